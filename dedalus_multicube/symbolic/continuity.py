"""What a derivative ties together across a face: its argument as it is written, and nothing more.

The chain rule would tie each field in the argument. That is the same where one field varies, or several that are only
added. But in grad(k*u) both factors may jump while their product does not, and in grad(curl(E)) the normal part of
E may jump. Such an argument becomes a subexpression, with a jet of its own.
"""

import contextlib
from collections.abc import Iterable

import numpy as np

from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import UnknownDerivative, is_variable, partials_by
from ..kernels.functions import JUMPING
from ..kernels.graph import Level, Node, Place
from .divergences import first_order_subexpression
from .fields import Field, fields_in
from .operand import Operand
from .placeholders import placeholders_in
from .subexpressions import Subexpression, subexpression_of


def differentiable(T: Operand) -> np.ndarray:
    """Return T's own formulas if the chain rule may and can differentiate them, and else a subexpression's."""
    if not needs_own_jet(T):
        with contextlib.suppress(UnknownDerivative):
            tensors.partial(T.nodes, T.domain.cell)  # This is a trial, which fails past a field's second derivatives.
            return T.nodes
    return _subexpression(T).nodes


def two_derivatives(g: Operand) -> tuple[np.ndarray, np.ndarray]:
    """Return ∂g and ∂∂g, for a tensor with down indices."""
    try:
        first = tensors.partial(differentiable(g), g.domain.cell)
        return first, tensors.partial(first, g.domain.cell)
    except UnknownDerivative:
        jet = _subexpression(g).jet
        return jet.first, jet.second


def needs_own_jet(T: Operand) -> bool:
    """Return whether T may be continuous across a face where its fields are not, or jump where they do not."""
    nodes = _in_volume(T.nodes.flat)
    switches = _switches_with_position(T)
    if not switches and len(_fields(nodes)) < 2:
        return False
    if placeholders_in(nodes):  # It exists only on the boundary, where there is nothing to tie.
        return False
    # Beside a derivative, as in c**3 - lap(c) + V, a function of one field is continuous, since that field is.
    has_derivative = any(node.op == "diff" for node in nodes)
    return switches or any(len(fields) > 1 or not has_derivative for fields in _nonlinear_terms(T))


def _switches_with_position(T: Operand) -> bool:
    """Return whether T has a comparison such as X > 0, which varies in space and reads no field that may jump."""
    pointwise = graph.walk(T.nodes.flat, is_variable)
    return any(node.op in JUMPING and node.place == Place.VOLUME and not _fields([node]) for node in pointwise)


def _nonlinear_terms(T: Operand) -> list[set[Field]]:
    """Return the fields of each term in which a field's coefficient depends on a field too."""
    terms = []
    for component in dict.fromkeys(T.nodes.flat):
        for variable, coefficient in partials_by(component, lambda node: node.level > Level.GEOMETRY).items():
            in_variable, in_coefficient = _fields([variable]), _fields([coefficient])
            if in_variable and in_coefficient:
                terms.append(in_variable | in_coefficient)
    return terms


def _subexpression(T: Operand) -> Subexpression:
    arguments = T.domain, T.nodes, T.indices, T.name
    return first_order_subexpression(*arguments) or subexpression_of(*arguments)


def _in_volume(formulas: Iterable[Node]) -> list[Node]:
    """Return their nodes, but for those within integrals."""
    return graph.walk(formulas, lambda node: node.place == Place.UNIFORM)


def _fields(formulas: Iterable[Node]) -> set[Field]:
    """Return the fields in the formulas that may jump."""
    fields = fields_in(node for node in _in_volume(formulas) if node.op == "input" and node.place == Place.VOLUME)
    return {_owner(field) for field in fields if not field.is_coordinate}


def _owner(field: Field) -> Field:
    """Return the field with which this one jumps: u for dt(u), and z for the real or imaginary part of z."""
    return (field if field.time_derivative_of is None else field.time_derivative_of).whole
