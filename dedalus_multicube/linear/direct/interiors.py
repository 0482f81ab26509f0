"""Eliminate the first block of each matrix [[A, B], [C, D]] of a batch, which leaves D − C A⁻¹ B in the place of D.

For right sides b[region, row, column], `forward` gives C A⁻¹ b and a vector y. From y and the values λ of the other
unknowns, `backward` gives A⁻¹ (b − B λ).
"""

import numpy as np
from scipy.linalg import blas, lapack

from .dense import invert_scaled
from .symmetry import agree, is_symmetric


class Inverted:
    """For any matrices Z, whose first unknowns have these sizes[region, unknown]."""

    def __init__(self, Z: np.ndarray, sizes: np.ndarray):
        self._n = n = sizes.shape[1]
        B, C, D = Z[:, :n, n:], Z[:, n:, :n], Z[:, n:, n:]
        self._left = np.empty(Z[:, :, :n].shape, Z.dtype)  # A⁻¹ above C A⁻¹
        inverses = self._left[:, :n]
        for inverse, A, typical in zip(inverses, Z[:, :n, :n], sizes):
            inverse[...] = invert_scaled(A, typical)
        np.matmul(C, inverses, out=self._left[:, n:])
        self._right = inverses @ B
        D -= C @ self._right

    def forward(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = self._left @ b
        return both[:, self._n :], both[:, : self._n]

    def backward(self, y: np.ndarray, outer: np.ndarray) -> np.ndarray:
        return y - self._right @ outer


class Cholesky:
    """For real matrices whose rows have weights[region, row] that make w A = L Lᵀ.

    The first rows of C belong to the faces. They must be multiples[region, row] of columns of w B, and are not kept.
    It raises LinAlgError for any other matrices, and then leaves them as they were.
    """

    def __init__(self, Z: np.ndarray, weights: np.ndarray, multiples: np.ndarray):
        n, faces = weights.shape[1], multiples.shape[1]
        self._weights, self._faces = weights[..., None], faces
        self._multiples, self._outer = multiples[..., None], Z.shape[1] - n
        A, B, C, D = Z[:, :n, :n], Z[:, :n, n:], Z[:, n:, :n], Z[:, n:, n:]
        # Row by row: w B and the other rows of C, to which L⁻¹ is then applied in place
        self._reduced = np.empty((len(Z), 2 * self._outer - faces, n))
        np.multiply(B.swapaxes(1, 2), weights[:, None], out=self._reduced[:, : self._outer])
        self._reduced[:, self._outer :] = C[:, faces:]
        diagonals = weights * np.einsum("rii->ri", A)  # they are as large as their rows, if A is definite
        if not (
            is_symmetric(A, weights, diagonals) and agree(C[:, :faces], self._reduced[:, :faces] * self._multiples)
        ):
            raise np.linalg.LinAlgError("The matrices are not symmetric.")

        self._triangles = np.empty((len(Z), n * (n + 1) // 2))  # L, packed
        for matrix, w, triangle, reduced in zip(A, self._weights, self._triangles, self._reduced):
            L, indefinite = lapack.dpotrf(matrix * w, lower=True, overwrite_a=True, clean=False)
            if indefinite:
                raise np.linalg.LinAlgError("The matrices are not definite.")
            blas.dtrsm(1, L, reduced.T, lower=True, overwrite_b=True)
            triangle[...] = lapack.dtrttp(L, uplo="L")[0]
        D -= self._times_C(self._reduced[:, : self._outer].swapaxes(1, 2))

    def _times_C(self, y: np.ndarray) -> np.ndarray:
        """C L⁻ᵀ y"""
        products = self._reduced @ y
        return np.concatenate([self._multiples * products[:, : self._faces], products[:, self._outer :]], axis=1)

    def _substitute(self, b: np.ndarray, transposed: bool) -> np.ndarray:
        """L⁻¹ b or L⁻ᵀ b, in place."""
        n, columns = b.shape[1:]
        for triangle, values in zip(self._triangles, b[..., 0] if columns == 1 else b):
            if columns == 1:
                if transposed:  # BLAS would go backwards through memory, which takes three times as long as a copy
                    triangle = triangle.copy()
                blas.dtpsv(n, triangle, values, lower=True, trans=transposed, overwrite_x=True)
            else:  # worth unpacking
                L = lapack.dtpttr(n, triangle, uplo="L")[0]
                blas.dtrsm(1, L, values.T, side=1, lower=True, trans_a=not transposed, overwrite_b=True)
        return b

    def forward(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y = self._substitute(np.multiply(b, self._weights, order="C"), transposed=False)
        return self._times_C(y), y

    def backward(self, y: np.ndarray, outer: np.ndarray) -> np.ndarray:
        y -= self._reduced[:, : self._outer].swapaxes(1, 2) @ outer
        return self._substitute(y, transposed=True)
