"""reference="mesh": the bilinear patches between a manifold's positions."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..topology import Manifold
from . import chebyshev
from .induced import Induced, dot, point_name
from .reference import Definition

# Both are relative to a patch's own largest normal, so no size or unit matters. They lie well above round-off.
LEAST_LEANING = 1e-10
LEAST_TWIST = 1e-6


@dataclass(frozen=True)
class MeshMetric(Induced):
    """The patches meet at angles, which is where the curvature sits."""

    name = "mesh"
    has_curvature = False

    def coefficients(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        corners = np.moveaxis(_corners(manifold, regions), -1, 1)
        # Measured from a corner of its own, a tiny patch far from the origin loses no digits.
        origin = corners[:, :, :1, :1]
        coefficients = chebyshev.interpolate(corners - origin)
        coefficients[:, :, :1, :1] += origin
        return coefficients

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        # Every rank checks the whole mesh, which is cheap, so that the count is the whole mesh's.
        corners = _corners(manifold, np.arange(manifold.regions))
        bad = _degenerate_corners(corners)
        if bad.any():
            region, i, j = np.argwhere(bad)[0]
            raise InputError(
                f'reference="mesh" needs convex polygons with an area, but {bad.any(axis=(1, 2)).sum()} of the '
                f"{manifold.regions} regions are degenerate or not convex; the first is region {region}, "
                f"at the corner {point_name(corners[region, i, j])}. Move that vertex or triangulate the mesh, "
                'or use reference="smooth", which needs only the topology.'
            )

    def definition(self) -> Definition:
        return {"kind": "mesh"}


def _corners(manifold: Manifold, regions: np.ndarray) -> np.ndarray:
    """[region, x side, y side, component]"""
    if manifold.positions is None:
        raise InputError(
            f'reference="mesh" needs the positions of the vertices in space, and '
            f"{manifold.name or 'this surface'} has none. Load a mesh file, give vertices to "
            'Manifold.from_faces, or use reference="smooth".'
        )
    return manifold.positions[manifold.corner_vertex[regions]]


def _degenerate_corners(corners: np.ndarray) -> np.ndarray:
    """[region, x side, y side]: where the normal ∂ₓX × ∂ᵧX may vanish.

    The normal is linear in x and y. So it vanishes nowhere if at each corner it leans towards its mean. Nor does
    it on a twisted patch, where the corners' normals span space and their parallelogram therefore misses zero.
    """
    normal = np.moveaxis(np.cross(np.diff(corners, axis=1), np.diff(corners, axis=2)), -1, 1)
    largest = np.sqrt(dot(normal, normal)).max(axis=(1, 2), keepdims=True)
    leaning = dot(normal, normal.mean(axis=(2, 3), keepdims=True))
    twist = np.abs(np.linalg.det(normal.reshape(-1, 3, 4)[..., :3]))[:, None, None]
    return ~((leaning > LEAST_LEANING * largest**2) | (twist > LEAST_TWIST * largest**3))
