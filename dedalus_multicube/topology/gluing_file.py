"""The JSON gluing file. The files of hyperbolic surfaces and of three-manifolds share its syntax and its version."""

import json
import re
import reprlib
from typing import Any

import numpy as np

from ..errors import InputError
from .boundaries import Boundaries
from .checks import check_size
from .gluing_table import GluingTable
from .square import FACES, transition

FORMAT_VERSION = 2
_NEW_IN_VERSION_2 = "boundaries", "parts", "patches"  # a file without them is version 1, which older releases read
# "curves" needs no version: a reader that ignores it gets the surface that it would make of the same mesh.

# Each pattern also matches whole strings, so that what is inside them is left alone.
_STRING = r'("(?:[^"\\\n]|\\.)*"?)'
_COMMENT = re.compile(_STRING + r"|(?://|#|```).*|/\*(?s:.*?)(?:\*/|\Z)")  # and Markdown's fences
_TRAILING_COMMA = re.compile(_STRING + r"|,(?=\s*[\]}])")


def parse(text: str) -> dict[str, Any]:
    """The file's fields, by lower-case name."""
    check_size(text.count('"face_a"') // 4)  # before the memory is spent; a region has at most four entries
    try:
        document = _loads(text)
    except RecursionError:
        raise InputError("The JSON is nested too deeply. A gluing file needs only five levels.") from None
    except ValueError as error:
        # In some Asian code pages, half of a character reads as a backslash.
        fix = "Correct it there" if text.isascii() else "Save it as UTF-8, or correct it there"
        raise InputError(f"The JSON is malformed or truncated ({error}). {fix}.") from None
    fields = {key.strip().lower(): v for key, v in document.items()} if isinstance(document, dict) else {}
    version = fields.get("format_version", 1)
    if not isinstance(version, int | float) or version % 1 != 0 or version < 1:
        raise InputError(f'"format_version" must be a whole number from 1 up, not {reprlib.repr(version)}.')
    if version > FORMAT_VERSION:
        raise InputError(
            f"The file has format version {version}, newer than version {FORMAT_VERSION}, "
            "which this release reads. Upgrade dedalus_multicube."
        )
    return fields


def is_hyperbolic(fields: dict[str, Any]) -> bool:
    return "gluings" not in fields and not fields.keys().isdisjoint({"lengths", "twists", "pants"})


def is_quotient(fields: dict[str, Any]) -> bool:
    """Tell whether the file describes a three-manifold by its group."""
    return "gluings" not in fields and not is_hyperbolic(fields) and bool(fields.keys() & {"generators", "curvature"})


def require_gluings(fields: dict[str, Any]) -> None:
    if is_quotient(fields):
        raise InputError("This is a three-manifold, and not a surface. Read it with shapes.load(...).")
    if is_hyperbolic(fields):
        raise InputError("This is a hyperbolic surface, and not only a gluing. Read it with shapes.load(...).")
    if "gluings" not in fields:
        raise InputError(
            '"gluings" is missing. A gluing file is a JSON object like {"gluings": [...]}, and a hyperbolic surface '
            'is one like {"lengths": [...], "twists": [...]}.'
        )


def face_lists(named: Boundaries) -> dict[str, list[tuple[int, str]]]:
    """Return the faces of each boundary or curve as a file lists them."""
    return {name: [(face // 4, FACES[face % 4]) for face in faces.tolist()] for name, faces in named.items()}


def write(table: GluingTable, **fields: object) -> str:
    """A gluing file with one gluing a line. Fields that are None are left out."""
    version = FORMAT_VERSION if any(fields.get(key) is not None for key in _NEW_IN_VERSION_2) else 1
    lines = [
        f'  "{key}": {json.dumps(value, default=np.ndarray.tolist)},\n'
        for key, value in {"format_version": version, **fields}.items()
        if value is not None
    ]
    first_sides = np.flatnonzero(np.arange(len(table.partner)) < table.partner)
    rows = zip(first_sides.tolist(), table.partner[first_sides].tolist(), table.reversed[first_sides].tolist())
    gluings = ",\n".join(
        f'    {{"a": {a // 4}, "face_a": "{FACES[a % 4]}", "b": {b // 4}, "face_b": "{FACES[b % 4]}", '
        f'"C": {transition(a, b, reverse)}}}'
        for a, b, reverse in rows
    )
    return "{\n" + "".join(lines) + '  "gluings": [\n' + gluings + "\n  ]\n}\n"


def _loads(text: str) -> object:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        # Tables are typed by hand. Blank out comments and trailing commas, keeping line and column numbers.
        for pattern in (_COMMENT, _TRAILING_COMMA):
            text = pattern.sub(_blank_unless_string, text)
        return json.loads(text)


def _blank_unless_string(match: re.Match[str]) -> str:
    return match[1] or re.sub(".", " ", match[0])
