"""Metrics induced by a polynomial map X of each region into space: g_ij = ∂_i X · ∂_j X."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from ..errors import InputError
from ..topology import Manifold
from . import chebyshev
from .reference import Reference


class Induced(Reference):
    has_units = True

    @abstractmethod
    def coefficients(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        """The Chebyshev coefficients of X, indexed [region, component, degree in x, degree in y]."""

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        dX = chebyshev.derivatives(self.coefficients(manifold, regions), x, y, order + 1)
        g = np.zeros((order + 1, 2, 2, len(regions), len(x), len(y)))
        for k in range(order + 1):
            for i, j in (0, 0), (0, 1), (1, 1):
                # Leibniz's rule: the first factor takes a of the derivatives in x and b of those in y.
                for a, b in np.ndindex(order - k + 1, k + 1):
                    first, second = dX[a + 1 - i, b + i], dX[order - k - a + 1 - j, k - b + j]
                    g[k, i, j] += comb(order - k, a) * comb(k, b) * np.einsum("rcxy,rcxy->rxy", first, second)
        g[:, 1, 0] = g[:, 0, 1]
        return g

    def embedding(self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> Any:
        return chebyshev.derivatives(self.coefficients(manifold, regions), x, y, 0)[0, 0].swapaxes(0, 1)


@dataclass(frozen=True)
class Mesh(Induced):
    """The bilinear patches between a manifold's positions. They meet at angles, where the curvature sits."""

    name = "mesh"
    has_curvature = False

    def coefficients(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        if manifold.positions is None:
            raise InputError(
                f'reference="mesh" needs the positions of the vertices in space, and '
                f"{manifold.name or 'this surface'} has none. Load a mesh file, give vertices to "
                'Manifold.from_faces, or use reference="smooth".'
            )
        return chebyshev.interpolate(np.moveaxis(manifold.positions[manifold.corner_vertex[regions]], -1, 1))

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        # Every rank checks the whole mesh, which is cheap, so that the count is the whole mesh's.
        ends = chebyshev.lobatto(2)
        dX = chebyshev.derivatives(self.coefficients(manifold, np.arange(manifold.regions)), ends, ends, 1)
        # ∂ₓX × ∂ᵧX is linear. It vanishes nowhere if at each corner it leans towards its mean, nor if its
        # corners span space, as on a twisted patch, and their parallelogram therefore misses zero.
        normal = np.cross(dX[1, 0], dX[0, 1], axis=1)
        size = (normal**2).sum(axis=1).max(axis=(1, 2), keepdims=True)
        leaning = (normal * normal.mean(axis=(2, 3), keepdims=True)).sum(axis=1)
        twist = np.abs(np.linalg.det(normal.reshape(-1, 3, 4)[..., :3]))[:, None, None]
        bad = ~((leaning > 1e-10 * size) | (twist > 1e-6 * size**1.5))
        if bad.any():
            region, i, j = np.argwhere(bad)[0]
            corner = np.asarray(manifold.positions)[manifold.corner_vertex[region, i, j]]
            raise InputError(
                f'reference="mesh" needs convex faces with an area, but {bad.any(axis=(1, 2)).sum()} of the '
                f"{manifold.regions} regions are degenerate or not convex; the first is region {region}, "
                f"at the corner {point_name(corner)}. Move that vertex or triangulate the mesh, or use "
                'reference="smooth", which needs only the topology.'
            )

    def definition(self) -> dict[str, Any]:
        return {"kind": "mesh"}


class Embedded(Induced):
    """A smooth shape. `source(regions)` supplies each region's coefficients, when they are first needed."""

    def __init__(
        self,
        name: str,
        source: Callable[[np.ndarray], Sequence[np.ndarray] | np.ndarray],
        manifold: Manifold | None = None,
    ):
        self.name, self._source, self._manifold = name, source, manifold
        self._known: dict[int, np.ndarray] = {}
        self.size: int | None = None  # the M that holds every region, once the ranks have agreed on it

    @classmethod
    def from_region_data(cls, name: str, read: Callable[[np.ndarray], np.ndarray]) -> "Embedded":
        """The shape whose `region_data` is `read(regions)`."""
        return cls(name, read)

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        if self._manifold is not None and not manifold.same_gluing(self._manifold):
            raise InputError(
                f"The metric of the shape {self.name} belongs to its own gluing, and {manifold!r} has "
                "another. Pass the shape itself, as in Domain(shape, N), and refine it with shape.refine()."
            )
        self._polynomials(regions)

    def _polynomials(self, regions: np.ndarray) -> list[np.ndarray]:
        missing = sorted({int(a) for a in regions} - self._known.keys())
        if missing:
            self._known.update(zip(missing, self._source(np.array(missing))))
        return [self._known[a] for a in regions]

    def size_of(self, regions: np.ndarray) -> int:
        """The least M that holds these regions' coefficients."""
        return max((max(polynomial.shape[1:]) for polynomial in self._polynomials(regions)), default=1)

    def coefficients(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        return chebyshev.stack(self._polynomials(regions), self.size_of(regions))

    def region_data(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        """All that defines these regions, shaped (regions, 3, M, M), with one M for the whole surface."""
        if self.size is None:
            self.size = self.size_of(np.arange(manifold.regions))
        return chebyshev.stack(self._polynomials(regions), self.size)

    def definition(self) -> dict[str, Any]:
        return {"kind": "embedded", "name": self.name}


def point_name(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value + 0:.4g}" for value in point) + ")"
