"""The linear operations that couple grid points, on all of this rank's regions, with numpy.

Values in the volume are shaped (regions, x, y), and values on faces (regions, 4, points), with the faces in the order
−x, +x, −y, +y. `kernels.graph` says what each operation means.
"""

import numpy as np
from mpi4py import MPI

from ..kernels.graph import Place
from .basis import basis
from .exchange import Exchange

_X_FACES, _Y_FACES = np.s_[:, :2], np.s_[:, 2:]
_OUTWARD = np.array([[-1], [1]])  # ν at the two ends of a line


class Primitives:
    def __init__(self, exchange: Exchange, N: int):
        self.exchange, self.N = exchange, N
        self.comm = exchange.comm
        count = len(exchange.regions)
        self.shapes = {Place.UNIFORM: (), Place.VOLUME: (count, N, N), Place.FACE: (count, 4, N)}
        self.points_per_rank = len(exchange.owner) * N**2 / self.comm.size

        self.basis = line = basis(N)
        self.weights = np.outer(line.weights, line.weights)
        self.derivative = line.derivative
        self.value_rows = line.ends
        self.derivative_rows = line.ends @ line.derivative
        self.lift_rows = _OUTWARD * line.ends / line.weights
        # A lift's value on its own face is Σ ends² / weights = N². The terms of that sum weigh the average.
        self.average_rows = line.ends**2 / line.weights / N**2

    def diff(self, volume: np.ndarray, correction: np.ndarray, axis: int) -> np.ndarray:
        derivative = self.derivative @ volume if axis == 0 else volume @ self.derivative.T
        return derivative + self._lift_along(correction, axis)

    def lift(self, x_faces: np.ndarray, y_faces: np.ndarray) -> np.ndarray:
        return self._lift_along(x_faces, 0) + self._lift_along(y_faces, 1)

    def on_faces(self, volume: np.ndarray) -> np.ndarray:
        return _to_faces(self.value_rows, volume)

    def derivative_across(self, volume: np.ndarray) -> np.ndarray:
        return _to_faces(self.derivative_rows, volume)

    def derivative_along(self, face: np.ndarray) -> np.ndarray:
        return face @ self.derivative.T

    def average_near_faces(self, volume: np.ndarray) -> np.ndarray:
        return _to_faces(self.average_rows, volume)

    def lift_on_faces(self, face: np.ndarray, axis: int) -> np.ndarray:
        return self.on_faces(self._lift_along(face, axis))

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

    def _lift_along(self, face: np.ndarray, axis: int) -> np.ndarray:
        if axis == 0:
            return self.lift_rows.T @ face[_X_FACES]
        return face[_Y_FACES].swapaxes(1, 2) @ self.lift_rows


def _to_faces(rows: np.ndarray, volume: np.ndarray) -> np.ndarray:
    return np.concatenate([rows @ volume, rows @ volume.swapaxes(-1, -2)], axis=-2)
