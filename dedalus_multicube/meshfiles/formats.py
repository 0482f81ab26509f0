"""Read a surface from a file, by its extension."""

from pathlib import Path

from ..errors import InputError
from ..topology.manifold import Manifold
from . import gmsh, obj, off, ply, stl, vtk, vtu
from .files import decode, read_bytes

_READERS = {
    ".obj": obj.read,
    ".off": off.read,
    ".ply": ply.read,
    ".stl": stl.read,
    ".msh": gmsh.read,
    ".vtk": vtk.read,
}


def read_surface(path: Path) -> Manifold:
    try:
        manifold = _read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    manifold.name = manifold.name or path.stem
    return manifold


def _read(path: Path) -> Manifold:
    suffix, data = path.suffix.lower(), read_bytes(path)
    if suffix in _READERS:
        return Manifold.from_polygon_mesh(_READERS[suffix](data))
    if suffix == ".vtu":
        return Manifold.from_polygon_mesh(vtu.read(path))
    if suffix == ".json" or decode(data[:256]).lstrip().startswith("{"):
        return Manifold.from_json(decode(data))
    raise InputError(
        f'Unknown format "{path.suffix}". The extension must say what the file is: .json for gluings, '
        f"or {', '.join(_READERS)} or .vtu for a mesh."
    )
