"""The L-shaped drum, beside NGSolve with its own geometric refinement towards the corner."""

import time

import numpy as np

from .measure import Row
from .peers import climb, details, duel

OUTLINE = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
# Trefethen and Betcke
EIGENVALUES = [9.6397238440219, 15.197251926454, 2 * np.pi**2, 29.521481114145, 31.912635957138, 41.474509890215]
EIGENVALUES += [44.948487781351, 5 * np.pi**2, 5 * np.pi**2, 56.709609887385]
ACCURACY = 1e-9


def ours(levels, ratio, N):
    import dedalus_multicube as dm
    from dedalus_multicube.regions.basis import basis

    basis.cache_clear()
    start = time.perf_counter()
    domain = dm.Domain(dm.shapes.polygon(OUTLINE).graded(levels, ratio, points=[(0, 0)]), N)
    u, lam = domain.Field(name="u"), domain.Constant(name="lam")
    problem = dm.EVP([u], eigenvalue=lam)
    problem.add_equation("lap(u) + lam*u = 0")
    problem.add_equation("u(boundary='all') = 0")
    solver = problem.build_solver()
    solver.solve_sparse(len(EIGENVALUES), tolerance=1e-6)
    return time.perf_counter() - start, float(np.abs(solver.eigenvalues - EIGENVALUES).max())


def theirs(maxh, levels, ratio, order):
    from . import rivals

    start = time.perf_counter()
    values = rivals.ngsolve_drum(OUTLINE, len(EIGENVALUES), maxh, levels, ratio, order)
    return time.perf_counter() - start, float(np.abs(np.sort(values) - EIGENVALUES).max())


def l_shape():
    problem, gradings = "10 eigenvalues of the L-shape", [(7, 0.1), (8, 0.14), (10, 0.2), (12, 0.25)]
    families = [[(*grading, N) for N in range(11, 18)] for grading in gradings]
    mine = climb(problem, "dedalus_multicube", ours, families, ACCURACY)
    families = [[(maxh, *grading, order) for order in range(8, 15)] for maxh in (0.5, 1) for grading in gradings]
    rival = climb(problem, "NGSolve", theirs, families, ACCURACY)
    us, them = duel(ours, mine, theirs, rival, ACCURACY)
    yield Row("The L-shape to 1e-9: NGSolve's time over ours", them[0] / us[0], details(us, mine, them, rival))
