"""A plane through a three-manifold: through the cover of one with constant curvature, or across a product's circle."""

from collections.abc import Sequence

import numpy as np

from ..geometry.spaces.geodesic import GeodesicCubes
from ..geometry.spaces.product import Product
from ..topology.cell import CUBE
from ..topology.cubes import FACE_CORNERS
from . import camera
from .camera import View
from .universal_cover import UniversalCover

FROM_ABOVE = 90, -90  # the plane Z = 0, with X to the right
SWEEPS = 3  # of the inverse map. Each gains a digit or more, and it serves only pictures.

_HEIGHT_LAST = [1, 2, 3, 0]  # the components of `spaces.model`, in the order of `UniversalCover`


class SolidCover(UniversalCover):
    """The cover of geodesic cubes. The base point is the pole of region 0, and the picture faces the eye of `view`."""

    def __init__(self, metric: GeodesicCubes, view: View | None = None):
        metric = _without_units(metric)
        corners = metric.corners.reshape(-1, 8, 4)[..., _HEIGHT_LAST]
        manifold, k = metric.manifold, metric.curvature
        from_neighbour = metric.isometries_across()[..., _HEIGHT_LAST, :][..., _HEIGHT_LAST]
        across = from_neighbour[manifold.neighbour, manifold.neighbour_face]
        super().__init__(manifold, k, corners, across, _inward(corners, k))
        # Each face has the depths of the corners of the opposite one, as [face, tangent 0, tangent 1, region].
        opposite = corners[:, FACE_CORNERS[np.arange(CUBE.faces) ^ 1]]
        self._far_depths = np.einsum("rfc,rfpc->fpr", self._inward, opposite).reshape(CUBE.faces, 2, 2, -1)

        (self.root,), (walked,) = self.walk(np.zeros(1, int), np.column_stack([self._pole, np.eye(4)])[None])
        frame = walked[:, 1:]
        self._spread(frame)
        right, up, to_eye = camera.rotation(FROM_ABOVE if view is None else view, up="z") @ frame[:, :3].T
        self.to_root = np.column_stack([right, up, frame[:, 3], to_eye])

    def coordinates(self, regions: np.ndarray, points: np.ndarray) -> Sequence[np.ndarray]:
        """Invert the trilinear map, one axis at a time.

        A face's covector vanishes on its own four corners. So the depths below the faces −x and +x are in the ratio of
        (½ + x) b₋ to (½ − x) b₊, where each b is bilinear in y and z between the depths of the four far corners.
        """
        depths, far_depths = np.maximum(self.depths(regions, points).T, 0), self._far_depths[..., regions]
        coordinates = np.zeros((CUBE.dimension, len(regions)))
        for _ in range(SWEEPS):
            for axis in CUBE.axes:
                faces, (s, t) = slice(2 * axis, 2 * axis + 2), coordinates[CUBE.tangent_axes[2 * axis]]
                b = far_depths[faces, 0] * (0.5 - s) + far_depths[faces, 1] * (0.5 + s)
                from_lower, from_upper = depths[faces] / (b[:, 0] * (0.5 - t) + b[:, 1] * (0.5 + t))
                coordinates[axis] = from_lower / (from_lower + from_upper) - 0.5
        return list(coordinates)


def across_circle(product: Product, values: np.ndarray) -> np.ndarray:
    """Return the lattice [region, x, y] of a product's surface where the circle starts, from that of its cubes."""
    squares, n = product.surface.regions, values.shape[-1]
    children = values[..., 0].reshape(squares, -1, 8**product.refinements, n, n)[:, 0]
    for _ in range(product.refinements):
        lower = children.reshape(squares, -1, 2, 2, 2, *children.shape[-2:])[:, :, :, :, 0]
        # Two children share a row of points, which is kept once.
        joined_in_x = np.concatenate([lower[:, :, 0], lower[:, :, 1, :, 1:]], axis=-2)
        children = np.concatenate([joined_in_x[:, :, 0], joined_in_x[:, :, 1, :, 1:]], axis=-1)
    return children[:, 0]


def _without_units(metric: GeodesicCubes) -> GeodesicCubes:
    """Scale a flat space to the volume 1. The corners of any other lie in the space of curvature ±1 already."""
    if metric.curvature:
        return metric
    corners = metric.corners.reshape(-1, 8, 4)
    size = np.cbrt(np.abs(np.linalg.det(corners[:, [4, 2, 1], 1:] - corners[:, :1, 1:])).sum())
    return GeodesicCubes(metric.manifold, metric.corners / [1, size, size, size], 0)


def _inward(corners: np.ndarray, k: int) -> np.ndarray:
    """Return the unit covector [region, face] that is zero on three corners of the face, and positive at the centre."""
    centres = np.repeat(corners.mean(axis=1)[:, None, None], CUBE.faces, axis=1)
    covectors = np.linalg.inv(np.concatenate([centres, corners[:, FACE_CORNERS[:, :3]]], axis=2))[..., 0]
    return covectors / np.sqrt(covectors**2 @ [1, 1, 1, k])[..., None]
