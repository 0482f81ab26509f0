"""Hyperbolic space, Euclidean space and the three-sphere, of curvature k = −1, 0, 1, as hypersurfaces of R⁴.

All three are X₀² + k (X₁² + X₂² + X₃²) = 1 with the metric k dX₀² + dX₁² + dX₂² + dX₃², and have the *pole*
(1, 0, 0, 0). Planes through the origin cut out geodesics, and isometries are 4 × 4 matrices that act on columns.
Points are arrays [..., component].
"""

import numpy as np

from ..space_forms import COS, SIN

POLE = np.array([1.0, 0.0, 0.0, 0.0])


def point_form(k: int) -> np.ndarray:
    """Return the diagonal of the quadratic form that is 1 on the space."""
    return np.array([1, k, k, k])


def length_form(k: int) -> np.ndarray:
    """Return the diagonal of the quadratic form that gives the squared length of a tangent vector."""
    return np.array([k, 1, 1, 1])


def normalised(Y: np.ndarray, k: int) -> np.ndarray:
    """Return the point of the space on the ray through Y. A sum of points gives their centre."""
    return Y / np.sqrt(Y**2 @ point_form(k))[..., None]


def to_pole(centre: np.ndarray, k: int) -> np.ndarray:
    """Return the matrices [..., 4, 4] of the translations that take each `centre` to the pole."""
    height, aside = centre[..., 0], centre[..., 1:]
    matrix = np.empty((*centre.shape, 4))
    matrix[..., 0, 0] = height
    matrix[..., 0, 1:] = k * aside
    matrix[..., 1:, 0] = -aside
    matrix[..., 1:, 1:] = np.eye(3) - k * aside[..., :, None] * aside[..., None, :] / (1 + height[..., None, None])
    return matrix


def screw(direction: np.ndarray, length: float, angle: float, k: int) -> np.ndarray:
    """Return the isometry that moves the pole by `length` along a unit vector, and turns by `angle` about that line."""
    along = np.outer(direction, direction)
    rotation = np.eye(4)
    rotation[1:, 1:] = along + np.cos(angle) * (np.eye(3) - along) + np.sin(angle) * np.cross(np.eye(3), direction)
    return to_pole(np.append(COS[k](np.array(length)), -SIN[k](length) * direction), k) @ rotation


def inverse(isometries: np.ndarray, k: int) -> np.ndarray:
    """Return the inverses of isometries of the sphere or of hyperbolic space."""
    return np.outer(point_form(k), point_form(k)) * np.swapaxes(isometries, -1, -2)


def distance(cosine: np.ndarray, k: int) -> np.ndarray:
    """Return the distance, for k = ±1, between two points of which the point form gives this cosine or cosh."""
    return np.arccos(np.clip(cosine, -1, 1)) if k == 1 else np.arccosh(np.maximum(cosine, 1))


def bisectors(points: np.ndarray, k: int) -> np.ndarray:
    """Return the vectors b for which the ray through (1, x) is nearer to the pole than to each point if b · x < 1.

    The convex hull of these vectors is dual to the pole's Voronoi cell: it has a vertex for each face of the cell.
    """
    return k * points[..., 1:] / (1 - points[..., :1])
