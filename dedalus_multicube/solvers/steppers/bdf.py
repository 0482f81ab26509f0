"""The backward differentiation formulas of orders 1 to 5, with variable steps.

At order k, the polynomial through the new state x at the time t and the last k states x_j at t_j must satisfy the
equations at t. Its derivative there is

    ∂ₜx = α x − Σ ℓ_j x_j / (t − t_j),    α = Σ 1 / (t − t_j),    j = 1 … k,

where ℓ_j are the Lagrange weights at t of those k states. The polynomial through k + 1 states predicts x, and the local
error is (x − prediction) / (α (t − t_(k+1))). See Brenan, Campbell and Petzold, Numerical Solution of Initial-Value
Problems in Differential-Algebraic Equations, chapter 5.

After a switch the states before it are of no use. Steps of ESDIRK then take the formula's place until there are enough
new ones, so that no order is lost.
"""

import numpy as np

from ..discrete import DiscreteProblem
from .adaptive import AdaptiveStepper, Attempt
from .corrector import Goal
from .esdirk import Stages, solve_stages
from .order_limit import UNRESOLVED_IN_TIME, OrderLimit
from .stepper import Request
from .tableau import EMBEDDED_ORDER


class BDF(AdaptiveStepper):
    """The implicit stepper that chooses its own steps, and orders from 1 to 5. Pass it to `IVP.build_solver`.

    Both sides of the equations are implicit, and may be nonlinear. The `tolerance` bounds the error of each step, as a
    root mean square relative to each unknown's own size.

    Notes
    -----
    The orders 3 to 5 amplify stiff waves that are hardly damped, as in Schrödinger's equation. The stepper notices
    that and lowers its order, as far as 2. For many digits of such a problem, `dm.ESDIRK` is much faster.

    Examples
    --------
    >>> solver = problem.build_solver(dm.BDF, tolerance=1e-8)
    """

    # The higher the order, the more slowly the step must change for the formula to stay stable.
    GROWTH = {1: 10, 2: 3, 3: 2, 4: 1.6, 5: 1.4}
    STATES = max(GROWTH) + 2  # Output uses the polynomial of one degree more than the formula's.

    def __init__(self, problem: DiscreteProblem, matsolver: str, tolerance: float | None):
        super().__init__(problem, matsolver, tolerance)
        self._limit = OrderLimit()
        self._stages: Stages | None = None  # those of the last attempt, if ESDIRK has made it

    def attempt(self, t: float, is_last: bool) -> Attempt:
        history, tolerance, x, k = self.history, self.tolerance, self.present.x, self.controller.order
        self._stages = None
        if self.switched_at > -np.inf and sum(time > self.switched_at for time in history.times) <= k:
            self._stages = solve_stages(self, t, is_last)
            # The controller takes the error to go as the power k + 1 of the step.
            return Attempt(self._stages.end, {k: self._stages.error ** ((k + 1) / (EMBEDDED_ORDER + 1))})
        if len(history.times) == 1:
            return self._first_attempt(t, is_last)
        distances, sizes = t - np.array(history.times), self.space.sizes(x)

        def alpha(order: int) -> float:
            return (1 / distances[:order]).sum()

        predicted, past = history.at(t, k + 1), history.combine(history.lagrange(t, k) / distances[:k])
        change = self.error_norm(sizes, tolerance.value)(predicted - x)
        goal = Goal(tolerance.allowed(change), change, tolerance.is_nearly_steady(change), polish=is_last)
        new = self.corrector.solve(t, predicted, alpha(k), past, goal)

        norm = self.error_norm(np.maximum(sizes, self.space.sizes(new.x)), goal.allowed)
        allowed = tolerance.allowed(norm(new.x - x))

        def error(order: int) -> float:
            prediction = predicted if order == k else history.at(t, order + 1)
            return norm(new.x - prediction) / (alpha(order) * distances[order]) / allowed

        highest = min(self._limit.highest, len(distances) - 1)
        return Attempt(new, {order: error(order) for order in self.controller.orders() if order <= highest})

    def step(self, request: Request) -> float:
        dt, k = super().step(request), self.controller.order
        is_due = self._limit.has_shrunk(dt) and self.present.t < request.stop_time
        if is_due and k > 2 and len(self.history.times) > k + 1 and self._stages is None:
            norm = self.error_norm(self.space.sizes(self.present.x), self.tolerance.value)
            lower, higher = self.history.difference(k), self.history.difference(k + 1)
            if norm(higher) > UNRESOLVED_IN_TIME * norm(lower):
                self._limit.judge(k, dt, self.corrector.modes(higher, norm))
                self.controller.limit_order(self._limit.highest)
        return dt

    def _first_attempt(self, t: float, is_last: bool) -> Attempt:
        """With no past to predict from, Euler's error is the second difference through a step of half the length."""
        x, dt, tolerance = self.present.x, t - self.present.t, self.tolerance.value
        half = self.corrector.solve(self.present.t + dt / 2, x, 2 / dt, 2 * x / dt, Goal(tolerance, strict=True))
        new = self.corrector.solve(t, 2 * half.x - x, 1 / dt, x / dt, Goal(tolerance, strict=True, polish=is_last))
        before, after = self.space.sizes(x), self.space.sizes(new.x)
        self.weights.remember_first_attempt(before, after)
        norm = self.error_norm(np.maximum(before, after), tolerance)
        return Attempt(new, {1: norm(new.x - 2 * half.x + x) / tolerance})

    def interpolate(self, t: float) -> np.ndarray:
        if self._stages and t < self.history.times[0]:
            return self._stages.at(t)
        return self.history.at(t, self.controller.order + 2)
