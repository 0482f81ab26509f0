"""The jump terms that first-order couplings need, read from the equations themselves.

Second derivatives bring their own penalty. For the rest, let A be the coefficient of the derivative across a
face in m ∂ₜu + A ∂u + ... = 0, and look at the products A_uw A_wu that lead from u back to itself:

- both evolve: they are the square of a transport or wave speed s, and u gets the upwind term ½ m s [u];
- w = −A ∂u / d is auxiliary: together they are a diffusion, and u gets its penalty;
- u is a multiplier, like a pressure: its jumps are penalised weakly, which removes its spurious modes.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..coupling.face_pair import FacePair
from ..coupling.faces import reference_metric
from ..coupling.fluxes import damping
from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import symbols
from ..kernels.graph import ZERO, Node
from ..kernels.identities import merge_equal
from ..symbolic.fields import Field
from ..symbolic.stages import Divergence
from .unknowns import Unknowns


def metric_of(nodes: Sequence[Node]) -> np.ndarray:
    """The metric of the equations' divergences if they agree on one, otherwise the reference."""
    metrics = {tuple(node.value.metric.flat) for node in graph.walk(nodes) if isinstance(node.value, Divergence)}
    return tensors.tensor(metrics.pop()).reshape(2, 2) if len(metrics) == 1 else reference_metric()


class _Coefficients:
    """Of the derivatives along one axis, as traces over components, which do not depend on the frame."""

    def __init__(self, unknowns: Unknowns, terms: Sequence[dict], axis: int):
        self._unknowns, self._terms, self._axis = unknowns, terms, axis

    def _entry(self, row: int, variable: Node, order: int) -> Node:
        dx, dy = (order, 0) if self._axis == 0 else (0, order)
        return self._terms[row].get((variable, dx, dy), ZERO)

    def _own(self, u: Field, variables: Sequence[Node], order: int) -> Node:
        diagonal = (self._entry(row, variable, order) for row, variable in zip(self._unknowns.rows[u], variables))
        return sum(diagonal, ZERO) / len(variables)

    def mass(self, u: Field) -> Node:
        return self._own(u, u.time_derivative.leaves, 0)

    def value(self, u: Field) -> Node:
        """A Coriolis term has a trace that only algebra shows to be ZERO."""
        return merge_equal([self._own(u, u.leaves, 0)])[0]

    def velocity(self, u: Field) -> Node:
        return self._own(u, u.leaves, 1)

    def diffusion(self, u: Field) -> Node:
        return -self._own(u, u.leaves, 2)

    def round_trip(self, u: Field, w: Field) -> Node:
        """A_uw A_wu"""
        leaves, rows = self._unknowns.leaves, self._unknowns.rows
        products = (self._entry(i, leaves[j], 1) * self._entry(j, leaves[i], 1) for i in rows[u] for j in rows[w])
        return sum(products, ZERO) / len(u.leaves)


def _strength(
    u: Field, fields: Sequence[Field], of: _Coefficients, time_scale: Node, oscillating: Collection[Field]
) -> Node:
    """The coefficient of ½ [u] on the faces that cross one axis."""
    sigma, evolves = u.domain.sigma, of.mass(u) is not ZERO
    if of.diffusion(u) is not ZERO and (u.indices or not evolves):
        return ZERO
    speed_squared = penalty = ZERO
    for w in fields:
        product = of.round_trip(u, w)
        if product is ZERO or (w is u and not evolves):
            continue
        if evolves and of.mass(w) is not ZERO:
            speed_squared += product / (of.mass(u) * of.mass(w))
        elif of.diffusion(w) is not ZERO or of.mass(w) is not ZERO:
            # w resists a jump of u by its viscosity and by its inertia, which takes a time to compare.
            penalty += product / (sigma * of.diffusion(w) + of.mass(w) / time_scale)
        elif w not in oscillating and len(u.indices) < len(w.indices) and of.value(w) is not ZERO:
            penalty += 2 * sigma * product / of.value(w)
    return penalty + of.mass(u) * graph.apply("absolute", speed_squared) ** 0.5


def jump_terms(
    unknowns: Unknowns,
    nodes: Sequence[Node],
    time_scale: Node,
    transported: Mapping[Field, Node],
    oscillating: Collection[Field],
) -> list[Node]:
    """What to add to the rows `nodes` = 0. `time_scale` may be any time near those that the run resolves.

    A field that is only `transported` through a boundary has the upwind value there already. It comes with the sense
    of its flow, which an equation without time does not tell. Those that an eigenvalue multiplies are `oscillating`:
    they are not auxiliary, and their waves stay neutral.
    """
    terms = symbols(nodes, unknowns.leaves + unknowns.time_derivatives)
    fields = [field for field in unknowns.fields if not field.uniform]
    density = tensors.determinant(metric_of(nodes)) ** 0.5
    added = [ZERO] * len(nodes)
    for u in fields:
        by_axis = [_Coefficients(unknowns, terms, axis) for axis in range(2)]
        strengths = [_strength(u, fields, of, time_scale, oscillating) for of in by_axis]
        if u in transported and by_axis[0].mass(u) is ZERO:
            strengths = [transported[u] * graph.apply("absolute", of.velocity(u)) for of in by_axis]
        if any(strength is not ZERO for strength in strengths):
            faces = FacePair(u.jet.faces.ours, u.indices) if u in transported else u.jet.faces
            jumps = damping(faces, tensors.tensor(strengths) * density)
            for row, index in zip(unknowns.rows[u], u.independent):
                added[row] = jumps[index] / density
    return added
