"""Siegel's reduction: of all the period matrices τ of one surface, find one whose Im τ is large and nearly diagonal.

Three moves change the basis of cycles: τ → U τ Uᵀ, τ → τ + S, and inversion. Reduce Im τ by the first and Re τ by the
second, and invert whenever that makes det Im τ grow. Up to genus 2 this ends in Siegel's fundamental domain, whose
walls Gottschling listed in 1959. For a higher genus they are not all known, and the same tests are made.
"""

from itertools import product

import numpy as np
from scipy.linalg import block_diag

TIE = 1e-10  # symmetric surfaces lie on the walls, where round-off must not choose the side
COMBINED = 5  # a vector is compared with all sums of this many shorter ones; 3 make Minkowski's reduction in genus 4

# Beyond |τ_kk| ≥ 1: change the basis of the first two handles by U, add S to the leading block, and invert that.
GOTTSCHLING = [
    *((np.array([[1, -1], [0, 1]]), np.array([[s]])) for s in (-1, 1)),
    *((np.eye(2), np.array([[a, b], [b, c]])) for a, b, c in product((0, 1, -1), repeat=3)),
]


class Reduction:
    """`tau` is the reduced matrix. The rows of `a` and `b` give its forms, a + τ b holomorphic, in the first basis."""

    def __init__(self, tau: np.ndarray):
        self.tau = tau
        self.a, self.b = np.split(np.eye(2 * len(tau)), 2)
        while True:
            self._combine(_short_basis(self.tau.imag))
            self._add(-np.ceil(self.tau.real - 0.5 - TIE))
            if not (self._invert_diagonal() or self._invert_first_two()):
                break

    def _invert_diagonal(self) -> bool:
        """Returns whether that helped. Inverting a block divides det Im τ by the square of the block's |det|."""
        helped = False
        for k in range(len(self.tau)):
            if abs(self.tau[k, k]) < 1 - TIE:
                self._invert([k])
                helped = True
        return helped

    def _invert_first_two(self) -> bool:
        genus = len(self.tau)
        for U, S in GOTTSCHLING if genus > 1 else []:
            size = len(S)
            if abs(np.linalg.det((U @ self.tau[:2, :2] @ U.T)[:size, :size] + S)) < 1 - TIE:
                self._combine(block_diag(U, np.eye(genus - 2)))
                self._add(np.pad(S, (0, genus - size)))
                self._invert(list(range(size)))
                return True
        return False

    def _combine(self, U: np.ndarray) -> None:
        tau = U @ self.tau @ U.T
        self.tau, self.a, self.b = (tau + tau.T) / 2, U @ self.a, np.linalg.solve(U.T, self.b).round()

    def _add(self, S: np.ndarray) -> None:
        self.tau, self.a = self.tau + S, self.a - S @ self.b

    def _invert(self, handles: list[int]) -> None:
        block = np.ix_(handles, handles)
        inverse = np.linalg.inv(self.tau[block])
        rows = inverse @ self.tau[handles]
        self.tau = self.tau - self.tau[:, handles] @ rows
        self.tau[handles], self.tau[:, handles], self.tau[block] = rows, rows.T, -inverse
        self.a[handles], self.b[handles] = self.b[handles], -self.a[handles]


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
