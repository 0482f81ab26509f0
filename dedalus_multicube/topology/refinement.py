"""Split every region in four. The child at corner c of the surface is region c."""

import numpy as np

from .boundaries import Boundaries
from .gluing_table import GluingTable
from .square import ENDS, OPPOSITE, face_ends

# A child's sibling across an x face differs from it in the x side of its corner, and so on. See `square.py`.
_SIBLING_BIT = np.array([2, 2, 1, 1])
_CHILD_CENTRES = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 2


def refine_table(table: GluingTable) -> GluingTable:
    # Start with every face meeting the sibling across it, which is right for the inner faces.
    children = np.arange(4 * table.regions)
    partner = 4 * (children[:, None] ^ _SIBLING_BIT) + OPPOSITE
    reverse = np.zeros(partner.shape, bool)
    # Each face of a parent passes to the two children at its ends.
    heirs = face_ends(table.regions)
    face = np.arange(len(table.partner))[:, None] % 4
    partner[heirs, face] = 4 * table.opposite_ends() + table.partner[:, None] % 4
    reverse[heirs, face] = table.reversed[:, None]
    return GluingTable(partner.ravel(), reverse.ravel())


def refine_boundaries(boundaries: Boundaries) -> Boundaries:
    def halves(faces: np.ndarray) -> np.ndarray:
        region, face = np.divmod(faces[:, None], 4)
        heirs = 4 * region + ENDS[faces % 4]
        return (4 * heirs + face).ravel()

    return {name: halves(faces) for name, faces in boundaries.items()}


def refine_centers(centers: np.ndarray) -> np.ndarray:
    """The picture doubles in size, because regions stay unit squares."""
    return (2 * centers[:, None] + _CHILD_CENTRES).reshape(-1, 2)


def refine_patches(patches: np.ndarray) -> np.ndarray:
    """The children's corners, from their parents' corners shaped (regions, 2, 2, 3)."""
    halves = np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])  # [half, its end, the parent's end]
    return np.einsum("ipk,jql,aklX->aijpqX", halves, halves, patches, optimize=True).reshape(-1, 2, 2, 3)
