"""Which side of a surface in space is the outside."""

import numpy as np


def vector_areas(points: np.ndarray) -> np.ndarray:
    """The integral of ∂ₓX × ∂ᵧX over each cell between points[region, x, y, component], taken as bilinear."""
    diagonal = points[:, 1:, :-1] - points[:, :-1, 1:]
    other_diagonal = points[:, 1:, 1:] - points[:, :-1, :-1]
    return np.cross(diagonal, other_diagonal) / 2


def outward(orientation: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The regions' signs, or their opposites: whichever makes sign × ∂ₓX × ∂ᵧX point outward.

    Outward normals enclose a positive volume. `points[region, x, y, component]` include the faces.
    """
    points = points - points.mean(axis=(0, 1, 2))
    corner_sums = points[:, 1:, 1:] + points[:, 1:, :-1] + points[:, :-1, 1:] + points[:, :-1, :-1]
    volumes = np.einsum("rxyc,rxyc->r", vector_areas(points), corner_sums)  # 12 times those of the cones
    return -orientation if orientation @ volumes < 0 else orientation
