"""Check that a mesh's faces close up, sewing its seams if they do not."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from .checks import check_size, counted
from .connectivity import classes
from .mesh import Mesh

# Vertices on a seam are one if they are closer than this fraction of the shortest edge.
_SEAM = 1e-4


def closed(mesh: Mesh) -> tuple[Mesh, np.ndarray]:
    """The mesh with exactly two faces at every edge, and the edge that leaves each corner."""
    _check_indices(mesh)
    _check_repeats(mesh)
    if mesh.points is not None and not np.ptp(mesh.points[mesh.corners], axis=0).any():
        mesh = replace(mesh, points=None)
    edge, faces = _edges(mesh)
    if mesh.points is not None and (faces == 1).any():
        mesh = replace(mesh, corners=_sewn(mesh, mesh.points, np.flatnonzero(faces[edge] == 1)))
        _check_repeats(mesh)
        edge, faces = _edges(mesh)
    if (faces > 2).any():
        corner = int(np.argmax(faces[edge] > 2))
        raise InputError(
            f"The mesh is not a manifold: {counted(np.sum(faces > 2), 'edge lies', 'edges lie')} in three or "
            f"more faces; the first is {mesh.edge_name(corner)}, in {faces[edge[corner]]} faces. "
            "Remove inner walls and duplicate faces."
        )
    if (faces == 1).any():
        raise InputError(
            f"The mesh has a boundary: {counted(np.sum(faces == 1), 'edge lies', 'edges lie')} in only one "
            f"face; the first is {mesh.edge_name(int(np.argmax(faces[edge] == 1)))}. "
            "The surface must be closed: fill its holes, or check that its file is not truncated."
        )
    return mesh, edge


def _check_indices(mesh: Mesh) -> None:
    if not mesh.sizes.size:
        raise InputError("The mesh has no faces. Export the surface's polygons, not only points or volumes.")
    small = np.flatnonzero(mesh.sizes < 3)
    if small.size:
        raise InputError(
            f"{counted(small.size, 'face has', 'faces have')} fewer than 3 vertices; the first is "
            f"{mesh.face_name(small[0])}. Remove degenerate faces."
        )
    check_size(len(mesh.sizes) if (mesh.sizes == 4).all() else len(mesh.corners))
    outside = np.flatnonzero((mesh.corners < 0) | (mesh.corners >= mesh.vertex_count))
    if outside.size:
        raise InputError(
            f"{counted(outside.size, 'vertex index is', 'vertex indices are')} out of range; the first is "
            f"{mesh.corners[outside[0]] + mesh.first}, in {mesh.face_name(mesh.face[outside[0]])}. "
            f"There are {mesh.vertex_count:,} vertices, numbered from {mesh.first}."
        )
    # The bound keeps volumes, which are cubic in the coordinates, finite.
    if mesh.points is not None and (wild := np.flatnonzero(~(abs(mesh.points) < 1e90).all(axis=1))).size:
        raise InputError(
            f"{counted(wild.size, 'vertex has', 'vertices have')} a coordinate that is not finite or is "
            f"beyond 1e90; the first is {mesh.vertex_name(wild[0])}. Correct its position."
        )


def _check_repeats(mesh: Mesh) -> None:
    keys = np.sort(mesh.face * mesh.vertex_count + mesh.corners)
    face, vertex = np.divmod(keys[1:][keys[1:] == keys[:-1]], mesh.vertex_count)
    if face.size:
        raise InputError(
            f"{counted(np.unique(face).size, 'face repeats', 'faces repeat')} a vertex; the first is "
            f"{mesh.face_name(face[0])}, which repeats {mesh.vertex_name(vertex[0])}. "
            "Remove degenerate faces, or list each of their vertices once."
        )


def _edges(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The edge that leaves each corner, and the number of faces at each edge."""
    start, end = mesh.corners, mesh.corners[mesh.following]
    keys = np.minimum(start, end) * mesh.vertex_count + np.maximum(start, end)
    return np.unique(keys, return_inverse=True, return_counts=True)[1:]


def _sewn(mesh: Mesh, points: np.ndarray, unmatched: np.ndarray) -> np.ndarray:
    """The corners, with coincident vertices of the edges that leave `unmatched` replaced by their first."""
    start, end = mesh.corners[unmatched], mesh.corners[mesh.following[unmatched]]
    seam = np.union1d(start, end)
    places, place = np.unique(points[seam], axis=0, return_inverse=True)
    reach = _SEAM * np.linalg.norm(points[start] - points[end], axis=1).min()
    distance, near = KDTree(places).query(places, k=6, distance_upper_bound=reach)
    found = np.isfinite(distance)
    group = classes(len(places), np.nonzero(found)[0], near[found])[place.ravel()]
    merged = np.arange(len(points))
    merged[seam] = seam[np.unique(group, return_index=True)[1]][group]
    return merged[mesh.corners]
