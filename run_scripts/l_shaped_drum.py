"""The modes of an L-shaped drum: −Δu = λu, with u = 0 on the rim.

The modes are singular at the inner corner, like r^(2/3). Rings of regions that shrink towards it bring back
exponential convergence. Writes l_shaped_drum.png.
"""

import logging

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

shape = dm.shapes.polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
domain = dm.Domain(shape.graded(10, points=[(0, 0)]), N=14)
u, lam = domain.Field(name="u"), domain.Constant(name="lam")

problem = dm.EVP([u], eigenvalue=lam)
problem.add_equation("lap(u) + lam*u = 0")
problem.add_equation("u(boundary='all') = 0")
solver = problem.build_solver()
solver.solve_sparse(10)

modes = {}
for k, value in enumerate(solver.eigenvalues):
    logger.info(f"Eigenvalue {k + 1}: {value:.12f}")
    solver.set_state(k)
    modes[f"λ = {value:.9f}"] = u.copy()
dm.plot.panels(dict(list(modes.items())[:3]), "l_shaped_drum.png", label="", cmap="RdBu_r", vmin=-1.3, vmax=1.3)
