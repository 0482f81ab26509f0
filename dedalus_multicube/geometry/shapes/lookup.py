"""From whatever a user gives as a surface to a shape or a manifold."""

from collections.abc import Callable

from ... import manifolds
from ...errors import InputError
from ...manifolds import ManifoldLike
from ...topology import Manifold
from .catalogue import double_torus, ellipsoid, torus_of_revolution
from .shape import Shape

NAMED: dict[str, Callable[[], Shape]] = {
    "ellipsoid": ellipsoid,
    "torus_of_revolution": torus_of_revolution,
    "double_torus": double_torus,
}


def load(surface: Shape | ManifoldLike) -> Shape | Manifold:
    """The surface as `Domain` understands it: a Shape for a shape or its name, else what `manifolds.load` gives."""
    if isinstance(surface, Shape):
        return surface
    if isinstance(surface, str) and surface.lower() in NAMED:
        return NAMED[surface.lower()]()
    try:
        return manifolds.load(surface)
    except manifolds.UnknownSurface as unknown:
        raise InputError(unknown.message(shapes=list(NAMED))) from None
