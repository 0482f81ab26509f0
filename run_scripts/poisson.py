"""Poisson's equation on a torus, with its own Gauss curvature as the source: Δu = K.

The solution flattens the torus: e^(2u) times its metric has no curvature. Up to a constant, u is minus the
logarithm of the distance from the axis. Writes poisson.png.
"""

import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

domain = dm.Domain(dm.shapes.torus_of_revolution(R=2, r=1), N=16)
u, tau = domain.Field(name="u"), domain.Constant(name="tau")
K = dm.scalar_curvature(domain.metric) / 2

# A closed surface leaves u free up to a constant. The second equation fixes it, and tau is its unknown.
problem = dm.LBVP([u, tau], namespace=locals())
problem.add_equation("lap(u) + tau = K")
problem.add_equation("integ(u) = 0")
problem.build_solver().solve()

X, Y, Z = domain.embedding
exact = -np.log(X**2 + Y**2) / 2
error = u - exact + dm.ave(exact)
logger.info(f"Error: {float(np.sqrt(dm.ave(error**2))):.1e}")
dm.plot.panels({"Gauss curvature K": K, "Solution u": u}, "poisson.png", label="")
