"""Gmsh's MSH 2 and 4.1, text or binary. Read here because meshio drops the tags that messages must quote."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..topology.checks import check_size, counted
from ..topology.mesh import Mesh
from .cursor import Cursor, check_vertex_count, quoted

# The number of nodes of each element type. Curved elements list their corners first.
_TRIANGLES = {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
_QUADS = {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36}
_POINTS_AND_LINES = {15: 1, 1: 2, 8: 3, 26: 4, 27: 5, 28: 6}
_SOLIDS = {4: 4, 5: 8, 6: 6, 7: 5, 11: 10, 12: 27, 13: 18, 14: 14, 17: 20, 18: 15, 19: 13, 29: 20, 30: 35}
_NODES = _TRIANGLES | _QUADS | _POINTS_AND_LINES | _SOLIDS

Element = tuple[int, int, Sequence[int]]  # type, tag, nodes


def read(data: bytes) -> Mesh:
    cursor = Cursor(data, binary=re.search(rb"\$MeshFormat\s+\S+ +1 ", data[:65536]) is not None)
    _section(cursor, "MeshFormat")
    version = cursor.line()[0]
    if version != b"4.1" and not version.startswith(b"2"):
        raise InputError(f"MSH version {quoted(version)} is not supported. Export version 4.1 or 2.2.")
    if cursor.binary and cursor.take(1, "i")[0] != 1:
        cursor.order = ">"
    _section(cursor, "Nodes")
    nodes = _nodes_4(cursor) if version == b"4.1" else _nodes_2(cursor)
    _section(cursor, "Elements")
    tags, faces = [], []
    for kind, tag, corners in _elements_4(cursor) if version == b"4.1" else _elements_2(cursor):
        if kind in _TRIANGLES or kind in _QUADS:
            tags.append(tag)
            faces.append(corners[: 3 if kind in _TRIANGLES else 4])
            check_size(len(faces))
    if not (abs(nodes[:, 0]) <= 2**53).all():
        raise InputError("A node tag is not a whole number in range. Export the file again.")
    labels = nodes[:, 0].astype(int)
    index = {label: k for k, label in enumerate(labels.tolist())}
    if unknown := [(node, tag) for tag, face in zip(tags, faces) for node in face if node not in index]:
        raise InputError(
            f"{counted(len(unknown), 'node tag is', 'node tags are')} out of range; the first is "
            f"{unknown[0][0]}, in element {unknown[0][1]}. Elements may use only the tags in $Nodes."
        )
    faces = [[index[node] for node in face] for face in faces]
    return Mesh.from_lists(nodes[:, 1:], faces, vertex_labels=labels, face_labels=np.array(tags))


def _section(cursor: Cursor, name: str) -> None:
    if not cursor.seek(rb"\$" + name.encode()):
        raise InputError(f"There is no ${name} section: the file is truncated or is not from Gmsh.")


def _node_count(kind: int) -> int:
    if kind not in _NODES:
        raise InputError(f"Gmsh element type {kind} is not supported. Export a first-order surface mesh.")
    return _NODES[kind]


def _nodes_2(cursor: Cursor) -> np.ndarray:
    (count,) = cursor.parse(cursor.line(), "i", 1)
    cursor.claim_vertices(count)
    return cursor.table(count, "iddd")


def _nodes_4(cursor: Cursor) -> np.ndarray:
    blocks, total = cursor.take(4, "q")[:2]
    cursor.claim_vertices(total)
    cursor.claim(blocks, "blocks of nodes")
    nodes, total = [np.empty((0, 4))], 0
    for _ in range(blocks):
        dimension, _, parametric = cursor.take(3, "i")
        (count,) = cursor.take(1, "q")
        cursor.claim(count, "vertices")
        check_vertex_count(total := total + count)
        tags = cursor.table(count, "q")
        points = cursor.table(count, "ddd" + "ddd"[: dimension if parametric else 0])
        nodes.append(np.hstack([tags, points[:, :3]]))
    return np.concatenate(nodes)


def _elements_2(cursor: Cursor) -> Iterator[Element]:
    (left,) = cursor.parse(cursor.line(), "i", 1)
    cursor.claim(left, "elements")
    while left > 0:
        # Binary files give the type once for a run of elements, and text files once for each.
        head = cursor.take(3, "i")
        kind, run, extras = head if cursor.binary else (head[1], 1, head[2])
        cursor.claim(run, "elements")
        for _ in range(run):
            tag = cursor.take(1, "i")[0] if cursor.binary else head[0]
            cursor.take(extras, "i")
            yield kind, tag, cursor.take(_node_count(kind), "i")
        left -= run


def _elements_4(cursor: Cursor) -> Iterator[Element]:
    blocks, total = cursor.take(4, "q")[:2]
    cursor.claim(total, "elements")
    cursor.claim(blocks, "blocks of elements")
    for _ in range(blocks):
        kind, (count,) = cursor.take(3, "i")[2], cursor.take(1, "q")
        cursor.claim(count, "elements")
        for _ in range(count):
            tag, *nodes = cursor.take(1 + _node_count(kind), "q")
            yield kind, tag, nodes
