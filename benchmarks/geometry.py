"""Constant curvature: a long spectrum from the uniform metric and from the smooth one, and the cost of the pattern."""

import timeit

import numpy as np

import dedalus_multicube as dm

from .measure import Row, require

COUNT, DIGITS = 100, 1e-10
BOLZA_FIRST = 3.8388872588422  # Strohmaier and Uski, Commun. Math. Phys. 317 (2013)


def _seconds(function, *arguments):
    return min(timeit.repeat(lambda: function(*arguments), number=1, repeat=2))


def _spectrum(reference, N):
    """Symmetry puts both references of this gluing in Bolza's conformal class, so they have one answer."""
    return dm.problems.laplace_spectrum(dm.Domain(dm.manifolds.load("bolza").refine(), N, reference), COUNT)


def _first_to_reach(exact, reference, resolutions):
    """The least N that has the digits, or else the last. It is timed afterwards, with the kernels compiled."""
    for N in resolutions:
        error = np.abs(_spectrum(reference, N) - exact).max()
        if error < DIGITS:
            break
    return _seconds(_spectrum, reference, N), {"N": N, "error": float(error)}


def hyperbolic_spectrum():
    systole = 2 * np.arccosh(1 + np.sqrt(2))
    from_pants = dm.shapes.hyperbolic([2 * np.arccosh(3 + np.sqrt(8)), systole, systole], [0.5, 0, 0])
    exact = dm.problems.laplace_spectrum(dm.Domain(from_pants, 22), COUNT)
    require(abs(exact[1] - BOLZA_FIRST) < DIGITS / 10, "the spectrum from pants is Bolza's")

    seconds, details = _first_to_reach(exact, "uniform", range(14, 27, 2))
    require(details["error"] < DIGITS, "the uniform metric gives the digits")
    yield Row("100 eigenvalues in genus 2 to 1e-10, uniform: seconds", seconds, details=details)
    seconds, details = _first_to_reach(exact, "smooth", range(20, 45, 4))
    yield Row("The same from the smooth metric, or as near as it gets: seconds", seconds, details=details)


def pattern():
    meshes = [dm.manifolds.load("genus2_10")]
    while meshes[-1].regions < 40_000:
        meshes.append(meshes[-1].refine())
    seconds = {mesh.regions: _seconds(dm.Domain, mesh, 4, "uniform") for mesh in meshes[3:]}
    power = np.polyfit(np.log(list(seconds)), np.log(list(seconds.values())), 1)[0]
    yield Row("The uniform metric's time, as a power of the regions", power, details=seconds)
