"""STL, text or binary. It has no numbering, so facets and their corners are counted from 1."""

import warnings

import numpy as np

from ..errors import InputError
from ..topology.checks import check_size
from ..topology.polygon_mesh import PolygonMesh
from .cursor import Cursor
from .files import decode

_TITLE_BYTES = 80
_HEADER_BYTES = _TITLE_BYTES + 4  # and the number of facets
_FACET = "fff" * 4 + "H"  # a normal, three corners and a spare number
_FACET_BYTES = 50


def read(data: bytes) -> PolygonMesh:
    # Binary titles may start with "solid" too, but any allowed facet count has a zero byte, unlike text.
    facets = int.from_bytes(data[_TITLE_BYTES:_HEADER_BYTES], "little")
    size_fits = len(data) == _HEADER_BYTES + _FACET_BYTES * facets
    has_zero = "\0" in decode(data[:256] + b"    ")  # the spaces keep `decode` from stripping zeros at the end
    return _binary(data) if size_fits or has_zero else _text(data)


def _binary(data: bytes) -> PolygonMesh:
    cursor = Cursor(data, binary=True)
    cursor.take(_TITLE_BYTES, "x")
    count = cursor.take_one("I")
    cursor.claim(count, "facets", _FACET_BYTES)
    check_size(3 * count)
    points = cursor.table(count, _FACET)[:, 3:12].reshape(-1, 3)
    surplus = data[cursor.position :].rstrip(b"\0\x1a \r\n")  # less than a facet is only padding
    if len(surplus) >= _FACET_BYTES:
        raise InputError(
            f"{len(data) - cursor.position:,} bytes follow the {count:,} facets that the file claims, from facet "
            f"{count + 1:,} on: it holds a second body, or its count is wrong. Export one body at a time."
        )
    return PolygonMesh(points, np.arange(3 * count), np.full(count, 3), counted_from=1)


def _text(data: bytes) -> PolygonMesh:
    cursor = Cursor(data)
    check_size(cursor.data.count(b"vertex "))
    points: list[list[float]] = []
    polygons: list[range] = []
    while cursor.seek(b"facet"):
        start = len(points)
        while (words := cursor.line())[0].lower() != b"endfacet":
            if words[0].lower() == b"vertex":
                points.append(cursor.parse(words[1:], "d", 3))
            elif words[0].lower() == b"facet":
                raise cursor.error('a facet starts before the previous one\'s "endfacet"')
        polygons.append(range(start, len(points)))
    if polygons and not cursor.seek(b"endsolid"):
        warnings.warn(f'No "endsolid" follows facet {len(polygons):,}, so the file may be truncated.', stacklevel=2)
    return PolygonMesh.from_lists(points, polygons, counted_from=1)
