"""What an adaptive stepper measures the errors of each unknown against.

The error weight of an unknown is the inverse of its *scale*. That is its own size, but no less than these floors:

    its past         a small share of the largest size that it has had, or else the size that the script has stated
    its terms        the same share of the size to which the terms of its equation could drive it
    other parts      the same share of the size to which their fields could drive it, once they reach its edge
    its round-off    divided by the accuracy that is asked for, so that round-off alone never fails a step
    its history      for a multiplier that is a time derivative, what the errors of past states do to it

They take the place of the absolute tolerances of other codes, which depend on units. All but the first need a matrix.
So they are measured only at a start, after a sign that they are wrong, and with each new preconditioner while they
matter.
"""

import math

import numpy as np

from ...linear.inverse import Inverse
from ...linear.methods import Method
from .. import round_off
from ..discrete import DiscreteProblem, Point
from .forcing import Forcing
from .landing import SAME_TIME

# Without this floor, a passage through zero or an unknown that is only truncation error would stop the run.
# With it, a decay is followed at full accuracy for three digits.
SMALL_SHARE = 1e-3
NEAR_FLOOR = 0.01  # A floor above this share of an unknown's scale may soon set it, and is kept up to date.
OUTGROWN = 2  # An unknown that moves by this many times its scale has been measured in the wrong norm.
DERIVATIVE_RESPONSE = 3  # Only a time derivative responds to the past by more than this many times its own size.


class ErrorWeights:
    """Gives the scales of the unknowns, and keeps their floors. All methods are collective."""

    def __init__(self, problem: DiscreteProblem, evolves: np.ndarray, forcing: Forcing):
        self._problem, self._space, self._forcing = problem, problem.space, forcing
        self._is_constrained, self._stated = ~evolves, problem.unknowns.stated
        self.restart(np.zeros(self._space.unknowns))

    def restart(self, sizes: np.ndarray) -> None:
        """Forget all floors, for a run that starts from unknowns of these sizes."""
        self._by_past = SMALL_SHARE * sizes
        self._by_terms, self._round_off = np.zeros((2, self._space.unknowns))
        self._between_parts = np.zeros((self._space.unknowns, self._space.unknowns))
        self._are_valid, self._floors_matter = True, False
        # The last measurement was made after this many factorisations, and knew of these peaks of the forcing.
        self._factorisations = 0
        self._peak_times: dict[int, float] = {}

    def begin(self, sizes: np.ndarray) -> None:
        """Take note of a start or a jump. Only a lone unknown with a size of its own can do without new floors."""
        if self._space.unknowns > 1 or self._peak_times or not sizes.all():
            self.invalidate()

    def invalidate(self) -> None:
        """Have the floors measured again at the next chance. The old ones serve until then."""
        self._are_valid = False

    def remember(self, sizes: np.ndarray) -> None:
        """Take note of sizes that the unknowns have reached."""
        self._by_past = np.maximum(self._by_past, SMALL_SHARE * sizes)

    def remember_first_attempt(self, before: np.ndarray, after: np.ndarray) -> None:
        """Let an unknown that starts from rest keep the size that its first attempt gives it as a floor.

        Otherwise it would shrink with each shorter attempt, and its relative error would never fall.
        """
        self._by_past = np.where(before < SMALL_SHARE * after, np.maximum(self._by_past, after), self._by_past)

    def scales(self, sizes: np.ndarray, allowed: float) -> np.ndarray:
        """Return the scales of unknowns of these sizes, where `allowed` is the relative error that is asked for."""
        own = np.maximum(sizes, np.where(self._stated > 0, self._stated, self._by_past))
        by_other_parts = SMALL_SHARE * (self._between_parts * sizes).max(axis=1)
        floors = np.max([self._by_terms, by_other_parts, self._round_off / allowed], axis=0)
        self._floors_matter |= bool(np.any(floors > NEAR_FLOOR * own))
        return np.maximum(own, floors)

    def scales_for_update(
        self, x: np.ndarray, update: np.ndarray, inverse: Inverse, allowed: float
    ) -> tuple[np.ndarray, bool]:
        """Return the scales for a Newton update to x, and whether they had to be raised to hold it."""
        scales, changes = self.scales(self._space.sizes(x), allowed), self._space.sizes(update)
        if not np.any(changes > OUTGROWN * scales):
            return scales, False
        # An unknown is leaving its rest, and may drive others from theirs.
        self.invalidate()
        return inverse.scaling.scales(np.maximum(scales, changes)), True

    def update_floors(self, point: Point, method: Method, inverse: Inverse, alpha: float) -> None:
        """Measure the floors at a point if that is due. `inverse` is the method's latest, of α M + L."""
        is_outdated = self._floors_matter and method.factorisations != self._factorisations
        if self._are_valid and not is_outdated and self._peak_times == self._forcing.peak_times:
            return
        self._factorisations, self._peak_times = method.factorisations, dict(self._forcing.peak_times)

        # Forcing counts at its peak, or a run would follow the tail of a pulse up through hundreds of digits.
        at_peaks = [self._problem.term_sizes(point._replace(t=t)) for t in self._peak_times.values()]
        terms = self._problem.term_sizes(point)
        self._problem.linearise_at(point)
        sizes = self._space.sizes(point.x)
        self._round_off = round_off.uncertainty(inverse, np.max([terms, *at_peaks], axis=0), sizes)
        if at_peaks:
            # A force acts from a time that has round-off too. Nothing else gives a size to the start of √(t − t₀).
            forces = np.maximum(np.max(at_peaks, axis=0) - terms, 0)
            self._round_off += alpha * SAME_TIME * math.ulp(point.t) * round_off.response(inverse, forces)
        self._by_terms = np.where(self._stated > 0, 0, SMALL_SHARE * round_off.response(inverse, terms))
        self._between_parts = np.where(self._stated[:, None] > 0, 0, inverse.scaling.drive_between_parts())
        if self._is_constrained.any():
            self._by_terms = np.maximum(self._by_terms, self._by_history(point.x, sizes, method, inverse))
        self._are_valid, self._floors_matter = True, False

    def _by_history(self, x: np.ndarray, sizes: np.ndarray, method: Method, inverse: Inverse) -> np.ndarray:
        """Return floors for multipliers that are time derivatives, and have the others' errors divided by the step.

        Past states enter a step as α M x. Such a multiplier responds to that far beyond its own size.
        """
        of_past = inverse.apply(x) - method.pencil.apply(0, 1, x)
        response = self._space.sizes(inverse.solve(of_past, round_off.ROUGH_ACCURACY).x)
        return np.where(self._is_constrained & (response > DERIVATIVE_RESPONSE * sizes), response, 0)
