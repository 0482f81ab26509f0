"""A problem on two joined parts, beside its two parts solved alone.

A solid lies under a second solid, or under a fluid in Stokes flow. Each is a unit square whose regions all differ, so
that none can share its factors. Alone, each has the exact solution's values on the side that it would share.
"""

import resource
import time

import numpy as np

import dedalus_multicube as dm

from .measure import Row, afresh, require

REGIONS, N = 8, 12  # along a side of each part, and of each region
ACCURACY = 1e-8
ROUNDS = 3  # of which the best counts


def _lines(start, count):
    """Return uneven grid lines across `count` unit lengths."""
    t = np.linspace(0, count, count * REGIONS + 1)
    return start + t + 0.03 * np.sin(np.pi * t) + 0.02 * np.sin(2 * np.pi * t)


def _solid(domain, on, name):
    X, Y, _ = domain.embedding
    T, exact = on.Field(name=name), np.cos(X) * np.exp(Y)
    return [T], [(dm.lap(T), 0)], T, exact


def _fluid(domain, on, name):
    """The fluid has the solid's temperature, which drives it beside a force that makes its velocity known."""
    X, Y, _ = domain.embedding
    (T,), equations, _, exact = _solid(domain, on, name)
    u, p, tau = on.VectorField(name="u"), on.Field(name="p"), domain.Constant(name="tau")
    up, flow = dm.from_cartesian(domain, (0, 1)), dm.from_cartesian(domain, (np.exp(Y) * np.sin(X), -exact))
    equations += [(-dm.lap(u) + dm.raise_index(dm.grad(p)) - T * up, -exact * up), (dm.div(u) + tau, 0)]
    equations += [(dm.integ(p), 0), (u(boundary="all"), flow)]
    return [T, u, p, tau], equations, T, exact, (u - flow) @ (u - flow)


def solve(upper, which):
    """Solve for the "lower" part, the "upper" one or "both". Return the time, the MB gained, and the error."""
    start, memory = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    kinds = {"lower": _solid, "upper": {"solid": _solid, "fluid": _fluid}[upper]}
    shape = dm.shapes.grid(_lines(0, 1), _lines(-(which != "upper"), 1 + (which == "both")))
    if which == "both":
        shape = shape.with_parts(lower=lambda X, Y, Z: Y < 0, upper=lambda X, Y, Z: Y > 0)
    domain, unknowns, equations, errors, temperatures = dm.Domain(shape, N), [], [], [], []
    for name in kinds if which == "both" else [which]:
        on = domain.part(name) if which == "both" else domain
        its_unknowns, its_equations, T, exact, *others = kinds[name](domain, on, f"T_{name}")
        outer = [boundary for boundary in on.boundaries if boundary not in kinds]
        unknowns, equations = unknowns + its_unknowns, [*equations, *its_equations, (T(boundary=outer), exact)]
        errors, temperatures = [*errors, (T - exact) ** 2, *others], [*temperatures, T]
    if which == "both":
        S, T = temperatures
        fluxes = (domain.normal @ dm.grad(S))(boundary="upper") + (domain.normal @ dm.grad(T))(boundary="lower")
        equations += [(S(boundary="upper") - T(boundary="lower"), 0), (fluxes, 0)]
    problem = dm.LBVP(unknowns)
    for equation in equations:
        problem.add_equation(equation)
    problem.build_solver("direct").solve()
    seconds, gained = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory
    return seconds, gained / 1024, max(float(dm.integ(square)) for square in errors) ** 0.5


def joined_parts():
    for upper in "solid", "fluid":
        runs = {
            which: np.min([afresh("parts", "solve", upper, which)["result"] for _ in range(ROUNDS)], axis=0)
            for which in ("lower", "upper", "both")
        }
        require(max(error for *_, error in runs.values()) < ACCURACY, f"the solid and the {upper} are right")
        details = {which: dict(zip(["seconds", "megabytes", "error"], run.tolist())) for which, run in runs.items()}
        for what, ratio in zip(["time", "memory"], runs["both"] / (runs["lower"] + runs["upper"])):
            yield Row(f"A solid joined to a {upper}: {what} over that of the two alone", float(ratio), details)
