"""A problem as a function G(t, x, ∂ₜx) of a vector x. This is all that solvers and steppers see of it.

Formulas read fields, and not vectors. So the problem owns a private *stand-in* for each unknown, for its time
derivative and for the time, and its grids read those in place of the script's fields. Each method that takes a `Point`
first copies it into the stand-ins. The script's fields are never written here, and known fields are read as they are.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels import graph
from ..kernels.graph import ZERO, Node, Place
from ..kernels.interpreter import Values, interpret
from ..kernels.program import Program
from ..linear.operators import Evaluation
from ..regions.discretisation import Discretisation
from ..scheme.equations import Equation, quote
from ..scheme.plan import Changes, discretise
from ..scheme.statements import Statements
from ..symbolic.fields import Field, fields_in
from ..symbolic.locations import on_part
from . import round_off
from .resolutions import held_on
from .unknowns import Scales, Unknowns


class Point(NamedTuple):
    """The arguments of G: the unknowns, the time, and the rate ∂ₜx, for which None means 0.

    Its arrays must never be changed, because a problem does not copy an array that it has just been given again.
    """

    x: np.ndarray
    t: float = 0.0
    rate: np.ndarray | None = None


class DiscreteProblem:
    """The equations for the real fields `variables`, discretised on a domain. All methods are collective.

    Attributes
    ----------
    plan : Plan
        The decisions of the scheme.
    residual, coupled : list of Node
        The equations as they are written, and the same with their terms on the faces, which is G. Each has one formula
        for each of `space.places`.
    unknowns : Unknowns
        The link between the script's fields and vectors.
    space : Space
        The space of those vectors. Formulas on its grid read the stand-ins.
    time : Field or None
        The constant by which formulas refer to the time.
    quoted : str
        The equations, for messages.
    """

    def __init__(
        self,
        domain: Discretisation,
        variables: Sequence[Field],
        equations: Sequence[Equation],
        stated: Statements,
        scales: Scales | None,
        time: Field | None = None,
        eigenvalue: Field | None = None,
        explicit_right: bool = False,
    ):
        self.time = time
        self._stand_ins = dict(domain.grid.stand_ins)  # A domain at another N reads copies of the script's fields.
        self._stand_ins |= {u: held_on(domain, u).copy() for u in [*variables, *([] if time is None else [time])]}
        self._point: Point | None = None  # what the stand-ins hold, once they have left the script's first values
        view = domain.reading(self._stand_ins)

        self.plan = plan = discretise(view, variables, equations, stated, time, eigenvalue, explicit_right)
        self._stand_ins.update({w: held_on(domain, w).copy() for w in plan.auxiliaries})
        self._rates = {} if time is None else {u: self._stand_ins[u].blank(f"dt({u})") for u in plan.fields}
        self._stand_ins.update({u.time_derivative: rate for u, rate in self._rates.items()})

        self.quoted = quote(plan.posed)
        self.residual = [left - right for left, right in zip(plan.left, plan.right)]
        self.coupled = plan.with_face_terms(self.residual)
        rows = plan.boundary.rows if plan.boundary else None
        taus, owners = (rows.taus, rows.owners) if rows else ([], [])
        self.unknowns = Unknowns(view, plan.fields, plan.subdomains, scales, taus, owners)
        self.unknowns.targets = {u: held_on(domain, u) for u in plan.fields}
        self.space = self.unknowns.space
        if plan.boundary:
            plan.boundary.update_rows()
            plan.require_well_posed(self._unset_fields())

    def _unset_fields(self) -> Sequence[Field]:
        """Return the unknowns and the fields that are 0 everywhere. A script may yet give them values."""
        known = [field for field in fields_in(self.residual) if field not in self.plan.fields]
        return [*self.plan.fields, *(field for field in known if self.space.everywhere(field.data == 0))]

    def _load(self, point: Point) -> None:
        """Copy those parts of a point into the stand-ins that they do not hold already."""
        last, self._point = self._point, None  # An interrupt must not leave a false record.
        if last is None or point.x is not last.x:
            self.unknowns.set(point.x, self._stand_ins)
        if self.time is not None:
            self._stand_ins[self.time].data[...] = point.t
            if last is None or point.rate is not last.rate:
                self.unknowns.set(np.zeros(self.space.size) if point.rate is None else point.rate, self._rates)
        self._point = point

    # Values

    @cached_property
    def _evaluation(self) -> Evaluation:
        return Evaluation(self.space, self.coupled, dealias=True)

    @property
    def residual_calls(self) -> int:
        """How often `residual_at` has been called."""
        return self._evaluation.calls

    def residual_at(self, point: Point) -> np.ndarray:
        """Return G at a point, in a vector that the next call overwrites."""
        return self.evaluate_at(point, self._evaluation)

    def evaluate_at(self, point: Point, rows: Evaluation) -> np.ndarray:
        """Return other rows than G's at a point, such as the explicit terms. Their next call overwrites the vector."""
        self._load(point)
        return rows()

    def values_at(
        self, point: Point, formulas: Sequence[Node], instead: Mapping[Field, Field] | None = None
    ) -> list[Values]:
        """Return the values on the grid of any formulas, without compiling them. The next point may overwrite them.

        Where `instead` has a field for a known one, that is read.
        """
        self._load(point)
        return interpret(formulas, self.space.grid.reading({**self._stand_ins, **(instead or {})}))

    def linearise_at(self, point: Point) -> None:
        """Choose the point at which operators on this space, and pencils, take their coefficients.

        It holds until any method is given another point. An operator takes it up when it is next refreshed or inverted.
        """
        self._load(point)

    def with_auxiliaries(self, point: Point) -> np.ndarray:
        """Return the point's x, with the hidden unknowns computed from the others by their definitions."""
        if not self.plan.auxiliaries:
            return point.x
        self._load(point)
        self._point = None
        for w in self.plan.auxiliaries:  # The inner ones come first.
            formulas = on_part(w.formulas.flat, w.part)
            if all(field.time_derivative_of is None for field in fields_in(formulas)):
                values = Program(formulas, self.space.grid, [Place.VOLUME] * len(formulas)).run()
                self._stand_ins[w]["g"] = np.reshape(values, self._stand_ins[w].data.shape)
        return self.unknowns.get(self._stand_ins)

    # The numbers in the scheme

    def start_at(self, point: Point, step: float, forcing_rate: float = 0.0) -> None:
        """Tell the plan that a run starts from this point, with a typical step, and its forcing's rate if known."""
        self._load(point)
        self.plan.start(step, forcing_rate)

    def flow_rate_at(self, point: Point) -> float:
        """Return the highest rate at which a fluid is carried, turned or slowed down at a point."""
        self._load(point)
        return self.plan.flow_rate()

    def follow(self, point: Point, in_a_run: bool = False) -> Changes:
        """Freeze the upwind fluxes and the kinds of the conditions at a point, and return what that has changed."""
        self._load(point)
        return self.plan.follow(in_a_run)

    def require_well_posed(self, point: Point, is_provisional: bool = False) -> None:
        """Judge the problem at a point. If that is only provisional, a verdict that depends on the unknowns waits."""
        self._load(point)
        self.plan.require_well_posed(unset=self.plan.fields if is_provisional else ())

    # Sizes, from which round-off is estimated

    def term_sizes(self, point: Point) -> np.ndarray:
        """Return the size of the equations' terms in each cell."""
        return round_off.cell_sizes(self.space, self.values_at(point, self._magnitudes))

    def noise_sizes(self, point: Point) -> np.ndarray:
        """Return `term_sizes`, but count a known field in full also where only its vanishing derivative appears."""
        of_sources = round_off.cell_sizes(self.space, self.values_at(point, self._source_magnitudes))
        return np.maximum(self.term_sizes(point), of_sources)

    @cached_property
    def _magnitudes(self) -> list[Node]:
        return round_off.magnitudes(self.residual)

    @cached_property
    def _source_magnitudes(self) -> list[Node]:
        sources = graph.substitute(self.residual, dict.fromkeys(self.unknowns.increments, ZERO))
        return round_off.magnitudes(sources, of_derivatives=True)
