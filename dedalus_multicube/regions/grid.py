"""The Gauss points of this rank's regions: the linear operations on them, and the geometry there."""

from functools import cached_property

import numpy as np
from mpi4py import MPI

from ..geometry.edge_frames import OUTWARD, edge_frames, edge_signs
from ..geometry.reference import Reference
from ..geometry.tensors import determinant
from ..kernels.graph import Place
from ..topology import Manifold
from .basis import basis
from .exchange import Exchange

_ENDS = np.array([-0.5, 0.5])


def _even_and_odd(matrix: np.ndarray) -> np.ndarray:
    """The first rows of `matrix` as they act on u[k] + u[−1−k] and on u[k] − u[−1−k], for `primitives.c`."""
    half = (len(matrix) + 1) // 2
    front, back = matrix[: max(half, 4), : half + 1], matrix[: max(half, 4), : -half - 2 : -1]
    halves = np.array([front + back, front - back]) / 2
    if len(matrix) % 2:  # the middle point is its own mirror image
        halves[..., -1] /= 2
    return halves


class Grid:
    def __init__(self, manifold: Manifold, reference: Reference, owner: np.ndarray, exchange: Exchange, N: int):
        self.manifold, self.reference, self.owner, self.exchange, self.N = (
            manifold,
            reference,
            owner,
            exchange,
            N,
        )
        self.comm = exchange.comm
        self.regions = np.flatnonzero(owner == self.comm.rank)
        self.basis = line = basis(N)
        count = len(self.regions)
        self.shapes = {Place.UNIFORM: (), Place.VOLUME: (count, N, N), Place.FACE: (count, 4, N)}
        self.weights = np.outer(line.weights, line.weights)
        lift = line.ends / line.weights * [[-1], [1]]  # the adjoint of the trace, times ν
        halves = _even_and_odd(np.column_stack([lift[0], line.derivative, lift[1]]))
        tables = {
            "halves": halves,
            "halves_t": halves.swapaxes(1, 2),
            "derivative": line.derivative,
            "derivative_t": line.derivative.T,
            "lift": lift,
            "rim": np.vstack([lift, line.ends]),
            "value": line.ends,
            "across": line.ends @ line.derivative,
            "near": line.ends**2 / line.weights / N**2,  # positive, and sums to 1
            "weights": self.weights,
        }
        self.tables = {name: np.ascontiguousarray(table) for name, table in tables.items()}
        self._metrics: dict[tuple[int, Place], np.ndarray] = {}

    # The primitives of `kernels.graph`

    def diff(self, volume: np.ndarray, correction: np.ndarray, axis: int) -> np.ndarray:
        derivative, lift = self.tables["derivative"], self.tables["lift"]
        if axis == 0:
            return derivative @ volume + lift.T @ correction[:, :2]
        return volume @ derivative.T + correction[:, 2:].swapaxes(1, 2) @ lift

    def lift(self, x_faces: np.ndarray, y_faces: np.ndarray) -> np.ndarray:
        lift = self.tables["lift"]
        return lift.T @ x_faces[:, :2] + y_faces[:, 2:].swapaxes(1, 2) @ lift

    def trace(self, volume: np.ndarray, kind: str = "value") -> np.ndarray:
        rows = self.tables[kind]
        return np.concatenate([rows @ volume, rows @ volume.swapaxes(-1, -2)], axis=-2)

    def rim(self, face: np.ndarray, axis: int) -> np.ndarray:
        return self.trace(self.lift(face * (1 - axis), face * axis))

    def along(self, face: np.ndarray) -> np.ndarray:
        return face @ self.tables["derivative_t"]

    def mean(self, face: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = np.add(face, self.exchange.opposite(face), out=out)
        out *= 0.5
        return out

    def integ(self, volume: np.ndarray) -> np.ndarray:
        return self.total((volume * self.weights).sum())

    def total(self, local: np.ndarray) -> np.ndarray:
        """The sum over ranks."""
        if self.comm.size == 1:
            return local
        result = np.array(local, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, result)
        return result

    # Geometry

    def metric(self, order: int = 0, place: Place = Place.VOLUME) -> np.ndarray:
        """`Reference.metric` on the grid or its faces."""
        if (order, place) not in self._metrics:
            self._metrics[order, place] = self._sample(self.reference, order, place)
        return self._metrics[order, place]

    def _sample(self, reference: Reference, order: int, place: Place) -> np.ndarray:
        def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            return reference.metric(self.manifold, self.regions, x, y, order)

        points = self.basis.points
        if not len(self.regions):
            return np.empty((order + 1, 2, 2, *self.shapes[place]))
        if place == Place.VOLUME:
            return np.ascontiguousarray(at(points, points))
        faces = np.concatenate([at(_ENDS, points), at(points, _ENDS).swapaxes(-1, -2)], axis=-2)
        return np.ascontiguousarray(faces)

    @cached_property
    def density(self) -> np.ndarray:
        """√g̃"""
        return np.sqrt(determinant(self.metric()[0]))

    @cached_property
    def frames(self) -> np.ndarray:
        """The edge frame and its dual."""
        g = self._sample(self.reference.normals_from, 0, Place.FACE)[0]
        return np.ascontiguousarray(edge_frames(self.manifold, self.regions, g))

    @cached_property
    def outward(self) -> np.ndarray:
        """ν_i"""
        return OUTWARD[:, None, :, None] * np.ones(self.shapes[Place.FACE])

    @cached_property
    def side(self) -> np.ndarray:
        """+1 on the face that comes first at its edge, −1 on the other."""
        return edge_signs(self.manifold, self.regions)[1][..., None] * np.ones(self.N)

    @cached_property
    def orientation(self) -> np.ndarray:
        return np.asarray(self.manifold.orientation)[self.regions, None, None] * np.ones((self.N, self.N))
