"""A closed surface times a circle, with the product metric.

Before any refinement, cube `layers` × a + l is the region a of the surface times the arc l of the circle.
"""

import json
from typing import Any

import numpy as np

from ...topology import Gluing, Manifold
from ...topology.cell import CUBE
from ...topology.cubes import OCTANTS, CubeGluing, check_cube_count
from ..reference import Definition, Points, ReferenceMetric
from .space import SpaceMetric

KIND_PREFIX = "product_of_"  # a file stores one series of each kind, and may need two of the surface's


def product_gluing(surface: Manifold, layers: int) -> CubeGluing:
    """Return the cubes of the product. Their x and y are those of the surface, and z runs along the circle."""
    check_cube_count(surface.regions * layers)
    region, layer = np.divmod(np.arange(surface.regions * layers)[:, None], layers)
    beside = region[:, 0]
    neighbour = np.hstack([layers * surface.neighbour[beside] + layer, layers * region + (layer + [-1, 1]) % layers])
    neighbour_face = np.hstack([surface.neighbour_face[beside], np.tile([5, 4], (len(region), 1))])
    # The first tangent of a side is the surface's, and the second is z, so the symmetries keep their numbers.
    symmetry = np.pad(surface.symmetry[beside].astype(int), ((0, 0), (0, 2)))
    return CubeGluing(neighbour, neighbour_face, symmetry, f"{surface.name or 'surface'}_x_circle")


class Product(SpaceMetric):
    """The metric `factor` on `surface`, plus that of a circle of `length`, on cubes split `refinements` times."""

    has_units = True

    def __init__(
        self, manifold: CubeGluing, surface: Manifold, factor: ReferenceMetric, length: float, refinements: int = 0
    ):
        self.manifold, self.surface, self.factor = manifold, surface, factor
        self.length, self.refinements = length, refinements
        self.name, self.has_curvature = f"{factor.name} times a circle", factor.has_curvature
        self._cubes_per_square = manifold.regions // surface.regions

    def check(self, manifold: Any, regions: np.ndarray) -> None:
        super().check(manifold, regions)
        self.factor.check(self.surface, np.unique(regions // self._cubes_per_square))

    def is_uniform(self, manifold: Any) -> bool:
        return self.surface.euler_characteristic == 0 and self.factor.is_uniform(self.surface)

    @property
    def normals_from(self) -> "Product":
        factor = self.factor.normals_from
        return (
            self
            if factor is self.factor
            else Product(self.manifold, self.surface, factor, self.length, self.refinements)
        )

    def metric_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray:
        x, y, z = map(np.asarray, points)
        regions, derivatives = np.asarray(regions, int), CUBE.derivatives(order)
        g = np.zeros((len(derivatives), 3, 3, len(regions), len(x), len(y), len(z)))
        along_surface, in_plane = np.flatnonzero([2 not in axes for axes in derivatives]), np.arange(2)
        width, centres = 0.5**self.refinements, self.centres(regions)[:, :2]
        for centre in np.unique(centres, axis=0):
            here = np.flatnonzero(np.all(centres == centre, axis=1))
            squares, square_of = np.unique(regions[here] // self._cubes_per_square, return_inverse=True)
            h = self.factor.metric_at(self.surface, squares, (centre[0] + width * x, centre[1] + width * y), order)
            g[np.ix_(along_surface, in_plane, in_plane, here)] = width ** (2 + order) * h[:, :, :, square_of, ..., None]
        if order == 0:
            layers = self._cubes_per_square // 8**self.refinements
            g[0, 2, 2] = (width * self.length / layers) ** 2
        return g

    def refined(self, manifold: CubeGluing) -> "Product":
        return Product(manifold, self.surface, self.factor, self.length, self.refinements + 1)

    def definition(self) -> Definition:
        factor = self.factor.definition()
        return {
            "kind": KIND_PREFIX + factor["kind"],
            "surface": json.loads(self.surface.to_json()),
            "factor": factor,
            "length": self.length,
            "refinements": self.refinements,
        }

    def stored_series(self, regions: np.ndarray) -> np.ndarray | None:
        return self.factor.stored_series(regions // self._cubes_per_square)

    def centres(self, regions: np.ndarray) -> np.ndarray:
        """Return the centre [region, axis] of each cube, in the coordinates that it had before any refinement."""
        centres = np.zeros((len(regions), 3))
        for level in range(self.refinements):
            centres = (centres + OCTANTS[regions // 8**level % 8] - 0.5) / 2
        return centres
