"""Bring equations of any order down to second order, with one more unknown for each stage that needs it."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import EquationError
from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.derivatives import depends, order
from ..kernels.graph import Node
from ..symbolic.fields import Field
from ..symbolic.stages import Stage, StageComponent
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
    meanings = (node.args[0].value for node in graph.walk(nodes) if node.op == "diff")
    stages = dict.fromkeys(meaning.stage for meaning in meanings if isinstance(meaning, StageComponent))
    ours = [stage for stage in stages if depends(stage.formulas.flat, set(leaves))]
    return sorted(ours, key=lambda stage: order(stage.formulas.flat, leaves))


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
    variables: Sequence[Field], equations: Sequence[Equation], explicit_right: bool
) -> tuple[list[Auxiliary], list[Equation]]:
    """The further unknowns, and all equations in terms of them.

    Right sides that are explicit need none, unless there are conditions to put on them.
    """
    leaves = [leaf for field in variables for leaf in field.leaves + field.time_derivative.leaves]
    left_only = explicit_right and not variables[0].domain.has_boundary
    rewrite = _Rewriting()
    auxiliaries: list[Auxiliary] = []
    definitions: list[Equation] = []
    for equation in equations:
        for stage in _differentiated_stages(equation.left.flat if left_only else equation.nodes, leaves):
            if stage.nodes.flat[0] in rewrite.replaced:
                continue
            formulas = rewrite(stage.nodes)
            if order(formulas.flat, [*leaves, *(leaf for w in auxiliaries for leaf in w.leaves)]) >= 2:
                w = Auxiliary(stage, formulas)
                rewrite.replace(stage.nodes, w.nodes)
                if w.gaps:
                    rewrite.replace(stage.gap_leaves, w.gap_in_frame)
                auxiliaries.append(w)
                left, right = tensor(w.nodes - formulas), tensor(w.nodes * 0)
                definitions.append(Equation(equation.text, w.indices, False, left, right, defines=w))
    if not auxiliaries:
        return [], list(equations)
    rewritten = [dataclasses.replace(each, left=rewrite(each.left), right=rewrite(each.right)) for each in equations]
    return auxiliaries, rewritten + definitions


class _Rewriting:
    """Like `graph.substitute`, but marks keep their meanings, which conditions and preconditioners read."""

    def __init__(self) -> None:
        self.replaced: dict[Node, Node] = {}
        self._known: dict[Node, Node] = {}

    def replace(self, old: np.ndarray, new: np.ndarray) -> None:
        self.replaced.update(zip(old.flat, new.flat))
        self._known = dict(self.replaced)

    def __call__(self, T: np.ndarray) -> np.ndarray:
        known = self._known
        for node in graph.walk(T.flat, known.__contains__):
            if node not in known:
                args = [known[arg] for arg in node.args]
                known[node] = self._marked(node, *args) if node.op == "mark" else graph.rebuild(node, args)
        return tensor([known[node] for node in T.flat]).reshape(T.shape)

    def _marked(self, old: Node, formula: Node) -> Node:
        if formula is old.args[0]:
            return old
        derivative_rule, face_rule = old.derivative_rule, old.face_rule
        assert derivative_rule is not None
        new = graph.mark(formula, old.value, lambda axis: self(tensor(derivative_rule(axis))).item())
        if face_rule:
            new.face_rule = lambda: self(tensor(face_rule())).item()
        return new
