"""The matrix pencil α M + β L of a linearised problem."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..kernels.graph import ZERO, Level, Node, Place, leaf, substitute
from ..kernels.program import stored
from .operators import Operator
from .space import Map, Space


class Pencil:
    """The matrices α M + β L, for any complex α and real β. One kernel applies them all, and none is formed.

    M and L have one formula for each row of the space, linear in its increments. They are the linearisation of
    `equations`, which show what is conserved. All methods are collective.

    Attributes
    ----------
    rows, mass_rows : list of Node
        The formulas of α M + β L and of α M, with the real part of α. Kernels compute in real numbers.
    complex_rows : list of Node
        The formulas of α M + β L with the whole of α, from which the direct solver assembles its matrices.
    operator : Operator
        The kernel for `rows`. It counts its `calls`.
    """

    def __init__(
        self, space: Space, equations: Sequence[Node], M: Sequence[Node], L: Sequence[Node], dealias: bool = False
    ):
        self.space, self.equations = space, equations
        self._weights = np.array([0.0, 1.0])  # Re α and β, which a kernel reads anew in every application
        alpha, beta = (stored(self._weights[i, ...], Place.UNIFORM, Level.STATE, f"weight {i}") for i in (0, 1))
        self.mass_rows = [alpha * m for m in M]
        self.rows = [m + beta * l for m, l in zip(self.mass_rows, L)]
        self.operator = Operator(space, self.rows, dealias)
        self._couplings: dict[tuple[int, ...], Operator] = {}

        self._alpha = held = np.zeros(1, complex)
        whole_alpha = leaf(lambda grid: held[0] if held[0].imag else held[0].real, Place.UNIFORM, Level.STATE, "alpha")
        self.complex_rows = [whole_alpha * m + beta * l for m, l in zip(M, L)]

    def refresh(self) -> None:
        """Compute the coefficients of M and L again, from the present fields."""
        for operator in self.operator, *self._couplings.values():
            operator.refresh()

    def apply(self, alpha: complex, beta: float, x: np.ndarray) -> np.ndarray:
        """Return (α M + β L) x, with the coefficients of the last `refresh`."""
        return self._apply(self.operator, alpha, beta, x)

    def select(self, alpha: complex, beta: float) -> Map:
        """Make the formulas stand for α M + β L at the present fields, and return the map that applies it."""
        self._weights[:] = alpha.real, beta
        self._alpha[0] = alpha
        self.refresh()
        return partial(self.apply, alpha, beta)

    def collocated(self, alpha: complex, beta: float) -> Map:
        """Return the selected matrix without dealiasing, which is the one that the direct solver factorises."""
        if not self.operator.dealiased:
            return partial(self.apply, alpha, beta)
        self._collocated_operator.refresh()
        return partial(self._apply, self._collocated_operator, alpha, beta)

    def coupling(self, alpha: complex, beta: float, group: Sequence[int]) -> Map:
        """Return only those terms of the `collocated` matrix by which a group of rows reads the other unknowns."""
        if (key := tuple(group)) not in self._couplings:
            rows = [node if row in group else ZERO for row, node in enumerate(self.rows)]
            own = {self.space.increments[row]: ZERO for row in group}
            self._couplings[key] = Operator(self.space, substitute(rows, own))
            self._couplings[key].refresh()
        return partial(self._apply, self._couplings[key], alpha, beta)

    @cached_property
    def _collocated_operator(self) -> Operator:
        return Operator(self.space, self.rows)

    def _apply(self, operator: Operator, alpha: complex, beta: float, x: np.ndarray) -> np.ndarray:
        selected = self._weights.copy()
        self._weights[:] = alpha.real, beta
        result = operator.apply(x)
        if alpha.imag:
            self._weights[:] = alpha.imag, 0
            result = result + 1j * operator.apply(x)
        self._weights[:] = selected
        return result
