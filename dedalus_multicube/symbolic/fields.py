"""Fields, as the inputs of formulas.

A field has one input node, a *leaf*, for each independent component, and on a surface with a boundary one more for the
tau of each. The leaves carry the rules that give their derivatives and their values on the boundary.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from ..coupling.faces import reference_metric
from ..coupling.jets import Index, Jet
from ..coupling.open_faces import from_frame
from ..geometry import tensors
from ..geometry.collectable import collectable
from ..kernels import graph
from ..kernels.graph import ZERO, Level, Node, Place
from ..regions.basis import resample_faces
from ..regions.components import Components, Interpolant
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from ..topology.cell import Cell
from .dedalus_methods import WithDedalusMethods
from .expression import ComplexPair, Expression
from .inputs import FieldInput, TauInput, sources_in
from .kinds import require_curvature
from .locations import has_open_faces
from .operand import Operand
from .subexpressions import WithoutSeam
from .taus import Taus


class TraceFreeComponent:
    """The mark on that component of a trace-free field which follows from the others."""


class Field(WithDedalusMethods):
    """A tensor with values of its own, which scripts set and solvers solve for. A `Domain` makes it.

    Attributes
    ----------
    domain : Domain
        The domain on which it lives.
    indices : str
        A "u" for each up index and a "d" for each down one.
    name : str
        Its name in equations, messages and output.
    layout : {"g", "c"}
        Whether `data` holds grid values, as it does at first, or Legendre coefficients.

    Examples
    --------
    >>> u = domain.Field(name="u")
    >>> u["g"] = domain.embedding[0] ** 2
    >>> mean = float(dm.ave(u))
    """

    time_derivative_of: Field | None = None  # This is the field u, if this field stands for dt(u).
    axis_in_space: int | None = None  # This numbers the coordinates of `embedding`.
    has_seams = False  # This is true of a coordinate that may jump where a periodic surface is glued.

    def _formulas(self, domain: Discretisation, name: str | None, indices: str) -> np.ndarray | ComplexPair:
        self.independent = domain.cell.components(len(indices), self.symmetric, self.tracefree)
        self._shape = (domain.cell.dimension,) * len(indices)
        self._interpolant = Interpolant(domain.grid, Components(indices, self.independent, self.tracefree))
        self.leaves = [self._leaf(index, f"{name}{indices}{index}") for index in self.independent]
        has_taus = has_open_faces(domain, self.part) and self.place != Place.UNIFORM
        self.taus = Taus(domain.grid, len(indices), self.part) if has_taus else None
        self.tau_leaves = [self._tau_leaf(index, f"tau {name}{index}") for index in self.independent if self.taus]
        nodes = self.tensor_of(self.leaves)
        if self.tracefree:
            last = tensors.last_of_tracefree(nodes, indices, reference_metric(domain.cell))
            nodes[-1, -1] = self._with_rules(graph.mark(last, TraceFreeComponent(), lambda axis: ZERO), (-1, -1))
        return nodes

    @property
    def is_coordinate(self) -> bool:
        """Whether this is X, Y or Z, which do not jump between materials."""
        return self.axis_in_space is not None

    @property
    def whole(self) -> Field:
        """The script's own field: this one, or the complex one of which it is the real or the imaginary part."""
        return self

    @property
    def inputs(self) -> list[Node]:
        """Every node through which formulas read this field."""
        return self.leaves + self.tau_leaves

    def tensor_of(self, leaves: Sequence[Node]) -> np.ndarray:
        """Make a tensor of a node for each independent component. The caller fills the last of a trace-free one."""
        nodes = np.empty(self._shape, dtype=object)
        for index, leaf in zip(self.independent, leaves):
            nodes[index] = leaf
        return tensors.mirrored(nodes) if self.symmetric else nodes

    def _leaf(self, index: Index, label: str) -> Node:
        def read(grid: Grid) -> np.ndarray:
            return self._read_on(grid)._values(index, grid)

        return self._with_rules(graph.leaf(FieldInput(self, read), self.place, Level.STATE, label), index)

    def _read_on(self, grid: Grid) -> Field:
        """Return the field whose values count as this one's on a grid, which may be a solver's."""
        return grid.stand_ins.get(self, self)

    def _values(self, index: Index, grid: Grid) -> np.ndarray:
        """Return the values of one component on a grid, which is finer than the field's own if it dealiases."""
        if self.layout != "g":
            self.change_layout("g")
        if self.uniform:
            return self._data.reshape(())
        return self._interpolant.on(grid, [self._data[i] for i in self.independent], self.independent.index(index))

    def _with_rules(self, node: Node, index: Index) -> Node:
        """Tell the node of one component where to find its derivatives and its value on the boundary."""
        node.derivative_rule = lambda axis: self._first_derivatives[(axis, *index)]
        node.face_rule = lambda: self._on_boundary[index]
        return node

    def _tau_leaf(self, index: Index, label: str) -> Node:
        def read(grid: Grid) -> np.ndarray:
            return resample_faces(self._read_on(grid).present_taus()[index], grid.N)

        return graph.leaf(TauInput(self, read), Place.FACE, Level.STATE, label)

    def present_taus(self) -> np.ndarray:
        """Return the values of the taus. They are 0 in any region that the script has changed since the last solve."""
        assert self.taus is not None
        self.taus.follow(self["g"])
        return self.taus.data

    @property
    def tau_in_frame(self) -> np.ndarray:
        """The formulas for the tau's components along the boundary's normal and tangent."""
        tau = self.tensor_of(self.tau_leaves)
        if self.tracefree:
            tau[1, 1] = -tau[0, 0]
        return tau

    @collectable
    def _tau(self) -> np.ndarray | None:
        """The formulas for the tau's coordinate components, or None if the field has no tau."""
        return from_frame(self.tau_in_frame, self.indices) if self.taus else None

    @property
    def coordinate_taus(self) -> list[Node]:
        """The formula for the tau of each of `leaves`."""
        assert self._tau is not None
        return [self._tau.item(index) for index in self.independent]

    @collectable
    def _on_boundary(self) -> np.ndarray:
        """The boundary value: the trace from inside, which is taken with all indices down, plus the tau."""
        cell = self.domain.cell
        inside = tensors.each(graph.on_faces, tensors.lowered(self.nodes, self.indices, reference_metric(cell)))
        inside = tensors.restored(inside, self.indices, reference_metric(cell, Place.FACE))
        return inside if self._tau is None else tensors.tensor(inside + self._tau)

    @cached_property
    def jet(self) -> Jet:
        """The field's first and second derivatives, coupled across the faces."""
        return _jet_of(self, self._tau)

    @collectable
    def _first_derivatives(self) -> np.ndarray:
        return _derivatives_inside(self.leaves[0], self.domain.cell) if self.has_seams else self.jet.derivatives

    @cached_property
    def time_derivative(self) -> Field:
        """The field that stands for this one's time derivative."""
        field = self.blank(f"dt({self})")
        field.time_derivative_of = self
        return field

    def blank(self, name: str) -> Field:
        """Return a new field of zeros, with the same components and dtype."""
        if self.uniform:
            return Constant(self.domain, name)
        return Field(self.domain, name, self.indices, self.symmetric, self.tracefree, self.part)

    def evaluate(self) -> Field:
        """Return the field itself, as in Dedalus. Use `copy` to keep its present values.

        Returns
        -------
        Field
            This field, and no copy.
        """
        return self

    def copy(self) -> Field:
        """Make an independent field of the same kind.

        Returns
        -------
        Field
            It has this one's values, boundary values and layout. Unlike a copy in Dedalus, it has its name too.
        """
        duplicate = MetricField(self.domain, self.name) if isinstance(self, MetricField) else self.blank(self.name)
        duplicate[self.layout] = self._data
        duplicate.copy_taus(self)
        return duplicate

    def copy_taus(self, source: Field) -> None:
        """Take the taus of another field, whose values this one has been given."""
        for ours, theirs in zip(self.real_parts, source.real_parts):
            if ours.taus and theirs.taus:
                ours.taus.copy_from(theirs.taus)


class Constant(Field):
    """One number for the whole surface, the same on every rank. Its `data` have axes of length 1."""

    place = Place.UNIFORM


class MetricField(Field):
    """A symmetric tensor with two down indices, which solvers keep positive definite."""

    def __init__(self, domain: Discretisation, name: str | None = None):
        super().__init__(domain, name, "dd", symmetric=True)
        self["g"] = domain.grid.metric()[0]

    @collectable
    def _first_derivatives(self) -> np.ndarray:
        # Near a uniform reference, only the small difference needs spectral derivatives. A blended reference
        # is rougher than the metrics that evolve from it, and subtracting it would cost digits.
        if not self.domain.reference.is_uniform(self.domain.manifold):
            return self.jet.first
        reference = Operand(self.domain, reference_metric(self.domain.cell), "dd", "reference")
        return tensors.partial(reference.nodes, self.domain.cell) + _jet_of(self - reference, self._tau).first


def _jet_of(T: Expression, tau: np.ndarray | None) -> Jet:
    if T.indices:
        require_curvature(T.domain, f"the derivative of the tensor {T}")
    return Jet(T.domain.cell, T.nodes, T.indices, tau)


def _derivatives_inside(scalar: Node, cell: Cell) -> np.ndarray:
    """Differentiate within each region, without the lifted jumps. A coordinate's jump at a seam is thus left out."""

    def along(axis: int) -> Node:
        derivative = graph.diff(scalar, ZERO, axis)
        return graph.mark(derivative, WithoutSeam(), lambda other: _derivatives_inside(derivative, cell)[other])

    return tensors.tensor([along(axis) for axis in cell.axes])


def fields_in(nodes: Iterable[Node]) -> list[Field]:
    """Return the fields that the formulas read, each once."""
    return cast(list[Field], sources_in(nodes))
