"""Solve with many packed triangles. For a few right sides, unpacking each for BLAS costs more than the solve."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from . import compiler

_MOST_COLUMNS = 32  # With more right sides, BLAS makes up for the unpacking.


def solve_triangles(triangles: np.ndarray, B: np.ndarray, transposed: bool) -> np.ndarray:
    """Return L⁻¹ B, or L⁻ᵀ B if `transposed`, for a contiguous B[matrix, row, column], which may be overwritten.

    Each L is a lower triangle that is packed by columns.
    """
    count, n, columns = B.shape
    if columns <= _MOST_COLUMNS and (routine := _routine()):
        X = np.ascontiguousarray(B.swapaxes(1, 2), float)
        routine(count, n, columns, transposed, triangles.ctypes.data, X.ctypes.data)
        return np.ascontiguousarray(X.swapaxes(1, 2))
    for triangle, b in zip(triangles, B):
        L = lapack.dtpttr(n, triangle, uplo="L")[0]
        blas.dtrsm(1, L, b.T, side=1, lower=True, trans_a=not transposed, overwrite_b=True)
    return B


@functools.cache
def _routine() -> Callable[..., None] | None:
    parameters = [*[ctypes.c_long] * 4, *[ctypes.c_void_p] * 2]
    return compiler.routine(compiler.bundled("triangles.c"), "solve_triangles", parameters)
