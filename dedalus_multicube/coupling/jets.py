"""First and second partial derivatives of a tensor, with the penalty terms that tie it to its neighbours.

With [u] = ours − transported, {u} their mean, and q⁰ = ∇̃u from inside the region:

    p_a  = ∂_a u − lift(ν_a ½[u])
    P_ab = ∂_a p_b + lift(ν_a ({q⁰}_b − σ ν_b [u] − trace q_b)),  symmetrised;  q = p + (Γ̃ terms)

Only u passes through the spectral derivative and the trace; Γ̃ is exact. Covariant derivatives follow from p
and P by the chain rule, and since P is symmetric they obey the Ricci identity exactly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.tensors import covariant, each, tensor
from ..kernels import graph
from ..kernels.graph import ZERO, Node
from .faces import FACES


@dataclass(frozen=True, eq=False)
class FirstDerivative:
    """What a node p_a of a jet stands for."""

    jet: "Jet"
    axis: int
    component: Node


class Jet:
    def __init__(self, u: np.ndarray, indices: str, sigma: float):
        self.u, self.indices, self.sigma = u, indices, sigma
        self._trace = each(graph.trace, u)

    @cached_property
    def jump(self) -> np.ndarray:
        return tensor(2 * (self._trace - FACES.mean(self._trace, self.indices)))

    @cached_property
    def first(self) -> np.ndarray:
        """p[a, ...]"""
        nodes: dict[tuple[int, Node], Node] = {}  # equal components of a symmetric tensor share their jet

        def component(axis: int, index: tuple[int, ...]) -> Node:
            u = self.u[index]
            if (axis, u) not in nodes:
                lifted = graph.diff(u, -self.jump[index] / 2, axis)
                meaning = FirstDerivative(self, axis, u)
                nodes[axis, u] = graph.mark(lifted, meaning, lambda a: self.second[(a, axis, *index)])
            return nodes[axis, u]

        shape = (2, *self.u.shape)
        return tensor([component(index[0], index[1:]) for index in np.ndindex(shape)]).reshape(shape)

    @cached_property
    def second(self) -> np.ndarray:
        """P[a, b, ...]"""
        across = each(lambda u: graph.trace(u, "across"), self.u)
        along = each(graph.along, self._trace)
        du = tensor([along + (across - along) * FACES.crosses[a] for a in range(2)])
        q0 = covariant(du, self._trace, self.indices, lambda: FACES.gamma)
        if len(self.indices) == 2 and self.u[0, 1] is self.u[1, 0]:
            q0[:, 1, 0] = q0[:, 0, 1]
        penalty = self.sigma * np.multiply.outer(FACES.shared_outward, self.jump)
        p = each(lambda node: node.args[0], self.first)
        lifted = np.stack([each(lambda jump, a=a: graph.rim(-jump / 2, a), self.jump) for a in range(2)])
        correction = FACES.mean(q0, "d" + self.indices) - penalty - (q0 + lifted)

        def hessian(index: Any) -> list[list[Node]]:
            (px, py), (cx, cy) = p[(..., *index)], correction[(..., *index)]
            # ½ (∂ₓ p_y + ∂ᵧ p_x) needs one product only: the two differ by the lifted slope of the jump.
            slope = graph.along(-self.jump[index] / 2)
            mixed = graph.diff(py, (cy + slope) / 2, 0) + graph.lift(ZERO, (cx - slope) / 2)
            return [[graph.diff(px, cx, 0), mixed], [mixed, graph.diff(py, cy, 1)]]

        P = np.empty((2, 2, *self.u.shape), dtype=object)
        for index in np.ndindex(self.u.shape):
            P[(..., *index)] = hessian(index)
        return P


def unlifted(derivative: FirstDerivative) -> Node:
    """∂_a u from inside the region alone."""
    return graph.diff(derivative.component, ZERO, derivative.axis)
