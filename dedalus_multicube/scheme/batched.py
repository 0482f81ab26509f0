"""Linear algebra on many small matrices at once, which are the last two axes of an array."""

import numpy as np

# Below this fraction of the diagonal entry in its row, an entry is the round-off of a few products.
NOISE_BESIDE_DIAGONAL = 1e-14


def finite(values: np.ndarray) -> np.ndarray:
    """Put 0 in the place of whatever is not finite."""
    return np.nan_to_num(values, posinf=0, neginf=0)


def without_noise(matrices: np.ndarray) -> np.ndarray:
    """Put 0 in the place of round-off beside the diagonal. All entries of a matrix must have the same units."""
    sizes = np.abs(matrices)
    return np.where(sizes < NOISE_BESIDE_DIAGONAL * np.einsum("...ii->...i", sizes)[..., None], 0, matrices)


def pseudoinverses(matrices: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the pseudoinverse and the rank of each matrix, without the singular values below `least`."""
    U, values, Vt = np.linalg.svd(matrices, full_matrices=False)
    counts = values > least
    over_values = np.divide(1, values, out=np.zeros_like(values), where=counts)
    return (Vt.swapaxes(-1, -2) * over_values[..., None, :]) @ U.swapaxes(-1, -2), counts.sum(axis=-1)


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Return the inverse of each square matrix, or 0 where it has none."""
    identity = np.eye(matrices.shape[-1])
    if (diagonals := _diagonals(matrices)) is not None:
        return identity / np.where(diagonals.all(axis=-1, keepdims=True), diagonals, np.inf)[..., None]
    finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
    matrices = np.where(finite, matrices, identity)
    try:
        return np.linalg.inv(matrices) * finite
    except np.linalg.LinAlgError:
        regular = finite & (np.linalg.slogdet(matrices)[0] != 0)[..., None, None]
        return np.linalg.inv(np.where(regular, matrices, identity)) * regular


def eigensystems(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of each matrix, by ascending real part, and real columns that span its eigenvectors."""
    if (diagonals := _diagonals(matrices)) is not None:
        ascending = np.argsort(diagonals, axis=-1, kind="stable")
        return np.sort(diagonals, axis=-1), np.eye(matrices.shape[-1]).take(ascending, axis=0).swapaxes(-1, -2)
    values, vectors = np.linalg.eig(_finite_or_zero(matrices))
    vectors = np.where(values.imag[..., None, :] < 0, vectors.imag, vectors.real)
    ascending = np.argsort(values.real, axis=-1, kind="stable")
    return np.take_along_axis(values, ascending, -1), np.take_along_axis(vectors, ascending[..., None, :], -1)


def spectral_radii(matrices: np.ndarray) -> np.ndarray:
    """Return the largest absolute value among the eigenvalues of each matrix."""
    diagonals = _diagonals(matrices)
    return np.abs(np.linalg.eigvals(_finite_or_zero(matrices)) if diagonals is None else diagonals).max(axis=-1)


def _finite_or_zero(matrices: np.ndarray) -> np.ndarray:
    """Put 0 in the place of each matrix that has an entry which is not finite."""
    return np.where(np.isfinite(matrices).all(axis=(-2, -1), keepdims=True), matrices, 0)


def _diagonals(matrices: np.ndarray) -> np.ndarray | None:
    """Return the diagonals if all matrices are diagonal and finite, as those of any transport are, and else None."""
    diagonals = np.einsum("...ii->...i", matrices)
    is_diagonal = np.count_nonzero(matrices) == np.count_nonzero(diagonals)
    return diagonals if is_diagonal and np.isfinite(diagonals).all() else None
