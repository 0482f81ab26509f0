"""Metrics induced by a polynomial map X of each region into space: g_ij = ∂_i X · ∂_j X."""

from abc import abstractmethod
from math import comb

import numpy as np

from ..topology import Manifold
from . import chebyshev
from .reference import Reference


class Induced(Reference):
    """A subclass supplies the map."""

    has_units = True

    @abstractmethod
    def coefficients(self, manifold: Manifold, regions: np.ndarray) -> np.ndarray:
        """The Chebyshev coefficients of X, indexed [region, component, degree in x, degree in y]."""

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        dX = chebyshev.derivatives(self.coefficients(manifold, regions), x, y, order + 1)

        def tangent(i: int, in_x: int, in_y: int) -> np.ndarray:
            """∂_i X, differentiated so many times more in x and in y."""
            return dX[in_x + 1, in_y] if i == 0 else dX[in_x, in_y + 1]

        g = np.zeros((order + 1, 2, 2, len(regions), len(x), len(y)))
        for in_y in range(order + 1):
            in_x = order - in_y
            for i, j in (0, 0), (0, 1), (1, 1):
                # Leibniz's rule: the first factor takes a of the derivatives in x and b of those in y.
                for a, b in np.ndindex(in_x + 1, in_y + 1):
                    product = dot(tangent(i, a, b), tangent(j, in_x - a, in_y - b))
                    g[in_y, i, j] += comb(in_x, a) * comb(in_y, b) * product
        g[:, 1, 0] = g[:, 0, 1]
        return g

    def embedding(self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.embedding_derivatives(manifold, regions, x, y, order=0)[0]

    def embedding_derivatives(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int
    ) -> np.ndarray:
        dX = chebyshev.derivatives(self.coefficients(manifold, regions), x, y, order)
        return np.array([dX[order - k, k].swapaxes(0, 1) for k in range(order + 1)])


def dot(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Of vectors in space, indexed [region, component, x, y]."""
    return np.einsum("rcxy,rcxy->rxy", u, v)


def point_name(point: np.ndarray) -> str:
    """For messages. Adding 0 turns −0 into 0."""
    return "(" + ", ".join(f"{value + 0:.4g}" for value in point) + ")"
