"""Check that a mesh's polygons close up, sewing its seams if they do not."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from .checks import check_size, counted
from .gluing_table import classes, first_members
from .polygon_mesh import PolygonMesh

SEAM_WIDTH = 1e-4  # vertices on a seam are one if they are closer than this fraction of an edge
SEAM_NEIGHBOURS = 6  # how many near copies of a vertex are looked for; further ones join through these
LARGEST_COORDINATE = 1e90  # keeps volumes, which are cubic in the coordinates, finite


def closed(mesh: PolygonMesh) -> tuple[PolygonMesh, np.ndarray]:
    """The mesh with exactly two polygons at every edge, and the edge that leaves each corner."""
    _check_indices(mesh)
    _check_points(mesh)
    _check_repeats(mesh)
    if mesh.points is not None and not np.ptp(mesh.points[mesh.corners], axis=0).any():
        mesh = replace(mesh, points=None)  # all at one place: the file gives only the topology
    edge, sharing = _edges(mesh)
    # The mesh's shortest open edge is the safest measure of a seam. But where sizes differ by decades it is too
    # strict for the large polygons, so what stays open is then measured by its own edges.
    for locally in False, True:
        if mesh.points is not None and (sharing == 1).any():
            mesh = replace(mesh, corners=_sewn(mesh, mesh.points, np.flatnonzero(sharing[edge] == 1), locally))
            _check_repeats(mesh)
            edge, sharing = _edges(mesh)
    if (sharing > 2).any():
        corner = int(np.argmax(sharing[edge] > 2))
        raise InputError(
            f"The mesh is not a manifold: {counted(np.sum(sharing > 2), 'edge lies', 'edges lie')} in three or "
            f"more faces; the first is {mesh.edge_name(corner)}, in {sharing[edge[corner]]} faces. "
            "Remove inner walls and duplicate faces."
        )
    if (sharing == 1).any():
        corner = int(np.argmax(sharing[edge] == 1))
        raise InputError(
            f"The mesh has a boundary: {counted(np.sum(sharing == 1), 'edge lies', 'edges lie')} in only one "
            f"face; the first is {mesh.edge_name(corner)}. "
            "The surface must be closed: fill its holes, or check that its file is not truncated."
        )
    return mesh, edge


def _check_indices(mesh: PolygonMesh) -> None:
    if not mesh.sizes.size:
        raise InputError("The mesh has no faces. Export the surface's polygons, not only points or volumes.")
    small = np.flatnonzero(mesh.sizes < 3)
    if small.size:
        raise InputError(
            f"{counted(small.size, 'face has', 'faces have')} fewer than 3 vertices; the first is "
            f"{mesh.polygon_name(small[0])}. Remove degenerate faces."
        )
    check_size(len(mesh.sizes) if mesh.all_quads else len(mesh.corners))
    outside = np.flatnonzero((mesh.corners < 0) | (mesh.corners >= mesh.vertex_count))
    if outside.size:
        raise InputError(
            f"{counted(outside.size, 'vertex index is', 'vertex indices are')} out of range; the first is "
            f"{mesh.corners[outside[0]] + mesh.counted_from}, in {mesh.polygon_name(mesh.polygon[outside[0]])}. "
            f"There are {mesh.vertex_count:,} vertices, numbered from {mesh.counted_from}."
        )


def _check_points(mesh: PolygonMesh) -> None:
    if mesh.points is None:
        return
    wild = np.flatnonzero(~(abs(mesh.points) < LARGEST_COORDINATE).all(axis=1))
    if wild.size:
        raise InputError(
            f"{counted(wild.size, 'vertex has', 'vertices have')} a coordinate that is not finite or is "
            f"beyond 1e90; the first is {mesh.vertex_name(wild[0])}. Correct its position."
        )


def _check_repeats(mesh: PolygonMesh) -> None:
    pairs = np.sort(mesh.polygon * mesh.vertex_count + mesh.corners)  # (polygon, vertex) as one number
    repeated = pairs[1:][pairs[1:] == pairs[:-1]]
    if repeated.size:
        polygon, vertex = np.divmod(repeated, mesh.vertex_count)
        raise InputError(
            f"{counted(np.unique(polygon).size, 'face repeats', 'faces repeat')} a vertex; the first is "
            f"{mesh.polygon_name(polygon[0])}, which repeats {mesh.vertex_name(vertex[0])}. "
            "Remove degenerate faces, or list each of their vertices once."
        )


def _edges(mesh: PolygonMesh) -> tuple[np.ndarray, np.ndarray]:
    """The edge that leaves each corner, and the number of polygons that share each edge."""
    start, end = mesh.corners, mesh.corners[mesh.following]
    pairs = np.minimum(start, end) * mesh.vertex_count + np.maximum(start, end)
    _, edge, sharing = np.unique(pairs, return_inverse=True, return_counts=True)
    return edge, sharing


def _sewn(mesh: PolygonMesh, points: np.ndarray, open_corners: np.ndarray, locally: bool) -> np.ndarray:
    """The corners, with coincident vertices of the edges that leave `open_corners` replaced by their first."""
    ends = mesh.corners[[open_corners, mesh.following[open_corners]]]
    lengths = np.linalg.norm(points[ends[0]] - points[ends[1]], axis=1)
    seam = np.unique(ends)
    places, place_of_vertex = np.unique(points[seam], axis=0, return_inverse=True)
    place_of_vertex = place_of_vertex.ravel()

    reach = np.full(len(places), np.inf if locally else SEAM_WIDTH * lengths.min())
    if locally:
        for end in ends:
            np.minimum.at(reach, place_of_vertex[np.searchsorted(seam, end)], SEAM_WIDTH * lengths)
    distances, neighbours = KDTree(places).query(places, k=SEAM_NEIGHBOURS, distance_upper_bound=reach.max())
    found = np.isfinite(distances)
    here, there = np.nonzero(found)[0], neighbours[found]
    close = distances[found] < np.minimum(reach[here], reach[there])

    group = classes(len(places), here[close], there[close])[place_of_vertex]
    replacement = np.arange(len(points))
    replacement[seam] = seam[first_members(group)][group]
    return replacement[mesh.corners]
