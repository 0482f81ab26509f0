"""The patches with which regions follow a mesh's curved elements."""

from functools import cache

import numpy as np

from ..errors import InputError
from . import patches
from .checks import counted
from .elements import CORNERS, Element
from .gluing_table import GluingTable
from .polygon_mesh import PolygonMesh
from .square import bilinear


def follow(mesh: PolygonMesh, table: GluingTable, corners: np.ndarray) -> np.ndarray:
    """`corners[region, x side, y side, component]` are those that the regions would have if all were straight."""
    assert mesh.points is not None
    if not mesh.curved:
        return np.moveaxis(corners, -1, 1)
    M = 1 + max(block.element.order for block in mesh.curved)
    patches.check_points(table.regions, M)
    followed = bilinear(np.moveaxis(corners, -1, 1), patches.points(M), patches.points(M))
    for element, polygons, nodes in mesh.curved:
        own_corners = mesh.starts[polygons, None] + np.arange(element.corners)
        places = mesh.points[np.hstack([mesh.corners[own_corners], nodes[:, element.corners :]])]
        origin = places[:, :1]  # measured from here, a tiny element far from the origin loses no digits
        local = (places - origin).swapaxes(1, 2)
        regions = polygons[:, None] if mesh.all_quads else own_corners
        for piece, weights in zip(regions.T, _weights(element, M, split=not mesh.all_quads)):
            followed[piece] = (origin.swapaxes(1, 2) + local @ weights.T).reshape(-1, 3, M, M)
    patches.check_unfolded(followed, mesh.polygon_of_region, mesh.polygon_name)
    _check_no_gap(mesh, table, patches.on_faces(followed))
    return followed


@cache
def _weights(element: Element, M: int, split: bool) -> list[np.ndarray]:
    """For each region of an element, the shape functions [point, node] at the points of its patch.

    A region is a bilinear piece of the (u, v) plane. So its map is a polynomial of the element's order in x and
    in y, and it traces its part of an edge at the element's own pace.
    """
    uv = CORNERS[element.corners]
    if split:
        after, before = (uv + np.roll(uv, -1, axis=0)) / 2, (uv + np.roll(uv, 1, axis=0)) / 2
        pieces = [[[uv[k], before[k]], [after[k], uv.mean(axis=0)]] for k in range(element.corners)]
    else:
        pieces = [[[uv[0], uv[3]], [uv[1], uv[2]]]]
    lattices = bilinear(np.moveaxis(np.array(pieces), -1, 1), patches.points(M), patches.points(M))
    return [element.shape_functions(u.ravel(), v.ravel()) for u, v in lattices]


def _check_no_gap(mesh: PolygonMesh, table: GluingTable, faces: np.ndarray) -> None:
    apart = np.flatnonzero((patches.gaps(faces, table) > patches.LARGEST_GAP)[mesh.edge_faces].any(axis=1))
    if apart.size:
        raise InputError(
            f"{counted(apart.size // 2, 'edge is', 'edges are')} curved differently by the faces on either side; "
            f"the first is {mesh.edge_name(apart[0])}. Give all elements one order, and let neighbours share the "
            "nodes on their edge."
        )
