"""Check that a mesh's polygons fit together, and sew its seams."""

import warnings
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from .checks import LARGEST_COORDINATE, check_size, counted
from .gluing_table import classes, first_members
from .polygon_mesh import PolygonMesh

SEAM_WIDTH = 1e-4  # vertices on a seam are one if they are closer than this fraction of an edge
SEAM_NEIGHBOURS = 6  # how many near copies of a vertex are looked for; further ones join through these


def joined(mesh: PolygonMesh) -> tuple[PolygonMesh, np.ndarray]:
    """The mesh with its seams sewn and at most two polygons at every edge, and the edge that leaves each corner."""
    _check_indices(mesh)
    _check_points(mesh)
    _check_repeats(mesh)
    if mesh.points is not None and not np.ptp(mesh.points[mesh.corners], axis=0).any():
        mesh = replace(mesh, points=None)  # all at one place: the file gives only the topology
    edge, sharing = _edges(mesh)
    sewn, sewn_edge, sewn_sharing = _without_seams(mesh, edge, sharing)
    closes = (sewn_sharing == 2).all()
    if closes or not mesh.has_slits:
        _check_repeats(sewn)
        if not closes and len(sewn_sharing) < len(sharing):
            _warn_of_slits(mesh, np.flatnonzero(sharing[edge] < sewn_sharing[sewn_edge]))
        mesh, edge, sharing = sewn, sewn_edge, sewn_sharing
    if (sharing > 2).any():
        corner = int(np.argmax(sharing[edge] > 2))
        raise InputError(
            f"The mesh is not a manifold: {counted(np.sum(sharing > 2), 'edge lies', 'edges lie')} in three or "
            f"more faces; the first is {mesh.edge_name(corner)}, in {sharing[edge[corner]]} faces. "
            "Remove inner walls and duplicate faces."
        )
    return mesh, edge


def check_conforming(mesh: PolygonMesh, open_corners: np.ndarray) -> None:
    """Refuse hanging vertices, which would pass for slits. There, an open edge doubles back along a longer one."""
    if mesh.points is None:
        return
    ends = mesh.corners[np.column_stack([open_corners, mesh.following[open_corners]])]
    # Two open edges leave each vertex of the boundary. These arrays are indexed [vertex, which of the two].
    meeting = np.argsort(ends.ravel(), kind="stable").reshape(-1, 2)
    corners = open_corners[meeting // 2]
    near, far = ends.ravel()[meeting], ends[:, ::-1].ravel()[meeting]
    along = mesh.points[far] - mesh.points[near]
    length = np.linalg.norm(along, axis=-1)
    turn = np.linalg.norm(along[:, 0] * length[:, 1:] - along[:, 1] * length[:, :1], axis=-1)
    doubles_back = turn < SEAM_WIDTH * length.prod(axis=1)
    unequal = length.min(axis=1) < (1 - SEAM_WIDTH) * length.max(axis=1)
    two_polygons = mesh.polygon[corners[:, 0]] != mesh.polygon[corners[:, 1]]
    found = np.flatnonzero(doubles_back & unequal & two_polygons)
    if found.size:
        hanging, long_edge = far[found, length[found].argmin(axis=1)], corners[found, length[found].argmax(axis=1)]
        raise InputError(
            f"{counted(np.unique(hanging).size, 'vertex hangs', 'vertices hang')} in the middle of another face's "
            f"edge; the first is {mesh.vertex_name(hanging[0])}, on {mesh.edge_name(long_edge[0])}. "
            "Neighbours must share whole edges: split the longer edge there too."
        )


def _without_seams(
    mesh: PolygonMesh, edge: np.ndarray, sharing: np.ndarray
) -> tuple[PolygonMesh, np.ndarray, np.ndarray]:
    """The sewn mesh, with its `_edges`."""
    # The mesh's shortest open edge is the safest measure of a seam. But where sizes differ by decades it is too
    # strict for the large polygons, so what stays open is then measured by its own edges.
    for locally in False, True:
        if mesh.points is not None and (sharing == 1).any():
            corners = _sewn(mesh, mesh.points, np.flatnonzero(sharing[edge] == 1), locally)
            if (corners != mesh.corners).any():
                mesh = replace(mesh, corners=corners)
                edge, sharing = _edges(mesh)
    return mesh, edge, sharing


def _warn_of_slits(mesh: PolygonMesh, sewn_corners: np.ndarray) -> None:
    """Loose pieces must be sewn. But a cut in a connected mesh with a boundary may have been meant."""
    piece = classes(mesh.vertex_count, mesh.corners, mesh.corners[mesh.following])[mesh.corners]
    if (piece == piece[0]).all():
        warnings.warn(
            f"{counted(sewn_corners.size // 2, 'edge was', 'edges were')} sewn, since two faces meet there with "
            f"separate vertices; the first is {mesh.edge_name(sewn_corners[0])}. To keep a slit open, save the "
            "mesh as .msh.",
            stacklevel=2,
        )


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
    used, users = [mesh.corners], [mesh.polygon]
    for element, polygons, nodes in mesh.curved:
        used.append(nodes[:, element.corners :].ravel())
        users.append(np.repeat(polygons, element.nodes - element.corners))
    vertex, polygon = np.concatenate(used), np.concatenate(users)
    outside = np.flatnonzero((vertex < 0) | (vertex >= mesh.vertex_count))
    if outside.size:
        raise InputError(
            f"{counted(outside.size, 'vertex index is', 'vertex indices are')} out of range; the first is "
            f"{vertex[outside[0]] + mesh.counted_from}, in {mesh.polygon_name(polygon[outside[0]])}. "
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
