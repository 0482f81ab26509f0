"""One region as a Dedalus domain, and its one-dimensional operators as small matrices."""

import functools
from typing import Any

import dedalus.public as d3
import numpy as np
from mpi4py import MPI
from numpy.polynomial import legendre


class Basis:
    """Legendre × Legendre on [−½, ½]², with N Gauss points a side. All matrices act on grid values.

    The matrices are those of Dedalus's bases, computed here in extended precision: reading them off Dedalus's
    operators takes as long as a whole small solve.
    """

    def __init__(self, N: int):
        self.N = N
        z, top = legendre.leggauss(N)[0].astype(np.longdouble), np.eye(N + 1)[N]
        z -= legendre.legval(z, top) / legendre.legval(z, legendre.legder(top))  # Newton adds the further digits
        weights = 2 / ((1 - z**2) * legendre.legval(z, legendre.legder(top)) ** 2)
        self._norms = np.sqrt(np.arange(N, dtype=z.dtype) + 0.5)  # Dedalus's polynomials have unit norm on [−1, 1]
        backward = legendre.legvander(z, N - 1) * self._norms
        forward = backward.T * weights
        slopes = 2 * legendre.legvander(z, N - 2) @ legendre.legder(np.diag(self._norms))
        ends = legendre.legvander(np.array([-1, 1], z.dtype), N - 1) * self._norms
        self.points, self.weights, self.forward, self.backward, self.derivative, self.ends = (
            np.ascontiguousarray(exact, float)
            for exact in (z / 2, weights / 2, forward, backward, slopes @ forward, ends @ forward)
        )

    def interpolation(self, points: np.ndarray) -> np.ndarray:
        return legendre.legvander(2 * np.asarray(points), self.N - 1) * self._norms.astype(float) @ self.forward

    @functools.cached_property
    def _dedalus(self) -> tuple[Any, Any, Any]:
        coords = d3.CartesianCoordinates("x", "y")
        bases = tuple(d3.Legendre(coords[name], size=self.N, bounds=(-0.5, 0.5)) for name in "xy")
        return coords, d3.Distributor(coords, dtype=np.float64, comm=MPI.COMM_SELF), bases

    def dedalus_field(self, values: np.ndarray, name: str | None = None) -> Any:
        """A Dedalus field with the grid values (components..., x, y)."""
        coords, dist, bases = self._dedalus
        field = dist.TensorField((coords,) * (values.ndim - 2), bases=bases, name=name)
        field["g"] = values
        return field


@functools.cache
def basis(N: int) -> Basis:
    return Basis(N)


def on_both_axes(matrix: np.ndarray, data: np.ndarray) -> np.ndarray:
    return matrix @ data @ matrix.T


def resample(data: np.ndarray, N: int) -> np.ndarray:
    """Grid values (..., x, y) on the Gauss grid of another size, padding or truncating their coefficients."""
    if data.shape[-1] == N:
        return data
    old, new = basis(data.shape[-1]), basis(N)
    shared = min(old.N, N)
    return on_both_axes(new.backward[:, :shared] @ old.forward[:shared], data)
