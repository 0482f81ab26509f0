"""Evenly spaced curves that follow the directions in an image, after Jobard and Lefer.

They are traced in the picture and not on the surface, so neither the regions nor their sizes matter.
Points are complex numbers, column + i row.
"""

import cmath
from collections import deque

import numpy as np

_STEP = 2.5  # pixels; less than the width of the gaps that a `Sight` leaves at outlines
_SHARPEST_TURN = 0.7  # the cosine of the angle within one step at which a curve has met a zero, or a cut

# In spacings
_CLOSEST = 0.5  # that a curve comes to another, or to itself
_ROOM_FOR_SEED = 0.93  # a little under the distance at which seeds are tried
_SHORTEST = 2


def unit_tangents(curve: np.ndarray) -> np.ndarray:
    """The direction of a curve in the complex plane, at each of its points."""
    return np.exp(1j * np.angle(np.gradient(curve)))


def streamlines(image: np.ndarray, order: int, spacing: float) -> list[np.ndarray]:
    """The phase of `image` is `order` times the direction's angle. Curves end where it is 0."""
    tracer = _Tracer(image, order, spacing)
    stride = max(int(spacing), 1)
    coarse = np.abs(image[::stride, ::stride])
    row, column = np.unravel_index(np.argsort(-coarse.round(6), axis=None, kind="stable"), coarse.shape)
    fresh_starts = deque((stride * (column + 1j * row)).tolist())  # the strongest first
    beside_curves: deque[complex] = deque()
    curves = []
    while beside_curves or fresh_starts:
        curve = tracer.curve_through((beside_curves or fresh_starts).popleft())
        if len(curve) * _STEP >= _SHORTEST * spacing:
            curves.append(curve)
            tracer.occupy(curve)
            sideways = 1j * spacing * unit_tangents(curve)
            from_middle = np.argsort(np.abs(np.arange(len(curve)) - len(curve) / 2), kind="stable")[::3]
            beside_curves += np.stack([curve + sideways, curve - sideways], axis=1)[from_middle].ravel().tolist()
    return curves


class _Tracer:
    def __init__(self, image: np.ndarray, order: int, spacing: float):
        self._image, self._order, self._spacing = image, order, spacing
        self._blocked = image == 0
        self._blocked[[0, -1]] = self._blocked[:, [0, -1]] = True
        self._crowded = self._blocked.copy()

    def occupy(self, curve: np.ndarray) -> None:
        for mask, radius in (self._blocked, _CLOSEST * self._spacing), (self._crowded, _ROOM_FOR_SEED * self._spacing):
            offsets = np.arange(-int(radius), int(radius) + 1)
            disc = offsets + 1j * offsets[:, None]
            near = np.rint(curve[:, None] + disc[abs(disc) <= radius])
            rows, columns = mask.shape
            mask[near.imag.clip(0, rows - 1).astype(int), near.real.clip(0, columns - 1).astype(int)] = True

    def curve_through(self, seed: complex) -> np.ndarray:
        """Empty if there is no room. A closed curve ends at its first point."""
        if self._is_in(self._crowded, seed):
            return np.empty(0, complex)
        trail: dict[tuple[int, int], int] = {}
        ahead = self._follow(seed, 1, trail)
        if len(ahead) * _STEP > _SHORTEST * self._spacing and abs(ahead[-1] - seed) < _STEP:
            return np.array([*ahead, seed])
        return np.array(self._follow(seed, -1, trail)[:0:-1] + ahead)

    def _follow(self, seed: complex, sense: int, trail: dict[tuple[int, int], int]) -> list[complex]:
        """By the midpoint rule. `trail` has the step at which the curve entered each cell, so that spirals end."""
        cell_size = _CLOSEST * self._spacing
        steps_in_cell = 3 * cell_size / _STEP  # more than a curve takes to cross one
        points, last = [seed], self._direction(seed, 1) * (sense if self._order > 1 else 1)
        forwards = sense if self._order == 1 else 1  # a line has no sense of its own, and keeps that of `last`
        while True:
            here, count = points[-1], sense * len(points)
            middle = here + _STEP / 2 * forwards * self._direction(here, last)
            if self._is_in(self._blocked, middle):
                return points
            direction = self._direction(middle, last)
            there = here + _STEP * forwards * direction
            if (direction * last.conjugate()).real < _SHARPEST_TURN or self._is_in(self._blocked, there):
                return points
            entered = trail.setdefault((int(there.real / cell_size), int(there.imag / cell_size)), count)
            is_back = abs(count - entered) > steps_in_cell
            is_closing = sense == 1 and abs(there - seed) < min(abs(here - seed), 2 * cell_size)
            if is_back and not is_closing:
                return points
            points.append(there)
            last = direction

    def _direction(self, point: complex, last: complex) -> complex:
        """Of length 1. A line takes the sign that is nearer to `last`."""
        (column, right), (row, up) = divmod(point.real, 1), divmod(point.imag, 1)
        (a, b), (c, d) = self._image[int(row) : int(row) + 2, int(column) : int(column) + 2].tolist()
        value = (a + (b - a) * right) * (1 - up) + (c + (d - c) * right) * up
        direction = cmath.rect(1, cmath.phase(value) / self._order)
        return -direction if self._order > 1 and (direction * last.conjugate()).real < 0 else direction

    @staticmethod
    def _is_in(mask: np.ndarray, point: complex) -> bool:
        row, column = round(point.imag), round(point.real)
        return not (0 <= row < mask.shape[0] and 0 <= column < mask.shape[1]) or mask.item(row, column)
