"""The largest eigenvalues of an operator, by a restarted block Arnoldi method on distributed vectors."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from .space import Space

Map = Callable[[np.ndarray], np.ndarray]
FIRST_BLOCK = 8


def clusters(values: np.ndarray, tolerance: float) -> list[np.ndarray]:
    """The indices of each set of values that agree."""
    close = np.abs(values[:, None] - values) <= tolerance * np.abs(values)
    first = close.argmax(axis=1)
    return [np.flatnonzero(first == i) for i in np.unique(first)]


class Basis:
    """Columns V that are orthonormal in the inner product x† weigh(y), with W = operator(V) and H = V† weigh(W)."""

    def __init__(self, space: Space, weigh: Map, capacity: int, dtype: type):
        self.space, self.weigh, self.count = space, weigh, 0
        self._V, self._W = (np.empty((space.size, capacity), dtype, order="F") for _ in range(2))
        self._H = np.empty((capacity, capacity), dtype)

    V = property(lambda self: self._V[:, : self.count])
    W = property(lambda self: self._W[:, : self.count])
    H = property(lambda self: self._H[: self.count, : self.count])

    def inner(self, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        return self.space.grid.total((self.weigh(Y).conj().T @ X).conj().T)

    def lengths(self, X: np.ndarray) -> np.ndarray:
        return np.sqrt(self.space.grid.total((X.conj() * self.weigh(X)).real.sum(axis=0)))

    def orthonormalise(self, X: np.ndarray) -> np.ndarray:
        """The directions of X that are new, dropping those that are only round-off."""
        X = X / np.maximum(self.lengths(X), 1e-300)
        for least in (1e-26, 0.01):
            X = X - self.V @ self.inner(self.V, X)
            squares, turn = np.linalg.eigh(self.inner(X, X))
            new = squares > max(least, 1e-14 * squares.max(initial=0))
            X = X @ (turn[:, new] / np.sqrt(squares[new]))
        return X

    def append(self, X: np.ndarray, image: np.ndarray) -> None:
        old, new = self.count, self.count + X.shape[1]
        if new > len(self._H):
            self._V, self._W = (
                np.asfortranarray(np.pad(A, [(0, 0), (0, new // 2)])) for A in (self._V, self._W)
            )
            self._H = np.pad(self._H, (0, new // 2))
        self._H[old:new, :old] = self.inner(self.W, X).conj().T
        self._V[:, old:new], self._W[:, old:new], self.count = X, image, new
        self._H[:new, old:new] = self.inner(self.V, image)

    def compress(self, Q: np.ndarray) -> None:
        V, W, H, self.count = self.V @ Q, self.W @ Q, Q.conj().T @ self.H @ Q, Q.shape[1]
        self.V[...], self.W[...], self.H[...] = V, W, H


def largest(
    space: Space,
    operator: Map,
    weigh: Map,
    count: int,
    rank: Map,
    tolerance: float,
    max_restarts: int,
    dtype: type,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The `count` eigenpairs whose eigenvalues have the lowest `rank`, or None if they do not converge.

    A block of b vectors finds at most b copies of an eigenvalue, so the block grows until it is larger than
    every multiplicity that it has found. Eigenvectors are orthonormal if the operator is self-adjoint.
    """
    comm, block, seed = space.grid.comm, FIRST_BLOCK, 1
    basis = Basis(space, weigh, 4 * count + 16 * block, dtype)
    X = basis.orthonormalise(operator(space.random(seed, block)))
    goal = 3 * count + 6 * block
    for _ in range(max_restarts):
        while basis.count < goal and X.shape[1]:
            image = operator(X)
            basis.append(X, image)
            X = basis.orthonormalise(image)
        H = basis.H
        symmetric = np.abs(H - H.conj().T).max() <= 1e-8 * np.abs(H).max()
        # One rank decides, since the choice of a basis within a cluster is sensitive to round-off.
        theta, Y = comm.bcast(
            None if comm.rank else np.linalg.eigh((H + H.conj().T) / 2) if symmetric else scipy.linalg.eig(H)
        )
        order = np.argsort(rank(theta), kind="stable")
        wanted = order[:count]
        # The part of the residual within the basis is only the round-off of the solves.
        residuals = basis.lengths(X @ (basis.inner(basis.W, X).conj().T @ Y[:, wanted]))
        if np.all(residuals <= tolerance * np.abs(theta[wanted])):
            groups = clusters(theta[wanted], max(1e-6, tolerance))
            whole = [
                group for group in groups if count - 1 not in group
            ]  # more copies of the last would not be used
            if len(wanted) == count and max(map(len, whole), default=0) < block:
                return theta[wanted], basis.V @ _orthonormal_within(groups, theta[wanted], Y[:, wanted], H)
            seed += 1
            X = basis.orthonormalise(np.hstack([X, operator(space.random(seed, block))]))
            block *= 2
            if not X.shape[1]:
                return None
            goal = basis.count + 8 * block
            continue
        if basis.count >= 5 * count + 16 * block:
            kept = Y[:, order[: 2 * count + 2 * block]]
            spanning = kept if np.iscomplexobj(H) or symmetric else np.hstack([kept.real, kept.imag])
            basis.compress(comm.bcast(None if comm.rank else scipy.linalg.orth(spanning)))
        goal = basis.count + max(count // 2, 3 * block)
    return None


def _orthonormal_within(
    groups: list[np.ndarray], theta: np.ndarray, Y: np.ndarray, H: np.ndarray
) -> np.ndarray:
    """Round-off splits a multiple eigenvalue of an unsymmetric matrix, into complex pairs too."""
    for group in groups:
        vectors = Y[:, group]
        if np.isrealobj(H) and np.abs(theta[group].imag).max() <= 1e-6 * np.abs(theta[group]).max():
            vectors = np.hstack([vectors.real, vectors.imag])
        if np.abs(Y[:, group].conj().T @ Y[:, group] - np.eye(len(group))).max() > 1e-10 or np.iscomplexobj(
            Y
        ):
            Y[:, group] = np.linalg.svd(vectors, full_matrices=False)[0][:, : len(group)]
    return Y
