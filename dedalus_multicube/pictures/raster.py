"""A depth buffer. matplotlib's 3D axes sort whole polygons, which is slow, and wrong where they cross."""

import numpy as np

from .lattice import quads

_OVERLAP = 1e-6  # pixels by which triangles grow, so that rounding leaves no gap between two
_LEAST_AREA = 1e-9  # in square pixels; a smaller triangle is seen edge on, and has no slope to speak of
_TWO_TRIANGLES = [0, 1, 2, 0, 2, 3]  # of a quad


class Raster:
    """Which point of the surface each pixel shows.

    `screen` (3, region, x, y) holds the lattice's columns and rows in pixels, and its nearness to the eye.
    `covered[row, column]` says which pixels show the surface at all.
    """

    def __init__(self, screen: np.ndarray, width: int, height: int):
        X, Y, nearness = screen.reshape(3, -1)
        corners = quads(np.arange(X.size).reshape(screen.shape[1:]))[..., _TWO_TRIANGLES].reshape(-1, 3)
        a, b, c = np.take_along_axis(corners, Y[corners].argsort(axis=1), axis=1).T  # from the bottom up
        area = (X[b] - X[a]) * (Y[c] - Y[a]) - (X[c] - X[a]) * (Y[b] - Y[a])
        facing = np.abs(area) > _LEAST_AREA
        a, b, c, area = a[facing], b[facing], c[facing], area[facing]
        self._corners = a, b, c
        # [per column or row, b or c, triangle]: how the weights of the corners b and c change
        self._slopes = np.array([[Y[c] - Y[a], Y[a] - Y[b]], [X[a] - X[c], X[b] - X[a]]]) / area

        # First take every pixel of every triangle, then keep the nearest at each pixel.
        triangle, row, column = _pixels_in_triangles(X, Y, self._corners, width, height)
        self._triangle = triangle
        self._from_a = column - X[a][triangle], row - Y[a][triangle]
        winner = _nearest(row * width + column, self.interpolate(nearness), width * height)
        self.covered = winner.reshape(height, width) >= 0
        kept = winner[winner >= 0]
        self._triangle = triangle[kept]
        self._from_a = self._from_a[0][kept], self._from_a[1][kept]

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Values on the lattice, at the covered pixels."""
        per_column, per_row = self.gradient(values)
        at_a = values.ravel()[self._corners[0]][self._triangle]
        return at_a + per_column * self._from_a[0] + per_row * self._from_a[1]

    def gradient(self, values: np.ndarray) -> np.ndarray:
        """Their change from one column, and from one row, to the next."""
        at_a, at_b, at_c = (values.ravel()[corner] for corner in self._corners)
        slopes = self._slopes[:, 0] * (at_b - at_a) + self._slopes[:, 1] * (at_c - at_a)
        return slopes.take(self._triangle, axis=1)


def _pixels_in_triangles(
    X: np.ndarray, Y: np.ndarray, corners: tuple[np.ndarray, np.ndarray, np.ndarray], width: int, height: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The triangle, row and column of each. A row of pixels runs from the long side ac to the side ab or bc."""
    triangle, row = _integers_between(Y[corners[0]], Y[corners[2]], height)
    a, b, c = (corner[triangle] for corner in corners)

    def crossing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return X[start] + (X[end] - X[start]) * np.clip((row - Y[start]) / (Y[end] - Y[start]), 0, 1)

    meets_ab = ((row < Y[b]) & (Y[a] < Y[b])) | (Y[b] == Y[c])  # a level side is never the one
    long_side = crossing(a, c)
    short_side = crossing(np.where(meets_ab, a, b), np.where(meets_ab, b, c))
    span, column = _integers_between(np.minimum(long_side, short_side), np.maximum(long_side, short_side), width)
    return triangle[span], row[span], column


def _nearest(pixel: np.ndarray, nearness: np.ndarray, pixels: int) -> np.ndarray:
    """For each pixel, the index of its nearest entry, or −1."""
    greatest = np.full(pixels, -np.inf)
    np.maximum.at(greatest, pixel, nearness)
    visible = np.flatnonzero(nearness == greatest[pixel])
    winner = np.full(pixels, -1)
    winner[pixel[visible]] = visible
    return winner


def _integers_between(low: np.ndarray, high: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Every k in range(size) with low[i] <= k <= high[i], as the arrays i and k."""
    first = np.maximum(np.ceil(low - _OVERLAP), 0).astype(int)
    last = np.minimum(np.floor(high + _OVERLAP), size - 1).astype(int)
    counts = np.maximum(last - first + 1, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return interval, np.arange(len(interval)) + (first - starts)[interval]
