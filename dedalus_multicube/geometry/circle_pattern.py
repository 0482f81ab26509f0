"""The radii of an orthogonal circle pattern in the plane or the hyperbolic plane.

There is a circle on every vertex and in every region. Neighbouring vertex circles touch, and a region's circle cuts
those of its corners at right angles. With ρ = log tan(r/2), or log r in the plane, the circle j takes the half angle

    φ_ij = arctan e^(ρ_j − ρ_i) + k arctan e^(ρ_j + ρ_i)

at the centre of the circle i, and the pattern closes up if Σ_j φ_ij = π for every i. For k ≤ 0 that is the gradient of
a convex function (Bobenko and Springborn, Variational principles for circle patterns and Koebe's theorem, 2004).
"""

import numpy as np
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import splu

from ..topology import Manifold

MOST_ITERATIONS = 100  # a pattern takes about ten
LONGEST_STEP = 3.0  # in the difference of two neighbours' ρ; the angles are far from linear beyond it
LEAST_DAMPING = 1e-6
CONVERGED = 1e-9  # a step after which, by quadratic convergence, only round-off is left
LEAST_RATIO = 1e-6  # of the radii of two circles that cross. Where there is no pattern, it tends to 0.


class NoPattern(Exception):
    """The circles next to this one shrink to nothing."""

    def __init__(self, circle: int):
        super().__init__(circle)
        self.circle = circle


def crossings(manifold: Manifold) -> np.ndarray:
    """[2, corner]: the circles of each corner's region and vertex. The regions' circles are numbered first."""
    return np.array([np.arange(manifold.regions).repeat(4), manifold.regions + manifold.corner_vertex.ravel()])


def log_radii(pairs: np.ndarray, totals: np.ndarray, k: int) -> np.ndarray:
    """ρ, for which the half angles of the crossing `pairs` add up to `totals`. In the plane, ρ₀ = 0."""
    i, j = np.concatenate([pairs, pairs[::-1]], axis=1)
    free = slice(1 if k == 0 else 0, None)

    def excess(rho: np.ndarray) -> np.ndarray:
        phi = _arctan_exp(rho[j] - rho[i]) + k * _arctan_exp(rho[j] + rho[i])
        return np.bincount(i, phi, len(rho)) - totals

    def newton_step(rho: np.ndarray) -> np.ndarray:
        by_difference, by_sum = _slope(rho[j] - rho[i]), k * _slope(rho[j] + rho[i])
        entries = np.concatenate([by_difference - by_sum, -by_difference - by_sum])
        hessian = csc_array(coo_array((entries, (np.tile(i, 2), np.concatenate([i, j])))))
        factors = splu(hessian[free, free], "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        step = np.zeros_like(rho)
        step[free] = factors.solve(excess(rho)[free])
        return step

    rho = np.full(len(totals), _even_log_radius(len(i), totals.sum()) if k else 0.0)
    for _ in range(MOST_ITERATIONS):
        try:
            step = newton_step(rho)
        except RuntimeError:  # singular: some circles are tied to none of the rest
            break
        if np.abs(step).max() < CONVERGED:
            return rho + step
        step *= LONGEST_STEP / max(LONGEST_STEP, np.abs(step[i] - step[j]).max())
        # The convex function falls for as long as its slope along the step stays negative. Allow a little overshoot.
        damping, descent = 1.0, excess(rho) @ step
        while excess(rho + damping * step) @ step < -descent / 2 and damping > LEAST_DAMPING:
            damping /= 2
        rho += damping * step
        if np.min(rho[i] - rho[j]) < np.log(LEAST_RATIO):
            break
    raise NoPattern(int(j[np.argmin(rho[i] - rho[j])]))


def _even_log_radius(angles: int, total: float) -> float:
    """The ρ of equal hyperbolic circles with the right total of half angles, and so the right area."""
    return np.log(np.tan(np.pi / 4 - total / angles)) / 2


def _arctan_exp(x: np.ndarray) -> np.ndarray:
    return np.arctan2(np.exp(np.minimum(x, 0)), np.exp(np.minimum(-x, 0)))  # which cannot overflow


def _slope(x: np.ndarray) -> np.ndarray:
    """Of arctan eˣ."""
    small = np.exp(-np.abs(x))
    return small / (1 + small**2)
