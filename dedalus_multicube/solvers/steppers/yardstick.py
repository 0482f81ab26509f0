"""What an adaptive stepper measures the errors of each unknown against."""

from collections.abc import Collection

import numpy as np

from ...linear.inverse import Inverse
from ...linear.system import System
from ...symbolic.fields import Field
from .. import round_off
from ..discrete import DiscreteProblem

# Sizes below this part of the largest that an unknown has had, or of what its equation's terms would drive, count
# as that much. Otherwise a passage through zero, or an unknown that is only truncation error, would stop the run.
SMALL = 1e-3
DERIVATIVE = 3  # times its own size: see `_derivative_floors`
SIGNIFICANT = 0.01  # of its scale: a floor this near is kept up to date


class Yardstick:
    """An unknown's scale is its own size, unless that is below a floor. All methods are collective."""

    def __init__(self, problem: DiscreteProblem, time: Field, evolves: np.ndarray):
        self._problem, self._time, self._space = problem, time, problem.space
        self._constrained = ~evolves
        self._stated = problem.unknowns.stated
        self.restart(np.zeros(self._space.unknowns))

    def restart(self, sizes: np.ndarray) -> None:
        self._by_past = SMALL * sizes
        self._by_terms, self._round_off = np.zeros((2, self._space.unknowns))
        self._measured_at = 0  # the count of factorisations
        self.wanted = False  # whether the floors from the equations should be measured at the next chance
        self._significant = False

    def remember(self, sizes: np.ndarray) -> None:
        self._by_past = np.maximum(self._by_past, SMALL * sizes)

    def remember_first_attempt(self, before: np.ndarray, after: np.ndarray) -> None:
        """An unknown that starts from rest has only what the first attempt at a step drives it to."""
        self._by_past = np.where(before < SMALL * after, np.maximum(self._by_past, after), self._by_past)

    def scales(self, sizes: np.ndarray, allowed: float) -> np.ndarray:
        """For unknowns of these sizes, where `allowed` is the relative error that is asked for."""
        own = np.maximum(sizes, np.where(self._stated > 0, self._stated, self._by_past))
        floors = np.maximum(self._by_terms, self._round_off / allowed)
        self._significant |= bool(np.any(floors > SIGNIFICANT * own))
        return np.maximum(own, floors)

    def follow(self, system: System, inverse: Inverse, x: np.ndarray, peak_times: Collection[float]) -> None:
        """Measure the floors at x, which is in the fields: if they are `wanted`, or matter and `inverse` is new.

        Forcing counts at its peak, or a run would follow the tail of a pulse up through hundreds of digits.
        """
        if not (self.wanted or (self._significant and system.factorisations != self._measured_at)):
            return
        sizes = self._space.sizes(x)
        terms = at_peaks = self._problem.term_sizes()
        now = self._time["g"].copy()
        for time in peak_times:
            self._time["g"] = time
            at_peaks = np.maximum(at_peaks, self._problem.term_sizes())
        self._time["g"] = now
        self._round_off = round_off.uncertainty(inverse, at_peaks, sizes)
        self._by_terms = np.where(self._stated > 0, 0, SMALL * round_off.response(inverse, terms))
        if self._constrained.any():
            self._by_terms = np.maximum(self._by_terms, self._derivative_floors(system, inverse, x))
        self._measured_at, self.wanted, self._significant = system.factorisations, False, False

    def _derivative_floors(self, system: System, inverse: Inverse, x: np.ndarray) -> np.ndarray:
        """A multiplier may be a time derivative of other unknowns, and then has their errors divided by the step.

        It shows when the past states are scaled: such an unknown answers far beyond its own size.
        """
        of_past = inverse.apply(x) - system.apply(0, 1, x)  # α M x
        answer = self._space.sizes(inverse.solve(of_past, round_off.ROUGHLY).x)
        return np.where(self._constrained & (answer > DERIVATIVE * self._space.sizes(x)), answer, 0)
