"""From a hyperbolic triangulation to regions.

Triangles are paired into quadrilaterals where that gives fair angles, which turns a collar into a row of rectangles.
Each polygon is then cut at its centre and the midpoints of its sides, into one region for each corner.
"""

from typing import NamedTuple

import numpy as np

from ...topology.gluing_table import GluingTable
from ..space_forms import centred, normalised, to_pole
from .triangulation import Triangulation

WIDEST_ANGLE = np.radians(125)  # of a pair of triangles. At a flatter corner, a region's map is close to singular.


class Polygon(NamedTuple):
    sides: tuple[int, ...]  # anticlockwise
    corners: np.ndarray  # [side, component]: where each starts


def tile(mesh: Triangulation) -> tuple[GluingTable, np.ndarray]:
    """The gluing, and the corners of the regions. A region's x runs along a side, from the side's start."""
    polygons = _polygons(mesh)
    sides = [side for polygon in polygons for side in polygon.sides]
    following = [side for polygon in polygons for side in (*polygon.sides[1:], polygon.sides[0])]
    region_of = np.empty(2 * len(mesh.cosh), int)
    region_of[sides] = regions = np.arange(len(sides))
    next_region = region_of[following]
    across = next_region[region_of[np.array(sides) ^ 1]]  # at the same vertex, on the other side of the same edge

    partner = np.empty((len(sides), 4), int)  # by face: −x, +x, −y, +y
    partner[regions, 2], partner[across, 0] = 4 * across, 4 * regions + 2
    partner[regions, 1], partner[next_region, 3] = 4 * next_region + 3, 4 * regions + 1
    corners = np.concatenate([_cut(polygon.corners) for polygon in polygons])
    return GluingTable(partner.ravel(), np.zeros(partner.size, bool)), centred(corners, k=-1)


def angles(corners: np.ndarray) -> np.ndarray:
    """The inner angles, from 0 to 2π, of anticlockwise polygons [..., corner, component]."""
    moves = to_pole(corners, k=-1)
    ahead, behind = (np.einsum("...cd,...d->...c", moves, np.roll(corners, step, axis=-2)) for step in (-1, 1))
    return np.angle((behind @ [1, 1j, 0]) / (ahead @ [1, 1j, 0])) % (2 * np.pi)


def _polygons(mesh: Triangulation) -> list[Polygon]:
    """Pair off triangles, the squarest pairs first."""
    pairs = np.array([mesh.quadrilateral(2 * edge) for edge in range(len(mesh.cosh))], float)
    inner = angles(pairs)
    unevenness = np.abs(inner - np.pi / 2).max(axis=1).round(9)  # so that round-off does not decide between equals
    polygons = []
    used: set[int] = set()  # the sides of the triangles that are in a polygon
    for edge in np.argsort(unevenness, kind="stable").tolist():
        sides = (*mesh.others(2 * edge), *mesh.others(2 * edge + 1))
        if inner[edge].max() < WIDEST_ANGLE and used.isdisjoint({2 * edge, 2 * edge + 1}):
            polygons.append(Polygon(sides, pairs[edge]))
            used.update(sides, {2 * edge, 2 * edge + 1})
    for side in range(2 * len(mesh.cosh)):
        if side not in used:
            polygons.append(Polygon((side, *mesh.others(side)), np.array(mesh.triangle(side), float)))
            used.update(polygons[-1].sides)
    return polygons


def _cut(corners: np.ndarray) -> np.ndarray:
    """[corner, x side, y side, component]"""
    ahead, behind = corners + np.roll(corners, -1, axis=0), corners + np.roll(corners, 1, axis=0)
    centre = np.broadcast_to(corners.sum(axis=0), corners.shape)
    return normalised(np.stack([corners, behind, ahead, centre], axis=1), k=-1).reshape(-1, 2, 2, 3)
