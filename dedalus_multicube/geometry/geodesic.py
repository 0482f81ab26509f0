"""Metrics of constant curvature, made of geodesic quadrilaterals whose sides match and whose angles close up.

With the corners P_ij and the functions of `space_forms`, the point (x, y) of a region lies on the ray through

    Y = Σ (1 ± u)(1 ± v) P_ij,      u = tan(x L_x) / tan(L_x/2),      v = tan(y L_y) / tan(L_y/2),

where L_x runs linearly in y from the length of the face −y to that of +y, and likewise L_y. Each face is then traced at
constant speed, as it is by the neighbour.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.graph import Node, apply
from ..topology import Manifold
from . import tensors
from .formulas import Scalar, derivatives, evaluate, variable
from .reference import Definition, Reference
from .space_forms import ARCTAN, TAN, curvature_sign, side_lengths

POINTS_AT_ONCE = 20_000  # so that the formula's hundreds of intermediate arrays stay small
SWEEPS = 4  # of the inverse map. Each gains about a digit, and it serves only pictures.


class Geodesic(Reference):
    """`corners[region, x side, y side, component]` places each region of `manifold` on its own, near the pole."""

    def __init__(self, name: str, manifold: Manifold, corners: np.ndarray):
        self.name, self.manifold, self.corners = name, manifold, corners
        self.k = curvature_sign(manifold)
        self.lengths = side_lengths(corners, self.k)

    def is_uniform(self, manifold: Manifold) -> bool:
        return True

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        if not manifold.same_gluing(self.manifold):
            raise InputError(
                f"This {self.name} metric belongs to its own gluing, and {manifold!r} has another. "
                "Pass the shape itself, as in Domain(shape, N), and refine it with shape.refine()."
            )

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        parts = []
        for batch in np.array_split(regions, 1 + len(regions) * len(x) * len(y) // POINTS_AT_ONCE):
            inputs = _Inputs(self.corners[batch, None, None], self.lengths[batch, None, None], x[:, None], y)
            parts.append(evaluate(_metric_formulas(self.k, order), (len(batch), len(x), len(y)), inputs))
        return np.concatenate(parts, axis=3)

    def definition(self) -> Definition:
        return {"kind": self.name}

    def stored_series(self, regions: np.ndarray) -> np.ndarray:
        return np.moveaxis(self.corners[regions], -1, 1)

    def coordinates(self, regions: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of points[n, component], each of which lies in regions[n]."""
        k, lengths = self.k, self.lengths[regions].T
        u = _weight(self.corners, regions, points)
        v = _weight(self.corners.swapaxes(1, 2), regions, points)
        x, y = u / 2, v / 2
        for _ in range(SWEEPS):
            L_x, L_y = _lengths_at(lengths, x, y)
            x, y = ARCTAN[k](u * TAN[k](L_x / 2)) / L_x, ARCTAN[k](v * TAN[k](L_y / 2)) / L_y
        return x, y


class _Inputs(NamedTuple):
    """All broadcast against (region, x, y), after their last axes are indexed."""

    corners: np.ndarray
    lengths: np.ndarray
    x: np.ndarray
    y: np.ndarray


@cache
def _metric_formulas(k: int, order: int) -> list[Node]:
    return derivatives(_metric(k), order)


@cache
def _metric(k: int) -> np.ndarray:
    def parameters(name: str, *shape: int) -> np.ndarray:
        def parameter(index: tuple[int, ...]) -> Node:
            return variable(lambda inputs: getattr(inputs, name)[(..., *index)])

        return tensors.tensor([parameter(index) for index in np.ndindex(shape)]).reshape(shape)

    def tan(length: Node) -> Node:
        return apply(TAN[k].__name__, length)

    P, lengths = parameters("corners", 2, 2, 3), parameters("lengths", 4)
    x, y = variable(lambda inputs: inputs.x, axis=0), variable(lambda inputs: inputs.y, axis=1)
    L_x, L_y = _lengths_at(lengths, x, y)
    u, v = (tan(x * L_x) / tan(L_x / 2), tan(y * L_y) / tan(L_y / 2)) if k else (2 * x, 2 * y)
    in_x = P[0] * (1 - u) + P[1] * (1 + u)
    Y = in_x[0] * (1 - v) + in_x[1] * (1 + v)
    X = Y * (Y * Y @ [k, k, 1]) ** -0.5
    dX = tensors.partial(X, Manifold.cell)
    g = tensors.tensor(dX * [1, 1, k] @ dX.T)
    g[1, 0] = g[0, 1]
    return g


def _lengths_at(lengths: np.ndarray, x: Scalar, y: Scalar) -> tuple[Scalar, Scalar]:
    """L_x and L_y, from the lengths of the four faces."""
    left, right, bottom, top = lengths
    return bottom * (0.5 - y) + top * (0.5 + y), left * (0.5 - x) + right * (0.5 + x)


def _weight(corners: np.ndarray, regions: np.ndarray, points: np.ndarray) -> np.ndarray:
    """u, for which a point is in line with the two points middle + u × half of the faces −y and +y."""
    middle, half = corners[:, 1] + corners[:, 0], corners[:, 1] - corners[:, 0]
    by_power = [
        np.cross(half[:, 0], half[:, 1]),
        np.cross(half[:, 0], middle[:, 1]) + np.cross(middle[:, 0], half[:, 1]),
        np.cross(middle[:, 0], middle[:, 1]),
    ]
    a, b, c = (np.einsum("nc,nc->n", vector[regions], points) for vector in by_power)
    smaller_root = -2 * c / (b + np.copysign(np.sqrt(np.abs(b * b - 4 * a * c)), b))
    return np.clip(smaller_root, -1, 1)
