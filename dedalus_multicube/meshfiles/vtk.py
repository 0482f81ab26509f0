"""Legacy VTK, text or binary."""

import re
import reprlib
from array import array

import numpy as np

from ..errors import InputError
from ..topology.checks import check_size
from ..topology.polygon_mesh import PolygonMesh
from .cursor import Cursor
from .vtk_attributes import INTEGERS, Attribute, attributes, type_code
from .vtk_cells import GHOST_BITS, LINE, POLYGON, STRIP, VERTEX, Cells, as_mesh
from .vtk_materials import find_materials, parts_of

_SECTIONS = {b"vertices": VERTEX, b"lines": LINE, b"polygons": POLYGON, b"triangle_strips": STRIP}  # of POLYDATA
_OFFSETS = re.compile(rb"\s*OFFSETS", re.IGNORECASE)  # how version 5 starts a list of cells
_END_OF_ARRAY = re.compile(rb"\s*\Z|\s+(?![-+.\d]+\s|[-+.\d]+\Z)[^\s\0]")  # no further number follows


def read(data: bytes, parts: str | None = None) -> PolygonMesh:
    """Return the mesh, with a part for each number in the cell array that `parts` names."""
    cursor = Cursor(data, binary=re.search(rb"(?i)\nBINARY\s+DATASET", data[:4096]) is not None, order=">")
    dataset = cursor.seek(rb"DATASET[ \t]+(?:POLYDATA|UNSTRUCTURED_GRID)")
    if not dataset:
        raise InputError("There is no DATASET POLYDATA or UNSTRUCTURED_GRID. Save the surface as either.")
    # Field data come first, and may have a name or a string "points". A faulty header gets its own message below.
    words = cursor.seek(rb"POINTS(?=[ \t]+\d+[ \t]+[a-z]\w*[ \t\r]*$)") or _require(cursor, "POINTS")
    (count,) = cursor.parse(words[1:], "i", 1)
    cursor.claim_vertices(count)
    points = cursor.table(count, 3 * type_code(cursor, words[-1]))
    sections = []
    while header := cursor.seek(rb"(?:CELLS|%s)(?=[ \t]+\d+[ \t]+\d+[ \t\r]*$)" % b"|".join(_SECTIONS)):
        sections.append(_cells(cursor, header))
    cells = Cells.joined(sections)
    count, arrays = len(cells.kinds), list(attributes(cursor))
    row = np.arange(count)  # of each cell in the arrays
    if dataset[1].lower() == b"polydata":  # its cells are numbered by section, in whatever order the file has those
        ranks = np.select([cells.kinds == kind for kind in _SECTIONS.values()], range(len(_SECTIONS)))
        row[np.argsort(ranks, kind="stable")] = np.arange(count)
    mesh = as_mesh(points, cells.without_ghosts(_ghosts(cursor, arrays, count)[row]))
    if parts is not None:
        headers = [found.header for found in arrays]
        materials = _materials(cursor, arrays[find_materials(headers, parts)], count)
        mesh.parts = parts_of(mesh, materials[row], parts, headers)
    return mesh


def _ghosts(cursor: Cursor, arrays: list[Attribute], count: int) -> np.ndarray:
    """Return whether the cell data mark each cell as a ghost or as hidden. The points may have such an array too."""
    for found in arrays:
        if found.header.on_cells and (bits := GHOST_BITS.get(found.header.name)):
            with np.errstate(invalid="ignore"):
                return found.read(cursor, count).astype(int) & bits != 0
    return np.zeros(count, bool)


def _materials(cursor: Cursor, found: Attribute, count: int) -> np.ndarray:
    """Return an array that has exactly one number for each cell. Any other would put cells in the wrong parts."""
    name = reprlib.repr(found.header.name)
    if found.length != count:
        raise InputError(f"The array {name} is for {found.length:,} cells, but there are {count:,}. Export it again.")
    materials = found.read(cursor, count)
    if not _END_OF_ARRAY.match(cursor.data, cursor.position):
        raise cursor.error(f"the array {name} should end, with one number for each of the {count:,} cells")
    return materials


def _require(cursor: Cursor, keyword: str) -> list[bytes]:
    words = cursor.seek(keyword.encode())
    if not words:
        raise InputError(f"There is no {keyword} section: the file is truncated. Export or copy it again.")
    return words


def _cells(cursor: Cursor, header: list[bytes]) -> Cells:
    count, total = cursor.parse(header[1:], "i", 2)
    cursor.claim(count, "cells")
    cursor.claim(total, "indices")
    kind = _SECTIONS.get(header[0].lower())
    if kind == POLYGON:
        check_size(count - 1)  # version 5 counts offsets, of which there is one more
    if _OFFSETS.match(cursor.data, cursor.position):
        offsets = cursor.array(count, type_code(cursor, cursor.line()[-1], INTEGERS))
        connectivity = cursor.array(total, type_code(cursor, _require(cursor, "CONNECTIVITY")[-1], INTEGERS))
        offsets = offsets if count else np.zeros(1, int)
    else:
        offsets, connectivity = _unpacked(cursor, count, cursor.array(total, "i"))
    if kind is not None:
        return Cells.from_offsets(np.full(len(offsets) - 1, kind), offsets, connectivity)
    _require(cursor, "CELL_TYPES")
    return Cells.from_offsets(cursor.array(len(offsets) - 1, "i"), offsets, connectivity)


def _unpacked(cursor: Cursor, count: int, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and connectivity, from cells that each start with their size."""
    values, heads, at = numbers.data, array("q"), 0
    while len(heads) < count and at < len(values) and values[at] >= 0:
        heads.append(at)
        at += 1 + values[at]
    if len(heads) < count or at != len(values):
        raise cursor.error(f"the {count:,} cells that end here do not take the {len(values):,} numbers that they claim")
    return np.append(heads, at).astype(int) - np.arange(count + 1), np.delete(numbers, np.array(heads, int))
