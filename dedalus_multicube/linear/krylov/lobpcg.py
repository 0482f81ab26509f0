"""The lowest eigenvalues of a symmetric operator A, by LOBPCG (Knyazev, 2001), on vectors that are spread over ranks.

Each iteration takes the best approximations in the span of the present ones X, of their last changes, and of their
residuals after one application of a preconditioner P ≈ (A − σ)⁻¹. Nothing is solved. The basis is kept orthonormal, so
that all digits can be reached (Duersch, Shao, Yang and Gu, 2018). Vectors are the rows of arrays here.

The *error* of a pair (λ, x) with the residual r is √(r·P r / |λ − σ|). That is about the relative error of x in the
energy norm, and its square is about that of λ − σ.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...regions.grid import Grid
from ..space import Map
from .arnoldi import GRAM_ACCURACY, NO_CANCELLATION, on_one_rank

LEAST_NEW = 1e-12  # A direction is dropped if orthogonalisation leaves less than this of its squared length.


class Iterate(NamedTuple):
    """The present approximations, in rising order, and whether the wanted ones have converged."""

    values: np.ndarray
    vectors: np.ndarray
    errors: np.ndarray
    has_converged: bool


def iterates(
    grid: Grid, A: Map, P: Map, shift: float, start: np.ndarray, wanted: int, tolerance: float
) -> Iterator[Iterate]:
    """Yield ever better eigenpairs, as many as `start` has rows. Only the first `wanted` need converge. Collective."""
    block = len(start)
    V, AV = np.empty((2, 3 * block, start.shape[1]))  # the basis and its image, of which `size` rows are in use
    size = _append(grid, V, 0, start)
    AV[:size] = [A(v) for v in V[:size]]
    error_over_residual, is_active = np.full(block, np.inf), np.ones(block, bool)
    while True:
        H = grid.total(V[:size] @ AV[:size].T)
        values, kept = on_one_rank(grid.comm, partial(_ritz_vectors_and_changes, H, is_active))
        V[: len(kept)], AV[: len(kept)] = kept @ V[:size], kept @ AV[:size]
        residuals = AV[:block] - values[:, None] * V[:block]
        lengths = np.sqrt(_products(grid, residuals, residuals))

        # A pair that seems to have converged rests, until all wanted ones seem so. Then they are measured again.
        errors = np.where(lengths > 0, error_over_residual, 0) * lengths
        is_active = ~(errors <= tolerance)
        if not is_active[:wanted].any():
            is_active = np.arange(block) < wanted
        corrections = np.array([P(residual) for residual in residuals[is_active]])
        energies = _products(grid, residuals[is_active], corrections)
        errors[is_active] = np.sqrt(np.abs(energies / (values[is_active] - shift)))
        error_over_residual[is_active] = errors[is_active] / np.maximum(lengths[is_active], np.finfo(float).tiny)
        yield Iterate(values, V[:block], errors, bool(np.all(is_active[:wanted] & (errors[:wanted] <= tolerance))))

        size = _append(grid, V, len(kept), corrections)
        for row in range(len(kept), size):
            AV[row] = A(V[row])


def _products(grid: Grid, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Return the product of each row of X with that of Y. Collective."""
    return grid.total(np.einsum("ij,ij->i", X, Y))


def _ritz_vectors_and_changes(H: np.ndarray, is_active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest Ritz values, and orthonormal rows: their vectors, and then the changes of the active ones.

    The old vectors come first in the basis of H, so their share in the other eigenvectors spans those changes.
    """
    block = len(is_active)
    values, Y = np.linalg.eigh((H + H.T) / 2)
    lowest, others = Y[:, :block], Y[:, block:]
    changes = others @ np.linalg.qr(others[block:].T @ lowest[block:, is_active])[0]
    return values[:block], np.hstack([lowest, changes]).T


def _append(grid: Grid, V: np.ndarray, size: int, new: np.ndarray) -> int:
    """Extend the first `size` orthonormal rows of V by what is new in some others, and return their number then."""
    for _ in range(3):  # Twice is enough, unless the first pass has left nothing but round-off.
        lengths = np.sqrt(_products(grid, new, new))
        new = new - grid.total(new @ V[:size].T) @ V[:size]
        scales = 1 / np.where(lengths > 0, lengths, np.inf)
        gram = grid.total(new @ new.T) * np.outer(scales, scales)
        squares, axes = on_one_rank(grid.comm, partial(np.linalg.eigh, gram))
        is_new = squares > max(LEAST_NEW, GRAM_ACCURACY * squares.max(initial=0))
        new = ((axes[:, is_new] / np.sqrt(squares[is_new])).T * scales) @ new
        if np.all(squares > NO_CANCELLATION):
            break
    V[size : size + len(new)] = new
    return size + len(new)
