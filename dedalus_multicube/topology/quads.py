"""From a polygon mesh to regions: their gluing table, their names and their places."""

import warnings
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from . import curving, patches, periodic
from .boundaries import Boundaries, completed
from .checks import check_connected, check_valences, counted
from .closing import check_conforming, joined
from .edges import Edges
from .gluing_table import GluingTable, first_members
from .orientation import vector_areas
from .polygon_mesh import PolygonMesh, ranges
from .square import face_ends

# A quad's vertices in the order of a region's corners: x runs from its first to its second, and y to its last.
_AS_CORNERS = [0, 3, 1, 2]

_ONE_BODY = "Give one body at a time. If they touch, mesh them as one, in Gmsh with Coherence or BooleanFragments."


class Regions(NamedTuple):
    table: GluingTable
    boundaries: Boundaries
    curves: Boundaries
    parts: dict[str, np.ndarray]
    patches: np.ndarray | None  # if the mesh spans any area
    periodic: bool
    labels: np.ndarray  # what the file calls the polygon of each region


def glue(given: PolygonMesh) -> Regions:
    mesh, edge = joined(given)
    quads, points = (mesh.corners.reshape(-1, 4), mesh.points) if mesh.all_quads else _split(mesh, edge)
    vertices = quads[:, _AS_CORNERS].ravel()
    table = unglued = _match(vertices[face_ends(len(quads))])
    _check_unpinched(mesh, table, vertices)

    corners = None if points is None else points[vertices.reshape(-1, 2, 2)]
    followed = curving.follow(mesh, table, corners) if corners is not None and vector_areas(corners).any() else None

    open_corners = np.flatnonzero(table.is_open[mesh.edge_faces[:, 0]])
    if open_corners.size and followed is not None and mesh.periodic:
        table = periodic.glued(mesh, table, Edges(mesh, open_corners), patches.on_faces(followed))
    check_connected(table.components(), lambda region: mesh.polygon_name(mesh.polygon_of_region[region]), _ONE_BODY)
    check_conforming(mesh, open_corners)
    _check_inner_valences(mesh, unglued, vertices)

    on_seam = table.partner != unglued.partner
    named = _named_faces(given)  # Its lines join the vertices as they were before any were merged.
    boundaries, curves = _boundaries_and_curves(named, table.is_open, on_seam)
    labels = mesh.polygon_label(mesh.polygon_of_region)
    return Regions(table, boundaries, curves, _named_regions(mesh), followed, bool(on_seam.any()), labels)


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
    midpoints = np.empty((edge.max() + 1, 3))
    midpoints[edge] = (at_corners + at_corners[mesh.following]) / 2
    return quads, np.concatenate([mesh.points, centres, midpoints])


def _match(ends: np.ndarray) -> GluingTable:
    """Pair the faces that have the same two end vertices. The others stay open."""
    edge = ends.min(axis=1) * (ends.max() + 1) + ends.max(axis=1)
    order = np.argsort(edge)
    first = np.flatnonzero(np.diff(edge[order]) == 0)
    partner = np.arange(len(ends))
    partner[order[first]], partner[order[first + 1]] = order[first + 1], order[first]
    return GluingTable(partner, reversed=ends[:, 0] != ends[partner, 0])


def _named_faces(mesh: PolygonMesh) -> Boundaries:
    """Return the faces along each group of lines, on one side of each line."""
    if not mesh.lines:
        return {}
    named, edges = {}, Edges(mesh, np.arange(len(mesh.corners)))
    for name, ends in mesh.lines.items():
        found = edges.find(ends)
        if (found < 0).any():
            _warn_of_loose_lines(mesh, name, ends[found < 0])
        named[name] = mesh.edge_faces[found[found >= 0]].ravel()
    return named


def _warn_of_loose_lines(mesh: PolygonMesh, name: str, ends: np.ndarray) -> None:
    """Warn of lines along which no polygon has an edge, since a condition on their group would not hold there."""
    warnings.warn(
        f"In the group {name!r}, {counted(len(ends), 'line is no edge', 'lines are no edges')} of the surface, and "
        f"cannot carry a condition; the first starts from {mesh.vertex_name(ends[0, 0])}. In Gmsh, embed the curve "
        "with Curve{...} In Surface{...}, or with BooleanFragments.",
        stacklevel=2,
    )


def _boundaries_and_curves(
    named: Boundaries, is_open: np.ndarray, on_seam: np.ndarray
) -> tuple[Boundaries, Boundaries]:
    """Divide each group into its open faces and its glued ones.

    A boundary's group often takes in the whole outline of a periodic cell. Its conditions are not meant for the seams,
    so these count only in a group that is no boundary.
    """
    boundaries = completed({name: faces[is_open[faces]] for name, faces in named.items()}, is_open)
    is_glued, is_inside = ~is_open, ~is_open & ~on_seam
    curves = {name: faces[(is_inside if name in boundaries else is_glued)[faces]] for name, faces in named.items()}
    return boundaries, curves


def _named_regions(mesh: PolygonMesh) -> dict[str, np.ndarray]:
    def pieces(polygons: np.ndarray) -> np.ndarray:
        return ranges(mesh.starts[polygons], mesh.sizes[polygons])

    return {name: polygons if mesh.all_quads else pieces(polygons) for name, polygons in mesh.parts.items()}


def _vertex_name(mesh: PolygonMesh, vertex: int) -> str:
    if vertex < mesh.vertex_count:
        return mesh.vertex_name(vertex)
    return f"the centre of {mesh.polygon_name(vertex - mesh.vertex_count)}"


def _check_unpinched(mesh: PolygonMesh, table: GluingTable, vertices: np.ndarray) -> None:
    """The table finds its vertices by walking around them, so it sees two where the mesh is pinched."""
    pinched = np.flatnonzero(np.bincount(vertices[first_members(table.vertices())]) > 1)
    if pinched.size:
        raise InputError(
            f"The mesh is not a manifold: {counted(pinched.size, 'vertex is', 'vertices are')} pinched, with "
            f"separate fans of faces meeting at a point; the first is {_vertex_name(mesh, pinched[0])}. "
            "Give each fan a vertex of its own."
        )


def _check_inner_valences(mesh: PolygonMesh, table: GluingTable, vertices: np.ndarray) -> None:
    """Any number of corners may meet on the boundary, and so at the tip of a periodic sector."""
    valence = np.bincount(vertices)
    valence[vertices[face_ends(table.regions)[table.is_open]]] = 0
    check_valences(valence, lambda vertex: _vertex_name(mesh, vertex))
