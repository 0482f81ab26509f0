"""Bloch bands of the Bolza surface: the eigenvalues of the magnetic Laplacian (d − iA)*(d − iA).

A harmonic one-form A has no field. Its periods are the phases that a wave gains around the four cycles, and so the
crystal momentum. The bands repeat when a period gains 2π. Writes bloch_bands.png.
"""

import argparse
import logging

import numpy as np
from matplotlib.figure import Figure

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=16)
parser.add_argument("--points", type=int, default=41, help="along the path")
options = parser.parse_args()


def bands(A, count=10):
    psi, lam = A.domain.Field(name="psi", dtype=complex), A.domain.Constant(name="lam")
    problem = dm.EVP([psi], eigenvalue=lam, namespace=locals())
    problem.add_equation("lam*psi + lap(psi) - 1j*div(A*psi) - 1j*A@grad(psi) - A@A*psi = 0")
    solver = problem.build_solver()
    solver.solve_sparse(count, target=-1)
    return solver.eigenvalues


domain = dm.Domain("bolza", N=options.N, reference="uniform")
form = dm.problems.harmonic_forms(domain)[0]  # its periods are whole numbers
phases = np.linspace(0, 2 * np.pi, options.points)
energies = np.array([bands(phase * form) for phase in phases])

logger.info(f"First level above 0 without a phase: {energies[0, 1]:.10f}")
logger.info(f"Change over a whole turn: {np.abs(energies[-1] - energies[0]).max():.1e}")

figure = Figure(figsize=(6, 4.5), layout="constrained")
ax = figure.subplots()
ax.plot(phases / np.pi, energies)
ax.set(xlabel="phase around one cycle, over π", ylabel="eigenvalue", xlim=(0, 2))
if domain.comm.rank == 0:
    figure.savefig("bloch_bands.png", dpi=120)
