"""This package on the shared problems. Each function returns (seconds, error, ...), set-up included."""

import time

import numpy as np

import dedalus_multicube as dm
from dedalus_multicube.geometry.shapes.in_space import Sampled
from dedalus_multicube.regions.basis import basis

from . import cases

UNEVENNESS = 0.05  # of the widths of regions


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


def uneven_torus(m, n):
    """The same surface, with regions of which no two are alike."""

    def sample(regions, x, y):
        i, j = np.divmod(regions[:, None, None], n)
        phi, theta = 2 * np.pi * (i + 0.5 + x[:, None]) / m, 2 * np.pi * (j + 0.5 + y) / n
        phi = phi + UNEVENNESS * np.sin(phi + 1)
        rho = cases.R + cases.r * np.cos(theta)
        return np.stack(np.broadcast_arrays(rho * np.cos(phi), rho * np.sin(phi), cases.r * np.sin(theta)), axis=1)

    return Sampled(dm.shapes.torus_of_revolution(regions=(m, n)).manifold, sample, "uneven_torus", "")


def poisson_solver(regions, N, matsolver, even=True):
    """On the torus, with its unknown and its right side."""
    domain = dm.Domain(dm.shapes.torus_of_revolution(cases.R, cases.r, regions) if even else uneven_torus(*regions), N)
    u, f, tau = domain.Field(name="u"), domain.Field(name="f"), domain.Constant(name="tau")
    problem = dm.LBVP([u, tau], namespace={"f": f})
    problem.add_equation("lap(u) + tau = f")
    problem.add_equation("integ(u) = 0")
    return problem.build_solver(matsolver=matsolver), u, f


def torus_poisson(regions, N, matsolver, even=True):
    """The first solve's time, the worst relative L² error, and the time of a further right side."""
    basis.cache_clear()
    start = time.perf_counter()
    solver, u, f = poisson_solver(regions, N, matsolver, even)
    times, errors = [], []
    for k in cases.WAVE_VECTORS * 2:
        exact, f["g"] = cases.plane_wave(k, *(X["g"] for X in u.domain.embedding), np)
        solver.solve()
        times.append(time.perf_counter() - start)
        f["g"] = exact
        errors.append(float(dm.integ((u - f) ** 2) / dm.integ(f**2)) ** 0.5)
        start = time.perf_counter()
    return times[0], max(errors), min(times[1:])
