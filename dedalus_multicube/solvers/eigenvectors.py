"""Eigenvectors as Dedalus offers them: columns of coefficients, whole on every rank."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..linear.space import Space
from ..regions.basis import on_last_axes
from ..symbolic.from_dedalus import NoSuchMember
from .complex_modes import entries_of_equations, entries_of_unknowns
from .discrete import DiscreteProblem
from .left_modes import LeftModes

MEMORY_SHARE = 0.1  # An array of the whole surface is gathered only if it fits in this share of a rank's memory.


class Eigenvectors:
    """The members through which a solver offers its modes. The solve gathers them, so reading them is not collective.

    The rows are the Legendre coefficients of each field's independent components, those of nested derivatives too.
    Then come boundary values, as far as they differ from the fields' own, and then the constants.
    """

    space: Space
    discrete: DiscreteProblem
    _is_complex_linear: bool
    eigenvalues: np.ndarray
    _gathered: dict[str, np.ndarray | None]  # None stands for an array that was too large.

    def _gather_right(self, right: np.ndarray) -> None:
        self._gathered = {"right": self._coefficients(right, self.space.grid.basis.forward, entries_of_unknowns)}

    def _gather_left(self, left: LeftModes, normalize: bool) -> None:
        """Left vectors change basis by the inverse transpose, which keeps their products with right ones."""
        dual = self.space.grid.basis.backward.T
        vectors = self._coefficients(left.vectors, dual, entries_of_equations)
        modified = self._coefficients(left.modified, dual, entries_of_unknowns)
        if not normalize and vectors is not None and modified is not None:
            lengths = np.linalg.norm(vectors, axis=0)
            vectors, modified = vectors / lengths, modified / lengths
        self._gathered |= {"left": vectors, "modified": modified}

    def _coefficients(
        self, X: np.ndarray, transform: np.ndarray, real_parts: Callable[[DiscreteProblem], list[np.ndarray]]
    ) -> np.ndarray | None:
        """Return the columns X for the whole surface, with `transform` applied along all axes of each region.

        `real_parts` finds the entries that hold the real and the imaginary parts of complex fields.
        """
        space = self.space
        if space.dimension * X.shape[1] * X.itemsize > MEMORY_SHARE * space.domain.memory:
            return None
        X = np.array(X, complex if self._is_complex_linear else X.dtype, order="C")
        by_column = np.moveaxis(space.volumes(X), -1, 0)
        by_column[...] = on_last_axes(transform, by_column, space.grid.cell.dimension)
        if not self._is_complex_linear:
            return space.gathered(X)
        # The solver's mode is (ψ, −iψ)/√2. Put ψ in the place of the first half, and drop the second.
        real, imaginary = real_parts(self.discrete)
        X[real] = (X[real] + 1j * X[imaginary]) / np.sqrt(2)
        is_kept = np.ones((space.size, 1))
        is_kept[imaginary] = 0
        return space.gathered(X)[space.gathered(is_kept)[:, 0] > 0]

    def _read(self, kind: str) -> np.ndarray:
        if kind not in self._gathered:
            option = "" if kind == "right" else " with left=True"
            raise NoSuchMember(f"There are no such eigenvectors yet. Call solve_sparse or solve_dense{option} first.")
        vectors = self._gathered[kind]
        if vectors is None:
            raise InputError("The eigenvectors are too large for each rank to hold. Ask for fewer, or use set_state.")
        return vectors

    @property
    def eigenvectors(self) -> np.ndarray:
        """The modes, as an array whose column i belongs to `eigenvalues[i]`.

        Its rows hold the Legendre coefficients of each field in the regions where it lives, then boundary values, and
        then the constants. Reading it raises InputError if it would take more than a tenth of a rank's memory.
        """
        return self._read("right")

    right_eigenvectors = eigenvectors

    @property
    def left_eigenvectors(self) -> np.ndarray:
        """The columns y with y† (L + λ M) = 0, after a solve with `left=True`."""
        return self._read("left")

    @property
    def modified_left_eigenvectors(self) -> np.ndarray:
        """The columns M† y, which are biorthogonal to `eigenvectors`, after a solve with `left=True`."""
        return self._read("modified")

    @property
    def left_eigenvalues(self) -> np.ndarray:
        """The eigenvalues of the adjoint problem, which are the conjugates of `eigenvalues`."""
        return self.eigenvalues.conj()
