"""The linear solves of Newton's method, L Δx = −G(x), with new factors of the Jacobian L or with old ones.

The factors P of an earlier Jacobian precondition GMRES on the present one. That makes an inexact Newton method (Dembo,
Eisenstat and Steihaug, 1982). The step leaves the residual

    G(x + Δx) = q − r,    with r = −G(x) − L Δx from the linear solve, and q from the curvature of G.

Δx is refined until |P r| is small beside |P q|. So the iterates are nearly those of the exact method, and as many.

Work is counted in applications of P, and never timed. A step that would cost more than a factorisation is given up.
So is one that fails in any other way, so that every complaint about a problem comes from new factors.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from ...errors import EquationError
from ...linear.inverse import TARGET_ERROR, Inverse, Solution
from ...linear.methods import Method
from ...linear.space import Map, Space
from ..checks import FEW_DIGITS, LinearSolver
from ..discrete import DiscreteProblem, Point
from ..singular import is_regular_nearby

FIRST_ACCURACY = 1e-3  # Every update has these digits, so that far from a solution it keeps to the exact method's path.
LINEAR_SHARE = 0.1  # The linear solve may add this share to the error that an exact step leaves.
SOLVES_IN_A_STEP = 3  # They give the update, its round-off and its damping.
LEAST_APPLICATIONS = 6  # A solve takes about this many, even with factors that are nearly right.


class WornOut(Exception):
    """Old factors have failed, or would cost more than new ones. It is raised on all ranks alike."""


class _CountedFactors:
    """Factors that count their `applications`, and raise WornOut rather than go past a `limit`."""

    def __init__(self, factors: Map):
        self._factors, self.applications, self.limit = factors, 0, np.inf

    def __call__(self, b: np.ndarray) -> np.ndarray:
        if self.applications >= self.limit:
            raise WornOut
        self.applications += 1
        return self._factors(b)


class ReusedInverse(Inverse):
    """The inverse of the operator `apply`, from the factors of another. All methods are collective."""

    def __init__(self, space: Space, apply: Map, factors: _CountedFactors):
        super().__init__(space, apply, factors)
        self._factors = factors

    def solve(self, b: np.ndarray, target: float = TARGET_ERROR, least: np.ndarray | float = 0) -> Solution:
        """While the factors have a limit, raise WornOut if a finite right side is not solved to the target."""
        solution = super().solve(b, target, least)
        has_missed = not (solution.error <= target and solution.backward_error <= target)
        if has_missed and self._factors.limit < np.inf and self.space.everywhere(np.isfinite(b)):
            raise WornOut
        return solution


class Jacobians:
    """Inverts one Jacobian after another, and keeps the latest factors. All methods are collective."""

    def __init__(self, problem: DiscreteProblem, method: Method):
        self._problem, self._method = problem, method
        self._factors: _CountedFactors | None = None
        self._steps = 0  # that the factors have served, with the one that they were made for

    @property
    def _price(self) -> float:
        """The cost of a factorisation, in iterations of GMRES with factors."""
        costs = self._method.costs
        return costs.factorisation / (costs.substitution + costs.iteration)

    def discard(self) -> None:
        """Let go of the factors, so that the next step makes new ones."""
        self._factors = None

    def exact_update(self, point: Point, b: np.ndarray, is_first: bool, iteration: int) -> tuple[np.ndarray, Inverse]:
        """Return L⁻¹ b to full accuracy and a new inverse of L, or raise EquationError if L is singular."""
        problem = self._problem
        problem.linearise_at(point)
        self.discard()  # The factors are freed before the next ones are made.
        try:
            solve = LinearSolver(problem, self._method, 0, 1, trial=is_first)
            update = solve(b)
        except EquationError:
            problem.require_well_posed(point, is_provisional=True)
            if not is_regular_nearby(problem, self._method, point, b):
                raise
        else:
            if solve.inverse.from_factors:
                self._factors, self._steps = _CountedFactors(solve.inverse.approximate), 1
            return update, solve.inverse
        when = "at the guess" if is_first else f"after {iteration} Newton iterations"
        raise EquationError(
            f"The Jacobian of {problem.quoted} is singular {when}, but not at other values of the unknowns.\n"
            "Start from a better guess: give the unknowns values of the size that you expect, "
            "at which no coefficient vanishes as that of u**2 does at 0."
        )

    @contextlib.contextmanager
    def reusing(self, point: Point, b: np.ndarray) -> Iterator[tuple[np.ndarray, Inverse]]:
        """Give L⁻¹ b and an inverse of L from the old factors, for one step. Any solve in it may raise WornOut."""
        factors = self._factors
        if factors is None or self._price < SOLVES_IN_A_STEP * LEAST_APPLICATIONS:
            raise WornOut
        self._problem.linearise_at(point)
        inverse = ReusedInverse(self._problem.space, self._method.pencil.select(0, 1), factors)
        before = factors.applications
        try:
            with np.errstate(all="ignore"):
                factors.limit = before + self._price / SOLVES_IN_A_STEP  # The first solve foretells the others.
                first = inverse.solve(b, FIRST_ACCURACY)
                factors.limit = before + self._price
                update = self._refined(point, b, first, inverse)
            yield update, inverse
        finally:
            factors.limit = np.inf

        # The mean cost of a step, with the factorisation's share, is least when the latest step has risen to that mean.
        self._steps += 1
        if factors.applications - before > (self._price + factors.applications) / self._steps:
            self.discard()

    def _refined(self, point: Point, b: np.ndarray, first: Solution, inverse: Inverse) -> np.ndarray:
        """Return the update with as many digits as the step can use."""
        space, update = self._problem.space, first.x
        if not first.error or self._problem.unknowns.defect(point.x + update):
            return update
        r = b - inverse.apply(update)
        q = self._problem.residual_at(Point(point.x + update)) + r
        norm = space.norm(space.cell_scales(inverse.scaling.scales(space.sizes(update))))
        target = max(LINEAR_SHARE * norm(inverse.approximate(q)), TARGET_ERROR)
        if first.error > target:
            return update + inverse.solve(r, target / first.error).x
        return update

    def require_regular(self, inverse: Inverse) -> None:
        """Raise WornOut unless the Jacobian passes the trial that new factors would get, with digits to spare."""
        assert self._factors is not None
        self._factors.limit = self._factors.applications + self._price
        with np.errstate(all="ignore"):
            trial = inverse.trial()
        if not (trial.converged and trial.error <= FEW_DIGITS):
            raise WornOut
