"""What every reference metric provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..topology import Gluing, Manifold

Definition = dict[str, Any]  # plain data for JSON: a "kind", and that kind's parameters
Points = Sequence[np.ndarray]  # one 1-D array for each axis, which stand for their product


class ReferenceMetric(ABC):
    """A metric on the regions of a manifold of any dimension, whose normals define how tensors cross the faces.

    Methods take `regions` by their global numbers, and none of them communicates. Derivatives of one order are listed
    as by `Cell.derivatives`.

    Attributes:
        name: what messages and output files call it.
        has_curvature: false if the curvature sits on edges and corners by nature, as on a mesh.
        has_units: whether its size comes from the user, and may be anything: a mesh, a shape or a flowed
            metric. If not, the gluing or a curvature of ±1 sets its size.
        has_seams: whether its embedding jumps across some glued faces, as on a periodic rectangle.
        axes_in_space: the name of each coordinate of its embedding.
    """

    name: str
    has_curvature = True
    has_units = False
    has_seams = False
    axes_in_space = "XYZ"

    def check(self, manifold: Any, regions: np.ndarray) -> None:  # noqa: B027 (most fit any gluing)
        """Raise InputError if this cannot serve as a metric on these regions of `manifold`."""

    def is_uniform(self, manifold: Any) -> bool:
        """Tell whether this metric has constant curvature, so that metrics which evolve stay close to it.

        Parameters
        ----------
        manifold : Manifold
            The manifold that it is used on.

        Returns
        -------
        bool
            Whether the sectional curvature there is the same everywhere.
        """
        return False

    @abstractmethod
    def metric_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray:
        """Return the derivatives of one order (0, 1 or 2), as [derivative, i, j, region, points...]."""

    def embedding_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray | None:
        """Return derivatives [derivative, coordinate, region, points...] of a map that induces the metric, if any."""
        return None

    @property
    def normals_from(self) -> "ReferenceMetric":
        """The metric whose normals give the Jacobians."""
        return self

    @abstractmethod
    def definition(self) -> Definition:
        """What an output file stores to say which metric this is."""

    def stored_series(self, regions: np.ndarray) -> np.ndarray | None:
        """What it must store besides, if anything: coefficients [region, ..., degree in x, degree in y], or corners."""
        return None


class Reference(ReferenceMetric):
    """A reference metric on a surface. Methods take 1-D arrays `x` and `y`, and answer on their product."""

    @abstractmethod
    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        """The derivatives of one order (0, 1 or 2): result[k, i, j, region, x, y] = ∂ₓ^(order−k) ∂ᵧ^k g_ij."""

    def embedding(self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """The positions (3, region, x, y) in space that induce the metric, if there are any."""
        return None

    def embedding_derivatives(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int
    ) -> np.ndarray:
        """If there is an embedding, result[k, c, region, x, y] = ∂ₓ^(order−k) ∂ᵧ^k X^c, for any order."""
        raise NotImplementedError

    def metric_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray:
        x, y = points
        return self.metric(cast(Manifold, manifold), regions, x, y, order)

    def embedding_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray | None:
        surface, (x, y) = cast(Manifold, manifold), points
        if order:
            return self.embedding_derivatives(surface, regions, x, y, order)
        positions = self.embedding(surface, regions, x, y)
        return None if positions is None else positions[None]
