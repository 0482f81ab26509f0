"""Find the zeros of many functions of one variable at once."""

from collections.abc import Callable

import numpy as np

# f(t, which)[k] is the value at t[k] of the function numbered which[k]. The variable t is of order 1.
Functions = Callable[[np.ndarray, np.ndarray], np.ndarray]

# How far from t = 0 to look for a change of sign: short steps first, not to miss a thin part, and up to 1700.
DISTANCES = 0.1 * (1.4 ** np.arange(1, 30) - 1)
MOST_ITERATIONS = 200  # smooth functions need about ten
LEAST_SHRINK = 0.01  # below this, Anderson and Björck's factor gives way to plain halving
TOLERANCE = 1e-15


def rising_zeros(f: Functions, count: int) -> np.ndarray:
    """For each of `count` functions, the zero next to t = 0 at which it rises, or NaN."""
    a, b = np.zeros(count), np.zeros(count)
    searching = np.arange(count)
    f_b = f(b, searching).astype(float)
    f_a = f_b.copy()
    direction = np.where(f_b > 0, -1, 1)
    for distance in DISTANCES:
        a[searching], f_a[searching] = b[searching], f_b[searching]
        b[searching] = direction[searching] * distance
        f_b[searching] = f(b[searching], searching)
        searching = searching[direction[searching] * f_b[searching] <= 0]
        if not searching.size:
            break
    zeros = np.full(count, np.nan)
    found = np.flatnonzero(direction * f_b > 0)
    zeros[found] = _regula_falsi(lambda t, which: f(t, found[which]), a[found], f_a[found], b[found], f_b[found])
    return zeros


def _regula_falsi(f: Functions, a: np.ndarray, f_a: np.ndarray, b: np.ndarray, f_b: np.ndarray) -> np.ndarray:
    """The zeros between a and b, with Anderson and Björck's shrinking of the value at the end that stays."""
    zeros, active = np.empty(len(a)), np.arange(len(a))
    for _ in range(MOST_ITERATIONS):
        if not active.size:
            break
        t = zeros[active] = b - f_b * (b - a) / (f_b - f_a)
        f_t = f(t, active)
        crossed = (f_t > 0) != (f_b > 0)
        shrink = 1 - f_t / f_b
        a = np.where(crossed, b, a)
        f_a = np.where(crossed, f_b, f_a * np.where(shrink > LEAST_SHRINK, shrink, 0.5))
        moving = (f_t != 0) & (np.abs(t - b) > TOLERANCE * (1 + np.abs(t)))
        active, a, f_a, b, f_b = active[moving], a[moving], f_a[moving], t[moving], f_t[moving]
    return zeros
