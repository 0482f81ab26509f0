"""The numbers of a tensor in its down components, which are the ones that count as polynomials in a region.

A metric here is an array g[i, j, points...], and a tensor has its components before the same points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.pointwise import act, inverse
from ..geometry.tensors import dual, last_of_tracefree
from .basis import resample
from .grid import Grid


def lowered(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """With all of its up indices down."""
    for axis in [axis for axis, kind in enumerate(indices) if kind == "u"]:
        T = np.moveaxis(act(g, np.moveaxis(T, axis, 0)), 0, axis)
    return T


def restored(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """The inverse of `lowered`."""
    return lowered(T, indices, inverse(g)) if "u" in indices else T


def resample_tensor(T: np.ndarray, indices: str, grid: Grid, N: int) -> np.ndarray:
    """From any Gauss points of the grid's regions to those of N."""
    if "u" not in indices or T.shape[-1] == N:
        return resample(T, N, grid.cell)
    down = lowered(T, indices, grid.metric_on(T.shape[-1]))
    return restored(resample(down, N, grid.cell), indices, grid.metric_on(N))


@dataclass(frozen=True)
class Components:
    """A kind of tensor, and those of its components that are `independent`. Methods take and give only these."""

    indices: str
    independent: Sequence[tuple[int, ...]]
    tracefree: bool

    def lowered(self, components: Sequence[np.ndarray] | np.ndarray, g: np.ndarray) -> np.ndarray:
        return self._moved(np.asarray(components), self.indices, self.indices, g, g)

    def lowering(self, g: np.ndarray) -> np.ndarray:
        """[down component, component, points...]: the matrix of `lowered`."""
        return self._matrix(self.indices, self.indices, g, g)

    def restoring(self, g: np.ndarray) -> np.ndarray:
        """The inverse of `lowering`."""
        return self._matrix("d" * len(self.indices), self.indices, g, inverse(g))

    def raising(self, g: np.ndarray) -> np.ndarray:
        """The matrix that takes all indices up."""
        return self._matrix(self.indices, dual(self.indices), g, inverse(g))

    def from_raised(self, g: np.ndarray) -> np.ndarray:
        """The inverse of `raising`."""
        return self._matrix("u" * len(self.indices), dual(self.indices), g, g)

    def _matrix(self, indices: str, moved: str, g: np.ndarray, by: np.ndarray) -> np.ndarray:
        count, points = len(self.independent), g.shape[2:]
        units = np.multiply.outer(np.eye(count), np.ones(points))
        return np.stack([self._moved(unit, indices, moved, g, by) for unit in units], axis=1)

    def _moved(self, components: np.ndarray, indices: str, moved: str, g: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Act with the matrix `by` on each index that has a "u" in `moved`."""
        if "u" not in moved:
            return components
        T = np.empty((len(g),) * len(indices) + components.shape[1:], components.dtype)
        is_symmetric = len(self.independent) < len(g) ** len(indices)
        for index, values in zip(self.independent, components):
            T[index] = values
            if is_symmetric:
                T[index[::-1]] = values
        if self.tracefree:
            T[-1, -1] = last_of_tracefree(T, indices, g)
        T = lowered(T, moved, by)
        return np.array([T[index] for index in self.independent])


def _times(matrix: np.ndarray, components: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    return np.einsum("ij...,j...->i...", matrix, components)


class Interpolant:
    """Evaluates a tensor of one kind, given on `grid`, on that grid or on a finer one."""

    def __init__(self, grid: Grid, kind: Components):
        self._grid, self._kind = grid, kind
        self._matrices: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._given = self._found = np.empty(0)

    def on(self, grid: Grid, components: Sequence[np.ndarray], number: int) -> np.ndarray:
        """One component. Kernels ask for each in turn, so all are kept until the given values change."""
        if grid.N == self._grid.N or "u" not in self._kind.indices:
            return np.ascontiguousarray(resample(components[number], grid.N, grid.cell))
        if grid.N not in self._matrices:
            self._matrices[grid.N] = self._kind.lowering(self._grid.metric()[0]), self._kind.restoring(grid.metric()[0])
        if self._found.shape[-1] != grid.N or not np.array_equal(self._given, components):
            lowering, restoring = self._matrices[grid.N]
            self._given = np.array(components)
            down = resample(_times(lowering, self._given), grid.N, grid.cell)
            self._found = np.ascontiguousarray(_times(restoring, down))
        return self._found[number]


class Projection:
    """Takes a tensor from the `fine` grid to the coarse one, and keeps its integral against every test function.

    Those are polynomials in their down components. So it is the density with all indices up that is truncated.
    """

    def __init__(self, kind: Components, fine: Grid, coarse: Grid):
        self._N, self._cell = coarse.N, coarse.cell
        self._to_density = kind.raising(fine.metric()[0]) * fine.density
        self._from_density = kind.from_raised(coarse.metric()[0]) / coarse.density

    def __call__(self, components: Sequence[np.ndarray]) -> np.ndarray:
        return _times(self._from_density, resample(_times(self._to_density, components), self._N, self._cell))
