"""Add a matrix to chosen rows and columns of another, which numpy does several times more slowly."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from . import compiler

Blocks = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # of [[A, B], [C, D]], each contiguous

_C_TYPES = {"float32": "float", "float64": "double", "complex128": "double _Complex"}


def scatter(blocks: Blocks, matrix: np.ndarray, places: np.ndarray, upper: bool) -> None:
    """Add `matrix` to the rows and columns `places` of [[A, B], [C, D]]. Places may repeat, and −1 means none.

    If `upper`, both matrices are symmetric and held in their upper triangles, so C is not used.
    """
    A, B, C, D = blocks
    routine = _routine(A.dtype)
    if routine:
        matrix, places = np.ascontiguousarray(matrix, A.dtype), np.ascontiguousarray(places, np.int64)
        addresses = [block.ctypes.data for block in blocks]
        routine(*addresses, len(A), len(D), matrix.ctypes.data, places.ctypes.data, len(places), upper)
        return
    first = len(A)
    whole = np.zeros((first + len(D) + 1,) * 2, A.dtype)
    np.add.at(whole, np.ix_(places, places), np.triu(matrix) + np.triu(matrix, 1).T if upper else matrix)
    whole = whole[:-1, :-1]
    A += whole[:first, :first]
    B += whole[:first, first:]
    D += whole[first:, first:]
    if not upper:
        C += whole[first:, :first]


@functools.cache
def _routine(dtype: np.dtype) -> Callable[..., None] | None:
    source = compiler.bundled("scatter.c", number=_C_TYPES[dtype.name])
    address, integer = ctypes.c_void_p, ctypes.c_int64
    return compiler.routine(source, "scatter", [*[address] * 4, integer, integer, address, address, integer, integer])
