"""Smooth surfaces in space. `Domain(shape, N)` solves on one with the metric that it induces."""

from .geometry.shapes.catalogue import double_torus, ellipsoid, from_level_set, from_map, torus_of_revolution
from .geometry.shapes.lookup import load
from .geometry.shapes.shape import Shape

__all__ = ["Shape", "double_torus", "ellipsoid", "from_level_set", "from_map", "load", "torus_of_revolution"]
