"""Polynomials on a region, as Chebyshev coefficients [..., degree in x, degree in y]."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

ROUND_OFF = 4e-16
WORST_NOISE = 1e-12


def lobatto(M: int) -> np.ndarray:
    """M ascending points that include both ends, so that neighbours sample their common edge alike."""
    return np.sin(np.pi / 2 * np.arange(1 - M, M, 2) / (M - 1)) / 2


@cache
def _forward(M: int) -> np.ndarray:
    degree = np.arange(M)
    halved = np.where(degree % (M - 1), 1, 0.5)
    # Reducing the angle in whole numbers keeps every entry good to the last bit.
    cosines = 2 * lobatto(M)[np.abs(np.outer(degree, degree[::-1]) % (2 * M - 2) - (M - 1))]
    return 2 / (M - 1) * np.outer(halved, halved) * cosines


@cache
def _derivative(M: int, order: int) -> np.ndarray:
    step = np.zeros((M + 1, M))
    step[: max(M - 1, 1)] = chebyshev.chebder(np.eye(M), scl=2)
    return np.linalg.matrix_power(step[:M], order)


def interpolate(values: np.ndarray) -> np.ndarray:
    """The coefficients of values on the Lobatto points."""
    forward = _forward(values.shape[-1])
    return forward @ values @ forward.T


def derivatives(
    coefficients: np.ndarray, x: np.ndarray, y: np.ndarray, order: int
) -> dict[tuple[int, int], np.ndarray]:
    """result[a, b] = ∂ₓᵃ ∂ᵧᵇ of the polynomials on the product of x and y, for a + b ≤ order."""
    M = coefficients.shape[-1]
    Tx, Ty = (np.cos(np.outer(np.arccos(np.clip(2 * s, -1, 1)), np.arange(M))) for s in (x, y))
    in_x = [Tx @ _derivative(M, a) @ coefficients for a in range(order + 1)]
    in_y = [(Ty @ _derivative(M, b)).T for b in range(order + 1)]
    return {(a, b): in_x[a] @ in_y[b] for a in range(order + 1) for b in range(order + 1 - a)}


def chop(coefficients: np.ndarray) -> np.ndarray | None:
    """One region's coefficients [component, :, :] without their tail of noise, or None if they still fall.

    Derivatives would amplify the noise. It is round-off, or a level plateau a little above that.
    """
    size = np.abs(coefficients).max(axis=0)
    in_x, in_y = size.max(axis=1), size.max(axis=0)
    envelope, scale, M = np.maximum(in_x, in_y), size.max(), len(size)
    tail = envelope[-M // 8 :].max()
    level = tail <= WORST_NOISE * scale and envelope[-3 * M // 8 :].max() <= 4 * tail
    if not (tail <= ROUND_OFF * scale or level):
        return None
    noise = max(2 * tail, ROUND_OFF * scale / 2)
    m, n = (np.flatnonzero(sizes > noise).max(initial=0) + 1 for sizes in (in_x, in_y))
    return coefficients[:, :m, :n].copy()


def stack(polynomials: Sequence[np.ndarray], M: int) -> np.ndarray:
    """Maps into space of any degrees, padded with zeros to the shape (maps, 3, M, M)."""
    padded = np.zeros((len(polynomials), 3, M, M))
    for target, source in zip(padded, polynomials):
        target[:, : source.shape[1], : source.shape[2]] = source
    return padded
