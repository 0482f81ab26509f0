"""Find out whether matrices are symmetric, and solve an edge system that is so but for its shared unknowns."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ...regions.grid import Grid
from ..space import Map
from .dense import invert, row_factors

ASYMMETRY = 1e-12  # of a row: above the round-off of its entries, and little enough for refinement to remove
ENTRIES_IN_CACHE = 2**15  # of matrices, beside their temporaries


@cache
def _probe(size: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-1, 1, size)


def agree(A: np.ndarray, B: np.ndarray) -> bool:
    """Whether matrices [..., row, column] are equal to round-off, as one product shows."""
    probe = _probe(A.shape[-1])
    return bool((np.abs(A @ probe - B @ probe) <= ASYMMETRY * np.abs(A).sum(axis=-1)).all())


def is_symmetric(A: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether weights[..., row] make the matrices A symmetric, to round-off in weighted rows of these sizes."""
    probe = _probe(A.shape[-1])
    difference = weights * (A @ probe) - ((weights * probe)[..., None, :] @ A)[..., 0, :]
    return bool((np.abs(difference) <= ASYMMETRY * sizes).all())


def make_symmetric(A: np.ndarray, weights: np.ndarray) -> None:
    """To the last digit, so that it does not matter which triangle of a weighted A[region] is read."""
    step = max(1, ENTRIES_IN_CACHE // max(1, A.shape[-1]) ** 2)
    for start in range(0, len(A), step):
        some, w = A[start : start + step], weights[start : start + step, :, None]
        weighted = some * w
        np.multiply(weighted + weighted.swapaxes(1, 2), 0.5 / w, out=some)


def fit_to_columns(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each of rows[region, k] as a multiple of its column, by least squares: the numerators and the denominators."""
    return np.array([np.einsum("rki,rki->rk", columns, other) for other in (rows, columns)])


class Bordered:
    """The inverse of Σ_regions S[region], which is symmetric on its first slots, the `faces`. It overwrites S.

    A symmetric matrix is factorised in its place, with the same rows for the faces. Whatever sources that one gets in
    its other rows, its solution meets those of the faces. So they are chosen to meet the true ones too.
    `sizes`[region, slot] are those of the faces' rows, alike on both sides. Collective.
    """

    def __init__(self, grid: Grid, S: np.ndarray, sizes: np.ndarray, factorise: Callable[[np.ndarray], Map]):
        self._grid, self._faces = grid, sizes.shape[1]
        faces, shared, is_first = self._faces, S.shape[1] - self._faces, grid.regions == 0
        of_faces = row_factors(np.sqrt(sizes))
        lengths = np.sqrt(grid.total(np.sum(np.abs(S[:, :faces, faces:] * of_faces[..., None]) ** 2, axis=(0, 1))))
        self._scales = np.hstack([of_faces, np.tile(row_factors(lengths), (len(S), 1))])[..., None]
        S *= self._scales.swapaxes(1, 2)
        S[:, :faces] *= self._scales[:, :faces]
        self._true_rows = S[:, faces:].copy()

        # With this corner the matrix is regular if the faces' part is semi-definite, and the true one is regular.
        S[:, faces:, :faces] = S[:, :faces, faces:].swapaxes(1, 2)
        S[:, faces:, faces:] = -np.eye(shared) * is_first[:, None, None]
        self._solve = factorise(S)

    @cached_property
    def _corrections(self) -> np.ndarray:
        """[region, slot, k]: the solutions that meet the true row k with 1, and all other rows with 0."""
        regions, shared, slots = self._true_rows.shape
        units = np.zeros((regions, slots, shared), self._true_rows.dtype)
        units[self._grid.regions == 0, self._faces :] = np.eye(shared)
        responses = self._solve(units)
        return responses @ invert(self._grid.total((self._true_rows @ responses).sum(axis=0)))

    def __call__(self, sources: np.ndarray) -> np.ndarray:
        of_faces = sources * self._scales
        of_faces[:, self._faces :] = 0
        x = self._solve(of_faces)
        if self._true_rows.shape[1]:
            x += self._corrections @ self._grid.total((sources[:, self._faces :] - self._true_rows @ x).sum(axis=0))
        return x * self._scales
