"""A problem's conditions as one row of formulas for each gap that they fix."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...coupling.faces import by_face
from ...errors import EquationError
from ...kernels import graph
from ...kernels.derivatives import depends
from ...kernels.graph import ZERO, Node
from ...linear.layout import NO_CONDITION, GapRow, Layout
from ...symbolic.fields import Field, fields_in
from ..equations import Equation
from . import advice
from .counting import Subsystem, Symbol
from .inflow import Inflow
from .matching import Demand, Gap, Matcher, demands


class Conditions:
    """`gaps`, `left` and `right` have one entry for each row, and `owners` one for each equation of a `Space`.

    `equation_rows` are those of each field's own equation. Collective.
    """

    def __init__(
        self, conditions: Sequence[Equation], equation_rows: Mapping[Field, Sequence[Node]], time: Field | None
    ):
        self.gaps: list[GapRow] = []
        self.left: list[Node] = []
        self.right: list[Node] = []
        self.owners: list[int] = []
        self.inflows: dict[Field, Inflow] = {}
        self.transported: list[Field] = []
        self._fields, self._time = list(equation_rows), time
        self._domain = self._fields[0].domain
        self._faces: dict[Gap, dict[Demand, np.ndarray]] = {}  # where each gap is fixed by each demand
        if self._domain.has_boundary:
            self._symbol = Symbol(equation_rows)
            self._matcher, self._subsystems = Matcher(self._symbol), self._symbol.subsystems()
            self._place(conditions)
            self._find_inflows()
            self._write_rows()

    def follow_inflow(self) -> bool:
        """Whether the points have changed at which the conditions on transported fields hold."""
        changed = [inflow.follow() and u in self.transported for u, inflow in self.inflows.items()]
        return any(changed)

    def check_inflow(self, known_only: bool = False) -> None:
        """After `follow_inflow`. A flow that depends on unknowns means nothing until they meet their conditions."""
        for u, inflow in self.inflows.items():
            read = set(fields_in(inflow.formulas))
            is_known = read.isdisjoint(self._fields)
            if is_known or not known_only:
                inflow.require_conditions()
            if is_known and self._time not in read and u in self.transported:
                for demand, faces in self._demands_on([u]):
                    inflow.require_inflow(faces, demand.condition.text)

    def entries(self, condition: Equation, space: Layout) -> np.ndarray:
        """[component, region, face, point]: where in a vector it stands, or 0 where it does not hold."""
        numbers = space.unpack_gaps(np.arange(space.size))
        found = np.zeros((len(self._demands[condition]), *numbers.shape[1:]), int)
        for row, gap in enumerate(self._fixed_gaps):
            for demand, entries in zip(self._demands[condition], found):
                if demand in self._faces[gap]:
                    ours = self._faces[gap][demand][self._domain.regions]
                    entries[ours] = numbers[row][ours]
        return found

    @property
    def _fixed_gaps(self) -> list[Gap]:
        return [gap for gap in self._matcher.gaps if gap in self._faces]

    def _demands_on(self, fields: Sequence[Field]) -> list[tuple[Demand, np.ndarray]]:
        return [pair for gap, by_demand in self._faces.items() if gap.field in fields for pair in by_demand.items()]

    def _place(self, conditions: Sequence[Equation]) -> None:
        """On each piece of the boundary that has one set of conditions."""
        manifold = self._domain.manifold
        self._demands = {condition: demands(condition, self._fields) for condition in conditions}
        holds = [manifold.faces_of(condition.boundary or ())[manifold.is_open] for condition in conditions]
        patterns, piece_of_face = np.unique(
            np.array([*holds, manifold.is_open[manifold.is_open]]).T, axis=0, return_inverse=True
        )
        for piece, pattern in enumerate(patterns):
            faces = np.zeros_like(manifold.is_open)
            faces[manifold.is_open] = piece_of_face.ravel() == piece
            wanted = [demand for its, here in zip(self._demands.values(), pattern) if here for demand in its]
            matched = self._matcher.match(wanted, faces)
            self._require_right_count(wanted, matched, advice.names_of(manifold, faces))
            for gap, demand in matched.items():
                by_demand = self._faces.setdefault(gap, {})
                by_demand[demand] = by_demand.get(demand, False) | faces

    def _require_right_count(self, wanted: Sequence[Demand], matched: dict[Gap, Demand], names: list[str]) -> None:
        counts = [sum(gap.field in subsystem.fields for gap in matched) for subsystem in self._subsystems]
        for subsystem, count in zip(self._subsystems, counts):
            if count < subsystem.least:
                free = [gap for gap in self._matcher.gaps if gap.field in subsystem.fields and gap not in matched]
                diffusing = [u for u in subsystem.fields if self._symbol.highest_order(u) >= 2]
                raise advice.too_few(subsystem, free, diffusing, names, self._fields)
        for subsystem, count in zip(self._subsystems, counts):
            on_it = [demand for demand in wanted if self._first_read(demand, subsystem)]
            unmet = [demand for demand in on_it if demand not in matched.values()]
            if unmet or count > subsystem.most:
                u = self._first_read((unmet or on_it)[-1], subsystem)[0]
                conditions = list(dict.fromkeys(demand.condition for demand in on_it))
                raise advice.too_many(u, subsystem, conditions, names)
        for demand in wanted:
            if demand not in matched.values():
                raise EquationError(
                    f'in "{demand.condition.text}", no unknown field is taken on the boundary.\n'
                    "For a condition on a constant, reduce both sides with integ(...) or ave(...)."
                )

    @staticmethod
    def _first_read(demand: Demand, subsystem: Subsystem) -> list[Field]:
        return [u for u in subsystem.fields if depends([demand.residual], u.inputs + u.time_derivative.inputs)]

    def _find_inflows(self) -> None:
        for subsystem in self._subsystems:
            if subsystem.least < subsystem.most:
                count = sum((faces for _, faces in self._demands_on(subsystem.fields)), np.zeros((), int))
                covered = self._domain.manifold.is_open & (count == subsystem.most)
                advected = list(filter(self._symbol.is_advected, subsystem.fields))
                self.inflows |= {u: Inflow(u, self._symbol, covered) for u in advected}
                self.transported += advected if subsystem.is_transported else []

    def _write_rows(self) -> None:
        numbers: dict[tuple[Equation, Field], int] = {}
        for gap in self._fixed_gaps:
            condition = np.full(self._domain.manifold.is_open.shape, NO_CONDITION)
            left = right = ZERO
            for demand, faces in self._faces[gap].items():
                condition[faces] = numbers.setdefault((demand.condition, gap.field), len(numbers))
                here = by_face("piece", lambda manifold, faces=faces: faces)  # type: ignore[misc]
                its_left, its_right = self._sides(demand, gap)
                left, right = graph.where(here, its_left, left), graph.where(here, its_right, right)
            self.gaps.append(GapRow(self._fields.index(gap.field), gap.component, condition[self._domain.regions]))
            self.left.append(left)
            self.right.append(right)
        self.owners = [self._fields.index(field) for _, field in numbers]

    def _sides(self, demand: Demand, gap: Gap) -> list[Node]:
        left, right = self._matcher.sides(demand, gap)
        # Given values join the left side, which time steppers take at the time of the new state.
        sides = [left, right] if set(fields_in([right])) & set(self._fields) else [left - right, ZERO]
        if gap.field not in self.transported:
            return sides
        # Where nothing enters, what is left of the condition says that there is no gap.
        inside = graph.substitute(sides, dict.fromkeys(gap.field.gap_leaves, ZERO))
        gate = self.inflows[gap.field].gate
        return [graph.where(gate, side, side - without_gap) for side, without_gap in zip(sides, inside)]
