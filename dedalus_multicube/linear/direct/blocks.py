"""The matrix of a linear formula within regions, as a sum of blocks that each act along one axis.

Values live on *sheets*, which have two axes each: the volume, the two faces that x crosses, the two that y crosses,
or a single point. Every primitive is a small matrix along one axis of a sheet. Until one has acted along an axis,
a block is diagonal there and is stored as such. What has been acted on along one axis becomes an `Intermediate` before
it is acted on along the other. So blocks have N³ entries, and only their products in the end have N⁴.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels.graph import Node


class Sheet(IntEnum):
    X_FACES = 0  # these two are numbered as the axes that cross them
    Y_FACES = 1
    VOLUME = 2
    POINT = 3

    def shape(self, N: int) -> tuple[int, int]:
        return [(2, N), (N, 2), (N, N), (1, 1)][self]


class Unknown(NamedTuple):
    variable: Node
    sheet: Sheet


class Columns(NamedTuple):
    """The values that a block acts on, and the axes along which it is diagonal in them."""

    values: Unknown | Intermediate
    diagonal: tuple[bool, bool]


# The sum of blocks [region, x′, y′, x, y]. A diagonal axis has one x′ or y′, and one region may stand for all.
Matrix = dict[Columns, np.ndarray]
ONE = np.ones((1,) * 5)


class Intermediate:
    """The values that a matrix gives. Those of the very same blocks are equal, so that their terms are summed."""

    def __init__(self, matrix: Matrix):
        self._matrix = matrix
        self._key = tuple((columns, id(block)) for columns, block in matrix.items())
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intermediate) and self._key == other._key

    @cached_property
    def in_unknowns(self) -> Matrix:
        return _multiplied_out(self._matrix)


def products(matrix: Matrix) -> Iterator[tuple[Columns, np.ndarray, np.ndarray]]:
    """Blocks over unknowns alone that sum to the matrix, each as two arrays to be multiplied entry by entry."""
    for columns, outer in matrix.items():
        if isinstance(columns.values, Unknown):
            yield columns, outer, ONE
            continue
        axis = columns.diagonal.index(False)
        for (unknown, diagonal), inner in columns.values.in_unknowns.items():
            dense = Columns(unknown, (False, False))
            if diagonal[axis]:
                yield dense, outer, inner.swapaxes(1 + axis, 3 + axis)
            else:
                count = inner.shape[3 + axis]
                for column, row in zip(np.split(outer, count, 1 + axis), np.split(inner, count, 3 + axis)):
                    yield dense, column, row


def _multiplied_out(matrix: Matrix) -> Matrix:
    result: Matrix = {}
    for columns, a, b in products(matrix):
        result = plus(result, {columns: a if b is ONE else a * b})
    return result


def identity(values: Unknown | Intermediate, shape: tuple[int, ...]) -> Matrix:
    diagonal = shape != (1, 1)
    return {Columns(values, (diagonal, diagonal)): np.ones((1, 1, 1, *shape))}


def plus(first: Matrix, second: Matrix) -> Matrix:
    return first | {key: first[key] + block if key in first else block for key, block in second.items()}


def times(coefficient: np.ndarray, matrix: Matrix) -> Matrix:
    """For a coefficient [region, 1, 1, x, y]."""
    return {key: coefficient * block for key, block in matrix.items()}


def only_where(chosen: np.ndarray, matrix: Matrix) -> Matrix:
    """The other rows are 0, even if they were not finite."""
    if not chosen.any():
        return {}
    if chosen.all():
        return matrix
    if not all(np.isfinite(inner).all() for _, _, inner in products(matrix)):
        matrix = _multiplied_out(matrix)
    return {key: np.where(chosen, block, 0) for key, block in matrix.items()}


def along(axis: int, P: np.ndarray, matrix: Matrix) -> Matrix:
    """The product with P, which acts along one axis."""
    crosswise = {key: block for key, block in matrix.items() if block.shape[2 - axis] > 1}
    if crosswise:
        matrix = {key: block for key, block in matrix.items() if key not in crosswise}
        matrix = plus(matrix, identity(Intermediate(crosswise), next(iter(crosswise.values())).shape[3:]))
    result: Matrix = {}
    for (values, (in_x, in_y)), block in matrix.items():
        product = _with_diagonal(axis, P, block) if (in_x, in_y)[axis] else _with_dense(axis, P, block)
        result = plus(result, {Columns(values, (in_x and axis != 0, in_y and axis != 1)): product})
    return result


def _with_diagonal(axis: int, P: np.ndarray, block: np.ndarray) -> np.ndarray:
    factor = P.T[:, None, :, None] if axis == 0 else P.T[:, None, :]
    return np.multiply(factor, block.swapaxes(1 + axis, 3 + axis), order="C")


def _with_dense(axis: int, P: np.ndarray, block: np.ndarray) -> np.ndarray:
    if axis == 0:
        return P @ block
    return (block.reshape(-1, block.shape[-1]) @ P.T).reshape(*block.shape[:-1], len(P))
