"""Give each divergence the form that its place in an expression or an equation allows.

A diffusion with one mean takes its flux to be continuous. That fails in lap(u) − div(M) where M jumps, since the line
sources of the two terms must cancel on the face. Any derivative may hold such a source, so a diffusion keeps that
form only where it is the sole derivative.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable

from ..kernels import graph
from ..kernels.derivatives import dependents, is_variable, order
from ..kernels.graph import Node, Place


class HasAdditiveForm(ABC):
    """What a marked node stands for, if it is a divergence."""

    @abstractmethod
    def additive(self) -> Node:
        """Its formula in the form that is linear in the flux."""


def with_fitting_divergences(formulas: Iterable[Node], unknowns: Collection[Node] = ()) -> list[Node]:
    """A conductivity that depends on the `unknowns` needs the additive form too: the other is not smooth in it."""
    formulas = _with_additive_drifts(list(formulas), unknowns)
    variables = [node for node in graph.walk(formulas, is_variable) if is_variable(node)]
    derivatives = [node for node in variables if node.args and node.place == Place.VOLUME]
    divergences = [node for node in derivatives if isinstance(node.value, HasAdditiveForm)]
    if len(derivatives) == 1:
        divergences = [node for node in divergences if _unknown_means(node, unknowns) > 1]
    if not divergences:
        return formulas
    # One that is differentiated again stands for an equation of its own.
    differentiated = {node.args[0] for node in graph.walk(formulas) if node.op == "diff"}
    additive = {node: _additive(node) for node in divergences if node not in differentiated}
    return graph.substitute(formulas, additive, marks=False)


def _with_additive_drifts(formulas: list[Node], unknowns: Collection[Node]) -> list[Node]:
    """In div(u grad(φ)) with a known φ, the conductivity is the unknown. That is linear, however deep it lies."""
    divergences = (node for node in graph.walk(formulas if unknowns else []) if isinstance(node.value, HasAdditiveForm))
    drifts = [node for node in divergences if 0 <= order([node], unknowns) < 2]
    additive = {node: _additive(node) for node in drifts}
    return graph.substitute(formulas, additive) if any(new is not old for old, new in additive.items()) else formulas


def _unknown_means(divergence: Node, unknowns: Collection[Node]) -> int:
    own = graph.walk(divergence.args, lambda node: isinstance(node.value, HasAdditiveForm))
    return len(dependents(divergence.args, unknowns).intersection(node for node in own if node.op == "mean"))


def _additive(divergence: Node) -> Node:
    """With the same meaning, and the same derivatives."""
    formula = divergence.value.additive()
    if formula is divergence.args[0]:
        return divergence
    assert divergence.derivative_rule is not None
    node = graph.mark(formula, divergence.value, divergence.derivative_rule)
    node.face_rule = divergence.face_rule
    return node
