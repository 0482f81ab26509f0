"""The scales of unknowns and equations, on which every norm, tolerance and choice of pivot rests.

Each scale is a product of sizes that were measured on the problem itself, so it changes with the user's units
exactly as the quantity does that it measures. Nothing else in the solvers has units.

The matrix A is never formed, so its absolute value |A| is estimated by probing. The *gain* of an unknown in an equation
is the size of A x there, where x is noise of size 1 in that unknown alone. The gains are the entries of |A|, by blocks.

Each unknown j is matched with an equation i that determines it. Another unknown k of size 1 then *drives* j to the size
gain[i, k] / gain[i, j], at which their terms in that equation balance. It may drive others in turn through j.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .space import Map, Space

# An unknown that nearly vanishes is measured against this share of the size to which the other terms of its
# equation could drive it. Ten digits of that are about the round-off of those terms.
NEGLIGIBLE = 1e-4


def best_matching(log_gains: np.ndarray) -> np.ndarray | None:
    """Return for each unknown the equation that determines it, or None if some unknown is left without one.

    It is the matching with the largest product of gains [equation, unknown], by which sparse solvers choose pivots
    (Duff and Koster, 2001). Units cannot change it, since every such product takes each row and each column once.
    """
    try:
        return linear_sum_assignment(-log_gains.T)[1]
    except ValueError:
        return None


def _pivots(space: Space, gains: np.ndarray) -> list[tuple[int, int]]:
    """Return pairs of an unknown and an equation that determines it.

    A field has many values, so it enters the matching once for its own equation and once for each of its boundary
    conditions. Each of those is repeated for every constant, which may take the place of one of the field's values.
    """
    of_a_field = space.unknown_of_equation < len(space.blocks)
    equations = np.repeat(np.arange(space.equations), np.where(of_a_field, 1 + space.constants, 1))
    unknowns = space.unknown_of_equation[equations]
    with np.errstate(divide="ignore"):
        matching = best_matching(np.log(gains[np.ix_(equations, unknowns)]))
    pairs = zip(unknowns, equations if matching is None else equations[matching])
    return [(int(j), int(i)) for j, i in pairs if gains[i, j] > 0]


def _cell_gains(space: Space, apply: Map, unknown: int) -> np.ndarray:
    """Return the gain of one unknown in each cell."""
    alone = space.cell_scales(np.eye(space.unknowns)[unknown])
    gains = space.cell_sizes(apply(space.noise(alone)))
    if space.constants and unknown < len(space.blocks):
        # In an integral against a weight of both signs, noise cancels down to the root of the number of points.
        in_integrals = np.abs(apply(space.noise(alone, mean=0))[space.of_constants]) * np.sqrt(space.dimension)
        gains[-space.constants :] = np.maximum(gains[-space.constants :], in_integrals)
    return gains


class Scaling:
    """The scales that follow from one matrix A, given as the map `apply`. It is `finite` if all its gains are.

    Making it is collective, and so is every method that is given a vector or cell sizes.
    """

    def __init__(self, space: Space, apply: Map):
        self.space = space
        self._cell_gains = np.array([_cell_gains(space, apply, unknown) for unknown in range(space.unknowns)])
        gains = np.array([space.mean_by_area(of_unknown) for of_unknown in self._cell_gains]).T
        self.finite = bool(np.isfinite(gains).all())
        gains = np.nan_to_num(gains, posinf=0)

        # by_source[j, i] is the size to which a term of size 1 in equation i drives unknown j, and drive[j, k] that
        # to which an unknown k of size 1 does, directly or through others.
        self._by_source = np.zeros_like(gains.T)
        for j, i in _pivots(space, gains):
            self._by_source[j, i] = 1 / gains[i, j]
        self._drive = np.maximum((self._by_source[:, :, None] * gains).max(axis=1), np.eye(space.unknowns))
        for k in range(space.unknowns):  # This is the Floyd–Warshall algorithm, for the largest product along a path.
            self._drive = np.maximum(self._drive, np.outer(self._drive[:, k], self._drive[k]))

    def scales(self, sizes: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        """Return what to measure the unknowns' errors against, given their sizes and the right side's cell sizes."""
        drivers = sizes
        if source is not None:
            drivers = np.maximum(sizes, (self._by_source * self.space.mean_by_area(source)).max(axis=1))
        return np.maximum(sizes, NEGLIGIBLE * self.driven(drivers))

    def driven(self, sizes: np.ndarray) -> np.ndarray:
        """Return the size to which each unknown could be driven by the others, or its own if that is more."""
        return (self._drive * sizes).max(axis=1)

    def drive_between_parts(self) -> np.ndarray:
        """Return as [j, k] the size to which a field k of size 1 drives a field j that shares no region with it."""
        space, between = self.space, np.zeros_like(self._drive)
        lives = np.array([space.is_present[block.rows.start] for block in space.blocks])
        fields = slice(len(lives))
        between[fields, fields] = np.where(lives @ lives.T, 0, self._drive[fields, fields])
        return between

    def balanced(self) -> np.ndarray:
        """Return sizes of the unknowns at which none outweighs another in that one's own equation.

        They serve where there is no state to go by. A factor common to all coupled unknowns is arbitrary.
        """
        sizes = np.zeros(self.space.unknowns)
        while not sizes.all():
            # Take next an unknown k that drives one of those that have a size, or else any.
            known = sizes > 0
            relative_drive = (self._drive[known] / sizes[known, None]).max(axis=0, initial=0)
            coupled = ~known & (relative_drive > 0)
            k = np.argmax(coupled if coupled.any() else ~known)
            # An unknown that both drives k and is driven by it gets the geometric mean of these two bounds.
            from_k, to_k = self._drive[:, k], self._drive[k]
            group = np.sqrt(from_k / np.where(to_k > 0, to_k, np.inf))
            # The group is as large as it can be without driving the known ones any higher.
            group /= (relative_drive * group).max() or 1
            sizes = np.maximum(sizes, self.driven(group))
        return sizes

    def terms(self, scales: np.ndarray) -> np.ndarray:
        """Return |A| |x| in each cell, for unknowns of these sizes."""
        return scales @ self._cell_gains

    def backward_error(self, residual: np.ndarray, scales: np.ndarray, source: np.ndarray) -> float:
        """Return the largest |b − A x| / (|A| |x| + |b|), given the scales of x and the cell sizes of b."""
        return largest_ratio(self.space, residual, self.terms(scales) + source)


def largest_ratio(space: Space, residual: np.ndarray, terms: np.ndarray) -> float:
    """Return the largest ratio, over all cells, of a residual to the size of the terms there. Collective."""
    sizes = space.cell_sizes(residual)
    with np.errstate(all="ignore"):
        return space.largest(np.where(sizes == 0, 0, sizes / terms))
