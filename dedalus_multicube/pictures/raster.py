"""A depth buffer. matplotlib's 3D axes sort whole polygons, which is slow, and wrong where they cross."""

import numpy as np

from .lattice import quads

_OVERLAP = 1e-6  # pixels by which triangles grow, so that rounding leaves no gap between two


class Raster:
    """Which point of the surface each pixel shows.

    `screen` (3, region, x, y) holds the lattice's columns and rows in pixels, and its nearness to the eye.
    """

    def __init__(self, screen: np.ndarray, width: int, height: int):
        X, Y, Z = screen.reshape(3, -1)
        cells = quads(np.arange(X.size).reshape(screen.shape[1:]))
        corners = cells[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        a, b, c = np.take_along_axis(corners, Y[corners].argsort(axis=1), axis=1).T
        area = (X[b] - X[a]) * (Y[c] - Y[a]) - (X[c] - X[a]) * (Y[b] - Y[a])
        a, b, c, area = (part[np.abs(area) > 1e-9] for part in (a, b, c, area))

        # Cut the triangles into rows of pixels, each from the long side ac to the side ab or bc.
        triangle, row = _integers_between(Y[a], Y[c], height)
        A, B, C = a[triangle], b[triangle], c[triangle]
        lower = (row < Y[B]) & (Y[A] < Y[B]) | (Y[B] == Y[C])
        ends = [
            X[p] + (X[q] - X[p]) * np.clip((row - Y[p]) / (Y[q] - Y[p]), 0, 1)
            for p, q in [(A, C), (np.where(lower, A, B), np.where(lower, B, C))]
        ]
        span, column = _integers_between(np.minimum(*ends), np.maximum(*ends), width)
        triangle, row = triangle[span], row[span]

        self._corners = a, b, c
        self._slopes = np.array([[Y[c] - Y[a], Y[a] - Y[b]], [X[a] - X[c], X[b] - X[a]]]) / area
        self._triangle, self._offset = triangle, (column - X[a][triangle], row - Y[a][triangle])
        pixel, nearness = row * width + column, self.interpolate(Z)
        nearest = np.full(width * height, -np.inf)
        np.maximum.at(nearest, pixel, nearness)
        visible, winner = np.flatnonzero(nearness == nearest[pixel]), np.full(width * height, -1)
        winner[pixel[visible]] = visible
        self.covered = winner.reshape(height, width) >= 0
        winner = winner[winner >= 0]
        self._triangle, self._offset = triangle[winner], (self._offset[0][winner], self._offset[1][winner])

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Values on the lattice, at the covered pixels."""
        in_x, in_y = self.gradient(values)
        first = values.ravel()[self._corners[0]][self._triangle]
        return first + in_x * self._offset[0] + in_y * self._offset[1]

    def gradient(self, values: np.ndarray) -> np.ndarray:
        """Their change from one column, and from one row, to the next."""
        at_a, at_b, at_c = (values.ravel()[corner] for corner in self._corners)
        slopes = self._slopes[:, 0] * (at_b - at_a) + self._slopes[:, 1] * (at_c - at_a)
        return slopes.take(self._triangle, axis=1)


def _integers_between(low: np.ndarray, high: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Every k in range(size) with low[i] <= k <= high[i], as the arrays i and k."""
    first = np.maximum(np.ceil(low - _OVERLAP), 0).astype(int)
    counts = np.maximum(np.minimum(np.floor(high + _OVERLAP), size - 1).astype(int) - first + 1, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    return interval, np.arange(len(interval)) + (first + counts - np.cumsum(counts))[interval]
