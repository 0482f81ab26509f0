"""Initial data for general relativity: a lump of matter at rest in a closed, expanding universe.

A slice with the metric g and the extrinsic curvature K g/3 must obey the Hamiltonian constraint R + ⅔ K² = 16π ρ.
With g = ψ⁴ g̃ and ρ = ψ⁻⁸ ρ̃, this is Lichnerowicz's equation for ψ. Here g̃ is the Seifert–Weber space and K = −3, so
that ψ = 1 without matter, which is Milne's universe. Writes hamiltonian_constraint.png.
"""

import argparse
import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=10)
options = parser.parse_args()

domain = dm.Domain("seifert_weber", N=options.N)
R, K, pi = dm.scalar_curvature(domain.metric), -3, np.pi
rho = 0.5 * dm.bump(domain, (0, -0.5, -0.5, -0.5), width=0.5)  # at the centre of the dodecahedron
psi = domain.Field(name="psi")
psi["g"] = 1

problem = dm.NLBVP([psi], namespace=locals())
problem.add_equation("8*lap(psi) - R*psi - 2/3*K**2*psi**5 + 16*pi*rho/psi**3 = 0")
problem.build_solver().solve()

# The check takes the curvature of the new metric from its components.
g, source = psi**4 * domain.metric, 16 * pi * rho / psi**8
violation = dm.scalar_curvature(g) + 2 / 3 * K**2 - source
logger.info(f"Violation of the constraint: {float(np.sqrt(dm.ave(violation**2) / dm.ave(source**2))):.1e}")
logger.info(f"Volume over that of the empty universe: {float(dm.integ(1, metric=g)) / domain.volume:.8f}")
dm.plot.cover(psi, "hamiltonian_constraint.png", title="A lump of matter in a closed universe", label="ψ")
