"""Project a coarse mesh onto a level set: X = P + t n with F(X) = 0.

P and n interpolate the vertices and their normals bilinearly. On an edge both depend only on its two ends, so
neighbouring regions meet exactly, and within a region X is as smooth as F.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...topology import Manifold
from ...topology.square import bilinear
from ..induced import point_name
from ..pointwise import unit
from .roots import rising_zeros

LevelSet = Callable[[np.ndarray, np.ndarray, np.ndarray], ArrayLike]  # F(X, Y, Z)

ADVICE = "F must be smooth, with a gradient on the surface; if it is, move the mesh closer or use a finer one."
PROBE = 1e-3  # the t at which F is tried on both sides of the mesh, to see which way it rises


class Projection:
    """The `Sampler` of a level set."""

    def __init__(self, mesh: Manifold, F: LevelSet):
        if mesh.positions is None or mesh.orientation is None:
            raise InputError(
                f"A level set needs an orientable mesh with vertex positions, and {mesh!r} "
                f"{'has no positions' if mesh.positions is None else 'has only one side'}. "
                "Give a mesh file or Manifold.from_faces(faces, vertices), or use shapes.from_map."
            )
        self._F, self._corner_vertex = F, mesh.corner_vertex
        self._P = mesh.positions.T
        self._n = _vertex_normals(mesh.positions, mesh.corner_vertex, mesh.orientation).T
        rises = np.sign(self._values(self._P + PROBE * self._n) - self._values(self._P - PROBE * self._n))
        self._sign = -1 if np.nansum(rises) < 0 else 1  # sign × F is positive outside

    def __call__(self, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        vertices = self._corner_vertex[regions]
        P = bilinear(self._P[:, vertices], x, y).reshape(3, -1)
        n = bilinear(self._n[:, vertices], x, y).reshape(3, -1)

        def refusal(point: int, why: str) -> InputError:
            region = regions[point // (len(x) * len(y))]
            return InputError(
                f"The point {point_name(P[:, point])} in region {region} of the mesh cannot be projected "
                f"onto F = 0: {why}. {ADVICE}"
            )

        def along_normals(t: np.ndarray, points: np.ndarray) -> np.ndarray:
            X = P.take(points, axis=1) + t * n.take(points, axis=1)
            values = self._sign * self._values(X)
            bad = np.flatnonzero(~np.isfinite(values))
            if bad.size:
                raise refusal(points[bad[0]], f"F is NaN or infinite at {point_name(X[:, bad[0]])}")
            return values

        t = rising_zeros(along_normals, P.shape[1])
        if np.isnan(t).any():
            raise refusal(int(np.isnan(t).argmax()), "F does not change sign along the mesh's normal")
        return (P + t * n).reshape(3, len(regions), len(x), len(y)).swapaxes(0, 1)

    def _values(self, X: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(self._F(*X))
        if values.shape != X.shape[1:] or values.dtype.kind not in "fi":
            raise InputError(
                f"F(X, Y, Z) must return one real number for each point, but for arrays of the shape "
                f"{X.shape[1:]} it returned {values.dtype} of the shape {values.shape}. Write it with numpy."
            )
        return values


def _vertex_normals(positions: np.ndarray, corner_vertex: np.ndarray, orientation: np.ndarray) -> np.ndarray:
    """Outward, and as long as a typical edge, so that the search for t is the same in any units."""
    corners = positions[corner_vertex]
    along_x, along_y = np.diff(corners, axis=1), np.diff(corners, axis=2)
    at_corners = unit(np.cross(along_x, along_y), axis=-1) * orientation[:, None, None, None]
    sums = np.zeros_like(positions)
    np.add.at(sums, corner_vertex, at_corners)
    typical_edge = np.linalg.norm([along_x[:, 0], along_y[:, :, 0]], axis=-1).mean()
    return unit(sums, axis=-1) * typical_edge
