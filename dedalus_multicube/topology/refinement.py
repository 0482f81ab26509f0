"""Split every region in four. The child at corner c of the surface is region c."""

import numpy as np

from .square import face_ends


def refine_table(partner: np.ndarray, flipped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Start with every face meeting the sibling across it, which is right for the inner faces.
    children = np.arange(len(partner))
    fine_partner = 4 * (children[:, None] ^ [2, 2, 1, 1]) + [1, 0, 3, 2]
    fine_flipped = np.zeros(fine_partner.shape, bool)
    ends, face = face_ends(len(partner) // 4), np.arange(len(partner))[:, None] % 4
    theirs = np.where(flipped[:, None], ends[partner, ::-1], ends[partner])
    fine_partner[ends, face] = 4 * theirs + partner[:, None] % 4
    fine_flipped[ends, face] = flipped[:, None]
    return fine_partner.ravel(), fine_flipped.ravel()


def refine_centers(centers: np.ndarray) -> np.ndarray:
    """The picture doubles in size, because regions stay unit squares."""
    return (2 * centers[:, None] + np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 2).reshape(-1, 2)


def refine_patches(patches: np.ndarray) -> np.ndarray:
    """The children's corners, from their parents' corners shaped (regions, 2, 2, 3)."""
    halves = np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])  # [half, its end, the parent's end]
    return np.einsum("ipk,jql,aklX->aijpqX", halves, halves, patches, optimize=True).reshape(-1, 2, 2, 3)
