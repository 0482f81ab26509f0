"""A surface in space moves by its mean curvature: ∂ₜX = ΔX, in the metric g that X itself induces.

As it stands that is only weakly parabolic, because nothing holds the points from sliding along the surface. DeTurck's
form, ∂ₜX = g^ij ∇_i ∇_j X with the ∇ of a fixed metric, has the same shapes and is parabolic.
With --bumps 0 the surface is a sphere of radius √(1 − 4t). Writes mean_curvature_flow.png.
"""

import argparse
import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=12)
parser.add_argument("--stop", type=float, default=0.1)
parser.add_argument("--bumps", type=float, default=0.4, help="their height")
options = parser.parse_args()

domain = dm.Domain(dm.shapes.sphere().refine(), N=options.N)
x, y, z = domain.embedding
position = [domain.Field(name=name) for name in "XYZ"]
for X, on_sphere in zip(position, domain.embedding):
    X["g"] = (1 + options.bumps * (3 * (x**4 + y**4 + z**4) - 2)) * on_sphere
g = sum(dm.grad(X) * dm.grad(X) for X in position)
distance = np.sqrt(sum(X**2 for X in position))

problem = dm.IVP(position, namespace=locals())
for X in position:
    problem.add_equation((dm.dt(X), dm.trace(dm.grad(dm.grad(X)), metric=g)))
solver = problem.build_solver(dm.BDF)

colours, shapes = {}, {}
for stop in 0, options.stop / 4, options.stop:
    solver.stop_sim_time = stop
    while solver.proceed:
        solver.step()
    colours[stop], shapes[stop] = distance.evaluate(), [X.copy() for X in position]

logger.info(f"Radius of a sphere of that area: {np.sqrt(dm.integ(1, metric=g) / (4 * np.pi)):.8f}")
dm.plot.evolution(colours, "mean_curvature_flow.png", positions=shapes, label="distance from the centre", cmap="plasma")
