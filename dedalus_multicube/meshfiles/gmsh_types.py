"""Gmsh's numbers for its types of element."""

from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError
from ..topology import elements
from ..topology.elements import Element


class Type(NamedTuple):
    dimension: int
    nodes: int
    element: Element | None = None  # of a surface


def _surfaces(kinds: list[int], element: Callable[[int], Element], lowest: int = 1) -> dict[int, Type]:
    return {kind: Type(2, element(p).nodes, element(p)) for p, kind in enumerate(kinds, lowest)}


def _solids(
    complete: list[int], nodes: Callable[[int], int], hollow: list[int], corners: int, edges: int
) -> dict[int, Type]:
    """The complete ones from order 1 up, and from order 2 those that have nodes only on their edges."""
    types = {kind: Type(3, corners + edges * (p - 1)) for p, kind in enumerate(hollow, 2)}
    return types | {kind: Type(3, nodes(p)) for p, kind in enumerate(complete, 1)}


# Each list runs through the orders p. The first nodes of a line are its ends.
_TYPES = {
    15: Type(0, 1),
    **{kind: Type(1, p + 1) for p, kind in enumerate([1, 8, 26, 27, 28, *range(62, 67)], 1)},
    **_surfaces([2, 9, 21, 23, 25, *range(42, 47)], elements.triangle),
    **_surfaces([20, 22, 24, *range(52, 57)], elements.hollow_triangle, lowest=3),
    **_surfaces([3, 10, 36, 37, 38, *range(47, 52)], elements.gmsh_quad),
    **_surfaces([16, 39, 40, 41, *range(57, 62)], elements.hollow_quad, lowest=2),
    **_solids(  # tetrahedra
        [4, 11, 29, 30, 31, *range(71, 76)],
        lambda p: (p + 1) * (p + 2) * (p + 3) // 6,
        [11, 137, 32, 33, *range(79, 84)],
        corners=4,
        edges=6,
    ),
    **_solids(  # hexahedra
        [5, 12, *range(92, 99)],
        lambda p: (p + 1) ** 3,
        [17, *range(99, 106)],
        corners=8,
        edges=12,
    ),
    **_solids(  # prisms
        [6, 13, 90, 91, *range(106, 111)],
        lambda p: (p + 1) ** 2 * (p + 2) // 2,
        [18, *range(111, 118)],
        corners=6,
        edges=9,
    ),
    **_solids(  # pyramids
        [7, 14, *range(118, 125)],
        lambda p: (p + 1) * (p + 2) * (2 * p + 3) // 6,
        [19, *range(125, 132)],
        corners=5,
        edges=8,
    ),
    140: Type(3, 4),  # the flat trihedron, between a quad and two triangles
}


def element_type(kind: int) -> Type:
    if kind not in _TYPES:
        raise InputError(f"Gmsh element type {kind} is not supported. Export triangles or quads of order 1 to 10.")
    return _TYPES[kind]
