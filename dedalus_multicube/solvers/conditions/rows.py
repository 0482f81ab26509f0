"""A problem's conditions as one row of formulas for each gap that they fix."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...coupling.faces import by_face
from ...kernels import graph
from ...kernels.graph import ZERO, Node
from ...linear.layout import NO_CONDITION, GapRow, Layout
from ...symbolic.fields import Field, fields_in
from ..equations import Equation
from .counting import Symbol
from .inflow import Inflow
from .matching import Demand, Gap
from .placing import Placement


class Conditions:
    """`gaps`, `left` and `right` have one entry for each row, and `owners` one for each equation of a `Space`.

    `equation_rows` are those of each field's own equation. Collective.
    """

    def __init__(
        self,
        conditions: Sequence[Equation],
        equation_rows: Mapping[Field, Sequence[Node]],
        time: Field | None,
        eigenvalue: Field | None,
    ):
        self.gaps: list[GapRow] = []
        self.left: list[Node] = []
        self.right: list[Node] = []
        self.owners: list[int] = []
        self.inflows: dict[Field, Inflow] = {}
        self.transported: list[Field] = []
        self._fields, self._time = list(equation_rows), time
        self._domain = self._fields[0].domain
        if self._domain.has_boundary:
            symbol = Symbol(equation_rows)
            self._placement = Placement(conditions, symbol)
            self._find_inflows(symbol, eigenvalue)
            self._write_rows()

    def follow_inflow(self) -> bool:
        """Whether the points have changed at which the conditions on transported fields hold."""
        changed = [inflow.follow() and u in self.transported for u, inflow in self.inflows.items()]
        return any(changed)

    def check_inflow(self, known_only: bool = False) -> None:
        """After `follow_inflow`. A flow that depends on unknowns means nothing until they meet their conditions."""
        for u, inflow in self.inflows.items():
            is_known = inflow.reads.isdisjoint(self._fields)
            if is_known or not known_only:
                inflow.require_conditions()
            # A damping that the script may yet set, or that depends on unknowns, waits for the solve.
            if u not in self.transported or (known_only and inflow.damping_reads):
                continue
            if is_known or not known_only:
                inflow.require_direction()
            if is_known and self._time not in inflow.reads:
                for demand, faces in self._placement.on([u]):
                    inflow.require_inflow(faces, demand.condition.text)

    def entries(self, condition: Equation, space: Layout) -> np.ndarray:
        """[component, region, face, point]: where in a vector it stands, or 0 where it does not hold."""
        numbers, its_demands = space.unpack_gaps(np.arange(space.size)), self._placement.demands[condition]
        found = np.zeros((len(its_demands), *numbers.shape[1:]), int)
        for of_row, by_demand in zip(numbers, self._placement.faces.values()):
            for demand, entries in zip(its_demands, found):
                if demand in by_demand:
                    ours = by_demand[demand][self._domain.regions]
                    entries[ours] = of_row[ours]
        return found

    def _find_inflows(self, symbol: Symbol, eigenvalue: Field | None) -> None:
        for subsystem in self._placement.subsystems:
            if subsystem.least < subsystem.most:
                count = sum((faces for _, faces in self._placement.on(subsystem.fields)), np.zeros((), int))
                covered = self._domain.manifold.is_open & (count == subsystem.most)
                advected = list(filter(symbol.is_advected, subsystem.fields))
                self.inflows |= {u: Inflow(u, symbol, covered, eigenvalue) for u in advected}
                self.transported += advected if subsystem.is_transported else []

    def _write_rows(self) -> None:
        numbers: dict[tuple[Equation, Field], int] = {}
        for gap, by_demand in self._placement.faces.items():
            condition = np.full(self._domain.manifold.is_open.shape, NO_CONDITION)
            left = right = ZERO
            for demand, faces in by_demand.items():
                condition[faces] = numbers.setdefault((demand.condition, gap.field), len(numbers))
                here = _indicator(faces)
                its_left, its_right = self._sides(demand, gap)
                left, right = graph.where(here, its_left, left), graph.where(here, its_right, right)
            self.gaps.append(GapRow(self._fields.index(gap.field), gap.component, condition[self._domain.regions]))
            self.left.append(left)
            self.right.append(right)
        self.owners = [self._fields.index(field) for _, field in numbers]

    def _sides(self, demand: Demand, gap: Gap) -> list[Node]:
        left, right = self._placement.matcher.sides(demand, gap)
        # Given values join the left side, which time steppers take at the time of the new state.
        sides = [left, right] if set(fields_in([right])) & set(self._fields) else [left - right, ZERO]
        if gap.field not in self.transported:
            return sides
        # Where nothing enters, what is left of the condition says that there is no gap.
        inside = graph.substitute(sides, dict.fromkeys(gap.field.gap_leaves, ZERO))
        gate = self.inflows[gap.field].gate
        return [graph.where(gate, side, side - without_gap) for side, without_gap in zip(sides, inside)]


def _indicator(faces: np.ndarray) -> Node:
    return by_face("piece", lambda manifold: faces)
