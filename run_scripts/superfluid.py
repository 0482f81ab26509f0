"""Vortices in a superfluid film on a torus, by the Gross-Pitaevskii equation i ∂ₜψ = −ξ² Δψ + (|ψ|² − 1) ψ.

The norm and the energy are conserved, so what they lose is the stepper's error. Writes superfluid.png.
"""

import argparse
import logging

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=14)
parser.add_argument("--stop", type=float, default=10)
parser.add_argument("--step", type=float, default=0.05)
options = parser.parse_args()

xi = 0.15  # the healing length, over which a vortex's core fills

domain = dm.Domain(dm.shapes.torus_of_revolution(R=2, r=1, regions=(12, 4)), N=options.N, dtype=complex)
psi = domain.Field(name="psi")
noise = dm.random_field(domain, length=0.9, seed=1) + 1j * dm.random_field(domain, length=0.9, seed=2)
psi["g"] = noise / np.sqrt(abs(noise) ** 2 + 4 * xi**2 * np.real(dm.grad(noise) @ np.conj(dm.grad(noise))))

norm = dm.integ(abs(psi) ** 2)
energy = dm.integ(-(xi**2) * np.real(np.conj(psi) * dm.lap(psi)) + (abs(psi) ** 2 - 1) ** 2 / 2)
initial_norm, initial_energy = float(norm), float(energy)

problem = dm.IVP([psi], namespace=locals())
problem.add_equation("1j*dt(psi) + xi**2*lap(psi) = (abs(psi)**2 - 1)*psi")
solver = problem.build_solver(d3.RK443)
solver.stop_sim_time = options.stop
solver.evolve(options.step)

*_, charges = dm.plot.defects(psi)
logger.info(f"Vortices: {len(charges)}")
logger.info(f"Total charge: {charges.sum()}")
logger.info(f"Relative change of norm: {norm / initial_norm - 1:.3e}")
logger.info(f"Relative change of energy: {energy / initial_energy - 1:.3e}")
dm.plot.surface(psi, "superfluid.png", label="ψ", edges=False)
