"""The Shape class."""

from abc import ABC, abstractmethod

from ...topology import Manifold
from ..reference import Reference


class Shape(ABC):
    """A surface with a metric of its own, as the functions of `dm.shapes` make it.

    Attributes:
        manifold: its gluing. In space it has the positions of the vertices, and is oriented to be seen from outside.
        reference: its metric.
    """

    manifold: Manifold
    reference: Reference

    def __repr__(self) -> str:
        return f"<Shape {self.manifold.name}: regions={self.manifold.regions}, genus={self.manifold.genus}>"

    @abstractmethod
    def refine(self) -> "Shape":
        """The same shape with each region split in four, numbered as by `Manifold.refine`."""
