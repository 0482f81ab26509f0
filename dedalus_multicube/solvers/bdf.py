"""Adaptive backward differentiation for G(t, X, ∂ₜX) = 0, with Newton-Krylov solves."""

from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, SolverError
from ..kernels.calculus import depends, tangent
from ..linear.gmres import RESTART
from ..linear.space import Evaluation
from ..linear.system import System
from .history import History

MAX_ORDER = 5
DEFAULT_TOLERANCE = 1e-6
ROUND_OFF = 1e-13  # errors that are relatively smaller are not controlled
FOLLOW = (
    0.005  # a step's error is also below this part of its change, so that slow decay is followed to the end
)
REFACTOR = 3.0  # the change in step size that a preconditioner survives
ARRAYS = 110  # for each component: history, Krylov vectors, coefficients and the preconditioner


class BDF:
    """Orders 1 to 5. The polynomial through the last states and the new one must satisfy the equations there.

    Both sides of the equations are implicit, and may be nonlinear.
    """

    def __init__(self, solver: Any, matsolver: str, tolerance: float | None):
        self.tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
        if not (isinstance(self.tolerance, Real) and 1e-12 <= self.tolerance <= 0.1):
            raise InputError(
                f"tolerance = {tolerance!r} must be from 1e-12 to 0.1. The default is {DEFAULT_TOLERANCE}."
            )
        self.solver, self.unknowns, self.space = solver, solver.unknowns, solver.space
        solver.domain.require_memory(ARRAYS * self.space.rows, "This run")
        G = solver.with_damping(solver.residual)
        M = tangent(G, dict(zip(self.unknowns.rates, self.space.increments)))
        self.system = System(
            self.space, M, tangent(G, self.unknowns.increments), matsolver, reuse=False, dealias=True
        )
        self.residual = Evaluation(self.space, G, dealias=True)
        self._evolves = np.array([depends(G, set(field.rate.leaves)) for field in self.unknowns.fields])
        self.history = History(MAX_ORDER + 2, self.space.size)
        self.order, self.rejected = 1, 0
        self._inverse: Any = None

    @property
    def applications(self) -> int:
        return self.residual.calls + self.system.operator.calls

    def restart(self) -> None:
        sizes = self.unknowns.sizes(self.history[0])
        self._least_scales = 1e-3 * np.where(sizes > 0, sizes, sizes.max() or 1)
        self.order, self._steady_steps, self._inverse = 1, 0, None
        self._dt = 1e-6
        self._failure = ""

    def interpolate(self, t: float) -> np.ndarray:
        return self.history.at(t, self.order + 1)

    def step(self, limit: float) -> tuple[float, np.ndarray]:
        """The new time, at most `limit`, and the state there."""
        history, t = self.history, self.history.times[0]
        starting = len(history.times) == 1
        scales = np.maximum(self.unknowns.sizes(history[0]), self._least_scales)
        self._weights = self.unknowns.weights(scales)
        # Unknowns without a dt follow from the others, and need not be consistent at the start.
        controlled = (
            self._weights
            if self._evolves.all()
            else self.unknowns.weights(np.where(self._evolves, scales, np.inf))
        )
        for attempt in range(40):
            room = limit - t
            new_t = (
                limit if self._dt >= room * (1 - 1e-9) else t + min(self._dt, max(room / 2, room - self._dt))
            )
            dt = new_t - t
            if not dt > 4 * np.spacing(abs(t)):
                break
            x = self._solve(new_t, controlled)
            if x is None:
                self._dt, self.order = dt / 4, max(self.order - (attempt > 0), 1)
            else:
                errors = self._errors(new_t, x, controlled)
                # What a tiny first step still changes is the projection of the data onto the constraints.
                if errors[self.order] <= 1 or (starting and (attempt > 3 or dt < 1e3 * np.spacing(abs(t)))):
                    break_in = starting and errors[self.order] > 1
                    self._plan(dt, errors, attempt)
                    if starting:
                        history[0][:] = (
                            np.where(controlled * (not break_in) > 0, history[0], x)
                            if not self._evolves.all() or break_in
                            else history[0]
                        )
                    return new_t, x
                self._failure = "the error estimate stays above the tolerance"
                shrink = 0.8 * errors[self.order] ** (-1 / (self.order + (not starting)))
                self._dt = max(
                    dt * max(shrink, 1e-3 if starting else 0.2), 500 * np.spacing(abs(t)) * starting
                )
                self.order = max(self.order - (attempt > 0), 1)
            self.rejected += 1
            self._steady_steps = 0
        self.unknowns.set(history[0])
        raise SolverError(
            f"The run cannot go past t = {t:.6g}: however short the step, {self._failure}. The solution of "
            f"{self.solver.quoted} may blow up here, be ill-posed, or need a larger N."
        )

    def _solve(self, t: float, controlled: np.ndarray) -> np.ndarray | None:
        """Newton's method for the state at t, or None."""
        history, k, space, system = self.history, self.order, self.space, self.system
        gaps = t - np.array(history.times[:k])
        alpha = (1 / gaps).sum()  # ∂ₜX = α X − past
        x, past = history.combine([history.lagrange(t, k + 1), history.lagrange(t, k) / gaps])
        system.factors[:] = alpha, 1
        self.solver.problem.time["g"] = t
        allowed = (
            self._allowed(space.norm(x - history[0], controlled))
            if len(history.times) > 1
            else self.tolerance
        )
        previous = np.inf
        for iteration in range(6):
            if defect := self.unknowns.defect(x):
                self._failure = defect
                return None
            self.unknowns.set(x)
            self.unknowns.set(alpha * x - past, rates=True)
            r = self.residual()
            if self._inverse is None or not 1 / REFACTOR < alpha / self._alpha < REFACTOR:
                self._factorise(alpha, r)
            with np.errstate(all="ignore"):
                z = self._inverse(r)
            size = space.norm(z, self._weights)
            if size <= (max(0.1 * allowed, 0.0) if iteration else 1e-3 * ROUND_OFF):
                return x
            if not size < previous:
                defect = self.unknowns.defect(r, metrics=False)
                self._failure = (
                    f"the equation for {defect}" if defect else "Newton's method does not converge"
                )
                break
            system.operator.refresh()
            target = max(min(0.03 * allowed, 0.01 * size), 1e-4 * size)
            update, remaining, iterations = system.iterate(self._inverse, z, target, self._weights)
            x, previous = x - update, size
            if iterations > RESTART // 2 and self._age > 0:
                self._inverse, previous = None, np.inf
            elif remaining > 30 * target and system.escalate():
                self._inverse, previous = None, np.inf
            self._failure = "Newton's method does not converge"
        self._inverse = None
        return None

    def _factorise(self, alpha: float, residual: np.ndarray) -> None:
        self._inverse = None  # free the old factors first
        # Steps mostly grow, so a preconditioner made for a longer one lasts longer.
        self._alpha, self._age = alpha, 0
        with np.errstate(all="ignore"):
            self._inverse = self.system.factorise()

    def _allowed(self, change: float) -> float:
        return max(min(self.tolerance, FOLLOW * change), 1e-4 * self.tolerance**1.25, ROUND_OFF)

    def _errors(self, t: float, x: np.ndarray, weights: np.ndarray) -> dict[int, float]:
        """The local error that each nearby order has made, over what is allowed."""
        history, norm = self.history, self.space.norm
        change = norm(x - history[0], weights)
        if len(history.times) == 1:
            return {1: change / self.tolerance}
        reconsider = self._steady_steps >= self.order
        orders = [
            k for k in range(1, min(MAX_ORDER + 1, len(history.times))) if abs(k - self.order) <= reconsider
        ]
        gaps = t - np.array(history.times)
        predictions = history.combine([history.lagrange(t, k + 1) for k in orders])
        return {
            k: norm(x - predicted, weights) / (gaps[k] * (1 / gaps[:k]).sum()) / self._allowed(change)
            for k, predicted in zip(orders, predictions)
        }

    def _plan(self, dt: float, errors: dict[int, float], attempt: int) -> None:
        """Choose the order and the size of the next step."""
        growth = {k: 0.8 * max(error, 1e-12) ** (-1 / (k + 1)) for k, error in errors.items()}
        best = max(growth, key=growth.__getitem__)
        self._steady_steps = self._steady_steps + 1 if best == self.order else 0
        self._age += 1
        self.order = best
        # High orders are stable only while the step changes slowly.
        self._dt = dt * min(max(growth[best], 0.5), 1 if attempt else (10, 3, 2, 1.6, 1.4)[best - 1])
