"""GMRES on vectors that are spread over ranks."""

from collections.abc import Callable

import numpy as np

from .space import Space

RESTART = 40


def gmres(
    space: Space, apply: Callable[[np.ndarray], np.ndarray], b: np.ndarray, target: float, weights: np.ndarray
) -> tuple[np.ndarray, float, int]:
    """One cycle for apply(x) = b, until |b − apply(x)| ≤ target. Returns x, that norm and the iterations."""
    size = space.norm(b, weights)
    if not target < size < np.inf:
        return np.zeros_like(b), size, 0
    basis = np.empty((RESTART + 1, len(b)))  # pages that are never touched cost nothing
    np.multiply(b, 1 / size, out=basis[0])
    hessenberg, first = np.zeros((RESTART + 1, RESTART)), np.zeros(RESTART + 1)
    first[0] = size
    left_null = np.ones(1)  # of the Hessenberg matrix: it gives the residual without a solve
    for k in range(1, RESTART + 1):
        w = apply(basis[k - 1])
        h = hessenberg[:k, k - 1] = space.grid.total(basis[:k] @ (w * weights))
        w = w - h @ basis[:k]
        length = hessenberg[k, k - 1] = space.norm(w, weights)
        if not np.isfinite(length):
            return np.zeros_like(b), np.inf, k
        if length <= 1e-14 * np.abs(h).max():
            break
        left_null = np.append(left_null, -(left_null @ h) / length)
        if size <= target * np.linalg.norm(left_null):
            break
        np.multiply(w, 1 / length, out=basis[k])
    y = np.linalg.lstsq(hessenberg[: k + 1, :k], first[: k + 1], rcond=None)[0]
    return y @ basis[:k], float(np.linalg.norm(hessenberg[: k + 1, :k] @ y - first[: k + 1])), k
