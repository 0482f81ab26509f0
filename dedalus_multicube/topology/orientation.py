"""Which side of a surface in space is the outside."""

import numpy as np

FLAT = 1e-12  # a thickness, over the surface's width, that may be round-off


def vector_areas(points: np.ndarray) -> np.ndarray:
    """The integral of ∂ₓX × ∂ᵧX over each cell between points[region, x, y, component], taken as bilinear."""
    diagonal = points[:, 1:, :-1] - points[:, :-1, 1:]
    other_diagonal = points[:, 1:, 1:] - points[:, :-1, :-1]
    return np.cross(diagonal, other_diagonal) / 2


def outward(orientation: np.ndarray, points: np.ndarray, closed: bool = True) -> np.ndarray:
    """The regions' signs, or their opposites: whichever makes sign × ∂ₓX × ∂ᵧX point outward.

    A surface at one height Z faces +Z. Else a closed one encloses a positive volume, and an open one faces as its
    region 0 does. `points[region, x, y, component]` include the faces.
    """
    orientation = orientation * orientation[0]
    points = points - points.mean(axis=(0, 1, 2))
    extent = np.ptp(points.reshape(-1, 3), axis=0)
    if extent[2] <= FLAT * extent.max():
        facing = orientation @ vector_areas(points)[..., 2].sum(axis=(1, 2))
    elif closed:
        corner_sums = points[:, 1:, 1:] + points[:, 1:, :-1] + points[:, :-1, 1:] + points[:, :-1, :-1]
        facing = orientation @ np.einsum("rxyc,rxyc->r", vector_areas(points), corner_sums)  # 12 times the volume
    else:
        facing = 1
    return -orientation if facing < 0 else orientation
