"""Read each unknown's principal part m u − a^ij ∂_i ∂_j u from an operator, and combine their inverses."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...geometry.tensors import determinant
from ...kernels.derivatives import depends
from ...kernels.graph import ZERO, Node, Place
from ...kernels.program import Program
from ...symbolic.divergences import Flux, divergences_in
from ...symbolic.symbol import Derivative, Symbol
from ..scaling import Scaling
from ..space import Map, Space
from .conditions import TauElimination
from .edge_system import CoarseMethod, coarse_method
from .elliptic import Elliptic
from .spin import act
from .tracefree import TraceFreeElliptic


def conserving_factor(equation: Node) -> Node | None:
    """Return √g / c for an equation c div(F) + ..., or None if it has no such term.

    Multiplied by this, the equation is in conservation form, with a flux that is continuous across the faces.
    """
    divergences = divergences_in(equation)
    if len({divergence.index for divergence in divergences}) > 1:  # moving an index has mixed the components
        return None
    return next((determinant(divergence.metric) ** 0.5 / c for divergence, c in divergences.items()), None)


def _flux_of(equation: Node) -> Flux | None:
    """Return the flux of the equation's divergences, or None if it has none. A mixture counts as interior penalty."""
    fluxes = {divergence.flux for divergence in divergences_in(equation)}
    if not fluxes:
        return None
    return Flux.HYBRIDISED if fluxes == {Flux.HYBRIDISED} else Flux.INTERIOR_PENALTY


class _PrincipalPart:
    """The terms m u − a^ij ∂_i ∂_j u of one unknown in its own equation. It is `diffusive` if it has an a."""

    def __init__(self, space: Space, number: int, equation: Node, whole: Symbol, mass: Symbol, coarse: CoarseMethod):
        self.space, self.block, self._coarse = space, space.blocks[number], coarse
        self.rows = slice(self.block.rows.start, self.block.rows.stop)

        def coefficient(symbol: Symbol, x: int, y: int) -> Node:
            return symbol.trace(number, number, Derivative(0, x, y))

        a = [-coefficient(whole, 2, 0), -coefficient(whole, 1, 1) / 2, -coefficient(whole, 0, 2)]
        self.diffusive = a[0] is not ZERO
        weight = conserving_factor(equation)
        self._flux = _flux_of(equation)
        nodes = [coefficient(whole, 0, 0), coefficient(mass, 0, 0), *a, ZERO if weight is None else weight]
        self._coefficients = Program(nodes, space.grid, [Place.VOLUME] * len(nodes))

    @cached_property
    def _elliptic(self) -> Elliptic:
        kind = TraceFreeElliptic if self.block.tracefree else Elliptic
        down = replace(self.block, indices="d" * len(self.block.indices))
        return kind(self.space.grid, down, self.space.domain.sigma, self._flux, self._coarse)

    def is_regular(self) -> bool:
        """Evaluate the coefficients, and return whether a is definite, or m is nonzero if there is no a. Collective."""
        m, _, xx, xy, yy, _ = self._coefficients.run()
        return self.space.everywhere(determinant(np.array([[xx, xy], [xy, yy]])) > 0 if self.diffusive else m != 0)

    def factorise(self, dirichlet_weights: np.ndarray | None) -> Map | None:
        """Return an approximate inverse for the coefficients as they are now, or None if there is none. Collective."""
        if not self.is_regular():
            return None
        m, mass, xx, xy, yy, weight = self._coefficients.outputs
        if not self.diffusive:
            inverse = 1 / m
            return lambda r: r * inverse
        sign = np.sign(xx)  # an equation may be written with either sign
        a = sign * np.array([[xx, xy], [xy, yy]])
        if self.block.indices:
            # A tensor's m may hold products of Christoffel symbols, which are no real mass and swing about zero.
            # So beyond the time derivative, only what stays positive all over a region is counted.
            m = np.abs(mass) + np.maximum((sign * (m - mass)).min(axis=(1, 2), keepdims=True), 0)
        conductivity = np.abs(weight) * np.sqrt(determinant(a))
        conserves = self.space.everywhere((conductivity > 0) & (conductivity < np.inf))
        solve = self._elliptic.factorise(np.abs(m), a, conductivity if conserves else None, dirichlet_weights)
        if "u" not in self.block.indices:
            return solve if np.all(sign > 0) else lambda r: solve(sign * r)
        # `Elliptic` works on down components.
        kind, g = self.block.kind, self.space.grid.metric()[0]
        lower, restore = kind.lowering(g), kind.restoring(g)
        return lambda r: act(restore, solve(sign * act(lower, r)))


class PrincipalPreconditioner:
    """A block Jacobi preconditioner, which treats each field on its own and leaves their coupling to GMRES.

    `nodes` is the linearisation of the `equations`, and `mass` has those of its terms that come from dt.
    With `use_mumps`, MUMPS solves for the coarse space on the edges.
    """

    def __init__(
        self, space: Space, equations: Sequence[Node], nodes: Sequence[Node], mass: Sequence[Node], use_mumps: bool
    ):
        self.space, coarse = space, coarse_method(space.domain, use_mumps)
        whole, of_mass = space.symbol_of(nodes), space.symbol_of(mass)
        self._principal_parts = [
            _PrincipalPart(space, number, equations[block.rows.start], whole, of_mass, coarse)
            for number, block in enumerate(space.blocks)
        ]
        self._suits_structure = (
            self._omits_only_lower_orders(whole)
            and self._has_own_conditions(nodes)
            and not any(block.tracefree for block in space.blocks)  # see `TraceFreeElliptic`
        )

    def _omits_only_lower_orders(self, symbol: Symbol) -> bool:
        """Return whether each derivative that is left out is of lower order than one that its equation keeps."""
        return all(
            self._principal_parts[term.equation].diffusive
            and (term.order < 2 or (term.order, term.unknown) == (2, term.equation))
            for term in symbol.terms
            if term.order > 0
        )

    def _has_own_conditions(self, nodes: Sequence[Node]) -> bool:
        """Return whether the condition of each tau reads that tau's own field. No other can be imitated."""
        space = self.space
        return all(
            depends([condition], {space.increments[row] for row in space.blocks[tau.block].rows})
            for tau, condition in zip(space.taus, nodes[space.rows :])
        )

    def describes_operator(self) -> bool:
        """Return whether the approximate operator resembles the true one as it is now. Collective."""
        return self._suits_structure and all(principal.is_regular() for principal in self._principal_parts)

    def factorise(self, apply: Map) -> Map:
        """Return an approximate inverse of `apply`, which is the operator as it is now. Collective."""
        space = self.space
        scaling = Scaling(space, apply) if space.taus else None
        taus = TauElimination(space, apply, scaling.balanced()) if scaling else None
        solvers = [
            principal.factorise(taus.dirichlet_weights(number) if taus else None)
            for number, principal in enumerate(self._principal_parts)
        ]
        with_taus = taus.around if taus else lambda solve: solve
        if all(solvers) and not space.constants:
            return with_taus(lambda r: self._solve_fields(solvers, r, np.empty_like(r)))
        # An unknown without a solver is only converted from the units of its equation to its own.
        scaling = scaling or Scaling(space, apply)
        balanced = scaling.balanced()
        terms = scaling.terms(balanced)
        conversion = space.spread(space.cell_scales(balanced) / np.where(terms > 0, terms, np.inf))
        solve = with_taus(lambda r: self._solve_fields(solvers, r, r * conversion))
        return self._with_constants(solve, apply, terms, conversion) if space.constants else solve

    def _solve_fields(self, solvers: Sequence[Map | None], r: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Overwrite in z the fields that have a solver with its solution for r, and return z."""
        for principal, solve in zip(self._principal_parts, solvers):
            if solve:
                self.space.volumes(z)[principal.rows] = solve(self.space.volumes(r)[principal.rows])
        return z

    def _with_constants(self, solve: Map, apply: Map, terms: np.ndarray, conversion: np.ndarray) -> Map:
        """Extend `solve`, which treats the fields, to the constants and their equations.

        `terms` has the size of each cell's equation. For the constants, `solve` only multiplies by `conversion`.
        """
        space, first = self.space, self.space.field_size
        unit_constants = np.zeros((space.size, space.constants))
        unit_constants[first:] = np.eye(space.constants)
        columns = apply(unit_constants)

        # A gauge constant stands where the fields are nearly singular, so `solve` would magnify the source that it
        # should absorb. That source is removed first, by least squares in double precision.
        weighted = (columns * space.area_weights(space.mean_by_area(terms))[:, None]).T
        inverse_gram = self._inverse_gram(weighted, columns)
        corrections = self._corrections(solve, apply, unit_constants, columns, conversion)

        def solve_all(r: np.ndarray) -> np.ndarray:
            absorbed = inverse_gram @ space.grid.total(weighted @ r)
            z = solve(r - columns @ absorbed)
            residuals = z[first:].copy()
            z[first:] = absorbed
            return z + corrections @ residuals

        return solve_all

    def _inverse_gram(self, weighted: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the pseudo-inverse of weighted @ columns, scaled so that no constant's units matter. Collective."""
        total = self.space.grid.total
        norms = np.sqrt(total(np.einsum("ci,ic->c", weighted, columns)))
        norms[norms == 0] = np.inf  # a constant may stand in conditions alone
        scales = np.outer(norms, norms)
        return np.linalg.pinv(np.nan_to_num(total(weighted @ columns) / scales)) / scales

    def _corrections(
        self, solve: Map, apply: Map, unit_constants: np.ndarray, columns: np.ndarray, conversion: np.ndarray
    ) -> np.ndarray:
        """Return for each constant's equation the change of all unknowns that meets a unit residual in it.

        That is a change of the constants with the fields' response to it, found from their Schur complement. If that
        is singular, the constants change alone.
        """
        first = self.space.field_size
        responses = unit_constants.copy()
        for response, column in zip(responses.T, columns.T):
            response[:first] = -solve(np.ascontiguousarray(column))[:first]
        schur = conversion[first:, None] * apply(responses)[first:]
        is_regular = np.isfinite(np.linalg.slogdet(schur)[1])
        return responses @ np.linalg.inv(schur) if is_regular else unit_constants
