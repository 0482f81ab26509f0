"""What a gluing table implies: components, vertices and orientation."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .square import ANTICLOCKWISE, face_ends


def classes(size: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Label the classes of range(size) under left[k] ~ right[k], in order of first appearance."""
    links = coo_array((np.ones(left.size, bool), (left.ravel(), right.ravel())), shape=(size, size))
    labels = connected_components(links, directed=False)[1]
    # Saved positions rely on this order, which SciPy does not promise.
    first = np.unique(labels, return_index=True)[1]
    return np.argsort(np.argsort(first))[labels]


def components(partner: np.ndarray) -> np.ndarray:
    """The component of each region."""
    return classes(len(partner) // 4, np.arange(len(partner)) // 4, partner // 4)


def vertices(partner: np.ndarray, flipped: np.ndarray) -> np.ndarray:
    """The vertex of each corner."""
    ends = face_ends(len(partner) // 4)
    theirs = np.where(flipped[:, None], ends[partner, ::-1], ends[partner])
    return classes(len(partner), ends, theirs)


def orientation(partner: np.ndarray, flipped: np.ndarray) -> np.ndarray | None:
    """The sign of each region relative to region 0, or None if the surface has only one side."""
    face = np.arange(len(partner))
    reflects = (ANTICLOCKWISE[face % 4] == ANTICLOCKWISE[partner % 4]) != flipped
    # Each region has a front 2a and a back 2a + 1, and a reflection joins a front to a back.
    ours, theirs = 2 * (face // 4), 2 * (partner // 4) + reflects
    sheet = classes(len(partner) // 2, np.stack([ours, ours ^ 1]), np.stack([theirs, theirs ^ 1]))
    return 1 - 2 * sheet[::2] if sheet.any() else None
