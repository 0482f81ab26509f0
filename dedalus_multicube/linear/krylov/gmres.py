"""GMRES on vectors that are spread over ranks."""

from typing import NamedTuple

import numpy as np

from ..space import Map, Norm

RESTART = 40  # iterations in a cycle
FIRST_ROOM = 8  # vectors: most cycles need no more, and memory for many would come fresh from the system each time
CANCELLATION = 1e-3  # a difference of squares that falls below this part of them has lost too many digits
BREAKDOWN = 1e-14  # a new direction this much shorter than its image is round-off: the solution has been found
NEAR_IDENTITY = 0.6  # a map that moves directions by less than this leaves a residual that is nearly the error


class Cycle(NamedTuple):
    x: np.ndarray
    residual: float  # the norm of b − apply(x), estimated
    iterations: int


def gmres(apply: Map, b: np.ndarray, target: float, norm: Norm) -> Cycle:
    """One cycle for apply(x) = b, until the residual is within the target. Collective.

    Where the map is near the identity, the last residual is added to x, which gains an iteration for nothing.
    """
    size = norm(b)
    if not target < size < np.inf:
        return Cycle(np.zeros_like(b), size, 0)
    basis = np.empty((FIRST_ROOM, len(b)), b.dtype)
    np.multiply(b, 1 / size, out=basis[0])
    hessenberg = np.zeros((RESTART + 1, RESTART), b.dtype)
    left_null = np.ones(1)  # of the Hessenberg matrix: it gives the residual without a solve
    for k in range(1, RESTART + 1):
        if k == len(basis):
            larger = np.empty((RESTART + 1, len(b)), b.dtype)  # pages that are never touched cost nothing
            larger[:k] = basis
            basis = larger
        image = apply(basis[k - 1])
        products = norm.products(basis[:k], image)
        h, square = products[:k], products[k].real
        w = np.matmul(-h, basis[:k], out=basis[k])
        w += image
        # Pythagoras saves a second sum over all ranks, unless it cancels.
        rest = square - np.vdot(h, h).real
        length = rest**0.5 if rest > CANCELLATION * square else norm(w)
        if not np.isfinite(length):
            return Cycle(np.zeros_like(b), np.inf, k)
        hessenberg[:k, k - 1], hessenberg[k, k - 1] = h, length
        free_gain = 1.0
        if length <= BREAKDOWN * np.abs(h).max():
            break
        w *= 1 / length
        left_null = np.append(left_null, -(left_null @ h) / length)
        free_gain = _free_gain(hessenberg[: k + 1, :k])
        if free_gain * size <= target * np.linalg.norm(left_null):
            break
    H, source = hessenberg[: k + 1, :k], size * np.eye(k + 1)[0]
    y = np.linalg.lstsq(H, source, rcond=None)[0]
    residual = source - H @ y
    if free_gain < 1:
        y = np.append(y, 0) + residual
    return Cycle(y @ basis[: len(y)], free_gain * float(np.linalg.norm(residual)), k)


def _free_gain(H: np.ndarray) -> float:
    """How far the map has moved the last two directions, if it is near the identity, and otherwise 1."""
    if H.shape[1] < 2:
        return 1.0
    moved = float(np.linalg.norm((H - np.eye(*H.shape))[:, -2:], axis=0).max())
    return moved if moved < NEAR_IDENTITY else 1.0
