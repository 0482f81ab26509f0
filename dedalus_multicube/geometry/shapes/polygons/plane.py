"""Points, segments and polygons of the plane. A polygon is the array of its corners."""

import numpy as np


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a.conj() * b).imag


def distances(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the distance [point, segment] of each point from each segment."""
    along = (points[:, None] - start) / (end - start)
    return np.abs(along - along.real.clip(0, 1)) * np.abs(end - start)


def crossed(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return [point, segment]: whether the ray from the point towards +X crosses the segment."""
    start, end = start - points[:, None], end - points[:, None]
    rises = end.imag > 0
    return ((start.imag > 0) != rises) & ((cross(start, end) > 0) == rises)


def encloses(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    return crossed(points, polygon, np.roll(polygon, -1)).sum(axis=1) % 2 == 1


def on_sides(polygon: np.ndarray, points: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the numbers of the points that lie on the polygon's sides, in order from its first corner."""
    found = []
    for start, end in zip(polygon, np.roll(polygon, -1)):
        length = abs(end - start)
        offset = (points - start) * length / (end - start)
        on_side = (np.abs(offset.imag) <= tolerance) & (offset.real >= -tolerance) & (offset.real < length - tolerance)
        found.append(np.flatnonzero(on_side)[offset.real[on_side].argsort()])
    return np.concatenate(found)


def clipped(polygon: np.ndarray, point: complex, normal: complex, tolerance: float) -> np.ndarray:
    """Cut from a convex polygon what lies beyond the line through `point` that has this outward unit `normal`."""
    height = ((polygon - point) / normal).real
    height[np.abs(height) <= tolerance] = 0
    corners = []
    for start, end, at_start, at_end in zip(polygon, np.roll(polygon, -1), height, np.roll(height, -1)):
        if at_start <= 0:
            corners.append(start)
        if at_start * at_end < 0:
            corners.append(start + (end - start) * at_start / (at_start - at_end))
    return np.array(corners)


def enters(polygon: np.ndarray, start: complex, end: complex, tolerance: float) -> bool:
    """Tell whether a segment reaches into a convex, anticlockwise polygon.

    It does unless the line of a side, or its own line, separates the two.
    """
    sides = np.roll(polygon, -1) - polygon
    depth = np.maximum(cross(sides, start - polygon), cross(sides, end - polygon)) / np.abs(sides)
    height = ((polygon - start) / (end - start)).imag * abs(end - start)
    return bool(min(depth.min(), height.max(), -height.min()) > tolerance)
