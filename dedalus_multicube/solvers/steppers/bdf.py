"""Adaptive backward differentiation for G(t, X, ∂ₜX) = 0, with Newton-Krylov solves."""

from typing import Any

import numpy as np

from ...errors import InputError, SolverError
from ...kernels.derivatives import depends, linearise
from ...linear.space import Evaluation
from ...linear.system import System
from ...symbolic.fields import fields_in
from .history import History

DEFAULT_TOLERANCE = 1e-6
GROWTH = (10, 3, 2, 1.6, 1.4)  # of the step, by order: high orders are stable only while it changes slowly
FOLLOW = 0.005  # a step's error is also below this part of its change, so that decay is followed to its end
ROUND_OFF = 1e-13
REFACTOR = 3.0  # the change in step size that a preconditioner survives
RELINEARISE = 1e-3  # the change in the state that the linearisation survives


class BDF:
    """Orders 1 to 5. The polynomial through the last states and the new one must satisfy the equations there.

    Both sides of the equations are implicit, and may be nonlinear. Errors are root mean squares, relative to
    each unknown's own size.
    """

    ARRAYS = 170  # for each component: history, Krylov vectors, coefficients and the preconditioner

    def __init__(self, solver: Any, matsolver: str, tolerance: float | None):
        self.tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
        if not 1e-12 <= self.tolerance <= 0.1:
            raise InputError(
                f"tolerance = {tolerance!r} must be from 1e-12 to 0.1. The default is {DEFAULT_TOLERANCE}."
            )
        self.solver, self.unknowns, self.space = solver, solver.unknowns, solver.space
        solver.domain.require_memory(self.ARRAYS * self.space.rows, "This run")
        G = solver.with_damping(solver.residual)
        M = linearise(G, dict(zip(self.unknowns.rates, self.space.increments)))
        self.system = System(
            self.space, M, linearise(G, self.unknowns.increments), matsolver, dense_limit=0, dealias=True
        )
        self.residual = Evaluation(self.space, G, dealias=True)
        self._evolves = np.array([depends(G, set(field.time_derivative.leaves)) for field in self.unknowns.fields])
        self._autonomous = all(f in solver.state or f.time_derivative_of in solver.state for f in fields_in(G))
        self.history = History(len(GROWTH) + 2, self.space.size)
        self.order, self.rejected, self._stalls = 1, 0, 0
        self._alpha = 1.0  # of the preconditioner,
        self._iterations: list[int] = []  # and what each solve has taken with it

    @property
    def applications(self) -> int:
        return self.residual.calls + self.system.operator.calls

    def restart(self) -> None:
        sizes = self.unknowns.sizes(self.history[0])
        self._least_scales = 1e-3 * np.where(sizes > 0, sizes, sizes.max() or 1)
        self.order, self._steps_at_order, self._dt, self._drift = 1, 0, 1e-6, np.inf
        self._inverse: Any = None
        self._fresh = False  # whether the preconditioner was made during this step

    def interpolate(self, t: float) -> np.ndarray:
        return self.history.at(t, self.order + 2)

    def step(self, limit: float, stop: float) -> tuple[float, np.ndarray]:
        """The new time, at most `limit`, and the state there. The state at `stop` is solved to round-off."""
        history, unknowns, t = self.history, self.unknowns, self.history.times[0]
        scales = np.maximum(unknowns.sizes(history[0]), self._least_scales)
        self._weights = self._controlled = unknowns.weights(scales, history[0])
        if not self._evolves.all():  # unknowns without a dt follow from the others
            self._controlled = unknowns.weights(np.where(self._evolves, scales, np.inf), history[0])
        first, shortest = len(history.times) == 1, 16 * np.spacing(abs(t))
        self._fresh, self._failure = False, "the step is lost in the round-off of the time"
        for attempt in range(40):
            room, dt = limit - t, max(self._dt, 64 * shortest * first)
            new_t = limit if dt >= room * (1 - 1e-9) else t + min(dt, room / 2)
            if (dt := new_t - t) <= shortest and new_t != limit:
                break
            x = self._solve(new_t, polish=new_t == stop)
            if x is None:
                self._dt = dt / 4
            else:
                errors = self._errors(new_t, x)
                # What a very short first step still changes is not evolution: it makes the data consistent.
                inconsistent = first and errors[1] > 1 and attempt > 3
                if errors[self.order] <= 1 or inconsistent:
                    if first:
                        np.copyto(history[0], x, where=inconsistent or ~np.repeat(self._evolves, unknowns.lengths))
                    self._plan(dt, errors, may_grow=not attempt)
                    return float(new_t), x
                self._failure = "the error estimate stays above the tolerance"
                shrink = 0.8 * errors[self.order] ** (-1 / (self.order + (not first)))
                self._dt = dt * max(shrink, 1e-3 if first else 0.2)
            self.rejected += 1
            self.order, self._steps_at_order = max(self.order - (attempt > 0), 1), 0
        raise SolverError(
            f"The run cannot go past t = {t:.6g}: however short the step, {self._failure}. The solution of "
            f"{self.solver.quoted} may blow up here, be ill-posed, or need a larger N."
        )

    def _solve(self, t: float, polish: bool) -> np.ndarray | None:
        """Newton's method for the state at t, or None."""
        history, k, space, system = self.history, self.order, self.space, self.system
        gaps = t - np.array(history.times[:k])
        alpha = (1 / gaps).sum()
        x, past = history.combine([history.lagrange(t, k + 1), history.lagrange(t, k) / gaps])
        system.factors[:] = alpha, 1
        self.solver.problem.time["g"] = t
        change = space.norm(x - history[0], self._controlled) if len(history.times) > 1 else np.inf
        allowed, previous, converged = self._allowed(change), np.inf, False
        self._drift += change
        for iteration in range(7):
            if defect := self.unknowns.defect(x):
                self._failure = defect
                return None
            if converged:
                return x
            self.unknowns.set(x)
            self.unknowns.set(alpha * x - past, rates=True)
            r = self.residual()
            with np.errstate(all="ignore"):
                if self._inverse is None or not 1 / REFACTOR < alpha / self._alpha < REFACTOR:
                    self._inverse = None  # free the old factors first
                    self._inverse, self._alpha, self._fresh = system.factorise(), alpha, True
                    self._iterations = []
                z = self._inverse(r)
            size = space.norm(z, self._weights)
            polished = size < 0.01 * ROUND_OFF or size > 0.1 * previous or iteration > 3
            if size <= (0.1 * allowed if iteration else 0) and (polished or not polish):
                return x
            if not size < previous:
                break
            if iteration or self._drift > RELINEARISE or not self._autonomous:
                system.operator.refresh()
                self._drift = 0
            # Second derivatives amplify what a solve leaves by N⁴, so each gains two digits at least, and four
            # once the state has all but stopped changing.
            target = np.clip(0.03 * allowed * (FOLLOW * change > allowed / 2 and not polish), 1e-4 * size, 1e-2 * size)
            update, remaining, iterations = system.iterate(self._inverse, z, target, self._weights)
            x, previous = x - update, size
            # What Newton's method leaves is the square of its update.
            converged = remaining <= target <= 0.03 * allowed and 1e3 * size**2 < allowed and not polish
            # A new preconditioner is due once the old one has wasted as much work as making one takes.
            self._iterations.append(iterations)
            if sum(self._iterations) - len(self._iterations) * (self._iterations[0] + 2) > 25 and not self._fresh:
                self._inverse, previous = None, np.inf
            elif remaining > max(10 * target, 0.03 * allowed):
                break
        defect = self.unknowns.defect(r, metrics=False)
        self._failure = f"the equation for {defect}" if defect else "Newton's method does not converge"
        # A shorter step is the first remedy. A preconditioner that keeps failing does not suit the problem.
        self._stalls += not defect
        if self._stalls > 5 and system.escalate():
            self._stalls = 0
        self._inverse = None
        return None

    def _allowed(self, change: float) -> float:
        return max(min(self.tolerance, FOLLOW * change), 1e-4 * self.tolerance**1.25, ROUND_OFF)

    def _errors(self, t: float, x: np.ndarray) -> dict[int, float]:
        """The local error of this order, and of its neighbours if a change is due, over what is allowed."""
        history, norm, weights = self.history, self.space.norm, self._controlled
        change = norm(x - history[0], weights)
        if len(history.times) == 1:
            return {1: change / self.tolerance}
        reach = self._steps_at_order >= self.order
        orders = [k for k in range(1, min(len(GROWTH) + 1, len(history.times))) if abs(k - self.order) <= reach]
        gaps = t - np.array(history.times)
        predictions = history.combine([history.lagrange(t, k + 1) for k in orders])
        return {
            k: norm(x - predicted, weights) / (gaps[k] * (1 / gaps[:k]).sum()) / self._allowed(change)
            for k, predicted in zip(orders, predictions)
        }

    def _plan(self, dt: float, errors: dict[int, float], may_grow: bool) -> None:
        """Choose the order and the size of the next step."""
        growth = {k: min(0.8 * max(error, 1e-12) ** (-1 / (k + 1)), GROWTH[k - 1]) for k, error in errors.items()}
        best = max(growth, key=growth.__getitem__)
        self._steps_at_order = self._steps_at_order + 1 if best == self.order else 0
        self.order, self._dt = best, dt * np.clip(growth[best], 0.5, np.inf if may_grow else 1)
