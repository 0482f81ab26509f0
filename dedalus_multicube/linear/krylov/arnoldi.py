"""A few eigenvalues of an operator A, by a block Arnoldi method on vectors that are spread over ranks.

It keeps a Krylov decomposition A V = V H + X B, and restarts by shrinking V to the span of the best Ritz vectors, as
the Krylov–Schur method does (Stewart, 2001). An eigenpair (θ, y) of H gives the Ritz pair (θ, V y), whose residual has
the length |B y|. Blocks are needed because a single vector would find only one copy of a multiple eigenvalue.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.linalg
from mpi4py import MPI

from ...regions import progress
from ..space import Map, Space

Result = TypeVar("Result")

# These bound the squared length that orthogonalisation leaves of a direction of length 1.
LEAST_NEW = 1e-28  # Less than this is round-off, and the direction is dropped.
NO_CANCELLATION = 0.5  # A pass that leaves this much need not be repeated (Daniel, Gragg, Kaufman and Stewart, 1976).
LEAST_AFTER_REPEAT = 0.01  # Twice is enough, so a direction of which the repeated pass leaves less is round-off too.
GRAM_ACCURACY = 1e-15  # The eigenvalues of a Gram matrix are this accurate, relative to the largest.
SYMMETRIC = 1e-11  # Round-off explains this relative asymmetry of H.
ZERO_EIGENVALUE = 1e-12  # A Ritz value this small beside the largest counts as 0, and is never wanted.
SAME_EIGENVALUE = 1e-6  # Ritz values with this relative difference count as copies of one eigenvalue.

# These sizes change only the speed. They are the ones that were fastest for spectra of the Laplacian.
LEAST_BLOCK, LARGEST_BLOCK, MODES_PER_VECTOR = 6, 16, 3  # The first block has one vector for every few wanted modes.
FEWEST_EXTENSIONS, MOST_EXTENSIONS = 2, 8  # This many blocks are added between two tests for convergence.
SPARE_BLOCKS = 16  # Storage grows by at least this many blocks at a time.


class _BasisSize(NamedTuple):
    """A number of vectors that grows with the number of wanted modes and with the size of a block."""

    per_mode: int
    blocks: int

    def of(self, count: int, block: int) -> int:
        return self.per_mode * count + self.blocks * block


AT_FIRST_TEST, BEFORE_RESTART, AFTER_RESTART = _BasisSize(2, 6), _BasisSize(5, 20), _BasisSize(2, 2)


def on_one_rank(comm: MPI.Intracomm, compute: Callable[[], Result]) -> Result:
    """Compute on rank 0 and broadcast, since round-off may choose a basis, and all ranks need the same one."""
    return comm.bcast(compute() if comm.rank == 0 else None)


def _times(tall: np.ndarray, small: np.ndarray) -> np.ndarray:
    """Return the product, stored by columns, so that numpy's loops over it run along the long axis."""
    return (small.T @ tall.T).T


class Arnoldi:
    """The decomposition A V = V H + X B for the `operator` A. All methods are collective.

    The columns of V and X together are orthonormal in the product x† weigh(y). `typical` has a size for each entry of
    the random vectors that the search starts from.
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
        """Return the products of each column of X with each of Y."""
        return self.space.grid.total((X.T @ self.weigh(Y).conj()).conj())

    def _absorb(self, Y: np.ndarray) -> np.ndarray:
        """Append to X the directions of Y that are new, and return Y's coefficients in V and X.

        Each pass subtracts known directions, and orthonormalises the rest by the eigenvectors of its Gram matrix (the
        SVQB method of Stathopoulos and Wu, 2002). The first takes only the last two blocks. For a symmetric A that is
        the Lanczos recurrence, after which one pass over the whole basis is enough.
        """
        used = len(self._HB)
        known = self._rows[:used].T
        Y = np.array(Y, known.dtype, order="F")
        lengths = np.sqrt(np.abs(self.inner(Y, Y).diagonal()))
        Y /= np.where(lengths > 0, lengths, 1)
        # Throughout, those unit columns equal known @ old + Y @ new.
        old, new = np.zeros((used, len(lengths)), known.dtype), np.eye(len(lengths))
        for first, least in ((max(0, used - 2 * self.block), 0), (0, 0), (0, LEAST_AFTER_REPEAT)):
            along = self.inner(known[:, first:], Y)
            Y -= _times(known[:, first:], along)
            old[first:] += along @ new
            squares, axes = np.linalg.eigh(self.inner(Y, Y))
            squares = np.maximum(squares, GRAM_ACCURACY * squares.max(initial=0))
            new = (axes * np.sqrt(squares)).conj().T @ new
            is_new = (squares > least) & (np.linalg.norm(new, axis=1) ** 2 > LEAST_NEW)
            Y, new = _times(Y, axes[:, is_new] / np.sqrt(squares[is_new])), new[is_new]
            if first == 0 and np.all(squares > NO_CANCELLATION):
                break
        if used + len(new) > len(self._rows):
            self._rows = np.empty((2 * used + SPARE_BLOCKS * len(new), self.space.size), known.dtype)
            self._rows[:used] = known.T
        self._rows[used : used + len(new)] = Y.T
        self._HB = np.vstack([self._HB, np.zeros((len(new), self.size))])
        return np.vstack([old, new]) * lengths

    def widen(self, count: int) -> None:
        """Add random columns to X, which one application of A has made smooth."""
        noise = self.space.random(len(self._HB) + 1, count) * self._typical[:, None]
        self._absorb(self.operator(noise))

    def extend(self) -> None:
        """Move X into V, and make the new directions of A X the next X."""
        columns = self._absorb(self.operator(self.X))
        self._HB = np.hstack([self._HB, columns])

    def compress(self, Q: np.ndarray) -> None:
        """Keep only the invariant subspace of H that the orthonormal columns Q span."""
        rows = np.vstack([Q.T @ self.V.T, self.X.T])
        self._rows[: len(rows)] = rows
        self._HB = np.vstack([Q.conj().T @ self.H @ Q, self.B @ Q])


def first_block(count: int) -> int:
    """Return the number of vectors with which the search for `count` eigenvalues begins."""
    return int(np.clip(count // MODES_PER_VECTOR, LEAST_BLOCK, LARGEST_BLOCK))


def invariant_subspace(
    arnoldi: Arnoldi,
    count: int,
    sort_key: Map,
    tolerance: float,
    max_restarts: int,
    narrow: Callable[[np.ndarray, np.ndarray], Map | None] = lambda theta, residuals: None,
    copies: int = 0,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return orthonormal Q and H with A Q = Q H for the `count` eigenvalues of lowest `sort_key`, or None on failure.

    A block of b vectors finds at most b copies of an eigenvalue, so the block grows until it is larger than every
    multiplicity that it has found. Q has fewer columns if A has fewer eigenvalues with a finite key, besides 0.
    A real A has a real subspace, which may hold conjugate modes as well. If an eigenvalue is expected to have many
    `copies`, the first block is already larger than that.

    The search is slow if its basis is full, and at the present rate as many vectors again would not be enough. Then
    `narrow` is shown the Ritz values with a finite key, and the relative residuals of the wanted ones. It may return a
    new key, which leaves some of them out. Collective.
    """
    comm = arnoldi.space.grid.comm
    block = max(first_block(count), copies + 1)
    progress.report("modes converged", 0, count)
    arnoldi.widen(block)
    size_at_test = AT_FIRST_TEST.of(count, block)
    missing_digits = np.inf
    for _ in range(max_restarts):
        size_before, missing_before = arnoldi.size, missing_digits
        while arnoldi.size < size_at_test and arnoldi.block:
            arnoldi.extend()
        theta, Y = on_one_rank(comm, partial(_ritz_pairs, arnoldi.H, sort_key))
        eligible = np.count_nonzero(np.isfinite(sort_key(theta)))
        wanted = slice(min(count, eligible))
        residuals = np.linalg.norm(arnoldi.B @ Y[:, wanted], axis=0) / np.abs(theta[wanted])
        progress.report("modes converged", int(np.sum(residuals <= tolerance)), count)
        excess = residuals.max(initial=0) / tolerance

        if excess <= 1:
            if _largest_multiplicity(theta[wanted], count, max(SAME_EIGENVALUE, tolerance)) < block:
                span = _span(arnoldi, theta[wanted], Y[:, wanted])
                return arnoldi.V @ span, span.conj().T @ arnoldi.H @ span
            arnoldi.widen(block)
            block *= 2
            size_at_test = arnoldi.size + MOST_EXTENSIONS * block
            continue

        missing_digits = np.log10(excess)
        if arnoldi.size >= (full := BEFORE_RESTART.of(count, block)):
            is_slow = missing_digits * (arnoldi.size - size_before) > (missing_before - missing_digits) * full
            if is_slow and (narrower := narrow(theta[:eligible], residuals)):
                sort_key = narrower
                continue
            kept = AFTER_RESTART.of(count, block)
            arnoldi.compress(_span(arnoldi, theta[:kept], Y[:, :kept]))
        extensions = np.clip(missing_digits + 1, FEWEST_EXTENSIONS, MOST_EXTENSIONS)  # Each adds about a digit.
        size_at_test = arnoldi.size + block * int(extensions)
    return None


def _ritz_pairs(H: np.ndarray, sort_key: Map) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of H other than 0, sorted by the key and then largest first, and their vectors."""
    symmetric = np.abs(H - H.conj().T).max(initial=0) <= SYMMETRIC * np.abs(H).max(initial=0)
    theta, Y = np.linalg.eigh(H) if symmetric else scipy.linalg.eig(H)
    nonzero = np.flatnonzero(np.abs(theta) > ZERO_EIGENVALUE * np.abs(theta).max(initial=0))
    order = nonzero[np.lexsort((-np.abs(theta[nonzero]), sort_key(theta[nonzero])))]
    return theta[order], Y[:, order]


def _span(arnoldi: Arnoldi, theta: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis for these eigenvectors of H, which is real if H is."""
    if np.isrealobj(arnoldi.H):
        # Of a conjugate pair, one member gives both parts.
        first = (theta.imag >= 0) | ~np.isin(theta.conj(), theta)
        Y = np.hstack([Y[:, first].real, Y[:, first & (theta.imag != 0)].imag])
    return on_one_rank(arnoldi.space.grid.comm, lambda: np.linalg.qr(Y)[0])


def _largest_multiplicity(values: np.ndarray, count: int, tolerance: float) -> int:
    """Return the most copies of one value. The last of `count` is left out, since more of it would not be used."""
    agree = np.abs(values[:, None] - values) <= tolerance * np.abs(values)
    copies = [np.flatnonzero(row) for row in agree]
    return max((len(indices) for indices in copies if count - 1 not in indices), default=0)
