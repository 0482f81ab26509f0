"""The lowest eigenvalues of the Weeks manifold, the smallest closed, orientable hyperbolic three-manifold.

Those of functions come from the same EVP as on a surface. Writes weeks_spectrum.png.
"""

import argparse
import logging

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=8)
options = parser.parse_args()

domain = dm.Domain("weeks", N=options.N)
phi, lam = domain.Field(name="phi"), domain.Constant(name="lam")

problem = dm.EVP([phi], eigenvalue=lam, namespace=locals())
problem.add_equation("lam*phi + lap(phi) = 0")
solver = problem.build_solver()
solver.solve_sparse(6, target=0, tolerance=1e-6)  # An eigenvalue's error is the square of this.
for index, eigenvalue in enumerate(solver.eigenvalues):
    logger.info(f"Eigenvalue {index}: {eigenvalue:.10f}")
for index, eigenvalue in enumerate(dm.problems.coexact_spectrum(domain, 3)):
    logger.info(f"Coexact eigenvalue {index}: {eigenvalue:.10f}")

solver.set_state(1)
dm.plot.cover(phi, "weeks_spectrum.png", title=f"The Weeks manifold, λ = {solver.eigenvalues[1]:.6f}", diverging=True)
