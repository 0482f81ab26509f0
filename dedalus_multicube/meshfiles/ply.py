"""Stanford PLY, text or binary of either byte order, with any further elements and properties."""

import re
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..topology.checks import check_size
from ..topology.mesh import Mesh
from .cursor import Cursor, quoted

_CODES = {
    **dict(zip(b"char uchar short ushort int uint float double".split(), "bBhHiIfd")),
    **dict(zip(b"int8 uint8 int16 uint16 int32 uint32 float32 float64 int64".split(), "bBhHiIfdq")),
}

Properties = dict[bytes, str]  # the type code of each; a list has two, for its length and its items


def read(data: bytes) -> Mesh:
    binary = re.search(rb"(?im)^[ \t]*format[ \t]+binary_(little|big)_endian", data[:65536])
    cursor = Cursor(data, bool(binary), ">" if binary and binary[1].lower() == b"big" else "<")
    points: Any = []
    faces: Sequence = []
    for name, count, properties in _header(cursor):
        if name == b"vertex":
            cursor.claim_vertices(count)
            if any(len(properties.get(axis, "")) != 1 for axis in (b"x", b"y", b"z")):
                raise InputError("The vertex element needs the properties x, y and z. Export the file again.")
            columns = _element(cursor, count, properties)
            points = list(zip(columns[b"x"], columns[b"y"], columns[b"z"]))
        elif name == b"face":
            cursor.claim(count, "faces")
            check_size(count)
            key = b"vertex_indices" if b"vertex_indices" in properties else b"vertex_index"
            if len(properties.get(key, "")) != 2 or properties[key][1] in "fd":
                raise InputError("Faces need vertex_indices, a list of integers. Export the file again.")
            faces = _element(cursor, count, properties)[key]
        elif properties:
            cursor.claim(count, f"{quoted(name)} elements")
            _element(cursor, count, properties)
        if len(points) and len(faces):
            break
    return Mesh.from_lists(points, faces)


def _header(cursor: Cursor) -> list[tuple[bytes, int, Properties]]:
    if [word.lower() for word in cursor.line()] != [b"ply"]:
        raise cursor.error('a PLY file must start with "ply"')
    elements: list[tuple[bytes, int, Properties]] = []
    while (words := [word.lower() for word in cursor.line()]) != [b"end_header"]:
        match words:
            case [b"element", name, count]:
                elements.append((name, cursor.parse([count], "i")[0], {}))
            case [b"property", b"list", *types, name] | [b"property", *types, name]:
                codes = "".join(_CODES.get(word, "?") for word in types)
                if "?" in codes or len(codes) != 1 + (words[1] == b"list") or codes[:-1] in ("f", "d"):
                    raise cursor.error(f"property {quoted(name)} has no valid type")
                if not elements or name in elements[-1][2]:
                    raise cursor.error(f"property {quoted(name)} is repeated or belongs to no element")
                elements[-1][2][name] = codes
    return elements


def _element(cursor: Cursor, count: int, properties: Properties) -> dict[bytes, Any]:
    """All values of each property."""
    if all(len(codes) == 1 for codes in properties.values()):
        return dict(zip(properties, cursor.table(count, "".join(properties.values())).T))
    columns: dict[bytes, list] = {name: [] for name in properties}
    for _ in range(count):
        for name, codes in properties.items():
            (value,) = cursor.take(1, codes[0])
            columns[name].append(cursor.take(value, codes[1]) if codes[1:] else value)
    return columns
