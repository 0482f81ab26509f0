"""Evaluate arrays of formulas at the points of the faces, and feed such numbers back into formulas.

An upwind flux needs eigenvectors, which no formula gives. So its coefficients are evaluated (`SampledArrays`), numpy
makes a matrix from them, and that matrix enters the rows as an input (`FrozenInputs`). It is *frozen*: it keeps its
values until it is set again, and linearisation treats it as a constant.

Numbers have the shape [region, face, point, ...], with the axes of the matrix last, as `numpy.linalg` wants them.
"""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from mpi4py import MPI

from ..coupling.subdomains import cut
from ..geometry.collectable import collectable
from ..geometry.tensors import each, tensor
from ..kernels import graph
from ..kernels.graph import Level, Node, Place
from ..kernels.program import Program
from ..regions.basis import linear_interpolation, on_last_axes
from ..regions.grid import Grid
from ..symbolic.fields import fields_in
from .batched import finite

LEAST_SIGNED_VALUE = 1e-9  # Below this fraction of an array's largest entry, a change of sign is round-off.

Key = TypeVar("Key", bound=Hashable)


class SampledArrays(Generic[Key]):
    """Arrays of formulas, whose values as of the last `update()` are `self[key]`. Collective.

    `reads` has the fields on which they depend. They are 0 outside the grid's subdomain.
    """

    def __init__(self, arrays: Mapping[Key, np.ndarray], grid: Grid, place: Place = Place.FACE):
        self._arrays, self._grid, self._shape = dict(arrays), grid, grid.shapes[place]
        self._nodes = list(dict.fromkeys(node for array in arrays.values() for node in array.flat))
        self.reads = {field for field in fields_in(self._nodes) if not field.is_coordinate}
        self._program = Program(cut(self._nodes, grid.subdomain), grid.uncut, [place] * len(self._nodes))
        self._values: np.ndarray | None = None
        position = {node: number for number, node in enumerate(self._nodes)}
        self._positions = {key: np.vectorize(position.get, otypes=[int])(array) for key, array in arrays.items()}

    def update(self, drift: float = 0) -> bool:
        """Evaluate the arrays for the present fields, and say whether the stored values have changed.

        The old values stay while none has changed its sign, or moved by more than `drift` times the largest entry of
        its array.
        """
        if self._values is not None and not self.reads:
            return False
        old, new = self._values, np.stack([*self._program.run(), np.zeros(self._shape)], axis=-1)
        new[~self._grid.inside] = 0
        if old is None or drift == 0:
            has_changed = anywhere(self._grid, old is None or not np.array_equal(old, new, equal_nan=True))
        else:
            has_changed = self._has_drifted(finite(old), finite(new), drift)
        self._values = new if has_changed else old
        return has_changed

    def _has_drifted(self, old: np.ndarray, new: np.ndarray, drift: float) -> bool:
        turned = np.where(np.sign(old) != np.sign(new), np.abs(new), 0)
        by_node = np.abs([new - old, turned, old]).reshape(3, -1, new.shape[-1]).max(axis=1, initial=0)
        by_node = np.max(self._grid.comm.allgather(by_node), axis=0)
        by_array = (by_node[:, positions.ravel()].max(axis=1, initial=0) for positions in self._positions.values())
        return any(change > drift * size or turn > LEAST_SIGNED_VALUE * size for change, turn, size in by_array)

    def __getitem__(self, key: Key) -> np.ndarray:
        assert self._values is not None
        return self._values[..., self._positions[key]]


class FrozenInputs:
    """An array of inputs on the faces, `nodes`, whose `values` stay fixed between two calls of `set`."""

    nodes = collectable[np.ndarray]()

    def __init__(self, shape: tuple[int, ...], grid: Grid, label: str):
        self._grid = grid
        self._by_N = {grid.N: np.zeros(shape + grid.shapes[Place.FACE])}
        self.values = np.moveaxis(self._by_N[grid.N], (-3, -2, -1), (0, 1, 2))
        inputs = [graph.leaf(partial(self._read, i), Place.FACE, Level.STATE, f"{label}{i}") for i in np.ndindex(shape)]
        self.nodes = tensor(inputs).reshape(shape)

    def set(self, values: np.ndarray) -> bool:
        """Store new values, and say whether they differ from the old ones. Collective."""
        values = finite(values)
        has_changed = anywhere(self._grid, values != self.values)
        self.values[...] = values
        for N in self._by_N.keys() - {self._grid.N}:
            self._by_N[N][...] = self._interpolated(N)
        return has_changed

    def clear(self) -> bool:
        """Store zeros, and say whether they differ from the old values. Collective."""
        return anywhere(self._grid, self.values) and self.set(np.zeros(self.values.shape))

    def _read(self, index: tuple[int, ...], grid: Grid) -> np.ndarray:
        """Return one input's values on a grid, which may be the finer one of dealiasing."""
        if grid.N not in self._by_N:
            self._by_N[grid.N] = self._interpolated(grid.N)
        return self._by_N[grid.N][index]

    def _interpolated(self, N: int) -> np.ndarray:
        """Interpolate by straight lines, since a polynomial would overshoot where a wave turns."""
        grid, tangents = self._grid, self._grid.cell.dimension - 1
        lead = self._by_N[grid.N].shape[:-1]
        by_coordinate = self._by_N[grid.N].reshape(lead + (grid.N,) * tangents)
        return on_last_axes(linear_interpolation(grid.N, N), by_coordinate, tangents).reshape(*lead, N**tangents)


def near_faces(T: np.ndarray | Node) -> np.ndarray:
    """Return averages of T that peak at each face. They keep a coefficient's sign, and are finite beside a pole."""
    return each(lambda node: node if node.place == Place.UNIFORM else graph.average_near_faces(node), tensor(T))


def opposite(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Return the neighbour's values at the same points, or our own on an open face. Collective."""
    ours = np.ascontiguousarray(np.moveaxis(values, (0, 1, 2), (-3, -2, -1)))
    return np.moveaxis(grid.exchange.opposite(ours), (-3, -2, -1), (0, 1, 2))


def anywhere(grid: Grid, holds: np.ndarray | bool) -> bool:
    """Say whether any entry is true on any rank. Collective."""
    return bool(grid.comm.allreduce(bool(np.any(holds)), MPI.LOR))


def largest(grid: Grid, values: np.ndarray) -> float:
    """Return the largest finite absolute value on all ranks. Collective."""
    return float(grid.comm.allreduce(np.abs(values[np.isfinite(values)]).max(initial=0), MPI.MAX))
