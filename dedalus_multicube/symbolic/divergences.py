"""Divergences, and the pass that chooses their numerical fluxes once an equation or an expression is complete."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..coupling.faces import reference_metric
from ..coupling.jets import FirstDerivative, Jet
from ..coupling.open_faces import on_boundary
from ..coupling.subdomains import is_confined
from ..geometry.collectable import collectable
from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.derivatives import UnknownDerivative, depends, is_variable, order, partials_by, space_derivative
from ..kernels.graph import Node, Place
from ..regions.discretisation import Discretisation
from ..topology.cell import Cell
from .placeholders import placeholders_in
from .subexpressions import Subexpression, SubexpressionComponent, differentiated_subexpressions, subexpression_of


class Flux(Enum):
    """How a divergence is coupled across glued faces. See `coupling.fluxes`."""

    INTERIOR_PENALTY = "the symmetric interior penalty flux"
    HYBRIDISED = "the hybridised interior penalty flux"


class Hybridised:
    """A diffusion div(K ∇u) with the hybridised flux: its `formulas`, its `conductivity` K, and the `jet` of u."""

    formulas = collectable[np.ndarray]()
    conductivity = collectable[np.ndarray]()

    def __init__(self, formulas: np.ndarray, conductivity: np.ndarray, jet: Jet):
        self.formulas, self.conductivity, self.jet = formulas, conductivity, jet


@dataclass(frozen=True, eq=False)
class Divergence(SubexpressionComponent):
    """The mark on a component of `div`. The marked formula is the conservative form with this `flux`.

    Two other forms are built on demand. `pointwise` returns all components by the chain rule, or raises
    `UnknownDerivative`. `hybridised` returns None unless this is the diffusion of a scalar or a vector.
    """

    metric: np.ndarray
    pointwise: Callable[[], np.ndarray]
    hybridised: Callable[[], Hybridised | None]
    flux: Flux = Flux.INTERIOR_PENALTY

    def derivative(self, axis: int) -> Node:
        """Return the derivative along an axis. In grad(div(v)), only div(v) is tied across a face, not all of ∇v."""
        own = self.subexpression
        if placeholders_in(own.formulas.flat):  # On the boundary there is nothing to tie.
            with contextlib.suppress(UnknownDerivative):
                return space_derivative(self.pointwise()[self.index], axis)
        differentiated = first_order_subexpression(own.domain, own.nodes, own.indices, own.name) or own
        return differentiated.jet.derivatives[(axis, *self.index)]

    def on_boundary(self) -> Node:
        """Return the boundary value: by the chain rule if that reaches, and else the trace from inside."""
        try:
            return on_boundary(self.pointwise()[self.index]).item()
        except UnknownDerivative:
            return super().on_boundary()


def divergences_in(row: Node) -> dict[Divergence, Node]:
    """Return the divergences that are terms of the row, each with its coefficient."""
    return {node.value: c for node, c in partials_by(row, lambda node: isinstance(node.value, Divergence)).items()}


def metric_of(rows: Iterable[Node], cell: Cell) -> np.ndarray:
    """Return the metric of the rows' divergences if those agree on one, and otherwise the reference metric."""
    metrics = {tuple(node.value.metric.flat) for node in graph.walk(rows) if isinstance(node.value, Divergence)}
    return tensor(metrics.pop()).reshape(cell.dimension, -1) if len(metrics) == 1 else reference_metric(cell)


def with_pointwise_divergences(T: np.ndarray) -> np.ndarray:
    """Expand the divergences in the argument T of a derivative by the chain rule.

    The penalty would otherwise miss the derivatives within them. A divergence that T itself differentiates stays whole,
    and has a penalty of its own.
    """
    variables = graph.walk(T.flat, is_variable)
    jets = [node.value.jet for node in variables if isinstance(node.value, FirstDerivative)]
    differentiated = {node for jet in jets for node in jet.tensor.flat}
    replacements = {}
    for node in variables:
        if isinstance(node.value, Divergence) and node not in differentiated:
            with contextlib.suppress(UnknownDerivative):
                replacements[node] = node.value.pointwise()[node.value.index]
    return tensor(graph.substitute(T.flat, replacements, within_marks=False)).reshape(T.shape)


def first_order_subexpression(domain: Discretisation, T: np.ndarray, indices: str, name: str) -> Subexpression | None:
    """Return T as a subexpression in fields and their first derivatives, or None if it cannot be written so."""
    formulas = with_pointwise_divergences(T)
    subexpression = subexpression_of(domain, formulas, indices, name)
    if subexpression.is_pointwise and np.any(formulas != T):
        subexpression.conservative = T
    return subexpression if subexpression.is_pointwise else None


def choose_fluxes(
    formulas: Iterable[Node], varying: Collection[Node] = (), regular: Collection[Node] = ()
) -> list[Node]:
    """Give the diffusion of a scalar or a vector the cheaper, hybridised flux where that is right.

    That flux is continuous. So it fails in lap(u) − div(M) where M jumps, since the line sources of the two terms must
    cancel on the face. Any derivative may hold such a source, so the diffusion must be the only one beside those that
    are known to be `regular`. Nor is that flux smooth in the conductivity, which therefore must not depend on the
    `varying` inputs: the unknowns, the time and the eigenvalue. If the diffusion reads those at all, it must be of
    second order in them.
    """
    formulas = list(formulas)
    integrals = [node for node in graph.walk(formulas, is_variable) if node.op == "integ"]
    integrals = [node for node in integrals if not is_confined(node.args[0])]
    chosen = {node: graph.integ(*choose_fluxes(node.args, varying)) for node in integrals}  # Each is judged on its own.
    formulas = graph.substitute(formulas, chosen, within_marks=False)

    derivatives = [node for node in derivatives_in(formulas) if node not in regular]
    hybridised = diffusion_of(derivatives)
    if hybridised is None or derivatives[0].value.subexpression in differentiated_subexpressions(formulas):
        return formulas
    if depends(hybridised.conductivity.flat, varying) or 0 <= order(hybridised.formulas.flat, varying) < 2:
        return formulas
    replacements = {
        old: graph.marked_like(old, hybridised.formulas[old.value.index], replace(old.value, flux=Flux.HYBRIDISED))
        for old in derivatives
    }
    return graph.substitute(formulas, replacements, within_marks=False)


def derivatives_in(formulas: Iterable[Node]) -> list[Node]:
    """Return the variables in the volume that are not plain inputs."""
    variables = [node for node in graph.walk(formulas, is_variable) if is_variable(node)]
    return [node for node in variables if node.args and node.place == Place.VOLUME]


def diffusion_of(derivatives: Sequence[Node]) -> Hybridised | None:
    """Return the hybridised form if these are all components of one diffusion, and otherwise None."""
    marks = [node.value for node in derivatives]
    if not all(isinstance(mark, Divergence) for mark in marks) or len({mark.subexpression for mark in marks}) != 1:
        return None
    return marks[0].hybridised()
