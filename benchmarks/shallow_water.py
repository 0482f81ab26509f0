"""Galewsky's jet to day 1, beside Dedalus's own sphere. The equations are those of `run_scripts/jet.py`.

Both sides return their time, set-up included, and the vorticity at the points of `sample_points`.
"""

import time

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm
from dedalus_multicube.regions.basis import basis

from .measure import Row, afresh, require

RADIUS, OMEGA, GRAVITY, DEPTH, VISCOSITY, DAY = 6.37122e6, 7.292e-5, 9.80616, 1e4, 4e15, 86400
SOUTH, NORTH, PEAK_SPEED = np.pi / 7, 5 * np.pi / 14, 80
SAMPLES = (256, 128)  # longitudes and latitudes of a Gauss grid
ACCURACY = 5e-3  # of the vorticity, relative, in L²

# Fewer points or steps miss that accuracy, or are unstable.
OURS = 2, 11, "RK222", 80
THEIRS = {
    "with the same steps": (48, "RK222", 80),
    "with its longest steps": (48, "RK222", 24),
    "with the steps of its example": (64, "RK222", 144),
}
REFERENCE = 128, "RK443", 144


def speed(lat):
    band = (lat - SOUTH) * (NORTH - lat)
    return np.where(band > 0, PEAK_SPEED * np.exp(4 / (NORTH - SOUTH) ** 2 - 1 / band), 0)


def hill(lat, lon):
    return 120 * np.cos(lat) * np.exp(-((3 * lon) ** 2) - (15 * (lat - np.pi / 4)) ** 2)


def sample_points():
    """[X, Y or Z, longitude, latitude] on the Earth, and their weights."""
    heights, weights = np.polynomial.legendre.leggauss(SAMPLES[1])
    lon = 2 * np.pi * np.arange(SAMPLES[0])[:, None] / SAMPLES[0]
    rings = np.sqrt(1 - heights**2)
    return RADIUS * np.array(np.broadcast_arrays(rings * np.cos(lon), rings * np.sin(lon), heights)), weights


def _to_day_1(problem, scheme, steps, second=1, **options):
    solver = problem.build_solver(getattr(d3, scheme), **options)
    for _ in range(steps):
        solver.step(DAY * second / steps)


def ours(refinements, N, scheme, steps):
    basis.cache_clear()
    start = time.perf_counter()
    shape = dm.shapes.sphere(RADIUS)
    for _ in range(refinements):
        shape = shape.refine()
    domain = dm.Domain(shape, N)
    u, h, tau = domain.VectorField(name="u"), domain.Field(name="h"), domain.Constant(name="tau")
    lat, lon = domain.latitude, domain.longitude
    names = {"f": 2 * OMEGA * np.sin(lat), "g": GRAVITY, "H": DEPTH, "nu": VISCOSITY}
    u["g"] = speed(lat) * dm.from_cartesian(domain, (-np.sin(lon), np.cos(lon), 0))
    balance = dm.LBVP([h, tau], namespace={**names, "u": u})
    balance.add_equation("g*lap(h) + tau = -div(u@grad(u) + f*skew(u))")
    balance.add_equation("ave(h) = 0")
    balance.build_solver().solve()
    h["g"] = h + hill(lat, lon)
    problem = dm.IVP([u, h], namespace=names)
    problem.add_equation("dt(u) + nu*lap(lap(u)) + g*raise_index(grad(h)) = -u@grad(u) - f*skew(u)")
    problem.add_equation("dt(h) + H*div(u) = -div(h*u)")
    _to_day_1(problem, scheme, steps, flux="rusanov")  # This N hardly resolves the jet.
    vorticity = dm.curl(u).evaluate()
    return time.perf_counter() - start, vorticity.at_point(*sample_points()[0]).tolist()


def theirs(latitudes, scheme, steps):
    """Lengths are in radii and times in hours, since Dedalus drops small entries from its matrices."""
    start = time.perf_counter()
    metre, second = 1 / RADIUS, 1 / 3600
    coords = d3.S2Coordinates("phi", "theta")
    dist = d3.Distributor(coords, dtype=np.float64)
    sphere = d3.SphereBasis(coords, (2 * latitudes, latitudes), radius=1, dealias=3 / 2, dtype=np.float64)
    u, h, tau = dist.VectorField(coords, bases=sphere), dist.Field(bases=sphere), dist.Field()
    phi, theta = dist.local_grids(sphere)
    lat, lon = np.pi / 2 - theta, (phi + np.pi) % (2 * np.pi) - np.pi
    names = {"g": GRAVITY * metre / second**2, "H": DEPTH * metre, "nu": VISCOSITY * metre**4 / second}
    names |= {"u": u, "h": h, "tau": tau, "coriolis": 2 * OMEGA / second * d3.MulCosine(d3.skew(u))}
    with np.errstate(over="ignore"):
        u["g"][0] = speed(lat) * metre / second
    balance = d3.LBVP([h, tau], namespace=names)
    balance.add_equation("g*lap(h) + tau = -div(u@grad(u) + coriolis)")
    balance.add_equation("ave(h) = 0")
    balance.build_solver().solve()
    h.change_scales(1)
    h["g"] += hill(lat, lon) * metre
    problem = d3.IVP([u, h], namespace=names)
    problem.add_equation("dt(u) + nu*lap(lap(u)) + g*grad(h) + coriolis = -u@grad(u)")
    problem.add_equation("dt(h) + H*div(u) = -div(h*u)")
    _to_day_1(problem, scheme, steps, second)
    vorticity = (-second * d3.div(d3.skew(u))).evaluate()
    seconds = time.perf_counter() - start
    vorticity.change_scales(SAMPLES[1] / latitudes)
    return seconds, vorticity["g"].tolist()


def jet():
    reference, weights = np.array(theirs(*REFERENCE)[1]), sample_points()[1]

    def best(side, settings):
        seconds, vorticity = min(afresh("shallow_water", side, *settings)["result"] for _ in range(3))
        error = float(np.sqrt(np.sum(weights * (vorticity - reference) ** 2) / np.sum(weights * reference**2)))
        require(error <= ACCURACY, f"the jet's vorticity is right to {ACCURACY} with {settings}")
        return {"seconds": seconds, "error": error}

    us = best("ours", OURS)
    for how, settings in THEIRS.items():
        them = best("theirs", settings)
        yield Row(
            f"The jet: our time over Dedalus's, {how}", us["seconds"] / them["seconds"], {"ours": us, "theirs": them}
        )
