"""reference="mesh": a mesh's curved elements, or else the bilinear patches between a manifold's positions."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..topology import Manifold, patches
from . import chebyshev
from .induced import Induced, dot, point_name
from .reference import Definition
from .shapes.fitting import LARGEST_CREASE, outward_directions

LEAST_TWIST = 1e-6  # relative to a patch's own largest normal, so no size or unit matters. It is well above round-off.
THICKEST_PLANE = 1e-6  # over the mesh's width. Files in single precision hold a tilted plane no better.


@dataclass(frozen=True)
class MeshMetric(Induced):
    """Unless the mesh is flat or smooth, its patches meet at angles, which is where the curvature sits."""

    name = "mesh"
    has_curvature: bool = False
    has_seams: bool = False

    def coefficients(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        values = _patches(manifold, regions)
        # Measured from a corner of its own, a tiny patch far from the origin loses no digits.
        origin = values[:, :, :1, :1]
        coefficients = chebyshev.interpolate(values - origin)
        coefficients[:, :, :1, :1] += origin
        return coefficients

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        # Every rank checks the whole mesh where that is cheap, so that the count is the whole mesh's.
        values = _patches(manifold)
        if values.shape[-1] == 2:
            _check_convex(manifold, patches.corners(values))
        elif len(regions):
            patches.check_unfolded(values[regions], regions, manifold.region_name)
        if manifold.has_own_geometry and not self.has_curvature and _is_planar(values):
            _check_untangled(manifold, values)

    def definition(self) -> Definition:
        return {"kind": "mesh"}


def mesh_metric(manifold: Manifold) -> MeshMetric:
    values = _patches(manifold)
    if _is_planar(values):
        is_smooth = not _folds_back(manifold, values).any()
    else:
        is_smooth = bool((_bends(manifold, values) <= LARGEST_CREASE).all())
    return MeshMetric(has_curvature=is_smooth, has_seams=manifold.is_periodic)


def _patches(manifold: Manifold, regions: np.ndarray | slice = slice(None)) -> np.ndarray:
    values = manifold.patches_of(regions)
    if values is None:
        raise InputError(
            f'reference="mesh" needs the positions of the vertices in space, and '
            f"{manifold.name or 'this surface'} has none. Load a mesh file, give vertices to "
            'Manifold.from_faces, or use reference="smooth".'
        )
    return values


def _is_planar(values: np.ndarray) -> bool:
    """The corners give the plane, and all points must keep to it."""
    corners = patches.corners(values).reshape(-1, 3)
    centred = corners - corners.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    return bool(np.ptp(np.einsum("rcxy,c->rxy", values, normal)) <= THICKEST_PLANE * np.ptp(centred, axis=0).max())


def _bends(manifold: Manifold, values: np.ndarray) -> np.ndarray:
    """For each face, the largest 2 sin(angle / 2) by which the surface turns there. It is NaN at a degenerate one.

    Its ends are left out, since a patch may have no normal at a corner.
    """
    points = patches.points(values.shape[-1] + 2)
    with np.errstate(invalid="ignore"):
        leaving = [outward_directions(*patches.tangents(batch, points)) for batch in patches.batches(values)]
    ours = np.concatenate(leaving).reshape(-1, 3, len(points)).swapaxes(1, 2)[:, 1:-1]
    bend = np.linalg.norm(ours + patches.across(ours, manifold.table), axis=-1).max(axis=1)
    return np.where(manifold.is_open.ravel(), 0, bend)


def _folds_back(manifold: Manifold, values: np.ndarray) -> np.ndarray:
    """For each face of a flat mesh, where a bend is 0 or 2. A seam may turn by any angle."""
    faces = patches.on_faces(values)
    touches = patches.gaps(faces, manifold.table) <= patches.LARGEST_GAP
    return touches & (_bends(manifold, values) > 1)


def _check_untangled(manifold: Manifold, values: np.ndarray) -> None:
    faces = np.flatnonzero(_folds_back(manifold, values))
    if faces.size:
        region, other = faces[0] // 4, manifold.table.partner[faces[0]] // 4
        raise InputError(
            f"The flat mesh folds over itself at {faces.size // 2:,} of its regions' edges; the first lies between "
            f"{manifold.region_name(region)} and {manifold.region_name(other)}, one of which is inside out. Move "
            'its vertices or mesh again, or use reference="smooth", which needs only the topology.'
        )


def _check_convex(manifold: Manifold, corners: np.ndarray) -> None:
    bad = _degenerate_corners(corners)
    if bad.any():
        region, i, j = np.argwhere(bad)[0]
        raise InputError(
            f'reference="mesh" needs convex polygons with an area, but {bad.any(axis=(1, 2)).sum()} of the '
            f"{manifold.regions} regions are degenerate or not convex; the first is {manifold.region_name(region)}, "
            f"at the corner {point_name(corners[region, i, j])}. Move that vertex or triangulate the mesh, "
            'or use reference="smooth", which needs only the topology.'
        )


def _degenerate_corners(corners: np.ndarray) -> np.ndarray:
    """[region, x side, y side]: where the normal ∂ₓX × ∂ᵧX may vanish.

    The normal is linear in x and y. So it vanishes nowhere if at each corner it leans towards its mean. Nor does
    it on a twisted patch, where the corners' normals span space and their parallelogram therefore misses zero.
    """
    normal = np.moveaxis(np.cross(np.diff(corners, axis=1), np.diff(corners, axis=2)), -1, 1)
    largest = np.sqrt(dot(normal, normal)).max(axis=(1, 2), keepdims=True)
    leaning = dot(normal, normal.mean(axis=(2, 3), keepdims=True))
    twist = np.abs(np.linalg.det(normal.reshape(-1, 3, 4)[..., :3]))[:, None, None]
    return ~((leaning > patches.LEAST_LEANING * largest**2) | (twist > LEAST_TWIST * largest**3))
