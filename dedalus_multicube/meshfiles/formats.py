"""Read a surface from a file, by its extension."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..topology import gluing_file
from ..topology.manifold import Manifold
from ..topology.polygon_mesh import PolygonMesh
from . import gmsh, obj, off, ply, stl, vtk, vtk_xml
from .files import decode, read_bytes

_VTK_READERS = {".vtk": vtk.read, ".vtu": vtk_xml.read, ".vtp": vtk_xml.read}
_READERS: dict[str, Callable[[bytes], PolygonMesh]] = {
    ".obj": obj.read,
    ".off": off.read,
    ".ply": ply.read,
    ".stl": stl.read,
    ".msh": gmsh.read,
    **_VTK_READERS,
}


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any complaint of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_surface(path: Path) -> Manifold:
    with reading(path):
        return as_manifold(read_content(path), path)


def has_cell_arrays(path: Path) -> bool:
    """Return whether the file is one of VTK's, the only formats whose arrays can name parts."""
    return path.suffix.lower() in _VTK_READERS


def read_with_parts(path: Path, array: str) -> Manifold:
    """Read a VTK file, with a part for each number in one of its cell arrays."""
    with reading(path):
        mesh = _VTK_READERS[path.suffix.lower()](read_bytes(path), array)
        return as_manifold(Manifold.from_polygon_mesh(mesh), path)


def as_manifold(content: Manifold | dict[str, Any], path: Path) -> Manifold:
    manifold = content if isinstance(content, Manifold) else Manifold.from_fields(content)
    manifold.name = manifold.name or path.stem
    return manifold


def read_content(path: Path) -> Manifold | dict[str, Any]:
    """The surface of a mesh, or the fields of a JSON file."""
    suffix, data = path.suffix.lower(), read_bytes(path)
    if suffix in _READERS:
        return Manifold.from_polygon_mesh(_READERS[suffix](data))
    if suffix == ".json" or decode(data[:256]).lstrip().startswith("{"):
        return gluing_file.parse(decode(data))
    raise InputError(
        f'Unknown format "{path.suffix}". The extension must say what the file is: .json for gluings, '
        f"or {', '.join(_READERS)} for a mesh."
    )
