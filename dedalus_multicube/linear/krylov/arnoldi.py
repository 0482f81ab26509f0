"""A few eigenvalues of an operator, by a restarted block Arnoldi method on distributed vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ..space import Map, Space


class Arnoldi:
    """operator(V) = V H + X B, where the columns of V and X are orthonormal in the product x† weigh(y)."""

    def __init__(self, space: Space, operator: Map, weigh: Map, dtype: type):
        self.space, self.operator, self.weigh = space, operator, weigh
        self._rows: np.ndarray = np.empty((0, space.size), dtype)  # V and then X, transposed
        self._HB: np.ndarray = np.empty((0, 0), dtype)

    size = property(lambda self: self._HB.shape[1])
    block = property(lambda self: self._HB.shape[0] - self.size)
    V = property(lambda self: self._rows[: self.size].T)
    H = property(lambda self: self._HB[: self.size])
    B = property(lambda self: self._HB[self.size :])

    def _inner(self, rows: np.ndarray, Y: np.ndarray) -> np.ndarray:
        return self.space.grid.total((rows @ self.weigh(Y).conj()).conj())

    def _absorb(self, Y: np.ndarray) -> np.ndarray:
        """Append to X the directions of Y that are new, and return Y's coefficients in V and X."""
        used = len(self._HB)
        rows, lengths = self._rows[:used], np.sqrt(np.abs(self._inner(Y.T, Y).diagonal())) + 1e-300
        Y, old, new = Y / lengths, 0, np.diag(lengths)
        for least in (1e-28, 0.01):  # twice is enough; what is only round-off gets dropped
            along = self._inner(rows, Y)
            Y = Y - (along.T @ rows).T
            squares, turn = np.linalg.eigh(self._inner(Y.T, Y))
            sizes = np.sqrt(np.maximum(squares, 1e-15 * squares.max(initial=0)))
            turn, sizes = turn[:, sizes**2 > least], sizes[sizes**2 > least]
            Y, old, new = Y @ (turn / sizes), old + along @ new, (turn * sizes).conj().T @ new
        if used + len(new) > len(self._rows):
            self._rows = np.empty((2 * used + 16 * len(new), self.space.size), rows.dtype)
            self._rows[:used] = rows
        self._rows[used : used + len(new)] = Y.T
        self._HB = np.vstack([self._HB, np.zeros((len(new), self.size))])
        return np.vstack([old, new])

    def widen(self, count: int) -> None:
        """Add smooth random columns to X."""
        self._absorb(self.operator(self.space.random(len(self._HB) + 1, count)))

    def extend(self) -> None:
        columns = self._absorb(self.operator(self._rows[self.size : len(self._HB)].T))
        self._HB = np.hstack([self._HB, columns])

    def compress(self, Q: np.ndarray) -> None:
        """Keep only the invariant subspace of H that the orthonormal columns Q span."""
        rows = np.vstack([Q.T @ self.V.T, self._rows[self.size : len(self._HB)]])
        self._rows[: len(rows)], self._HB = rows, np.vstack([Q.conj().T @ self.H @ Q, self.B @ Q])


def eigenpairs(
    arnoldi: Arnoldi, count: int, rank: Map, tolerance: float, max_restarts: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The `count` pairs whose eigenvalues have the lowest `rank`, or None if they do not converge.

    A block of b vectors finds at most b copies of an eigenvalue, so the block grows until it is larger than
    every multiplicity that it has found. Eigenvectors are orthonormal if the operator is self-adjoint.
    """

    def on_one_rank(function: Callable, matrix: np.ndarray) -> Any:
        """The choice of a basis within a cluster is sensitive to round-off, and all ranks need the same."""
        comm = arnoldi.space.grid.comm
        return comm.bcast(None if comm.rank else function(matrix))

    block = int(np.clip(count // 3, 6, 16))
    arnoldi.widen(block)
    goal = 2 * count + 6 * block
    for _ in range(max_restarts):
        while arnoldi.size < goal and arnoldi.block:
            arnoldi.extend()
        H = arnoldi.H
        symmetric = np.abs(H - H.conj().T).max(initial=0) <= 1e-8 * np.abs(H).max(initial=0)
        theta, Y = on_one_rank(np.linalg.eigh if symmetric else scipy.linalg.eig, H)
        order = np.argsort(rank(theta), kind="stable")
        wanted = order[:count]
        excess = (np.linalg.norm(arnoldi.B @ Y[:, wanted], axis=0) / np.abs(theta[wanted])).max(initial=0) / tolerance
        if excess <= 1:
            groups = _clusters(theta[wanted], max(1e-6, tolerance))
            whole = [group for group in groups if count - 1 not in group]  # more of the last would not be used
            if len(wanted) == count and max(map(len, whole), default=0) < block:
                Y = Y[:, wanted]
                return theta[wanted], arnoldi.V @ (Y if symmetric else _orthonormal(groups, theta[wanted], Y, H))
            arnoldi.widen(block)
            block *= 2
            goal = arnoldi.size + 8 * block
            continue
        if arnoldi.size >= 5 * count + 20 * block:
            kept = Y[:, order[: 2 * count + 2 * block]]
            spanning = kept if np.iscomplexobj(H) or symmetric else np.hstack([kept.real, kept.imag])
            arnoldi.compress(on_one_rank(scipy.linalg.orth, spanning))
        goal = arnoldi.size + block * int(np.clip(np.log10(excess) + 1, 2, 8))  # about a digit for each block
    return None


def _clusters(values: np.ndarray, tolerance: float) -> list[np.ndarray]:
    """The indices of each set of values that agree."""
    first = (np.abs(values[:, None] - values) <= tolerance * np.abs(values)).argmax(axis=1)
    return [np.flatnonzero(first == i) for i in np.unique(first)]


def _orthonormal(groups: list[np.ndarray], theta: np.ndarray, Y: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Round-off splits a multiple eigenvalue of an unsymmetric matrix, into complex pairs too."""
    for group in groups:
        vectors = Y[:, group]
        if np.isrealobj(H) and np.abs(theta[group].imag).max() <= 1e-6 * np.abs(theta[group]).max():
            vectors = np.hstack([vectors.real, vectors.imag])
        Y[:, group] = np.linalg.svd(vectors, full_matrices=False)[0][:, : len(group)]
    return Y
