"""Geomview's OFF, text or binary, with or without normals, colours and texture coordinates."""

import re

from ..topology.checks import check_size
from ..topology.polygon_mesh import PolygonMesh
from .cursor import Cursor

_KEYWORD = re.compile(rb"(ST)?(C)?(N)?OFF", re.IGNORECASE)
# The floats that each letter of the keyword adds to a vertex: texture coordinates, a colour, a normal.
_EXTRA_FLOATS = (2, 4, 3)


def read(data: bytes) -> PolygonMesh:
    cursor = Cursor(data, binary=re.search(rb"(?m)^\w*OFF +BINARY", data[:4096]) is not None, order=">")
    header = b" ".join(cursor.line())
    keyword = _KEYWORD.match(header)
    if cursor.binary:
        vertex_count, polygon_count, _ = cursor.take(3, "i")
    else:
        # The keyword is optional, and the counts may follow it on the same line, even without a space.
        after_keyword = header[keyword.end() :] if keyword else header
        vertex_count, polygon_count = cursor.parse(after_keyword.split() or cursor.line(), "i", 2)
    cursor.claim_vertices(vertex_count)
    cursor.claim(polygon_count, "faces", size=4)
    check_size(polygon_count)
    if cursor.binary:
        letters = keyword.groups() if keyword else ()
        extras = sum(floats for floats, letter in zip(_EXTRA_FLOATS, letters) if letter)
        points = cursor.table(vertex_count, "f" * (3 + extras))[:, :3]
        mesh = PolygonMesh.from_lists(points, [_binary_polygon(cursor) for _ in range(polygon_count)])
    else:
        rows = [cursor.parse(cursor.line(), "d", 3) for _ in range(vertex_count)]
        mesh = PolygonMesh.from_lists(rows, [_text_polygon(cursor) for _ in range(polygon_count)])
    cursor.require_no_more_faces(polygon_count)
    return mesh


def _text_polygon(cursor: Cursor) -> list[int]:
    words = cursor.line()
    (size,) = cursor.parse(words, "i", 1)
    return cursor.parse(words[1:], "i", size)  # a colour may follow


def _binary_polygon(cursor: Cursor) -> list[int]:
    polygon = cursor.take_counted("i", "i")
    cursor.take_counted("i", "f")  # its colour
    return list(polygon)
