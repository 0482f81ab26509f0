"""This package on the shared problems. Each function returns (seconds, error, ...), set-up included."""

import time

import numpy as np

import dedalus_multicube as dm
from dedalus_multicube.regions.basis import basis

from . import cases


def sphere_eigenvalues(N, tolerance, relative=False, matsolver="auto"):
    basis.cache_clear()
    start = time.perf_counter()
    domain = dm.Domain("sphere_6", N, reference="round")
    u, lam = domain.Field(name="u"), domain.Constant(name="lam")
    problem = dm.EVP([u], eigenvalue=lam)
    problem.add_equation("lap(u) + lam*u = 0")
    solver = problem.build_solver(matsolver=matsolver)
    solver.solve_sparse(49, target=0, tolerance=tolerance)
    return time.perf_counter() - start, cases.eigenvalue_error(solver.eigenvalues, relative)


def poisson_solver(regions, N, matsolver):
    """On the torus, with its unknown and its right side."""
    domain = dm.Domain(dm.shapes.torus_of_revolution(cases.R, cases.r, regions), N)
    u, f, tau = domain.Field(name="u"), domain.Field(name="f"), domain.Constant(name="tau")
    problem = dm.LBVP([u, tau], namespace={"f": f})
    problem.add_equation("lap(u) + tau = f")
    problem.add_equation("integ(u) = 0")
    return problem.build_solver(matsolver=matsolver), u, f


def torus_poisson(regions, N, matsolver):
    """The first solve's time, the worst relative L² error, and the time of a further right side."""
    basis.cache_clear()
    start = time.perf_counter()
    solver, u, f = poisson_solver(regions, N, matsolver)
    times, errors = [], []
    for k in cases.WAVE_VECTORS * 2:
        exact, f["g"] = cases.plane_wave(k, *(X["g"] for X in u.domain.embedding), np)
        solver.solve()
        times.append(time.perf_counter() - start)
        f["g"] = exact
        errors.append(float(dm.integ((u - f) ** 2) / dm.integ(f**2)) ** 0.5)
        start = time.perf_counter()
    return times[0], max(errors), min(times[1:])
