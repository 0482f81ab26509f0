"""VTK's XML files of unstructured grids (.vtu) and of polygons (.vtp), with all their pieces."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..errors import InputError
from ..topology.checks import check_size, counted
from ..topology.polygon_mesh import PolygonMesh
from .cursor import check_number_count, check_vertex_count
from .files import decode
from .vtk_arrays import TYPES, Arrays, whole_number
from .vtk_cells import GHOST_BITS, LINE, POLYGON, STRIP, VERTEX, Cells, as_mesh, least_regions
from .vtk_materials import Header, find_materials, parts_of

MAX_TAGS = 1_000_000  # each costs far more memory than its text. This is enough for tens of thousands of pieces.

_APPENDED = re.compile(rb"(<AppendedData[^<>]*>)\s*_")  # what follows may be raw bytes, and so is not XML
_SECTIONS = {"Verts": VERTEX, "Lines": LINE, "Polys": POLYGON, "Strips": STRIP}  # in the order of their numbering


def read(data: bytes, parts: str | None = None) -> PolygonMesh:
    """Return the mesh, with a part for each number in the cell array that `parts` names."""
    root, appended = _parse(data)
    grid_pieces = root.findall("UnstructuredGrid/Piece")
    pieces = grid_pieces or root.findall("PolyData/Piece")
    if not pieces:
        raise InputError("There is no Piece of an UnstructuredGrid or of PolyData. Save the surface as either.")
    point_counts = [whole_number(piece, "NumberOfPoints") for piece in pieces]
    check_vertex_count(sum(point_counts))
    check_size(sum(whole_number(piece, "NumberOfPolys") for piece in pieces))

    arrays = Arrays(root, appended)
    reader = _PieceReader(arrays)
    points, cells, first_point = [], [], 0
    for number, (piece, count) in enumerate(zip(pieces, point_counts)):
        own = reader.grid_cells(piece) if grid_pieces else reader.polygon_cells(piece)
        _check_indices(own, count, number)
        cells.append(reader.with_cell_data(piece, own._replace(connectivity=own.connectivity + first_point)))
        points.append(reader.array(piece, "Points/DataArray", 3 * count, float).reshape(-1, 3))
        first_point += count
    mesh = as_mesh(np.concatenate(points), Cells.joined(cells))
    if parts is not None:
        materials = [_materials(arrays, piece, parts, len(own.kinds)) for piece, own in zip(pieces, cells)]
        headers = [header for piece in pieces for header, _ in _attributes(piece)]
        mesh.parts = parts_of(mesh, np.concatenate(materials), parts, headers)
    return mesh


def _materials(arrays: Arrays, piece: Element, name: str, count: int) -> np.ndarray:
    """Return the number of each cell of a piece. An empty piece need not have the array."""
    if not count:
        return np.zeros(0)
    found = list(_attributes(piece))
    _, array = found[find_materials([header for header, _ in found], name)]
    return arrays.read(array, count, float)


def _attributes(piece: Element) -> Iterator[tuple[Header, Element]]:
    """Yield the arrays of data on a piece's cells and points."""
    for section in "CellData", "PointData":
        for array in piece.iterfind(f"{section}/*[@Name]"):
            components, type_name = whole_number(array, "NumberOfComponents") or 1, array.get("type", "")
            yield Header(array.attrib["Name"], section == "CellData", components, type_name, type_name in TYPES), array


def _parse(data: bytes) -> tuple[Element, memoryview]:
    """The XML, and the data that are appended to it."""
    if b"<VTKFile" not in data:  # it may be UTF-16
        data = decode(data).encode()
    start = _APPENDED.search(data)
    text = decode(data[: start.end(1)] + b"</AppendedData></VTKFile>" if start else data).strip()
    if "<!DOCTYPE" in text or text.count("<") > MAX_TAGS:  # a DOCTYPE can define text that multiplies itself
        raise InputError(f"The XML has a DOCTYPE or more than {MAX_TAGS:,} tags. Export it again, in fewer pieces.")
    try:
        return ElementTree.fromstring(text), memoryview(data)[start.end() if start else len(data) :]
    except ElementTree.ParseError as error:
        raise InputError(f"The file is truncated, not valid XML ({error}). Export or copy it again.") from None


class _PieceReader:
    def __init__(self, arrays: Arrays):
        self._arrays, self._regions = arrays, 0

    def array(self, piece: Element, path: str, count: int, kind: type = int) -> np.ndarray:
        array = piece.find(path)
        if array is None and count:
            raise InputError(f"A piece lacks its array {path}. Export the file again.")
        return np.zeros(0, kind) if array is None else self._arrays.read(array, count, kind)

    def grid_cells(self, piece: Element) -> Cells:
        kinds = self.array(piece, "Cells/DataArray[@Name='types']", _cell_count(piece, "Cells"))
        return self._cells(piece, "Cells", kinds)

    def polygon_cells(self, piece: Element) -> Cells:
        return Cells.joined(
            [self._cells(piece, name, np.full(_cell_count(piece, name), kind)) for name, kind in _SECTIONS.items()]
        )

    def with_cell_data(self, piece: Element, cells: Cells) -> Cells:
        """Two of its arrays bear on the surface."""
        for data in piece.iterfind("CellData"):
            for array in data.iterfind("DataArray[@Name]"):
                if array.get("Name") == data.get("HigherOrderDegrees"):
                    degrees = self._arrays.read(array, 3 * len(cells.kinds), int).reshape(-1, 3)
                    cells = cells._replace(degrees=degrees[:, :2])
                elif bits := GHOST_BITS.get(array.attrib["Name"]):
                    cells = cells.without_ghosts(self._arrays.read(array, len(cells.kinds), int) & bits != 0)
        return cells

    def _cells(self, piece: Element, section: str, kinds: np.ndarray) -> Cells:
        """Each array shows whether the next is worth its memory."""
        check_size(self._regions + least_regions(kinds, np.zeros(len(kinds), np.int32)))
        offsets = np.append(0, self.array(piece, f"{section}/DataArray[@Name='offsets']", len(kinds)))
        self._regions += least_regions(kinds, np.diff(offsets))
        check_size(self._regions)
        connectivity = self.array(piece, f"{section}/DataArray[@Name='connectivity']", max(int(offsets[-1]), 0))
        return Cells.from_offsets(kinds, offsets, connectivity)


def _cell_count(piece: Element, section: str) -> int:
    count = whole_number(piece, f"NumberOf{section}")
    check_number_count(3 * count)  # each has a type, an offset and a point at least
    return count


def _check_indices(cells: Cells, point_count: int, piece: int) -> None:
    """Once the pieces are joined, a wrong index could pass for a point of the next."""
    outside = np.flatnonzero((cells.connectivity < 0) | (cells.connectivity >= point_count))
    if outside.size:
        cell = np.searchsorted(np.cumsum(cells.sizes), outside[0], side="right")
        raise InputError(
            f"{counted(outside.size, 'vertex index is', 'vertex indices are')} out of range; the first is "
            f"{cells.connectivity[outside[0]]}, in cell {cell} of piece {piece}. That has {point_count:,} vertices, "
            "numbered from 0."
        )
