"""Restore the reference metric of a space from what an output file stores of it."""

import json
from collections.abc import Callable

import numpy as np

from ...topology import Manifold
from ...topology.cubes import CubeGluing
from ..reference import Definition, ReferenceMetric
from .geodesic import GeodesicCubes
from .product import KIND_PREFIX, Product
from .space import SpaceMetric

Reader = Callable[[np.ndarray], np.ndarray]  # from regions to their `stored_series`
ReaderOfKinds = Callable[[str, np.ndarray], np.ndarray]  # the same, for the metric of the kind that is given first


def restore_cubes(manifold: CubeGluing, definition: Definition, read: Reader) -> SpaceMetric:
    """Return the metric whose definition has the kind "cubes"."""
    corners = np.moveaxis(read(np.arange(manifold.regions)), 1, -1)
    return GeodesicCubes(manifold, corners, definition["curvature"], definition["radius"], definition["embedded"])


def restore_product(
    manifold: CubeGluing,
    definition: Definition,
    read: ReaderOfKinds,
    restore_factor: Callable[[Manifold, Definition, ReaderOfKinds], ReferenceMetric],
) -> SpaceMetric:
    """Return the metric whose definition has the key "factor". `restore_factor` does the same for a surface."""
    surface = Manifold.from_json(json.dumps(definition["surface"]))

    def read_squares(kind: str, squares: np.ndarray) -> np.ndarray:
        return read(KIND_PREFIX + kind, squares * (manifold.regions // surface.regions))

    factor = restore_factor(surface, definition["factor"], read_squares)
    return Product(manifold, surface, factor, definition["length"], definition["refinements"])
