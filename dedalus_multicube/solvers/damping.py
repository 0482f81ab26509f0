"""The jump terms that first-order couplings need, read from the equations themselves.

Second derivatives bring their own penalty. For the rest, let A be the coefficient of the derivative across a
face in m ∂ₜu + A ∂u + ... = 0, and look at the products A_uw A_wu that lead from u back to itself:

- both evolve: they are the square of a transport or wave speed s, and u gets the upwind term ½ m s [u];
- w = −A ∂u / d is auxiliary: together they are a diffusion, and u gets its penalty;
- u is a multiplier, like a pressure: its jumps are penalised weakly, which removes its spurious modes.
"""

from collections.abc import Sequence

import numpy as np

from ..coupling.faces import reference_metric
from ..coupling.fluxes import damping
from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import symbols
from ..kernels.graph import ZERO, Node
from ..symbolic.calculus import Divergence
from ..symbolic.fields import Field
from .state import State


def metric_of(nodes: Sequence[Node]) -> np.ndarray:
    """The metric of the equations' divergences if they agree on one, otherwise the reference."""
    metrics = {tuple(node.value.metric.flat) for node in graph.walk(nodes) if isinstance(node.value, Divergence)}
    return tensors.tensor(metrics.pop()).reshape(2, 2) if len(metrics) == 1 else reference_metric()


def damped(state: State, nodes: Sequence[Node]) -> list[Node]:
    """The jump terms to add to the rows `nodes` = 0."""
    terms, leaves, rates = symbols(nodes, state.leaves + state.rates), state.leaves, state.rates
    fields, sigma = [field for field in state.fields if not field.uniform], state.domain.sigma
    density = tensors.determinant(metric_of(nodes)) ** 0.5

    def own(u: Field, variables: list[Node], i: int, j: int) -> Node:
        return sum((terms[row].get((variables[row], i, j), ZERO) for row in state.rows[u]), ZERO) / len(u.leaves)

    def rate(u: Field, axis: int) -> Node:
        once, twice = (1 - axis, axis), (2 - 2 * axis, 2 * axis)
        mass, diffusion = own(u, rates, 0, 0), -own(u, leaves, *twice)
        if diffusion is not ZERO and (u.indices or mass is ZERO):
            return ZERO
        speed_squared = penalty = ZERO
        for w in fields:
            product = sum(
                (
                    terms[i].get((leaves[j], *once), ZERO) * terms[j].get((leaves[i], *once), ZERO)
                    for i in state.rows[u]
                    for j in state.rows[w]
                ),
                ZERO,
            ) / len(u.leaves)
            other_mass, other_diffusion, other_value = (
                own(w, rates, 0, 0),
                -own(w, leaves, *twice),
                own(w, leaves, 0, 0),
            )
            if product is ZERO or (w is u and mass is ZERO):
                continue
            if mass is not ZERO and other_mass is not ZERO:
                speed_squared += product / (mass * other_mass)
            elif other_diffusion is not ZERO:
                penalty += product / (other_diffusion * sigma)
            elif other_mass is not ZERO:
                penalty += product / (other_mass * sigma)
            elif other_value is not ZERO and len(u.indices) < len(w.indices):
                penalty += 2 * sigma * product / other_value
        if speed_squared is not ZERO:  # the tiny term keeps the root differentiable where the flow is at rest
            penalty += mass * (graph.apply("absolute", speed_squared) + 1e-200) ** 0.5
        return density * penalty

    added = [ZERO] * len(nodes)
    for u in fields:
        by_axis = tensors.tensor([rate(u, 0), rate(u, 1)])
        if any(node is not ZERO for node in by_axis):
            jumps = damping(u.jet, by_axis)
            for row, index in zip(state.rows[u], u.independent):
                added[row] = jumps[index] / density
    return added
