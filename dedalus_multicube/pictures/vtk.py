"""VTK's XML formats: a mesh of hexahedra, quads or lines (.vtu), and a list of such files in time (.pvd)."""

import base64
import re
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from .files import writing

_CELL_TYPES = {2: 3, 4: 9, 8: 12}  # VTK's numbers for a line, a quad and a hexahedron, by their corners

Arrays = dict[str, np.ndarray]


def write_vtu(path: Path, points: np.ndarray, cells: np.ndarray, point_data: Arrays, cell_data: Arrays) -> None:
    """Each array has a row for each point, or for each cell."""
    root = _root("UnstructuredGrid")
    root.attrib.update(header_type="UInt64", compressor="vtkZLibDataCompressor")
    count, corners = cells.shape
    piece = SubElement(root[0], "Piece", NumberOfPoints=str(len(points)), NumberOfCells=str(count))
    connections = {
        "connectivity": cells.ravel(),
        "offsets": corners * np.arange(1, count + 1),
        "types": np.full(count, _CELL_TYPES[corners], np.uint8),
    }
    sections = {"Points": {"Points": points}, "Cells": connections, "PointData": point_data, "CellData": cell_data}
    for tag, arrays in sections.items():
        SubElement(piece, tag).extend([_array(name, values) for name, values in arrays.items()])
    _write(root, path)


def write_pvd(path: Path, files: dict[str, float]) -> None:
    root = _root("Collection")
    for file, time in files.items():
        SubElement(root[0], "DataSet", timestep=repr(float(time)), part="0", file=file)
    _write(root, path)


def _root(kind: str) -> Element:
    root = Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian")
    SubElement(root, kind)
    return root


def _array(name: str, values: np.ndarray) -> Element:
    kind, dtype = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}[values.dtype.kind]
    name = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)  # XML has no way to write these
    element = Element("DataArray", type=kind, Name=name, format="binary")
    if values.ndim == 2:
        element.set("NumberOfComponents", str(values.shape[1]))
    raw = values.astype(dtype).tobytes()
    packed = zlib.compress(raw, 1)
    # One block: the count of blocks, their size, the size of the last, and each one's compressed size.
    header = np.array([1, len(raw), len(raw), len(packed)], "<u8").tobytes()
    element.text = (base64.b64encode(header) + base64.b64encode(packed)).decode()
    return element


def _write(root: Element, path: Path) -> None:
    indent(root)
    with writing(path):
        ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
