"""Stanford PLY, text or binary of either byte order, with any further elements and properties."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..topology.checks import check_size
from ..topology.polygon_mesh import PolygonMesh
from .cursor import Cursor, quoted

_CODES = {
    **dict(zip(b"char uchar short ushort int uint float double".split(), "bBhHiIfd")),
    **dict(zip(b"int8 uint8 int16 uint16 int32 uint32 float32 float64 int64".split(), "bBhHiIfdq")),
}


class Property(NamedTuple):
    code: str  # the `struct` code of its value, or of a list's items
    length_code: str | None = None  # that of a list's length

    @property
    def is_list(self) -> bool:
        return self.length_code is not None


class Element(NamedTuple):
    name: bytes
    rows: int
    properties: dict[bytes, Property]


def read(data: bytes) -> PolygonMesh:
    binary = re.search(rb"(?im)^[ \t]*format[ \t]+binary_(little|big)_endian", data[:65536])
    cursor = Cursor(data, bool(binary), ">" if binary and binary[1].lower() == b"big" else "<")
    points = np.empty((0, 3))
    polygons: Sequence[Sequence[int]] = []
    elements = _header(cursor)
    for element in elements:
        if element.name == b"vertex":
            points = _points(cursor, element)
        elif element.name == b"face":
            polygons = _polygons(cursor, element)
            if element is elements[-1]:
                cursor.require_no_more_faces(element.rows)
        elif element.properties:  # of no use, but in the way
            cursor.claim(element.rows, f"{quoted(element.name)} elements")
            _columns(cursor, element)
        if len(points) and len(polygons):
            break
    return PolygonMesh.from_lists(points, polygons)


def _header(cursor: Cursor) -> list[Element]:
    if [word.lower() for word in cursor.line()] != [b"ply"]:
        raise cursor.error('a PLY file must start with "ply"')
    elements: list[Element] = []
    while (words := [word.lower() for word in cursor.line()]) != [b"end_header"]:
        match words:
            case [b"element", b"tristrips", rows] if rows != b"0":
                raise cursor.error("the surface has triangle strips, and only faces are supported")
            case [b"element", name, rows]:
                elements.append(Element(name, cursor.parse([rows], "i")[0], {}))
            case [b"property", *types, name]:
                declared = _property(types)
                if declared is None:
                    raise cursor.error(f"property {quoted(name)} has no valid type")
                if not elements or name in elements[-1].properties:
                    raise cursor.error(f"property {quoted(name)} is repeated or belongs to no element")
                elements[-1].properties[name] = declared
    return elements


def _property(types: list[bytes]) -> Property | None:
    match types:
        case [value] if value in _CODES:
            return Property(_CODES[value])
        case [b"list", length, item] if item in _CODES and length in _CODES and _CODES[length] not in "fd":
            return Property(_CODES[item], _CODES[length])
    return None


def _points(cursor: Cursor, element: Element) -> np.ndarray:
    cursor.claim_vertices(element.rows)
    axes = b"x", b"y", b"z"
    if any(axis not in element.properties or element.properties[axis].is_list for axis in axes):
        raise InputError("The vertex element needs the properties x, y and z. Export the file again.")
    columns = _columns(cursor, element)
    return np.array([columns[axis] for axis in axes], float).T


def _polygons(cursor: Cursor, element: Element) -> Sequence[Sequence[int]]:
    cursor.claim(element.rows, "faces")
    check_size(element.rows)
    name = b"vertex_indices" if b"vertex_indices" in element.properties else b"vertex_index"
    indices = element.properties.get(name)
    if indices is None or not indices.is_list or indices.code in "fd":
        raise InputError("Faces need vertex_indices, a list of integers. Export the file again.")
    return _columns(cursor, element)[name]


def _columns(cursor: Cursor, element: Element) -> dict[bytes, Sequence]:
    """All values of each property."""
    properties = element.properties
    if not any(declared.is_list for declared in properties.values()):
        table = cursor.table(element.rows, "".join(declared.code for declared in properties.values()))
        return dict(zip(properties, table.T))
    columns: dict[bytes, list] = {name: [] for name in properties}
    for _ in range(element.rows):
        for name, (code, length_code) in properties.items():
            columns[name].append(cursor.take_counted(length_code, code) if length_code else cursor.take(1, code)[0])
    return dict(columns)
