"""Convection between rigid plates in a 4 × 1 box, beside Dedalus's Fourier × Chebyshev domain.

Both sides take the same steps of `RK222`, and return their time, set-up included, and the kinetic energy at the end.
"""

import time

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm
from dedalus_multicube.regions.basis import basis

from .measure import Row, afresh, require

WIDTH, DIFFUSIVITY, STEPS, DT = 4, 2e4**-0.5, 500, 0.02
ACCURACY = 1e-8  # of the kinetic energy, relative
REGIONS, N = (8, 2), 13  # N = 12 just misses that accuracy.
THEIRS, REFERENCE = (56, 28), (112, 40)  # Fewer modes than the first miss that accuracy.
UNEVENNESS = 0.01  # So much the walls between regions are moved, to make each region differ from all others.
ROUNDS = 2  # of which the best counts


def temperature(x, z):
    angle = 2 * np.pi * x / WIDTH
    return 1 - z + 0.03 * np.sin(np.pi * z) * (np.cos(2 * angle) + np.sin(angle + 1) / 2)


def _run(problem):
    solver = problem.build_solver(d3.RK222)
    for _ in range(STEPS):
        solver.step(DT)


def box(even):
    shape, (m, n) = dm.shapes.rectangle(WIDTH, 1, REGIONS, periodic="x"), REGIONS

    def position(region, x, y):
        i, j = np.divmod(region, n)
        X, Y = WIDTH * (i + 0.5 + x) / m, (j + 0.5 + y) / n
        return X + UNEVENNESS * np.sin(2 * np.pi * X / WIDTH + 1), Y + UNEVENNESS * Y * (1 - Y), 0 * X

    return shape if even else dm.shapes.from_map(shape.manifold, position)


def ours(even):
    basis.cache_clear()
    start = time.perf_counter()
    domain = dm.Domain(box(even), N, dealias=3 / 2)
    u, p, T = domain.VectorField(name="u"), domain.Field(name="p"), domain.Field(name="T")
    tau, up, nu = domain.Constant(name="tau"), dm.from_cartesian(domain, (0, 1)), DIFFUSIVITY
    T["g"] = temperature(*domain.embedding[:2])
    problem = dm.IVP([u, p, T, tau], namespace={"up": up, "nu": nu})
    problem.add_equation("dt(u) - nu*lap(u) + raise_index(grad(p)) - T*up = -u@grad(u)")
    problem.add_equation("dt(T) - nu*lap(T) = -u@grad(T)")
    problem.add_equation("div(u) + tau = 0")
    problem.add_equation("integ(p) = 0")
    problem.add_equation("u(boundary='all') = 0")
    problem.add_equation("T(boundary='bottom') = 1")
    problem.add_equation("T(boundary='top') = 0")
    _run(problem)
    energy = float(dm.ave(u @ u)) / 2
    return time.perf_counter() - start, energy


def theirs(modes, degrees):
    """The tau terms are in first-order form, as Dedalus's documentation recommends."""
    start = time.perf_counter()
    coords = d3.CartesianCoordinates("x", "z")
    dist = d3.Distributor(coords, dtype=np.float64)
    along = d3.RealFourier(coords["x"], modes, (0, WIDTH), dealias=3 / 2)
    across = d3.ChebyshevT(coords["z"], degrees, (0, 1), dealias=3 / 2)
    u, (p, T) = dist.VectorField(coords, bases=(along, across)), (dist.Field(bases=(along, across)) for _ in "pT")
    of_u, of_T = [dist.VectorField(coords, bases=along) for _ in "12"], [dist.Field(bases=along) for _ in "12"]
    tau, (_, up) = dist.Field(), coords.unit_vector_fields(dist)
    lifted_u, lifted_T = ([d3.Lift(each, across.derivative_basis(1), -1) for each in taus] for taus in (of_u, of_T))
    names = {"u": u, "p": p, "T": T, "tau": tau, "up": up, "nu": DIFFUSIVITY}
    names |= {"grad_u": d3.grad(u) + up * lifted_u[0], "grad_T": d3.grad(T) + up * lifted_T[0]}
    names |= {"tau_u": lifted_u[1], "tau_T": lifted_T[1]}
    T["g"] = temperature(*dist.local_grids(along, across))
    problem = d3.IVP([p, T, u, tau, *of_T, *of_u], namespace=names)
    problem.add_equation("trace(grad_u) + tau = 0")
    problem.add_equation("dt(T) - nu*div(grad_T) + tau_T = -u@grad(T)")
    problem.add_equation("dt(u) - nu*div(grad_u) + grad(p) - T*up + tau_u = -u@grad(u)")
    for condition in "T(z=0) = 1", "u(z=0) = 0", "T(z=1) = 0", "u(z=1) = 0", "integ(p) = 0":
        problem.add_equation(condition)
    _run(problem)
    energy = d3.Integrate(u @ u).evaluate()["g"].item() / (2 * WIDTH)
    return time.perf_counter() - start, energy


def convection():
    reference = afresh("convection", "theirs", *REFERENCE)["result"][1]

    def best(side, *settings):
        seconds, energy = min(afresh("convection", side, *settings)["result"] for _ in range(ROUNDS))
        require(abs(energy / reference - 1) <= ACCURACY, f"the energy of convection is right with {side}{settings}")
        return {"seconds": seconds, "error": abs(energy / reference - 1)}

    them = best("theirs", *THEIRS)
    for even, case in (True, "Convection"), (False, "The same, no two regions alike"):
        us = best("ours", even)
        yield Row(f"{case}: Dedalus's time over ours", them["seconds"] / us["seconds"], {"ours": us, "theirs": them})
