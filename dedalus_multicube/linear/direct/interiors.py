"""Eliminate the inner unknowns from each matrix Z = [[A, B], [C, D]] of a batch, by one of two methods.

Both overwrite D with the Schur complement D − C A⁻¹ B, and then serve the two halves of a solve. From right sides
b[region, row, column], `forward` returns C A⁻¹ b and an intermediate result y. From y and the values λ of the outer
unknowns, `backward` returns A⁻¹ (b − B λ).
"""

import numpy as np
from scipy.linalg import blas, lapack

from ...kernels.thin import thin_product
from ...kernels.triangles import solve_triangles
from .dense import invert_scaled
from .symmetry import agree, is_symmetric


class Inverted:
    """The elimination by explicit inverses, for any Z. `sizes`[region, unknown] are typical of the inner unknowns."""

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
        both = thin_product(self._left, b)
        return both[:, self._n :], both[:, : self._n]

    def backward(self, y: np.ndarray, outer: np.ndarray) -> np.ndarray:
        return y - thin_product(self._right, outer)


class Cholesky:
    """The elimination by w A = L Lᵀ, for real matrices that the row weights w[region, row] make positive definite.

    The rows of C that belong to the faces must be `multiples`[region, row] of the columns of w B, and are not stored.
    For any other matrices it raises LinAlgError, and leaves them unchanged.
    """

    def __init__(self, Z: np.ndarray, weights: np.ndarray, multiples: np.ndarray):
        n, faces = weights.shape[1], multiples.shape[1]
        self._weights, self._faces = weights[..., None], faces
        self._multiples, self._outer = multiples[..., None], Z.shape[1] - n
        A, B, C, D = Z[:, :n, :n], Z[:, :n, n:], Z[:, n:, :n], Z[:, n:, n:]
        # Its rows are the columns of w B, and then the shared unknowns' rows of C. L⁻¹ is applied to each below.
        self._reduced = np.empty((len(Z), 2 * self._outer - faces, n))
        np.multiply(B.swapaxes(1, 2), weights[:, None], out=self._reduced[:, : self._outer])
        self._reduced[:, self._outer :] = C[:, faces:]
        diagonals = weights * np.einsum("rii->ri", A)  # these measure their rows, if A is definite
        if not is_symmetric(A, weights, diagonals):
            raise np.linalg.LinAlgError("The interiors are not symmetric.")
        if not agree(C[:, :faces], self._reduced[:, :faces] * self._multiples):
            raise np.linalg.LinAlgError("The faces' rows are not multiples of their columns.")

        self._triangles = np.empty((len(Z), n * (n + 1) // 2))  # L, packed
        for matrix, w, triangle, reduced in zip(A, self._weights, self._triangles, self._reduced):
            L, indefinite = lapack.dpotrf(matrix * w, lower=True, overwrite_a=True, clean=False)
            if indefinite:
                raise np.linalg.LinAlgError("The interiors are not definite.")
            blas.dtrsm(1, L, reduced.T, lower=True, overwrite_b=True)
            triangle[...] = lapack.dtrttp(L, uplo="L")[0]
        D -= self._times_C(self._reduced[:, : self._outer].swapaxes(1, 2))

    def _times_C(self, y: np.ndarray) -> np.ndarray:
        """Return C L⁻ᵀ y."""
        products = thin_product(self._reduced, y)
        return np.concatenate([self._multiples * products[:, : self._faces], products[:, self._outer :]], axis=1)

    def forward(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y = solve_triangles(self._triangles, np.multiply(b, self._weights, order="C"), transposed=False)
        return self._times_C(y), y

    def backward(self, y: np.ndarray, outer: np.ndarray) -> np.ndarray:
        y -= self._reduced[:, : self._outer].swapaxes(1, 2) @ outer
        return solve_triangles(self._triangles, y, transposed=True)
