"""The Shape class."""

import copy
import reprlib
from abc import ABC, abstractmethod
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...topology import Manifold
from ...topology.boundaries import listed
from ...topology.checks import is_integer
from ..reference import Reference
from .parts import Test, chosen_parts

SMALLEST_RING = 1e-20  # over the region that it is cut from. No singularity needs less, and high powers stay in range.
MOST_LEVELS = 100
RATIOS = 0.01, 0.9  # beyond these, a ring is too wide to resolve anything, or a sliver


class Shape(ABC):
    """A surface with a metric of its own, as the functions of `dm.shapes` make it.

    Attributes
    ----------
    manifold : Manifold
        Its gluing. In space it has the positions of the vertices, and is oriented to be seen from outside.
    reference : Reference
        Its metric.
    """

    manifold: Manifold
    reference: Reference

    def __repr__(self) -> str:
        manifold = self.manifold
        names = f", boundaries {listed(manifold.boundaries)}" if manifold.boundaries else ""
        names += f", parts {listed(manifold.parts)}" if manifold.parts else ""
        return f"<Shape {manifold.name}: regions={manifold.regions}, genus={manifold.genus}{names}>"

    @abstractmethod
    def refine(self) -> "Shape":
        """Split every region in four.

        Returns
        -------
        Shape
            The same surface, with its regions numbered as by `Manifold.refine`.
        """

    def graded(self, levels: int, ratio: float = 0.2, points: ArrayLike | None = None) -> "Shape":
        """Cut the regions at some vertices into ever smaller rings, which resolve a solution that is singular there.

        Parameters
        ----------
        levels : int
            The number of rings around each vertex.
        ratio : float, optional
            The size of each ring over that of the one around it, from 0.01 to 0.9.
        points : array_like, optional
            The vertices, as (X, Y) or (X, Y, Z). By default they are the cones, the corners of the boundary, and the
            points at which one named boundary gives way to another.

        Returns
        -------
        Shape
            The same surface, with its boundaries and parts. With nothing to grade, it is this very shape.

        Raises
        ------
        InputError
            If a point is no vertex, a region there is too slender, or `ratio**levels` is below 1e-20.

        Examples
        --------
        >>> ell = dm.shapes.polygon([(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)])
        >>> domain = dm.Domain(ell.graded(10, points=[(0, 0)]), N=12)
        """
        if not (is_integer(levels) and 0 <= levels <= MOST_LEVELS):
            raise InputError(f"levels = {reprlib.repr(levels)} must be a whole number from 0 to {MOST_LEVELS}.")
        if not (isinstance(ratio, Real) and RATIOS[0] <= float(ratio) <= RATIOS[1]):
            raise InputError(
                f"ratio = {reprlib.repr(ratio)} must be a number from {RATIOS[0]} to {RATIOS[1]}: the size of each "
                "ring over that of the one around it."
            )
        if ratio**levels < SMALLEST_RING:
            raise InputError(
                f"{levels} levels with the ratio {ratio} shrink a region by {ratio**levels:.0e}, and the limit is "
                f"{SMALLEST_RING:g}. Use fewer levels."
            )
        return self._graded(int(levels), float(ratio), points)

    def with_parts(self, /, **tests: Test) -> "Shape":
        """Name groups of regions, by where they lie.

        A part takes whole regions. If a test changes within a region, a warning says so.

        Parameters
        ----------
        **tests : callable
            For each name, a function that takes the arrays X, Y and Z of the regions' centres, and returns whether
            each region belongs to that part. Parts may overlap, and need not cover the surface.

        Returns
        -------
        Shape
            The same surface, with these parts after its earlier ones. This shape is not changed.

        Raises
        ------
        InputError
            If a part is empty, a test gives no truth values, a name is "all" or that of a boundary or an earlier
            part, or the shape has no place in space.

        Examples
        --------
        >>> layers = dm.shapes.grid([0, 2], [0, 1, 3]).with_parts(slab=lambda X, Y, Z: Y < 1)
        """
        return self._with_parts(self.manifold.parts | chosen_parts(self.manifold, self.reference, tests))

    def _with_parts(self, parts: dict[str, np.ndarray]) -> "Shape":
        shape = copy.copy(self)
        shape.manifold = copy.copy(self.manifold)
        shape.manifold.parts = parts
        return shape

    def _graded(self, levels: int, ratio: float, points: ArrayLike | None) -> "Shape":
        """A shape that is not in space is smooth and closed, so it has nothing to be graded towards."""
        if points is not None:
            raise InputError(f"The shape {self.manifold.name} has no place in space, so no points. Use shape.refine().")
        return self
