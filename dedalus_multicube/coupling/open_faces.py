"""Formulas on the boundary.

An open face has no neighbour. In place of the mean it has a boundary value û = u + tau, where u is the value from
inside. A problem makes the *tau* an unknown wherever it has a condition to fix it; elsewhere the tau is 0.
Only surfaces have boundaries, so the frame of a boundary is that of a square's face.
"""

from functools import cache

import numpy as np

from ..geometry.tensors import inverse, tensor, transform
from ..kernels import graph
from ..kernels.derivatives import is_variable
from ..kernels.functions import JUMPING, WITH_POLES
from ..kernels.graph import Node, Place
from ..topology.cell import SQUARE
from .faces import OUTWARD_SIGN, by_face, crosses, is_of_metric, outward, reference_christoffel, reference_metric

# A term that is this many times larger on a face than on the nearest points is taken to have a pole there.
POLE = 1e3
# A comparison is taken this fraction of the way from a face to the nearest points. That is more than the error of a
# coordinate, and too little to pass a point.
NUDGE = 1e-2

OUTWARD, CROSSES = outward(SQUARE), crosses(SQUARE)
# This is 1 on open faces, and 0 on glued ones.
OPEN = by_face("open", lambda manifold: manifold.is_open)
# This coordinate vector, ±∂ₓ or ±∂ᵧ, runs along each open face with the surface on its left.
_ALONG = CROSSES[::-1] * by_face("direction", lambda manifold: manifold.boundary_direction)


class Tau:
    """The base of the value of an input node that reads a field's tau."""


class OneSide:
    """The base of the value of an input node c, for which where(c, f, 0) means f from one side of an edge."""

    def on_both_sides(self, f: Node) -> Node:
        """Return a formula for both sides of the edge, given the values of f on the faces."""
        raise NotImplementedError


def on_boundary(T: np.ndarray | Node, from_inside: bool = False) -> np.ndarray:
    """Take a tensor of formulas from the volume to the faces. On a glued face the result is this side's value.

    Functions are taken of the boundary values, and not the other way round. So a flux has just the value that a
    condition gives it, however either is written. A test such as X > 1 may switch on a face: `from_inside` takes it
    a little way into the region.
    """

    def is_taken_whole(node: Node) -> bool:
        return node.place == Place.UNIFORM or node.face_rule is not None or not node.pointwise

    T, there = tensor(T), {}
    for node in graph.walk(T.flat, is_taken_whole):
        if node.place == Place.UNIFORM:
            there[node] = node
        elif node.face_rule:
            there[node] = node.face_rule()
        elif node.op == "where" and isinstance(side := node.args[0].value, OneSide):
            there[node] = side.on_both_sides(there[node.args[1]])
        elif node.pointwise:
            args = [there[arg] for arg in node.args]
            if from_inside and node.op in JUMPING:
                args = [_nudged(arg, on_face) for arg, on_face in zip(node.args, args)]
            there[node] = graph.rebuild(node, args)
        else:
            there[node] = graph.on_faces(node)
    return tensor([there[node] for node in T.flat]).reshape(T.shape)


def _nudged(volume: Node, on_face: Node) -> Node:
    """Move an argument of a comparison a little from its value on the face towards its values nearby."""
    needs_no_nudge = volume.place == Place.UNIFORM or volume.op in JUMPING  # An inner comparison has had its own.
    return on_face if needs_no_nudge else on_face + NUDGE * (graph.average_near_faces(volume) - on_face)


def is_regular(T: np.ndarray) -> Node:
    """Return a formula on the faces that is 0 where a term of T has a pole, as 1/r has on an axis, and else 1."""
    regular = graph.ONE
    for node in graph.walk(T.flat, is_variable):
        if node.op in WITH_POLES and node.place == Place.VOLUME and not is_of_metric(node):
            there, nearby = on_boundary(node).item(), graph.average_near_faces(graph.apply("absolute", node))
            regular = regular * graph.apply("less_equal", graph.apply("absolute", there), POLE * nearby)
    return regular


@cache
def frame() -> np.ndarray:
    """Return the outward unit normal (A = 0) and the unit tangent (A = 1) as vectors, with the axes [A, i]."""
    g = reference_metric(SQUARE, Place.FACE)
    across = inverse(g) @ OUTWARD
    return np.stack([across * (OUTWARD @ across) ** -0.5, _ALONG * line_element(g) ** -1])


@cache
def coframe() -> np.ndarray:
    """Return the normal and the tangent as one-forms, with the axes [A, i]."""
    return frame() @ reference_metric(SQUARE, Place.FACE)


def to_frame(T: np.ndarray, indices: str) -> np.ndarray:
    """Turn a tensor's coordinate components into those along the normal and the tangent."""
    matrices = {"u": coframe(), "d": frame()}
    return transform(T, [matrices[kind] for kind in indices])


def from_frame(T: np.ndarray, indices: str) -> np.ndarray:
    """Turn a tensor's components along the normal and the tangent into coordinate ones."""
    matrices = {"u": frame().T, "d": coframe().T}
    return transform(T, [matrices[kind] for kind in indices])


def line_element(g: np.ndarray) -> Node:
    """Return the length of a face's coordinate tangent, in the metric g on the faces."""
    return (CROSSES[1] * g[0, 0] + CROSSES[0] * g[1, 1]) ** 0.5


def geodesic_curvature() -> Node:
    """Return κ = −n·∇ₜt, which is 1/r around a disc."""
    normal, tangent = coframe()[0], frame()[1]
    return -(normal @ (reference_christoffel(SQUARE, Place.FACE) @ tangent @ tangent))


def integral(f: Node, faces: Node) -> Node:
    """Return the integral of f along the faces where `faces` is not 0, by the coordinate of each face.

    It is found as the integral of f's lift over the surface, which is the same.
    """
    chosen = graph.where(faces, f * OUTWARD_SIGN, graph.ZERO)
    return graph.integ(graph.lift(chosen, chosen))
