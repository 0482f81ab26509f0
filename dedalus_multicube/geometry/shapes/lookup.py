"""From whatever a user gives as a surface to a shape, a manifold or a three-dimensional space."""

from collections.abc import Callable
from pathlib import Path

from ... import manifolds
from ...errors import InputError
from ...manifolds import ManifoldLike
from ...meshfiles.formats import as_manifold, read_content, reading
from ...topology import Manifold
from ...topology.gluing_file import is_hyperbolic, is_quotient
from ..spaces import names as spaces
from ..spaces import quotients
from ..spaces.space import Space
from . import hyperbolic
from .bounded import disk, rectangle
from .catalogue import double_torus, ellipsoid, torus_of_revolution
from .cubed_sphere import sphere
from .shape import Shape

NAMED: dict[str, Callable[[], Shape]] = {
    "sphere": sphere,
    "ellipsoid": ellipsoid,
    "torus_of_revolution": torus_of_revolution,
    "double_torus": double_torus,
    "disk": disk,
    "rectangle": rectangle,
}


def load(surface: Shape | Space | ManifoldLike) -> Shape | Space | Manifold:
    """Get whatever `Domain` takes as a surface, without building a domain.

    Parameters
    ----------
    surface : Shape, Space, Manifold, str or path
        A surface or a three-manifold, the name of a built-in one, or a file.

    Returns
    -------
    Shape, Space or Manifold
        It is a Shape for a shape, its name, or the file of a hyperbolic surface, and a Space for a three-manifold.

    Raises
    ------
    InputError
        If the name is unknown, or the file cannot be read as a surface or a three-manifold.
    """
    if isinstance(surface, Shape | Space):
        return surface
    if isinstance(surface, str) and (space := spaces.space_named(surface)):
        return space
    if isinstance(surface, str) and surface.lower() in NAMED:
        return NAMED[surface.lower()]()
    if (path := manifolds.file_named(surface)) is not None:
        return _read(path)
    try:
        return manifolds.load(surface)
    except manifolds.UnknownSurface as unknown:
        raise InputError(unknown.message(shapes=[*NAMED, *spaces.EXAMPLES])) from None


def _read(path: Path) -> Shape | Space | Manifold:
    with reading(path):
        content = read_content(path)
        if isinstance(content, dict) and is_hyperbolic(content):
            return hyperbolic.from_fields(content, path.stem)
        if isinstance(content, dict) and is_quotient(content):
            return quotients.from_fields(content, path.stem)
        return as_manifold(content, path)
