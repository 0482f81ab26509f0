"""The order and the length of BDF's next step, from the estimated errors of the last."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError

DEFAULT_TOLERANCE = 1e-6
TOLERANCES = (1e-12, 0.1)
GROWTH = {1: 10, 2: 3, 3: 2, 4: 1.6, 5: 1.4}  # by order: high orders are stable only while the step changes slowly
HIGHEST_ORDER = max(GROWTH)

FOLLOW = 0.005  # a step's error is also below this part of its change, so that a decay is followed to its end
ROUND_OFF = 1e-13  # but never below this
SAFETY = 0.8  # of the step that would just meet the tolerance
LEAST_AFTER_SUCCESS, LEAST_AFTER_REJECTION, LEAST_AT_START = 0.5, 0.2, 1e-3  # parts of the step that was tried
AFTER_FAILURE = 0.25  # of a step that Newton's method could not solve


class Controller:
    """Errors are given by order, as multiples of what is allowed."""

    def __init__(self, tolerance: float | None):
        self.tolerance = DEFAULT_TOLERANCE if tolerance is None else float(tolerance)
        if not TOLERANCES[0] <= self.tolerance <= TOLERANCES[1]:
            raise InputError(
                f"tolerance = {tolerance!r} must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g}. The default is "
                f"{DEFAULT_TOLERANCE:g}."
            )
        # A decay is followed for four digits past the tolerance, and for more if that is tight: to 3e-12 by default.
        self._least_allowed = max(1e-4 * self.tolerance**1.25, ROUND_OFF)
        self.restart(np.inf)

    def restart(self, dt: float) -> None:
        self.dt, self.order, self._steps_at_order = dt, 1, 0

    def allowed(self, change: float) -> float:
        """The relative error of a step that makes this relative change."""
        return max(min(self.tolerance, FOLLOW * change), self._least_allowed)

    def is_settling(self, change: float) -> bool:
        """Whether the change is too small even to set the error."""
        return FOLLOW * change <= self.allowed(change) / 2

    def candidates(self, states: int) -> list[int]:
        """The orders worth an estimate, with this many past states. An order is kept for as many steps as it is."""
        may_change = self._steps_at_order >= self.order
        orders = range(self.order - 1, self.order + 2) if may_change else [self.order]
        return [order for order in orders if order in GROWTH and order < states]

    def accept(self, dt: float, errors: Mapping[int, float], may_grow: bool) -> None:
        growth = {order: min(_fitting_factor(order, error), GROWTH[order]) for order, error in errors.items()}
        best = max(growth, key=growth.__getitem__)
        self._steps_at_order = self._steps_at_order + 1 if best == self.order else 0
        factor = max(growth[best], LEAST_AFTER_SUCCESS)
        self.order, self.dt = best, dt * (factor if may_grow else min(factor, 1))

    def reject(self, dt: float, error: float | None, at_start: bool, again: bool) -> None:
        """`error` is None if the step could not be solved."""
        if error is None:
            self.dt = dt * AFTER_FAILURE
        else:
            self.dt = dt * max(
                _fitting_factor(self.order, error), LEAST_AT_START if at_start else LEAST_AFTER_REJECTION
            )
        self._steps_at_order = 0
        if again:
            self.order = max(self.order - 1, 1)


def _fitting_factor(order: int, error: float) -> float:
    return SAFETY * error ** (-1 / (order + 1)) if error > 0 else np.inf
