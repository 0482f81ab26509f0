"""Which condition fixes which gap, where. Each piece of the boundary must have as many as the equations take."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import EquationError
from ...kernels.derivatives import depends
from ...symbolic.fields import Field
from ...topology import Manifold
from ..equations import Equation
from . import advice
from .counting import Subsystem, Symbol
from .independence import dependent, powerless
from .laplacians import takes_laplacian
from .matching import Demand, Gap, Matcher, demands, reads


class Placement:
    """`faces[gap][demand]` is true for each [region, face] on which that demand fixes that gap. Collective."""

    def __init__(self, conditions: Sequence[Equation], symbol: Symbol):
        self._symbol, self.matcher, self.subsystems = symbol, Matcher(symbol), symbol.subsystems()
        self.demands = {condition: demands(condition, symbol.fields) for condition in conditions}
        manifold = symbol.fields[0].domain.manifold
        found: dict[Gap, dict[Demand, np.ndarray]] = {gap: {} for gap in self.matcher.gaps}
        for piece, holding in _pieces(manifold, conditions):
            wanted = [demand for condition in holding for demand in self.demands[condition]]
            matched = self.matcher.match(wanted, piece)
            self._require_enough(matched, advice.names_of(manifold, piece))
            self._require_no_surplus(wanted, matched, advice.names_of(manifold, piece))
            self._require_independent(matched, piece)
            self._require_no_laplacian(matched, piece)
            for gap, demand in matched.items():
                found[gap][demand] = found[gap].get(demand, False) | piece
        self.faces = {gap: by_demand for gap, by_demand in found.items() if by_demand}

    def on(self, fields: Sequence[Field]) -> list[tuple[Demand, np.ndarray]]:
        """The demands that fix these fields' gaps, each with its faces."""
        return [pair for gap, by_demand in self.faces.items() if gap.field in fields for pair in by_demand.items()]

    def _require_enough(self, matched: dict[Gap, Demand], names: list[str]) -> None:
        for subsystem in self.subsystems:
            if _count(subsystem, matched) < subsystem.least:
                free = [gap for gap in self.matcher.gaps if gap not in matched]
                diffusing = [u for u in subsystem.fields if self._symbol.highest_order(u) >= 2]
                raise advice.too_few(subsystem, free, diffusing, names, self._symbol.fields)

    def _require_no_surplus(self, wanted: Sequence[Demand], matched: dict[Gap, Demand], names: list[str]) -> None:
        unmet = [demand for demand in wanted if demand not in matched.values()]
        for subsystem in self.subsystems:
            on_it = [demand for demand in wanted if _fields_read(demand, subsystem)]
            surplus = [demand for demand in on_it if demand in unmet]
            if surplus or _count(subsystem, matched) > subsystem.most:
                u, *_ = _fields_read((surplus or on_it)[-1], subsystem)
                raise advice.too_many(u, subsystem, [demand.condition for demand in on_it], names)
        if unmet:
            raise EquationError(
                f'in "{unmet[0].condition.text}", no unknown field is taken on the boundary.\n'
                "For a condition on a constant, reduce both sides with integ(...) or ave(...)."
            )

    def _require_independent(self, matched: dict[Gap, Demand], piece: np.ndarray) -> None:
        unknowns = self._symbol.fields
        manifold = unknowns[0].domain.manifold
        for demand in matched.values():
            if (faces := powerless(demand, unknowns, piece)).any():
                u = next(u for u in unknowns if reads(demand, u))
                raise advice.fixes_nothing(u, demand.condition, advice.names_of(manifold, faces))
        culprits, faces = dependent(self.matcher, matched, piece)
        if culprits:
            fields = [u for u in unknowns if any(reads(demand, u) for demand in culprits)]
            conditions = [each for each, its in self.demands.items() if set(its) & set(culprits)]
            raise advice.not_independent(fields, conditions, advice.names_of(manifold, faces))

    def _require_no_laplacian(self, matched: dict[Gap, Demand], piece: np.ndarray) -> None:
        """Of a field that evolves by itself. One that is part of a pair of the fourth order may have it."""
        alone = [u for each in self.subsystems if len({w.whole for w in each.fields}) == 1 for u in each.fields]
        for gap, demand in matched.items():
            u = gap.field
            if u in alone and not self._symbol.is_constraint(u) and takes_laplacian(demand.condition, u, piece):
                raise advice.unstable_laplacian(u, demand.condition)


def _pieces(manifold: Manifold, conditions: Sequence[Equation]) -> Iterator[tuple[np.ndarray, list[Equation]]]:
    """The sets of faces[region, face] that have the same conditions, with those."""
    holds = np.zeros((np.count_nonzero(manifold.is_open), len(conditions)), bool)
    for column, condition in zip(holds.T, conditions):
        column[:] = manifold.faces_of(condition.boundary or ())[manifold.is_open]
    for pattern in np.unique(holds, axis=0):
        piece = np.zeros_like(manifold.is_open)
        piece[manifold.is_open] = np.all(holds == pattern, axis=1)
        yield piece, [condition for condition, here in zip(conditions, pattern) if here]


def _count(subsystem: Subsystem, matched: dict[Gap, Demand]) -> int:
    return sum(gap.field in subsystem.fields for gap in matched)


def _fields_read(demand: Demand, subsystem: Subsystem) -> list[Field]:
    return [u for u in subsystem.fields if depends([demand.residual], u.inputs + u.time_derivative.inputs)]
