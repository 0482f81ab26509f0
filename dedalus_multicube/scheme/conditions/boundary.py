"""Follow a problem's conditions as its fields change: keep their rows up to date, and refuse them if they are wrong."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from ...kernels.graph import Node
from ...symbolic.fields import Field
from ...topology.subdomains import Subdomain
from ..equations import Equation
from ..frozen import anywhere
from ..system import PDESystem
from . import advice
from .checker import ConditionChecker
from .corners import corner_warnings
from .rows import TauRows
from .sides import sides_of
from .state import PieceState
from .steady_flows import FlowSigns, SteadyFlows
from .stretch import Stretch

logger = logging.getLogger(__name__)


class Boundary:
    """The conditions of a system whose rows are those of `equations`. All methods are collective.

    Each unknown is open on the faces of its entry in `subdomains`. `offsets` are those of `Riemann`. After
    `update_rows`, `states` says what the conditions fix on each piece.
    """

    def __init__(
        self,
        system: PDESystem,
        subdomains: Mapping[Field, Subdomain],
        equations: Sequence[Equation],
        conditions: Sequence[Equation],
        steady_flows: SteadyFlows,
        time: Field | None,
        offsets: Mapping[Node, Node],
    ):
        self._system, self._grid, self._time, self.steady_flows = system, system.domain.grid, time, steady_flows
        for condition in conditions:
            if not system.symbol_of([list(np.ravel(condition.left - condition.right))]).terms:
                raise advice.no_unknown_field(condition)
        by_field, wavenumber = dict(zip(system.fields, equations)), system.domain.volume**-0.5
        self._stretches = [Stretch(sides, by_field, conditions, wavenumber) for sides in sides_of(system, subdomains)]
        pieces = [piece for stretch in self._stretches for piece in stretch.pieces]

        self._has_checked_corners = False
        self.states: list[PieceState] = []
        self._checker = ConditionChecker(self._grid, wavenumber)
        if any(len(piece.tau_components) < len(piece.conditions) for piece in pieces):
            self._has_changed(drift=0)
            self._classify()
            self._checker.refuse_surplus(self.states)
        self.rows = TauRows(system, pieces, offsets, time)

    def _has_changed(self, drift: float) -> bool:
        changes = [stretch.update(drift) for stretch in self._stretches]
        return any(changes)

    def update_rows(self, drift: float = 0) -> bool:
        """Take the present fields, and say whether the rows have changed.

        Nothing is done while the coefficients keep their signs, and change by no more than the fraction `drift`.
        """
        if not self._has_changed(drift):
            return False
        self._classify()
        changes = [rows.follow(state, drift) for rows, state in zip(self.rows.of_pieces, self.states)]
        return any(changes)

    def require_well_posed(self, unset: Sequence[Field]) -> None:
        """Check the conditions as of `update_rows`, unless that depends on fields which are still `unset`."""
        if any(stretch.has_waves and not stretch.wave_reads.isdisjoint(unset) for stretch in self._stretches):
            return
        self.steady_flows.require_directions()
        changing = [*self._system.fields, self._time]
        flow_may_turn = any(not stretch.wave_reads.isdisjoint(changing) for stretch in self._stretches)
        has_unset_coefficients = any(not stretch.reads.isdisjoint(unset) for stretch in self._stretches)
        self._checker.check(self.states, flow_may_turn, has_unset_coefficients)
        if not (self._has_checked_corners or has_unset_coefficients):
            self._has_checked_corners = True
            for sides in [stretch.sides for stretch in self._stretches if not stretch.sides.far]:
                states = [state for state in self.states if state.piece.sides is sides]
                for warning in corner_warnings(sides.system, states):
                    logger.warning(warning)

    def _classify(self) -> None:
        """Find the `states` for the present fields."""
        for stretch in self._stretches:
            stretch.sample()

        def states(flow_signs: FlowSigns) -> list[PieceState]:
            return [state for stretch in self._stretches for state in stretch.states(flow_signs)]

        def fits_exactly(flow_signs: FlowSigns) -> bool:
            return not anywhere(self._grid, any(state.has_misfit for state in states(flow_signs)))

        self.steady_flows.decide(self._fitting_signs, fits_exactly)
        self.states = states(self.steady_flows.flow_signs)

    def _fitting_signs(self, u: Field) -> list[int]:
        """Return the signs for which a steady flow that crosses the boundary enters only where it has conditions."""
        by_sign = {
            sign: [stretch.inflow(u, sign) for stretch in self._stretches if u in stretch.sides.system.fields]
            for sign in (1, -1)
        }
        if not any(inflow.exists for inflows in by_sign.values() for inflow in inflows):
            return []
        return [sign for sign, inflows in by_sign.items() if all(inflow.has_conditions for inflow in inflows)]
