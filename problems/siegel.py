"""Siegel's reduction: of all the period matrices τ of one surface, find one whose Im τ is large and nearly diagonal.

Three moves change the basis of cycles: τ → U τ Uᵀ, τ → τ + S, and inversion. Reduce Im τ by the first and Re τ by the
second, and invert whenever that makes det Im τ grow. Up to genus 2 this ends in Siegel's fundamental domain, whose
walls Gottschling listed in 1959. For a higher genus they are not all known, and the same tests are made.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

TIE = 1e-10  # symmetric surfaces lie on the walls, where round-off must not choose the side
COMBINED = 5  # a vector is compared with all sums of this many shorter ones; 3 make Minkowski's reduction in genus 4

Inversion = tuple[np.ndarray, np.ndarray]  # (U, S): invert the leading block of U τ Uᵀ after adding S to it


def siegel_reduced(tau: np.ndarray) -> np.ndarray:
    while True:
        U = _short_basis(tau.imag)
        tau = U @ tau @ U.T
        tau = (tau + tau.T) / 2
        tau -= np.ceil(tau.real - 0.5 - TIE)
        inverted = _invert_diagonal(tau)
        if inverted is tau and len(tau) > 1:
            inverted = _invert_first_two(tau)
        if inverted is tau:
            return tau
        tau = inverted


def _short_basis(Y: np.ndarray) -> np.ndarray:
    """Rows of whole numbers that are short in the norm of Y, the shortest first, with Y_i,i+1 ≥ 0."""
    U = np.eye(len(Y))
    shortened = True
    while shortened:
        lengths = np.einsum("ij,ij->i", U @ Y, U)
        U = U[np.argsort(np.round(np.log(lengths) / TIE), kind="stable")]
        gram, shortened = U @ Y @ U.T, False
        for k in range(1, len(Y)):
            rows = _trials(gram, k)
            lengths = np.einsum("ij,ij->i", rows @ gram[: k + 1, : k + 1], rows)
            if lengths.min() < (1 - TIE) * gram[k, k]:
                U[k] = rows[lengths.argmin()] @ U[: k + 1]
                gram, shortened = U @ Y @ U.T, True
    for k in range(1, len(Y)):
        if U[k - 1] @ Y @ U[k] < -TIE * (U[k - 1] @ Y @ U[k - 1]):
            U[k] *= -1
    return U


def _trials(gram: np.ndarray, k: int) -> np.ndarray:
    """Vector k plus earlier ones: less its rounded projection on all or on one, or with any signs on the first few."""
    on_all = -np.linalg.solve(gram[:k, :k], gram[:k, k]).round()
    on_one = -np.diag(gram[:k, k] / gram.diagonal()[:k]).round()
    signs = np.array(list(product((0, 1, -1), repeat=min(k, COMBINED))))
    earlier = np.vstack([on_all, on_one, np.pad(signs, [(0, 0), (0, k - signs.shape[1])])])
    return np.column_stack([earlier, np.ones(len(earlier))])


def _invert_diagonal(tau: np.ndarray) -> np.ndarray:
    for k in range(len(tau)):
        if abs(tau[k, k]) < 1 - TIE:
            tau = _inverted(tau, [k])
    return tau


def _invert_first_two(tau: np.ndarray) -> np.ndarray:
    """Inverting a block divides det Im τ by the square of the block's |det|."""
    for U, S in _gottschling_inversions():
        size = len(S)
        if abs(np.linalg.det((U @ tau[:2, :2] @ U.T)[:size, :size] + S)) < 1 - TIE:
            moved = tau.copy()
            moved[:2] = U @ moved[:2]
            moved[:, :2] = moved[:, :2] @ U.T
            moved[:size, :size] += S
            return _inverted(moved, list(range(size)))
    return tau


def _gottschling_inversions() -> Iterator[Inversion]:
    for s in -1, 1:
        yield np.array([[1, -1], [0, 1]]), np.array([[s]])
    for a, b, c in product((0, 1, -1), repeat=3):
        yield np.eye(2), np.array([[a, b], [b, c]])


def _inverted(tau: np.ndarray, block: list[int]) -> np.ndarray:
    """Exchange the a and b cycles of these handles."""
    inverse = np.linalg.inv(tau[np.ix_(block, block)])
    rows = inverse @ tau[block]
    result = tau - tau[:, block] @ rows
    result[block], result[:, block] = rows, rows.T
    result[np.ix_(block, block)] = -inverse
    return result
