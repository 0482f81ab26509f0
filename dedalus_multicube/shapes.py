"""Surfaces with a metric of their own, in space or hyperbolic. `Domain(shape, N)` solves on one with that metric."""

from .geometry.shapes.catalogue import double_torus, ellipsoid, from_level_set, from_map, torus_of_revolution
from .geometry.shapes.hyperbolic import hyperbolic
from .geometry.shapes.lookup import load
from .geometry.shapes.shape import Shape

__all__ = [
    "Shape",
    "double_torus",
    "ellipsoid",
    "from_level_set",
    "from_map",
    "hyperbolic",
    "load",
    "torus_of_revolution",
]
