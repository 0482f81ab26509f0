"""Name a VTK mesh's parts by the material numbers in one of its cell arrays, for both kinds of file."""

import reprlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, did_you_mean
from ..topology.boundaries import listed
from ..topology.checks import counted
from ..topology.polygon_mesh import PolygonMesh
from .cursor import LARGEST_INTEGER


class Header(NamedTuple):
    """What a file says of an array of data on its cells or on its points."""

    name: str
    on_cells: bool
    components: int
    type: str  # as the file spells it
    is_numeric: bool


def find_materials(headers: Sequence[Header], name: str) -> int:
    """Return the index of the cell array of this name, which must have one number for each cell."""
    index = next((k for k, header in enumerate(headers) if header.name == name and header.on_cells), None)
    if index is None and any(header.name == name for header in headers):
        problem = f"The array {reprlib.repr(name)} is on the points, and parts need one on the cells. "
    elif index is None:
        hint = did_you_mean(name, [header.name for header in headers if header.on_cells])
        problem = f"There is no cell array {reprlib.repr(name)}. {hint}"
    elif not headers[index].is_numeric:
        problem = f"The array {reprlib.repr(name)} has the type {headers[index].type!r}, and parts need integers. "
    elif headers[index].components != 1:
        problem = f"The array {reprlib.repr(name)} has {headers[index].components} components, and parts need one. "
    else:
        return index
    raise InputError(problem + _contents(headers))


def parts_of(mesh: PolygonMesh, materials: np.ndarray, name: str, headers: Sequence[Header]) -> dict[str, np.ndarray]:
    """Return the polygons of each material. `materials` has a number for every cell, but only the surface's count."""
    cells = mesh.polygon_label(np.arange(len(mesh.sizes)))
    numbers = materials[cells]
    wrong = np.unique(cells[~(abs(numbers) < LARGEST_INTEGER) | (numbers != np.rint(numbers))])
    if wrong.size:
        raise InputError(
            f"Parts need whole numbers of up to 15 digits, but in the array {reprlib.repr(name)} "
            f"{counted(wrong.size, 'cell has', 'cells have')} another value; the first is cell {wrong[0]}, with "
            f"{materials[wrong[0]]}. {_contents(headers)}"
        )
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order].astype(int), return_index=True)
    return dict(zip(map(str, distinct), np.split(order, starts[1:])))


def _contents(headers: Sequence[Header]) -> str:
    """Return a sentence that lists the file's arrays."""

    def names(on_cells: bool) -> str:
        return listed(dict.fromkeys(header.name for header in headers if header.on_cells == on_cells))

    on_points = f" Its point arrays are {names(False)}." if names(False) else ""
    if names(True):
        return f"The file's cell arrays are {names(True)}.{on_points}"
    return f"The file has no cell arrays: save it with its material numbers, or leave `parts` out.{on_points}"
