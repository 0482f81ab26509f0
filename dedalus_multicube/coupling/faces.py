"""The reference metric g̃ and the geometry of the faces, as input nodes. Any grid of their cell supplies the values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..geometry.tensors import christoffel, each, inverse, partial, tensor
from ..kernels import graph
from ..kernels.graph import ZERO, Level, Node, Place
from ..regions.grid import Grid
from ..topology.cell import CELLS, Cell, cell_of


def _geometry(label: str, place: Place, read: Callable[[Grid], np.ndarray], shape: tuple[int, ...] = ()) -> np.ndarray:
    """Return the tensor of inputs whose values on a grid are read(grid)[components..., points...]."""

    def component(index: tuple[int, ...]) -> Node:
        return graph.leaf(lambda grid: read(grid)[index], place, Level.GEOMETRY, f"{label}{index}")

    return tensor([component(index) for index in np.ndindex(shape)]).reshape(shape)


@cache
def _metric_component(cell: Cell, i: int, j: int, axes: tuple[int, ...], place: Place) -> Node:
    """Return the input node for a derivative of g̃_ij along these axes. The grid has exact ones up to the second."""
    order, k = len(axes), cell.derivatives(len(axes)).index(axes)
    node = _geometry(f"g{i}{j}{order}{k}", place, lambda grid: grid.metric(order, place)[k, i, j]).item()
    if order < 2:
        node.derivative_rule = lambda axis: _metric_component(cell, i, j, tuple(sorted((*axes, axis))), place)
    node.face_rule = lambda: _metric_component(cell, i, j, axes, Place.FACE)
    return node


@cache
def _metric_components(cell: Cell, place: Place) -> np.ndarray:
    return tensor([[_metric_component(cell, min(i, j), max(i, j), (), place) for j in cell.axes] for i in cell.axes])


def reference_metric(cell: Cell, place: Place = Place.VOLUME) -> np.ndarray:
    """Return g̃_ij, in the volume or on the faces."""
    return _metric_components(cell, place).copy()


def is_of_metric(formula: Node) -> bool:
    """Return whether the reference metric is all that the formula reads."""
    components = {node for cell in CELLS.values() for node in reference_metric(cell).flat}
    return all(node in components for node in graph.walk([formula]) if node.op == "input")


def metric_derivatives(cell: Cell) -> list[Node]:
    """Return the inputs for the derivatives of g̃ in the volume. With 0 for them, a formula has no connection terms."""
    components, derivatives = cell.components(2, symmetric=True), cell.derivatives(1) + cell.derivatives(2)
    return [_metric_component(cell, i, j, axes, Place.VOLUME) for i, j in components for axes in derivatives]


@cache
def reference_christoffel(cell: Cell, place: Place = Place.VOLUME) -> np.ndarray:
    """Return the Christoffel symbols Γ̃^i_jk of the reference metric."""
    g = reference_metric(cell, place)
    return christoffel(g, partial(g, cell))


@dataclass(frozen=True, eq=False)
class ByFace:
    """The value of an input node that is constant along each face, where it is read(manifold)[region, face]."""

    read: Callable[[Any], np.ndarray]

    def __call__(self, grid: Grid) -> np.ndarray:
        return grid.along_faces(self.read(grid.manifold))


def by_face(label: str, read: Callable[[Any], np.ndarray]) -> Node:
    """Return the input node that has the value read(manifold)[region, face] all along each face."""
    return graph.leaf(ByFace(read), Place.FACE, Level.GEOMETRY, label)


# This is +1 in a region whose axes run anticlockwise or are right-handed, and −1 in the others.
ORIENTATION = _geometry("orientation", Place.VOLUME, lambda grid: grid.orientation).item()
ORIENTATION.derivative_rule = lambda axis: ZERO
# This is the sign of the outward direction: −1 on the faces −x, −y and −z, and +1 on the others.
OUTWARD_SIGN = _geometry("outward sign", Place.FACE, lambda grid: grid.outward.sum(axis=0)).item()
# This is +1 on one side of each edge, and −1 on the other.
SIDE = _geometry("side", Place.FACE, lambda grid: grid.side).item()


@cache
def outward(cell: Cell) -> np.ndarray:
    """Return the outward covector ν, which is ±dx, ±dy or ±dz."""
    return _geometry("outward", Place.FACE, lambda grid: grid.outward, (cell.dimension,))


def crosses(cell: Cell) -> np.ndarray:
    """Return for each axis the formula that is 1 on the two faces which it crosses, and 0 on the others."""
    return outward(cell) * outward(cell)


@cache
def outward_length(cell: Cell) -> Node:
    """Return |ν|, which is the change of the crossing coordinate over a unit of length."""
    return (outward(cell) @ inverse(reference_metric(cell, Place.FACE)) @ outward(cell)) ** 0.5


@cache
def edge_frame(cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """Return the frame in which both sides of an edge express tensors, and its dual: see `geometry.edge_frames`."""
    shape = (cell.dimension,) * 2
    frame = _geometry("frame", Place.FACE, lambda grid: grid.frames[0], shape)
    return frame, _geometry("coframe", Place.FACE, lambda grid: grid.frames[1], shape)


def crossing_component(T: np.ndarray, to_faces: Callable[[Node], Node]) -> np.ndarray:
    """Return to_faces(T[a, ...]), where on each face a is the axis that crosses it."""
    return tensor(np.tensordot(crosses(cell_of(T)), each(to_faces, T), 1))


def lift_along(cell: Cell, on_faces: Node, axis: int) -> Node:
    """Lift a formula from the two faces that an axis crosses."""
    return graph.lift(*(on_faces if each == axis else ZERO for each in cell.axes))
