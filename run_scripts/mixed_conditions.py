"""Steady heat in a periodic strip, ΔT = −q: its temperature is given below, and the flux of heat above.

What the sources and the top put in must leave through the bottom. Writes mixed_conditions.png.
"""

import argparse
import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=20)
options = parser.parse_args()

domain = dm.Domain(dm.shapes.rectangle(2 * np.pi, 2, regions=(6, 2), periodic="x"), N=options.N)
T = domain.Field(name="T")
X, Y, Z = domain.embedding
q = 12 * np.exp(8 * (np.cos(X - 2) - 1) - 4 * (Y - 1.2) ** 2) - 9 * np.exp(8 * (np.cos(X - 5) - 1) - 4 * (Y - 0.9) ** 2)

problem = dm.LBVP([T], namespace=locals())
problem.add_equation("lap(T) = -q")
problem.add_equation("T(boundary='bottom') = np.sin(4*X)/2")
problem.add_equation("(normal@grad(T))(boundary='top') = np.cos(3*X)")
problem.build_solver().solve()

outflow = -dm.integ((domain.normal @ dm.grad(T))(boundary="bottom"))
logger.info(f"Heat out over heat in: {outflow / dm.integ(q):.12f}")
dm.plot.flat(T, "mixed_conditions.png", streamlines=-dm.grad(T), cmap="RdYlBu_r")
