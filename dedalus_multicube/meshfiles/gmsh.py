"""Gmsh's MSH 2 and 4.1, text or binary. Read here because meshio drops the tags that messages must quote."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..topology.checks import check_size, counted
from ..topology.polygon_mesh import PolygonMesh
from .cursor import LARGEST_INTEGER, Cursor, check_vertex_count, quoted

# The number of nodes of each element type. Curved elements list their corners first.
_TRIANGLES = {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
_QUADS = {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36}
_POINTS_AND_LINES = {15: 1, 1: 2, 8: 3, 26: 4, 27: 5, 28: 6}
_SOLIDS = {4: 4, 5: 8, 6: 6, 7: 5, 11: 10, 12: 27, 13: 18, 14: 14, 17: 20, 18: 15, 19: 13, 29: 20, 30: 35}
_NODES = _TRIANGLES | _QUADS | _POINTS_AND_LINES | _SOLIDS

Element = tuple[int, int, Sequence[int]]  # type, tag, nodes


def read(data: bytes) -> PolygonMesh:
    cursor = Cursor(data, binary=re.search(rb"\$MeshFormat\s+\S+ +1 ", data[:65536]) is not None)
    _section(cursor, "MeshFormat")
    version = cursor.line()[0]
    if version == b"4.1":
        read_nodes, read_elements = _nodes_4, _elements_4
    elif version.startswith(b"2"):
        read_nodes, read_elements = _nodes_2, _elements_2
    else:
        raise InputError(f"MSH version {quoted(version)} is not supported. Export version 4.1 or 2.2.")
    if cursor.binary and cursor.take_one("i") != 1:  # the file has a 1 here to show its byte order
        cursor.order = ">"
    _section(cursor, "Nodes")
    nodes = read_nodes(cursor)
    _section(cursor, "Elements")
    tags, polygons = [], []
    for kind, tag, element_nodes in read_elements(cursor):
        if kind in _TRIANGLES or kind in _QUADS:
            tags.append(tag)
            polygons.append(element_nodes[: 3 if kind in _TRIANGLES else 4])
            check_size(len(polygons))
    return _from_tags(nodes, tags, polygons)


def _from_tags(nodes: np.ndarray, tags: list[int], polygons: list[Sequence[int]]) -> PolygonMesh:
    """`nodes` has rows (tag, X, Y, Z), and `polygons` list the tags of their nodes."""
    if not (abs(nodes[:, 0]) <= LARGEST_INTEGER).all():
        raise InputError("A node tag is not a whole number in range. Export the file again.")
    labels = nodes[:, 0].astype(int)
    index = {label: k for k, label in enumerate(labels.tolist())}
    unknown = [(node, tag) for tag, polygon in zip(tags, polygons) for node in polygon if node not in index]
    if unknown:
        node, tag = unknown[0]
        raise InputError(
            f"{counted(len(unknown), 'node tag is', 'node tags are')} out of range; the first is "
            f"{node}, in element {tag}. Elements may use only the tags in $Nodes."
        )
    indexed = [[index[node] for node in polygon] for polygon in polygons]
    return PolygonMesh.from_lists(nodes[:, 1:], indexed, vertex_labels=labels, polygon_labels=np.array(tags))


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
    blocks, claimed, _, _ = cursor.take(4, "q")
    cursor.claim_vertices(claimed)
    cursor.claim(blocks, "blocks of nodes")
    nodes, total = [np.empty((0, 4))], 0
    for _ in range(blocks):
        dimension, _, parametric = cursor.take(3, "i")
        count = cursor.take_one("q")
        cursor.claim(count, "vertices")
        total += count
        check_vertex_count(total)
        tags = cursor.table(count, "q")
        parameters = "ddd"[:dimension] if parametric else ""  # u, v, w follow X, Y, Z
        points = cursor.table(count, "ddd" + parameters)
        nodes.append(np.hstack([tags, points[:, :3]]))
    return np.concatenate(nodes)


def _elements_2(cursor: Cursor) -> Iterator[Element]:
    (left,) = cursor.parse(cursor.line(), "i", 1)
    cursor.claim(left, "elements")
    while left > 0:
        if cursor.binary:  # the type comes once for a run of elements
            kind, run, extras = cursor.take(3, "i")
            cursor.claim(run, "elements")
        else:
            tag, kind, extras = cursor.take(3, "i")
            run = 1
        for _ in range(run):
            if cursor.binary:
                tag = cursor.take_one("i")
            cursor.take(extras, "i")
            yield kind, tag, cursor.take(_node_count(kind), "i")
        left -= run


def _elements_4(cursor: Cursor) -> Iterator[Element]:
    blocks, total, _, _ = cursor.take(4, "q")
    cursor.claim(total, "elements")
    cursor.claim(blocks, "blocks of elements")
    for _ in range(blocks):
        _, _, kind = cursor.take(3, "i")
        count = cursor.take_one("q")
        cursor.claim(count, "elements")
        for _ in range(count):
            tag, *nodes = cursor.take(1 + _node_count(kind), "q")
            yield kind, tag, nodes
