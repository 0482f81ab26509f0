"""The matrices α M + β L, and the choice of a method to invert them."""

import functools
import logging
from collections.abc import Sequence
from enum import Enum

import numpy as np

from ..errors import InputError
from ..kernels.graph import Level, Node, Place, leaf, walk
from ..kernels.interpreter import interpret
from ..kernels.program import stored
from ..regions import progress
from . import costs
from .direct import mumps
from .direct.assembly import Cut
from .direct.condensation import EdgeMethod, Hints, by_dissection
from .direct.substitution import Substitution
from .inverse import Inverse
from .operators import Operator
from .preconditioner.principal import PrincipalPreconditioner, conserving_factor
from .scaling import Scaling
from .space import Map, Space

logger = logging.getLogger(__name__)

MEMORY_SHARE = 0.4  # of a rank's memory, up to which the direct solver is taken without being asked for
COMPLEX_MEMORY = 2  # complex factors over real ones

# Our own edge solver leaves the fronts that join the ranks to one of them. From this many ranks, and this front between
# their halves, that is estimated to take longer than all of MUMPS, whose analysis is serial too.
MUMPS_RANKS, MUMPS_FRONT = 8, 3600

# Backward errors of factors: from which every solve would need refinement, and from which that may fail
UNSTABLE, BROKEN = 1e-10, 1e-5
WORTH_IT = 100  # the gain in that error which pays for twice the unknowns on the edges
NUDGE = 1e-9  # moves a block far enough off a resonance, and is undone by a few steps of refinement


class Method(Enum):
    DIRECT = "direct"
    ITERATIVE = "iterative"


class System:
    """`matsolver` is "direct", "mumps", "iterative" or "auto".

    Auto iterates where the preconditioner suits, and is cheaper for the number of `solves` that are expected with each
    matrix. A caller that iterates in any case expects none.
    `equations` are the rows that M and L are the linearisation of, which show what the equations conserve.
    """

    def __init__(
        self,
        space: Space,
        equations: Sequence[Node],
        M: Sequence[Node],
        L: Sequence[Node],
        matsolver: str,
        solves: int,
        dealias: bool = False,
    ):
        if matsolver not in ("auto", "direct", "mumps", "iterative"):
            raise InputError(f'matsolver = {matsolver!r} is not known. Use "auto", "direct", "mumps" or "iterative".')
        self.space, self._equations = space, equations
        self._matsolver, self._solves = matsolver, solves
        self.factors = np.array([0.0, 1.0])  # α and β, which `operator` reads whenever it is applied
        alpha, beta = (stored(self.factors[i, ...], Place.UNIFORM, Level.STATE, f"factor {i}") for i in (0, 1))
        self._mass = [alpha * m for m in M]
        self._nodes = [m + beta * l for m, l in zip(self._mass, L)]
        self.operator = Operator(space, self._nodes, dealias)
        self._alpha = held = np.zeros(1, complex)  # kernels take only its real part, but factors the whole
        whole = leaf(lambda grid: held[0] if held[0].imag else held[0].real, Place.UNIFORM, Level.STATE, "alpha")
        self._factorised = [whole * m + beta * l for m, l in zip(M, L)]
        self._direct = Substitution(space, self._factorised, Cut.MEANS)
        # Auto settles on first use.
        self.method = {"auto": None, "iterative": Method.ITERATIVE}.get(matsolver, Method.DIRECT)
        self._error_despite_traces = 0.0
        self.factorisations = 0
        if matsolver == "mumps":
            mumps.require(space.grid.comm)
        if self.method is Method.DIRECT:
            space.domain.require_memory(self._direct.arrays, f'matsolver="{matsolver}"')

    @property
    def description(self) -> str:
        """The method, in words."""
        if self.method is None:
            return 'matsolver="auto" will choose between the direct and the iterative one at the first solve.'
        chosen = (
            ", chosen by its estimated cost."
            if self._matsolver == "auto"
            else f', as matsolver="{self._matsolver}" asks.'
        )
        if self.method is Method.ITERATIVE:
            return "Iterative: GMRES, preconditioned by each unknown's principal part" + chosen
        edges = "MUMPS" if self._edges is mumps.MumpsEdges else "nested dissection"
        return f"Direct: static condensation in each region, and {edges} on the edges" + chosen

    def apply(self, alpha: complex, beta: float, x: np.ndarray, operator: Operator | None = None) -> np.ndarray:
        """(α M + β L) x, with the coefficients of the last `operator.refresh()`."""
        operator, before = operator or self.operator, self.factors.copy()
        self.factors[:] = alpha.real, beta
        result = operator.apply(x)
        if alpha.imag:
            self.factors[:] = alpha.imag, 0
            result = result + 1j * operator.apply(x)
        self.factors[:] = before
        return result

    def invert(self, alpha: complex, beta: float) -> Inverse:
        """(α M + β L)⁻¹ for the present fields; for a complex α always by the direct solver. Collective."""
        self.factors[:] = alpha.real, beta
        self._alpha[0] = alpha
        self.operator.refresh()
        self.method = self.method or self._choose()
        with np.errstate(all="ignore"):  # callers find failures in their results, on every rank alike
            if self.method is Method.ITERATIVE and not alpha.imag:
                self.factorisations += 1
                apply = functools.partial(self.apply, alpha, beta)
                return Inverse(self.space, apply, self._preconditioner.factorise(apply))
            with progress.shown(self.space.grid.comm, "Factorising"):
                return self._eliminate(alpha, beta)

    def factors_instead(self, inverse: Inverse, alpha: complex, beta: float) -> Inverse | None:
        """A direct inverse, once the iterative one has cost half as much. The next matrix starts anew. Collective."""
        is_iterative = self._matsolver == "auto" and self.method is Method.ITERATIVE and not inverse.from_factors
        if not (is_iterative and self._costs.will_pay(inverse.solves, inverse.iterations)):
            return None
        if not self._affordable(self._direct):
            return None
        logger.info("This matrix is used again and again; switching to the direct solver.")
        self.method = Method.DIRECT
        try:
            return self.invert(alpha, beta)
        finally:
            self.method = Method.ITERATIVE

    def escalate(self) -> bool:
        """After the preconditioner has failed, turn to the direct solver, if that is allowed."""
        if self.method is not Method.ITERATIVE or self._matsolver != "auto" or not self._affordable(self._direct):
            return False
        logger.info("The preconditioner does not suit this problem; switching to the direct solver.")
        self.method = Method.DIRECT
        return True

    def _choose(self) -> Method:
        if not self._affordable(self._direct):
            return Method.ITERATIVE
        if self._direct.largest == 0 or self._factors_are_cheaper() or not self._preconditioner.describes_operator():
            return Method.DIRECT
        return Method.ITERATIVE

    def _factors_are_cheaper(self) -> bool:
        """Regions that are alike only help them, and are sought only if that may decide."""
        if self._solves == 0:
            return False
        if_all_differ = costs.estimate(self.space, self._direct.assemblies)
        return if_all_differ.favour_factors(self._solves) or self._costs.favour_factors(self._solves)

    def _affordable(self, *direct: Substitution) -> bool:
        domain = self.space.domain
        return domain.bytes_per_rank(sum(each.arrays for each in direct)) < MEMORY_SHARE * domain.memory

    @functools.cached_property
    def _edges(self) -> EdgeMethod:
        if self._matsolver == "mumps" or (self._matsolver == "auto" and self._mumps_wins()):
            return mumps.MumpsEdges
        return by_dissection

    def _mumps_wins(self) -> bool:
        grid = self.space.grid
        on_edge = grid.N * max(assembly.width for assembly in self._direct.assemblies)
        second_half = grid.owner >= grid.comm.size // 2
        front = on_edge * int(second_half[grid.manifold.neighbour[~second_half]].sum())
        return grid.comm.size >= MUMPS_RANKS and front >= MUMPS_FRONT and mumps.is_installed(grid.comm)

    @functools.cached_property
    def _costs(self) -> costs.Costs:
        """Regions that are alike count once, unless a coefficient reads a field, which may set them apart later."""
        inputs = [node for node in walk(self._nodes) if node.op == "input" and node.level == Level.STATE]
        if any(node.place != Place.UNIFORM for node in inputs):
            return costs.estimate(self.space, self._direct.assemblies)
        with np.errstate(all="ignore"):
            models = self._direct.count_models(self._sizes(Scaling(self.space, self.operator.apply)))
        return costs.estimate(self.space, self._direct.assemblies, models)

    def _sizes(self, scaling: Scaling) -> np.ndarray:
        return self.space.spread(self.space.cell_scales(scaling.balanced()))

    @functools.cached_property
    def _preconditioner(self) -> PrincipalPreconditioner:
        return PrincipalPreconditioner(self.space, self._equations, self._nodes, self._mass)

    @functools.cached_property
    def _collocated(self) -> Operator:
        """The operator that the direct solver factorises, which is never dealiased."""
        return Operator(self.space, self._nodes) if self.operator.dealiased else self.operator

    def _eliminate(self, alpha: complex, beta: float) -> Inverse:
        """Factorise, and again in a more robust way if some block has turned out to have no good pivots."""
        if self._collocated is not self.operator:
            self._collocated.refresh()
        apply = functools.partial(self.apply, alpha, beta)
        collocated = functools.partial(self.apply, alpha, beta, operator=self._collocated)
        scaling = Scaling(self.space, apply)

        def attempt(direct: Substitution, nudge: float = 0) -> Inverse:
            factors = self._factorise(direct, alpha, nudge, scaling, collocated)
            inverse = Inverse(self.space, apply, factors, scaling, direct.pointwise)
            inverse.rate_factors(collocated)
            return inverse

        inverse = attempt(self._direct)
        error = inverse.error_of_factors
        if error <= UNSTABLE or not scaling.finite:
            return inverse
        # First-order waves leave a region ill-posed between given means, but not between its neighbours' traces.
        if self._direct.cut is Cut.MEANS and error > WORTH_IT * self._error_despite_traces:
            traces = Substitution(self.space, self._factorised, Cut.TRACES)
            if self._affordable(traces, self._direct):
                better = attempt(traces)
                if WORTH_IT * better.error_of_factors < error:
                    self._direct, inverse = traces, better
                else:
                    self._error_despite_traces = error
                del better
        if inverse.error_of_factors <= BROKEN:
            return inverse
        # A part of the surface can be at a resonance, as a hemisphere is for Δ + 2. A matrix just off it is not.
        del inverse
        return attempt(self._direct, NUDGE)

    def _factorise(self, direct: Substitution, alpha: complex, nudge: float, scaling: Scaling, apply: Map) -> Map:
        if alpha.imag:
            self.space.domain.require_memory(COMPLEX_MEMORY * direct.arrays, "A complex target")
        self.factorisations += 1
        return direct.factorise(apply, Hints(self._sizes(scaling), self._weights()), self._edges, nudge)

    def _weights(self) -> np.ndarray:
        """Of the equations, under which the divergence of a scalar's flux is the adjoint of the gradient."""
        space = self.space
        weights = np.ones(space.size)
        for block in space.blocks:
            factor = None if block.indices else conserving_factor(self._equations[block.rows.start])
            if factor is not None:
                space.volumes(weights)[block.rows.start] = interpret([factor], space.grid)[0] * space.grid.weights
        return weights
