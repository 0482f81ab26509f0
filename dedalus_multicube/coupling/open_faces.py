"""Formulas on the boundary.

An open face has no neighbour. In place of the mean it has a boundary value û = u + gap, where u is the value from
inside. A problem makes the *gap* an unknown wherever it has a condition to fix it; elsewhere the gap is 0.
"""

from functools import cache

import numpy as np

from ..geometry.tensors import inverse, tensor, transform
from ..kernels import graph
from ..kernels.graph import Node, Place
from .faces import CROSSES, OUTWARD, OUTWARD_SIGN, by_face, reference_christoffel, reference_metric

OPEN = by_face("open", lambda manifold: manifold.is_open)
_ALONG = CROSSES[::-1] * by_face("direction", lambda manifold: manifold.boundary_direction)  # a coordinate tangent


def on_boundary(T: np.ndarray | Node) -> np.ndarray:
    """A tensor of formulas in the volume, as formulas on the faces. They mean something on the open ones alone.

    Functions are taken of the boundary values, and not the other way round. So a flux has just the value that a
    condition gives it, however either is written.
    """

    def is_taken_whole(node: Node) -> bool:
        return node.place == Place.UNIFORM or node.face_rule is not None or not node.pointwise

    T, there = tensor(T), {}
    for node in graph.walk(T.flat, is_taken_whole):
        if node.place == Place.UNIFORM:
            there[node] = node
        elif node.face_rule:
            there[node] = node.face_rule()
        elif node.pointwise:
            there[node] = graph.rebuild(node, [there[arg] for arg in node.args])
        else:
            there[node] = graph.on_faces(node)
    return tensor([there[node] for node in T.flat]).reshape(T.shape)


@cache
def frame() -> np.ndarray:
    """[A, i]: the outward unit normal (A = 0) and the unit tangent (A = 1), as vectors."""
    g = reference_metric(Place.FACE)
    across = inverse(g) @ OUTWARD
    return np.stack([across * (OUTWARD @ across) ** -0.5, _ALONG * line_element(g) ** -1])


@cache
def coframe() -> np.ndarray:
    """The same, with a down index."""
    return frame() @ reference_metric(Place.FACE)


def to_frame(T: np.ndarray, indices: str) -> np.ndarray:
    """From coordinate components to orthonormal ones."""
    matrices = {"u": coframe(), "d": frame()}
    return transform(T, [matrices[kind] for kind in indices])


def from_frame(T: np.ndarray, indices: str) -> np.ndarray:
    matrices = {"u": frame().T, "d": coframe().T}
    return transform(T, [matrices[kind] for kind in indices])


def line_element(g: np.ndarray) -> Node:
    """The length of a face's coordinate tangent, in the metric g on the faces."""
    return (CROSSES[1] * g[0, 0] + CROSSES[0] * g[1, 1]) ** 0.5


def geodesic_curvature() -> Node:
    """κ = −n·∇ₜt, which is 1/r around a disc."""
    normal, tangent = coframe()[0], frame()[1]
    return -(normal @ (reference_christoffel(Place.FACE) @ tangent @ tangent))


@cache
def _indicator(names: frozenset[str]) -> Node:
    return by_face(f"boundary {sorted(names)}", lambda manifold: manifold.faces_of(names))


def integral(f: Node, names: frozenset[str]) -> Node:
    """∫ f along these boundaries, by the coordinate of each face. The lift keeps that integral."""
    chosen = graph.where(_indicator(names), f * OUTWARD_SIGN, graph.ZERO)
    return graph.integ(graph.lift(chosen, chosen))
