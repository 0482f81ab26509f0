"""GMRES on vectors that are spread over ranks."""

import numpy as np

from ..space import Map, Space, Weights

RESTART = 40


def gmres(space: Space, apply: Map, b: np.ndarray, target: float, weights: Weights) -> tuple[np.ndarray, float, int]:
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
        w = basis[k]
        w[:] = apply(basis[k - 1])
        products = space.dot(basis[: k + 1], w, weights)
        h = hessenberg[:k, k - 1] = products[:k]
        w -= h @ basis[:k]
        # Pythagoras saves a second sum over all ranks, unless it cancels.
        square = products[k] - h @ h
        length = hessenberg[k, k - 1] = square**0.5 if square > 1e-3 * products[k] else space.norm(w, weights)
        if not np.isfinite(length):
            return np.zeros_like(b), np.inf, k
        if length <= 1e-14 * np.abs(h).max():
            break
        left_null = np.append(left_null, -(left_null @ h) / length)
        if size <= target * np.linalg.norm(left_null):
            break
        w *= 1 / length
    y = np.linalg.lstsq(hessenberg[: k + 1, :k], first[: k + 1], rcond=None)[0]
    return y @ basis[:k], float(np.linalg.norm(hessenberg[: k + 1, :k] @ y - first[: k + 1])), k
