"""Reference metrics for any gluing, blended from flat metrics at the vertices (arXiv 1411.6785).

    ḡ = [[1, c], [c, 1]],   c = Σ w_μ ε_μ cos θ_μ / (Σ w_μ + w_A),   w_μ = h(|x − x_μ|) h(|y − y_μ|)
    g̃ = ψ⁴ ḡ,   log ψ = ½ [f(½+y) ∂ₓc(x,−½) − f(½−y) ∂ₓc(x,½) + f(½+x) ∂ᵧc(−½,y) − f(½−x) ∂ᵧc(½,y)]

A corner μ at a vertex of valence K has the angle θ = 2π/K. ḡ is C⁰, and ψ makes g̃ C¹, by making every face a
geodesic. On the boundary, K is `Manifold.corners_per_turn`.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from ..kernels.derivatives import space_derivative
from ..kernels.graph import Node, apply
from ..topology import Manifold
from .formulas import Scalar, coordinates, derivatives, evaluate, per_region
from .reference import Reference
from .tensors import tensor

EPSILON = np.array([[1, -1], [-1, 1]])  # ε by the corner's x and y side


class Blended(Reference):
    """A subclass chooses h, f and w_A."""

    c1: bool = True  # whether to apply ψ

    @abstractmethod
    def h(self, w: Scalar) -> Scalar:
        """The weight of a corner at the distance w from it."""

    @abstractmethod
    def f(self, w: Scalar) -> Scalar:
        """The profile of log ψ at the distance w from a face."""

    def centre_weight(self, x: Scalar, y: Scalar) -> Scalar:
        """w_A, the weight of the region's own square metric."""
        return 0

    def corner_weights(self, x: Scalar, y: Scalar) -> list[list[Scalar]]:
        """The normalised weights of the corners, by x and y side."""
        in_x = self.h(0.5 + x), self.h(0.5 - x)
        in_y = self.h(0.5 + y), self.h(0.5 - y)
        scale = 1 / ((in_x[0] + in_x[1]) * (in_y[0] + in_y[1]) + self.centre_weight(x, y))
        return [[a * b * scale for b in in_y] for a in in_x]

    def is_uniform(self, manifold: Manifold) -> bool:
        return bool(np.all(manifold.corners_per_turn == 4))  # flat

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        # Regions with the same four valences have the same metric, so each such kind is evaluated once.
        valences = manifold.corners_per_turn[manifold.corner_vertex[regions]]
        kinds, kind_of_region = np.unique(valences, axis=0, return_inverse=True)
        cosines = EPSILON * np.where(kinds == 4, 0, np.cos(2 * np.pi / kinds))  # a right angle gives 0 exactly
        corners = {(i, j): per_region(cosines[:, i, j]) for i, j in np.ndindex(2, 2)}

        def c(x: Scalar, y: Scalar) -> Scalar:
            weights = self.corner_weights(x, y)
            return sum(weights[i][j] * cosine for (i, j), cosine in corners.items())

        X, Y = coordinates(x, y)
        g = tensor([[1, c(X, Y)], [c(X, Y), 1]])
        if self.c1:
            g = g * apply("exp", 4 * self._log_psi(c, X, Y))
        by_kind = evaluate(derivatives(g, order), (len(kinds), len(x), len(y)))
        return by_kind[:, :, :, kind_of_region.ravel()]

    def _log_psi(self, c: Callable[[Scalar, Scalar], Scalar], x: Node, y: Node) -> Scalar:
        total: Scalar = 0
        for side in -1, 1:
            from_y_face = self.f(0.5 - side * y) * space_derivative(c(x, side / 2), 0)
            from_x_face = self.f(0.5 - side * x) * space_derivative(c(side / 2, y), 1)
            total = total + (-side * from_y_face - side * from_x_face)
        return total / 2


def star_chart(valence: int, wedge: int, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cartesian coordinates around a vertex of the points at distances x, y ∈ [0, 1] from it in one wedge.

    Only the script that reproduces the paper draws with it, but released copies of that script import it from here.
    """
    turn = np.exp(2j * np.pi / valence)
    z = (x + turn * y) * turn**wedge
    return z.real, z.imag
