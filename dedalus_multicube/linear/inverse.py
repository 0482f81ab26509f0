"""Solves with one matrix, each of them checked against the true operator."""

from dataclasses import dataclass

import numpy as np

from .krylov.gmres import gmres
from .scaling import Scaling
from .space import Map, Norm, Space

# Errors are relative to each unknown's scale, and backward errors to the terms of each equation.
TARGET_ERROR = 1e-13
TARGET_BACKWARD_ERROR = 1e-13  # a stable solve stays well below this
LARGEST_BACKWARD_ERROR = 1e-11  # where refinement stalls above this, round-off is not the cause
LARGEST_ERROR = 1e-5  # a matrix that leaves fewer digits than this is singular, as far as doubles can tell
REFINE_ABOVE = 1e-10  # factors that lose more are refined in every solve

CYCLE_GAIN = 1e-4  # a preconditioner in single precision is linear to a few digits only, so cycles are short
LEAST_PROGRESS = 0.7  # of a cycle that is worth another
MOST_CYCLES = 50


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    backward_error: float
    error: float  # estimated from the correction that would come next

    @property
    def converged(self) -> bool:
        return self.backward_error <= LARGEST_BACKWARD_ERROR and self.error <= LARGEST_ERROR

    def improves_on(self, error: float, backward_error: float) -> bool:
        return self.error < LEAST_PROGRESS * error or self.backward_error < LEAST_PROGRESS * backward_error


class Inverse:
    """A⁻¹, from the operator `apply` and from `approximate`, which is its factors or a preconditioner. Collective."""

    def __init__(
        self, space: Space, apply: Map, approximate: Map, scaling: Scaling | None = None, pointwise: bool = False
    ):
        self.space, self.apply, self.approximate, self._scaling = space, apply, approximate, scaling
        self.pointwise = pointwise  # whether A has no derivatives and no integrals
        self.from_factors = False
        self.error_of_factors = np.inf
        self._first_for_trial: np.ndarray | None = None
        self.solves = self.iterations = 0  # so far
        self.exact = False  # whether `approximate` needs no refinement, as far as `rate_factors` can tell

    @property
    def scaling(self) -> Scaling:
        if self._scaling is None:
            self._scaling = Scaling(self.space, self.apply)
        return self._scaling

    @property
    def trial_source(self) -> np.ndarray:
        """A right side that weighs all equations alike, and that no singular matrix can meet."""
        return self.space.noise(self.scaling.terms(self.scaling.balanced()))

    def rate_factors(self, factorised: Map) -> None:
        """Find the backward error of the factors, as the inverse of the operator that they were made from."""
        self.from_factors = True
        b = self.trial_source
        x = self._first_for_trial = self.approximate(b)
        scales = self._scales(x)
        self.exact = self._norm(scales)(self.approximate(b - self.apply(x))) < REFINE_ABOVE
        self.error_of_factors = self.scaling.backward_error(b - factorised(x), scales, self.space.cell_sizes(b))

    def trial(self) -> Solution:
        """The solution for `trial_source`, which converges only if the matrix is regular."""
        b = self.trial_source
        first = self.approximate(b) if self._first_for_trial is None else self._first_for_trial
        self._first_for_trial = None
        if self.exact:
            return self._checked(b, first, TARGET_ERROR, least=0)
        solution = self._refine(b, first, LARGEST_BACKWARD_ERROR, least=0)
        # On a singular matrix x can grow until what is left of b looks small beside it. It grows for good reason
        # too, where unknowns drive one another. Only then can it be found again from its own image.
        norm = self._norm(self._scales(first))
        if not solution.converged or solution.error * norm(solution.x) <= LARGEST_ERROR * norm(first):
            return solution
        image = self.apply(solution.x)
        again = self._refine(image, self.approximate(image), LARGEST_BACKWARD_ERROR, least=0).x
        return Solution(solution.x, solution.backward_error, self._norm(self._scales(solution.x))(solution.x - again))

    def solve(self, b: np.ndarray, target: float = TARGET_ERROR, least: np.ndarray | float = 0) -> Solution:
        """To a `target` that is relative to each unknown's size, or to the `least` that is given for it."""
        self.solves += 1
        return self._checked(b, self.approximate(b), target, least)

    def _checked(self, b: np.ndarray, x: np.ndarray, target: float, least: np.ndarray | float) -> Solution:
        if self.exact and self.pointwise:  # the trial has checked the small matrix of every point
            return Solution(x, 0.0, 0.0)
        if self.exact:
            source = self.space.cell_sizes(b)
            for may_correct in (True, False):
                residual = b - self.apply(x)
                backward_error = self.scaling.backward_error(residual, self._scales(x, least), source)
                if backward_error <= max(target, TARGET_BACKWARD_ERROR):
                    return Solution(x, backward_error, 0.0)
                if may_correct:  # one plain correction makes good factors backward stable (Skeel, 1980)
                    x = x + self.approximate(residual)
                    self.iterations += 1
        return self._refine(b, x, target, least)

    def _scales(self, x: np.ndarray, least: np.ndarray | float = 0, source: np.ndarray | None = None) -> np.ndarray:
        return self.scaling.scales(np.maximum(self.space.sizes(x), least), source)

    def _norm(self, scales: np.ndarray) -> Norm:
        return self.space.norm(self.space.cell_scales(scales))

    def _refine(self, b: np.ndarray, x: np.ndarray, target: float, least: np.ndarray | float) -> Solution:
        """Correct x by cycles of GMRES, until it is within the target or stops improving."""
        source = self.space.cell_sizes(b)
        previous: tuple[np.ndarray, float] | None = None  # the last correction, and the backward error before it
        for _ in range(MOST_CYCLES):
            residual = b - self.apply(x)
            z, scales = self.approximate(residual), self._scales(x, least, source)
            norm = self._norm(scales)
            solution = Solution(x, self.scaling.backward_error(residual, scales, source), norm(z))
            if solution.error <= target and solution.backward_error <= max(target, TARGET_BACKWARD_ERROR):
                break
            if not np.isfinite(solution.error):
                break
            if previous and not solution.improves_on(norm(previous[0]), previous[1]):
                break
            goal = CYCLE_GAIN * solution.error
            if solution.error > target:
                goal = max(goal, target / 2)
            previous = z, solution.backward_error
            cycle = gmres(lambda v: self.approximate(self.apply(v)), z, goal, norm)
            x = x + cycle.x
            self.iterations += 1 + cycle.iterations
        return solution
