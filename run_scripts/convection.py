"""Rayleigh-Bénard convection between rigid plates, in units of their distance and the time of free fall.

The layer is periodic, hot below and cold above. Writes convection.png.
"""

import argparse
import logging

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=14)
parser.add_argument("--stop", type=float, default=6.5)
options = parser.parse_args()

Rayleigh, Prandtl, width = 1e5, 1, 3
nu, kappa = np.sqrt(Prandtl / Rayleigh), 1 / np.sqrt(Prandtl * Rayleigh)

domain = dm.Domain(dm.shapes.rectangle(width, 1, regions=(6, 2), periodic="x"), N=options.N)
u, p, T = domain.VectorField(name="u"), domain.Field(name="p"), domain.Field(name="T")
tau, up = domain.Constant(name="tau"), dm.from_cartesian(domain, (0, 1, 0))
X, Y, Z = domain.embedding
angle = 2 * np.pi * X / width
T["g"] = 1 - Y + 0.03 * np.sin(np.pi * Y) * (np.cos(3 * angle) + np.sin(2 * angle + 1) / 2)

problem = dm.IVP([u, p, T, tau], namespace=locals())
problem.add_equation("dt(u) - nu*lap(u) + raise_index(grad(p)) - T*up = -u@grad(u)")
problem.add_equation("dt(T) - kappa*lap(T) = -u@grad(T)")
problem.add_equation("div(u) + tau = 0")
problem.add_equation("integ(p) = 0")
problem.add_equation("u(boundary='all') = 0")
problem.add_equation("T(boundary='bottom') = 1")
problem.add_equation("T(boundary='top') = 0")
solver = problem.build_solver(d3.RK222)
solver.stop_sim_time = options.stop
solver.evolve(0.025)

logger.info(f"Nusselt number: {1 + dm.ave(T * u @ up) / kappa:.6f}")
dm.plot.flat(T, "convection.png", cmap="RdYlBu_r", vmin=0, vmax=1)
