"""Glue the open edges that a mesh declares to be copies of each other."""

import numpy as np

from ..errors import InputError
from .checks import counted
from .edges import Edges
from .gluing_table import GluingTable
from .polygon_mesh import PolygonMesh

LARGEST_MISFIT = 1e-6  # over a face's length. Gmsh copies curves far better, and more would show in the solution.

_FIX = "Make the curves exact copies under one translation or rotation, declare them Periodic, and mesh again."


def glued(mesh: PolygonMesh, table: GluingTable, edges: Edges, faces: np.ndarray) -> GluingTable:
    """`faces[face, point, component]` is where the faces lie."""
    copy, original, same_way = (np.concatenate(rows) for rows in zip(*(_pairs(edges, link) for link in mesh.periodic)))
    _check_paired(mesh, copy, original)

    def along_copy(of_edges: np.ndarray) -> np.ndarray:
        return np.where(same_way[:, None], of_edges[original], of_edges[original, ::-1])

    ours, theirs = mesh.edge_faces[copy], along_copy(mesh.edge_faces)
    opposed = (mesh.runs_with_edge[copy] == along_copy(mesh.runs_with_edge)) != same_way[:, None]
    their_points = np.where(opposed[..., None, None], faces[theirs, ::-1], faces[theirs])
    unlike = np.flatnonzero((_misfit(faces[ours], their_points) > LARGEST_MISFIT).any(axis=1))
    if unlike.size:
        raise InputError(
            f"{counted(unlike.size, 'periodic edge does', 'periodic edges do')} not match in length or shape; the "
            f"first is {mesh.edge_name(copy[unlike[0]])}, a copy of {mesh.edge_name(original[unlike[0]])}. {_FIX}"
        )
    partner, reverse = table.partner.copy(), table.reversed.copy()
    partner[ours], partner[theirs] = theirs, ours
    reverse[ours] = reverse[theirs] = opposed
    return GluingTable(partner, reverse)


def _pairs(edges: Edges, link: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For rows (copy, original) of vertices: the open edges among the copies, their originals, and if both run one way.

    An edge is given by the corner that it leaves. A missing original is −1.
    """
    copies, originals = link[np.argsort(link[:, 0])].T
    copy = edges.among(copies)
    image = originals[np.searchsorted(copies, edges.ends(copy))]
    original = edges.find(image)
    return copy, original, edges.ends(original)[:, 0] == image[:, 0]


def _check_paired(mesh: PolygonMesh, copy: np.ndarray, original: np.ndarray) -> None:
    """Every copy has an original, and no edge has two partners. A pair may be declared twice, or from both sides."""
    pairs = np.unique(np.sort([copy, original], axis=0)[:, original >= 0], axis=1)
    uses = np.bincount(pairs.ravel(), minlength=len(mesh.corners))
    lonely = copy[(original < 0) | (uses[copy] > 1) | (uses[original] > 1)]
    if lonely.size:
        raise InputError(
            f"{counted(lonely.size, 'periodic edge does', 'periodic edges do')} not match exactly one other edge "
            f"of the boundary; the first is {mesh.edge_name(lonely[0])}. {_FIX}"
        )


def _misfit(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """How far the best rigid motion leaves curves [..., point, component] apart, over their size."""
    ours, theirs = (curve - curve.mean(axis=-2, keepdims=True) for curve in (ours, theirs))
    left, _, right = np.linalg.svd(ours.swapaxes(-1, -2) @ theirs)
    distance = np.linalg.norm(ours @ left @ right - theirs, axis=-1).max(axis=-1)
    size = np.linalg.norm(ours, axis=-1).max(axis=-1) + np.linalg.norm(theirs, axis=-1).max(axis=-1)
    return distance / np.where(size > 0, size, 1)
