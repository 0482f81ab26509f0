"""Give each component of each condition a gap to fix, on every piece of the boundary."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...coupling.faces import CROSSES
from ...coupling.open_faces import on_boundary, to_frame
from ...coupling.penalty import BOUNDARY_PENALTY
from ...geometry.tensors import tensor
from ...kernels.derivatives import depends, linearise, order
from ...kernels.graph import ONE, ZERO, Node, Place
from ...kernels.interpreter import interpret
from ...symbolic.fields import Field
from ..equations import Equation
from .counting import Symbol

# What makes a gap the one for a condition, the weightiest first. Its share among a tensor's components counts 1.
BY_ORDER = 100  # for each derivative that the equations take of its field
AS_A_LOAN = 50  # in place of that, if the condition is on another field
ON_THE_LEFT = 20  # which IMEX schemes take implicitly
BY_RANK = 3  # for each index: of a flux and what it carries, the flux comes first, which keeps integrals
BY_DERIVATIVE = 3  # for a loan, and each derivative in the condition


@dataclass(frozen=True, eq=False)
class Demand:
    """One orthonormal component of a condition, as formulas on the faces."""

    condition: Equation
    left: Node
    right: Node

    @cached_property
    def residual(self) -> Node:
        return self.left - self.right


@dataclass(frozen=True, eq=False)
class Gap:
    """One orthonormal component of a field's gap."""

    field: Field
    number: int

    @property
    def leaf(self) -> Node:
        return self.field.gap_leaves[self.number]

    @property
    def component(self) -> tuple[int, ...]:
        return self.field.independent[self.number]


def demands(condition: Equation, fields: Sequence[Field]) -> list[Demand]:
    left, right = (to_frame(on_boundary(side), condition.indices) for side in (condition.left, condition.right))
    indices = list(np.ndindex(left.shape))
    alike = [field for field in fields if field.nodes.ndim == left.ndim and depends(condition.nodes, field.inputs)]
    if alike and all(field.symmetric for field in alike):  # as for an equation, the symmetric part counts
        left, right, indices = (left + left.T) / 2, (right + right.T) / 2, [(0, 0), (0, 1), (1, 1)]
    if alike and all(field.tracefree for field in alike):
        left[0, 0], right[0, 0] = ((side[0, 0] - side[1, 1]) / 2 for side in (left, right))
        indices = alike[0].independent
    return [Demand(condition, left.item(index), right.item(index)) for index in indices]


class Matcher:
    """Collective."""

    def __init__(self, symbol: Symbol):
        self._symbol, self._grid = symbol, symbol.fields[0].domain.grid
        self._orders = {field: symbol.highest_order(field) for field in symbol.fields}
        differentiated = [field for field in symbol.fields if self._orders[field] > 0]
        self.gaps = [Gap(field, number) for field in differentiated for number in range(len(field.leaves))]
        self._responses: dict[tuple[Demand, Field], np.ndarray] = {}

    def match(self, wanted: Sequence[Demand], faces: np.ndarray) -> dict[Gap, Demand]:
        """For the piece faces[region, face]. Demands for which no gap is left are not in the result."""
        scores = np.zeros((len(self.gaps), len(wanted)))
        for column, demand in enumerate(wanted):
            scores[:, column] = [self._score(demand, gap, faces) for gap in self.gaps]
        pairs = zip(*linear_sum_assignment(-scores))
        return {self.gaps[row]: wanted[column] for row, column in pairs if scores[row, column] > 0}

    def sides(self, demand: Demand, gap: Gap) -> tuple[Node, Node]:
        """The demand as the equation for that gap.

        Two conditions on u and none on w = Δu would leave the gaps of w open at the corners. So the one that stands in
        for w's is taken with û moved by what that gap amounts to, across the width that the penalty reaches.
        The sign is the one that keeps Δ² positive.
        """
        u = self.borrower(demand, gap.field)
        if u is None:
            return demand.left, demand.right
        tau = BOUNDARY_PENALTY * u.domain.sigma
        shift = {u.gap_leaves[gap.number]: -self._link(u, gap.field) * gap.leaf / tau**2}
        to_left, to_right = linearise([demand.left, demand.right], shift)
        return demand.left + to_left, demand.right + to_right

    def _score(self, demand: Demand, gap: Gap, faces: np.ndarray) -> float:
        field = gap.field
        if reads(demand, field):
            base = BY_ORDER * min(self._orders[field], 2) + BY_RANK * len(field.indices)
            base += ON_THE_LEFT if depends([demand.left], field.inputs + field.time_derivative.inputs) else 0
        elif (u := self.borrower(demand, field)) is not None:
            field, base = u, AS_A_LOAN + BY_DERIVATIVE * order(demand.condition.nodes, u.leaves)
        else:
            return 0
        return base + (self._shares(demand, field, faces)[gap.number] if field.indices else 1)

    def _shares(self, demand: Demand, field: Field, faces: np.ndarray) -> np.ndarray:
        """How strongly the demand depends on each of the field's gaps there, relative to the most."""
        if (demand, field) not in self._responses:
            inputs = zip(field.gap_leaves, field.time_derivative.gap_leaves)
            slopes = [linearise([demand.residual], dict.fromkeys(both, ONE))[0] for both in inputs]
            values = [np.broadcast_to(v, self._grid.shapes[Place.FACE]) for v in interpret(slopes, self._grid)]
            self._responses[demand, field] = np.nan_to_num(np.abs(values), posinf=0).sum(axis=-1)
        sums = self._grid.total(self._responses[demand, field][:, faces[self._grid.regions]].sum(axis=1))
        return sums / (sums.max() or 1)

    def borrower(self, demand: Demand, w: Field) -> Field | None:
        """The field u on which the demand is, if it is not on w, and w stands for second derivatives of u."""
        if reads(demand, w):
            return None
        return next((u for u in self._symbol.fields if reads(demand, u) and self._link(u, w) is not ZERO), None)

    def _link(self, u: Field, w: Field) -> Node:
        """B / A on the faces, if there is a constraint A ∂²u + B w + ... = 0, with ∂ across them. Otherwise 0."""
        symbol = self._symbol
        for equation in symbol.fields:
            of_one_kind = len(equation.leaves) == len(u.leaves) == len(w.leaves)
            orders = symbol.order(equation, u), symbol.order(equation, w)
            if of_one_kind and orders == (2, 0) and symbol.is_constraint(equation):
                A = tensor([symbol.coefficient(equation, u, 2, 0), symbol.coefficient(equation, u, 0, 2)])
                return on_boundary(symbol.coefficient(equation, w)).item() / (CROSSES @ on_boundary(A))
        return ZERO


def reads(demand: Demand, field: Field) -> bool:
    return depends([demand.residual], {*field.gap_leaves, *field.time_derivative.gap_leaves})
