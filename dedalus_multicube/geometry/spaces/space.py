"""The Space class, and what its reference metrics have in common."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...errors import InputError
from ...topology.cubes import CubeGluing
from ..reference import ReferenceMetric


class SpaceMetric(ReferenceMetric):
    """A reference metric that belongs to one gluing of cubes, its `manifold`."""

    manifold: CubeGluing

    def check(self, manifold: Any, regions: np.ndarray) -> None:
        if not self.manifold.same_gluing(manifold):
            raise InputError(
                f"This reference metric belongs to {self.manifold}, which is glued differently from {manifold}. "
                "Leave the reference out."
            )

    @abstractmethod
    def refined(self, manifold: CubeGluing) -> "SpaceMetric":
        """Return the same metric on `manifold`, which is this one's refined once."""


class Space:
    """A closed three-manifold with a metric of its own, as the functions of `dm.spaces` make it.

    Attributes
    ----------
    manifold : CubeGluing
        Its gluing, with `name`, `regions`, `orientable` and `first_betti_number`.
    reference : ReferenceMetric
        Its metric.
    """

    def __init__(self, reference: SpaceMetric):
        self.manifold, self.reference = reference.manifold, reference

    def __repr__(self) -> str:
        return f"<Space {self.manifold.name}: regions={self.manifold.regions}, {self.reference.name}>"

    def refine(self) -> "Space":
        """Split every cube in eight.

        Returns
        -------
        Space
            The same manifold and metric. The children of region a are 8 a + 4 x + 2 y + z, where x, y and z are 0 for
            the lower half of that axis and 1 for the upper.

        Raises
        ------
        InputError
            If that would pass the limit on cubes.
        """
        return Space(self.reference.refined(self.manifold.refine()))
