"""Formulas on a subdomain: a part of the surface, or a surface that is cut along a curve.

Formulas are written once, for any surface, with the input `OPEN` and the primitive `mean`. On an open face a mean is
just our own value. So `cut` moves a finished formula to a subdomain by two replacements,

    OPEN → the subdomain's open faces        {f} → f on those faces, and {f} on its others

and its edge is then a boundary like any other. All formulas are still evaluated on the one grid of the whole surface.
A condition between two parts reads the other side through `from_side`.
"""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..kernels import graph
from ..kernels.graph import ONE, ZERO, Level, Node, Place
from ..regions.grid import Grid
from ..topology import Gluing
from ..topology.subdomains import Subdomain, across
from .open_faces import OPEN


@dataclass(frozen=True, eq=False)
class OnFaces:
    """The value of an input node that is 1 on the faces `mask`[region, face], and 0 on the others."""

    mask: np.ndarray

    def __call__(self, grid: Grid) -> np.ndarray:
        return grid.along_faces(self.mask)


@dataclass(frozen=True, eq=False)
class Inside:
    """The value of an input node that is 1 in the regions of a subdomain, and 0 in the others."""

    subdomain: Subdomain

    def __call__(self, grid: Grid) -> np.ndarray:
        return grid.at_points(grid.within(self.subdomain)) * np.ones_like(grid.weights)


_on_faces: weakref.WeakValueDictionary[bytes, Node] = weakref.WeakValueDictionary()
_inside: weakref.WeakValueDictionary[tuple[int, Subdomain], Node] = weakref.WeakValueDictionary()


def on_these(faces: np.ndarray) -> Node:
    """Return the one input that is 1 on faces[region, face]."""
    return _on_faces.setdefault(faces.tobytes(), graph.leaf(OnFaces(faces), Place.FACE, Level.GEOMETRY, "faces"))


def inside(subdomain: Subdomain) -> Node:
    """Return the one input that is 1 in a subdomain. Seen from there it is a constant, also on the faces."""
    node = graph.leaf(Inside(subdomain), Place.VOLUME, Level.GEOMETRY, "inside")
    node.derivative_rule, node.face_rule = lambda axis: ZERO, lambda: ONE
    return _inside.setdefault((id(subdomain.manifold), subdomain), node)


def _mean_on(faces: np.ndarray, f: Node) -> Node:
    """Return the mean of a formula that counts only on these faces. `faces_of_mean` knows this form."""
    return graph.mean(graph.where(on_these(faces), f, ZERO))


def faces_of_mean(mean: Node) -> np.ndarray | None:
    """Return the faces that contribute to a mean, or None if all do."""
    (f,) = mean.args
    is_confined = f.op == "where" and isinstance(f.args[0].value, OnFaces) and f.args[2] is ZERO
    return f.args[0].value.mask if is_confined else None


def from_side(f: Node, faces: np.ndarray, manifold: Gluing) -> Node:
    """Return a formula that has, on both sides of some edges, the value that the scalar f has on their `faces`.

    If those include both sides, it is their mean. The side itself reads f directly, so that its region's own matrix
    has those terms.
    """
    if f.place == Place.UNIFORM:
        return f
    if (faces & across(manifold, faces)).any():
        return _mean_on(faces, f)
    return graph.where(on_these(faces), f, _mean_on(faces, 2 * f))


class _Cutting(graph.OutsideIntegrals):
    """The two replacements. An integral has its own subdomain, and a mean from `from_side` is meant to cross."""

    def __init__(self, subdomain: Subdomain):
        self._open = on_these(subdomain.is_open)
        self._glued = subdomain.contains[:, None] & ~subdomain.is_open
        super().__init__({OPEN: self._open})

    def _rebuilt(self, old: Node, args: list[Node]) -> Node:
        if old.op == "mean" and faces_of_mean(old) is None:
            return graph.where(self._open, args[0], _mean_on(self._glued, args[0]))
        return super()._rebuilt(old, args)


def cut(formulas: Iterable[Node], subdomain: Subdomain | None) -> list[Node]:
    """Return the formulas with the subdomain's open faces. None means the whole surface.

    Their values in other regions have no meaning.
    """
    return list(formulas) if subdomain is None or subdomain.is_whole else _Cutting(subdomain)(formulas)


def confined(formulas: Iterable[Node], subdomain: Subdomain | None) -> list[Node]:
    """Return formulas in the volume as they are on a subdomain, and 0 in all other regions."""
    formulas = cut(formulas, subdomain)
    if subdomain is None or subdomain.is_whole:
        return formulas
    return [graph.where(inside(subdomain), formula, ZERO) for formula in formulas]


def is_confined(formula: Node) -> bool:
    """Return whether the formula comes from `confined`, and so can no longer be changed by the rules of its marks."""
    return formula.op == "where" and isinstance(formula.args[0].value, Inside)
