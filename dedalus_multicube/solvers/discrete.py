"""A problem as rows of formulas over a vector of unknowns. This is all that solvers and steppers see of it."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ..kernels import graph
from ..kernels.graph import ZERO, Level, Node, Place
from ..kernels.program import stored
from ..symbolic.fields import Field, fields_in
from ..symbolic.operand import Operand
from . import round_off
from .conditions.rows import Conditions
from .damping import jump_terms
from .equations import Equation, pair, quote, require_matching_counts, rows
from .nesting import expand
from .tracefree import require_tracefree
from .unknowns import Scales, Unknowns, Watch, in_order


class DiscreteProblem:
    """`equations` has one for each of `unknowns.fields`, and the lists of nodes one row for each of `space.places`."""

    def __init__(
        self,
        variables: Sequence[Field],
        equations: Sequence[Equation],
        scales: Scales | None,
        time: Field | None,
        explicit_right: bool,
        eigenvalue: Field | None,
    ):
        require_matching_counts(in_order(variables), equations)
        require_tracefree(variables, equations)
        self.auxiliaries, equations = expand(variables, equations, explicit_right)
        self._variables = Watch(variables if self.auxiliaries else [])
        fields = in_order([*variables, *self.auxiliaries])
        self.equations = pair(fields, equations)
        self.posed = list(equations)
        self.quoted = quote(equations)
        left = {field: rows(field, equation, equation.left) for field, equation in zip(fields, self.equations)}
        right = {field: rows(field, equation, equation.right) for field, equation in zip(fields, self.equations)}
        of_fields = {u: [a - b for a, b in zip(left[u], right[u])] for u in fields if not u.uniform}
        on_boundary = [equation for equation in equations if equation.boundary]
        self.conditions = Conditions(on_boundary, of_fields, time, eigenvalue)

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

    def set_auxiliaries(self) -> None:
        """From the script's unknowns, if it has changed those since `keep_auxiliaries`. Collective."""
        if self.auxiliaries and self._variables.changed():
            for w in self.auxiliaries:
                if all(field.time_derivative_of is None for field in fields_in(w.formulas.flat)):
                    w["g"] = Operand(w.domain, w.formulas, w.indices, w.name)

    def keep_auxiliaries(self) -> None:
        self._variables.remember()

    def jump_terms(self, nodes: Sequence[Node], oscillating: Collection[Field] = ()) -> list[Node]:
        senses = {u: self.conditions.inflows[u].sense for u in self.conditions.transported}
        return jump_terms(self.unknowns, nodes, self._time_scale, senses, oscillating)

    def with_jump_terms(self, nodes: Sequence[Node], oscillating: Collection[Field] = ()) -> list[Node]:
        return [node + term for node, term in zip(nodes, self.jump_terms(nodes, oscillating))]

    @cached_property
    def _magnitudes(self) -> list[Node]:
        return round_off.magnitudes(self.residual)

    def term_sizes(self) -> np.ndarray:
        """The size of the equations' terms in each cell, for the present fields. Collective."""
        return round_off.cell_sizes(self.space, self._magnitudes)

    @cached_property
    def _source_magnitudes(self) -> list[Node]:
        sources = graph.substitute(self.residual, dict.fromkeys(self.unknowns.increments, ZERO))
        return round_off.magnitudes(sources, of_derivatives=True)

    def noise_sizes(self) -> np.ndarray:
        """What the equations' round-off goes by: their terms, and known fields whose derivatives vanish. Collective."""
        return np.maximum(self.term_sizes(), round_off.cell_sizes(self.space, self._source_magnitudes))
