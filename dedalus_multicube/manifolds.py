"""The catalogue of surfaces: built-in ones by name, and the user's own from files."""

import difflib
import os
import re
import reprlib
from pathlib import Path

from .errors import InputError
from .meshfiles import formats as _formats
from .topology import Manifold
from .topology import checks as _checks
from .topology import tables as _tables

__all__ = ["genus", "load", "names"]


def names() -> list[str]:
    """The built-in surfaces. `load` also takes "genusG" for any G."""
    return [*_tables.TABLES, "genus3_20"]


def genus(G: int) -> Manifold:
    """The orientable surface of genus G: sphere_6, torus_8, or from G = 2 on a ring of 10(G - 1) regions."""
    if not _checks.is_integer(G) or G < 0:
        raise InputError(f"The genus must be a whole number from 0 up, not {reprlib.repr(G)}.")
    manifold = _tables.chain(int(G) - 1) if G >= 2 else _tables.build(("sphere_6", "torus_8")[G])
    manifold.name = f"genus{G}"
    return manifold


def load(name_or_path: str | os.PathLike[str] | Manifold) -> Manifold:
    """A built-in surface, "genusG", a gluing file or a mesh file. A Manifold is returned as it is."""
    if isinstance(name_or_path, Manifold):
        return name_or_path
    if isinstance(name_or_path, os.PathLike):
        return _formats.read_surface(Path(name_or_path))
    if not isinstance(name_or_path, str):
        raise InputError(
            f"A surface is a built-in name, a path or a Manifold, not {reprlib.repr(name_or_path)}. "
            "For a list of gluings use Manifold(...), and for a genus use manifolds.genus(...)."
        )
    name = name_or_path
    if name in _tables.TABLES:
        return _tables.build(name)
    if match := re.fullmatch(r"genus(?:(3)_20|([0-9]{1,30}))", name):
        manifold = genus(int(match[1] or match[2]))
        manifold.name = name
        return manifold
    if os.path.exists(name) and not os.path.isdir(name) or "." in name or os.sep in name:
        return _formats.read_surface(Path(name))
    any_genus = [f"genus{digits}" for digits in re.findall("[0-9]+", name)[:1]]
    nearest = difflib.get_close_matches(name.lower(), names() + any_genus, n=1, cutoff=0.5)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    raise InputError(
        f"Unknown surface {reprlib.repr(name)}: it is neither built in nor a file.{hint} "
        f"The built-in surfaces are {', '.join(names())}, and genusG for any G."
    )
