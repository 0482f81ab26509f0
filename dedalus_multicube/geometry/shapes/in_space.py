"""Shapes that lie in space."""

import copy

import numpy as np

from ...topology import Manifold
from ...topology.orientation import outward
from ..embedded import Embedded
from .fitting import Fit
from .sampling import Sampler, batches
from .shape import Shape

# Enough points along a side to tell inside from outside. The corners alone may enclose nothing, as on a small torus.
OUTLINE_POINTS = 5


class InSpace(Shape):
    """Its metric is the induced one."""

    def __init__(self, manifold: Manifold, sample: Sampler, name: str, advice: str):
        """`advice` says what to do if the samples turn out not to be those of a smooth surface."""
        self._sample, self._advice = sample, advice
        self.manifold = _placed(manifold, sample, name)
        self.reference = Embedded(name, self.manifold, Fit(self.manifold, sample, name, advice))

    def refine(self) -> "InSpace":
        def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
            X = np.empty((len(regions), 3, len(x), len(y)))
            parents, corners = np.divmod(regions, 4)
            for corner in np.unique(corners):
                chosen = corners == corner
                x_side, y_side = divmod(corner, 2)
                X[chosen] = self._sample(parents[chosen], (x + x_side - 0.5) / 2, (y + y_side - 0.5) / 2)
            return X

        return InSpace(self.manifold.refine(), sample, f"{self.manifold.name}_refined", self._advice)


def _placed(manifold: Manifold, sample: Sampler, name: str) -> Manifold:
    """A copy of the manifold, with the shape's positions and its outside."""
    points = np.linspace(-0.5, 0.5, OUTLINE_POINTS)
    parts = [sample(batch, points, points) for batch in batches(np.arange(manifold.regions), OUTLINE_POINTS)]
    outline = np.moveaxis(np.concatenate(parts), 1, -1)
    ends = slice(None, None, OUTLINE_POINTS - 1)
    placed = copy.copy(manifold)
    placed.name, placed.from_mesh = name, False
    placed.positions = np.empty((len(manifold.vertex_valence), 3))
    placed.positions[manifold.corner_vertex] = outline[:, ends, ends]
    if manifold.orientation is not None:
        placed.orientation = outward(manifold.orientation, outline)
    return placed
