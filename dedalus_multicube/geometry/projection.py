"""Project a coarse mesh onto a level set: X = P + t n with F(X) = 0.

P and n interpolate the vertices and their normals bilinearly. On an edge both depend only on its two ends, so
neighbouring regions meet exactly, and within a region X is as smooth as F.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..topology import Manifold
from .embedded import point_name

ADVICE = "F must be smooth, with a gradient on the surface; if it is, move the mesh closer or use a finer one."


class Projection:
    def __init__(self, mesh: Manifold, F: Callable[..., Any]):
        if mesh.positions is None or mesh.orientation is None:
            raise InputError(
                f"A level set needs an orientable mesh with vertex positions, and {mesh!r} "
                f"{'has no positions' if mesh.positions is None else 'has only one side'}. "
                "Give a mesh file or Manifold.from_faces(faces, vertices), or use shapes.from_map."
            )
        self.F, corners = F, mesh.positions[mesh.corner_vertex]
        along_x, along_y = np.diff(corners, axis=1), np.diff(corners, axis=2)
        normals = np.zeros_like(mesh.positions)
        outward = _unit(np.cross(along_x, along_y)) * mesh.orientation[:, None, None, None]
        np.add.at(normals, mesh.corner_vertex, outward)
        # With a typical edge as the unit of length, the search for t is the same at every scale.
        normals = _unit(normals) * np.linalg.norm([along_x[:, 0], along_y[:, :, 0]], axis=-1).mean()
        self.corners = np.stack([corners, normals[mesh.corner_vertex]])
        P, n = mesh.positions.T, normals.T
        rises = np.sign(self._values(P + 1e-3 * n) - self._values(P - 1e-3 * n))
        self.sign = -1 if np.nansum(rises) < 0 else 1  # sign × F is positive outside

    def _values(self, X: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(self.F(*X))
        if values.shape != X.shape[1:] or values.dtype.kind not in "fi":
            raise InputError(
                f"F(X, Y, Z) must return one real number for each point, but for arrays of the shape "
                f"{X.shape[1:]} it returned {values.dtype} of the shape {values.shape}. Write it with numpy."
            )
        return values

    def __call__(self, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        in_x, in_y = (np.stack([0.5 - s, 0.5 + s]) for s in (x, y))
        P, n = (in_x.T @ np.moveaxis(self.corners[:, regions], -1, 1) @ in_y).reshape(2, 3, -1)

        def refuse(point: int, why: str) -> InputError:
            region = regions[point // (len(x) * len(y))]
            return InputError(
                f"The point {point_name(P[:, point])} in region {region} of the mesh cannot be projected "
                f"onto F = 0: {why}. {ADVICE}"
            )

        def f(t: np.ndarray, points: np.ndarray) -> np.ndarray:
            X = P.take(points, axis=1) + t * n.take(points, axis=1)
            values = self.sign * self._values(X)
            if (bad := np.flatnonzero(~np.isfinite(values))).size:
                raise refuse(points[bad[0]], f"F is NaN or infinite at {point_name(X[:, bad[0]])}")
            return values

        t = _roots(f, P.shape[1])
        if np.isnan(t).any():
            raise refuse(int(np.isnan(t).argmax()), "F does not change sign along the mesh's normal")
        return (P + t * n).reshape(3, len(regions), len(x), len(y)).swapaxes(0, 1)


def _roots(f: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """For each of `count` functions f(t, which) the rising zero next to t = 0, or NaN."""
    todo, a, b = np.arange(count), np.zeros(count), np.zeros(count)
    fb = f(b, todo).astype(float)
    fa, direction = fb.copy(), np.where(fb > 0, -1, 1)
    # Walk out from the inside and in from the outside. Short steps first, not to miss a thin part.
    for distance in 0.1 * (1.4 ** np.arange(1, 30) - 1):
        a[todo], fa[todo], b[todo] = b[todo], fb[todo], direction[todo] * distance
        fb[todo] = f(b[todo], todo)
        todo = todo[direction[todo] * fb[todo] <= 0]
        if not todo.size:
            break
    roots = np.full(count, np.nan)
    todo = np.flatnonzero(direction * fb > 0)
    a, b, fa, fb = a[todo], b[todo], fa[todo], fb[todo]
    # Regula falsi, with Anderson and Björck's shrinking of the end that stays.
    for _ in range(200):
        if not todo.size:
            break
        t = b - fb * (b - a) / (fb - fa)
        ft = f(t, todo)
        roots[todo], crossed, shrink = t, (ft > 0) != (fb > 0), 1 - ft / fb
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa * np.where(shrink > 0.01, shrink, 0.5))
        going = (ft != 0) & (np.abs(t - b) > 1e-15 * (1 + np.abs(t)))
        todo, a, fa, b, fb = todo[going], a[going], fa[going], t[going], ft[going]
    return roots


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.finfo(float).tiny)
