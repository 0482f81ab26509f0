"""Split the boundary into pieces that have the same conditions, and write those as formulas on the faces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...coupling.faces import reference_metric
from ...coupling.open_faces import OUTWARD, coframe, frame, on_boundary
from ...coupling.penalty import BOUNDARY_PENALTY
from ...coupling.subdomains import on_these
from ...geometry.tensors import flip, tensor, transform
from ...kernels import graph
from ...kernels.derivatives import depends, linearise
from ...kernels.graph import ONE, ZERO, Node
from ...kernels.identities import is_singular, solve
from ...symbolic import placeholders
from ...symbolic.fields import Field
from ...symbolic.symbol import VALUE, Derivative, Term
from ...topology.cell import SQUARE
from ...topology.subdomains import Faces
from ..equations import Equation
from ..system import PDESystem
from .sides import Sides


@dataclass(frozen=True, eq=False)
class ScalarCondition:
    """One component of the condition or equation `written`, in the frame of the normal and the tangent."""

    written: Equation
    component: tuple[int, ...]
    left: Node
    right: Node

    @cached_property
    def residual(self) -> Node:
        return self.left - self.right

    def plus(self, left: Node, right: Node) -> "ScalarCondition":
        return ScalarCondition(self.written, self.component, self.left + left, self.right + right)


def components(condition: Equation, fields: Sequence[Field]) -> list[ScalarCondition]:
    """Split a condition into scalar ones. For symmetric or trace-free unknowns, only that projection counts."""
    vectors = placeholders.frame()
    if condition.boundary and condition.boundary.joins_parts:
        vectors = vectors * placeholders.sign_of_side(condition.boundary.distinct)
    matrices = {"d": vectors, "u": flip(vectors, "u", reference_metric(SQUARE))}
    left, right = (
        transform(T, [matrices[kind] for kind in condition.indices]) for T in (condition.left, condition.right)
    )
    indices = list(np.ndindex(left.shape))
    alike = [field for field in fields if field.nodes.ndim == left.ndim and depends(condition.nodes, field.inputs)]
    if alike and all(field.symmetric for field in alike):
        left, right, indices = (left + left.T) / 2, (right + right.T) / 2, [(0, 0), (0, 1), (1, 1)]
    if alike and all(field.tracefree for field in alike):
        left[0, 0], right[0, 0] = ((side[0, 0] - side[1, 1]) / 2 for side in (left, right))
        indices = alike[0].independent
    return [ScalarCondition(condition, index, left.item(index), right.item(index)) for index in indices]


def frame_to_coordinates(u: Field) -> np.ndarray:
    """Return the matrix [coordinate component, orthonormal component] of a field, on the faces."""
    return tensor([linearise(u.coordinate_taus, {leaf: ONE}) for leaf in u.tau_leaves]).T


def across(system: PDESystem, formulas: Sequence[Node], unknown: int, order: int) -> np.ndarray:
    """Return the coefficients [formula, orthonormal component] of `order` normal derivatives of an unknown."""
    symbol, (n_x, n_y) = system.symbol_of([formulas]), coframe()[0]
    by_x = {x: symbol.block([0], [unknown], Derivative(0, x, order - x)) for x in range(order + 1)}
    coefficients = sum(on_boundary(block) * (n_x**x * n_y ** (order - x)) for x, block in by_x.items())
    return coefficients @ frame_to_coordinates(system.fields[unknown])


@dataclass(frozen=True)
class Definition:
    """An equation that gives the unknown `defined` by the highest derivatives of `source`, as w − Δu = 0 does."""

    rows: Sequence[ScalarCondition]
    defined: int
    source: int
    order: int

    def solved_for_source(self, system: PDESystem) -> np.ndarray:
        """Return the left inverse of the coefficients of the source's normal derivative.

        The formula holds if those are a multiple of an isometry, as for a Laplacian or a gradient.
        """
        A = across(system, [row.residual for row in self.rows], self.source, self.order)
        return A.T * (min(A.shape) / np.sum(A * A))


def definitions(system: PDESystem, equations: Sequence[Equation]) -> list[Definition]:
    """Return each way in which one of the equations defines an unknown."""
    symbol, found = system.symbol, []
    for term in symbol.terms:
        equation, defined = term.equation, term.unknown
        is_algebraic = symbol.select([equation], [defined]) == [Term(equation, defined, VALUE)]
        is_principal = any(term in subsystem.terms for subsystem in system.subsystems)
        has_no_tau = symbol.order(unknowns=[defined]) == 0
        if is_algebraic and is_principal and has_no_tau and equation not in system.algebraic_equations:
            # Such an unknown is itself replaced, as the v of v + grad(h) = 0 is beside lap(h) = 0.
            found.append(Definition(components(equations[equation], system.fields), defined, defined, 0))
        if not is_algebraic or symbol.has_rate([equation]) or symbol.order(unknowns=[defined]) < 1:
            continue
        for source in range(len(system.fields)):
            order = symbol.order([equation], [source])
            is_highest = 0 < order == symbol.order(unknowns=[source])
            if is_highest and (order > 1 or not symbol.has_rate(unknowns=[defined])):
                found.append(Definition(components(equations[equation], system.fields), defined, source, order))
    return found


def separated_definitions(system: PDESystem, equations: Sequence[Equation]) -> list[Definition]:
    """Return the definitions that are hidden in combinations of scalar equations.

    Gauss–Jordan elimination separates those equations, so that each has one Laplacian.
    """
    found = []
    for numbers, unknowns in _sharing_laplacians(system):
        K = sum(system.symbol.block(numbers, unknowns, Derivative(0, x, 2 - x)) for x in (0, 2))
        sides = [[equations[number].left.item(), equations[number].right.item()] for number in numbers]
        if len(unknowns) > 1 and not is_singular(tensor(K)):
            for source, (left, right) in zip(unknowns, solve(tensor(K), tensor(sides))):
                rows = [ScalarCondition(equations[numbers[0]], (), left, right)]
                found += [Definition(rows, other, source, 2) for other in range(len(system.fields)) if other != source]
    return found


def _sharing_laplacians(system: PDESystem) -> list[tuple[list[int], list[int]]]:
    """Return the equations and unknowns of the scalar subsystems of second order.

    Two are merged if one has second derivatives of the other's unknowns.
    """
    groups: list[tuple[list[int], list[int]]] = []
    for subsystem in system.subsystems:
        numbers, unknowns = list(subsystem.equations), list(subsystem.unknowns)
        if subsystem.order != 2 or any(system.fields[number].indices for number in numbers + unknowns):
            continue
        for theirs in list(groups):
            if 2 in (system.symbol.order(numbers, theirs[1]), system.symbol.order(theirs[0], unknowns)):
                groups.remove(theirs)
                numbers, unknowns = theirs[0] + numbers, theirs[1] + unknowns
        groups.append((numbers, unknowns))
    return groups


class BoundaryPiece:
    """The open faces[region, face] that have the same `conditions`.

    `discrete` has those conditions as formulas in the boundary values. All taus of the unknowns `solved` are solved for
    on this piece. `tau_components` lists them as (unknown, component): first one for each condition, and then the rest.
    Each has one row. If the piece `has_waves` among those unknowns, its conditions may be inactive at some points.
    """

    def __init__(
        self,
        sides: Sides,
        faces: np.ndarray,
        conditions: Sequence[ScalarCondition],
        direct: Sequence[Definition],
        separated: Sequence[Definition],
    ):
        self.sides, self.faces, self.conditions = sides, faces, conditions
        self._definitions, self._separated = direct, separated
        self.system = system = sides.system
        self.indicator = on_these(sides.on_both(faces))
        self.symbol = system.symbol_of([[condition.residual for condition in conditions]])
        self.is_free_edge = False  # whether the conditions have only second derivatives of a plate's deflection
        self.discrete = [self._without_defining_derivatives(condition) for condition in conditions]
        self.fixed_by_slope: dict[int, int] = {}  # for a w without a condition, the u whose ∂ₙu fixes its tau
        self._shift_slopes(self._matched_unknowns().count(None))
        matched = self._matched_unknowns()
        self.solved = self._with_partners({u for u in range(len(system.fields)) if any(self.reads(u))})
        self.has_waves = any(set(wave.unknowns) & set(self.solved) for wave in system.waves)
        free = {u: list(range(len(system.fields[u].leaves))) for u in self.solved}
        self.tau_components = [(u, free[u].pop(0)) for u in matched if u is not None]
        self.tau_components += [(u, component) for u in self.solved for component in free[u]]

    def reads(self, unknown: int, left_only: bool = False) -> list[bool]:
        """Say for each condition whether it depends on that unknown's tau."""
        u = self.system.fields[unknown]
        taus = {*u.tau_leaves, *u.time_derivative.tau_leaves}
        return [depends([each.left] if left_only else [each.left, each.right], taus) for each in self.discrete]

    def _matched_unknowns(self) -> list[int | None]:
        """Match as many conditions as possible with a tau each, and return its unknown, or None, for each condition.

        The solution does not depend on this matching. Only the scales of the rows do.
        """
        system = self.system
        taus = [unknown for unknown, u in enumerate(system.fields) for _ in u.leaves]
        # Each reason outweighs all that follow it.
        reasons = [
            np.array([self.reads(u) for u in taus]),
            np.array([[system.symbol.order(unknowns=[u]) >= 2] for u in taus]),
            np.array([self.reads(u, left_only=True) for u in taus]),
        ]
        # Between two parts, earlier conditions go to the near side. So the halves of a complex one stay together.
        earliness = np.linspace(1, 0, len(self.discrete), endpoint=False)
        reasons.append(np.outer([bool(self.sides.far) and u not in self.sides.far for u in taus], earliness))
        merit = reasons[0] * sum(reason * (len(taus) + 1.0) ** -rank for rank, reason in enumerate(reasons))
        chosen = dict(zip(*linear_sum_assignment(-merit.T)))
        return [taus[chosen[k]] if k in chosen and merit[chosen[k], k] else None for k in range(len(self.discrete))]

    def _with_partners(self, unknowns: set[int]) -> list[int]:
        """Add the unknowns whose taus move with these: those of the same wave, or of the same algebraic equation."""
        symbol = self.system.symbol
        groups = [set(wave.unknowns) for wave in self.system.waves]
        groups += [{term.unknown for term in symbol.select([e])} for e in self.system.algebraic_equations]
        while more := {u for group in groups if group & unknowns for u in group} - unknowns:
            unknowns = unknowns | more
        return sorted(unknowns)

    def _without_defining_derivatives(self, condition: ScalarCondition) -> ScalarCondition:
        """Return a condition on the faces, with each normal derivative that defines an unknown replaced by that.

        So trace(grad(grad(u))) means the same as lap(u), and normal@grad(h) the same as Darcy's flux. A plate whose
        edge is free keeps its second derivatives, since nothing else there involves the boundary value of u.
        """
        system = self.system
        result = ScalarCondition(
            condition.written, condition.component, *on_boundary(tensor([condition.left, condition.right]))
        )
        for source in dict.fromkeys(definition.source for definition in self._definitions):
            definition = next(definition for definition in self._definitions if definition.source == source)
            if self._order(condition, source) != definition.order:
                continue
            if definition.order > 1 and not any(0 <= self._order(each, source) < 2 for each in self.conditions):
                self.is_free_edge = True
                continue
            slopes = across(system, [condition.left, condition.right], source, definition.order)
            in_left, in_right = slopes @ definition.solved_for_source(system)
            left, right = on_boundary(tensor([[row.left, row.right] for row in definition.rows])).T
            terms = -(in_left @ left), -(in_left @ right) - in_right @ (left - right)
            result = result.plus(*(self.sides.from_side_of(source, term) for term in terms))
        return result

    def _order(self, condition: ScalarCondition, unknown: int) -> int:
        """Return how often a condition differentiates an unknown in space, or −1 if it does not have it."""
        row = self.conditions.index(condition)
        terms = self.symbol.select(unknowns=[unknown])
        present = [term for term in terms if any(node is not ZERO for node in self.symbol.terms[term][row])]
        return max((term.derivative.in_space for term in present), default=-1)

    def _shift_slopes(self, wanted: int) -> None:
        """Let up to `wanted` conditions on a slope ∂ₙu determine the tau of an unknown w = Δu that has no condition.

        Two conditions on u and none on w would leave the tau of w undetermined at the corners. So the boundary value of
        u in that slope is moved by the tau of w over the square of the penalty, which is what it amounts to across the
        width that the penalty reaches. The sign is the one that keeps Δ² positive.
        """
        system = self.system
        penalty = BOUNDARY_PENALTY * system.domain.sigma * (OUTWARD @ frame()[0])
        for w in reversed(range(len(system.fields))):
            if wanted <= 0 or any(self.reads(w)) or system.symbol.order(unknowns=[w]) < 1:
                continue
            for source, shift in self._shifts([w], tensor(system.fields[w].tau_leaves), penalty):
                has_slope = any(self._order(each, source) == 1 for each in self.conditions)
                if has_slope and sum(self.reads(source)) > len(shift) and source not in self.fixed_by_slope.values():
                    self.fixed_by_slope[w], wanted = source, wanted - len(shift)
                    for number, each in enumerate(self.conditions):
                        moved = across(system, [each.left, each.right], source, 1) @ shift * penalty
                        self.discrete[number] = self.discrete[number].plus(
                            *(self.sides.from_side_of(w, m) for m in moved)
                        )
                    break

    def _shifts(self, path: list[int], tau: np.ndarray, penalty: Node) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each u whose second derivatives define the last unknown of `path`, with the shift that `tau` gives it.

        The search goes on from each such u, for equations of the sixth order and above.
        """
        for definition in [*self._definitions, *self._separated]:
            if (definition.defined, definition.order) == (path[-1], 2) and definition.source not in path:
                values = across(self.system, [row.residual for row in definition.rows], path[-1], 0) @ tau
                if any(value is not ZERO for value in values):
                    shift = -(definition.solved_for_source(self.system) @ values) / penalty**2
                    yield definition.source, shift
                    yield from self._shifts([*path, definition.source], shift, penalty)

    def responses(self, of_rates: bool) -> np.ndarray:
        """Return [condition, orthonormal component]: the derivatives by the taus, or their rates, at the same point."""
        residuals = [condition.residual for condition in self.discrete]
        integrals = dict.fromkeys((node for node in graph.walk(residuals) if node.op == "integ"), ZERO)
        taus = [leaf for u in self.system.fields for leaf in (u.time_derivative if of_rates else u).tau_leaves]
        columns = [linearise(residuals, integrals | {tau: self.indicator}) for tau in taus]
        return self.system.with_eigenvalue(tensor(columns).reshape(len(taus), len(residuals)).T)


def pieces(sides: Sides, equations: Sequence[Equation], conditions: Sequence[Equation]) -> Iterator[BoundaryPiece]:
    """Yield the pieces into which the `conditions` split some faces. `equations` are those of their system's rows."""
    system, surface = sides.system, sides.system.domain.grid.surface
    direct, separated = definitions(system, equations), separated_definitions(system, equations)
    holds = np.zeros((np.count_nonzero(sides.faces), len(conditions)), bool)
    for column, condition in zip(holds.T, conditions):
        assert condition.boundary is not None
        if system.unknowns_or_rates_in(condition.nodes):
            column[:] = (condition.boundary.both_sides if sides.far else condition.boundary.mask)[sides.faces]
    scalars = {each: components(each, system.fields) for each, column in zip(conditions, holds.T) if column.any()}
    if sides.far:
        edges = Faces(surface, sides.on_both(sides.faces), (), joins_parts=True)
        scalars = {each: [_on_both_sides(scalar, edges) for scalar in ours] for each, ours in scalars.items()}
    for pattern in np.unique(holds, axis=0):
        faces = np.zeros_like(sides.faces)
        faces[sides.faces] = np.all(holds == pattern, axis=1)
        ours = [scalar for condition, here in zip(conditions, pattern) if here for scalar in scalars[condition]]
        yield BoundaryPiece(sides, faces, ours, direct, separated)


def _on_both_sides(condition: ScalarCondition, edges: Faces) -> ScalarCondition:
    """Return a condition on one side of some edges, or on both, as formulas that hold on both."""
    boundary, part = condition.written.boundary, condition.written.part
    if boundary is None or boundary.joins_parts:
        return condition
    faces = boundary.mask & edges.mask
    left, right = (placeholders.taken_from(f, faces, part, edges) for f in (condition.left, condition.right))
    return ScalarCondition(condition.written, condition.component, left, right)
