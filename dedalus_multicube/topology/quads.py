"""From a polygon mesh to a gluing table."""

import numpy as np

from ..errors import InputError
from . import connectivity
from .checks import check_connected, check_valences, counted
from .closing import closed
from .mesh import Mesh
from .square import face_ends


def glue(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The gluing table of a mesh, and the positions of its vertices if they span any area."""
    mesh, edge = closed(mesh)
    if (mesh.sizes == 4).all():
        quads, points, face = mesh.corners.reshape(-1, 4), mesh.points, np.arange(len(mesh.sizes))
    else:
        (quads, points), face = _split(mesh, edge), mesh.face
    # x runs from a quad's first vertex to its second, and y from its first to its last.
    corners = quads[:, [0, 3, 1, 2]].ravel()
    partner, flipped = _match(corners[face_ends(len(quads))])

    def vertex_name(vertex: int) -> str:
        if vertex < mesh.vertex_count:
            return mesh.vertex_name(vertex)
        return f"the centre of {mesh.face_name(vertex - mesh.vertex_count)}"

    source = corners[np.unique(connectivity.vertices(partner, flipped), return_index=True)[1]]
    pinched = np.flatnonzero(np.bincount(source) > 1)
    if pinched.size:
        raise InputError(
            f"The mesh is not a manifold: {counted(pinched.size, 'vertex is', 'vertices are')} pinched, with "
            f"separate fans of faces meeting at a point; the first is {vertex_name(pinched[0])}. "
            "Give each fan a vertex of its own."
        )
    check_connected(connectivity.components(partner), lambda region: mesh.face_name(face[region]))
    check_valences(np.bincount(corners), vertex_name)
    if points is None or not vector_areas(points[corners.reshape(-1, 2, 2)]).any():
        return partner, flipped, None
    return partner, flipped, points[source]


def vector_areas(patches: np.ndarray) -> np.ndarray:
    """The integral of d/dx cross d/dy over bilinear patches with corners shaped (patches, 2, 2, 3)."""
    return np.cross(patches[:, 1, 0] - patches[:, 0, 1], patches[:, 1, 1] - patches[:, 0, 0]) / 2


def _split(mesh: Mesh, edge: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """One quad for each corner. The new vertices follow the old: face centres, then edge midpoints."""
    middle = mesh.vertex_count + len(mesh.sizes) + edge
    arriving = np.empty_like(middle)
    arriving[mesh.following] = middle
    quads = np.stack([mesh.corners, middle, mesh.vertex_count + mesh.face, arriving], axis=1)
    if mesh.points is None:
        return quads, None
    at = mesh.points[mesh.corners]
    centres = np.add.reduceat(at, np.cumsum(mesh.sizes) - mesh.sizes) / mesh.sizes[:, None]
    midpoints = np.empty((len(edge) // 2, 3))
    midpoints[edge] = (at + at[mesh.following]) / 2
    return quads, np.concatenate([mesh.points, centres, midpoints])


def _match(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair the faces that have the same two end vertices."""
    pairs = np.argsort(ends.min(axis=1) * (ends.max() + 1) + ends.max(axis=1)).reshape(-1, 2)
    partner = np.empty(len(ends), int)
    partner[pairs] = pairs[:, ::-1]
    return partner, ends[:, 0] != ends[partner, 0]
