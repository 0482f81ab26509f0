"""An unstable jet rolls up in shallow water on the Earth, after Galewsky, Scott and Polvani, Tellus 56A (2004).

All numbers are in SI units. Hyperviscosity takes the vorticity that reaches the smallest scales. Writes jet.png.
"""

import argparse
import logging

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=10)
parser.add_argument("--stop", type=float, default=6, help="in days")
options = parser.parse_args()

radius, Omega, g, H, nu = 6.37122e6, 7.292e-5, 9.80616, 1e4, 4e15
south, north, peak_speed = np.pi / 7, 5 * np.pi / 14, 80

domain = dm.Domain(dm.shapes.sphere(radius).refine().refine(), N=options.N)
u, h, tau = domain.VectorField(name="u"), domain.Field(name="h"), domain.Constant(name="tau")
lat, lon = domain.latitude, domain.longitude
f = 2 * Omega * np.sin(lat)

band = (lat - south) * (north - lat)
speed = np.where(band > 0, peak_speed * np.exp(4 / (north - south) ** 2 - 1 / band), 0)
u["g"] = speed * dm.from_cartesian(domain, (-np.sin(lon), np.cos(lon), 0))

# The height above the mean depth H that balances the jet, and then a hill of 120 m to upset it
balance = dm.LBVP([h, tau], namespace=locals())
balance.add_equation("g*lap(h) + tau = -div(u@grad(u) + f*skew(u))")
balance.add_equation("ave(h) = 0")
balance.build_solver().solve()
h["g"] = h + 120 * np.cos(lat) * np.exp(-((3 * lon) ** 2) - (15 * (lat - np.pi / 4)) ** 2)

problem = dm.IVP([u, h], namespace=locals())
problem.add_equation("dt(u) + nu*lap(lap(u)) + g*raise_index(grad(h)) = -u@grad(u) - f*skew(u)")
problem.add_equation("dt(h) + H*div(u) = -div(h*u)")
solver = problem.build_solver(d3.RK222)
solver.stop_sim_time = 86400 * options.stop
solver.evolve(900)

logger.info(f"Mean height: {dm.ave(h):.6f}")  # that of the hill, 1/3 m
dm.plot.surface(dm.curl(u), "jet.png", label="vorticity (1/s)", diverging=True, view=(65, 60), edges=False)
