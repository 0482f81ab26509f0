"""The equations for the taus: one row of formulas on the faces for each component that is an unknown somewhere."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...coupling.subdomains import cut, on_these
from ...geometry.tensors import tensor
from ...kernels import graph
from ...kernels.derivatives import linearise
from ...kernels.functions import JUMPING
from ...kernels.graph import ZERO, Level, Node
from ...kernels.program import stored
from ...linear.layout import NO_CONDITION, Layout, TauRow
from ...symbolic.fields import Field, fields_in
from ...symbolic.symbol import VALUE
from ...topology.subdomains import across
from ..equations import Equation
from ..frozen import FrozenInputs, SampledArrays, anywhere, opposite
from ..system import PDESystem
from .pieces import BoundaryPiece
from .state import PieceState
from .subspaces import INACTIVE, TauSelection

# A projector has entries of size 1. It is kept while it has changed by less than this, or than the caller's drift.
LEAST_PROJECTOR_CHANGE = 1e-10


class PieceRows:
    """The rows of a piece whose conditions are always active, and as many as its `tau_components`.

    Each row is then just a condition. `sides[0]` has their left sides, and `sides[1]` their right ones.
    """

    def __init__(self, piece: BoundaryPiece, time: Field | None):
        self.sides = tensor(np.zeros((2, len(piece.tau_components))))
        for number, condition in enumerate(piece.discrete):
            is_implicit = _is_implicit(piece, condition.right, time)
            self.sides[:, number] = (condition.residual, ZERO) if is_implicit else (condition.left, condition.right)

    def follow(self, state: PieceState, drift: float) -> bool:
        """Adapt the rows to the present state, and say whether they have changed. These never do."""
        return False


class ProjectedRows(PieceRows):
    """The rows T (conditions) + Z (taus + offsets) = 0, for any other piece. See `Riemann` for the offsets.

    Where all conditions are active, T = 1, and the rows of Z after theirs keep the taus within the selected subspaces.
    Where some are inactive, T projects those out, and rows of Z make the amplitudes of their waves 0 instead. Without
    waves T is always 1, and so it is not stored, and nor are the first rows of Z.

    The formulas leave out the entries [row, tau component] of T and Z for which `may_be_coupled` is false. Those are 0,
    and without them a direct solver can take independent unknowns one after another.
    """

    def __init__(self, piece: BoundaryPiece, offsets: Mapping[Node, Node], time: Field | None):
        super().__init__(piece, time)
        system, self._piece = piece.system, piece
        self._grid = system.domain.grid
        self._columns = [system.symbol.columns[unknown][component] for unknown, component in piece.tau_components]
        taus = tensor([system.fields[unknown].tau_leaves[component] for unknown, component in piece.tau_components])
        self._projectors: np.ndarray | None = None
        self._explicit_slopes: tuple[SampledArrays, FrozenInputs] | None = None
        if piece.has_waves and any(node is not ZERO for node in self.sides[1]):
            self._make_slopes_implicit(taus)
        self.may_be_coupled = _may_be_coupled(system, piece)
        self._project(taus, offsets)

    def _make_slopes_implicit(self, taus: np.ndarray) -> None:
        """Subtract from both sides the present linearisation of the right sides in the taus.

        An explicit right side may respond to a wave's amplitude as strongly as the left side does. That amplitude
        would then not settle from one step to the next.
        """
        conditions = self.sides[:, : len(self._piece.conditions)]
        slopes = tensor([linearise(conditions[1], {tau: self._piece.indicator}) for tau in taus]).T
        sampled, frozen = SampledArrays({None: slopes}, self._grid), FrozenInputs(slopes.shape, self._grid, "explicit")
        conditions -= (frozen.nodes * (slopes != ZERO)) @ self._on_both_sides(taus)
        self._explicit_slopes = sampled, frozen

    def _on_both_sides(self, by_tau: np.ndarray) -> np.ndarray:
        """Return one formula for each tau component, taken from the side on which its unknown lives."""
        unknowns = [unknown for unknown, _ in self._piece.tau_components]
        return tensor(list(map(self._piece.sides.from_side_of, unknowns, by_tau)))

    def _project(self, taus: np.ndarray, offsets: Mapping[Node, Node]) -> None:
        """Multiply the conditions in `sides` by T, and add the terms of Z."""
        count = len(self._piece.conditions)
        self._first_row_of_Z = first = 0 if self._piece.has_waves else count
        self.T = FrozenInputs((count, count) if self._piece.has_waves else (0, 0), self._grid, "projector T")
        self.Z = FrozenInputs((len(taus) - first, len(taus)), self._grid, "constraint Z")
        self.may_be_coupled[count:] = True  # The rows that have no condition mix all taus.
        Z = self.Z.nodes * self.may_be_coupled[first:]
        if self._piece.has_waves:
            T = self.T.nodes * self.may_be_coupled[:count, :count]
            self.sides[:, :count] = self.sides[:, :count] @ T.T
        self.sides[0, first:] += Z @ taus
        self.sides[1, first:] -= Z @ tensor([offsets.get(tau, ZERO) for tau in taus])

    def follow(self, state: PieceState, drift: float) -> bool:
        """Set T and Z for the present state, unless they are within `drift` of it. Say whether they have changed.

        Collective.
        """
        B = state.responses[..., self._columns]
        to_taus, to_inactive_taus = self._right_inverses(state.selection)
        projectors = np.stack([to_taus @ B, to_inactive_taus @ B])
        if self._projectors is not None:
            has_moved = np.abs(projectors - self._projectors) > max(drift, LEAST_PROJECTOR_CHANGE)
            if not anywhere(self._grid, has_moved):
                return False
        self._projectors = projectors

        if self._explicit_slopes:
            sampled, frozen = self._explicit_slopes
            sampled.update()
            frozen.set(sampled[None])
        self._set(state, B, to_taus, to_inactive_taus)
        return True

    def _set(self, state: PieceState, B: np.ndarray, to_taus: np.ndarray, to_inactive_taus: np.ndarray) -> None:
        """Set T and Z from the conditions' responses B and their right inverses."""
        # B is equilibrated, so T and Z must be scaled back to the units of the conditions and of the taus.
        count, row_sizes, units = len(self._piece.conditions), state.row_sizes, state.units[:, self._columns]
        on_inactive = B @ to_inactive_taus
        complement = np.linalg.svd(to_taus)[0][..., count:].swapaxes(1, 2) * units[:, count:, None]
        Z = np.concatenate([on_inactive @ B * row_sizes[..., None], complement], axis=1) / units[:, None]
        self._put(self.Z, Z[:, self._first_row_of_Z :])
        if self._piece.has_waves:
            self._put(self.T, (np.eye(count) - on_inactive) * row_sizes[..., None] / row_sizes[:, None])

    def _right_inverses(self, selection: TauSelection) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices that take a residual of the conditions to all taus, and to the inactive ones."""
        to_taus, to_inactive_taus = selection.taus()[:, self._columns], selection.taus(INACTIVE)[:, self._columns]
        # Conditions that cannot be met are refused later, or are nonlinear and have no slope yet. Each keeps the tau
        # with which it is matched.
        is_unmet = (selection.unmet > 0)[:, None, None]
        matched = np.eye(len(self._columns), len(self._piece.conditions))
        return np.where(is_unmet, matched, to_taus), to_inactive_taus * ~is_unmet

    def _put(self, frozen: FrozenInputs, by_point: np.ndarray) -> None:
        """Write matrices [point, ...] into the faces of this piece."""
        ours = self._piece.faces[self._grid.regions]
        frozen.values[ours] = by_point.reshape(np.count_nonzero(ours), self._grid.N, *by_point.shape[1:])


class JoinedRows(ProjectedRows):
    """The rows T (conditions) + (1 − T B) (taus + offsets) = 0 between two parts, where B has the responses.

    T takes a residual of the conditions to the active taus that remove it. So the rows have the same solutions as those
    of `ProjectedRows`, and each is solved for its own tau. Either side then has conditions of Robin's kind, with which
    its regions are regular on their own, whichever way the script has written them.
    """

    def _project(self, taus: np.ndarray, offsets: Mapping[Node, Node]) -> None:
        count, size = len(self._piece.conditions), len(taus)
        self.T = FrozenInputs((size, count), self._grid, "solution T")
        self.Z = FrozenInputs((size, size), self._grid, "constraint Z")
        self.sides = self.sides[:, :count] @ (self.T.nodes * self.may_be_coupled[:, :count]).T
        if self._piece.has_waves or count < size:  # Otherwise T B = 1.
            Z = self.Z.nodes * self.may_be_coupled
            self.sides[0] += Z @ self._on_both_sides(taus)
            self.sides[1] -= Z @ self._on_both_sides(tensor([offsets.get(tau, ZERO) for tau in taus]))

    def _set(self, state: PieceState, B: np.ndarray, to_taus: np.ndarray, to_inactive_taus: np.ndarray) -> None:
        T, units = to_taus - to_inactive_taus, state.units[:, self._columns]
        is_unmet = (state.selection.unmet > 0)[:, None, None]
        Z = np.eye(len(self._columns)) - T @ np.where(is_unmet, T.swapaxes(1, 2), B)
        self._put(self.T, T * units[..., None] / state.row_sizes[:, None])
        self._put(self.Z, Z * units[..., None] / units[:, None])

    def _put(self, frozen: FrozenInputs, by_point: np.ndarray) -> None:
        """Write matrices [point, ...] into the faces of this piece, and into those opposite them."""
        super()._put(frozen, by_point)
        far = across(self._grid.surface, self._piece.faces)[self._grid.regions]
        frozen.values[far] = opposite(self._grid.uncut, frozen.values)[far]


def _rows_of(piece: BoundaryPiece, offsets: Mapping[Node, Node], time: Field | None) -> PieceRows:
    if piece.sides.far and piece.conditions:
        return JoinedRows(piece, offsets, time)
    if piece.has_waves or len(piece.tau_components) != len(piece.conditions):
        return ProjectedRows(piece, offsets, time)
    return PieceRows(piece, time)


def _may_be_coupled(system: PDESystem, piece: BoundaryPiece) -> np.ndarray:
    """Return [row, tau component]: whether that row of a piece may involve that tau.

    Unknowns are coupled on the boundary by a condition, by a derivative in one another's equations, or by any principal
    or algebraic term.
    """
    symbol, unknowns = system.symbol, [unknown for unknown, _ in piece.tau_components]
    is_linked = np.eye(len(system.fields), dtype=bool)
    for subsystem in [*system.subsystems, *system.waves]:
        is_linked[np.ix_(subsystem.unknowns, subsystem.unknowns)] = True
    for term in symbol.terms:
        if term.derivative != VALUE or term.equation in system.algebraic_equations:
            is_linked[term.equation, term.unknown] = True
    responds = (piece.responses(False) != ZERO) | (piece.responses(True) != ZERO)
    for unknown, to_components in zip(unknowns, responds):
        is_linked[unknown] |= [to_components[symbol.columns[other]].any() for other in range(len(is_linked))]
    group = connected_components(is_linked, directed=False)[1][unknowns]
    return group[:, None] == group


def _is_implicit(piece: BoundaryPiece, right: Node, time: Field | None) -> bool:
    """Say whether a condition's right side joins the left one, which time steppers take at the time of the new state.

    Given values do. So does a linear relation between waves, which is then met exactly, if no script or time can change
    its coefficients. Between two parts any linear relation does that can be implicit, since a lag would lose heat or
    mass there.
    """
    system = piece.system
    if set(system.all_fields).isdisjoint(fields_in([right])):
        return True
    if not (piece.has_waves or piece.sides.far) or any(node.op in JUMPING for node in graph.walk([right])):
        return False
    slopes = linearise([right], {leaf: stored(np.zeros(()), leaf.place, Level.INCREMENT) for leaf in system.inputs})
    coefficients = [field for field in fields_in(slopes) if not field.is_coordinate]
    return {*system.all_fields, time}.isdisjoint(coefficients) if piece.sides.far else not coefficients


class TauRows:
    """The rows of all pieces, merged into one row for each component of a tau.

    `taus`, `left` and `right` have one entry for each row. On each face a row has a number for its written condition
    and its unknown, and all with one number share a unit. `owners` has the unknown for each number.
    """

    def __init__(
        self, system: PDESystem, pieces: Sequence[BoundaryPiece], offsets: Mapping[Node, Node], time: Field | None
    ):
        self._system = system
        self.of_pieces = [_rows_of(piece, offsets, time) for piece in pieces]
        self._placed = [row for piece, rows in zip(pieces, self.of_pieces) for row in _placed(system, piece, rows)]
        self._tau_components = sorted({row.tau_component for row in self._placed})
        self.taus: list[TauRow] = []
        self.left: list[Node] = []
        self.right: list[Node] = []
        numbers: dict[tuple[Equation | None, int], int] = {}
        for unknown, component in self._tau_components:
            condition = np.full(system.domain.manifold.is_open.shape, NO_CONDITION)
            left = right = ZERO
            for row in [row for row in self._placed if row.tau_component == (unknown, component)]:
                condition[row.faces] = numbers.setdefault((row.written, unknown), len(numbers))
                left = graph.where(on_these(row.faces), row.left, left)
                right = graph.where(on_these(row.faces), row.right, right)
            index = system.fields[unknown].independent[component]
            self.taus.append(TauRow(unknown, index, condition[system.domain.regions]))
            self.left.append(left)
            self.right.append(right)
        self.owners = [unknown for _, unknown in numbers]

    def entries(self, condition: Equation, space: Layout) -> np.ndarray:
        """Return the positions of a condition's rows in a vector, piece by piece and component by component.

        Those between two parts are left out, since they mix all conditions there. `joined_entries` has them.
        """
        return self._entries([row for row in self._placed if row.written is condition and not row.is_joined], space)

    def joined_entries(self, space: Layout) -> np.ndarray:
        """Return the positions of the rows between two parts, each of which is solved for the tau in its place."""
        return self._entries([row for row in self._placed if row.is_joined], space)

    def _entries(self, rows: Sequence["_PlacedRow"], space: Layout) -> np.ndarray:
        numbers, found = space.unpack_taus(np.arange(space.size)), [np.empty(0, int)]
        for row in rows:
            ours = row.faces[self._system.domain.regions]
            found.append(numbers[self._tau_components.index(row.tau_component)][ours].ravel())
        return np.concatenate(found)


class _PlacedRow(NamedTuple):
    """One row of one piece, on the faces of its tau. Its unknown has its number in the whole system."""

    tau_component: tuple[int, int]
    faces: np.ndarray
    written: Equation | None
    left: Node
    right: Node
    is_joined: bool


def _placed(whole: PDESystem, piece: BoundaryPiece, rows: PieceRows) -> Iterator[_PlacedRow]:
    left, right = (cut(side, piece.system.domain.grid.subdomain) for side in rows.sides)
    for position, (unknown, component) in enumerate(piece.tau_components):
        written = piece.conditions[position].written if position < len(piece.conditions) else None
        number, faces = whole.fields.index(piece.system.fields[unknown]), piece.sides.faces_of(unknown, piece.faces)
        yield _PlacedRow(
            (number, component), faces, written, left[position], right[position], isinstance(rows, JoinedRows)
        )
