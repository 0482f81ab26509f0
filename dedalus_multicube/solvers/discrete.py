"""A problem as rows of formulas over a vector of unknowns. This is all that solvers and steppers see of it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..kernels.graph import Level, Node, Place
from ..kernels.program import stored
from ..symbolic.fields import Field
from . import round_off
from .damping import jump_terms
from .equations import Equation, pair, quote, rows
from .unknowns import Scales, Unknowns


class DiscreteProblem:
    """`equations` has one for each of `unknowns.fields`, and the lists of nodes one row for each component."""

    def __init__(self, variables: Sequence[Field], equations: Sequence[Equation], scales: Scales | None):
        self.unknowns = Unknowns(variables, scales)
        self.space = self.unknowns.space
        self.equations = pair(self.unknowns.fields, equations)
        self.quoted = quote(equations)
        pairs = list(zip(self.unknowns.fields, self.equations))
        self.left = [node for field, equation in pairs for node in rows(field, equation, equation.left)]
        self.right = [node for field, equation in pairs for node in rows(field, equation, equation.right)]
        self.residual = [left - right for left, right in zip(self.left, self.right)]
        self.time_scale = np.ones(())  # for the jump terms; a stepper sets it before its first step
        self._time_scale = stored(self.time_scale, Place.UNIFORM, Level.STATE, "time scale")

    def jump_terms(self, nodes: Sequence[Node]) -> list[Node]:
        return jump_terms(self.unknowns, nodes, self._time_scale)

    def with_jump_terms(self, nodes: Sequence[Node]) -> list[Node]:
        return [node + term for node, term in zip(nodes, self.jump_terms(nodes))]

    @cached_property
    def _magnitudes(self) -> list[Node]:
        return round_off.magnitudes(self.residual)

    def term_sizes(self) -> np.ndarray:
        """The size of the equations' terms in each cell, for the present fields. Collective."""
        return round_off.cell_sizes(self.space, self._magnitudes)
