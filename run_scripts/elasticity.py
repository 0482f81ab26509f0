"""A thin elastic plate with a hole, pulled along X: div σ = 0, with Hooke's law for plane stress.

The outer rim has the traction of Kirsch's solution for an infinite plate, in which the stress at the hole is three
times the pull. Three constants take up the rigid motions. Writes elasticity.png.
"""

import argparse
import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=24)
options = parser.parse_args()

young, poisson, outer = 1, 0.3, 4  # the hole has the radius 1, and the pull is 1

domain = dm.Domain(dm.shapes.annulus(1, outer), N=options.N)
X, Y, Z = domain.embedding
u = domain.VectorField(name="u")
a, b, c = (domain.Constant(name=name) for name in "abc")
east, north, turn = (dm.from_cartesian(domain, motion) for motion in [(1, 0), (0, 1), (-Y, X)])

strain = dm.sym(dm.raise_index(dm.grad(u)))
stress = young / (1 + poisson) * (strain + poisson / (1 - poisson) * dm.div(u) * dm.inverse(domain.metric))

cos_2, sin_2, q = (X * X - Y * Y) / outer**2, 2 * X * Y / outer**2, outer**-2.0
radial = (1 - q + (1 - 4 * q + 3 * q**2) * cos_2) / 2
shear = -(1 + 2 * q - 3 * q**2) * sin_2 / 2

problem = dm.LBVP([u, a, b, c], namespace=locals())
problem.add_equation("div(stress) + a*east + b*north + c*turn = 0")
problem.add_equation("(normal@stress)(boundary='inner') = 0")
problem.add_equation("(normal@stress)(boundary='outer') = radial*normal + shear*tangent")
for motion in east, north, turn:
    problem.add_equation((dm.integ(motion @ u), 0))
problem.build_solver().solve()

logger.info(f"Stress concentration: {float((east @ stress @ east).at_point(0, 1)):.9f}")
von_mises = np.sqrt(1.5 * dm.trace(stress @ stress) - 0.5 * dm.trace(stress) ** 2)
dm.plot.flat(von_mises, "elasticity.png", label="von Mises stress", cmap="magma", vmin=0, vmax=3)
