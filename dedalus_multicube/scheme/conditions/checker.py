"""Find the places where a problem's conditions are wrong, and refuse them alike on every rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import EquationError
from ...regions.grid import Grid
from ...symbolic.symbol import RATE, Derivative, Term
from ...topology.checks import counted
from ..equations import Equation
from ..frozen import anywhere, largest
from ..saddle_points import SaddlePoint
from ..system import PDESystem
from . import advice
from .local import LocalSymbol, undirected
from .lopatinskii import FrozenProblem
from .pieces import BoundaryPiece
from .state import PieceState
from .subspaces import INACTIVE, RANK_CUTOFF, TauKind, TauSubspaces
from .verdict import PointConditions, PointTest

# The test of Lopatinskii takes milliseconds, so only this many points of a piece get it. Waves are counted everywhere.
MOST_SAMPLES = 8
# The smaller eigenvalue of a coefficient is more than round-off if it is at least this fraction of the larger.
LEAST_DEFINITE_RATIO = 1e-6
SIGNIFICANT_SHARE = 0.01  # From this share on, a condition counts as inactive, or as active, at a point.
FINGERPRINT_DIGITS = 10  # Points whose coefficients agree to this many digits need only one test.


@dataclass(frozen=True)
class _Sample:
    """One point of a piece, as every rank has it."""

    face: tuple[int, int]
    equations: LocalSymbol
    conditions: PointConditions
    subspaces: TauSubspaces
    inflows: Sequence[int]


class ConditionChecker:
    """Checks the conditions of all pieces, and remembers which have passed. All methods are collective."""

    def __init__(self, grid: Grid, wavenumber: float):
        self._grid, self._wavenumber = grid, wavenumber
        self._passed: dict[BoundaryPiece, bytes] = {}
        self._fully_checked: Sequence[PieceState] = []

    def check(self, states: Sequence[PieceState], flow_may_turn: bool, has_unset_coefficients: bool) -> None:
        """Raise an `EquationError` with advice if the conditions are wrong anywhere.

        If the problem `has_unset_coefficients`, a condition that no tau changes passes for now.
        """
        if states is self._fully_checked:
            return
        for state in states:
            is_unmet = self._on_whole_faces(state.selection.unmet > 0)
            if has_unset_coefficients and anywhere(self._grid, is_unmet):
                continue
            self._refuse_slopes_of_waves(state)
            free_waves = state.subspaces.required[:, TauKind.ENTERING] > state.selection.ranks[:, TauKind.ENTERING]
            self._refuse_at(state, free_waves | self._on_whole_faces(state.undetermined > 0) | is_unmet)
            signature = state.signature
            if anywhere(self._grid, self._passed.get(state.piece) != signature):
                self._refuse_laplacians(state)
                self._test_samples(state)
                self._passed[state.piece] = signature
        self._refuse_radiated(states)
        if not flow_may_turn:
            self._refuse_carried_out(states)
        if not has_unset_coefficients:
            self._fully_checked = states

    def refuse_surplus(self, states: Sequence[PieceState]) -> None:
        """Refuse a piece that has more conditions than their unknowns have components."""
        for state in states:
            if len(state.piece.tau_components) < len(state.piece.conditions):
                self._refuse_at(state, np.ones(len(state.responses), bool))

    def _on_whole_faces(self, at_points: np.ndarray) -> np.ndarray:
        """Keep a point's flag only if all points of its face have it."""
        return np.repeat(at_points.reshape(-1, self._grid.N).all(axis=1), self._grid.N)

    def _faces(self, state: PieceState, at_points: np.ndarray) -> np.ndarray:
        """Say for each [region, face] of the surface whether it has one of these points."""
        grid = self._grid
        ours = np.zeros(state.piece.faces[grid.regions].shape)
        ours[state.piece.faces[grid.regions]] = at_points.reshape(-1, grid.N).any(axis=1)
        faces = np.zeros(state.piece.faces.shape)
        faces[grid.regions] = ours
        return grid.total(faces) > 0

    def _samples(self, state: PieceState, points: Sequence[int] | np.ndarray) -> list[_Sample]:
        """Gather these points of this rank with those of the others, in the order of their faces."""
        grid = self._grid
        faces = np.argwhere(state.piece.faces[grid.regions])
        ours = []
        for point in points:
            region, face = faces[point // grid.N]
            subspaces = state.subspaces.at([point])
            conditions = PointConditions(state.conditions.at([point]), state.responses[[point]])
            inflows = [each.item() for each in subspaces.inflows.values()]
            equations = state.equations.at([point])
            ours.append(_Sample((grid.regions[region], face), equations, conditions, subspaces, inflows))
        return sorted((sample for each in grid.comm.allgather(ours) for sample in each), key=lambda sample: sample.face)

    def _test_at(self, state: PieceState, sample: _Sample, strict: bool) -> PointTest:
        problem = FrozenProblem(
            state.piece.system.symbol,
            sample.equations,
            sample.conditions.symbol,
            self._wavenumber,
            bool(state.piece.fixed_by_slope),
        )
        return PointTest(state.piece.system, problem, sample.subspaces, strict)

    def _test_samples(self, state: PieceState) -> None:
        """Make the test of Lopatinskii at a few points that are spread over the piece, and refuse it if one fails."""
        grid, faces = self._grid, state.piece.faces
        chosen = np.zeros(np.count_nonzero(faces), bool)
        chosen[np.linspace(0, len(chosen) - 1, MOST_SAMPLES).astype(int)] = True
        is_chosen = np.zeros_like(faces)
        is_chosen[faces] = chosen
        # A third of the way along, since the middle of a face is often a special point.
        points = np.flatnonzero(is_chosen[grid.regions][faces[grid.regions]]) * grid.N + grid.N // 3
        verdicts: dict[bytes, bool] = {}
        failed = []
        for sample in self._samples(state, points):
            key = _fingerprint(sample)
            if key not in verdicts:
                verdicts[key] = self._test_at(state, sample, strict=False).verdict(sample.conditions).is_right
            if not verdicts[key]:
                failed.append(sample)
        if failed:
            wrong = faces.copy()
            if any(verdicts.values()):
                wrong[:] = False
                wrong[tuple(np.transpose([sample.face for sample in failed]))] = True
            raise self._refusal(state, failed[0], wrong)

    def _refuse_at(self, state: PieceState, wrong: np.ndarray) -> None:
        """Refuse the piece if any point is `wrong`.

        The advice is for the point where most waves enter. Conditions that are right there are inactive at the others.
        """
        if not anywhere(self._grid, wrong):
            return
        entering = state.subspaces.required[:, TauKind.ENTERING]
        worst = wrong & (entering == largest(self._grid, entering * wrong))
        sample = self._samples(state, np.flatnonzero(worst)[:1])[0]
        for inflow, there in zip(state.subspaces.inflows.values(), sample.inflows):
            worst &= inflow == there
        raise self._refusal(state, sample, self._faces(state, worst))

    def _refusal(self, state: PieceState, sample: _Sample, faces: np.ndarray) -> EquationError:
        """Return the error for these faces, with the remedy for one sample of them."""
        system, as_written = state.piece.system, [condition.written for condition in state.piece.conditions]
        given, names = list(dict.fromkeys(as_written)), advice.names_of(system.domain.manifold, faces)
        test = self._test_at(state, sample, strict=True)
        if test.is_beyond_the_scheme(sample.conditions):
            return advice.beyond_the_scheme(system.fields, given, names)
        for pair in system.saddle_points:
            if _is_carried_without_diffusion(pair, sample.equations):
                return advice.carried_in_mixed_form(system.names(pair.potentials), system.names(pair.fluxes), names)
        remedy = test.remedy(sample.conditions, as_written)
        if remedy and not (remedy.added or remedy.dropped):
            remedy = None
        waves = ""
        if sample.inflows:
            entering = int(sample.subspaces.required[0, TauKind.ENTERING])
            in_waves = system.names(u for subsystem in system.waves for u in subsystem.unknowns)
            what = counted(entering, "wave enters", "waves enter") if entering else "no wave enters"
            waves = f" Of {in_waves}, {what}, and what leaves cannot be chosen."
        if state.piece.sides.far:
            return advice.wrong_joining(state.piece.sides, given, remedy, faces, waves)
        return advice.wrong_conditions(system.fields, given, remedy, names, waves)

    def _refuse_radiated(self, states: Sequence[PieceState]) -> None:
        """Refuse a condition that prescribes the fastest leaving wave at all of its points.

        It may do so at some of them, as beyond a sonic point.
        """
        if not anywhere(self._grid, any(state.selection.ranks[:, TauKind.RADIATED].any() for state in states)):
            return
        inactive: dict[Equation, list[tuple[PieceState, np.ndarray]]] = {}
        for state in states:
            shares = np.abs(np.einsum("pkk->pk", state.projector_on([TauKind.RADIATED])))
            as_written = [condition.written for condition in state.piece.conditions]
            for written in dict.fromkeys(as_written):
                share = shares[:, [each is written for each in as_written]].sum(axis=1)
                inactive.setdefault(written, []).append((state, share > SIGNIFICANT_SHARE))
        for places in inactive.values():
            if not anywhere(self._grid, any((~points).any() for _, points in places)):
                self._refuse_at(*places[0])

    def _refuse_carried_out(self, states: Sequence[PieceState]) -> None:
        """Refuse a combination of conditions that is active nowhere, on a flow that never turns."""
        if not anywhere(self._grid, any(state.selection.ranks[:, TauKind.CARRIED_OUT].any() for state in states)):
            return
        by_state = [[(each.written, each.component) for each in state.piece.conditions] for state in states]
        conditions = list(dict.fromkeys(condition for ours in by_state for condition in ours))
        rows = [[conditions.index(condition) for condition in ours] for ours in by_state]
        gram = np.zeros((len(conditions),) * 2)
        for state, its_rows in zip(states, rows):
            active = np.eye(len(its_rows)) - state.projector_on(INACTIVE)
            gram[np.ix_(its_rows, its_rows)] += np.einsum("pki,pkj->ij", active, active)
        values, vectors = np.linalg.eigh(self._grid.total(gram))
        ignored = vectors[:, values < SIGNIFICANT_SHARE**2]
        for state, its_rows in zip(states, rows):
            inactive = np.abs(state.projector_on([TauKind.CARRIED_OUT]) @ ignored[its_rows])
            self._refuse_at(state, inactive.max(axis=(1, 2), initial=0) > SIGNIFICANT_SHARE)

    def _refuse_laplacians(self, state: PieceState) -> None:
        """Refuse a Laplacian in a condition for a field that evolves by its own Laplacian.

        Nothing would then dissipate the error of its boundary value.
        """
        system, terms = state.piece.system, state.conditions.terms
        for subsystem in system.subsystems:
            is_one_field = len({system.fields[u].whole for u in subsystem.unknowns}) == 1
            if not (is_one_field and system.symbol.has_rate(subsystem.equations)):
                continue
            for unknown in [u for u in subsystem.unknowns if Term(0, u, Derivative(0, 2)) in terms]:
                xx, xy, yy = (terms[Term(0, unknown, Derivative(0, 2 - y, y))] for y in range(3))
                is_definite = (xx * yy - xy**2 / 4 > LEAST_DEFINITE_RATIO * (xx + yy) ** 2).any(axis=2)
                for row, condition in enumerate(state.piece.conditions):
                    if anywhere(self._grid, is_definite[:, row]):
                        raise advice.unstable_laplacian(system.fields[unknown], condition.written)

    def _refuse_slopes_of_waves(self, state: PieceState) -> None:
        """Refuse a condition on the normal derivative of a wave that enters.

        It may pass the test of Kreiss, but the penalty on that derivative is not dissipative.
        """
        system, sizes = state.piece.system, state.conditions.sizes()
        for subsystem in system.waves if state.subspaces.inflows else []:
            for unknown in subsystem.unknowns:
                if (term := Term(0, unknown, Derivative(0, 1))) not in state.conditions.terms:
                    continue
                columns = system.symbol.columns[unknown]
                entering = np.abs(state.subspaces.spans[TauKind.ENTERING][:, columns])
                enters = entering.max(axis=(1, 2), initial=0) > RANK_CUTOFF
                slopes = np.abs(state.conditions.terms[term]).max(axis=2) > RANK_CUTOFF * sizes[term][:, None]
                for row, condition in enumerate(state.piece.conditions):
                    if anywhere(self._grid, wrong := enters & slopes[:, row]):
                        sample = self._samples(state, np.flatnonzero(wrong)[:1])[0]
                        names = advice.names_of(system.domain.manifold, self._faces(state, wrong))
                        equivalent = _equivalent(system, sample, term, row)
                        raise advice.slope_of_wave(system.fields[unknown], condition.written, equivalent, names)


def _equivalent(system: PDESystem, sample: _Sample, term: Term, row: int) -> str:
    """Name the component whose time derivative is, by the equations, the largest share of the slope in a row."""
    local = sample.equations
    A, M = (local.matrix(t for t in local.terms if t.derivative == d)[0] for d in (term.derivative, RATE))
    slope = sample.conditions.symbol.matrix([term])[0, row]
    combination = np.linalg.lstsq(A.T, slope, rcond=RANK_CUTOFF)[0] @ M
    column = int(np.argmax(np.abs(combination if combination.any() else slope)))
    unknown = next(u for u, columns in enumerate(local.columns) if column in columns)
    u = system.fields[unknown]
    return advice.component_name(u, local.columns[unknown].index(column), str(u))


def _fingerprint(sample: _Sample) -> bytes:
    """Return a key that is the same for points at which the test must come out the same."""
    arrays = [sample.subspaces.required, sample.subspaces.grazing]
    for symbol in (sample.equations, sample.conditions.symbol):
        sizes = symbol.sizes()
        for term, matrices in symbol.terms.items():
            size = sizes[undirected(term)].item() or 1
            arrays += [
                np.round(matrices / size, FINGERPRINT_DIGITS) + 0.0,
                np.round([np.log(size)], FINGERPRINT_DIGITS),
            ]
    return b"".join(array.tobytes() for array in arrays)


def _is_carried_without_diffusion(pair: SaddlePoint, equations: LocalSymbol) -> bool:
    """Say whether a flow carries the potentials across the boundary at a point where their gradient drives no flux."""

    def has_slope(rows: Sequence[int]) -> bool:
        return bool(equations.matrix(Term(row, u, Derivative(0, 1, 0)) for row in rows for u in pair.potentials).any())

    return has_slope(pair.balances) and not has_slope(pair.laws)
