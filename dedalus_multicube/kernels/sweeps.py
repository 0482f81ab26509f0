"""The two sweeps of a multifrontal solve, over a batch of fronts [[A, B], [C, D]] of one shape.

They work in place on an array y[slot, column]. An eliminated unknown has two slots, and a kept one has one:

    up      b = y[first] + y[second]        y[kept] −= C A⁻¹ b        y[first] = A⁻¹ b
    down    y[first] = y[second] = y[first] − A⁻¹ B y[kept]

A run in time makes many solves with one real column, in which numpy's indexing would cost more than the products.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import compiler
from .thin import thin_product

_C_TYPES = {"float32": "float", "float64": "double"}


class Slots(NamedTuple):
    """The slots of each [front, unknown]."""

    first: np.ndarray
    second: np.ndarray
    kept: np.ndarray


class Sweeps:
    """The sweeps with A⁻¹, C A⁻¹ and A⁻¹ B, each as [front, row, column]. The arrays may be filled later.

    For symmetric fronts, `left` is None and stands for the transpose of `right`.
    """

    def __init__(self, slots: Slots, inverses: np.ndarray, left: np.ndarray | None, right: np.ndarray):
        self._slots = Slots(*(np.ascontiguousarray(each, np.int64) for each in slots))
        self._inverses, self._left, self._right = inverses, right.swapaxes(1, 2) if left is None else left, right
        addresses = [array.ctypes.data for array in (*self._slots, inverses, self._left, right)]
        self._struct = (ctypes.c_int64 * 10)(*right.shape, left is None, *addresses)  # See `fronts` in sweeps.c.
        self._up, self._down = _routine(right.dtype, "sweep_up"), _routine(right.dtype, "sweep_down")

    def up(self, y: np.ndarray) -> None:
        """Pass the right sides on to the kept unknowns, and solve for the others as if those were 0."""
        if self._up and y.shape[1] == 1:
            self._up(self._struct, y.ctypes.data)
            return
        first, second, kept = self._slots
        load = y.take(first, axis=0) + y.take(second, axis=0)
        y[kept] = y.take(kept, axis=0) - thin_product(self._left, load)
        y[first] = thin_product(self._inverses, load)

    def down(self, y: np.ndarray) -> None:
        """Correct the eliminated unknowns, once y has the values of the kept ones."""
        if self._down and y.shape[1] == 1:
            self._down(self._struct, y.ctypes.data)
            return
        first, second, kept = self._slots
        y[first] = y[second] = y.take(first, axis=0) - thin_product(self._right, y.take(kept, axis=0))


@functools.cache
def _routine(dtype: np.dtype, name: str) -> Callable[..., None] | None:
    if dtype.name not in _C_TYPES:
        return None
    return compiler.routine(compiler.bundled("sweeps.c", number=_C_TYPES[dtype.name]), name, [ctypes.c_void_p] * 2)
