"""Formulas that are differentiated as if they were fields, which is how derivatives nest.

Where the chain rule does not hold on faces (see `continuity`), or ends, as it does at a field's second derivatives,
the argument of a derivative is a *subexpression* with a jet of its own. In a problem, one with second derivatives
of the unknowns becomes one more unknown: see `scheme.nesting`.
"""

from __future__ import annotations

import contextlib
import functools
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..coupling.faces import SIDE
from ..coupling.formulas import FluxJet, Formula, PiecewiseJet, ProductJet
from ..coupling.jets import FirstDerivative, Jet
from ..coupling.open_faces import OPEN, from_frame
from ..errors import EquationError
from ..geometry.collectable import collectable
from ..geometry.tensors import each, partial, tensor
from ..kernels import graph
from ..kernels.derivatives import UnknownDerivative, is_variable
from ..kernels.functions import JUMPING
from ..kernels.graph import Level, Node, Place
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from ..topology.subdomains import Subdomain
from .inputs import FieldInput
from .kinds import may_have_boundary, require_curvature
from .locations import has_open_faces, part_of
from .placeholders import placeholders_in


@dataclass(frozen=True, eq=False)
class SubexpressionComponent:
    """The mark on one component of a subexpression. It supplies that node's derivatives and boundary value."""

    subexpression: Subexpression
    index: tuple[int, ...]

    def derivative(self, axis: int) -> Node:
        return self.subexpression.jet.derivatives[(axis, *self.index)]

    def on_boundary(self) -> Node:
        if self.subexpression.is_pointwise:
            return self.subexpression.on_boundary[self.index]
        self.subexpression.require_values_inside()
        return graph.on_faces(self.subexpression.formulas[self.index])


Meaning = Callable[["Subexpression", tuple[int, ...]], SubexpressionComponent]


class Subexpression:
    """A tensor of formulas that is differentiated as a whole. Make one with `subexpression_of`.

    Attributes
    ----------
    formulas : ndarray
        Its components.
    nodes : ndarray
        The same under marks, at which the chain rule stops.
    conservative : ndarray or None
        The components with their divergences in conservative form, if `formulas` have those expanded.
    tau_leaves : ndarray
        The inputs for its tau. They are 0, unless a problem makes it an unknown and replaces them.
    """

    formulas = collectable[np.ndarray]()
    nodes = collectable[np.ndarray]()
    conservative = collectable[np.ndarray | None]()
    tau_leaves = collectable[np.ndarray]()

    def __init__(self, domain: Discretisation, formulas: np.ndarray, indices: str, name: str, meaning: Meaning):
        self.domain, self.formulas, self.indices, self.name = domain, formulas, indices, name
        self.conservative = None
        self._is_divergence = meaning is not SubexpressionComponent
        # Equal components share their mark, so that a symmetric tensor stays one.
        marks = {formulas[index]: self._marked(meaning(self, index)) for index in np.ndindex(formulas.shape)}
        self.nodes = each(marks.__getitem__, formulas)
        taus = [graph.leaf(UnsetTau(), Place.FACE, Level.GEOMETRY, f"no tau {k}") for k in range(formulas.size)]
        self.tau_leaves = tensor(taus).reshape(formulas.shape)

    def _marked(self, meaning: SubexpressionComponent) -> Node:
        node = graph.mark(self.formulas[meaning.index], meaning, meaning.derivative)
        node.face_rule = meaning.on_boundary
        return node

    def require_values_inside(self) -> None:
        """Refuse formulas with the normal or the tangent, since a jet needs values all over a region."""
        if may_have_boundary(self.domain) and placeholders_in(self.formulas.flat):
            raise EquationError(
                f"{self.name} has normal or tangent beside second derivatives, and the two cannot be differentiated "
                "together.\nUse the product rule: for tangent@grad(normal@H@tangent), write "
                "normal@(tangent@grad(H))@tangent + div(normal)*(tangent@H@tangent - normal@H@normal)."
            )

    @cached_property
    def part(self) -> Subdomain | None:
        """The regions in which it lives, or None if it lives everywhere."""
        return part_of(self.formulas.flat) if self.domain.manifold.parts else None

    @property
    def definition(self) -> np.ndarray:
        """The formulas to which an unknown that stands for this subexpression is equal."""
        if self.conservative is not None:
            return self.conservative
        return self.nodes if self._is_divergence else self.formulas  # A divergence keeps its marks, for its flux.

    @cached_property
    def is_pointwise(self) -> bool:
        """Whether it is a function of fields and their first derivatives, whose boundary values then give its own."""
        variables = [node for node in graph.walk(self.formulas.flat, is_variable) if node.place == Place.VOLUME]
        return all(_is_value_or_slope(node) for node in variables if is_variable(node))

    @collectable
    def on_boundary(self) -> np.ndarray:
        """The boundary values of a pointwise subexpression."""
        return Formula(self.formulas).on_boundary()

    @cached_property
    def jet(self) -> Jet:
        """Its derivatives, by the most exact kind of jet that its formulas allow: see `coupling.formulas`."""
        self.require_values_inside()
        if self.indices:
            require_curvature(self.domain, f"the derivative of the tensor {self.name}")
        cell, has_boundary = self.domain.cell, has_open_faces(self.domain, self.part)
        if self.is_pointwise and Formula(self.formulas).jets:
            return FluxJet(cell, self.nodes, self.formulas, self.indices, has_boundary)
        if self.is_pointwise:
            with contextlib.suppress(UnknownDerivative):  # The reference's curvature, for one, has no known derivative.
                return self._jet_by_chain_rule()
        tau = from_frame(self.tau_leaves, self.indices) if has_boundary else None
        return Jet(cell, self.nodes, self.indices, tau)

    def _jet_by_chain_rule(self) -> Jet:
        """Return the jet of a function of fields, or raise `UnknownDerivative` now if that jet would later."""
        first = partial(self.formulas, self.domain.cell)
        in_volume = [node for node in graph.walk(self.formulas.flat, _is_uniform) if node.place == Place.VOLUME]
        is_of_position = all(node.value.field.is_coordinate for node in in_volume if isinstance(node.value, FieldInput))
        if is_of_position:
            partial(first, self.domain.cell)
        kind = PiecewiseJet if is_of_position else ProductJet
        return kind(self.domain.cell, self.nodes, self.formulas, _across_seams(self.formulas), self.indices)


class WithoutSeam:
    """The mark on a coordinate, or on its derivative, that leaves out its jump at a periodic seam."""


def _across_seams(T: np.ndarray) -> np.ndarray:
    """On a periodic seam, make both sides use one side's coordinate, except inside comparisons.

    A derivative leaves that jump out, as grad(u + X) must for a mean gradient.
    """
    nodes = graph.walk(T.flat, lambda node: is_variable(node) or node.op in JUMPING)
    replacements = {node: node for node in nodes if node.op in JUMPING}  # These are left as they are.
    for X in [node for node in nodes if isinstance(node.value, FieldInput) and node.value.field.has_seams]:
        ours = graph.on_faces(X)
        replacements[X] = graph.mark(X, WithoutSeam(), lambda axis: graph.ZERO)
        of_one_side = graph.mean(ours * (1 + SIDE))  # The weight is 2 on that side, and 0 on the other.
        replacements[X].face_rule = functools.partial(graph.where, OPEN, ours, of_one_side)
    return tensor(graph.substitute(T.flat, replacements, within_marks=False)).reshape(T.shape)


def _is_value_or_slope(variable: Node) -> bool:
    """Return whether a variable has no derivative in it, or is the first derivative of a tensor that has none."""

    def has_any(primitives: tuple[str, ...], formulas: Iterable[Node]) -> bool:
        return any(node.op in primitives for node in graph.walk(formulas, _is_uniform))

    meaning = variable.value
    if isinstance(meaning, FirstDerivative):
        return not has_any(("diff",), meaning.jet.tensor.flat)
    return isinstance(meaning, WithoutSeam) or not has_any(("diff", "lift"), [variable])


def _is_uniform(node: Node) -> bool:
    return node.place == Place.UNIFORM


def differentiated_subexpressions(nodes: Iterable[Node]) -> list[Subexpression]:
    """Return the subexpressions whose jets the formulas use, each once."""
    inside = graph.walk(nodes)
    arguments = [node.args[0] for node in inside if node.op == "diff"]
    derivatives = [node.value for node in inside if isinstance(node.value, FirstDerivative)]
    arguments += [node for derivative in derivatives for node in derivative.jet.tensor.flat]
    return list(
        dict.fromkeys(node.value.subexpression for node in arguments if isinstance(node.value, SubexpressionComponent))
    )


class UnsetTau:
    """The value of an input node for the tau of a subexpression that is not an unknown. It reads as 0."""

    def __call__(self, grid: Grid) -> np.ndarray:
        return np.zeros(grid.shapes[Place.FACE])


_subexpressions: weakref.WeakValueDictionary[tuple, Subexpression] = weakref.WeakValueDictionary()


def subexpression_of(
    domain: Discretisation, formulas: np.ndarray, indices: str, name: str, meaning: Meaning = SubexpressionComponent
) -> Subexpression:
    """Return the one subexpression with these formulas, so that a condition and an equation share their lap(u)."""
    # The subexpression keeps these objects alive. The table must not, since the formulas lead back to it.
    identity = (id(domain), indices, *map(id, formulas.flat))
    subexpression = _subexpressions.get(identity)
    if subexpression is None:
        subexpression = _subexpressions[identity] = Subexpression(domain, formulas, indices, name, meaning)
    return subexpression
