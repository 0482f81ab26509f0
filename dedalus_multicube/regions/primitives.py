"""The linear operations that couple grid points, on all of this rank's regions, with numpy.

Values in the volume are shaped (regions, x, y) or (regions, x, y, z). Those on faces are shaped (regions, faces,
points), with the faces and their coordinates as `topology.cell` has them, and the last coordinate fastest. Further axes
may come in front. `kernels.graph` says what each operation means.
"""

import functools

import numpy as np
from mpi4py import MPI

from ..kernels.graph import Place
from .basis import along_axis, basis
from .exchange import Exchange

_OUTWARD = np.array([[-1], [1]])  # ν at the two ends of a line


class Primitives:
    """The operations for N points along each axis.

    A region has `points` of them in all, on the `point_axes` of an array, and each face has `face_points`.
    """

    def __init__(self, exchange: Exchange, N: int):
        self.exchange, self.N, self.cell = exchange, N, exchange.cell
        self.comm = exchange.comm
        count, dimension = len(exchange.regions), self.cell.dimension
        self.points, self.face_points = N**dimension, N ** (dimension - 1)
        self.point_axes = tuple(range(-dimension, 0))
        self.shapes = {
            Place.UNIFORM: (),
            Place.VOLUME: (count, *[N] * dimension),
            Place.FACE: (count, self.cell.faces, self.face_points),
        }
        self.points_per_rank = len(exchange.owner) * self.points / self.comm.size

        self.basis = line = basis(N)
        self.weights = functools.reduce(np.multiply.outer, [line.weights] * dimension)
        self.face_weights = self.weights.sum(axis=0).ravel()
        self.derivative = line.derivative
        self.value_rows = line.ends
        self.derivative_rows = line.ends @ line.derivative
        self.lift_rows = _OUTWARD * line.ends / line.weights
        # A lift's value on its own face is Σ ends² / weights = N². The terms of that sum weigh the average.
        self.average_rows = line.ends**2 / line.weights / N**2

    def diff(self, volume: np.ndarray, correction: np.ndarray, axis: int) -> np.ndarray:
        return along_axis(self.derivative, volume, self.point_axes[axis]) + self.lift_along(correction, axis)

    def lift(self, *by_axis: np.ndarray) -> np.ndarray:
        return functools.reduce(np.add, map(self.lift_along, by_axis, self.cell.axes))

    def on_faces(self, volume: np.ndarray) -> np.ndarray:
        return self.to_faces(self.value_rows, volume)

    def derivative_across(self, volume: np.ndarray) -> np.ndarray:
        return self.to_faces(self.derivative_rows, volume)

    def derivative_along(self, face: np.ndarray, axis: int) -> np.ndarray:
        return self.along_tangent(self.derivative, face, axis)

    def average_near_faces(self, volume: np.ndarray) -> np.ndarray:
        return self.to_faces(self.average_rows, volume)

    def lift_on_faces(self, face: np.ndarray, axis: int) -> np.ndarray:
        return self.on_faces(self.lift_along(face, axis))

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

    def lift_along(self, face: np.ndarray, axis: int) -> np.ndarray:
        """Return the lift from the two faces that one axis crosses."""
        return self.from_faces(self.lift_rows, face, axis)

    def to_faces(self, rows: np.ndarray, volume: np.ndarray) -> np.ndarray:
        """Take each line of points to the two faces at its ends, by these two `rows`."""
        lead, pairs = volume.shape[: self.point_axes[0]], []
        for axis, position in enumerate(self.point_axes):
            ends = along_axis(rows, volume, position).reshape(*lead, self.N**axis, 2, self.face_points // self.N**axis)
            pairs.append(ends.swapaxes(-3, -2).reshape(*lead, 2, self.face_points))
        return np.concatenate(pairs, axis=-2)

    def from_faces(self, rows: np.ndarray, face: np.ndarray, axis: int) -> np.ndarray:
        """Apply the transpose of `to_faces` to the two faces that one axis crosses."""
        lead, before = face.shape[:-2], self.N**axis
        ends = face[..., 2 * axis : 2 * axis + 2, :].reshape(*lead, 2, before, self.face_points // before)
        ends = ends.swapaxes(-3, -2)
        volume = ends[..., 0] @ rows if axis == self.cell.axes[-1] else rows.T @ ends
        return volume.reshape(lead + self.weights.shape)

    def along_tangent(self, matrix: np.ndarray, face: np.ndarray, tangent: int) -> np.ndarray:
        """Apply a square matrix along one of the coordinates of each face."""
        by_coordinate = face.reshape(face.shape[:-1] + self.weights.shape[1:])
        return along_axis(matrix, by_coordinate, self.point_axes[1 + tangent]).reshape(face.shape)
