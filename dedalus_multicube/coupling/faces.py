"""The reference geometry as formulas, and the mean of a tensor over the two sides of an edge."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ..geometry.tensors import christoffel, each, inverse, partial, tensor, transform
from ..kernels import graph
from ..kernels.graph import ZERO, Level, Node, Place
from ..regions.grid import Grid


def _geometry(label: str, place: Place, read: Callable[[Grid], np.ndarray], rank: int = 0) -> np.ndarray:
    def component(index: tuple[int, ...]) -> Node:
        return graph.leaf(lambda grid: read(grid)[index], place, Level.GEOMETRY, f"{label}{index}")

    return tensor([component(index) for index in np.ndindex((2,) * rank)]).reshape((2,) * rank)


@cache
def _metric_component(i: int, j: int, order: int, k: int, place: Place) -> Node:
    """∂ₓ^(order−k) ∂ᵧ^k g̃_ij, which knows its exact derivatives up to the second."""
    node = _geometry(f"g{i}{j}{order}{k}", place, lambda grid: grid.metric(order, place)[k, i, j]).item()
    if order < 2:
        node.slope = lambda axis: _metric_component(i, j, order + 1, k + axis, place)
    return node


def reference_metric(place: Place = Place.VOLUME) -> np.ndarray:
    return tensor([[_metric_component(min(i, j), max(i, j), 0, 0, place) for j in (0, 1)] for i in (0, 1)])


ORIENTATION = _geometry("orientation", Place.VOLUME, lambda grid: grid.orientation).item()
ORIENTATION.slope = lambda axis: ZERO


class Faces:
    """Formulas on the faces. They hold for every grid, which supplies the numbers."""

    outward = _geometry("outward", Place.FACE, lambda grid: grid.outward, 1)  # the coordinate covector ν
    side = _geometry("side", Place.FACE, lambda grid: grid.side).item()
    frame = _geometry("frame", Place.FACE, lambda grid: grid.frames[0], 2)
    coframe = _geometry("coframe", Place.FACE, lambda grid: grid.frames[1], 2)
    sign = outward[0] + outward[1]  # ±1: ν along the axis that the face crosses
    crosses = outward * outward  # 1 for that axis, 0 for the other

    @cached_property
    def gamma(self) -> np.ndarray:
        g = reference_metric(Place.FACE)
        return christoffel(g, partial(g))

    @cached_property
    def shared_outward(self) -> np.ndarray:
        """ν, rescaled so that it is the same covector from both sides, up to sign."""
        length = (self.outward @ inverse(reference_metric(Place.FACE)) @ self.outward) ** 0.5
        return self.outward * (graph.mean(length) / length)

    def mean(self, T: np.ndarray, indices: str) -> np.ndarray:
        """{T}: the mean of our value and the neighbour's, transported by the Jacobian."""
        there, back = {"d": self.frame, "u": self.coframe}, {"d": self.coframe.T, "u": self.frame.T}
        in_edge_frame = transform(T, [there[kind] for kind in indices])
        return transform(each(graph.mean, in_edge_frame), [back[kind] for kind in indices])

    def normal(self, per_axis: np.ndarray, kind: str) -> np.ndarray:
        """On each face, the trace of per_axis[the axis that it crosses]."""
        traces = each(lambda node: graph.trace(node, kind), per_axis)
        return tensor(np.tensordot(self.crosses, traces, 1))


FACES = Faces()
