"""Triangles without small angles, by Delaunay refinement.

Sides are cut into *segments* until all are edges of the Delaunay triangulation, and skinny triangles get a point at
their circumcentre (Ruppert, A Delaunay refinement algorithm for quality 2-dimensional mesh generation, 1995).
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ....errors import InputError
from ....topology.gluing_table import classes, first_members
from .graph import Graph
from .outline import TOUCHING
from .plane import cross

LEAST_ANGLE = np.radians(25)  # refinement ends in practice up to about 30°, but makes ever more triangles
LARGEST_ANGLE = np.pi - 2 * LEAST_ANGLE
SHARP = np.radians(60)  # a corner that no refinement can fill with good triangles, or only with very many
MOST_POINTS = 20_000
MOST_ROUNDS = 500  # each halves the shortest segments, or inserts a layer of points
SLACK = 1e-9  # so that points on a circle, as symmetric polygons have them, count as outside it
FRAME = 4 * np.array([1, 1j, -1, -1j])  # around the outline, so that no points in a row lie on the convex hull


def triangulate(graph: Graph, is_wanted: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Add points to the graph, and return the anticlockwise triangles [triangle, 3] between them.

    The segments divide the plane into pieces, and `is_wanted(points)` tells which of these to fill.
    """
    mesh = _Refinement(graph, is_wanted)
    for _ in range(MOST_ROUNDS):
        if (triangles := mesh.improve()) is not None:
            return triangles
        if len(graph.points) > MOST_POINTS:
            break
    X, Y = _rows(graph.outline.origin + graph.outline.size * graph.points[-1])
    raise InputError(
        f"The polygon is too narrow near ({X:.6g}, {Y:.6g}) to be cut into well-shaped regions with {MOST_POINTS:,} "
        "points. Widen it there, or give a mesh."
    )


class _Refinement:
    """The points that the graph has at the start are its *corners*."""

    def __init__(self, graph: Graph, is_wanted: Callable[[np.ndarray], np.ndarray]):
        self.graph, self.is_wanted, self.corners = graph, is_wanted, len(graph.points)
        # The corners that come next to each point along segments, padded with −1.
        point, neighbour = np.unique(np.concatenate([graph.segments, graph.segments[:, ::-1]]), axis=0).T
        place = np.arange(len(point)) - np.searchsorted(point, point)
        self.between = np.full((self.corners, place.max() + 1), -1)
        self.between[point, place] = neighbour
        self._add(FRAME)

    @property
    def points(self) -> np.ndarray:
        return self.graph.points

    def improve(self) -> np.ndarray | None:
        """Add some points, or else return the finished triangles."""
        delaunay = Delaunay(self.graph.rounded(_rows(self.points)))
        triangles = delaunay.simplices.astype(int)
        # Edge k of a triangle lies opposite its point k.
        edges = np.sort([triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]]], axis=0)
        edges = edges[0] * len(self.points) + edges[1]
        segments = np.sort(self.graph.segments) @ [len(self.points), 1]
        missing = ~np.isin(segments, edges)
        if missing.any():
            self._split(missing)
            return None

        on_segment = np.isin(edges, segments)
        passable = (delaunay.neighbors >= 0) & ~on_segment
        piece = classes(len(triangles), np.nonzero(passable)[0], delaunay.neighbors[passable])
        inside = self.is_wanted(self.points[triangles[first_members(piece)]].mean(axis=1))[piece]
        triangles, edges, on_segment = triangles[inside], edges[inside], on_segment[inside]
        z = self.points[triangles]
        angles = np.angle((z[:, [2, 0, 1]] - z) / (z[:, [1, 2, 0]] - z))
        bad = self._are_bad(triangles, angles, on_segment)
        if not bad.any():
            return triangles
        # While a segment faces an obtuse angle, a circumcentre may lie outside the polygon.
        encroached = np.isin(segments, edges[on_segment & (angles > np.pi / 2 + SLACK)])
        if encroached.any():
            self._split(encroached)
        else:
            self._insert_circumcentres(z[bad])
        return None

    def _are_bad(self, triangles: np.ndarray, angles: np.ndarray, on_segment: np.ndarray) -> np.ndarray:
        """A skinny triangle is let be if its shortest edge spans a sharp corner, unless it is nearly flat."""
        rows, apex = np.arange(len(triangles)), angles.argmin(axis=1)
        first, second = triangles[rows, apex - 1, None], triangles[rows, apex - 2, None]
        corner = self.between[first[:, 0]]
        is_shared = (corner >= 0) & (corner[..., None] == self.between[second]).any(axis=2)
        to_first, to_second = self.points[first] - self.points[corner], self.points[second] - self.points[corner]
        angle = np.angle(to_first * to_second.conj())  # positive if the corner is on the triangle's side of the edge
        is_cut_off = on_segment[rows, apex, None] & (angle < TOUCHING)
        spans_sharp_corner = (is_shared & ~is_cut_off & (np.abs(angle) < SHARP)).any(axis=1)
        return np.where(spans_sharp_corner, angles.max(axis=1) > LARGEST_ANGLE, angles.min(axis=1) < LEAST_ANGLE)

    def _split(self, wanted: np.ndarray) -> None:
        """Near the middle. Beside a corner the cut lies a power of two from it, so that its two sides are cut alike."""
        twins = self.graph.twins
        chosen = np.isin(twins, twins[wanted])
        ends = self.graph.segments[chosen]
        length = np.abs(np.diff(self.points[ends])[:, 0])
        shell = 2 ** np.round(self.graph.rounded(np.log2(length / 2))) / length
        is_corner = ends < self.corners
        from_corner, to_corner = is_corner.T
        fraction = np.select([from_corner == to_corner, from_corner], [0.5, shell], 1 - shell)
        # A twin is cut where the segment that wants the cut is.
        labels, first = np.unique(twins[wanted], return_index=True)
        self.graph.split(chosen, fraction[wanted[chosen]][first][np.searchsorted(labels, twins[chosen])])
        between = np.full((len(ends), self.between.shape[1]), -1)
        between[:, :2] = np.where(is_corner, ends, self.between[ends, [0, 1]])
        self.between = np.concatenate([self.between, between])

    def _insert_circumcentres(self, triangles: np.ndarray) -> None:
        """The largest circles first, and no two that overlap much. A centre near a segment splits it instead."""
        a, b = (triangles[:, 1:] - triangles[:, :1]).T
        offsets = 1j * (a * np.abs(b) ** 2 - b * np.abs(a) ** 2) / (2 * cross(a, b))
        centres, radii = triangles[:, 0] + offsets, self.graph.rounded(np.abs(offsets))
        tree = KDTree(_rows(centres))
        kept, covered = np.zeros(len(centres), bool), np.zeros(len(centres), bool)
        for k in np.argsort(-radii):
            if not covered[k]:
                kept[k] = True
                covered[tree.query_ball_point(_rows(centres[k]), radii[k])] = True

        centres = centres[kept]
        start, end = self.points[self.graph.segments].T
        near = KDTree(_rows(centres)).query_ball_point(_rows((start + end) / 2), (1 + SLACK) * np.abs(end - start) / 2)
        centres = np.delete(centres, [k for encroaching in near for k in encroaching])
        self._add(centres)
        self._split(near.astype(bool))

    def _add(self, points: np.ndarray) -> None:
        """Add points that lie on no segment."""
        self.graph.add_points(points)
        self.between = np.pad(self.between, [(0, len(points)), (0, 0)], constant_values=-1)


def _rows(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
