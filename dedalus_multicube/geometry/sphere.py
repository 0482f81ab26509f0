"""The metric of `shapes.sphere`: the round one at any radius, on the faces of a cube or on their parts."""

from dataclasses import dataclass

import numpy as np

from .. import manifolds
from ..errors import InputError
from ..kernels.graph import Node
from ..topology import Manifold
from .formulas import coordinates, derivatives, evaluate, per_region
from .reference import Definition, Reference
from .round import equiangular_metric, sphere_derivatives


@dataclass(frozen=True)
class Sphere(Reference):
    """On the gluing of sphere_6, refined so many times."""

    radius: float
    refinements: int

    name = "sphere"
    has_units = True

    def is_uniform(self, manifold: Manifold) -> bool:
        return self.radius == 1

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        own = manifolds.load("sphere_6")
        for _ in range(self.refinements):
            own = own.refine()
        if not manifold.same_gluing(own):
            raise InputError(
                f"The metric of the shape sphere belongs to its own gluing, and {manifold!r} has another. "
                "Pass the shape itself, as in Domain(shape, N), and refine it with shape.refine()."
            )

    def _on_cube(self, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, Node, Node]:
        """The side of the cube on which each region lies, and formulas for that side's coordinates."""
        on_x, on_y = coordinates(x, y)
        for _ in range(self.refinements):
            regions, corners = np.divmod(regions, 4)
            x_side, y_side = np.divmod(corners, 2)
            on_x, on_y = (on_x + per_region(x_side - 0.5)) / 2, (on_y + per_region(y_side - 0.5)) / 2
        return regions, on_x, on_y

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        _, on_x, on_y = self._on_cube(regions, x, y)
        g = evaluate(derivatives(equiangular_metric(on_x, on_y), order), (len(regions), len(x), len(y)))
        return g * (self.radius / 2**self.refinements) ** 2

    def embedding(self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.embedding_derivatives(manifold, regions, x, y, order=0)[0]

    def embedding_derivatives(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int
    ) -> np.ndarray:
        sides, on_x, on_y = self._on_cube(regions, x, y)
        shape = len(regions), len(x), len(y)
        return self.radius * sphere_derivatives(manifolds.load("sphere_6"), sides, on_x, on_y, order, shape)

    def definition(self) -> Definition:
        return {"kind": "sphere", "radius": self.radius, "refinements": self.refinements}
