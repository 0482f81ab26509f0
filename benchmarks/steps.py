"""What a step costs beside that of a simpler problem. Each function returns the time of a step, and the run's error."""

import time

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

from .measure import Row, afresh, require

WARM_UP, STEPS = 30, 100  # The first steps factorise, and compile the kernels.
ACCURACY = 1e-6
VISCOSITY = 0.01
ROUNDS = 3  # of which the best counts


def _step_time(solver, dt):
    for _ in range(WARM_UP):
        solver.step(dt)
    start = time.perf_counter()
    for _ in range(STEPS):
        solver.step(dt)
    return (time.perf_counter() - start) / STEPS


def vortices(magnetic):
    """Taylor and Green's vortices decay as exp(−2νt), also beside a magnetic field of the same shape."""
    domain = dm.Domain(dm.shapes.rectangle(2 * np.pi, 2 * np.pi, (4, 4), periodic="xy"), 12, dealias=3 / 2)
    X, Y, _ = domain.embedding
    shape = dm.from_cartesian(domain, (np.sin(X) * np.cos(Y), -np.cos(X) * np.sin(Y)))
    u, p, tau = domain.VectorField(name="u"), domain.Field(name="p"), domain.Constant(name="tau")
    B, phi, chi = domain.VectorField(name="B"), domain.Field(name="phi"), domain.Constant(name="chi")
    u["g"], B["g"] = shape, shape / 2
    problem = dm.IVP([u, p, tau] + [B, phi, chi] * magnetic, namespace={"nu": VISCOSITY})
    problem.add_equation("dt(u) - nu*lap(u) + raise_index(grad(p)) = -u@grad(u)" + " + B@grad(B)" * magnetic)
    problem.add_equation("div(u) + tau = 0")
    problem.add_equation("integ(p) = 0")
    if magnetic:
        problem.add_equation("dt(B) - nu*lap(B) + raise_index(grad(phi)) = B@grad(u) - u@grad(B)")
        problem.add_equation("div(B) + chi = 0")
        problem.add_equation("integ(phi) = 0")
    solver = problem.build_solver(d3.RK222)
    seconds = _step_time(solver, 0.005)
    error = u - np.exp(-2 * VISCOSITY * solver.sim_time) * shape
    return seconds, float(dm.ave(error @ error)) ** 0.5


def transport(inflow):
    """A wave is carried along a channel, whose ends are open or joined."""
    domain = dm.Domain(dm.shapes.rectangle(2 * np.pi, 2 * np.pi, (4, 4), periodic="y" if inflow else "xy"), 12)
    X, Y, _ = domain.embedding
    u, wind = domain.Field(name="u"), dm.from_cartesian(domain, (1, 0))
    u["g"] = np.sin(X + Y)
    problem = dm.IVP([u], namespace={"wind": wind, "X": X, "Y": Y})
    problem.add_equation("dt(u) = -wind@grad(u)")
    if inflow:
        problem.add_equation("u(boundary='left') = sin(X + Y - t)")
    solver = problem.build_solver(d3.RK443)
    seconds = _step_time(solver, 0.005)
    return seconds, float(dm.ave((u - np.sin(X + Y - solver.sim_time)) ** 2)) ** 0.5


def steps():
    for name, work in [
        ("vortices", "A step of incompressible MHD over one of Navier–Stokes"),
        ("transport", "An explicit step with an inflow over a periodic one"),
    ]:
        runs = [[afresh("steps", name, dearer)["result"] for dearer in (True, False)] for _ in range(ROUNDS)]
        (dear, plain), errors = np.min(runs, axis=0)[:, 0], np.max(runs, axis=0)[:, 1]
        require(errors.max() < ACCURACY, f"both runs of {name} follow the exact solution")
        yield Row(work, dear / plain, {"seconds": [float(dear), float(plain)], "errors": errors.tolist()})
