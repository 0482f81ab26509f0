"""Solve a separable problem in each cube, by transforming to its modes along each axis."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from . import compiler


class SeparableSolver:
    """The map Cᵀ Φ D Φᵀ C on values [component, region, x, y, z].

    C[component, component, region, x, y, z] is lower triangular at each point, Φ applies the matrix `modes` along each
    axis, and D[region, x, y, z] is `diagonal`.
    """

    def __init__(self, C: np.ndarray, modes: np.ndarray, diagonal: np.ndarray):
        self._arrays = [np.ascontiguousarray(each) for each in (C, modes, modes.T, diagonal)]
        self._addresses = [each.ctypes.data for each in self._arrays]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        C, modes, transposed, diagonal = self._arrays
        if (routine := _routine()) is None:
            amplitudes = _along_each_axis(transposed, np.einsum("ij...,j...->i...", C, values))
            return np.einsum("ji...,j...->i...", C, _along_each_axis(modes, amplitudes * diagonal))
        values, result = np.ascontiguousarray(values), np.empty(values.shape)
        routine(len(modes), len(diagonal), len(C), *self._addresses, values.ctypes.data, result.ctypes.data)
        return result


def _along_each_axis(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.einsum("ai,bj,ck,...ijk->...abc", matrix, matrix, matrix, values, optimize=True)


@functools.cache
def _routine() -> Callable[..., None] | None:
    source = compiler.bundled("tiles.c", "separable.c")
    return compiler.routine(source, "solve_separable", [ctypes.c_long] * 3 + [ctypes.c_void_p] * 6)
