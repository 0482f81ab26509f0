"""Inputs that have values on the boundary alone.

Every expression is built from formulas in the volume, and taken to the boundary only when it is used there. So
all of the tensor algebra serves boundary values too. `T(boundary=...)` is T times a placeholder for 1.
"""

import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NoReturn

import numpy as np

from ..coupling import open_faces
from ..coupling.faces import reference_christoffel, reference_metric
from ..coupling.subdomains import from_side, on_these
from ..errors import EquationError
from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.graph import ONE, ZERO, Level, Node, Place
from ..topology.cell import SQUARE
from ..topology.subdomains import Faces, Subdomain

NORMAL, TANGENT = 0, 1


@dataclass(frozen=True, eq=False)
class Placeholder:
    """The value of such an input node, which refuses to be read in the volume.

    If it stands for `(boundary=...)`, then `boundary` has those faces.
    """

    name: str
    boundary: Faces | None = None

    def __call__(self, grid: object = None) -> NoReturn:
        raise EquationError(
            f"{self.name} exists only on a boundary, and is used away from one.\n"
            "Take the whole expression there, as in (normal@grad(u))(boundary='all')."
        )


def _placeholder(meaning: Placeholder, label: str, on_faces: Callable[[], Node]) -> Node:
    """Return an input that becomes `on_faces()` on the boundary, and has no derivative."""

    def refuse_derivative(axis: int) -> NoReturn:
        raise EquationError(
            f"{meaning.name} exists only on a boundary, and cannot be differentiated.\n"
            "Differentiate first, as in (tangent@grad(u))(boundary='all')."
        )

    node = graph.leaf(meaning, Place.VOLUME, Level.GEOMETRY, label)
    node.face_rule, node.derivative_rule = on_faces, refuse_derivative
    return node


_known: weakref.WeakValueDictionary[tuple[object, ...], Node] = weakref.WeakValueDictionary()


def restriction(faces: Faces) -> Node:
    """Return the factor that is 1 on these faces, and has no value anywhere else."""
    name = f"the value on {faces}"
    return _known.setdefault((id(faces.manifold), faces), _placeholder(Placeholder(name, faces), name, lambda: ONE))


@dataclass(frozen=True, eq=False, kw_only=True)
class Side(Placeholder, open_faces.OneSide):
    """The value of the placeholder in `taken_from`. Its `boundary` has both sides."""

    faces: np.ndarray
    part: Subdomain | None

    def on_both_sides(self, f: Node) -> Node:
        assert self.boundary is not None
        return from_side(f, self.faces, self.boundary.manifold)


def taken_from(f: Node, faces: np.ndarray, part: Subdomain | None, edges: Faces) -> Node:
    """Return the scalar f of a part, which on both sides of some `edges` has the value that it has on their `faces`."""
    if f.place == Place.UNIFORM:
        return f
    side = _placeholder(Side(f"the value on {edges}", edges, faces=faces, part=part), "side", lambda: ONE)
    return graph.where(_known.setdefault((id(edges.manifold), faces.tobytes(), part), side), f, ZERO)


def side_of(node: Node) -> Side | None:
    """Return the side of a node that `taken_from` has made, and None for any other node."""
    return node.args[0].value if node.op == "where" and isinstance(node.args[0].value, Side) else None


def sign_of_side(faces: np.ndarray) -> Node:
    """Return the factor that is 1 on these faces and −1 opposite them. It gives both sides one normal and tangent."""
    sign = _placeholder(Placeholder("a value between two parts"), "sign", lambda: 2 * on_these(faces) - 1)
    return _known.setdefault((faces.tobytes(),), sign)


@cache
def _curvature() -> Node:
    return _placeholder(Placeholder("the boundary's curvature"), "curvature", open_faces.geodesic_curvature)


@cache
def frame() -> np.ndarray:
    """Return the unit normal n and the unit tangent t, with the axes [NORMAL or TANGENT, component].

    For their derivatives they are continued into the surface without turning: ∇n = κ t ⊗ t, and ∇t = −κ t ⊗ n.
    """
    kappa = _curvature()

    def component(name: str, A: int, i: int) -> Node:
        def derivative(axis: int) -> Node:
            turned = vectors[TANGENT] if A == NORMAL else -vectors[NORMAL]
            along = reference_metric(SQUARE)[axis] @ vectors[TANGENT]
            return kappa * along * turned[i] - reference_christoffel(SQUARE)[i, axis] @ vectors[A]

        node = _placeholder(Placeholder(name), f"{name} {i}", lambda: open_faces.frame()[A, i])
        node.derivative_rule = derivative
        return node

    vectors = tensor([[component(name, A, i) for i in range(2)] for A, name in enumerate(["normal", "tangent"])])
    return vectors


def placeholders_in(nodes: Iterable[Node]) -> list[Placeholder]:
    """Return the placeholders in the formulas. Those within an integral along a boundary do not count."""
    found = graph.walk(nodes, lambda node: node.place == Place.UNIFORM)
    return [node.value for node in found if isinstance(node.value, Placeholder)]


def has_frame(nodes: Iterable[Node]) -> bool:
    """Return whether the formulas read the normal or the tangent."""
    return not set(frame().flat).isdisjoint(graph.walk(nodes, lambda node: node.place == Place.UNIFORM))


def with_frame_reversed(f: Node) -> Node:
    """Return a formula with −n, −t and −κ for the normal, the tangent and the curvature."""
    return graph.substitute([f], {node: -node for node in (*frame().flat, _curvature())})[0]


def boundary_of(nodes: Iterable[Node], part: Subdomain | None) -> Faces | None:
    """Return the faces on which formulas of a part are taken, or None if they have values all over it."""
    taken = [each.boundary for each in placeholders_in(nodes) if each.boundary]
    return common_boundary([each for each in taken if each.joins_parts] or taken, part)


def common_boundary(boundaries: Iterable[Faces | None], part: Subdomain | None) -> Faces | None:
    """Return the one set of faces that these have within a part, or None if all stand for the whole surface."""
    taken = list(dict.fromkeys(each.within(part) for each in boundaries if each))
    if len(taken) > 1:
        raise EquationError(
            f"a value on {taken[0]} is combined with one on {taken[1]}, point by point.\n"
            "Use one boundary, or reduce the other value with integ(...) or ave(...). To join the two, glue them."
        )
    return taken[0] if taken else None


def require_no_placeholder(nodes: Iterable[Node]) -> None:
    """Refuse formulas that are to have values all over the surface, but exist only on a boundary."""
    for placeholder in placeholders_in(nodes):
        placeholder()  # Reading it raises the error.
