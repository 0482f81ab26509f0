"""The hyperbolic plane, the plane and the sphere, of Gauss curvature k = −1, 0, 1, and their geodesic quadrilaterals.

All three are the surface X₂² + k (X₀² + X₁²) = 1 with the metric dX₀² + dX₁² + k dX₂², and have the *pole* (0, 0, 1).
Geodesics are cut out by planes through the origin, and isometries are linear. Points are arrays [..., component], and
quadrilaterals are their corners [region, x side, y side, component].
"""

from collections.abc import Callable

import numpy as np

from ..topology import Manifold
from ..topology.square import ENDS

POLE = np.array([0.0, 0.0, 1.0])

# By k: the circular functions of a length, and their inverses.
SIN = {-1: np.sinh, 0: np.positive, 1: np.sin}
COS: dict[int, Callable[[np.ndarray], np.ndarray]] = {-1: np.cosh, 0: np.ones_like, 1: np.cos}
TAN = {-1: np.tanh, 0: np.positive, 1: np.tan}
ARCSIN = {-1: np.arcsinh, 0: np.positive, 1: np.arcsin}
ARCTAN = {-1: np.arctanh, 0: np.positive, 1: np.arctan}


def curvature_sign(manifold: Manifold) -> int:
    """The only k that Gauss-Bonnet allows, if the boundary is geodesic and turns by π/2 at each lone corner."""
    return int(np.sign(4 * manifold.euler_characteristic - np.sum(manifold.vertex_valence == 1)))


def normalised(Y: np.ndarray, k: int) -> np.ndarray:
    """The point of the surface on the ray through Y. A sum of points gives their centre."""
    return Y / np.sqrt(Y**2 @ [k, k, 1])[..., None]


def squared_chord(P: np.ndarray, Q: np.ndarray, k: int) -> np.ndarray:
    """(2 sin(distance/2))², which unlike the cosine keeps its digits for points that are close."""
    return (P - Q) ** 2 @ [1, 1, k]


def face_ends(corners: np.ndarray) -> np.ndarray:
    """[start or end, region, face, component]"""
    return np.moveaxis(corners.reshape(-1, 4, 3)[:, ENDS], 2, 0)


def side_lengths(corners: np.ndarray, k: int) -> np.ndarray:
    """[region, face]"""
    start, end = face_ends(corners)
    return 2 * ARCSIN[k](np.sqrt(squared_chord(start, end, k)) / 2)


def to_pole(centre: np.ndarray, k: int) -> np.ndarray:
    """The matrices [..., 3, 3] of the translations that take each `centre` to the pole."""
    aside, height = centre[..., :2], centre[..., 2]
    matrix = np.empty((*centre.shape, 3))
    matrix[..., :2, :2] = np.eye(2) - k * aside[..., :, None] * aside[..., None, :] / (1 + height[..., None, None])
    matrix[..., :2, 2] = -aside
    matrix[..., 2, :2] = k * aside
    matrix[..., 2, 2] = height
    return matrix


def centred(corners: np.ndarray, k: int) -> np.ndarray:
    """The same quadrilaterals, each moved to the pole, where its coordinates have the most digits."""
    centre = normalised(corners.sum(axis=(1, 2)), k)
    return np.einsum("rcd,rijd->rijc", to_pole(centre, k), corners)


def quartered(corners: np.ndarray, k: int) -> np.ndarray:
    """Each quadrilateral cut in four at the midpoints of its sides, numbered as by `Manifold.refine`."""
    halves = np.array([[[1, 0], [1, 1]], [[1, 1], [0, 1]]])  # [half, its end, the parent's end]
    sums = np.einsum("ipm,jqn,rmnc->rijpqc", halves, halves, corners, optimize=True)
    return centred(normalised(sums.reshape(-1, 2, 2, 3), k), k)
