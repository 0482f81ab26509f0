"""Multiply large matrices by a few columns. BLAS would first copy each matrix, which costs more than the product."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from . import compiler

_TILE = 4  # The routine needs this many rows and columns.
_MOST_COLUMNS = 24  # Beyond this, BLAS gains more by its larger tiles than its copy costs.


def thin_product(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Return A @ B for A[matrix, row, k] and B[matrix, k, column]."""
    (count, rows, inner), columns = A.shape, B.shape[-1]
    is_thin = rows >= _TILE and _TILE <= columns <= _MOST_COLUMNS
    if not (is_thin and A.dtype == B.dtype == np.float64 and A.flags.c_contiguous and (routine := _routine())):
        return A @ B
    B, result = np.ascontiguousarray(B), np.empty((count, rows, columns))
    routine(count, rows, inner, columns, A.ctypes.data, B.ctypes.data, result.ctypes.data)
    return result


@functools.cache
def _routine() -> Callable[..., None] | None:
    parameters = [*[ctypes.c_long] * 4, *[ctypes.c_void_p] * 3]
    return compiler.routine(compiler.bundled("tiles.c", "thin.c"), "thin_product", parameters)
