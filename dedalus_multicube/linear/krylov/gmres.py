"""GMRES on vectors that are spread over ranks."""

from typing import NamedTuple

import numpy as np

from ..space import Map, Norm

RESTART = 40  # iterations in a cycle
CANCELLATION = 1e-3  # a difference of squares that falls below this part of them has lost too many digits
BREAKDOWN = 1e-14  # a new direction this much shorter than its image is round-off: the solution has been found


class Cycle(NamedTuple):
    x: np.ndarray
    residual: float  # the norm of b − apply(x)
    iterations: int


def gmres(apply: Map, b: np.ndarray, target: float, norm: Norm) -> Cycle:
    """One cycle for apply(x) = b, until the residual is within the target. Collective."""
    size = norm(b)
    if not target < size < np.inf:
        return Cycle(np.zeros_like(b), size, 0)
    basis = np.empty((RESTART + 1, len(b)), b.dtype)  # pages that are never touched cost nothing
    np.multiply(b, 1 / size, out=basis[0])
    hessenberg = np.zeros((RESTART + 1, RESTART), b.dtype)
    left_null = np.ones(1)  # of the Hessenberg matrix: it gives the residual without a solve
    for k in range(1, RESTART + 1):
        w = basis[k]
        w[:] = apply(basis[k - 1])
        products = norm.products(basis[: k + 1], w)
        h, square = products[:k], products[k].real
        w -= h @ basis[:k]
        # Pythagoras saves a second sum over all ranks, unless it cancels.
        rest = square - np.vdot(h, h).real
        length = rest**0.5 if rest > CANCELLATION * square else norm(w)
        if not np.isfinite(length):
            return Cycle(np.zeros_like(b), np.inf, k)
        hessenberg[:k, k - 1], hessenberg[k, k - 1] = h, length
        if length <= BREAKDOWN * np.abs(h).max():
            break
        left_null = np.append(left_null, -(left_null @ h) / length)
        if size <= target * np.linalg.norm(left_null):
            break
        w *= 1 / length
    H, source = hessenberg[: k + 1, :k], size * np.eye(k + 1)[0]
    y = np.linalg.lstsq(H, source, rcond=None)[0]
    return Cycle(y @ basis[:k], float(np.linalg.norm(H @ y - source)), k)
