"""STL, text or binary. It has no numbering, so facets and their corners are counted from 1."""

import numpy as np

from ..topology.checks import check_size
from ..topology.mesh import Mesh
from .cursor import Cursor
from .files import decode


def read(data: bytes) -> Mesh:
    # Binary headers may start with "solid" too, but any allowed facet count has a zero byte, unlike text.
    exact = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
    return _binary(data) if exact or "\0" in decode(data[:256] + b"    ") else _text(data)


def _binary(data: bytes) -> Mesh:
    cursor = Cursor(data, binary=True)
    cursor.take(80, "x")
    (count,) = cursor.take(1, "I")
    cursor.claim(count, "facets", 50)
    check_size(3 * count)
    points = cursor.table(count, "f" * 12 + "H")[:, 3:12].reshape(-1, 3)
    return Mesh(points, np.arange(3 * count), np.full(count, 3), first=1)


def _text(data: bytes) -> Mesh:
    cursor = Cursor(data)
    check_size(cursor.data.count(b"vertex "))
    points: list[list[float]] = []
    faces: list[range] = []
    while cursor.seek(b"facet"):
        start = len(points)
        while (words := cursor.line())[0].lower() != b"endfacet":
            if words[0].lower() == b"vertex":
                points.append(cursor.parse(words[1:], "d", 3))
            elif words[0].lower() == b"facet":
                raise cursor.error('a facet starts before the previous one\'s "endfacet"')
        faces.append(range(start, len(points)))
    return Mesh.from_lists(points, faces, first=1)
