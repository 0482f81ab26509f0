"""Formulas as maps into the vectors of a space."""

from collections.abc import Sequence

import numpy as np

from ..kernels.graph import Level, Node
from ..kernels.program import Program
from ..regions.basis import resample
from .space import Space


class Evaluation:
    """One formula for each row of a space. The vector that a call returns is overwritten by the next call."""

    def __init__(self, space: Space, nodes: Sequence[Node], dealias: bool = False, level: Level = Level.STATE):
        self.space, self.calls = space, 0
        self._result = np.zeros(space.size)
        self._parts = space.split(self._result)
        self._grid = space.domain.dealias_grid if dealias else space.grid
        self.dealiased = self._grid is not space.grid
        self._program = Program(nodes, self._grid, space.places, None if self.dealiased else self._parts, level)

    def __call__(self) -> np.ndarray:
        self.calls += 1
        outputs = self._program.run()
        if self.dealiased:  # weighted by the area element, so that the truncation keeps integrals
            fine, grid = self._grid, self.space.grid
            for part, output in zip(self._parts, outputs):
                part[...] = resample(output * fine.density, grid.N) / grid.density if part.ndim else output
        return self._result


class Operator(Evaluation):
    """Formulas that are linear in the space's increments."""

    def __init__(self, space: Space, nodes: Sequence[Node], dealias: bool = False):
        super().__init__(space, nodes, dealias, Level.INCREMENT)

    def refresh(self) -> None:
        """Compute the coefficients again, from the present fields."""
        self._program.refresh()

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        """Applied to one real vector, without a copy of the result."""
        self.space.argument[:] = x
        return self()

    def apply(self, X: np.ndarray) -> np.ndarray:
        """Applied to a vector or to each column of a matrix, real or complex, as a new array."""
        if np.iscomplexobj(X):
            return self.apply(X.real) + 1j * self.apply(X.imag)
        if X.ndim == 1:
            return (self @ X).copy()
        result = np.empty(X.shape[::-1])
        for column, out in zip(X.T, result):
            out[:] = self @ column
        return result.T
