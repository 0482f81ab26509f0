"""Eigenvectors as Dedalus offers them: columns of coefficients, whole on every rank."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..linear.space import Space
from ..regions.basis import on_both_axes
from ..symbolic.from_dedalus import NoSuchMember
from .complex_modes import halves_of_equations, halves_of_unknowns
from .discrete import DiscreteProblem
from .left_modes import LeftModes

MEMORY_SHARE = 0.1  # of a rank's memory, up to which it is given one array of the whole surface without asking


def whole(space: Space, rows: np.ndarray, constants_are_shared: bool = True) -> np.ndarray:
    """The matrix of the whole surface, from each rank's rows. Collective."""
    matrix = np.zeros((space.global_size, rows.shape[1]), rows.dtype)
    counted = space.counted if constants_are_shared else space.size
    matrix[space.global_entries()[:counted]] = rows[:counted]
    return space.grid.total(matrix)


class Eigenvectors:
    """The members through which a solver offers its modes. They are gathered in the solve, so reading them is free.

    The rows are the Legendre coefficients of each field's independent components, those of nested derivatives too.
    Then come boundary values, as far as they differ from the fields' own, and then the constants.
    """

    space: Space
    discrete: DiscreteProblem
    _is_complex_linear: bool
    eigenvalues: np.ndarray
    _offered: dict[str, np.ndarray | None]

    def _offer(self, right: np.ndarray) -> None:
        self._offered = {"right": self._gathered(right, self.space.grid.basis.forward, halves_of_unknowns)}

    def _offer_left(self, left: LeftModes, normalize: bool) -> None:
        """Left vectors change basis by the inverse transpose, which keeps their products with right ones."""
        dual = self.space.grid.basis.backward.T
        vectors = self._gathered(left.vectors, dual, halves_of_equations)
        modified = self._gathered(left.modified, dual, halves_of_unknowns)
        if not normalize and vectors is not None and modified is not None:
            lengths = np.linalg.norm(vectors, axis=0)
            vectors, modified = vectors / lengths, modified / lengths
        self._offered |= {"left": vectors, "modified": modified}

    def _gathered(
        self, X: np.ndarray, transform: np.ndarray, halves: Callable[[DiscreteProblem], list[np.ndarray]]
    ) -> np.ndarray | None:
        space = self.space
        if space.global_size * X.shape[1] * X.itemsize > MEMORY_SHARE * space.domain.memory:
            return None
        X = np.array(X, complex if self._is_complex_linear else X.dtype, order="C")
        by_column = np.moveaxis(space.volumes(X), -1, 0)
        by_column[...] = on_both_axes(transform, by_column)
        if not self._is_complex_linear:
            return whole(space, X)
        # The solver's mode is (ψ, −iψ)/√2.
        real, imaginary = halves(self.discrete)
        X[real] = (X[real] + 1j * X[imaginary]) / np.sqrt(2)
        is_kept = np.ones((space.size, 1))
        is_kept[imaginary] = 0
        return whole(space, X)[whole(space, is_kept)[:, 0] > 0]

    def _read(self, kind: str) -> np.ndarray:
        if kind not in self._offered:
            option = "" if kind == "right" else " with left=True"
            raise NoSuchMember(f"There are no such eigenvectors yet. Call solve_sparse or solve_dense{option} first.")
        vectors = self._offered[kind]
        if vectors is None:
            raise InputError("The eigenvectors are too large for each rank to hold. Ask for fewer, or use set_state.")
        return vectors

    @property
    def eigenvectors(self) -> np.ndarray:
        """Column i is the mode of eigenvalues[i]."""
        return self._read("right")

    right_eigenvectors = eigenvectors

    @property
    def left_eigenvectors(self) -> np.ndarray:
        """The columns y with y† (L + λ M) = 0."""
        return self._read("left")

    @property
    def modified_left_eigenvectors(self) -> np.ndarray:
        """The columns M† y, which are biorthogonal to `eigenvectors`."""
        return self._read("modified")

    @property
    def left_eigenvalues(self) -> np.ndarray:
        """Those of the adjoint problem."""
        return self.eigenvalues.conj()
