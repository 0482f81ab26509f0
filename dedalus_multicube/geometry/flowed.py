"""A computed metric as the reference metric of a new domain."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..errors import InputError
from ..topology import Manifold
from .reference import Reference
from .tensors import is_positive_definite


class Flowed(Reference):
    """A Legendre series in each region of `manifold`, which was computed with the reference `evolved_with`.

    `read(regions)` gives the coefficients [region, i, j, m, n] of polynomials with unit norm on [−1, 1].
    Only the regions that are asked for are read from the file `source`, and they are kept.
    """

    has_units = True

    def __init__(
        self,
        name: str,
        source: Path,
        manifold: Manifold,
        evolved_with: Reference,
        read: Callable[[np.ndarray], np.ndarray],
    ):
        self.name, self.source, self._manifold, self._read = name, source, manifold, read
        # The series is smooth across faces under the Jacobians it was evolved with, and under no others.
        self._normals_from = evolved_with.normals_from
        self.has_curvature = evolved_with.has_curvature
        self._none = read(np.arange(0))
        self._coefficients: dict[int, np.ndarray] = {}

    @property
    def normals_from(self) -> Reference:
        return self._normals_from

    def region_data(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        missing = [a for a in regions if a not in self._coefficients]
        if missing:
            self._coefficients.update(zip(missing, self._read(np.array(missing))))
        return np.array([self._coefficients[a] for a in regions]) if len(regions) else self._none

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        if not manifold.same_gluing(self._manifold):
            raise InputError(
                f"The metric in {self.source} lives on {self._manifold}, which is glued differently from "
                f"{manifold}. Take the surface from the file too: dm.open_output(path).manifold."
            )
        self.normals_from.check(manifold, regions)
        points = legendre.leggauss(self._none.shape[-1])[0] / 2
        g = self.metric(manifold, regions, points, points)[0]
        positive = is_positive_definite(g).all(axis=(1, 2))
        if not positive.all():
            raise InputError(
                f"The metric in {self.source} is not positive definite in region {regions[~positive][0]}. "
                "Use the output of a run that ended well."
            )

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        series = np.moveaxis(self.region_data(manifold, regions), 0, 2)
        size = series.shape[-1]
        return np.array(
            [_polynomials(size, x, order - k) @ series @ _polynomials(size, y, k).T for k in range(order + 1)]
        )

    def definition(self) -> dict[str, Any]:
        return {"kind": "flowed", "name": self.name, "normals_from": self.normals_from.definition()}


def _polynomials(size: int, points: np.ndarray, order: int) -> np.ndarray:
    """The derivatives [point, degree] of the basis polynomials on [−½, ½]."""
    derivatives = legendre.legder(np.diag(np.sqrt(np.arange(size) + 0.5)), order, scl=2)
    return legendre.legval(2 * np.asarray(points), derivatives).T
