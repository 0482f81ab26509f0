"""Curved elements, each as a map X(u, v) = Σ shape function(u, v) × node.

A triangle has its corners at (u, v) = (0, 0), (1, 0), (0, 1), and a quad at (0, 0), (1, 0), (1, 1), (0, 1). The
corners are always the first nodes. A *lattice* lists whole numbers (i, j), for the nodes at (i, j) / order.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

MAX_ORDER = 10  # Gmsh's highest. Beyond it, equally spaced nodes amplify their round-off by more than two digits.

CORNERS = {3: np.array([(0, 0), (1, 0), (0, 1)]), 4: np.array([(0, 0), (1, 0), (1, 1), (0, 1)])}


class Element(NamedTuple):
    corners: int
    nodes: int
    order: int  # the degree of its map, and of its regions' maps in each of x and y
    shape_functions: Callable[[np.ndarray, np.ndarray], np.ndarray]  # [point, node], from u[point] and v[point]


@cache
def triangle(order: int) -> Element:
    """With a node at every point of the lattice, in the order that Gmsh and VTK share."""
    i, j = _spiral(3, order).T

    def shape_functions(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return _rising(order, u)[:, i] * _rising(order, v)[:, j] * _rising(order, 1 - u - v)[:, order - i - j]

    return Element(3, len(i), order, shape_functions)


@cache
def hollow_triangle(order: int) -> Element:
    """Gmsh's incomplete triangle. It spans the monomials uⁱ vʲ, for the (i, j) of its nodes, all on the sides."""
    rim, inside = np.split(_spiral(3, order), [3 * order])

    def monomials(lattice: np.ndarray) -> np.ndarray:
        return np.prod((lattice[:, None] / order) ** rim, axis=-1)

    # Monomials are badly conditioned. They only place the missing nodes, so that the sides stay exact.
    to_inside = np.linalg.solve(monomials(rim).T, monomials(inside).T).T
    to_lattice = np.vstack([np.eye(len(rim)), to_inside])
    return Element(3, len(rim), order, lambda u, v: triangle(order).shape_functions(u, v) @ to_lattice)


@cache
def bubble_triangle() -> Element:
    """VTK's quadratic triangle with a seventh node at its centre."""
    quadratic = triangle(2).shape_functions
    centre = np.array([1 / 3])

    def shape_functions(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        bubble = (27 * u * v * (1 - u - v))[:, None]
        return np.hstack([quadratic(u, v) - bubble * quadratic(centre, centre), bubble])

    return Element(3, 7, 3, shape_functions)


@cache
def gmsh_quad(order: int) -> Element:
    return _product_quad(_spiral(4, order))


@cache
def vtk_quad(u_order: int, v_order: int) -> Element:
    """Its sides' nodes run the way of u or v, and those inside row by row."""
    along_u, along_v = range(1, u_order), range(1, v_order)
    bottom, top = ([(i, j) for i in along_u] for j in (0, v_order))
    left, right = ([(i, j) for j in along_v] for i in (0, u_order))
    inside = [(i, j) for j in along_v for i in along_u]
    return _product_quad(np.array([*CORNERS[4] * (u_order, v_order), *bottom, *right, *top, *left, *inside]))


@cache
def hollow_quad(order: int) -> Element:
    """The serendipity quad, whose nodes are all on its sides. It blends opposite sides linearly."""
    i, j = _spiral(4, order)[: 4 * order].T

    def blend(t: np.ndarray) -> np.ndarray:
        weights = np.zeros((len(t), order + 1))
        weights[:, [0, order]] = _lagrange(1, t)
        return weights

    def shape_functions(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        across_u, across_v = blend(u)[:, i], blend(v)[:, j]
        return _lagrange(order, u)[:, i] * across_v + across_u * _lagrange(order, v)[:, j] - across_u * across_v

    return Element(4, len(i), order, shape_functions)


def _product_quad(lattice: np.ndarray) -> Element:
    i, j = lattice.T
    u_order, v_order = lattice.max(axis=0).tolist()

    def shape_functions(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return _lagrange(u_order, u)[:, i] * _lagrange(v_order, v)[:, j]

    return Element(4, len(lattice), max(u_order, v_order), shape_functions)


def _spiral(corners: int, order: int) -> np.ndarray:
    """The lattice as the corners, then the sides anticlockwise, then in the same way what lies inside."""
    if order <= 0:
        return np.zeros((int(order == 0), 2), int)
    starts = CORNERS[corners]
    steps = np.roll(starts, -1, axis=0) - starts
    sides = [order * start + k * step for start, step in zip(starts, steps) for k in range(1, order)]
    inside = 1 + _spiral(corners, order - (3 if corners == 3 else 2))
    return np.array([*order * starts, *sides, *inside])


def _rising(order: int, t: np.ndarray) -> np.ndarray:
    """[point, k]: the polynomial of degree k that is 1 at t = k / order, and 0 at the lattice's points below."""
    k = np.arange(order)
    factors = (order * t[:, None] - k) / (k + 1)
    return np.cumprod(np.column_stack([np.ones(len(t)), factors]), axis=1)


def _lagrange(order: int, t: np.ndarray) -> np.ndarray:
    """[point, k]: the polynomial that is 1 at t = k / order, and 0 at the lattice's other points."""
    return _rising(order, t) * _rising(order, 1 - t)[:, ::-1]
