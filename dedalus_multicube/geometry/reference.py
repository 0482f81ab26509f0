"""What every reference metric provides."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..kernels.derivatives import slope
from ..kernels.graph import ONE, ZERO, Level, Node, Place, leaf
from ..kernels.interpreter import interpret
from ..topology import Manifold


class Reference(ABC):
    """A metric on the regions of a manifold, whose normals define how tensors cross the faces.

    Methods take `regions` (global numbers) and 1-D arrays `x` and `y`, and answer on their product.

    Attributes:
        name: what messages and output files call it.
        has_curvature: false if the curvature sits on edges and corners by nature, as on a mesh.
        has_units: whether its size comes from the user, and may be anything: a mesh, a shape or a flowed
            metric. If not, the gluing alone defines it, and each region has an area of about 1.
    """

    name: str
    has_curvature = True
    has_units = False

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:  # noqa: B027
        """Raise InputError if this cannot serve as a metric on these regions of `manifold`."""

    def is_uniform(self, manifold: Manifold) -> bool:
        """Whether the curvature is constant, so that metrics which evolve stay close to this one."""
        return False

    @abstractmethod
    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        """The derivatives of one order (0, 1 or 2): result[k, i, j, region, x, y] = ∂ₓ^(order−k) ∂ᵧ^k g_ij."""

    def embedding(self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> Any:
        """The positions (3, region, x, y) in space that induce the metric, or None."""
        return None

    @property
    def normals_from(self) -> "Reference":
        """The metric whose normals give the Jacobians."""
        return self

    @abstractmethod
    def definition(self) -> dict[str, Any]:
        """Plain data, with a "kind", that says which metric this is."""


def coordinate(values: np.ndarray, axis: int | None = None) -> Node:
    """An array as a variable of a formula: the coordinate along `axis`, or constant within a region."""
    node = leaf(lambda grid: values, Place.VOLUME, Level.GEOMETRY, f"coordinate {axis}")
    node.slope = lambda other: ONE if other == axis else ZERO
    return node


def differentiate(g: np.ndarray, order: int, shape: tuple[int, ...]) -> np.ndarray:
    """Evaluate the derivatives of a formula for the metric, as `Reference.metric` returns them."""
    nodes = []
    for k in range(order + 1):
        for node in g.flat:
            for axis in [0] * (order - k) + [1] * k:
                node = slope(node, axis)
            nodes.append(node)
    values = [np.broadcast_to(value, shape) for value in interpret(nodes, None)]
    return np.reshape(values, (order + 1, 2, 2, *shape))
