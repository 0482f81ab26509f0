"""Matrices of formulas as numbers at the points of the faces, and such numbers as inputs of formulas.

Numbers have the shape [region, face, point, ...], with the axes of the matrix last, as `numpy.linalg` wants them.
"""

from collections.abc import Hashable, Mapping
from functools import cache, partial
from typing import Generic, TypeVar

import numpy as np
from mpi4py import MPI

from ..geometry.tensors import each, tensor
from ..kernels import graph
from ..kernels.graph import Level, Node, Place
from ..kernels.program import Program
from ..regions.basis import basis
from ..regions.grid import Grid
from ..symbolic.fields import fields_in

Key = TypeVar("Key", bound=Hashable)


class Sampler(Generic[Key]):
    """Evaluates some arrays of formulas. `sampler[key]` has their values as of the last `update()`. Collective."""

    def __init__(self, arrays: Mapping[Key, np.ndarray], grid: Grid, place: Place = Place.FACE):
        self._arrays, self._grid, self._shape = dict(arrays), grid, grid.shapes[place]
        self._nodes = list(dict.fromkeys(node for array in arrays.values() for node in array.flat))
        self.reads = {field for field in fields_in(self._nodes) if not field.is_coordinate}
        self._program = Program(self._nodes, grid, [place] * len(self._nodes))
        self._values: np.ndarray | None = None
        position = {node: number for number, node in enumerate(self._nodes)}
        self._positions = {key: np.vectorize(position.get, otypes=[int])(array) for key, array in arrays.items()}

    def update(self, drift: float = 0) -> bool:
        """Take the fields as they are now, unless no array has changed by over `drift` times its largest entry.

        It says whether it has taken them.
        """
        if self._values is not None and not self.reads:
            return False
        old, new = self._values, np.stack([*self._program.run(), np.zeros(self._shape)], axis=-1)
        if old is None or drift == 0:
            has_changed = anywhere(self._grid, old is None or not np.array_equal(old, new, equal_nan=True))
        else:
            with np.errstate(all="ignore"):
                by_node = np.nan_to_num(np.abs([new - old, old]), posinf=0).reshape(2, -1, new.shape[-1])
            changes, sizes = np.max(self._grid.comm.allgather(by_node.max(axis=1, initial=0)), axis=0)
            has_changed = any(
                changes[k].max(initial=0) > drift * sizes[k].max(initial=0) for k in self._positions.values()
            )
        self._values = new if has_changed else old
        return has_changed

    def __getitem__(self, key: Key) -> np.ndarray:
        assert self._values is not None
        return self._values[..., self._positions[key]]


class Frozen:
    """An array of inputs on the faces, `nodes`, whose `values` stay fixed between two calls of `set`."""

    def __init__(self, shape: tuple[int, ...], grid: Grid, label: str):
        self._grid = grid
        self._by_N = {grid.N: np.zeros(shape + grid.shapes[Place.FACE])}
        self.values = np.moveaxis(self._by_N[grid.N], (-3, -2, -1), (0, 1, 2))
        inputs = [graph.leaf(partial(self._read, i), Place.FACE, Level.STATE, f"{label}{i}") for i in np.ndindex(shape)]
        self.nodes = tensor(inputs).reshape(shape)

    def set(self, values: np.ndarray) -> bool:
        """Says whether they differ from the old ones. Collective."""
        values = np.where(np.isfinite(values), values, 0)
        has_changed = anywhere(self._grid, values != self.values)
        self.values[...] = values
        for N in self._by_N.keys() - {self._grid.N}:
            self._by_N[N][...] = self._interpolated(N)
        return has_changed

    def _read(self, index: tuple[int, ...], grid: Grid) -> np.ndarray:
        if grid.N not in self._by_N:
            self._by_N[grid.N] = self._interpolated(grid.N)
        return self._by_N[grid.N][index]

    def _interpolated(self, N: int) -> np.ndarray:
        return self._by_N[self._grid.N] @ _linear_interpolation(self._grid.N, N)


@cache
def _linear_interpolation(old: int, new: int) -> np.ndarray:
    """For dealiasing. A polynomial would overshoot where a wave turns."""
    return np.array([np.interp(basis(new).points, basis(old).points, unit) for unit in np.eye(old)])


def near_faces(T: np.ndarray | Node) -> np.ndarray:
    """Averages that peak at each face. They keep a coefficient's sign, and are finite beside a pole."""
    return each(lambda node: node if node.place == Place.UNIFORM else graph.average_near_faces(node), tensor(T))


def opposite(grid: Grid, values: np.ndarray) -> np.ndarray:
    """As the neighbour holds them. On an open face they are our own. Collective."""
    ours = np.ascontiguousarray(np.moveaxis(values, (0, 1, 2), (-3, -2, -1)))
    return np.moveaxis(grid.exchange.opposite(ours), (-3, -2, -1), (0, 1, 2))


def anywhere(grid: Grid, holds: np.ndarray | bool) -> bool:
    """Collective."""
    return bool(grid.comm.allreduce(bool(np.any(holds)), MPI.LOR))


def largest(grid: Grid, values: np.ndarray) -> float:
    """Of the finite absolute values on all ranks. Collective."""
    return float(grid.comm.allreduce(np.abs(values[np.isfinite(values)]).max(initial=0), MPI.MAX))


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Of each square matrix, or 0 where it has none."""
    identity = np.eye(matrices.shape[-1])
    finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
    if matrices.shape[-1] == 1:
        return np.divide(1, matrices, out=np.zeros(matrices.shape), where=finite & (matrices != 0))
    matrices = np.where(finite, matrices, identity)
    try:
        return np.linalg.inv(matrices) * finite
    except np.linalg.LinAlgError:
        regular = finite & (np.linalg.slogdet(matrices)[0] != 0)[..., None, None]
        return np.linalg.inv(np.where(regular, matrices, identity)) * regular


def eigensystems(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of each matrix, by ascending real part, and real columns that span their eigenvectors."""
    matrices = np.where(np.isfinite(matrices).all(axis=(-2, -1), keepdims=True), matrices, 0)
    identity = np.eye(matrices.shape[-1])
    if np.any(matrices * (1 - identity)):
        values, vectors = np.linalg.eig(matrices)
        vectors = np.where(values.imag[..., None, :] < 0, vectors.imag, vectors.real)
    else:  # as for any transport
        values, vectors = np.einsum("...ii->...i", matrices), np.broadcast_to(identity, matrices.shape)
    ascending = np.argsort(values.real, axis=-1, kind="stable")
    return np.take_along_axis(values, ascending, -1), np.take_along_axis(vectors, ascending[..., None, :], -1)
