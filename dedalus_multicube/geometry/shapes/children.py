"""The maps of a subdivision's children, as their parents' polynomials expanded anew."""

import numpy as np

from ...topology.square import bilinear
from ...topology.subdivision import Subdivision
from .. import chebyshev
from .sampling import batches


def expand(coefficients: np.ndarray, subdivision: Subdivision) -> np.ndarray:
    """The children's Chebyshev coefficients [region, component, :, :], from the parents'.

    Each child is measured from the nearest corner of its parent, so it keeps its digits however small it is.
    """
    sides, offsets = subdivision.offsets()
    M = coefficients.shape[-1]
    size = M if all(map(_is_rectangle, offsets)) else 2 * M - 1  # a trapezoid adds the degrees in x and y
    children = np.zeros((len(subdivision.parent), 3, size, size))
    for cell, (side, offset) in enumerate(zip(sides, offsets)):
        count = M if _is_rectangle(offset) else size
        points = chebyshev.lobatto(count)
        inward = bilinear(np.moveaxis(offset, -1, 0), points, points)
        for batch in batches(np.flatnonzero(subdivision.cell == cell), count):
            at_corner, rise = _from_corner(coefficients[subdivision.parent[batch]], side, inward)
            children[batch, :, :count, :count] = chebyshev.without_noise(chebyshev.interpolate(rise))
            children[batch, :, 0, 0] += at_corner
    degree = np.argwhere(children.any(axis=(0, 1))).max()
    return children[..., : degree + 1, : degree + 1].copy()


def _is_rectangle(corners: np.ndarray) -> bool:
    x, y = np.moveaxis(corners, -1, 0)
    return np.array_equal(x[:, 0], x[:, 1]) and np.array_equal(y[0], y[1])


def _from_corner(coefficients: np.ndarray, side: np.ndarray, inward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polynomials at a corner, and how far they rise from there to the points inward[axis, i, j] away from it."""
    degrees = np.arange(coefficients.shape[-1])
    x_signs, y_signs = (2 * side[:, None] - 1) ** degrees
    turned = coefficients * np.outer(x_signs, y_signs)  # so that the corner is (+, +), where every T_n is 1
    # T_n(1 − 2d) − 1 = −2 sin²(n arcsin √d), which has no cancellation.
    in_x, in_y = -2 * np.sin(np.multiply.outer(np.arcsin(np.sqrt(np.clip(inward, 0, 1))), degrees)) ** 2
    # T_n T_m − 1 = (T_n − 1) T_m + (T_m − 1)
    rise = (np.tensordot(turned, in_x, (2, 2)) * np.moveaxis(1 + in_y, 2, 0)).sum(axis=2)
    rise += np.tensordot(turned.sum(axis=2), in_y, (2, 2))
    return turned.sum(axis=(2, 3)), rise
