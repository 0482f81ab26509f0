"""A problem as rows of formulas over a vector of unknowns. This is all that solvers and steppers see of it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..kernels.graph import Level, Node, Place
from ..kernels.program import stored
from ..symbolic.fields import Field
from . import round_off
from .conditions.rows import Conditions
from .damping import jump_terms
from .equations import Equation, pair, quote, rows
from .unknowns import Scales, Unknowns, in_order


class DiscreteProblem:
    """`equations` has one for each of `unknowns.fields`, and the lists of nodes one row for each of `space.places`."""

    def __init__(
        self, variables: Sequence[Field], equations: Sequence[Equation], scales: Scales | None, time: Field | None
    ):
        fields = in_order(variables)
        self.equations = pair(fields, equations)
        self.posed = list(equations)
        self.quoted = quote(equations)
        left = {field: rows(field, equation, equation.left) for field, equation in zip(fields, self.equations)}
        right = {field: rows(field, equation, equation.right) for field, equation in zip(fields, self.equations)}
        of_fields = {u: [a - b for a, b in zip(left[u], right[u])] for u in fields if not u.uniform}
        self.conditions = Conditions([equation for equation in equations if equation.boundary], of_fields, time)

        def joined(of_unknowns: dict[Field, list[Node]], of_conditions: list[Node]) -> list[Node]:
            in_volume = [node for field in fields if not field.uniform for node in of_unknowns[field]]
            return in_volume + of_conditions + [of_unknowns[field][0] for field in fields if field.uniform]

        self.left, self.right = joined(left, self.conditions.left), joined(right, self.conditions.right)
        self.residual = [left - right for left, right in zip(self.left, self.right)]
        self.unknowns = Unknowns(fields, scales, self.conditions.gaps, self.conditions.owners)
        self.space = self.unknowns.space
        self.time_scale = np.ones(())  # for the jump terms; a stepper sets it before its first step
        self._time_scale = stored(self.time_scale, Place.UNIFORM, Level.STATE, "time scale")
        self.conditions.follow_inflow()
        self.conditions.check_inflow(known_only=True)

    def jump_terms(self, nodes: Sequence[Node]) -> list[Node]:
        return jump_terms(self.unknowns, nodes, self._time_scale, self.conditions.transported)

    def with_jump_terms(self, nodes: Sequence[Node]) -> list[Node]:
        return [node + term for node, term in zip(nodes, self.jump_terms(nodes))]

    @cached_property
    def _magnitudes(self) -> list[Node]:
        return round_off.magnitudes(self.residual)

    def term_sizes(self) -> np.ndarray:
        """The size of the equations' terms in each cell, for the present fields. Collective."""
        return round_off.cell_sizes(self.space, self._magnitudes)
