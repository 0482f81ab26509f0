"""Read each unknown's principal part m u − a^ij ∂_i ∂_j u from an operator, and combine their inverses."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...coupling.subdomains import confined
from ...geometry.tensors import determinant, is_positive_definite
from ...kernels.derivatives import depends
from ...kernels.graph import ZERO, Node, Place
from ...kernels.program import Program
from ...regions.discretisation import Discretisation
from ...symbolic.divergences import Flux, divergences_in
from ...symbolic.symbol import VALUE, Symbol
from ...topology.cell import SQUARE
from ...topology.subdomains import Subdomain
from ..layout import Block
from ..scaling import Scaling
from ..space import Map, Space
from .conditions import TauElimination
from .contacts import Joined, join, touch
from .edge_system import CoarseMethod, coarse_method
from .elliptic import Elliptic
from .multigrid import Multigrid
from .spin import act
from .tracefree import without_trace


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


class _Diffusion(NamedTuple):
    """The terms sign (m u − a^ij ∂_i ∂_j u), with m ≥ 0 and a positive definite. All are 0 outside the unknown's part.

    There is a `conductivity` if they are in conservation form.
    """

    sign: np.ndarray
    m: np.ndarray
    a: np.ndarray
    conductivity: np.ndarray | None


class _Solver(NamedTuple):
    """An approximate inverse, which acts on these rows of a vector's values [row, region, points...]."""

    rows: slice | list[int]
    solve: Map


class _PrincipalPart:
    """The terms m u − a^ij ∂_i ∂_j u of one unknown in its own equation. It is `diffusive` if it has an a."""

    def __init__(self, space: Space, number: int, equation: Node, whole: Symbol, mass: Symbol):
        self.space, self.block, self.subdomain = space, space.blocks[number], space.subdomain_of(number)
        self.rows = slice(self.block.rows.start, self.block.rows.stop)
        self.inside = space.grid.at_points(space.grid.within(self.subdomain))
        a = -whole.second_order(number, number)
        self.diffusive = a[0, 0] is not ZERO
        weight = conserving_factor(equation)
        self.flux = _flux_of(equation)
        nodes = [*(each.trace(number, number, VALUE) for each in (whole, mass)), weight or ZERO, *a.flat]
        nodes = confined(nodes, self.block.part)
        self._coefficients = Program(nodes, space.grid, [Place.VOLUME] * len(nodes))

    def _throughout(self, holds: np.ndarray) -> bool:
        """Return whether it holds at every point of the unknown's subdomain. Collective."""
        return self.space.everywhere(holds | ~self.inside)

    def is_regular(self) -> bool:
        """Evaluate the coefficients, and return whether a is definite, or m is nonzero if there is no a. Collective."""
        m, *_ = self._coefficients.run()
        return self._throughout(is_positive_definite(self._sign_and_a()[1]) if self.diffusive else m != 0)

    def _sign_and_a(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the sign with which the equation is written, and the a that it would have with +."""
        entries, dimension = self._coefficients.outputs[3:], self.space.grid.cell.dimension
        sign = np.sign(entries[0])
        return sign, sign * np.reshape(entries, (dimension, dimension, *sign.shape))

    def pointwise_solver(self) -> _Solver:
        """Return the inverse of m as `is_regular` has found it."""
        inverse = np.where(self.inside, 1 / self._coefficients.outputs[0], 0)
        return _Solver(self.rows, lambda r: r * inverse)

    def diffusion(self) -> _Diffusion:
        """Return the coefficients as `is_regular` has found them. Collective."""
        (m, mass, weight, *_), (sign, a) = self._coefficients.outputs, self._sign_and_a()
        if self.block.indices:
            # A tensor's m may hold products of Christoffel symbols, which are no real mass and swing about zero.
            # So beyond the time derivative, only what stays positive all over a region is counted.
            m = np.abs(mass) + np.maximum((sign * (m - mass)).min(axis=self.space.grid.point_axes, keepdims=True), 0)
        conductivity = np.abs(weight) * np.sqrt(determinant(a))
        conserves = self._throughout((conductivity > 0) & (conductivity < np.inf))
        return _Diffusion(sign, np.abs(m), a, conductivity if conserves else None)


def _coarse_on(domain: Discretisation, use_mumps: bool, subdomain: Subdomain) -> CoarseMethod:
    return coarse_method(domain.on(subdomain), use_mumps)


class PrincipalPreconditioner:
    """A block Jacobi preconditioner, which treats each field on its own and leaves their coupling to GMRES.

    Only the scalars that `contacts` finds to be joined across parts are treated together.
    `nodes` is the linearisation of the `equations`, and `mass` has those of its terms that come from dt.
    With `use_mumps`, MUMPS solves for the coarse space on the edges, or for the coarsest level.
    """

    def __init__(
        self, space: Space, equations: Sequence[Node], nodes: Sequence[Node], mass: Sequence[Node], use_mumps: bool
    ):
        self.space, self._use_mumps = space, use_mumps
        self._coarse_on: Callable[[Subdomain], CoarseMethod] = cache(partial(_coarse_on, space.domain, use_mumps))
        self._elliptics: dict[tuple[int, Subdomain, Flux | None], Elliptic | Multigrid] = {}
        whole, of_mass = space.symbol_of(nodes), space.symbol_of(mass)
        self._principal_parts = [
            _PrincipalPart(space, number, equations[block.rows.start], whole, of_mass)
            for number, block in enumerate(space.blocks)
        ]
        self._suits_structure = (
            self._omits_only_lower_orders(whole)
            and self._has_own_conditions(nodes)
            and self._joins_only_scalars(nodes)
            and not any(block.tracefree for block in space.blocks)  # see `without_trace`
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

    def _joins_only_scalars(self, nodes: Sequence[Node]) -> bool:
        """Return whether no condition between two parts involves a tensor, which `contacts` cannot join."""
        space = self.space
        return not any(
            (block.indices or space.blocks[tau.block].indices)
            and touch(space.subdomain_of(tau.block), space.subdomain_of(number)).any()
            and depends([condition], {space.increments[row] for row in block.rows})
            for tau, condition in zip(space.taus, nodes[space.rows :])
            for number, block in enumerate(space.blocks)
        )

    def describes_operator(self) -> bool:
        """Return whether the approximate operator resembles the true one as it is now. Collective."""
        return self._suits_structure and all(principal.is_regular() for principal in self._principal_parts)

    def factorise(self, apply: Map) -> Map:
        """Return an approximate inverse of `apply`, which is the operator as it is now. Collective."""
        space = self.space
        scaling = Scaling(space, apply) if space.taus else None
        taus = TauElimination(space, apply, scaling.balanced()) if scaling else None
        regular = {number: each for number, each in enumerate(self._principal_parts) if each.is_regular()}
        solvers = [principal.pointwise_solver() for principal in regular.values() if not principal.diffusive]
        diffusions = {number: principal.diffusion() for number, principal in regular.items() if principal.diffusive}
        solvers += self._diffusion_solvers(diffusions, taus)
        with_taus = taus.around if taus else lambda solve: solve
        if len(regular) == len(space.blocks) and not space.constants:
            return with_taus(lambda r: self._solve_fields(solvers, r, np.empty_like(r)))
        # An unknown without a solver is only converted from the units of its equation to its own.
        scaling = scaling or Scaling(space, apply)
        balanced = scaling.balanced()
        terms = scaling.terms(balanced)
        conversion = space.spread(space.cell_scales(balanced) / np.where(terms > 0, terms, np.inf))
        solve = with_taus(lambda r: self._solve_fields(solvers, r, r * conversion))
        return self._with_constants(solve, apply, terms, conversion) if space.constants else solve

    def _diffusion_solvers(self, diffusions: dict[int, _Diffusion], taus: TauElimination | None) -> list[_Solver]:
        """Return the solvers for the blocks that have these numbers and diffusions. Collective."""
        blocks, solvers, alone = self.space.blocks, [], dict(diffusions)
        if taus:
            scalars = [number for number in diffusions if blocks[number].part and not blocks[number].indices]
            across_faces = {number: self._across_faces(number, diffusions[number]) for number in scalars}
            for joined in join(self.space, taus, across_faces):
                solvers.append(self._joined_solver(joined, [alone.pop(number) for number in joined.multipliers], taus))
        return solvers + [self._solver(number, diffusion, taus) for number, diffusion in alone.items()]

    def _elliptic(self, number: int, subdomain: Subdomain, flux: Flux | None) -> Elliptic | Multigrid:
        """Return the solver for the down components of a block, with any trace. It is kept for later matrices."""
        if (key := (number, subdomain, flux)) not in self._elliptics:
            space, block, cell = self.space, self.space.blocks[number], self.space.grid.cell
            components = cell.components(2, symmetric=True) if block.tracefree else block.components
            down = Block("d" * len(block.indices), components, range(len(components)))
            if cell == SQUARE:
                grid, coarse = space.grid.on(subdomain), self._coarse_on(subdomain)
                self._elliptics[key] = Elliptic(grid, down, space.domain.sigma, flux, coarse)
            else:
                self._elliptics[key] = Multigrid(space.domain, down, self._use_mumps)
        return self._elliptics[key]

    def _solver(self, number: int, diffusion: _Diffusion, taus: TauElimination | None) -> _Solver:
        """Return the solver for one block on its own. Collective."""
        principal, (sign, m, a, conductivity) = self._principal_parts[number], diffusion
        theta, is_tracefree = taus.dirichlet_weights(number) if taus else None, principal.block.tracefree
        if is_tracefree and theta is not None:  # All components get the mean of the conditions.
            theta = np.multiply.outer(np.eye(len(theta) + 1), np.trace(theta) / len(theta))
        solve = self._elliptic(number, principal.subdomain, principal.flux).factorise(m, a, conductivity, theta)
        if is_tracefree:
            solve = without_trace(solve, self.space.grid)
        if "u" not in principal.block.indices:
            return _Solver(principal.rows, solve if np.all(sign >= 0) else lambda r: solve(sign * r))
        kind, g = principal.block.kind, self.space.grid.metric()[0]
        lower, restore = kind.lowering(g), kind.restoring(g)
        return _Solver(principal.rows, lambda r: act(restore, solve(sign * act(lower, r))))

    def _conductivity(self, number: int, diffusion: _Diffusion) -> np.ndarray:
        """Return a scalar's conductivity. Without one, `Elliptic` acts as if it were uniform."""
        uniform = self._principal_parts[number].inside * np.ones_like(diffusion.m)
        return uniform if diffusion.conductivity is None else diffusion.conductivity

    def _across_faces(self, number: int, diffusion: _Diffusion) -> np.ndarray:
        """Return a scalar's conductivity across each [region, face, point], in the coordinates of its regions."""
        a = diffusion.a
        K = self.space.grid.average_near_faces(self._conductivity(number, diffusion) * a / np.sqrt(determinant(a)))
        return np.concatenate([K[0, 0, :, :2], K[1, 1, :, 2:]], axis=1)

    def _joined_solver(self, joined: Joined, diffusions: Sequence[_Diffusion], taus: TauElimination) -> _Solver:
        """Return the solver for joined scalars. Each is 0 outside its own part, so sums piece them together."""
        numbers = list(joined.multipliers)
        principals = [self._principal_parts[number] for number in numbers]
        gammas, multipliers = np.transpose(list(joined.multipliers.values()))[..., None, None, None]
        signs, m, a = (np.array(each) for each in list(zip(*diffusions))[:3])
        conductivity = np.sum(multipliers * np.array(list(map(self._conductivity, numbers, diffusions))), axis=0)
        theta = np.sum([taus.dirichlet_weights(number) for number in numbers], axis=0)
        theta[:, :, joined.contact > 0] = 0
        fluxes = {principal.flux for principal in principals}
        elliptic = self._elliptic(
            numbers[0], joined.subdomain, fluxes.pop() if len(fluxes) == 1 else Flux.INTERIOR_PENALTY
        )
        assert isinstance(elliptic, Elliptic)  # Only surfaces have parts.
        solve = elliptic.factorise(m.sum(axis=0), a.sum(axis=0), conductivity, theta, joined.contact)
        to_one, from_one = signs * gammas, np.abs(signs) / gammas
        rows = [principal.rows.start for principal in principals]
        return _Solver(rows, lambda r: from_one * solve(np.sum(to_one * r, axis=0, keepdims=True)))

    def _solve_fields(self, solvers: Sequence[_Solver], r: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Overwrite in z the fields that have a solver with its solution for r, and return z."""
        for rows, solve in solvers:
            self.space.volumes(z)[rows] = solve(self.space.volumes(r)[rows])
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
        # A constant in the equation of one part cannot absorb the sources of the others that way. The fields then
        # drift far from their gauge, which is worth an application of the operator to find and correct.
        has_parts = not space.is_present.all()

        def solve_all(r: np.ndarray) -> np.ndarray:
            absorbed = inverse_gram @ space.grid.total(weighted @ r)
            z = solve(r - columns @ absorbed)
            residuals, z[first:] = z[first:].copy(), absorbed
            if has_parts:
                residuals = conversion[first:] * (r[first:] - apply(z)[first:])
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
