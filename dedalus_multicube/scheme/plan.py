"""Turn a problem's equations into rows of formulas, in one pass after another, and keep what each pass has decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..kernels import graph
from ..kernels.graph import ZERO, Node
from ..regions.discretisation import Discretisation
from ..symbolic.fields import Field
from ..symbolic.locations import on_part
from ..symbolic.symbol import Subsystem
from ..topology.subdomains import Subdomain
from .aliasing import aliased_waves, in_cartesian_components
from .conditions.boundary import Boundary
from .conditions.steady_flows import SteadyFlows
from .equations import Equation, in_order, pair, quoting, with_indices
from .interior import Interior
from .line_sources import regular_derivatives
from .nesting import Auxiliary, reduce_to_second_order
from .resistance import Resistance, TimeScale
from .statements import Statements
from .subdomains import subdomains_of
from .system import PDESystem

# A run examines its boundary again once a coefficient has changed by this fraction. That costs a step or two.
DRIFT_IN_A_RUN = 0.02

Side = dict[Field, list[Node]]  # the left or the right side of each unknown's equation, by component


class Changes(NamedTuple):
    """Which terms of the implicit operator `Plan.follow` has changed."""

    conditions: bool
    fluxes: bool


@dataclass(frozen=True)
class Plan:
    """Every decision that shapes the discrete problem. Its structure follows from the equations' symbol alone.

    Only the numbers in its fluxes and conditions depend on the fields. `follow` brings them up to date.
    `left` and `right` have the two sides of each row: those of the fields, of the taus, and of the constants.
    """

    stated: Statements
    fields: Sequence[Field]  # the unknowns, with the constants last
    auxiliaries: Sequence[Auxiliary]
    posed: Sequence[Equation]  # the script's equations and conditions in these unknowns, and then the definitions
    equations: Sequence[Equation]  # one for each of `fields`
    system: PDESystem
    subdomains: Mapping[Field, Subdomain]  # for each of the system's fields
    in_cartesian_components: Sequence[Subsystem]  # see `aliasing`
    left: Sequence[Node]
    right: Sequence[Node]
    interiors: Sequence[Interior]  # one for each subdomain
    boundary: Boundary | None

    def with_face_terms(self, rows: Sequence[Node], implicit: bool = False) -> list[Node]:
        """Return the rows plus their upwinding and stabilisation, or plus only the `implicit` share of those."""
        gains = {u: terms for interior in self.interiors for u, terms in interior.gains(implicit).items()}
        terms = [term for u in self.system.fields for term in gains[u]]
        return [row + term for row, term in zip(rows, terms + [ZERO] * (len(rows) - len(terms)))]

    def start(self, step: float, forcing_rate: float) -> None:
        """Begin a run from the present fields. The arguments serve a fluid that has no time of its own."""
        for resistance, of_whole_system in self._with_inertia:
            resistance.start(of_whole_system.measure_flow(), forcing_rate, step)

    def take_step(self, step: float) -> None:
        """Note the length of the step that an IMEX scheme is about to take."""
        for resistance, _ in self._with_inertia:
            resistance.take_step(step)

    def flow_rate(self) -> float:
        """Return the highest rate at which a fluid is now carried, turned or slowed down. Collective."""
        return max((of_whole_system.measure_flow() for _, of_whole_system in self._with_inertia), default=0.0)

    @property
    def goes_by_the_step(self) -> bool:
        """Whether the penalty on a pressure has found no time but that of the steps, as of `follow`."""
        return any(resistance.source is TimeScale.STEP for resistance, _ in self._with_inertia)

    @property
    def shortest_step(self) -> float:
        """The shortest time step that leaves a pressure enough digits, as of `follow`."""
        return max((resistance.shortest_step for resistance, _ in self._with_inertia), default=0.0)

    @cached_property
    def _with_inertia(self) -> list[tuple[Resistance, Resistance]]:
        return [pair for interior in self.interiors for pair in interior.with_inertia]

    def follow(self, in_a_run: bool = False) -> Changes:
        """Freeze the fluxes and the conditions' rows at the present fields, and say which have changed."""
        rows_changed = bool(self.boundary and self.boundary.update_rows(DRIFT_IN_A_RUN if in_a_run else 0))
        flow_signs = self.boundary.steady_flows.flow_signs if self.boundary else {}
        fluxes_changed = [interior.update(flow_signs) for interior in self.interiors]
        return Changes(rows_changed, any(fluxes_changed))

    def require_well_posed(self, unset: Sequence[Field] = ()) -> None:
        """Raise an `EquationError` if the problem is ill-posed as of `follow`.

        A check is put off while it depends on fields that are still `unset`.
        """
        for speeds in [speeds for interior in self.interiors for speeds in interior.speeds]:
            speeds.check(unset)
        if self.boundary:
            self.boundary.require_well_posed(unset)
        for interior in self.interiors:
            interior.coefficients.check(unset)


def discretise(
    domain: Discretisation,
    variables: Sequence[Field],
    equations: Sequence[Equation],
    stated: Statements,
    time: Field | None,
    eigenvalue: Field | None,
    explicit_right: bool,
) -> Plan:
    """Run the passes in order, and return what they decide. Collective.

    The `variables` are real, and coefficients are read on the `domain`. An IMEX scheme sets `explicit_right`.
    """
    varying = _varying_leaves(variables, time, eigenvalue)
    regular = regular_derivatives(variables, equations, explicit_right)
    posed = [equation.with_fluxes(varying, regular.get(equation, ())) for equation in equations]
    auxiliaries, posed = reduce_to_second_order(variables, posed, explicit_right, varying)
    fields = in_order([*variables, *auxiliaries])
    paired = pair(fields, posed)
    left, right = _sides_in_components(fields, paired)
    system = _read_symbol(left, right, eigenvalue, domain)

    if aliased := aliased_waves(system):
        left, right = _without_aliasing(system, aliased, left, right)
        system = _read_symbol(left, right, eigenvalue, domain)

    conditions = [each for each in posed if each.boundary]
    subdomains = subdomains_of(system, conditions)
    interiors = [Interior(each, left, right, stated, explicit_right) for each in _by_subdomain(system, subdomains)]
    boundary, directions = None, stated.directions_of(variables)
    if any(subdomain.is_open.any() for subdomain in subdomains.values()):
        flows = SteadyFlows([interior.system for interior in interiors], directions)
        offsets = {tau: offset for interior in interiors for tau, offset in interior.face_terms.offsets.items()}
        boundary = Boundary(system, subdomains, paired, conditions, flows, time, offsets)
    left, right = (_on_subdomains(side, paired, subdomains) for side in (left, right))

    return Plan(
        stated=stated,
        fields=fields,
        auxiliaries=auxiliaries,
        posed=posed,
        equations=paired,
        system=system,
        subdomains=subdomains,
        in_cartesian_components=aliased,
        left=_in_order_of_rows(left, boundary.rows.left if boundary else []),
        right=_in_order_of_rows(right, boundary.rows.right if boundary else []),
        interiors=interiors,
        boundary=boundary,
    )


def _varying_leaves(variables: Sequence[Field], time: Field | None, eigenvalue: Field | None) -> set[Node]:
    """Return the inputs that a solver changes: the unknowns, the time, the eigenvalue, and their time derivatives."""
    scalars = [real for scalar in (time, eigenvalue) if scalar is not None for real in scalar.real_parts]
    return {leaf for field in [*variables, *scalars] for leaf in field.leaves + field.time_derivative.leaves}


def _sides_in_components(fields: Sequence[Field], paired: Sequence[Equation]) -> tuple[Side, Side]:
    """Write both sides of each equation in the components of its unknown."""
    left = {u: with_indices(u, equation.left, equation.indices) for u, equation in zip(fields, paired)}
    right = {u: with_indices(u, equation.right, equation.indices) for u, equation in zip(fields, paired)}
    return left, right


def _read_symbol(left: Side, right: Side, eigenvalue: Field | None, domain: Discretisation) -> PDESystem:
    """Return the system of the equations in the volume, which leaves out those of the constants."""
    residuals = {u: [a - b for a, b in zip(left[u], right[u])] for u in left if not u.uniform}
    return PDESystem(residuals, eigenvalue, domain)


def _without_aliasing(system: PDESystem, waves: Sequence[Subsystem], left: Side, right: Side) -> tuple[Side, Side]:
    """Return both sides with the derivatives of these waves coupled in Cartesian components."""
    left, right = dict(left), dict(right)
    for wave in waves:
        rows = [row for equation in wave.equations for row in system.rows[equation]]
        replacements = in_cartesian_components(rows, system.leaves(wave.unknowns))
        rewrite = graph.Substitution(replacements, within_marks=False)
        for equation in wave.equations:
            u = system.fields[equation]
            left[u], right[u] = rewrite(left[u]), rewrite(right[u])
    return left, right


def _by_subdomain(system: PDESystem, subdomains: Mapping[Field, Subdomain]) -> list[PDESystem]:
    """Return the system of the unknowns that live on each subdomain."""
    return [
        system.restricted({u: ours for u in system.fields if subdomains[u] == ours}, ours)
        for ours in dict.fromkeys(subdomains.values())
    ]


def _on_subdomains(side: Side, paired: Sequence[Equation], subdomains: Mapping[Field, Subdomain]) -> Side:
    """Return one side of each unknown's equation with the open faces of its subdomain, and as 0 outside that."""
    found = {}
    for (u, rows), equation in zip(side.items(), paired):
        with quoting(equation.text):
            found[u] = on_part(rows, subdomains.get(u))
    return found


def _in_order_of_rows(side: Side, of_taus: Sequence[Node]) -> list[Node]:
    """Return one side of all rows: those of the fields, of the taus, and of the constants."""
    of_fields = [row for u, rows in side.items() if not u.uniform for row in rows]
    of_constants = [rows[0] for u, rows in side.items() if u.uniform]
    return [*of_fields, *of_taus, *of_constants]
