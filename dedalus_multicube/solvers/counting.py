"""Count the eigenvalues of L x + λ M x = 0 in an interval, by the inertia of the matrices at its ends.

Suppose that M is diagonal, and let W be the matrix of the problem's product. With the weights w = −W / M on its rows,
σ M + L becomes w L − σ W. If that is symmetric, one more of its eigenvalues turns negative each time that σ passes an
eigenvalue λ. This is the Sturm sequence check of Grimes, Lewis and Simon (1994).
"""

import numpy as np

from ..linear.direct.assembly import Assembly, EdgeUnknowns
from ..linear.direct.inertia import negative_eigenvalues
from .eigenproblem import Eigenproblem, Modes

OFF_DIAGONAL = 1e-12  # A matrix counts as diagonal if its other entries change a product by at most this share.


class EigenvalueCounter:
    """Counts the eigenvalues of one problem. Each new end of an interval costs a factorisation. Collective.

    `modes` are any that a search has found, and show the sizes and the kind of the unknowns.
    """

    def __init__(self, problem: Eigenproblem, modes: Modes):
        self._repeats = 2 if modes.is_complex_linear else 1  # Real matrices have each of a complex field's twice.
        self._sizes = problem.space.entry_scales(modes.scales)
        self._pencil = pencil = problem.method.pencil
        self._assembly = Assembly(problem.space, pencil.complex_rows, EdgeUnknowns.MEANS)
        self._weights = _row_weights(problem)
        self._negative: dict[float, int | None] = {}

    def between(self, low: float, high: float) -> int | None:
        """Return the number of eigenvalues between two numbers that are none, or None if the problem has no count."""
        if (below := self._negative_at(low)) is None or (above := self._negative_at(high)) is None:
            return None
        return (above - below) // self._repeats

    def _negative_at(self, shift: float) -> int | None:
        if self._weights is not None and shift not in self._negative:
            self._pencil.select(shift, 1)
            with np.errstate(all="ignore"):
                self._negative[shift] = negative_eigenvalues(self._assembly, self._weights, self._sizes)
        return self._negative.get(shift)


def _row_weights(problem: Eigenproblem) -> np.ndarray | None:
    """Return w[row, region, x, y], or None unless M and W are diagonal, and nonzero just at the fields' points."""
    space = problem.space
    ones, noise = space.cleared_outside(np.ones(space.size)), space.noise(np.ones_like(space.unit), mean=2)
    in_volume = space.cleared_outside(np.arange(space.size) < space.volume_size)
    diagonals = []
    for matrix in (problem.product.weigh, problem.M):
        diagonal = matrix(ones)
        is_diagonal = np.abs(matrix(noise) - diagonal * noise) <= OFF_DIAGONAL * np.abs(diagonal)
        if not space.everywhere(is_diagonal & ((diagonal != 0) == in_volume)):
            return None
        diagonals.append(space.volumes(diagonal))
    return -diagonals[0] / np.where(space.volumes(in_volume), diagonals[1], 1)
