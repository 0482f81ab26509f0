"""Read a surface from a file, by its extension."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from .files import decode, read_bytes
from .manifold import Manifold
from .mesh import Mesh

_READERS: dict[str, Callable[[bytes], Mesh]] = {}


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
    if suffix in ("", ".json") or decode(data[:256]).lstrip().startswith("{"):
        return Manifold.from_json(decode(data))
    raise InputError(
        f'Unknown format "{path.suffix}". Use a gluing file (.json) or a mesh ({", ".join(_READERS)}).'
    )
