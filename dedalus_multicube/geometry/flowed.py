"""A computed metric, from an output file or a field, as the reference metric of a new domain."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from dedalus.tools import jacobi

from ..errors import InputError
from ..topology import Gluing, Manifold
from .reference import Definition, Points, Reference, ReferenceMetric
from .tensors import is_positive_definite


class Flowed(Reference):
    """A Legendre series in each region of `manifold`, which was computed with the reference `evolved_with`.

    `read(regions)` gives Dedalus's coefficients [region, i, j, degree along each axis] from the file `source`,
    which is None for a field. Only the regions that are asked for are read, and they are kept. It serves cubes too,
    through `metric_at`.
    """

    has_units = True

    def __init__(
        self,
        name: str,
        source: Path | None,
        manifold: Gluing,
        evolved_with: ReferenceMetric,
        read: Callable[[np.ndarray], np.ndarray],
    ):
        self.name, self.source, self._manifold, self._read = name, source, manifold, read
        # The series is smooth across faces under the Jacobians it was evolved with, and under no others.
        self._normals_from = evolved_with.normals_from
        self.has_curvature = evolved_with.has_curvature
        self._size = read(np.arange(0)).shape[-1]
        self._known: dict[int, np.ndarray] = {}

    @property
    def normals_from(self) -> ReferenceMetric:
        return self._normals_from

    def check(self, manifold: Gluing, regions: np.ndarray) -> None:
        what = f"The metric in {self.source}" if self.source else f"The metric {self.name}"
        if not manifold.same_gluing(self._manifold):
            surface = "dm.open_output(path).manifold" if self.source else "its domain's manifold"
            raise InputError(
                f"{what} lives on {self._manifold}, which is glued differently from "
                f"{manifold}. Take the surface from there too: {surface}."
            )
        self.normals_from.check(manifold, regions)
        own_grid = jacobi.build_grid(self._size, 0, 0) / 2
        g = self.metric_at(manifold, regions, [own_grid] * manifold.cell.dimension)[0]
        positive = is_positive_definite(g).all(axis=tuple(range(1, g.ndim - 2)))
        if not positive.all():
            raise InputError(
                f"{what} is not positive definite in region {regions[~positive][0]}. Use that of a run that ended well."
            )

    def metric_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray:
        def derivative(axes: tuple[int, ...]) -> np.ndarray:
            values = np.moveaxis(self.stored_series(regions), 0, 2)
            for axis, along in enumerate(points):  # Each product takes the first degree, and appends its points.
                values = np.tensordot(values, _legendre(self._size, along, axes.count(axis)), (3, 1))
            return values

        return np.array([derivative(axes) for axes in manifold.cell.derivatives(order)])

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        return self.metric_at(manifold, regions, [x, y], order)

    def embedding_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> None:
        return None

    def definition(self) -> Definition:
        return {"kind": "flowed", "name": self.name, "normals_from": self.normals_from.definition()}

    def stored_series(self, regions: np.ndarray) -> np.ndarray:
        missing = [a for a in regions if a not in self._known]
        if missing:
            self._known.update(zip(missing, self._read(np.array(missing))))
        n = self._manifold.cell.dimension
        return np.reshape([self._known[a] for a in regions], (len(regions), n, n, *[self._size] * n))


def _legendre(size: int, points: np.ndarray, order: int) -> np.ndarray:
    """[point, degree]: a derivative of the polynomials of `d3.Legendre` on [−½, ½], from Dedalus's own routines."""
    return jacobi.build_polynomials(size, order, order, 2 * np.asarray(points)).T @ _differentiation(size, order)


@functools.cache
def _differentiation(size: int, order: int) -> np.ndarray:
    """From Legendre coefficients to those of the derivative, which is a series in Jacobi(order, order)."""
    if order == 0:
        return np.eye(size)
    once_more = 2 * jacobi.differentiation_matrix(size, order - 1, order - 1)  # a region is half as wide as [−1, 1]
    return once_more @ _differentiation(size, order - 1)
