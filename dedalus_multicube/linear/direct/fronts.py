"""Eliminate the first block of a front [[A, B], [C, D]], in place.

A, B and C turn into A⁻¹, A⁻¹ B and C A⁻¹, and D into D − C A⁻¹ B. BLAS sees the transposes of these arrays.
"""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .dense import invert


def eliminate(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> None:
    A[...] = invert(A)
    B[...] = A @ B
    _subtract_product(D, C, B)
    C[...] = C @ A


def eliminate_symmetric(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> None:
    """C is a view of B. Of A at the start, and of D, only the upper triangle counts."""
    root = _inverse_root(A)
    if root is None:
        # LAPACK makes X A − 1 small, and a solve needs A X − 1 so.
        A[...] = invert(np.triu(A) + np.triu(A, 1).T).T
        right = A @ B
        _subtract_product(D, C, right)
        B[...] = right
        return
    np.matmul(root.T, root, out=A)
    if B.size:
        trmm, syrk = get_blas_funcs(("trmm", "syrk"), dtype=A.dtype)
        trmm(1, root, C, side=1, lower=True, trans_a=True, overwrite_b=True)
        syrk(-1, C, 1, D.T, lower=True, overwrite_c=True)
        trmm(1, root, C, side=1, lower=True, overwrite_b=True)


def _inverse_root(A: np.ndarray) -> np.ndarray | None:
    """L⁻¹, if the upper triangle of A is that of a real L Lᵀ."""
    if np.iscomplexobj(A) or not A.size:
        return None
    potrf, trtri = get_lapack_funcs(("potrf", "trtri"), dtype=A.dtype)
    L, indefinite = potrf(A.T, lower=True)
    return None if indefinite else trtri(L, lower=True, overwrite_c=True)[0]


def _subtract_product(D: np.ndarray, C: np.ndarray, B: np.ndarray) -> None:
    if B.size:
        get_blas_funcs("gemm", dtype=D.dtype)(-1, B.T, C.T, 1, D.T, overwrite_c=True)
