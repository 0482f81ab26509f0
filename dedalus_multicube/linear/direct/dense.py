"""Inverses of dense matrices. A singular one gives NaNs, which callers find in their results on every rank alike."""

import numpy as np
from scipy.linalg import get_lapack_funcs

LAPACK_BLOCK = 64  # columns of workspace, which let the inversion work in blocks


def row_factors(terms: np.ndarray) -> np.ndarray:
    """About 1 / terms, as powers of two, which change no digits. A row without terms keeps the factor 1."""
    return np.ldexp(1.0, -np.frexp(terms)[1])


def invert(matrix: np.ndarray) -> np.ndarray:
    """The inverse, with pivots sought down the columns."""
    if not matrix.size:
        return matrix
    getrf, getri = get_lapack_funcs(("getrf", "getri"), (matrix,))
    factors, pivots, singular = getrf(matrix)
    if singular:
        return np.full_like(matrix, np.nan)
    return getri(factors, pivots, lwork=LAPACK_BLOCK * len(matrix), overwrite_lu=True)[0]


def invert_scaled(A: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For unknowns of these sizes. Pivots are chosen by size, so each row is first divided by that of its terms."""
    factors = row_factors(np.abs(A) @ sizes)
    return invert(A * factors[:, None]) * factors


def invert_each(A: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The same for many small matrices [..., row, column], and sizes[..., column]."""
    factors = row_factors(np.einsum("...ij,...j->...i", np.abs(A), sizes))
    A = A * factors[..., None]
    singular = ~np.isfinite(np.linalg.slogdet(A)[1])
    A[singular] = np.eye(A.shape[-1])
    inverse = np.linalg.inv(A) * factors[..., None, :]
    inverse[singular] = np.nan
    return inverse
