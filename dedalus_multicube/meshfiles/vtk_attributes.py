"""The types of number in a legacy VTK file, and its *attributes*: the arrays of data on its cells and points."""

from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from ..errors import InputError
from .cursor import Cursor, quoted
from .vtk_materials import Header

MAX_ARRAYS = 100_000  # each costs far more memory than its first line

INTEGERS = "bBhHiIqQ"  # as `struct` codes
_CODES = {
    **dict.fromkeys([b"char", b"signed_char", b"vtktypeint8"], "b"),
    **dict.fromkeys([b"unsigned_char", b"vtktypeuint8"], "B"),
    **dict.fromkeys([b"short", b"vtktypeint16"], "h"),
    **dict.fromkeys([b"unsigned_short", b"vtktypeuint16"], "H"),
    **dict.fromkeys([b"int", b"vtktypeint32", b"vtkidtype"], "i"),
    **dict.fromkeys([b"unsigned_int", b"vtktypeuint32"], "I"),
    **dict.fromkeys([b"long", b"vtktypeint64"], "q"),
    **dict.fromkeys([b"unsigned_long", b"vtktypeuint64"], "Q"),
    **dict.fromkeys([b"float", b"vtktypefloat32"], "f"),
    **dict.fromkeys([b"double", b"vtktypefloat64"], "d"),
}

# The kinds of attribute whose line is "KIND name type", with their numbers of components
_COMPONENTS = {b"vectors": 3, b"normals": 3, b"tensors": 9, b"tensors6": 6, b"global_ids": 1, b"pedigree_ids": 1}
_NAME, _COUNT = rb"[^\s#]+", rb"\d{1,18}"
_TYPE = rb"(?!nan|inf)[a-z]\w*"  # A row of numbers may end in a word too.
_LINES = [
    [rb"(?:CELL|POINT)_DATA", _COUNT],
    [_NAME, _COUNT, _COUNT, _TYPE],  # an array of a FIELD, with its name, components and length
    [rb"SCALARS", _NAME, _TYPE + rb"(?:[ \t]+%s)?" % _COUNT],
    [rb"COLOR_SCALARS", _NAME, _COUNT],
    [rb"TEXTURE_COORDINATES", _NAME, _COUNT, _TYPE],
    [rb"(?:%s)" % b"|".join(_COMPONENTS), _NAME, _TYPE],
]
_ANY_LINE = rb"(?:%s)(?=[ \t\r]*$)" % b"|".join(rb"[ \t]+".join(words) for words in _LINES)
_COLOUR = b"colour"  # in place of a type. VTK writes active scalars as colours if they are bytes.


class Attribute(NamedTuple):
    """An array that has been found in the file, but not yet read."""

    header: Header
    length: int  # how many cells or points the file claims for it
    position: int  # where its numbers start

    def read(self, cursor: Cursor, count: int) -> np.ndarray:
        """Return its first numbers, and leave the cursor after them."""
        cursor.position, type_name = self.position, self.header.type.encode()
        if type_name != _COLOUR:
            return cursor.array(count, type_code(cursor, type_name))
        return cursor.array(count, "B") if cursor.binary else np.rint(255 * cursor.array(count, "d"))


def attributes(cursor: Cursor) -> Iterator[Attribute]:
    """Find the arrays in the rest of the file by their first lines, so that no unwanted one needs to be understood."""
    on_cells, count = None, 0
    for _ in range(MAX_ARRAYS):
        if not (words := cursor.seek(_ANY_LINE)):
            return
        length = count
        match [words[0].lower(), *words[1:]]:
            case [b"cell_data" | b"point_data" as section, number]:
                on_cells, count = section == b"cell_data", int(number)
                continue
            case [_, components, number, type_name] if components.isdigit() and number.isdigit():
                name, length = words[0], int(number)
            case [b"scalars", name, type_name, *rest]:
                components = rest[0] if rest else b"1"
                cursor.skip(rb"LOOKUP_TABLE.*\n")
            case [b"color_scalars", name, components]:
                type_name = _COLOUR
            case [b"texture_coordinates", name, components, type_name]:
                pass
            case [kind, name, type_name]:
                components = b"%d" % _COMPONENTS[kind]
        if on_cells is not None:
            is_numeric = type_name == _COLOUR or type_name.lower() in _CODES
            text = unquote(name.decode(errors="replace"))  # VTK writes a space as %20.
            header = Header(text, on_cells, int(components), type_name.decode(), is_numeric)
            yield Attribute(header, length, cursor.position)
    raise InputError(f"The file has more arrays than the limit of {MAX_ARRAYS:,}. Save it with fewer.")


def type_code(cursor: Cursor, type_name: bytes, allowed: str = INTEGERS + "fd") -> str:
    """Return the `struct` code of one of VTK's types."""
    code = _CODES.get(type_name.lower(), "?")
    if code not in allowed:
        raise cursor.error(f"the data type {quoted(type_name)} is not supported here")
    return code
