"""Triangles without small angles, by Delaunay refinement.

Sides are cut into *segments* until all are edges of the Delaunay triangulation, and skinny triangles get a point at
their circumcentre (Ruppert, A Delaunay refinement algorithm for quality 2-dimensional mesh generation, 1995).
"""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ....errors import InputError
from ....topology.gluing_table import classes
from .outline import Outline, cross

LEAST_ANGLE = np.radians(25)  # refinement ends in practice up to about 30°, but makes ever more triangles
LARGEST_ANGLE = np.pi - 2 * LEAST_ANGLE
SHARP = np.radians(60)  # a corner that no refinement can fill with good triangles, or only with very many
MOST_POINTS = 20_000
MOST_ROUNDS = 500  # each halves the shortest segments, or inserts a layer of points
SLACK = 1e-9  # so that points on a circle, as symmetric polygons have them, count as outside it
FRAME = 4 * np.array([1, 1j, -1, -1j])  # around the outline, so that no points in a row lie on the convex hull


def triangulate(outline: Outline) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the anticlockwise triangles [triangle, 3] between them."""
    mesh = _Refinement(outline)
    for _ in range(MOST_ROUNDS):
        if (triangles := mesh.improve()) is not None:
            return mesh.points, triangles
        if len(mesh.points) > MOST_POINTS:
            break
    X, Y = _rows(outline.origin + outline.size * mesh.points[-1])
    raise InputError(
        f"The polygon is too narrow near ({X:.6g}, {Y:.6g}) to be cut into well-shaped regions with {MOST_POINTS:,} "
        "points. Widen it there, or give a mesh."
    )


class _Refinement:
    """The outline's points come first. Each segment runs from its first point with the polygon on its left."""

    def __init__(self, outline: Outline):
        self.corners = len(outline.points)
        self.points = np.concatenate([outline.points, FRAME])
        self.segments = np.column_stack([np.arange(self.corners), outline.following])
        self.is_sharp = np.append(outline.angles < SHARP, False)  # the last entry serves for "no corner"
        # The corners that come before and after each point along the outline, or −1 for a point that is not on it.
        self.between = np.column_stack([outline.preceding, outline.following])
        self.between = np.concatenate([self.between, np.full((len(FRAME), 2), -1)])

    def improve(self) -> np.ndarray | None:
        """Add some points, or else return the finished triangles."""
        delaunay = Delaunay(_rows(self.points))
        triangles = delaunay.simplices.astype(int)
        # Edge k of a triangle lies opposite its point k.
        edges = triangles[:, [1, 2, 0]] * len(self.points) + triangles[:, [2, 0, 1]]
        segments = self.segments @ [len(self.points), 1]
        missing = ~np.isin(segments, edges)
        if missing.any():
            self._split(missing)
            return None

        on_segment = np.isin(edges, segments)
        inside = _inside(delaunay.neighbors, on_segment, np.isin(edges, self.segments @ [1, len(self.points)]))
        triangles, edges, on_segment = triangles[inside], edges[inside], on_segment[inside]
        z = self.points[triangles]
        angles = np.angle((z[:, [2, 0, 1]] - z) / (z[:, [1, 2, 0]] - z))
        bad = self._are_bad(triangles, angles)
        if not bad.any():
            return triangles
        # While a segment faces an obtuse angle, a circumcentre may lie outside the polygon.
        encroached = np.isin(segments, edges[on_segment & (angles > np.pi / 2 + SLACK)])
        if encroached.any():
            self._split(encroached)
        else:
            self._insert_circumcentres(z[bad])
        return None

    def _are_bad(self, triangles: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """A skinny triangle is let be if its shortest edge spans a sharp corner, unless it is nearly flat."""
        rows, apex = np.arange(len(triangles)), angles.argmin(axis=1)
        first, second = self.between[triangles[rows, apex - 1]], self.between[triangles[rows, apex - 2]]
        spans_sharp_corner = ((first == second[:, ::-1]) & self.is_sharp[first]).any(axis=1)
        return np.where(spans_sharp_corner, angles.max(axis=1) > LARGEST_ANGLE, angles.min(axis=1) < LEAST_ANGLE)

    def _split(self, chosen: np.ndarray) -> None:
        """Near the middle. Beside a corner the cut lies a power of two from it, so that its two sides are cut alike."""
        ends = self.segments[chosen]
        start, end = self.points[ends].T
        length = np.abs(end - start)
        shell = 2 ** np.round(np.log2(length / 2)) / length
        is_corner = ends < self.corners
        from_corner, to_corner = is_corner.T
        fraction = np.select([from_corner == to_corner, from_corner], [0.5, shell], 1 - shell)
        between = np.where(is_corner, ends, self.between[ends, [0, 1]])
        middle = self._add(start + fraction * (end - start), between)
        halves = np.column_stack([ends[:, 0], middle]), np.column_stack([middle, ends[:, 1]])
        self.segments = np.concatenate([self.segments[~chosen], *halves])

    def _insert_circumcentres(self, triangles: np.ndarray) -> None:
        """The largest circles first, and no two that overlap much. A centre near a segment splits it instead."""
        a, b = (triangles[:, 1:] - triangles[:, :1]).T
        offsets = 1j * (a * np.abs(b) ** 2 - b * np.abs(a) ** 2) / (2 * cross(a, b))
        centres, radii = triangles[:, 0] + offsets, np.abs(offsets)
        tree = KDTree(_rows(centres))
        kept, covered = np.zeros(len(centres), bool), np.zeros(len(centres), bool)
        for k in np.argsort(-radii):
            if not covered[k]:
                kept[k] = True
                covered[tree.query_ball_point(_rows(centres[k]), radii[k])] = True

        centres = centres[kept]
        start, end = self.points[self.segments].T
        near = KDTree(_rows(centres)).query_ball_point(_rows((start + end) / 2), (1 + SLACK) * np.abs(end - start) / 2)
        centres = np.delete(centres, [k for encroaching in near for k in encroaching])
        self._add(centres, np.full((len(centres), 2), -1))
        self._split(near.astype(bool))

    def _add(self, points: np.ndarray, between: np.ndarray) -> np.ndarray:
        """Returns their numbers."""
        self.points, self.between = np.concatenate([self.points, points]), np.concatenate([self.between, between])
        return np.arange(len(self.points) - len(points), len(self.points))


def _inside(neighbours: np.ndarray, left_of_segment: np.ndarray, right_of_segment: np.ndarray) -> np.ndarray:
    """The triangles that can be reached from the left of a segment, without crossing one. All are [triangle, edge]."""
    passable = (neighbours >= 0) & ~left_of_segment & ~right_of_segment
    piece = classes(len(neighbours), np.nonzero(passable)[0], neighbours[passable])
    return np.isin(piece, piece[left_of_segment.any(axis=1)])


def _rows(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
