"""Legacy VTK, text or binary. Read here because meshio refuses POLYDATA, the usual form of a surface."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..topology.checks import check_size
from ..topology.polygon_mesh import PolygonMesh
from .cursor import Cursor, quoted

_CODES = {
    **dict.fromkeys([b"int", b"vtktypeint32", b"vtkidtype"], "i"),
    **dict.fromkeys([b"long", b"vtktypeint64"], "q"),
    **dict.fromkeys([b"float", b"vtktypefloat32"], "f"),
    **dict.fromkeys([b"double", b"vtktypefloat64"], "d"),
}

# VTK's numbers for its types of cell
_VERTEX, _LINE, _TRIANGLE, _STRIP, _POLYGON, _PIXEL, _QUAD = 1, 3, 5, 6, 7, 8, 9
_CURVED_TRIANGLES, _CURVED_QUADS = (22, 34, 69), (23, 28, 70)

# Where the corners are among a cell's points, in order around it
_CORNERS = {
    **dict.fromkeys([_TRIANGLE, *_CURVED_TRIANGLES], (0, 1, 2)),
    **dict.fromkeys([_QUAD, *_CURVED_QUADS], (0, 1, 2, 3)),
    _PIXEL: (0, 1, 3, 2),
}
_SECTIONS = {b"vertices": _VERTEX, b"lines": _LINE, b"polygons": _POLYGON, b"triangle_strips": _STRIP}  # of POLYDATA
_OFFSETS = re.compile(rb"\s*OFFSETS", re.IGNORECASE)  # how version 5 starts a list of cells


def read(data: bytes) -> PolygonMesh:
    cursor = Cursor(data, binary=re.search(rb"(?i)\nBINARY\s+DATASET", data[:4096]) is not None, order=">")
    if not cursor.seek(rb"DATASET[ \t]+(?:POLYDATA|UNSTRUCTURED_GRID)"):
        raise InputError("There is no DATASET POLYDATA or UNSTRUCTURED_GRID. Save the surface as either.")
    words = _require(cursor, "POINTS")
    (count,) = cursor.parse(words[1:], "i", 1)
    cursor.claim_vertices(count)
    points = cursor.table(count, 3 * _code(cursor, words))
    cells: list[Sequence[int]] = []
    kinds: list[int] = []
    while section := cursor.seek(rb"(?:CELLS|%s)(?=[ \t]+\d+[ \t]+\d)" % b"|".join(_SECTIONS)):
        found = _cells(cursor, section)
        cells += found
        if section[0].lower() in _SECTIONS:
            kinds += [_SECTIONS[section[0].lower()]] * len(found)
        else:
            _require(cursor, "CELL_TYPES")
            kinds += cursor.take(len(found), "i")
    labels, polygons = [], []
    for label, (kind, cell) in enumerate(zip(kinds, cells)):
        for polygon in _polygons(kind, cell):
            labels.append(label)
            polygons.append(polygon)
    return PolygonMesh.from_lists(points, polygons, polygon_labels=np.array(labels))


def _require(cursor: Cursor, keyword: str) -> list[bytes]:
    words = cursor.seek(keyword.encode())
    if not words:
        raise InputError(f"There is no {keyword} section: the file is truncated. Export or copy it again.")
    return words


def _code(cursor: Cursor, words: list[bytes], allowed: str = "iqfd") -> str:
    code = _CODES.get(words[-1].lower(), "?")
    if code not in allowed:
        raise cursor.error(f"the data type {quoted(words[-1])} is not supported here")
    return code


def _cells(cursor: Cursor, section: list[bytes]) -> list[Sequence[int]]:
    count, total = cursor.parse(section[1:], "i", 2)
    cursor.claim(count, "cells")
    cursor.claim(total, "indices")
    if section[0].lower() == b"polygons":
        check_size(count - 1)  # version 5 counts offsets, of which there is one more
    if _OFFSETS.match(cursor.data, cursor.position):
        offsets = cursor.take(count, _code(cursor, cursor.line(), "iq"))
        indices = cursor.take(total, _code(cursor, _require(cursor, "CONNECTIVITY"), "iq"))
        if any(not 0 <= start <= stop <= total for start, stop in pairwise(offsets)):
            raise cursor.error(f"the offsets do not rise from 0 to {total}")
        return [indices[start:stop] for start, stop in pairwise(offsets)]
    return [cursor.take_counted("i", "i") for _ in range(count)]


def _polygons(kind: int, cell: Sequence[int]) -> list[Sequence[int]]:
    if kind == _STRIP:
        return [cell[k : k + 3] for k in range(len(cell) - 2)]
    if kind in _CORNERS:
        return [[cell[k] for k in _CORNERS[kind] if k < len(cell)]]
    return [cell] if kind == _POLYGON else []
