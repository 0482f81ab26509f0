"""Bring equations of any order down to second order, with one more unknown for each stage that needs it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import EquationError
from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.derivatives import depends, order
from ..kernels.graph import Node
from ..symbolic.divergences import choose_fluxes
from ..symbolic.fields import Field
from ..symbolic.stages import Stage, differentiated_stages
from .equations import Equation

# Round-off grows as N to twice the order, and the direct solver's work as the cube of it.
HIGHEST_ORDER = 8
# Between two stages. A fourth derivative without a Laplacian in it would have no penalty that keeps it definite.
LONGEST_STRETCH = 3


class Auxiliary(Field):
    """The unknown that stands for a stage. Scripts never see it."""

    def __init__(self, stage: Stage, formulas: np.ndarray):
        symmetric = stage.indices in ("uu", "dd") and stage.nodes[0, 1] is stage.nodes[1, 0]
        super().__init__(stage.domain, stage.name, stage.indices, symmetric)
        self.formulas = formulas


def _differentiated_stages(nodes: Iterable[Node], leaves: Sequence[Node]) -> list[Stage]:
    """Those that depend on `leaves`, the inner ones first."""
    stages = differentiated_stages(nodes)
    ours = [stage for stage in stages if depends(stage.formulas.flat, set(leaves))]
    return sorted(ours, key=lambda stage: order(stage.formulas.flat, leaves))


def _is_lone_divergence(stage: Stage, equations: Sequence[Equation], leaves: Sequence[Node]) -> bool:
    """Whether it is a div or a curl, in a gradient that is the only derivative of its unknowns.

    Such an operator has a large null space. Beside the interior penalty of a small region, what acts on that is
    lost in round-off. As an unknown of its own it needs no such penalty.
    """
    if stage.conservative is None or stage.indices:
        return False
    ours = set(leaves).intersection(graph.walk(stage.formulas.flat))
    rows = [node for equation in equations if not equation.boundary for node in equation.nodes]
    without = graph.substitute(rows, dict.fromkeys(stage.jet.first.flat, graph.ZERO), within_marks=False)
    return order(without, ours) < 1


def require_within_limits(equation: Equation, field: Field) -> None:
    leaves = field.leaves + field.time_derivative.leaves
    if (count := order(equation.nodes, leaves)) > HIGHEST_ORDER:
        raise EquationError(
            f"{field} is differentiated {count} times, and {HIGHEST_ORDER} is the most.\n"
            f"Lower the order, or add an unknown w of your own, with an equation such as w - lap(lap({field})) = 0."
        )
    if count > LONGEST_STRETCH:
        stages = _differentiated_stages(equation.nodes, leaves)
        starts = [*leaves, *(node for stage in stages for node in stage.nodes.flat)]
        ends = [*equation.nodes, *(node for stage in stages for node in stage.formulas.flat)]
        if (count := order(ends, starts)) > LONGEST_STRETCH:
            raise EquationError(
                f"{count} derivatives of {field} follow one another with no lap(...) or div(grad(...)) among them.\n"
                f"Write them with lap(lap({field})), and keep dt(...) innermost. Or add an unknown for a part of them."
            )


def expand(
    variables: Sequence[Field], equations: Sequence[Equation], explicit_right: bool, varying: Collection[Node]
) -> tuple[list[Auxiliary], list[Equation]]:
    """The further unknowns, and all equations in terms of them.

    Right sides that are explicit need none, unless there are conditions to put on them.
    """
    leaves = [leaf for field in variables for leaf in field.leaves + field.time_derivative.leaves]
    left_only = explicit_right and not variables[0].domain.has_boundary
    replaced: dict[Node, Node] = {}
    auxiliaries: list[Auxiliary] = []
    definitions: list[Equation] = []
    rewrite = graph.Substitution(replaced)

    def rewritten(T: np.ndarray) -> np.ndarray:
        return tensor(rewrite(T.flat)).reshape(T.shape)

    for equation in equations:
        for stage in _differentiated_stages(equation.left.flat if left_only else equation.nodes, leaves):
            if stage.nodes.flat[0] in replaced:
                continue
            formulas = rewritten(tensor(choose_fluxes(stage.definition.flat, varying)).reshape(stage.nodes.shape))
            if order(
                formulas.flat, [*leaves, *(leaf for w in auxiliaries for leaf in w.leaves)]
            ) >= 2 or _is_lone_divergence(stage, equations, leaves):
                w = Auxiliary(stage, formulas)
                replaced.update(zip(stage.nodes.flat, w.nodes.flat))
                if stage.is_pointwise:
                    replaced.update(zip(stage.jet.first.flat, w.jet.first.flat))
                elif w.gaps:
                    replaced.update(zip(stage.gap_leaves.flat, w.gap_in_frame.flat))
                rewrite = graph.Substitution(replaced)
                auxiliaries.append(w)
                left, right = tensor(w.nodes - formulas), tensor(w.nodes * 0)
                definitions.append(Equation(equation.text, w.indices, False, left, right, defines=w))
    equations = [replace(each, left=rewritten(each.left), right=rewritten(each.right)) for each in equations]
    return auxiliaries, equations + definitions
