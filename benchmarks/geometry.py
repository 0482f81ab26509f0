"""Constant curvature: spectra of the Bolza surface, short and long, and the cost of the pattern."""

import time
import timeit

import numpy as np

import dedalus_multicube as dm

from .measure import Row, require

COUNT, DIGITS = 100, 1e-10
LONG_COUNT, LONG_DIGITS = 1000, 1e-8
BOLZA_FIRST = 3.8388872588422  # Strohmaier and Uski, Commun. Math. Phys. 317 (2013)


def _seconds(function, *arguments):
    return min(timeit.repeat(lambda: function(*arguments), number=1, repeat=2))


def _spectrum(reference, N, count=COUNT, refined=True):
    """Symmetry puts both references of this gluing in Bolza's conformal class, so they have one answer."""
    manifold = dm.manifolds.load("bolza")
    return dm.problems.laplace_spectrum(dm.Domain(manifold.refine() if refined else manifold, N, reference), count)


def _from_pants(N, count):
    """The spectrum of the same surface on other regions, by which the errors are measured."""
    systole = 2 * np.arccosh(1 + np.sqrt(2))
    surface = dm.shapes.hyperbolic([2 * np.arccosh(3 + np.sqrt(8)), systole, systole], [0.5, 0, 0])
    exact = dm.problems.laplace_spectrum(dm.Domain(surface, N), count)
    require(abs(exact[1] - BOLZA_FIRST) < DIGITS / 10, "the spectrum from pants is Bolza's")
    return exact


def _checked_seconds(N, exact, repeats, refined=True):
    """The least time for as many eigenvalues as `exact` has, and their error. Every run must have the digits."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        values = _spectrum("uniform", N, len(exact), refined)
        runs.append((time.perf_counter() - start, float(np.abs(values - exact).max())))
        require(runs[-1][1] < LONG_DIGITS, f"N = {N} gives {len(exact)} eigenvalues to {LONG_DIGITS}")
    return min(runs)


def _first_to_reach(exact, reference, resolutions):
    """The least N that has the digits, or else the last. It is timed afterwards, with the kernels compiled."""
    for N in resolutions:
        error = np.abs(_spectrum(reference, N) - exact).max()
        if error < DIGITS:
            break
    return _seconds(_spectrum, reference, N), {"N": N, "error": float(error)}


def hyperbolic_spectrum():
    exact = _from_pants(22, COUNT)
    seconds, details = _first_to_reach(exact, "uniform", range(14, 27, 2))
    require(details["error"] < DIGITS, "the uniform metric gives the digits")
    yield Row("100 eigenvalues in genus 2 to 1e-10, uniform: seconds", seconds, details=details)
    seconds, details = _first_to_reach(exact, "smooth", range(20, 45, 4))
    yield Row("The same from the smooth metric, or as near as it gets: seconds", seconds, details=details)


def long_spectrum():
    """A thousand eigenvalues need about twice the N of a hundred, so the hundred are timed at both."""
    exact = _from_pants(30, LONG_COUNT)
    runs = {
        (count, N): _checked_seconds(N, exact[:count], repeats)
        for count, N, repeats in [(COUNT, 16, 3), (COUNT, 33, 2), (LONG_COUNT, 33, 1)]
    }
    details = {f"{count} at N = {N}": {"seconds": run[0], "error": run[1]} for (count, N), run in runs.items()}
    long = runs[LONG_COUNT, 33][0]
    yield Row("1000 Bolza eigenvalues to 1e-8 over 100, each at its own N: time", long / runs[COUNT, 16][0], details)
    yield Row("The same, both at the N of the 1000", long / runs[COUNT, 33][0])


def spectrum_at_each_N():
    exact = _from_pants(22, 40)
    seconds = {N: _checked_seconds(N, exact, repeats=3, refined=False)[0] for N in range(30, 42)}
    worst = max(seconds[N] / seconds[N + 1] for N in range(30, 41))
    yield Row("40 Bolza eigenvalues, N = 30 to 40: worst time over the next N's", worst, details=seconds)


def pattern():
    meshes = [dm.manifolds.load("genus2_10")]
    while meshes[-1].regions < 40_000:
        meshes.append(meshes[-1].refine())
    seconds = {mesh.regions: _seconds(dm.Domain, mesh, 4, "uniform") for mesh in meshes[3:]}
    power = np.polyfit(np.log(list(seconds)), np.log(list(seconds.values())), 1)[0]
    yield Row("The uniform metric's time, as a power of the regions", power, details=seconds)
