"""Which points of polynomial patches lie nearest to given points in space."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from . import chebyshev
from .pointwise import unit

POINTS_AT_ONCE = 2**10  # enough to hide Python's overhead, and few enough for the cache
MOST_STARTS = 12  # along a side: the points from the nearest of which a search begins
MOST_STEPS = 40  # a point on the patch takes about five, and one far from a curved patch some halvings more
CONVERGED = 1e-14  # a step in a region's coordinates
LEAST_GAIN = 1e-3  # A search whose next step would gain less than this share of the distance is near its end.
LEAST_BEND = 1e-9  # over a patch's size. A mesher leaves less in a straight face.


class Patches:
    """From Chebyshev coefficients [patch, component, :, :]. Each is measured from its centre, to keep its digits."""

    def __init__(self, coefficients: np.ndarray):
        self.centres = coefficients[:, :, 0, 0].copy()
        self._centred = coefficients.copy()
        self._centred[:, :, 0, 0] = 0
        self.half_widths = np.abs(self._centred).sum(axis=(2, 3))  # of boxes that hold them, since |T_n| ≤ 1
        self.sizes = np.linalg.norm(self.half_widths, axis=1)

    @cached_property
    def are_curved(self) -> np.ndarray:
        """Whether a face of each is bent."""
        c = self._centred
        alternating = (-1) ** np.arange(c.shape[-1])
        faces = np.stack([alternating @ c, c.sum(axis=2), c @ alternating, c.sum(axis=3)], axis=1)
        chord = unit(faces[..., 1:2], axis=2)
        bends = np.linalg.norm(np.cross(faces[..., 1:], chord, axis=2), axis=2)
        return bends.max(axis=(1, 2)) > LEAST_BEND * self.sizes

    def candidates(self, points: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a point and a patch, among them all in which the point is within that patch's `reach`."""
        nearby = KDTree(points).query_ball_point(self.centres, self.sizes + reach)
        patch = np.arange(len(nearby)).repeat([len(found) for found in nearby])
        point = np.array([k for found in nearby for k in found], int)
        outside_box = np.abs(points[point] - self.centres[patch]) - self.half_widths[patch]
        kept = outside_box.max(axis=1) <= reach[patch]
        return point[kept], patch[kept]

    def nearest(
        self, points: np.ndarray, patch: np.ndarray, reach: np.ndarray, attempt: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the coordinates [k, axis] on patch[k] that are locally nearest to points[k], and the distances.

        Both are rough for a point that stays beyond its patch's `reach`. A patch that curls up has several such
        places, so each further `attempt` searches from the next best start.
        """
        coordinates, distances = np.empty((len(patch), 2)), np.empty(len(patch))
        for first in range(0, len(patch), POINTS_AT_ONCE):
            batch = slice(first, first + POINTS_AT_ONCE)
            ours = patch[batch]
            targets = points[batch] - self.centres[ours]
            start = self._starts(targets, ours, attempt)
            coordinates[batch], distances[batch] = self._descend(targets, ours, start, reach[ours])
        return coordinates, distances

    def _starts(self, targets: np.ndarray, patch: np.ndarray, attempt: int) -> np.ndarray:
        count = min(self._centred.shape[-1] + 1, MOST_STARTS)
        inner = (np.arange(count) + 0.5) / count - 0.5
        distinct, which = np.unique(patch, return_inverse=True)
        samples = chebyshev.derivatives(self._centred[distinct], inner, inner, order=0)[0, 0]
        squares = ((samples[which] - targets[..., None, None]) ** 2).sum(axis=1).reshape(-1, count**2)
        chosen = np.argpartition(squares, attempt, axis=1)[:, attempt]
        return inner[np.column_stack(np.divmod(chosen, count))]

    def _descend(
        self, targets: np.ndarray, patch: np.ndarray, start: np.ndarray, reach: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Apply Gauss and Newton's method within the square. A step that brings a point no nearer is halved.

        It converges only linearly for a point off a curved patch, so it gives up on one that will stay out of reach.
        """
        best, distances = start.copy(), np.full(len(start), np.inf)
        steps, active = np.zeros_like(start), np.arange(len(start))
        for _ in range(MOST_STEPS):
            trial = (best[active] + steps[active]).clip(-0.5, 0.5)
            X, X_x, X_y = chebyshev.with_tangents(self._centred, patch[active], trial)
            miss = targets[active] - X
            distance = np.linalg.norm(miss, axis=1)
            nearer = distance < distances[active]
            moved = active[nearer]
            best[moved], distances[moved] = trial[nearer], distance[nearer]
            steps[active] /= 2
            steps[moved], expected = _step(best[moved], miss[nearer], X_x[nearer], X_y[nearer])
            is_hopeless = expected > np.maximum(reach[moved], (1 - LEAST_GAIN) * distances[moved])
            steps[moved[is_hopeless]] = 0
            active = active[np.abs(steps[active]).max(axis=1) > CONVERGED]
            if active.size == 0:
                break
        return best, distances


def _step(position: np.ndarray, miss: np.ndarray, X_x: np.ndarray, X_y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the step to the point of the square that is nearest if the map is linear, and the distance there."""
    tangents = np.stack([X_x, X_y], axis=1)
    normal = np.cross(X_x, X_y)
    duals = np.stack([np.cross(X_y, normal), np.cross(normal, X_x)], axis=1)
    free = np.einsum("kac,kc->ka", duals, miss) / (normal**2).sum(axis=1, keepdims=True)
    lowest, highest = -0.5 - position, 0.5 - position
    options = []
    for held, other in (0, 1), (1, 0):
        step = free.clip(lowest, highest)
        rest = miss - step[:, held, None] * tangents[:, held]
        step[:, other] = (rest * tangents[:, other]).sum(axis=1) / (tangents[:, other] ** 2).sum(axis=1)
        options.append(step.clip(lowest, highest))
    first, second = (np.linalg.norm(miss - np.einsum("ka,kac->kc", step, tangents), axis=1) for step in options)
    return np.where((first <= second)[:, None], *options), np.minimum(first, second)
