"""Formulas that are differentiated as if they were fields, which is how derivatives nest.

The chain rule ends at a field's second derivatives. What holds those, as lap(u) does, is a *stage* with a jet of its
own. In a problem a stage of the unknowns becomes one more unknown: see `solvers.nesting`.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..coupling.jets import Jet
from ..coupling.open_faces import from_frame, on_boundary
from ..errors import EquationError
from ..geometry.tensors import each, tensor
from ..kernels import graph
from ..kernels.derivatives import UnknownDerivative, space_derivative
from ..kernels.graph import Level, Node, Place
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from .kinds import require_curvature
from .line_sources import HasAdditiveForm
from .placeholders import placeholders_in


@dataclass(frozen=True, eq=False)
class StageComponent:
    """What a node of a stage stands for."""

    stage: Stage
    index: tuple[int, ...]

    def by_chain_rule(self) -> Node:
        raise UnknownDerivative

    def derivative(self, axis: int) -> Node:
        try:
            return space_derivative(self.by_chain_rule(), axis)
        except UnknownDerivative:
            return self.stage.jet.first[(axis, *self.index)]

    def on_boundary(self) -> Node:
        try:
            return on_boundary(self.by_chain_rule()).item()
        except UnknownDerivative:
            self.stage.require_values_inside()
            return graph.on_faces(self.stage.formulas[self.index])


@dataclass(frozen=True, eq=False)
class Divergence(StageComponent, HasAdditiveForm):
    """A component of `div`. Besides its conservative form it has a pointwise one, unless that needs too much."""

    metric: np.ndarray
    pointwise: Callable[[], np.ndarray]
    with_two_means: Callable[[], np.ndarray]

    def by_chain_rule(self) -> Node:
        return self.pointwise()[self.index]

    def additive(self) -> Node:
        return self.with_two_means()[self.index]


Meaning = Callable[["Stage", tuple[int, ...]], StageComponent]


class Stage:
    """`nodes` are the `formulas` under names of their own. `gap_leaves` are 0, until a problem replaces them."""

    def __init__(self, domain: Discretisation, formulas: np.ndarray, indices: str, name: str, meaning: Meaning):
        self.domain, self.formulas, self.indices, self.name = domain, formulas, indices, name
        # Equal components share their mark, so that a symmetric tensor stays one.
        marks = {formulas[index]: self._marked(meaning(self, index)) for index in np.ndindex(formulas.shape)}
        self.nodes = each(marks.__getitem__, formulas)
        gaps = [graph.leaf(no_gap, Place.FACE, Level.GEOMETRY, f"no gap {k}") for k in range(formulas.size)]
        self.gap_leaves = tensor(gaps).reshape(formulas.shape)

    def _marked(self, meaning: StageComponent) -> Node:
        node = graph.mark(self.formulas[meaning.index], meaning, meaning.derivative)
        node.face_rule = meaning.on_boundary
        return node

    def require_values_inside(self) -> None:
        """Past the chain rule, a derivative takes the values in the whole region, where there is no normal."""
        if self.domain.has_boundary and placeholders_in(self.formulas.flat):
            raise EquationError(
                f"{self.name} has normal or tangent beside second derivatives, and the two cannot be differentiated "
                "together.\nUse the product rule: for tangent@grad(normal@H@tangent), write "
                "normal@(tangent@grad(H))@tangent + div(normal)*(tangent@H@tangent - normal@H@normal)."
            )

    @cached_property
    def jet(self) -> Jet:
        self.require_values_inside()
        if self.indices:
            require_curvature(self.domain, f"the derivative of the tensor {self.name}")
        gap = from_frame(self.gap_leaves, self.indices) if self.domain.has_boundary else None
        return Jet(self.nodes, self.indices, self.domain.sigma, gap)


def no_gap(grid: Grid) -> np.ndarray:
    return np.zeros(grid.shapes[Place.FACE])


_stages: weakref.WeakValueDictionary[tuple, Stage] = weakref.WeakValueDictionary()


def stage_of(
    domain: Discretisation, formulas: np.ndarray, indices: str, name: str, meaning: Meaning = StageComponent
) -> Stage:
    """The one stage with these formulas, so that the lap(u) of a condition is that of the equation."""
    identity = (domain, indices, *formulas.flat)
    stage = _stages.get(identity)
    if stage is None:
        stage = _stages[identity] = Stage(domain, formulas, indices, name, meaning)
    return stage
