"""Geomview's OFF, text or binary, with or without normals, colours and texture coordinates."""

import re

from ..topology.checks import check_size
from ..topology.mesh import Mesh
from .cursor import Cursor

_KEYWORD = re.compile(rb"(ST)?(C)?(N)?OFF", re.IGNORECASE)


def read(data: bytes) -> Mesh:
    cursor = Cursor(data, binary=re.search(rb"(?m)^\w*OFF +BINARY", data[:4096]) is not None, order=">")
    header = b" ".join(cursor.line())
    keyword = _KEYWORD.match(header)
    if cursor.binary:
        counts = cursor.take(3, "i")
    else:
        # The keyword is optional, and the counts may follow it on the same line, even without a space.
        counts = cursor.parse(header[keyword.end() if keyword else 0 :].split() or cursor.line(), "i", 2)
    cursor.claim_vertices(counts[0])
    cursor.claim(counts[1], "faces", 4)
    check_size(counts[1])
    if cursor.binary:
        extras = sum(size for size, flag in zip((2, 4, 3), keyword.groups() if keyword else ()) if flag)
        points = cursor.table(counts[0], "f" * (3 + extras))[:, :3]
        return Mesh.from_lists(points, [_binary_face(cursor) for _ in range(counts[1])])
    rows = [cursor.parse(cursor.line(), "d", 3) for _ in range(counts[0])]
    return Mesh.from_lists(rows, [_text_face(cursor) for _ in range(counts[1])])


def _text_face(cursor: Cursor) -> list[int]:
    words = cursor.line()
    return cursor.parse(words[1:], "i", *cursor.parse(words, "i", 1))


def _binary_face(cursor: Cursor) -> list[int]:
    face = cursor.take(cursor.take(1, "i")[0], "i")
    cursor.take(cursor.take(1, "i")[0], "f")  # its colour
    return list(face)
