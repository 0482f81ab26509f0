"""From a polygon mesh to a gluing table."""

import numpy as np

from ..errors import InputError
from .checks import check_connected, check_valences, counted
from .closing import closed
from .gluing_table import GluingTable, first_members
from .orientation import vector_areas
from .polygon_mesh import PolygonMesh
from .square import face_ends

# A quad's vertices in the order of a region's corners: x runs from its first to its second, and y to its last.
_AS_CORNERS = [0, 3, 1, 2]


def glue(mesh: PolygonMesh) -> tuple[GluingTable, np.ndarray | None]:
    """The gluing table of a mesh, and the positions of its vertices if they span any area."""
    mesh, edge = closed(mesh)
    if mesh.all_quads:
        quads, points = mesh.corners.reshape(-1, 4), mesh.points
        polygon_of_region = np.arange(len(quads))
    else:
        quads, points = _split(mesh, edge)
        polygon_of_region = mesh.polygon
    corners = quads[:, _AS_CORNERS].ravel()
    table = _match(corners[face_ends(len(quads))])

    def vertex_name(vertex: int) -> str:
        if vertex < mesh.vertex_count:
            return mesh.vertex_name(vertex)
        return f"the centre of {mesh.polygon_name(vertex - mesh.vertex_count)}"

    # The table finds its vertices by walking around them, so it sees two where the mesh is pinched.
    mesh_vertex = corners[first_members(table.vertices())]
    pinched = np.flatnonzero(np.bincount(mesh_vertex) > 1)
    if pinched.size:
        raise InputError(
            f"The mesh is not a manifold: {counted(pinched.size, 'vertex is', 'vertices are')} pinched, with "
            f"separate fans of faces meeting at a point; the first is {vertex_name(pinched[0])}. "
            "Give each fan a vertex of its own."
        )
    check_connected(table.components(), lambda region: mesh.polygon_name(polygon_of_region[region]))
    check_valences(np.bincount(corners), vertex_name)
    if points is None or not vector_areas(points[corners.reshape(-1, 2, 2)]).any():
        return table, None
    return table, points[mesh_vertex]


def _split(mesh: PolygonMesh, edge: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """One quad for each corner. The new vertices follow the old: the polygons' centres, then the edges' midpoints."""
    centre = mesh.vertex_count + mesh.polygon
    midpoint_after = mesh.vertex_count + len(mesh.sizes) + edge
    midpoint_before = np.empty_like(midpoint_after)
    midpoint_before[mesh.following] = midpoint_after
    quads = np.stack([mesh.corners, midpoint_after, centre, midpoint_before], axis=1)
    if mesh.points is None:
        return quads, None
    at_corners = mesh.points[mesh.corners]
    centres = np.add.reduceat(at_corners, mesh.starts) / mesh.sizes[:, None]
    midpoints = np.empty((len(edge) // 2, 3))
    midpoints[edge] = (at_corners + at_corners[mesh.following]) / 2
    return quads, np.concatenate([mesh.points, centres, midpoints])


def _match(ends: np.ndarray) -> GluingTable:
    """Pair the faces that have the same two end vertices."""
    edge = ends.min(axis=1) * (ends.max() + 1) + ends.max(axis=1)
    pairs = np.argsort(edge).reshape(-1, 2)
    partner = np.empty(len(ends), int)
    partner[pairs] = pairs[:, ::-1]
    return GluingTable(partner, reversed=ends[:, 0] != ends[partner, 0])
