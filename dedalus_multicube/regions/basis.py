"""One region as a Dedalus domain, and Dedalus's operators on it as small matrices.

Dedalus evaluates an operator on one region at a time. Here each operator is applied once to the identity, along x,
and the matrix that results then serves all axes of all regions together.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import dedalus.public as d3
import numpy as np
from dedalus.core.basis import Jacobi
from dedalus.core.field import Operand as DedalusOperand
from dedalus.tools.jacobi import build_polynomials
from mpi4py import MPI

from ..topology.cell import SQUARE, Cell

BOUNDS = (-0.5, 0.5)


@cache
def _distributor(cell: Cell) -> d3.Distributor:
    """One for all N, since each takes an MPI communicator. A region is never split between ranks."""
    return d3.Distributor(d3.CartesianCoordinates(*cell.coordinates), dtype=np.float64, comm=MPI.COMM_SELF)


class DedalusDomain:
    """One region for Dedalus: its `coords` and `dist`, and `bases` with N Legendre polynomials for each axis."""

    def __init__(self, N: int, cell: Cell):
        self.dist = _distributor(cell)
        self.coords = self.dist.coordsystems[0]
        self.bases = tuple(d3.Legendre(self.coords[name], size=N, bounds=BOUNDS) for name in cell.coordinates)

    def field(self, values: np.ndarray, name: str | None = None) -> d3.Field:
        """A Dedalus field with the grid values (components..., points...)."""
        rank = values.ndim - len(self.bases)
        field = self.dist.TensorField((self.coords,) * rank, bases=self.bases, name=name, dtype=values.dtype.type)
        field["g"] = values
        return field


class Basis:
    """Legendre polynomials on [−½, ½], with N Gauss points.

    The matrices are read off Dedalus's operators on a square when they are first needed.
    """

    def __init__(self, N: int):
        self.N = N
        square = DedalusDomain(N, SQUARE)
        self.dist, self.coords, self.bases = square.dist, square.coords, square.bases

    @cached_property
    def points(self) -> np.ndarray:
        return self.dist.local_grid(self.bases[0]).ravel()

    @cached_property
    def backward(self) -> np.ndarray:
        """Grid values from Legendre coefficients."""
        return _polynomials(self.bases[0], self.points)

    @cached_property
    def forward(self) -> np.ndarray:
        """Legendre coefficients from grid values."""
        # Gauss quadrature inverts `backward` only as far as the rounded points are Gauss points. That defect would
        # be the largest error in every matrix below: at N = 40 it costs a derivative a factor of 30, and at
        # N = 128 one of 200. So it is inverted, with one step of Newton's iteration for the last digit.
        inverse = np.linalg.inv(self.backward)
        return inverse + (np.eye(self.N) - inverse @ self.backward) @ inverse

    # The matrices below act on grid values. The kernels store half of each, and the two sides of an edge may run in
    # opposite directions, so their symmetry under x → −x is made exact.

    @cached_property
    def derivative(self) -> np.ndarray:
        matrix = self._matrix_of(lambda f: d3.Differentiate(f, self.coords["x"]))
        return (matrix - np.flip(matrix)) / 2

    @cached_property
    def ends(self) -> np.ndarray:
        """Two rows: the values at −½ and at +½."""
        low = self._matrix_of(lambda f: d3.Interpolate(f, self.coords["x"], BOUNDS[0]))
        return np.vstack([low, np.flip(low)])

    @cached_property
    def weights(self) -> np.ndarray:
        """Of the quadrature."""
        (row,) = self._matrix_of(lambda f: d3.Integrate(f, self.coords["x"]))
        return (row + np.flip(row)) / 2

    def interpolation(self, points: np.ndarray) -> np.ndarray:
        """One row for each point. `d3.Interpolate` would take one point at a time."""
        return _polynomials(self.bases[0], points) @ self.forward

    def _matrix_of(self, operator: Callable[[d3.Field], DedalusOperand]) -> np.ndarray:
        on_each_polynomial = operator(self._identity()).evaluate()
        if not on_each_polynomial.domain.bases:
            return self._columns(on_each_polynomial["g"]) @ self.forward
        (line,) = on_each_polynomial.domain.bases
        return _polynomials(line, self.points) @ self._columns(on_each_polynomial["c"]) @ self.forward

    def _identity(self) -> d3.Field:
        """A tensor that depends on x alone, and whose k-th component is the k-th polynomial."""
        rank = (self.N - 1).bit_length()  # the least with N components or more
        field = self.dist.TensorField((self.coords,) * rank, bases=self.bases[0])
        field["c"] = np.eye(2**rank, self.N).reshape(*(2,) * rank, self.N, 1)
        return field

    def _columns(self, data: np.ndarray) -> np.ndarray:
        """The matrix whose columns are the first N components of data[components..., x, y]."""
        return data.reshape(-1, data.shape[-2])[: self.N].T.copy()


def _polynomials(line: Jacobi, points: np.ndarray) -> np.ndarray:
    """[point..., degree], as in Dedalus's transforms. Each of those would find the Gauss points anew, at some cost."""
    native = line.COV.native_coord(np.asarray(points, float))
    polynomials = build_polynomials(line.size, line.a, line.b, native.ravel())
    return np.ascontiguousarray(polynomials.T).reshape(*native.shape, line.size)


@cache
def basis(N: int) -> Basis:
    return Basis(N)


def along_axis(matrix: np.ndarray, data: np.ndarray, axis: int) -> np.ndarray:
    """Apply the matrix along an axis that counts from the end. Along the last, BLAS takes all as one product."""
    before, length, after = data.shape[:axis], data.shape[axis], data.shape[axis:][1:]
    if not after:
        return (data.reshape(-1, length) @ matrix.T).reshape(*before, len(matrix))
    return (matrix @ data.reshape(*before, length, math.prod(after))).reshape(*before, len(matrix), *after)


def on_last_axes(matrix: np.ndarray, data: np.ndarray, count: int) -> np.ndarray:
    """Apply the matrix along each of the last `count` axes."""
    for axis in range(1, count + 1):
        data = along_axis(matrix, data, -axis)
    return data


def on_both_axes(matrix: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Apply the matrix along x and y of data on a surface."""
    return on_last_axes(matrix, data, SQUARE.dimension)


def resample(data: np.ndarray, N: int, cell: Cell) -> np.ndarray:
    """Grid values (..., points...) on the Gauss grid of another size, padding or truncating their coefficients."""
    return data if data.shape[-1] == N else on_last_axes(resampling(data.shape[-1], N), data, cell.dimension)


def resample_faces(data: np.ndarray, N: int) -> np.ndarray:
    """The same for values (..., point) along the boundary of a surface."""
    return data if data.shape[-1] == N else data @ resampling(data.shape[-1], N).T


@cache
def resampling(old: int, new: int) -> np.ndarray:
    """The matrix from `old` Gauss points to `new` ones."""
    shared = min(old, new)
    return basis(new).backward[:, :shared] @ basis(old).forward[:shared]


@cache
def linear_interpolation(old: int, new: int) -> np.ndarray:
    """The same by straight lines between the points. Unlike a polynomial they never overshoot, nor change a sign."""
    return np.array([np.interp(basis(new).points, basis(old).points, unit) for unit in np.eye(old)]).T
