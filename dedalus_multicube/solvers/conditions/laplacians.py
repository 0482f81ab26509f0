"""Find a condition that takes a Laplacian of a field whose own equation is of no higher order.

Such a condition leaves the field's boundary value without an equation that damps it, and in time some modes grow.
A second derivative along the boundary alone, or across it alone, does no harm.
"""

import numpy as np

from ...coupling.faces import reference_metric
from ...coupling.open_faces import on_boundary
from ...geometry.tensors import determinant, tensor
from ...kernels.derivatives import order, symbols
from ...kernels.graph import ZERO, Node, Place
from ...kernels.interpreter import interpret
from ...symbolic.fields import Field
from ..equations import Equation

DEFINITE = 1e-6  # the ratio of a coefficient's two eigenvalues from which the smaller is more than round-off


def takes_laplacian(condition: Equation, u: Field, faces: np.ndarray) -> bool:
    """Whether it has A^ab ∂_a ∂_b u with a definite A, somewhere on faces[region, face]. Collective."""
    sides = list(np.ravel(condition.left - condition.right))
    if order(sides, u.leaves) < 2:
        return False
    grid = u.domain.grid
    margins = [_margin(terms, leaf) for terms in symbols(sides, u.leaves) for leaf in u.leaves]
    values = [np.broadcast_to(m, grid.shapes[Place.FACE])[faces[grid.regions]] for m in interpret(margins, grid)]
    return bool(grid.total(np.array(float(np.any(np.array(values) > 0)))))


def _margin(terms: dict, leaf: Node) -> Node:
    """Positive where the coefficient of this component's second derivatives is definite."""
    xx, xy, yy = (terms.get((leaf, 2 - dy, dy), ZERO) for dy in range(3))
    mixed = on_boundary(tensor([[xx, xy / 2], [xy / 2, yy]]) @ reference_metric())
    return determinant(mixed) - DEFINITE * mixed.trace() ** 2
