"""Split every region in four. The child at corner c of the surface is region c."""

import numpy as np

from .checks import check_size
from .square import SIDES
from .subdivision import Subdivision


def quarters(regions: int) -> Subdivision:
    check_size(4 * regions)
    cells = (SIDES[:, None] + SIDES).reshape(4, 2, 2, 2)
    return Subdivision(np.array([0, 0.5, 1]), cells, *np.divmod(np.arange(4 * regions), 4))


def refine_centers(centers: np.ndarray) -> np.ndarray:
    """The picture doubles in size, because regions stay unit squares."""
    return (2 * centers[:, None] + (SIDES - 0.5)).reshape(-1, 2)


def refine_patches(patches: np.ndarray) -> np.ndarray:
    """The children's corners, from their parents' corners shaped (regions, 2, 2, 3)."""
    halves = np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])  # [half, its end, the parent's end]
    return np.einsum("ipk,jql,aklX->aijpqX", halves, halves, patches, optimize=True).reshape(-1, 2, 2, 3)
