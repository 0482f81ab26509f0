"""Surfaces with a metric of their own, in space or hyperbolic. `Domain(shape, N)` solves on one with that metric."""

from .geometry.shapes.bounded import annulus, disk, grid, polar, rectangle, spherical_cap
from .geometry.shapes.catalogue import double_torus, ellipsoid, from_level_set, from_map, torus_of_revolution
from .geometry.shapes.cubed_sphere import sphere
from .geometry.shapes.hyperbolic import hyperbolic
from .geometry.shapes.lookup import load
from .geometry.shapes.meshed import from_mesh
from .geometry.shapes.polygons.circle import circle
from .geometry.shapes.polygons.polygon import polygon
from .geometry.shapes.shape import Shape

__all__ = [
    "Shape",
    "annulus",
    "circle",
    "disk",
    "double_torus",
    "ellipsoid",
    "from_level_set",
    "from_map",
    "from_mesh",
    "grid",
    "hyperbolic",
    "load",
    "polar",
    "polygon",
    "rectangle",
    "sphere",
    "spherical_cap",
    "torus_of_revolution",
]
