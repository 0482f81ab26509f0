"""Follow a problem's conditions as its fields change: keep their rows up to date, and refuse them if they are wrong."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from ...coupling.open_faces import on_boundary
from ...kernels.graph import Node
from ...symbolic.fields import Field
from ...symbolic.operand import Operand
from ...symbolic.symbol import Subsystem, Term
from ..equations import Equation
from ..frozen import Sampler, anywhere
from ..system import PDESystem
from ..upwinding import mass_matrix
from . import advice
from .corners import reflex_corner_warning
from .directions import Analysis, Waves
from .flows import Flow
from .judge import Judge, PieceState
from .local import BoundarySampler, LocalSymbol, balance, undirected
from .pieces import Piece, frame_to_coordinates, pieces
from .rows import GapRows

logger = logging.getLogger(__name__)

MOST_SENSES = 64  # combinations that are tried, for steady flows which could each run either way
SOME_RATE = 0.61  # the weight of a time derivative in a condition, beside its other terms. None is likely to cancel it.


class Boundary:
    """`equations` are those of the system's rows, and `directions` the script's for steady flows. Collective.

    After `follow`, `senses` has ±1 for each steady flow, and `states` what each piece's conditions fix.
    """

    def __init__(
        self,
        system: PDESystem,
        equations: Sequence[Equation],
        conditions: Sequence[Equation],
        directions: Mapping[Field, Operand],
        time: Field | None,
        offsets: Mapping[Node, Node],
    ):
        self._system, self._grid, self._time = system, system.domain.grid, time
        self.pieces = list(pieces(system, equations, conditions))
        for condition in conditions:
            if not any(system.symbol_of([list(np.ravel(condition.left - condition.right))]).terms):
                raise advice.no_unknown_field(condition)
        self._flows = {
            part: Flow(system, part, directions.get(system.fields[part.unknowns[0]].whole)) for part in system.waves
        }
        self.senses = dict.fromkeys(system.waves, 1)
        self.steady_flows: dict[Subsystem, tuple[int, str]] = {}  # the sense of each, and the reason for it
        self._undirected: list[Field] = []
        self._backwards: list[Field] = []
        self._warned = self._knows_corners = False

        in_waves = {term for part in system.waves for term in part.terms if term.derivative.in_space}
        regularised = {undirected(term) for term in system.symbol.terms} - set(map(undirected, in_waves))
        self._equations = BoundarySampler(system, system.symbol, regularised)
        self._conditions = [BoundarySampler(system, piece.symbol) for piece in self.pieces]
        principal = [term for part in system.subsystems for term in part.terms] or list(system.symbol.terms)
        principal += system.symbol.select(system.algebraic_equations)
        arrays = _on_faces(system, principal)
        arrays |= {(piece, of_rates): piece.responses(of_rates) for piece in self.pieces for of_rates in (False, True)}
        if not system.evolves:
            for part in system.waves:
                row, u = (frame_to_coordinates(system.fields[each[0]]) for each in (part.equations, part.unknowns))
                arrays |= {(part, "row"): row, (part, "mass"): on_boundary(mass_matrix(system, part)) @ u}
        self._leading = Sampler(arrays, self._grid)
        self._carrying = Sampler(_on_faces(system, sorted(in_waves)), self._grid)
        self._wave_reads = set(self._carrying.reads)
        self._wave_reads |= {field for flow in self._flows.values() for field in flow.reads}

        is_open = self._grid.manifold.is_open[self._grid.regions]
        self._points = [np.repeat(piece.faces[self._grid.regions][is_open], self._grid.N) for piece in self.pieces]
        self._wavenumber = system.domain.volume**-0.5
        self._present: list[Term] | None = None
        self._has_waves = True
        self.states: list[PieceState] = []
        self._followed: list[PieceState] | None = None
        self._judge = Judge(system, self._wavenumber)
        if any(len(piece.slots) < len(piece.conditions) for piece in self.pieces):
            self._analyse()
            self._judge.refuse_surplus(self.states)
        self.rows = GapRows(system, self.pieces, offsets)

    def look(self, drift: float = 0) -> None:
        """Bring `states` up to date, unless the coefficients have changed by no more than the part `drift`."""
        has_changed = self._leading.update(drift)
        if (self._has_waves and self._carrying.update(drift)) or has_changed or not self.states:
            self._analyse()

    def follow(self, drift: float = 0) -> bool:
        """Look at the present fields, and say whether the rows have changed."""
        self.look(drift)
        if self._followed is self.states:
            return False
        self._followed = self.states
        followed = [
            rows.follow(state.choice, state.responses, state.row_sizes, state.units)
            for rows, state in zip(self.rows.of_pieces, self.states)
        ]
        return any(followed)

    def check(self, unsettled: Sequence[Field]) -> None:
        """After `follow`. A verdict waits if it depends on the `unsettled` fields, whose values mean nothing yet."""
        if self._has_waves and not self._wave_reads.isdisjoint(unsettled):
            return
        if self._undirected:
            raise advice.no_direction(self._undirected[0])
        if self._backwards and not self._warned:
            self._warned = True
            logger.warning(advice.against_the_flow(self._backwards[0]))
        flow_may_turn = not self._wave_reads.isdisjoint([*self._system.fields, self._time])
        slopes_may_grow = not self._leading.reads.isdisjoint(unsettled)
        self._judge.check(self.states, flow_may_turn, slopes_may_grow)
        if not self._knows_corners and not slopes_may_grow:
            self._knows_corners = True
            if warning := reflex_corner_warning(self._system, self.states):
                logger.warning(warning)

    def _analyse(self) -> None:
        system = self._system
        self._leading.update()
        local = self._equations.sample()
        conditions = [sampler.sample().at(points) for sampler, points in zip(self._conditions, self._points)]
        sizes = self._typical(local)
        if (present := [term for term, size in sizes.items() if size]) != self._present:
            self._present, self._parts = present, system.symbol.subsystems(present)
            principal = [undirected(term) for part in self._parts for term in part.terms] or present
            principal += [term for term in present if term.equation in system.algebraic_equations]
            of_conditions = {
                term._replace(equation=number): size
                for number, (piece, symbol) in enumerate(
                    (p, s) for p, each in zip(self.pieces, conditions) for s in _by_row(each)
                )
                for term, size in self._typical(symbol).items()
            }
            self._scales = balance(system.symbol, {t: sizes[t] for t in principal}, of_conditions, self._wavenumber)
        analysis = Analysis(system, local, self._parts, self._scales)
        self._has_waves = anywhere(self._grid, analysis.has_waves)
        waves = {}
        for part, flow in self._flows.items() if self._has_waves else []:
            found = analysis.waves(part, None if system.evolves else self._steady_mass(part))
            waves[part] = replace(found, speeds=flow.signs(found.speeds))
        responses = [self._responses(piece) for piece in self.pieces]

        def states(senses: Mapping[Subsystem, int]) -> list[PieceState]:
            directions = analysis.directions(
                {part: replace(its, speeds=senses[part] * its.speeds) for part, its in waves.items()}
            )
            return [
                PieceState(piece, local.at(points), symbol, directions.at(points), *response)
                for piece, points, symbol, response in zip(self.pieces, self._points, conditions, responses)
            ]

        if not system.evolves:
            self._find_senses(waves, states)
        self.states = states(self.senses)

    def _typical(self, local: LocalSymbol) -> dict[Term, float]:
        """The largest size of each term on the boundary."""
        sizes = local.sizes()
        ours = np.array([np.nan_to_num(size, posinf=0).max(initial=0) for size in sizes.values()])
        return dict(zip(sizes, np.max(self._grid.comm.allgather(ours), axis=0).tolist()))

    def _on(self, faces: np.ndarray, key: object) -> np.ndarray:
        values = self._leading[key][faces[self._grid.regions]]
        return np.nan_to_num(values.reshape(len(values) * self._grid.N, *values.shape[2:]), posinf=0, neginf=0)

    def _steady_mass(self, part: Subsystem) -> np.ndarray:
        is_open = self._grid.manifold.is_open
        return np.linalg.solve(self._on(is_open, (part, "row")), self._on(is_open, (part, "mass")))

    def _responses(self, piece: Piece) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In rows of size 1, the sizes that those had, and the units of the gaps."""

        def sizes_of(matrices: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
            sizes = np.abs(matrices).max(axis=axis, keepdims=True, initial=0)
            return np.where(sizes > 0, sizes, 1)

        to_values, to_rates = (self._on(piece.faces, (piece, rates)) * self._scales.unknowns for rates in (False, True))
        responses = to_values + to_rates * (SOME_RATE * sizes_of(to_values, 2) / sizes_of(to_rates, 2))
        row_sizes = sizes_of(responses, 2)
        responses, units = responses / row_sizes, np.tile(self._scales.unknowns, (len(responses), 1))
        for unknown in piece.borrowed:  # its effect is small by design
            columns = self._system.symbol.columns[unknown]
            size = sizes_of(responses[..., columns], (1, 2))
            responses[..., columns] /= size
            units[:, columns] /= size[:, 0]
        return responses, row_sizes[..., 0], units

    def _find_senses(
        self, waves: Mapping[Subsystem, Waves], states: Callable[[Mapping[Subsystem, int]], list[PieceState]]
    ) -> None:
        """v·∇u + c u = f is also −v·∇u − c u = −f. So the flow enters on the side that has the conditions.

        If both have, and all of them can hold, the sense does not change the problem. Otherwise the flow runs the way
        in which c damps u.
        """
        options, reasons = {}, {}
        for part in self._flows:
            signs = waves[part].speeds if part in waves else np.zeros((len(self._points[0]), 1))
            options[part], reasons[part] = self._possible_senses(part, signs)
        combinations = [dict(zip(options, senses)) for senses in islice(product(*options.values()), MOST_SENSES)]
        open_ended = [part for part, senses in options.items() if len(senses) > 1]

        def is_perfect(senses: Mapping[Subsystem, int]) -> bool:
            return not anywhere(self._grid, any(state.is_imperfect for state in states(senses)))

        perfect = next(filter(is_perfect, combinations), None) if open_ended else None
        self.senses, self._undirected, self._backwards = perfect or combinations[0], [], []
        for part in [] if perfect else open_ended:
            damping, u = self._flows[part].sign_of("damping"), self._system.fields[part.unknowns[0]]
            self._undirected += [u] * (damping == 0)
            self._backwards += [u] * (damping < 0)
            reasons[part] = "the way in which it is damped"
        self.steady_flows = {part: (self.senses[part], reasons[part]) for part in self._flows}

    def _possible_senses(self, part: Subsystem, signs: np.ndarray) -> tuple[list[int], str]:
        """The likelier first, and what tells. `signs` are those of its outward speeds for the sense 1."""
        flow = self._flows[part]
        if sense := flow.sign_of("diffusion"):
            return [sense], "as its diffusion shows"
        if flow.is_stated:
            return [flow.sign_of("agreement")], "as stated in directions"
        without = [points for piece, points in zip(self.pieces, self._points) if part.unknowns[0] not in piece.solved]
        uncovered = np.any([np.zeros(len(signs), bool), *without], axis=0)
        fitting = [sense for sense in (1, -1) if not anywhere(self._grid, sense * signs[uncovered] == -1)]
        damped = flow.sign_of("damping") or 1
        if len(fitting) == 1:
            return fitting, "from the side that has its conditions"
        if fitting and anywhere(self._grid, np.abs(signs) == 1):
            return [damped, -damped], "which lets all of its conditions hold"
        return [damped], "the way in which it is damped"


def _on_faces(system: PDESystem, terms: Sequence[Term]) -> dict[object, np.ndarray]:
    """Their coefficients, with all directions of a derivative in one array, since one alone may be round-off."""
    by_kind: dict[Term, list[np.ndarray]] = {}
    for term in terms:
        by_kind.setdefault(undirected(term), []).append(system.symbol.terms[term])
    return {kind: system.with_eigenvalue(on_boundary(np.stack(matrices))) for kind, matrices in by_kind.items()}


def _by_row(conditions: LocalSymbol) -> list[LocalSymbol]:
    """Each scalar condition has units of its own."""
    return [
        LocalSymbol(
            {term: each[:, [row]] for term, each in conditions.terms.items()},
            [range(1)],
            conditions.columns,
            conditions.points,
        )
        for row in conditions.rows[0]
    ]
