"""Reference metrics for any gluing, blended from flat metrics at the vertices (arXiv 1411.6785).

    ḡ = [[1, c], [c, 1]],   c = Σ w_μ ε_μ cos θ_μ / (Σ w_μ + w_A),   w_μ = h(|x − x_μ|) h(|y − y_μ|)
    g̃ = ψ⁴ ḡ,   log ψ = ½ [f(½+y) ∂ₓc(x,−½) − f(½−y) ∂ₓc(x,½) + f(½+x) ∂ᵧc(−½,y) − f(½−x) ∂ᵧc(½,y)]

A corner μ at a vertex of valence K has the angle θ = 2π/K. ḡ is C⁰, and ψ makes g̃ C¹.
"""

from abc import abstractmethod
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.derivatives import slope
from ..kernels.graph import apply
from ..topology import Manifold
from .reference import Reference, coordinate, differentiate
from .tensors import tensor

EPSILON = np.array([[1, -1], [-1, 1]])  # ε by the corner's x and y side


class Blended(Reference):
    c1: bool = True

    @abstractmethod
    def h(self, w: Any) -> Any:
        """The weight of a corner at the distance w from it."""

    @abstractmethod
    def f(self, w: Any) -> Any:
        """The profile of log ψ at the distance w from a face."""

    def is_uniform(self, manifold: Manifold) -> bool:
        return set(manifold.valences) == {4}  # flat

    def centre_weight(self, x: Any, y: Any) -> Any:
        return 0

    def corner_weights(self, x: Any, y: Any) -> list[list[Any]]:
        """The normalised weights of the corners, by x and y side."""
        hx, hy = (self.h(0.5 + x), self.h(0.5 - x)), (self.h(0.5 + y), self.h(0.5 - y))
        scale = 1 / ((hx[0] + hx[1]) * (hy[0] + hy[1]) + self.centre_weight(x, y))
        return [[a * b * scale for b in hy] for a in hx]

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        # Regions with the same four valences have the same metric.
        valences = manifold.vertex_valence[manifold.corner_vertex[regions]]
        kinds, kind_of = np.unique(valences, axis=0, return_inverse=True)
        cosines = EPSILON * np.where(kinds == 4, 0, np.cos(2 * np.pi / kinds))
        corners = {(i, j): coordinate(cosines[:, i, j, None, None]) for i, j in np.ndindex(2, 2)}

        def c(x: Any, y: Any) -> Any:
            w = self.corner_weights(x, y)
            return sum(w[i][j] * cosine for (i, j), cosine in corners.items())

        X, Y = coordinate(x[:, None], 0), coordinate(y, 1)
        g = tensor([[1, c(X, Y)], [c(X, Y), 1]])
        if self.c1:
            log_psi: Any = (
                sum(
                    -side * (self.f(0.5 - side * Y) * slope(c(X, side / 2), 0))
                    - side * (self.f(0.5 - side * X) * slope(c(side / 2, Y), 1))
                    for side in (-1, 1)
                )
                / 2
            )
            g = g * apply("exp", 4 * log_psi)
        return differentiate(g, order, (len(kinds), len(x), len(y)))[:, :, :, kind_of.ravel()]


@dataclass(frozen=True)
class Smooth(Blended):
    """The default: c and log ψ are polynomials, so it needs fewer points than the paper's metric."""

    name = "smooth"

    def h(self, w: Any) -> Any:
        # 1 − w⁴(35 − 84w + 70w² − 20w³), factored so that it vanishes exactly at w = 1
        return (1 - w) ** 4 * (1 + w * (4 + w * (10 + 20 * w)))

    def f(self, w: Any) -> Any:
        return w * (1 - w) ** 4

    def definition(self) -> dict[str, Any]:
        return {"kind": "smooth"}


@dataclass(frozen=True)
class Paper(Blended):
    """The paper's metric, with h(w) = (1 − w^2k)^l: C¹, or with `c1=False` only C⁰."""

    k: int = 1
    l: int = 4
    c1: bool = True

    def __post_init__(self) -> None:
        least = 3 if self.c1 else 1
        whole = isinstance(self.k, Integral) and isinstance(self.l, Integral)
        if not (whole and 1 <= self.k <= 32 and least <= self.l <= 64):
            raise InputError(
                f"The paper's {'C¹' if self.c1 else 'C⁰'} metric needs whole numbers k from 1 to 32 and l from "
                f"{least} to 64, not k = {self.k!r}, l = {self.l!r}. Its own choice is k = 1, l = 4."
            )

    @property
    def name(self) -> str:  # type: ignore[override]
        parameters = "" if (self.k, self.l) == (1, 4) else f" (k = {self.k}, l = {self.l})"
        return ("paper" if self.c1 else "paper_c0") + parameters

    def h(self, w: Any) -> Any:
        return (1 - w ** (2 * self.k)) ** self.l

    def f(self, w: Any) -> Any:
        return w * self.h(w)

    def centre_weight(self, x: Any, y: Any) -> Any:
        return self.h(2 * x) * self.h(2 * y)

    def definition(self) -> dict[str, Any]:
        return {"kind": "paper", "k": int(self.k), "l": int(self.l), "c1": bool(self.c1)}


def star_chart(valence: int, wedge: int, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cartesian coordinates around a vertex of the points at distances x, y ∈ [0, 1] from it in one wedge."""
    turn = np.exp(2j * np.pi / valence)
    z = (x + turn * y) * turn**wedge
    return z.real, z.imag
