"""Gmsh's MSH 2, 4.0 and 4.1, text or binary. Gmsh itself must not read it: it runs any script that it is given."""

import re

from ..errors import InputError
from ..topology.polygon_mesh import PolygonMesh
from .cursor import Cursor, quoted
from .files import decode
from .gmsh_2 import Version2
from .gmsh_4 import Version4
from .gmsh_model import Model

_NAME = re.compile(rb'(\d{1,9})\s+(\d{1,18})\s*(?:"(.*)"|(.*))')  # a group's dimension, number and name


def read(data: bytes) -> PolygonMesh:
    cursor = Cursor(data, binary=re.search(rb"\$MeshFormat\s+\S+ +1 ", data[:65536]) is not None)
    model = Model()
    sections = _version(cursor, model).sections | {b"physicalnames": lambda: _read_names(cursor, model)}
    while words := cursor.seek(rb"\$[a-z]\w{0,63}"):
        name = re.split(rb"\W", words[0][1:])[0]
        try:
            if name.lower() in sections:
                sections[name.lower()]()
                _require_end(cursor, name)
            elif not name.lower().startswith(b"end") and not cursor.seek(rb"\$End" + name):
                raise InputError("It has no end, so the file is truncated. Export or copy it again.")
        except InputError as error:
            raise InputError(f"${name.decode()}: {error}") from None
    return model.mesh()


def _version(cursor: Cursor, model: Model) -> Version2 | Version4:
    if not cursor.seek(rb"\$MeshFormat"):
        raise InputError(
            "There is no $MeshFormat section: the file is truncated or is not a mesh from Gmsh. "
            "Export version 4.1 or 2.2."
        )
    version, *others = cursor.line()
    if cursor.binary and cursor.take_one("i") != 1:  # the file has a 1 here to show its byte order
        cursor.order = ">"
    if version.startswith(b"2"):
        return Version2(cursor, model)
    if version not in (b"4", b"4.0", b"4.1"):
        raise InputError(f"MSH version {quoted(version)} is not supported. Export version 4.1 or 2.2.")
    return Version4(cursor, model, is_4_0=version != b"4.1", size_code="i" if others[1:2] == [b"4"] else "q")


def _read_names(cursor: Cursor, model: Model) -> None:
    """They are text in binary files too."""
    (count,) = cursor.parse(cursor.line(), "i", 1)
    for _ in range(count):
        line = cursor.whole_line()
        match = _NAME.match(line)
        if match is None:
            raise cursor.error(f'expected {count:,} lines like 1 7 "inlet" but found {quoted(line)}')
        name = match[3] or match[4] or b""
        model.names[int(match[1]), int(match[2])] = _as_text(name)


def _as_text(name: bytes) -> str:
    """Control characters cannot be typed in an equation, and would act on a terminal or break XML."""
    text = decode(b"    " + name).strip()  # the spaces keep `decode` from guessing at UTF-16
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _require_end(cursor: Cursor, name: bytes) -> None:
    if not cursor.skip(rb"\$End" + name):
        raise cursor.error(f"$End{name.decode()} should follow: the section is truncated, or longer than it claims")
