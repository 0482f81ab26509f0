"""A manifold's place in space as formulas, whose derivatives of any order are exact."""

from functools import cache

import numpy as np

from ..geometry.tensors import determinant, partial, tensor
from ..kernels import graph
from ..kernels.graph import Level, Node, Place
from ..topology.cell import SQUARE, Cell
from .faces import ORIENTATION, reference_metric


@cache
def _coordinate(cell: Cell, c: int, axes: tuple[int, ...], place: Place) -> Node:
    """Return the input node for the derivative along these axes of the coordinate X^c in space."""
    order, k = len(axes), cell.derivatives(len(axes)).index(axes)
    node = graph.leaf(lambda grid: grid.embedding(order, place)[k, c], place, Level.GEOMETRY, f"X{c}{order}{k}")
    node.derivative_rule = lambda axis: _coordinate(cell, c, tuple(sorted((*axes, axis))), place)
    node.face_rule = lambda: _coordinate(cell, c, axes, Place.FACE)
    return node


def position(cell: Cell = SQUARE, count: int = 3) -> np.ndarray:
    """Return that many coordinates in space. By default they are the X, Y and Z of a surface."""
    return tensor([_coordinate(cell, c, (), Place.VOLUME) for c in range(count)])


def tangents(cell: Cell = SQUARE, count: int = 3) -> np.ndarray:
    """Return their derivatives ∂_i X^c, with the axes [i, c]."""
    return partial(position(cell, count), cell)


def unit_normal() -> np.ndarray:
    """Return a surface's outward unit normal, ± ∂ₓX × ∂ᵧX / √det g̃, whose sign is the region's orientation."""
    along_x, along_y = tangents()
    return np.cross(along_x, along_y) * (ORIENTATION * determinant(reference_metric(SQUARE)) ** -0.5)
