"""One region as a Dedalus domain, and its one-dimensional operators as small matrices."""

import functools
from typing import Any

import dedalus.public as d3
import numpy as np
from mpi4py import MPI


class Basis:
    """Legendre × Legendre on [−½, ½]², with N Gauss points a side. All matrices act on grid values."""

    def __init__(self, N: int):
        self.N = N
        self.coords = d3.CartesianCoordinates("x", "y")
        self.dist = d3.Distributor(self.coords, dtype=np.float64, comm=MPI.COMM_SELF)
        self.bases = tuple(d3.Legendre(self.coords[name], size=N, bounds=(-0.5, 0.5)) for name in "xy")
        self.points = self.dist.local_grid(self.bases[0]).ravel()

        # The components of one field, as functions of x, are the cardinal functions.
        cardinal = self.dist.Field(bases=self.bases)
        cardinal["g"] = np.eye(N)
        x = self.coords["x"]
        self.derivative = _values(d3.Differentiate(cardinal, x))
        self.ends = np.concatenate([_values(d3.Interpolate(cardinal, x, end)) for end in (-0.5, 0.5)])
        self.weights = _values(d3.Integrate(cardinal, x)).ravel()
        self.backward = self.polynomials(self.points)
        self.forward = 2 * self.backward.T * self.weights

    def polynomials(self, points: np.ndarray) -> np.ndarray:
        """The values [point, degree] of Dedalus's Legendre polynomials, which have unit norm on [−1, 1]."""
        return np.polynomial.legendre.legvander(2 * np.asarray(points), self.N - 1) * np.sqrt(np.arange(self.N) + 0.5)

    def interpolation(self, points: np.ndarray) -> np.ndarray:
        return self.polynomials(points) @ self.forward


def _values(operand: Any) -> np.ndarray:
    field = operand.evaluate()
    field.change_scales(1)
    return field["g"].copy()


@functools.lru_cache(maxsize=16)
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
