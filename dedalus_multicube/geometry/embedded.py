"""The metric of a shape in space."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from ..topology import Manifold
from . import chebyshev
from .induced import Induced
from .reference import Definition

Source = Callable[[np.ndarray], Sequence[np.ndarray] | np.ndarray]


class Embedded(Induced):
    """`source(regions)` supplies each region's Chebyshev coefficients, by a fit or from a file.

    It is asked only when they are first needed, so that no rank pays for the whole surface.
    """

    def __init__(
        self, name: str, manifold: Manifold, source: Source, has_curvature: bool = True, has_seams: bool = False
    ):
        self.has_curvature, self.has_seams = has_curvature, has_seams
        self.name, self._manifold, self._source = name, manifold, source
        self._known: dict[int, np.ndarray] = {}

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        if not manifold.same_gluing(self._manifold):
            raise InputError(
                f"The metric of the shape {self.name} belongs to its own gluing, and {manifold!r} has "
                "another. Pass the shape itself, as in Domain(shape, N), and refine it with shape.refine()."
            )
        self._polynomials(regions)  # the fit refuses a shape that is not smooth

    def coefficients(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        return self.stored_series(regions)

    def definition(self) -> Definition:
        unusual = {"creases": not self.has_curvature, "seams": self.has_seams}
        return {"kind": "embedded", "name": self.name} | {key: True for key, holds in unusual.items() if holds}

    def stored_series(self, regions: np.ndarray) -> np.ndarray:
        return chebyshev.stack(self._polynomials(regions))

    def _polynomials(self, regions: np.ndarray) -> list[np.ndarray]:
        missing = sorted({int(a) for a in regions} - self._known.keys())
        if missing:
            self._known.update(zip(missing, self._source(np.array(missing))))
        return [self._known[a] for a in regions]
