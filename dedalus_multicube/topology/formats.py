"""Read a surface from a file, by its extension."""

from pathlib import Path

from ..errors import InputError
from . import format_gmsh, format_obj, format_off, format_ply, format_stl, format_vtk, format_vtu
from .files import decode, read_bytes
from .manifold import Manifold

_READERS = {
    ".obj": format_obj.read,
    ".off": format_off.read,
    ".ply": format_ply.read,
    ".stl": format_stl.read,
    ".msh": format_gmsh.read,
    ".vtk": format_vtk.read,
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
        return Manifold._from_mesh(_READERS[suffix](data))
    if suffix == ".vtu":
        return Manifold._from_mesh(format_vtu.read(path))
    if suffix == ".json" or decode(data[:256]).lstrip().startswith("{"):
        return Manifold.from_json(decode(data))
    raise InputError(
        f'Unknown format "{path.suffix}". The extension must say what the file is: .json for gluings, '
        f"or {', '.join(_READERS)} or .vtu for a mesh."
    )
