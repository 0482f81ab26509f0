"""The Laplace spectrum of the Bolza surface, the most symmetric hyperbolic surface of genus 2.

Strohmaier and Uski (arXiv 1110.2150) give 3.8388872588422 for its first eigenvalue above 0, a triple one.
Writes bolza_spectrum.png.
"""

import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

domain = dm.Domain("bolza", N=24)
area_factor = np.exp(2 * dm.problems.uniformise(domain))  # times the reference metric, it has curvature −1
phi, lam = domain.Field(name="phi"), domain.Constant(name="lam")

problem = dm.EVP([phi], eigenvalue=lam, namespace=locals())
problem.add_equation("lam*area_factor*phi + lap(phi) = 0")
solver = problem.build_solver()
solver.solve_sparse(14, target=0)
for index, eigenvalue in enumerate(solver.eigenvalues):
    logger.info(f"Eigenvalue {index}: {eigenvalue:.10f}")

modes = {}
for index in 1, 4, 8, 10:  # one of each eigenspace
    solver.set_state(index)
    modes[f"λ = {solver.eigenvalues[index]:.6f}"] = phi.copy()
dm.plot.panels(modes, "bolza_spectrum.png", diverging=True)
