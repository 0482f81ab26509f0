"""The round sphere as a shape."""

import numpy as np
from numpy.typing import ArrayLike

from ..sphere import Sphere
from .arguments import require_lengths
from .catalogue import stretched_sphere
from .shape import Shape


class CubedSphere(Shape):
    """Its metric is a formula. `fitted` is the same surface as polynomials, which rings can be cut from."""

    reference: Sphere

    def __init__(self, fitted: Shape, reference: Sphere):
        self._fitted, self.manifold, self.reference = fitted, fitted.manifold, reference

    def refine(self) -> "CubedSphere":
        return CubedSphere(self._fitted.refine(), Sphere(self.reference.radius, self.reference.refinements + 1))

    def _with_parts(self, parts: dict[str, np.ndarray]) -> "CubedSphere":
        return CubedSphere(self._fitted._with_parts(parts), self.reference)

    def _graded(self, levels: int, ratio: float, points: ArrayLike | None) -> Shape:
        return self if points is None or levels == 0 else self._fitted.graded(levels, ratio, points)


def sphere(radius: float = 1) -> Shape:
    """Make the round sphere about the origin, with its exact metric.

    Parameters
    ----------
    radius : float, optional

    Returns
    -------
    Shape
        It is the equiangular cubed sphere, on the regions of sphere_6.

    Raises
    ------
    InputError
        If the radius is not positive.
    """
    require_lengths(radius=radius)
    return CubedSphere(stretched_sphere([radius] * 3, "sphere"), Sphere(float(radius), refinements=0))
