"""The reference geometry as formulas. They hold for every grid, which supplies the numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..geometry.tensors import christoffel, each, partial, tensor
from ..kernels import graph
from ..kernels.graph import ZERO, Level, Node, Place
from ..regions.grid import Grid
from ..topology import Manifold


def _geometry(label: str, place: Place, read: Callable[[Grid], np.ndarray], rank: int = 0) -> np.ndarray:
    """The tensor whose values on a grid are read(grid)[components..., points...]."""

    def component(index: tuple[int, ...]) -> Node:
        return graph.leaf(lambda grid: read(grid)[index], place, Level.GEOMETRY, f"{label}{index}")

    shape = (2,) * rank
    return tensor([component(index) for index in np.ndindex(shape)]).reshape(shape)


@cache
def _metric_component(i: int, j: int, order: int, k: int, place: Place) -> Node:
    """∂ₓ^(order−k) ∂ᵧ^k g̃_ij, which knows its exact derivatives up to the second."""
    node = _geometry(f"g{i}{j}{order}{k}", place, lambda grid: grid.metric(order, place)[k, i, j]).item()
    if order < 2:
        node.derivative_rule = lambda axis: _metric_component(i, j, order + 1, k + axis, place)
    node.face_rule = lambda: _metric_component(i, j, order, k, Place.FACE)
    return node


def reference_metric(place: Place = Place.VOLUME) -> np.ndarray:
    xx, xy, yy = (_metric_component(i, j, 0, 0, place) for i, j in [(0, 0), (0, 1), (1, 1)])
    return tensor([[xx, xy], [xy, yy]])


def is_of_metric(formula: Node) -> bool:
    """Whether the reference metric is all that it reads."""
    components = set(reference_metric().flat)
    return all(node in components for node in graph.walk([formula]) if node.op == "input")


def metric_derivatives() -> list[Node]:
    """The inputs for the derivatives of g̃ in the volume. Without them a formula is as in normal coordinates."""
    components = [(0, 0), (0, 1), (1, 1)]
    return [_metric_component(i, j, n, k, Place.VOLUME) for i, j in components for n in (1, 2) for k in range(n + 1)]


@cache
def reference_christoffel(place: Place) -> np.ndarray:
    g = reference_metric(place)
    return christoffel(g, partial(g))


@dataclass(frozen=True, eq=False)
class ByFace:
    """The value of an input node that is read(manifold)[region, face], all along each face."""

    read: Callable[[Manifold], np.ndarray]

    def __call__(self, grid: Grid) -> np.ndarray:
        return grid.along_faces(self.read(grid.manifold))


def by_face(label: str, read: Callable[[Manifold], np.ndarray]) -> Node:
    return graph.leaf(ByFace(read), Place.FACE, Level.GEOMETRY, label)


# ±1 in each region: whether its x and y run anticlockwise
ORIENTATION = _geometry("orientation", Place.VOLUME, lambda grid: grid.orientation).item()
ORIENTATION.derivative_rule = lambda axis: ZERO

OUTWARD = _geometry("outward", Place.FACE, lambda grid: grid.outward, rank=1)  # the coordinate covector ν
OUTWARD_SIGN = OUTWARD[0] + OUTWARD[1]  # −1 on the faces −x and −y, and +1 on the others
CROSSES = OUTWARD * OUTWARD  # for each axis: 1 on the faces that it crosses, and 0 on those along it
SIDE = _geometry("side", Place.FACE, lambda grid: grid.side).item()  # +1 on one side of an edge, −1 on the other

# The frame in which both sides of an edge express tensors: see `geometry.edge_frames`
EDGE_FRAME = _geometry("frame", Place.FACE, lambda grid: grid.frames[0], rank=2)
EDGE_COFRAME = _geometry("coframe", Place.FACE, lambda grid: grid.frames[1], rank=2)


def crossing_component(T: np.ndarray, to_faces: Callable[[Node], Node]) -> np.ndarray:
    """to_faces(T[a, ...]), where on each face a is the axis that crosses it."""
    return tensor(np.tensordot(CROSSES, each(to_faces, T), 1))
