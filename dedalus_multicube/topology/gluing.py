"""Which face of which cell meets which. That is all that the coupling of regions needs to know of a manifold."""

from functools import cached_property

import numpy as np

from . import betti
from .cell import Cell


class Gluing:
    """Cells, called regions, that are glued face to face. A subclass has what is special to one dimension.

    Attributes
    ----------
    name : str or None
        What messages and files call it.
    regions : int
        The number of regions.
    neighbour, neighbour_face : ndarray
        What each [region, face] meets. An open face meets itself.
    is_open : ndarray
        Whether each [region, face] is on the boundary.
    orientation : ndarray or None
        -1 for the regions to mirror so that no reflection remains, else +1; None if there is no such choice.
    orientable : bool
        Whether there is such a choice.
    boundaries, curves : dict
        For each name, its rows (region, face): of open faces, and of glued ones.
    parts : dict
        For each name, its regions.
    """

    cell: Cell
    name: str | None
    regions: int
    neighbour: np.ndarray
    neighbour_face: np.ndarray
    is_open: np.ndarray
    orientation: np.ndarray | None
    orientable: bool
    boundaries: dict[str, np.ndarray]
    curves: dict[str, np.ndarray]
    parts: dict[str, np.ndarray]

    @property
    def symmetry(self) -> np.ndarray:
        """For each [region, face], the number of the one of `Cell.symmetries` by which it is glued."""
        raise NotImplementedError

    @cached_property
    def first_betti_number(self) -> int:
        """The rank b₁ of the first homology. On a closed manifold it is the number of harmonic one-forms."""
        return betti.first_betti_number(self.cell, self.neighbour, self.neighbour_face, self.symmetry)

    def same_gluing(self, other: "Gluing") -> bool:
        """Compare two gluings region by region. Names and positions do not count.

        Parameters
        ----------
        other : Manifold
            The manifold to compare with.

        Returns
        -------
        bool
            Whether both have the same faces glued in the same way.
        """
        ours, theirs = ((each.neighbour, each.neighbour_face, each.symmetry) for each in (self, other))
        return all(map(np.array_equal, ours, theirs))

    def region_name(self, region: int) -> str:
        """Name a region in a message."""
        return f"region {region}"

    @property
    def comes_first(self) -> np.ndarray:
        """Whether each [region, face] has a lower number than the face that it meets, or is open."""
        ours = np.arange(self.neighbour.size).reshape(self.neighbour.shape)
        return ours <= self.cell.faces * self.neighbour + self.neighbour_face
