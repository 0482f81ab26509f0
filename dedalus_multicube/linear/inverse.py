"""Solves of A x = b by iterative refinement, each of them checked against the true operator A.

An approximate inverse P, which is either factors or a preconditioner, gives the first x = P b. Each cycle computes
the residual r = b − A x, and from it two measures:

    the backward error    |r| / (|A| |x| + |b|), in the cell where that is largest (after Oettli and Prager, 1964)
    the error             |P r|, relative to the scale of each unknown

Unless both are small enough, the cycle corrects x by GMRES on P A d = P r (as in Carson and Higham, 2017).
Factors that are accurate by themselves need only a small backward error, and their first correction is simply d = P r,
which as a rule makes them backward stable (Skeel, 1980).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .krylov.gmres import gmres
from .scaling import NEGLIGIBLE, Scaling
from .space import Map, Norm, Space

TARGET_ERROR = 1e-13  # Refinement aims at this error, unless the caller needs less.
TARGET_BACKWARD_ERROR = 1e-13  # A stable solve stays well below this.
LARGEST_BACKWARD_ERROR = 1e-11  # Where refinement stalls above this, round-off is not the cause.
LARGEST_ERROR = 1e-5  # A matrix that leaves a larger error is singular, as far as double precision can tell.
EXACT_FACTORS = 1e-10  # Factors count as exact if they leave a smaller error without refinement.
SMALL_CORRECTION = 1e-6  # A first correction of this relative size leaves an error of about its square.

CYCLE_REDUCTION = 1e-4  # A cycle aims no further, since a preconditioner in single precision is only that linear.
LEAST_PROGRESS = 0.7  # Refinement has stalled if a cycle shrinks neither measure to this share.
MOST_CYCLES = 50  # This only bounds the time of a refinement that creeps.


@dataclass(frozen=True)
class Solution:
    """A solution with its two measures. The `error` is 0 if exact factors have made an estimate needless."""

    x: np.ndarray
    backward_error: float
    error: float

    @property
    def converged(self) -> bool:
        return self.backward_error <= LARGEST_BACKWARD_ERROR and self.error <= LARGEST_ERROR

    def improves_on(self, error: float, backward_error: float) -> bool:
        return self.error < LEAST_PROGRESS * error or self.backward_error < LEAST_PROGRESS * backward_error


class Inverse:
    """The inverse of the operator `apply`, from the approximate inverse `approximate`. All methods are collective.

    Attributes
    ----------
    from_factors : bool
        Whether `approximate` is a factorisation, and not a preconditioner.
    exact : bool
        Whether `approximate` is accurate without refinement.
    stable : bool
        Whether `approximate` is backward stable, and so the exact inverse of an operator that is very near this one.
    was_sufficient : bool
        Whether `approximate` is exact, and would have passed the check of the last solve without refinement.
    solves, iterations : int
        The calls of `solve` so far, and the iterations that refinement has taken.
    """

    from_factors = False
    exact = stable = was_sufficient = False

    def __init__(self, space: Space, apply: Map, approximate: Map):
        self.space, self.apply, self.approximate = space, apply, approximate
        self.solves = self.iterations = 0

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(self.space, self.apply)

    def solve(self, b: np.ndarray, target: float = TARGET_ERROR, least: np.ndarray | float = 0) -> Solution:
        """Solve to the error `target`, relative to each unknown's size or to its entry of `least` if that is more."""
        self.solves += 1
        return self._refine(b, self.approximate(b), target, least)

    def solve_block(self, B: np.ndarray) -> np.ndarray | None:
        """Solve for all columns of B at once with one plain correction, or return None if that is not enough."""
        X = self.approximate(B)
        corrections = self.approximate(B - self.apply(X))
        for x, correction in zip(np.ascontiguousarray(X.T), np.ascontiguousarray(corrections.T)):
            norm = self._norm(self._scales(x))
            if not norm(correction) <= SMALL_CORRECTION * norm(x):
                return None
        return X + corrections

    def trial(self) -> Solution:
        """Solve for a right side of noise, which no singular matrix can meet."""
        b, first = self._begin_trial()
        if self.exact:
            return self._refine(b, first, TARGET_ERROR)
        solution = self._refine(b, first, LARGEST_BACKWARD_ERROR)
        norm = self._norm(self._scales(first))
        if not solution.converged or solution.error * norm(solution.x) <= LARGEST_ERROR * norm(first):
            return solution

        # Refinement has made x much larger. On a singular matrix x can grow until the residual looks small beside it,
        # but it also grows for good reason where unknowns drive one another. Only then does A x lead back to x.
        x, image = solution.x, self.apply(solution.x)
        recovered = self._refine(image, self.approximate(image), LARGEST_BACKWARD_ERROR).x
        return Solution(x, solution.backward_error, self._norm(self._scales(x))(x - recovered))

    def _begin_trial(self) -> tuple[np.ndarray, np.ndarray]:
        """Return noise b that is as large as the terms of each equation, and P b."""
        b = self.space.noise(self.scaling.terms(self.scaling.balanced()))
        return b, self.approximate(b)

    def _refine(self, b: np.ndarray, x: np.ndarray, target: float, least: np.ndarray | float = 0) -> Solution:
        """Correct x until it is within the target or stops improving."""
        source = self.space.cell_sizes(b)
        previous: tuple[np.ndarray, float] | None = None  # P r and the backward error, before the last GMRES cycle
        for cycle in range(MOST_CYCLES):
            is_plain = self.exact and cycle == 0
            residual = b - self.apply(x)
            scales = self._scales(x, least, None if is_plain else source)  # Exact factors give x its true sizes.
            backward_error = self.scaling.backward_error(residual, scales, source)
            if is_plain:
                self.was_sufficient = backward_error <= LARGEST_BACKWARD_ERROR or self._suffices(x, residual, source)
            is_stable = backward_error <= max(target, TARGET_BACKWARD_ERROR)
            if is_stable and self.exact:
                return Solution(x, backward_error, 0.0)

            correction = self.approximate(residual)
            if not is_plain:
                norm = self._norm(scales)
                solution = Solution(x, backward_error, norm(correction))
                if (is_stable and solution.error <= target) or not np.isfinite(solution.error):
                    break
                if previous and not solution.improves_on(norm(previous[0]), previous[1]):
                    break
                previous = correction, backward_error
                correction = self._improved(correction, solution.error, target, norm)
            x = x + correction
            self.iterations += 1
        return solution

    def _suffices(self, x: np.ndarray, residual: np.ndarray, source: np.ndarray) -> bool:
        """Return whether the residual is small once no digits are asked of unknowns that nearly vanish.

        The multiplier of div B is such a one. It is measured against the size to which the others could drive it.
        """
        sizes = self.space.sizes(x)
        driven = self.scaling.driven(sizes)
        scales = np.where(sizes < NEGLIGIBLE * driven, driven, sizes)
        return self.scaling.backward_error(residual, scales, source) <= LARGEST_BACKWARD_ERROR

    def _improved(self, correction: np.ndarray, error: float, target: float, norm: Norm) -> np.ndarray:
        """Return the d of one GMRES cycle on P A d = P r, given the plain correction P r and its norm `error`."""
        goal = CYCLE_REDUCTION * error
        if error > target:  # Otherwise the cycle is for the backward error, and must not end at once.
            goal = max(goal, target / 2)
        cycle = gmres(lambda v: self.approximate(self.apply(v)), correction, goal, norm)
        self.iterations += cycle.iterations
        return cycle.x

    def _scales(self, x: np.ndarray, least: np.ndarray | float = 0, source: np.ndarray | None = None) -> np.ndarray:
        return self.scaling.scales(np.maximum(self.space.sizes(x), least), source)

    def _norm(self, scales: np.ndarray) -> Norm:
        return self.space.norm(self.space.cell_scales(scales))


class FactorisedInverse(Inverse):
    """An inverse from factors, whose accuracy it measures at once by beginning the trial. Collective.

    `factorised` is the operator that the factors were made from, which differs from `apply` if that is dealiased.
    `error_of_factors` is their backward error as its inverse. A `pointwise` operator has no derivative and no integral.
    """

    from_factors = True

    def __init__(self, scaling: Scaling, apply: Map, factors: Map, factorised: Map, pointwise: bool = False):
        super().__init__(scaling.space, apply, factors)
        self.scaling, self._pointwise = scaling, pointwise
        b, x = super()._begin_trial()
        self._begun_trial: tuple[np.ndarray, np.ndarray] | None = b, x
        scales, residual = self._scales(x), b - apply(x)
        self.exact = self._norm(scales)(factors(residual)) < EXACT_FACTORS
        self.error_of_factors = scaling.backward_error(b - factorised(x), scales, self.space.cell_sizes(b))
        self.stable = scaling.backward_error(residual, scales, self.space.cell_sizes(b)) <= LARGEST_BACKWARD_ERROR

    def _begin_trial(self) -> tuple[np.ndarray, np.ndarray]:
        begun, self._begun_trial = self._begun_trial, None
        return begun or super()._begin_trial()

    def _refine(self, b: np.ndarray, x: np.ndarray, target: float, least: np.ndarray | float = 0) -> Solution:
        if self.exact and self._pointwise:  # The noise has already tested the small matrix of every point.
            return Solution(x, 0.0, 0.0)
        return super()._refine(b, x, target, least)
