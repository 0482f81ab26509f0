"""Closed three-manifolds with a metric of their own. `Domain(space, N)` solves on one with that metric."""

import reprlib

import numpy as np

from . import references, shapes
from .errors import InputError
from .geometry.shapes.arguments import require_lengths
from .geometry.spaces.census import from_snappy
from .geometry.spaces.product import Product, product_gluing
from .geometry.spaces.quotients import lens, quotient, weeks
from .geometry.spaces.regular import hantzsche_wendt, poincare, seifert_weber, sphere, torus
from .geometry.spaces.space import Space
from .manifolds import ManifoldLike
from .symbolic.operand import Operand
from .topology.checks import is_integer

__all__ = [
    "Space",
    "from_snappy",
    "hantzsche_wendt",
    "lens",
    "poincare",
    "product",
    "quotient",
    "seifert_weber",
    "sphere",
    "torus",
    "weeks",
]


def product(
    surface: shapes.Shape | ManifoldLike,
    length: float,
    layers: int = 1,
    reference: references.ReferenceLike | Operand | None = None,
) -> Space:
    """Make the product of a closed surface and a circle.

    Parameters
    ----------
    surface : Shape, Manifold, str or path
        Any closed surface that `Domain` takes.
    length : float
        The length of the circle.
    layers : int, optional
        The number of cubes round the circle. They are best about as long as the surface's regions are wide.
    reference : str, path, metric field or reference metric, optional
        The metric of the surface, as for `Domain`. By default it is a shape's own, and otherwise "smooth".

    Returns
    -------
    Space
        Its cube `layers` × a + l has the x and y of the surface's region a, and z runs along the circle.

    Raises
    ------
    InputError
        If the surface has a boundary or cannot take that metric, or `length` or `layers` is not positive.

    Examples
    --------
    >>> space = dm.spaces.product("genus2", length=2, layers=2, reference="uniform")
    """
    require_lengths(length=length)
    if not (is_integer(layers) and layers > 0):
        raise InputError(f"layers = {reprlib.repr(layers)} must be a whole number from 1 up.")
    loaded = shapes.load(surface)
    if isinstance(loaded, Space):
        raise InputError(f"{loaded.manifold.name} has three dimensions already. Give a closed surface.")
    manifold, own = (loaded.manifold, loaded.reference) if isinstance(loaded, shapes.Shape) else (loaded, None)
    if manifold.boundaries:
        raise InputError(
            f"{manifold.name or 'The surface'} has a boundary, and a three-manifold must be closed. Give a closed "
            "surface."
        )
    cubes = product_gluing(manifold, int(layers))
    if isinstance(reference, Operand):
        reference = references.from_field(reference)
    factor = references.as_reference(reference, manifold, own)
    factor.check(manifold, np.arange(0))
    return Space(Product(cubes, manifold, factor, float(length)))
