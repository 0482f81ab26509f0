"""The catalogue of surfaces: built-in ones by name, and the user's own from files."""

import os
import re
import reprlib
from collections.abc import Sequence
from pathlib import Path

from .errors import InputError, did_you_mean
from .meshfiles.formats import read_surface
from .topology import Manifold, built_in
from .topology.checks import is_integer

__all__ = ["genus", "load", "names"]

ManifoldLike = Manifold | str | os.PathLike[str]

_ALIASES = {"genus3_20": 3}  # the paper's name for a member of the genus family
_SIMILARITY = 0.5  # low enough that a first word finds its surface, as "klein" does


class UnknownSurface(InputError):
    """A name that is neither built in nor a file's."""

    def __init__(self, name: str):
        super().__init__(name)
        self.name = name

    def __str__(self) -> str:
        return self.message()

    def message(self, shapes: Sequence[str] = ()) -> str:
        """`shapes` are further names, which the caller would have understood."""
        genus_in_name = [f"genus{digits}" for digits in re.findall("[0-9]+", self.name)[:1]]
        hint = did_you_mean(self.name.lower(), [*names(), *genus_in_name, *shapes], _SIMILARITY, quote='"')
        return (
            f"Unknown surface {reprlib.repr(self.name)}: it is neither built in nor a file. {hint}"
            f"The built-in surfaces are {', '.join(names())}, and genusG for any G."
            + (f" The built-in shapes are {', '.join(shapes)}." if shapes else "")
        )


def names() -> list[str]:
    """List the built-in surfaces.

    Returns
    -------
    list of str
        Their names. `load` also takes "genusG" for any G.
    """
    return [*built_in.SURFACES, *_ALIASES]


def genus(G: int) -> Manifold:
    """Make the closed, orientable surface of a genus, as Lindblom, Taylor and Rinne glue it (arXiv 1411.6785).

    Parameters
    ----------
    G : int
        The number of handles, from 0 up.

    Returns
    -------
    Manifold
        It has the gluing of sphere_6 or torus_8, or from G = 2 on is a ring of 10 (G − 1) regions.

    Raises
    ------
    InputError
        If G is not a whole number from 0 up, or would pass the limit on regions.
    """
    if not is_integer(G) or G < 0:
        raise InputError(f"The genus must be a whole number from 0 up, not {reprlib.repr(G)}.")
    manifold = built_in.ring(int(G) - 1) if G >= 2 else built_in.build("sphere_6" if G == 0 else "torus_8")
    manifold.name = f"genus{G}"
    return manifold


def load(name_or_path: ManifoldLike) -> Manifold:
    """Get a surface by its name, or read it from a file.

    Parameters
    ----------
    name_or_path : str, path or Manifold
        One of `names()`, "genusG", a gluing file or a mesh file. A built-in name wins over a file of that name.

    Returns
    -------
    Manifold
        One that was given is returned as it is.

    Raises
    ------
    InputError
        If the name is unknown, or the file cannot be read as a surface.
    """
    if isinstance(name_or_path, Manifold):
        return name_or_path
    if (path := file_named(name_or_path)) is not None:
        return read_surface(path)
    if not isinstance(name_or_path, str):
        raise InputError(
            f"A surface is a built-in name, a path or a Manifold, not {reprlib.repr(name_or_path)}. "
            "For a list of gluings use Manifold(...), and for a genus use manifolds.genus(...). "
            "For one of SnapPy's manifolds use spaces.from_snappy(...)."
        )
    name = name_or_path
    if name in built_in.SURFACES:
        return built_in.build(name)
    if (G := _genus_named(name)) is not None:
        manifold = genus(G)
        manifold.name = name
        return manifold
    raise UnknownSurface(name)


def file_named(surface: object) -> Path | None:
    """The file that is meant, if any. A built-in name wins over a file of that name."""
    if isinstance(surface, str):
        is_built_in = surface in built_in.SURFACES or _genus_named(surface) is not None
        return Path(surface) if not is_built_in and _is_meant_as_path(surface) else None
    return Path(surface) if isinstance(surface, os.PathLike) else None


def _genus_named(name: str) -> int | None:
    match = re.fullmatch(r"genus([0-9]{1,30})", name)  # `int` refuses thousands of digits
    return int(match[1]) if match else _ALIASES.get(name)


def _is_meant_as_path(name: str) -> bool:
    """A folder that happens to have a mistyped surface's name does not count."""
    return "." in name or os.sep in name or (os.path.exists(name) and not os.path.isdir(name))
