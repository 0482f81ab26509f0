"""The harmonic one-forms of a surface of genus 2. Hodge's theorem says that there are twice the genus.

They are the zero modes of the Hodge Laplacian, which on one-forms is −Δ + K. Writes harmonic_forms.png.
"""

import logging

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

domain = dm.Domain(dm.shapes.double_torus(), N=14)
alpha, lam = domain.TensorField(name="α", indices="d"), domain.Constant(name="lam")
K = dm.scalar_curvature(domain.metric) / 2

problem = dm.EVP([alpha], eigenvalue=lam, namespace=locals())
problem.add_equation("lam*alpha + lap(alpha) - K*alpha = 0")
solver = problem.build_solver()
solver.solve_sparse(6, target=0, tolerance=1e-6)

forms = {}
for index, eigenvalue in enumerate(solver.eigenvalues):
    logger.info(f"Eigenvalue {index}: {eigenvalue:.3e}")
    if abs(eigenvalue) < 0.01 * solver.eigenvalues[-1]:
        solver.set_state(index)
        forms[f"Form {index}"] = alpha.copy()

logger.info(f"Harmonic forms: {len(forms)}")
dm.plot.panels(forms, "harmonic_forms.png", cmap="magma", shared=True, edges=False)
