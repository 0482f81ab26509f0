"""matsolver="auto" against the better of "direct" and "iterative", from one right side to thousands of steps."""

import time

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

from . import cases, ours
from .measure import Row, afresh, require

ACCURACY = 1e-6
CASES = [
    *(("poisson", (30, 20), 13, solves, even) for solves in (1, 20) for even in (True, False)),
    *(("poisson", (8, 4), 24, solves, even) for solves in (1, 10, 200) for even in (True, False)),
    *(("poisson", (4, 2), 40, solves, False) for solves in (1, 30, 300)),
    ("heat", 16, 2000),
    ("heat", 40, 500),
    ("spectrum", 24),
]


def poisson(matsolver, regions, N, solves, even):
    solver, u, f = ours.poisson_solver(regions, N, matsolver, even)
    exact, source = cases.plane_wave(cases.WAVE_VECTORS[0], *(X["g"] for X in u.domain.embedding), np)
    for factor in range(solves, 0, -1):
        f["g"] = factor * source
        solver.solve()
    return np.abs(u["g"] - exact).max()


def heat(matsolver, N, steps):
    domain = dm.Domain("sphere_6", N, reference="round")
    u, Z = domain.Field(name="u"), domain.embedding[2]
    u["g"] = Z["g"]
    problem = dm.IVP([u])
    problem.add_equation("dt(u) - lap(u) = 0")
    solver = problem.build_solver(d3.SBDF2, matsolver=matsolver)
    for _ in range(steps):
        solver.step(1e-4)
    return np.abs(u["g"] - np.exp(-2 * solver.sim_time) * Z["g"]).max()


def spectrum(matsolver, N):
    return ours.sphere_eigenvalues(N, 1e-6, matsolver=matsolver)[1]


def timed(name, *arguments):
    start = time.perf_counter()
    error = globals()[name](*arguments)
    return time.perf_counter() - start, float(error)


def auto():
    for name, *settings in CASES:
        seconds = {}
        for matsolver in ("auto", "direct", "iterative"):
            runs = [afresh("choices", "timed", name, matsolver, *settings)["result"] for _ in range(2)]
            require(all(error < ACCURACY for _, error in runs), f"{matsolver} solves {name}{settings}")
            seconds[matsolver] = round(min(runs)[0], 3)  # the first run may have had to compile
        best = min(seconds["direct"], seconds["iterative"])
        yield Row(f"auto's time over the best choice's: {name} {settings}", seconds["auto"] / best, seconds)
