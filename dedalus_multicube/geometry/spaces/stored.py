"""Restore the reference metric of a space from what an output file stores of it."""

from collections.abc import Callable

import numpy as np

from ...topology.cubes import CubeGluing
from ..reference import Definition
from .geodesic import GeodesicCubes
from .space import SpaceMetric

Reader = Callable[[np.ndarray], np.ndarray]  # from regions to their `stored_series`


def restore_cubes(manifold: CubeGluing, definition: Definition, read: Reader) -> SpaceMetric:
    """Return the metric whose definition has the kind "cubes"."""
    corners = np.moveaxis(read(np.arange(manifold.regions)), 1, -1)
    return GeodesicCubes(manifold, corners, definition["curvature"], definition["radius"], definition["embedded"])
