"""Evaluate the equations and the conditions on a stretch of the boundary, and find what those fix there."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...coupling.open_faces import OPEN, on_boundary
from ...geometry.tensors import each
from ...kernels import graph
from ...kernels.graph import ZERO
from ...symbolic.fields import Field
from ...symbolic.symbol import Derivative, Subsystem, Term
from ..batched import finite
from ..equations import Equation
from ..frozen import SampledArrays, anywhere
from ..system import PDESystem
from .crossings import Crossing, Flow
from .equilibration import equilibrate
from .local import BoundarySampler, LocalSymbol, undirected
from .pieces import BoundaryPiece, frame_to_coordinates, pieces
from .sides import Sides
from .state import PieceState
from .steady_flows import FlowSigns
from .subspaces import SubspaceFinder, Waves

# A time derivative in a condition gets this weight beside the other terms. No coefficient is likely to cancel it.
SOME_RATE = 0.61
# New units are found once a term's size has changed by this factor, which is well within the margin of the rank tests.
RESCALING_FACTOR = 100


class Inflow(NamedTuple):
    """Whether a steady flow enters a stretch anywhere, and whether it has a condition wherever it does."""

    exists: bool
    has_conditions: bool


class Stretch:
    """The faces on which the same unknowns end, with their `pieces`. All methods are collective.

    `equations` has each unknown's own. `wavenumber` is that of the surface's longest waves. `reads` has the fields on
    which the principal coefficients depend, and `wave_reads` those on which the waves do.
    """

    def __init__(
        self, sides: Sides, equations: Mapping[Field, Equation], conditions: Sequence[Equation], wavenumber: float
    ):
        self.sides, self._system, self._wavenumber = sides, sides.system, wavenumber
        system, self._grid = sides.system, sides.system.domain.grid
        self.pieces = list(pieces(sides, [equations[u] for u in system.fields], conditions))
        self._flows = {subsystem: Flow(system, subsystem) for subsystem in system.waves}
        self._make_samplers()

        ours = sides.faces[self._grid.regions]
        self._points = [np.repeat(piece.faces[self._grid.regions][ours], self._grid.N) for piece in self.pieces]
        self._sizes: dict[Term, float] = {}
        self._subsystems: list[Subsystem] = []
        self.has_waves = True

    def _make_samplers(self) -> None:
        """Prepare to evaluate the coefficients on the boundary.

        `_equations` and `_conditions` give the local symbols. The other two are cheap, and tell when to look again:
        `_principal` has the principal coefficients and the conditions' responses, and `_velocities` those of the waves.
        """
        system = self._system
        in_waves = sorted({term for subsystem in system.waves for term in subsystem.terms if term.derivative.in_space})
        regularised = set(map(undirected, system.symbol.terms)) - set(map(undirected, in_waves))
        self._equations = BoundarySampler(self.sides, system.symbol, regularised)
        self._conditions = [BoundarySampler(self.sides, piece.symbol) for piece in self.pieces]

        principal = [term for subsystem in system.subsystems for term in subsystem.terms] or list(system.symbol.terms)
        arrays = _on_open_faces(system, principal + system.symbol.select(system.algebraic_equations))
        arrays |= {(piece, of_rates): piece.responses(of_rates) for piece in self.pieces for of_rates in (False, True)}
        for subsystem in [] if system.evolves else system.waves:
            arrays[subsystem] = on_boundary(system.mass(subsystem))
        arrays |= dict(enumerate(map(frame_to_coordinates, system.fields)))
        self._principal = SampledArrays(arrays, self._grid)
        self._velocities = SampledArrays(_on_open_faces(system, in_waves), self._grid)
        self.reads = self._principal.reads
        self.wave_reads = self._velocities.reads.union(*(flow.reads for flow in self._flows.values()))

    def update(self, drift: float) -> bool:
        """Say whether a coefficient has changed its sign, or has moved by more than the fraction `drift`."""
        has_changed = self._principal.update(drift)
        return (self.has_waves and self._velocities.update(drift)) or has_changed

    def sample(self) -> None:
        """Evaluate the symbols for the present fields, for `states` and `inflow`."""
        self._local = self._equations.sample()
        self._symbols = [sampler.sample().at(points) for sampler, points in zip(self._conditions, self._points)]
        self._find_units(self._local, self._symbols)
        self._finder = SubspaceFinder(self._system, self._local, self._subsystems, self._units)
        self.has_waves = anywhere(self._grid, self._finder.has_waves)
        self._all_responses = [self._responses(piece) for piece in self.pieces]

    def states(self, flow_signs: FlowSigns) -> list[PieceState]:
        """Return the state of each piece, if steady flows run with these signs."""
        subspaces = self._finder.subspaces(self._waves(flow_signs))
        return [
            PieceState(piece, self._local.at(points), symbol, subspaces.at(points), *responses)
            for piece, points, symbol, responses in zip(self.pieces, self._points, self._symbols, self._all_responses)
        ]

    def _waves(self, flow_signs: FlowSigns) -> dict[Subsystem, Waves]:
        """Return the waves of each first-order subsystem, if steady flows run with these signs."""
        if not self.has_waves:
            return {}
        system, waves = self._system, {}
        for subsystem, flow in self._flows.items():
            mass = None if system.evolves else self._steady_mass(subsystem) * system.by_component(subsystem, flow_signs)
            waves[subsystem] = self._finder.waves(subsystem, mass, flow.crossings)
        return waves

    def _find_units(self, local: LocalSymbol, conditions: Sequence[LocalSymbol]) -> None:
        """Find the subsystems of the terms that are not 0 now, and units for them, unless little has changed."""
        system, sizes = self._system, self._largest_sizes(local)
        present = {term: size for term, size in sizes.items() if size}
        if self._sizes and present.keys() == self._sizes.keys():
            principal = {undirected(term) for subsystem in self._subsystems for term in subsystem.terms}
            if all(1 / RESCALING_FACTOR < present[term] / self._sizes[term] < RESCALING_FACTOR for term in principal):
                return
        self._sizes, self._subsystems = present, system.symbol.subsystems(present)
        terms = [undirected(term) for subsystem in self._subsystems for term in subsystem.terms] or list(present)
        terms += [term for term in present if term.equation in system.algebraic_equations]
        of_conditions: dict[Term, float] = {}
        for number, row in enumerate(row for symbol in conditions for row in symbol.by_row()):
            of_conditions |= {term._replace(equation=number): size for term, size in self._largest_sizes(row).items()}
        self._units = equilibrate(system.symbol, {term: sizes[term] for term in terms}, of_conditions, self._wavenumber)

    def _largest_sizes(self, local: LocalSymbol) -> dict[Term, float]:
        """Return the largest size of each term on the boundary of all ranks."""
        sizes = local.sizes()
        ours = np.array([finite(size).max(initial=0) for size in sizes.values()])
        return dict(zip(sizes, np.max(self._grid.comm.allgather(ours), axis=0).tolist()))

    def _steady_mass(self, subsystem: Subsystem) -> np.ndarray:
        """Return the M of `PDESystem.mass` at our points, in orthonormal components."""

        def at_points(key: object) -> np.ndarray:
            return finite(self.sides.at_points(self._principal[key], subsystem.unknowns[0]))

        M = at_points(subsystem)

        def from_frame(numbers: Sequence[int]) -> np.ndarray:
            matrices, start = np.zeros(M.shape), 0
            for block in map(at_points, numbers):
                stop = start + block.shape[-1]
                matrices[:, start:stop, start:stop], start = block, stop
            return matrices

        return np.linalg.solve(from_frame(subsystem.equations), M @ from_frame(subsystem.unknowns))

    def _responses(self, piece: BoundaryPiece) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the `responses`, the `row_sizes` and the `units` for the `PieceState` of a piece."""

        def sizes_of(matrices: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
            sizes = np.abs(matrices).max(axis=axis, keepdims=True, initial=0)
            return np.where(sizes > 0, sizes, 1)

        points = self._points[self.pieces.index(piece)]
        to_values, to_rates = (
            finite(self.sides.at_points(self._principal[piece, of_rates])[points]) * self._units.unknowns
            for of_rates in (False, True)
        )
        responses = to_values + to_rates * (SOME_RATE * sizes_of(to_values, 2) / sizes_of(to_rates, 2))
        row_sizes = sizes_of(responses, 2)
        responses, units = responses / row_sizes, np.tile(self._units.unknowns, (len(responses), 1))
        for unknown in piece.fixed_by_slope:  # Its tau enters divided by the penalty, too small for the rank tests.
            columns = self._system.symbol.columns[unknown]
            size = sizes_of(responses[..., columns], (1, 2))
            responses[..., columns] /= size
            units[:, columns] /= size[:, 0]
        return responses, row_sizes[..., 0], units

    def inflow(self, u: Field, sign: int) -> Inflow:
        """Say how the steady flow that carries an unknown enters, if it runs with this sign."""
        local, unknown = self._local, self._system.fields.index(u)
        subsystem = next(subsystem for subsystem in self._flows if unknown in subsystem.unknowns)
        term = Term(self._system.carrier(subsystem, unknown), unknown, Derivative(0, 1))
        speeds = np.einsum("pii->p", local.terms[term]) / len(local.columns[unknown])
        uncovered = np.zeros(local.points, bool)
        for piece, points in zip(self.pieces, self._points):
            uncovered |= points & (not any(piece.reads(unknown)))
        enters = self._flows[subsystem].crossings(sign * speeds) == Crossing.ENTERS
        return Inflow(anywhere(self._grid, enters), not anywhere(self._grid, enters & uncovered))


def _on_open_faces(system: PDESystem, terms: Sequence[Term]) -> dict[object, np.ndarray]:
    """Return the coefficients of these terms on the open faces, and 0 elsewhere.

    All directions of a derivative share one array, since one direction alone may be round-off.
    """
    by_kind: dict[object, np.ndarray] = {}
    for kind in dict.fromkeys(map(undirected, terms)):
        matrices = np.stack([system.symbol.terms[term] for term in terms if undirected(term) == kind])
        by_kind[kind] = each(lambda c: graph.where(OPEN, c, ZERO), system.with_eigenvalue(on_boundary(matrices)))
    return by_kind
