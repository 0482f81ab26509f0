"""Ricci flow on a three-manifold, from noise back to constant curvature.

A hyperbolic or spherical metric is rigid. So the flow returns to the one that it has left, up to a diffeomorphism, and
λ₁ V^(2/3) returns to its value. Writes space_flow.png.
"""

import argparse
import logging

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=6)
parser.add_argument("--stop", type=float, default=10)
parser.add_argument("--space", default="seifert_weber")
options = parser.parse_args()

domain = dm.Domain(options.space, N=options.N)
flow = dm.problems.RicciFlow(domain)
flow.add_noise(0.05)
logger.info(f"Distance from an Einstein metric at the start: {flow.errors()['E_R']:.2e}")

solver = flow.problem.build_solver(dm.BDF, tolerance=1e-3)  # Only the end of the path matters.
solver.stop_sim_time = options.stop / 100
flow.run(solver)
dm.plot.cover(flow.R, "space_flow.png", title=f"Scalar curvature at t = {solver.sim_time:g}", label="R")

solver.stop_sim_time = options.stop
flow.run(solver)
logger.info(f"Distance from an Einstein metric at the end: {flow.errors()['E_R']:.2e}")
first = dm.problems.laplace_spectrum(domain, 2, metric=flow.g)[1]
logger.info(f"λ₁ V^(2/3): {first * float(flow.V) ** (2 / 3):.8f}")
