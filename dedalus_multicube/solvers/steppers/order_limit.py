"""Notice when BDF's steps are limited by its stability and not by its accuracy, and limit its order.

Only the orders 1 and 2 damp every mode exp(λt) that does not grow. The others do so within a wedge about the negative
real axis. Outside it they amplify a mode with |hλ| near 1 until it fills the error estimate and shortens the steps.

CVODE infers such a mode from the norms of differences over equal steps (Hindmarsh's STALD). Here the steps vary, so the
mode is found from the equations. If the steps shrink while the error estimate is not resolved in time, that estimate
starts Arnoldi's method for (α M + L)⁻¹ α M, whose eigenvalues are α/(α − λ). The order is limited only if the formula
amplifies one of these modes, which a dissipative problem does not have.
"""

import math

import numpy as np

# The half-angles of the wedges, in degrees, by order (Hairer and Wanner, Solving ODEs II, section V.2).
WEDGES = {2: 180.0, 3: 86.03, 4: 73.35, 5: 51.84}
# A search costs several steps, so it waits until they have shrunk to this share, as they seldom do otherwise.
SHRUNK_STEP = 0.5
# Successive differences of a mode are in the ratio of about |hλ|. Below this, no order amplifies it by over 1% a step.
UNRESOLVED_IN_TIME = 0.4
AMPLIFIED = 1.01  # Less growth than this is the ordinary error of a resolved mode.


def amplification(order: int, z: complex) -> float:
    """Return the factor by which equal steps of that order multiply a mode with hλ = z, in the long run."""
    # The formula is Σ (1 − 1/r)^j / j = z for a mode that goes as rⁿ.
    differences = np.roots([*(1 / np.arange(order, 0, -1)), -z])
    return float(1 / np.abs(1 - differences).min())


class OrderLimit:
    """Follows the accepted steps, and keeps the `highest` order that is stable for the modes that it has found.

    The modes of a problem may change. So a limit lapses once the run has taken twice as many steps.
    """

    def __init__(self) -> None:
        self.highest = max(WEDGES)
        self._steps = self._lapses_at = 0
        self._longest = 0.0  # the longest step since the last search

    def has_shrunk(self, dt: float) -> bool:
        """Take note of an accepted step, and return whether it is so short that a search may be due."""
        self._steps += 1
        if self._steps == self._lapses_at:
            self.highest = max(WEDGES)
        self._longest = max(self._longest, dt)
        return dt < SHRUNK_STEP * self._longest

    def judge(self, order: int, dt: float, modes: np.ndarray) -> None:
        """Lower the limit if such steps amplify one of the modes λ that a search has found in the error estimate."""
        self._longest = dt
        for z in dt * modes:
            if math.log(amplification(order, z) / AMPLIFIED) > max(z.real, 0):
                angle = abs(np.angle(-z, deg=True))
                self.highest = min(self.highest, order - 1, max(k for k in WEDGES if angle <= WEDGES[k]))
                self._lapses_at = 2 * self._steps
