"""Bring equations of any order down to second order, with one more unknown for each subexpression that needs it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import EquationError
from ..geometry.tensors import is_symmetric, tensor
from ..kernels import graph
from ..kernels.derivatives import depends, order
from ..kernels.graph import Node
from ..symbolic.divergences import choose_fluxes
from ..symbolic.fields import Field
from ..symbolic.subexpressions import Subexpression, differentiated_subexpressions
from .equations import Equation

# Round-off grows as N to twice the order, and the direct solver's work as the cube of it.
HIGHEST_ORDER = 8
# At most this many derivatives may lie between two subexpressions. Four without a Laplacian among them would have no
# penalty that keeps them definite.
MOST_CONSECUTIVE_DERIVATIVES = 3


class Auxiliary(Field):
    """A hidden unknown w with the equation w = `formulas`, which replaces a subexpression. Scripts never see it."""

    def __init__(self, subexpression: Subexpression, formulas: np.ndarray):
        symmetric = subexpression.indices in ("uu", "dd") and is_symmetric(subexpression.nodes)
        domain, part = subexpression.domain, subexpression.part
        super().__init__(domain, subexpression.name, subexpression.indices, symmetric, part=part)
        self.formulas = formulas


def _differentiated_subexpressions(nodes: Iterable[Node], leaves: Sequence[Node]) -> list[Subexpression]:
    """Return the differentiated subexpressions that depend on `leaves`, the inner ones first."""
    subexpressions = differentiated_subexpressions(nodes)
    ours = [subexpression for subexpression in subexpressions if depends(subexpression.formulas.flat, set(leaves))]
    return sorted(ours, key=lambda subexpression: order(subexpression.formulas.flat, leaves))


def _is_lone_divergence(subexpression: Subexpression, equations: Sequence[Equation], leaves: Sequence[Node]) -> bool:
    """Say whether a subexpression is a div or a curl whose gradient is the only derivative of its unknowns.

    Such an operator has a large null space. Beside the interior penalty of a small region, what acts on that space is
    lost in round-off. As an unknown of its own, the subexpression needs no such penalty.
    """
    if subexpression.conservative is None or subexpression.indices:
        return False
    ours = set(leaves).intersection(graph.walk(subexpression.formulas.flat))
    rows = [node for equation in equations if not equation.boundary for node in equation.nodes]
    without = graph.substitute(rows, dict.fromkeys(subexpression.jet.first.flat, graph.ZERO), within_marks=False)
    return order(without, ours) < 1


def require_within_limits(equation: Equation, field: Field) -> None:
    """Raise an `EquationError` if an equation differentiates the field more often than the scheme can."""
    leaves = field.leaves + field.time_derivative.leaves
    if (count := order(equation.nodes, leaves)) > HIGHEST_ORDER:
        raise EquationError(
            f"{field} is differentiated {count} times, and {HIGHEST_ORDER} is the most.\n"
            f"Lower the order, or add an unknown w of your own, with an equation such as w - lap(lap({field})) = 0."
        )
    if count > MOST_CONSECUTIVE_DERIVATIVES:
        subexpressions = _differentiated_subexpressions(equation.nodes, leaves)
        starts = [*leaves, *(node for subexpression in subexpressions for node in subexpression.nodes.flat)]
        ends = [*equation.nodes, *(node for subexpression in subexpressions for node in subexpression.formulas.flat)]
        if (count := order(ends, starts)) > MOST_CONSECUTIVE_DERIVATIVES:
            raise EquationError(
                f"{count} derivatives of {field} follow one another with no lap(...) or div(grad(...)) among them.\n"
                f"Write them with lap(lap({field})), and keep dt(...) innermost. Or add an unknown for a part of them."
            )


def reduce_to_second_order(
    variables: Sequence[Field], equations: Sequence[Equation], explicit_right: bool, varying: Collection[Node]
) -> tuple[list[Auxiliary], list[Equation]]:
    """Return the hidden unknowns, and all equations in terms of them, followed by their definitions.

    Explicit right sides need no hidden unknowns, unless boundary conditions must be put on them.
    """
    leaves = [leaf for field in variables for leaf in field.leaves + field.time_derivative.leaves]
    left_only = explicit_right and not any(field.taus for field in variables)
    replaced: dict[Node, Node] = {}
    auxiliaries: list[Auxiliary] = []
    definitions: list[Equation] = []
    rewrite = graph.Substitution(replaced)

    def rewritten(T: np.ndarray) -> np.ndarray:
        return tensor(rewrite(T.flat)).reshape(T.shape)

    for equation in equations:
        nodes = equation.left.flat if left_only else equation.nodes
        for subexpression in _differentiated_subexpressions(nodes, leaves):
            if subexpression.nodes.flat[0] in replaced:
                continue
            with_fluxes = tensor(choose_fluxes(subexpression.definition.flat, varying))
            formulas = rewritten(with_fluxes.reshape(subexpression.nodes.shape))
            all_leaves = [*leaves, *(leaf for w in auxiliaries for leaf in w.leaves)]
            if order(formulas.flat, all_leaves) >= 2 or _is_lone_divergence(subexpression, equations, leaves):
                w = Auxiliary(subexpression, formulas)
                replaced.update(zip(subexpression.nodes.flat, w.nodes.flat))
                if subexpression.is_pointwise:
                    replaced.update(zip(subexpression.jet.first.flat, w.jet.first.flat))
                elif w.taus:
                    replaced.update(zip(subexpression.tau_leaves.flat, w.tau_in_frame.flat))
                rewrite = graph.Substitution(replaced)
                auxiliaries.append(w)
                left, right = tensor(w.nodes - formulas), tensor(w.nodes * 0)
                definitions.append(Equation(equation.text, w.indices, False, left, right, defines=w, part=w.part))
    equations = [replace(each, left=rewritten(each.left), right=rewritten(each.right)) for each in equations]
    return auxiliaries, equations + definitions
