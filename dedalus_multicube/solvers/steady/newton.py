"""The solver for nonlinear problems without time, G(x) = 0.

Each iteration solves L Δx = −G(x) with the Jacobian L at x, and goes to x + λ Δx. The damping λ is the largest of
1, ½, ¼, … that passes the natural monotonicity test

    ‖L⁻¹ G(x + λ Δx)‖ < (1 − λ/4) ‖Δx‖.

It compares updates and not residuals, so the units of the equations do not matter (Deuflhard, Newton Methods for
Nonlinear Problems, 2004).

Factorisations are most of the cost. So `solve` keeps factors while they serve (`jacobians.py`), and a large problem
starts from its solution at a smaller N (`coarse.py`).
"""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import EquationError, InputError, SolverError
from ...kernels.derivatives import linearise
from ...kernels.graph import ZERO
from ...linear.inverse import Inverse
from ...linear.methods import method_for
from ...linear.pencil import Pencil
from ...output.schedule import Clock
from ...scheme.statements import Statements
from .. import round_off
from ..base import Posed
from ..checks import require_finite
from ..discrete import Point
from ..resolutions import held_on, with_copies, without_warnings
from ..solvability import source_sizes
from ..unknowns import Scales, counterparts
from .answer import AnswerCheck
from .base import EXPECTED_SOLVES, BoundaryValueSolver
from .coarse import CoarseStart, is_same_guess, smaller_N
from .jacobians import Jacobians, WornOut

# Steps below the last, about 1e-4, would get nowhere in any number of iterations.
DAMPINGS = [0.5**k for k in range(14)]
LAST_DIGITS = 1e-10  # A solution whose Jacobian is another one after this relative change has no meaning.
SETTLED = 1e-3  # After a smaller relative update an iterate has about six digits, and is checked as an answer.
ROUND_OFF_MARGIN = 10  # Round-off is estimated from one sample of noise, and may be this many times larger.


class _Goal(NamedTuple):
    """What holds for all steps from one start."""

    tolerance: float
    least_sizes: np.ndarray  # An unknown that is smaller is measured against this size.
    dampings: Sequence[float]  # the values of λ that may be tried
    untested_steps: int  # how many tiny steps may be taken although no damping passes the test


class _Step(NamedTuple):
    """A full update Δx, with the inverse of the Jacobian that has given it, and what the tests say of it."""

    update: np.ndarray
    inverse: Inverse
    is_last: bool = False  # whether it is within the tolerance
    is_nearly_last: bool = False  # whether it is within ROUND_OFF_MARGIN times that
    relative_size: float = 0.0
    damping: float | None = None  # the largest λ that passes the test, if any does


class NonlinearBoundaryValueSolver(BoundaryValueSolver):
    """Newton's method, which `NLBVP.build_solver` returns.

    Attributes
    ----------
    state : list of Field
        The unknowns. Their values are the first guess.
    perturbations : list of Field
        The last update that was added to each unknown.
    iteration : int
        The number of Newton iterations so far. Those at a smaller N do not count.
    evaluator : Evaluator
        It takes the handlers for output, which are due by `iteration`.
    warn_if_unresolved : bool
        Whether to warn of a solution that N does not resolve. The first such warning sets it to False.

    Examples
    --------
    >>> u["g"] = 1
    >>> problem.build_solver().solve()
    """

    def __init__(self, problem: Posed, matsolver: str, scales: Scales | None, stated: Statements):
        super().__init__(problem, matsolver, scales, stated)
        G = self.discrete.coupled
        L = linearise(G, self.unknowns.increments)
        self.system = method_for(matsolver, Pencil(self.space, G, [ZERO] * len(L), L, dealias=True), EXPECTED_SOLVES)
        self.perturbations = [held_on(self.domain, field).blank(f"δ{field}") for field in self.state]
        self._perturbation_of = counterparts(self.state, self.perturbations)
        self._answer = AnswerCheck(self.discrete)
        self._jacobians = Jacobians(self.discrete, self.system)
        self._last_iterate: np.ndarray | None = None

    def newton_iteration(self, damping: float = 1) -> None:
        """Take one step of Newton's method, and keep it in `perturbations`. Collective.

        Parameters
        ----------
        damping : float, optional
            The share of the full step that is taken.

        Raises
        ------
        EquationError
            If the Jacobian is singular, or the conditions are wrong.
        SolverError
            If the unknowns or the equations are not finite.
        """
        x = self._read_guess()
        update, inverse = self._exact_update(Point(x), self._right_side(Point(x)), is_first=self.iteration == 0)
        if np.all(self.space.sizes(update) <= SETTLED * inverse.scaling.scales(self.space.sizes(x))):
            self._check_answer(Point(x + update), inverse, x)
        self.unknowns.set(self._accept(x, damping * update))

    def solve(self, tolerance: float = 1e-10, max_iterations: int = 50) -> None:
        """Iterate by a damped Newton's method, from the unknowns' present values. Collective.

        Factors are reused while that is cheaper than making new ones, also from one call to the next. The first call
        on a large problem solves it at a smaller N first, and goes on from there if that N resolves both the guess and
        the solution. Handlers see only the steps at the script's N.

        Parameters
        ----------
        tolerance : float, optional
            It ends when each unknown's update is below this share of its size, or is round-off.
        max_iterations : int, optional
            The most steps to take.

        Raises
        ------
        EquationError
            If a Jacobian is singular, or the conditions are wrong.
        SolverError
            If it does not converge. After any error the unknowns still hold the guess.
        """
        if not 0 <= tolerance < np.inf:
            raise InputError(f"tolerance = {tolerance!r} must be a small positive number. The default is 1e-10.")
        guess = self._read_guess()
        x, inverse = self._solution(guess, max(tolerance, round_off.ERROR_OF_A_SUM), max_iterations)
        self.discrete.require_well_posed(Point(x))
        self._check_answer(Point(x), inverse, guess)
        self.unknowns.set(x)

    def _check_answer(self, solution: Point, inverse: Inverse, guess: np.ndarray) -> None:
        """Judge a solution as that of the linear problem L x = b, with the Jacobian L."""
        self._answer.gauges.warn_if_incompatible(solution, inverse)
        if self.warn_if_unresolved:
            left_of_guess = round_off.ERROR_OF_A_SUM * self.space.sizes(guess)  # That is all of a solution that is 0.
            sources = source_sizes(self.space, inverse.apply(solution.x))
            self._warn_once(self._answer.warning(solution, inverse, sources, left_of_guess))

    def _read_guess(self) -> np.ndarray:
        """Return the script's unknowns. Hidden ones keep their last iterate, unless the script has changed a field."""
        self.unknowns.require_symmetric()
        x = self.unknowns.get()
        if self._last_iterate is not None and self.space.everywhere(x == self._last_iterate):
            return x
        return self.discrete.with_auxiliaries(Point(x))

    def _right_side(self, point: Point) -> np.ndarray:
        """Freeze the scheme at a point, check it there, and return −G."""
        problem, when = self.discrete, f"after {self.iteration} Newton iterations"
        problem.follow(point)
        problem.require_well_posed(point, is_provisional=True)
        residual = problem.residual_at(point)
        require_finite(problem, residual, f" {when}")
        self.unknowns.require_valid(point.x, when, "Start from a better guess.")
        return -residual

    def _exact_update(self, point: Point, b: np.ndarray, is_first: bool) -> tuple[np.ndarray, Inverse]:
        """Return Δx at a point, and a new inverse of the Jacobian there."""
        self._inverse = None  # The factors are freed before the next ones are made.
        update, self._inverse = self._jacobians.exact_update(point, b, is_first, self.iteration)
        return update, self._inverse

    def _accept(self, x: np.ndarray, update: np.ndarray) -> np.ndarray:
        """Return the next iterate, after counting it and writing the output that is due."""
        self._last_iterate = x = x + update
        self.unknowns.set(update, self._perturbation_of)
        self.iteration += 1
        if self.evaluator.handlers:
            with self.unknowns.showing(x):
                self.evaluator.write_scheduled(Clock(iteration=self.iteration))
        return x

    def _solution(self, guess: np.ndarray, tolerance: float, max_iterations: int) -> tuple[np.ndarray, Inverse]:
        """Return the solution that the guess leads to, and the inverse of the last Jacobian."""
        # A solution that is exactly 0 has no size of its own. It is reached when only round-off is left of the guess.
        least_sizes = np.maximum(self.unknowns.stated, round_off.ERROR_OF_A_SUM * self.space.sizes(guess))
        # A field that is still 0, and is driven only by another that is 0, has no scale, so every damping fails the
        # test. A tiny step gives it one. A chain of such fields needs one step for each link.
        goal = _Goal(tolerance, least_sizes, DAMPINGS, untested_steps=len(self.space.blocks) - 1)
        last_iteration = self.iteration + max_iterations

        # Later solves, and those of an error estimate, start from a solution, which is better than one at a smaller N.
        is_cold = self.iteration == 0 and not self._starts_from_a_solution
        if is_cold and (start := self._coarse_start(guess, max_iterations)):
            try:  # A start that needs damping is not near a solution after all.
                return self._iterate(start.x, goal._replace(dampings=[1], untested_steps=0), max_iterations, start)
            except (EquationError, SolverError):
                if self.iteration == last_iteration:  # No step is left for the guess.
                    raise
        return self._iterate(guess, goal, last_iteration - self.iteration)

    def _coarse_start(self, guess: np.ndarray, max_iterations: int) -> CoarseStart | None:
        """Solve the problem at a smaller N. Return None if that would not pay, cannot hold the guess, or fails."""
        if (N := smaller_N(self.domain.N, self.system.costs)) is None:
            return None
        self._right_side(Point(guess))  # A fault of the guess may show only at the script's N.
        with without_warnings(), contextlib.suppress(EquationError, InputError, SolverError):
            other = self._on(with_copies(self.domain, N, self._posed.fields))
            its_guess = other._read_guess()
            if is_same_guess(self.unknowns, guess, other.unknowns, its_guess):
                solution, inverse = other._solution(its_guess, SETTLED, max_iterations)
                return CoarseStart(self.discrete, guess, other.discrete, its_guess, solution, inverse)
        return None

    def _iterate(
        self, x: np.ndarray, goal: _Goal, max_iterations: int, start: CoarseStart | None = None
    ) -> tuple[np.ndarray, Inverse]:
        """Return the solution from x, and the inverse of the last Jacobian. If x is a `start`, test that first."""
        relative_size, untested_steps = np.inf, goal.untested_steps
        for iteration in range(max_iterations):
            step = self._step(Point(x), goal, is_first=iteration == 0)
            if iteration == 0 and start and not start.may_stand_in(step.update, step.inverse):
                break
            if step.is_last:
                if iteration > 0 and relative_size > SETTLED:
                    self._require_linear_nearby(x, step.inverse)
                return self._accept(x, step.update), step.inverse

            relative_size, damping = step.relative_size, step.damping
            if damping is None:
                if step.is_nearly_last:
                    return self._accept(x, step.update), step.inverse
                if untested_steps == 0:
                    break
                damping, untested_steps = DAMPINGS[-1], untested_steps - 1
            elif damping < 1:  # The Jacobian changes much within a step, and the path decides which solution is found.
                self._jacobians.discard()
            x = self._accept(x, damping * step.update)
            del step  # The factors are freed before the next ones are made.
        raise SolverError(
            f"Newton's method did not converge on {self.discrete.quoted}: its last update had the relative size "
            f"{relative_size:.1e}.\nStart from a better guess, approach the solution through a parameter, or check "
            "that a solution exists."
        )

    def _step(self, point: Point, goal: _Goal, is_first: bool) -> _Step:
        """Return the step from a point, by old factors if they serve, and else by new ones."""
        b = self._right_side(point)
        with contextlib.suppress(WornOut):
            return self._step_by_old_factors(point, b, goal)
        return self._tested(point.x, *self._exact_update(point, b, is_first), goal)

    def _step_by_old_factors(self, point: Point, b: np.ndarray, goal: _Goal) -> _Step:
        with self._jacobians.reusing(point, b) as (update, inverse):
            step = self._tested(point.x, update, inverse, goal)
            if step.is_last:
                self._jacobians.require_regular(inverse)
            elif step.damping is None:
                raise WornOut
        self._inverse = inverse
        return step

    def _tested(self, x: np.ndarray, update: np.ndarray, inverse: Inverse, goal: _Goal) -> _Step:
        """Test an update against the tolerance, and find its damping unless it is the last."""
        sizes, changes = self.space.sizes(x), self.space.sizes(update)
        noise = round_off.uncertainty(inverse, self.discrete.term_sizes(Point(x)), sizes)
        allowed = np.maximum(goal.tolerance * np.maximum(sizes, goal.least_sizes), noise)
        if np.all(changes <= allowed):
            return _Step(update, inverse, is_last=True)
        scales = np.maximum(allowed / goal.tolerance, changes)
        return _Step(
            update,
            inverse,
            is_nearly_last=bool(np.all(changes <= ROUND_OFF_MARGIN * allowed)),
            relative_size=float((changes / np.where(scales > 0, scales, 1)).max()),
            damping=self._damping(x, update, inverse, scales, goal.dampings),
        )

    def _require_linear_nearby(self, x: np.ndarray, inverse: Inverse) -> None:
        """Raise SolverError unless the Jacobian hardly changes with the last digits of x (Kantorovich's condition).

        An update that is suddenly small may be so only beside an x that has run away, as to 1e15 in sin(x).
        """
        problem, space, pencil = self.discrete, self.space, self.system.pencil
        images = []
        for state in (1 + LAST_DIGITS) * x, x:  # The operator ends as it was.
            problem.linearise_at(Point(state))
            pencil.refresh()
            images.append(pencil.apply(0, 1, x))
        with np.errstate(all="ignore"):
            change = space.sizes(inverse.solve(images[0] - images[1], round_off.ROUGH_ACCURACY).x)
        if np.any(change > SETTLED * inverse.scaling.driven(space.sizes(x))):
            raise SolverError(
                f"Newton's method has run away on {problem.quoted}, to values of the size {space.sizes(x).max():.0e} "
                "that are no solution.\nStart from a better guess, at which the Jacobian is not nearly singular."
            )

    def _damping(
        self, x: np.ndarray, update: np.ndarray, inverse: Inverse, scales: np.ndarray, dampings: Sequence[float]
    ) -> float | None:
        """Return the largest λ that passes the natural monotonicity test, or None if none does."""
        norm = self.unknowns.norm(scales, x)
        size = norm(update)
        for damping in dampings:
            trial = x + damping * update
            if self.unknowns.defect(trial):
                continue
            with np.errstate(all="ignore"):
                residual = self.discrete.residual_at(Point(trial))
                next_update = inverse.solve(-residual, round_off.ROUGH_ACCURACY * damping).x
                if norm(next_update) < (1 - damping / 4) * size:
                    return damping
        return None
