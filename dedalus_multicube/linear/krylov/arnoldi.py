"""A few eigenvalues of an operator, by a restarted block Arnoldi method on distributed vectors."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy.linalg
from mpi4py import MPI

from ...regions import progress
from ..space import Map, Space

Result = TypeVar("Result")

# Of a unit vector, the squared length that must be left after the first and the second orthogonalisation.
# Twice is enough, and what falls short is round-off.
LEAST_NEW_PARTS = (1e-28, 0.01)
GRAM_ACCURACY = 1e-15  # of the eigenvalues of a Gram matrix, relative to the largest
SYMMETRIC = 1e-11  # an asymmetry of H that round-off explains
ZERO_EIGENVALUE = 1e-12  # relative to the largest: it stands for an infinite one of the problem itself
SAME_EIGENVALUE = 1e-6  # relative, for counting copies
BLOCKS = (6, 16)  # the least and the most vectors that the first block has


def on_one_rank(comm: MPI.Intracomm, compute: Callable[[], Result]) -> Result:
    """The choice of a basis within a cluster is sensitive to round-off, and all ranks need the same."""
    return comm.bcast(compute() if comm.rank == 0 else None)


class Arnoldi:
    """operator(V) = V H + X B, where the columns of V and X are orthonormal in the product x† weigh(y).

    `typical` has a size for each entry of the vectors that the search starts from.
    """

    def __init__(self, space: Space, operator: Map, weigh: Map, typical: np.ndarray, dtype: type):
        self.space, self.operator, self.weigh, self._typical = space, operator, weigh, typical
        self._rows: np.ndarray = np.empty((0, space.size), dtype)  # V and then X, transposed
        self._HB: np.ndarray = np.empty((0, 0), dtype)  # H above B

    @property
    def size(self) -> int:
        """The number of columns of V."""
        return self._HB.shape[1]

    @property
    def block(self) -> int:
        """The number of columns of X."""
        return len(self._HB) - self.size

    @property
    def V(self) -> np.ndarray:
        return self._rows[: self.size].T

    @property
    def X(self) -> np.ndarray:
        return self._rows[self.size : len(self._HB)].T

    @property
    def H(self) -> np.ndarray:
        return self._HB[: self.size]

    @property
    def B(self) -> np.ndarray:
        return self._HB[self.size :]

    def inner(self, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """The products of each column of X with each of Y."""
        return self.space.grid.total((X.T @ self.weigh(Y).conj()).conj())

    def _absorb(self, Y: np.ndarray) -> np.ndarray:
        """Append to X the directions of Y that are new, and return Y's coefficients in V and X."""
        used = len(self._HB)
        known = self._rows[:used].T
        lengths = np.sqrt(np.abs(self.inner(Y, Y).diagonal()))
        Y = Y / np.where(lengths > 0, lengths, 1)
        # Throughout, the given Y equals known @ old + Y @ new.
        old, new = np.zeros((used, len(lengths))), np.diag(lengths)
        for least in LEAST_NEW_PARTS:
            along = self.inner(known, Y)
            Y = Y - (along.T @ known.T).T
            old = old + along @ new
            squares, turn = np.linalg.eigh(self.inner(Y, Y))
            squares = np.maximum(squares, GRAM_ACCURACY * squares.max(initial=0))
            turn, sizes = turn[:, squares > least], np.sqrt(squares[squares > least])
            Y = Y @ (turn / sizes)
            new = (turn * sizes).conj().T @ new
        if used + len(new) > len(self._rows):  # with room for many more blocks
            self._rows = np.empty((2 * used + 16 * len(new), self.space.size), known.dtype)
            self._rows[:used] = known.T
        self._rows[used : used + len(new)] = Y.T
        self._HB = np.vstack([self._HB, np.zeros((len(new), self.size))])
        return np.vstack([old, new])

    def widen(self, count: int) -> None:
        """Add smooth random columns to X."""
        noise = self.space.random(len(self._HB) + 1, count) * self._typical[:, None]
        self._absorb(self.operator(noise))

    def extend(self) -> None:
        columns = self._absorb(self.operator(self.X))
        self._HB = np.hstack([self._HB, columns])

    def compress(self, Q: np.ndarray) -> None:
        """Keep only the invariant subspace of H that the orthonormal columns Q span."""
        rows = np.vstack([Q.T @ self.V.T, self.X.T])
        self._rows[: len(rows)] = rows
        self._HB = np.vstack([Q.conj().T @ self.H @ Q, self.B @ Q])


def invariant_subspace(
    arnoldi: Arnoldi, count: int, rank: Map, tolerance: float, max_restarts: int, hopeless: Callable[[np.ndarray], bool]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Orthonormal Q and H with operator(Q) = Q H, for the `count` eigenvalues of lowest `rank`; None on failure.

    A block of b vectors finds at most b copies of an eigenvalue, so the block grows until it is larger than
    every multiplicity that it has found. There are fewer columns if the operator has no more eigenvalues than
    that besides 0. A real operator has a real subspace, which may hold conjugate modes as well. The search is
    given up early if the estimates of the wanted eigenvalues and the next few are `hopeless`.
    """
    comm = arnoldi.space.grid.comm
    block = int(np.clip(count // 3, *BLOCKS))
    progress.report("modes converged", 0, count)
    arnoldi.widen(block)
    # The sizes of the basis, here and below, are those that were fastest for spectra of the Laplacian.
    goal = 2 * count + 6 * block
    for _ in range(max_restarts):
        while arnoldi.size < goal and arnoldi.block:
            arnoldi.extend()
        theta, Y = on_one_rank(comm, lambda: _ritz_pairs(arnoldi.H, rank))
        residuals = np.linalg.norm(arnoldi.B @ Y[:, :count], axis=0) / np.abs(theta[:count])
        progress.report("modes converged", int(np.sum(residuals <= tolerance)), count)
        excess = residuals.max(initial=0) / tolerance
        if excess <= 1:
            copies = _copies(theta[:count], max(SAME_EIGENVALUE, tolerance))
            whole = [group for group in copies if count - 1 not in group]  # more of the last would not be used
            if max(map(len, whole), default=0) < block:
                span = _span(arnoldi, theta[:count], Y[:, :count])
                return arnoldi.V @ span, span.conj().T @ arnoldi.H @ span
            arnoldi.widen(block)
            block *= 2
            goal = arnoldi.size + 8 * block
            continue
        if hopeless(theta[: count + block]):
            break
        if arnoldi.size >= 5 * count + 20 * block:
            kept = 2 * count + 2 * block
            arnoldi.compress(_span(arnoldi, theta[:kept], Y[:, :kept]))
        further_blocks = np.clip(np.log10(excess) + 1, 2, 8)  # each gains about a digit
        goal = arnoldi.size + block * int(further_blocks)
    return None


def _ritz_pairs(H: np.ndarray, rank: Map) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of H other than 0, by ascending rank, and their vectors."""
    symmetric = np.abs(H - H.conj().T).max(initial=0) <= SYMMETRIC * np.abs(H).max(initial=0)
    theta, Y = np.linalg.eigh(H) if symmetric else scipy.linalg.eig(H)
    nonzero = np.flatnonzero(np.abs(theta) > ZERO_EIGENVALUE * np.abs(theta).max(initial=0))
    order = nonzero[np.argsort(rank(theta[nonzero]), kind="stable")]
    return theta[order], Y[:, order]


def _span(arnoldi: Arnoldi, theta: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """An orthonormal basis for these eigenvectors of H, which is real if H is."""
    if np.isrealobj(arnoldi.H):
        # Of a conjugate pair, one member gives both parts.
        first = (theta.imag >= 0) | ~np.isin(theta.conj(), theta)
        Y = np.hstack([Y[:, first].real, Y[:, first & (theta.imag != 0)].imag])
    return on_one_rank(arnoldi.space.grid.comm, lambda: np.linalg.qr(Y)[0])


def _copies(values: np.ndarray, tolerance: float) -> list[np.ndarray]:
    """The indices of each set of values that agree."""
    agree = np.abs(values[:, None] - values) <= tolerance * np.abs(values)
    return [np.flatnonzero(row) for row in agree]
