"""The straight segments that the faces of the regions must follow."""

import numpy as np

from .outline import Outline
from .plane import distances, on_sides

MISALIGNMENT = 8  # times the noise in the points: coordinates that differ by less are meant to be equal
CONSTRUCTION_ERROR = 1e-12  # what the round-off in the corners of collars may add to that
TIE = np.pi * 1e-9  # lengths are compared in this unit, on whose multiples no round number falls


class Graph:
    """A planar straight-line graph. It starts as the sides of an outline, and segments meet only at their ends.

    Attributes:
        segments: the numbers [segment, 2] of their first and last points.
        twins: a label for each segment. Those with one label face each other across a circle and run the same way.
            They are always cut alike, so that the regions on the two sides of the circle match.
        tolerance: the distance within which two points are one.
    """

    def __init__(self, outline: Outline):
        self.outline, self.points = outline, outline.points
        self.segments = np.column_stack([np.arange(len(outline.points)), outline.following])
        self.twins = np.arange(len(self.segments))
        self.tolerance = MISALIGNMENT * outline.noise + (CONSTRUCTION_ERROR if outline.circles else 0)

    def rounded(self, lengths: np.ndarray) -> np.ndarray:
        """Round lengths or coordinates, so that round-off does not decide between equal ones.

        Those of a polygon without circles and inclusions are left alone: restart files rely on its regions.
        """
        return TIE * np.round(lengths / TIE) if self.outline.circles or self.outline.parts else lengths

    def add_points(self, points: np.ndarray) -> np.ndarray:
        """Add points that lie on no segment yet, and return their numbers."""
        self.points = np.concatenate([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def add_segments(self, ends: np.ndarray, twins: np.ndarray | None = None) -> None:
        labels = self.twins.max(initial=-1) + 1 + np.arange(len(ends)) if twins is None else twins
        self.segments, self.twins = np.concatenate([self.segments, ends]), np.concatenate([self.twins, labels])

    def add_polygon(self, polygon: np.ndarray) -> None:
        """Add a polygon that crosses no segment. It may touch segments, and run along them."""
        for corner in polygon:
            if np.abs(self.points - corner).min() > self.tolerance:
                start, end = self.points[self.segments].T
                gaps = distances(np.array([corner]), start, end)[0]
                if gaps[k := gaps.argmin()] <= self.tolerance:
                    self.cut(k, ((corner - start[k]) / (end[k] - start[k])).real)
                else:
                    self.add_points(np.array([corner]))
        ends, segments = self.along(polygon)
        self.add_segments(ends[segments < 0])

    def along(self, polygon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs of successive points on a polygon, and the segment between each pair, or −1."""
        points = on_sides(polygon, self.points, self.tolerance)
        ends = np.column_stack([points, np.roll(points, -1)])
        joins = (np.sort(ends)[:, None] == np.sort(self.segments)).all(axis=2)
        return ends, np.array([row.argmax() if row.any() else -1 for row in joins])

    def cut(self, segment: int, fraction: float) -> None:
        """Cut a segment and its twins, at a fraction of their length."""
        self.split(self.twins == self.twins[segment], fraction)

    def split(self, chosen: np.ndarray, fraction: np.ndarray | float) -> None:
        """Cut the chosen segments, which include all their twins, in two. The new points come last, in their order."""
        ends, labels = self.segments[chosen], np.unique(self.twins[chosen], return_inverse=True)[1]
        start, end = self.points[ends].T
        middle = self.add_points(start + fraction * (end - start))
        labels = self.twins.max() + 1 + 2 * labels
        self.segments, self.twins = self.segments[~chosen], self.twins[~chosen]
        self.add_segments(np.column_stack([ends[:, 0], middle]), labels)
        self.add_segments(np.column_stack([middle, ends[:, 1]]), labels + 1)
