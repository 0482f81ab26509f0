"""The methods that invert the matrices α M + β L of a pencil.

A solver builds a `Pencil`, and gets its `Method` from the user's `matsolver`:

    pencil = Pencil(space, equations, M, L, dealias)
    method = method_for(matsolver, pencil, expected_solves)

    pencil.refresh()                        takes the coefficients from the present fields
    pencil.apply(alpha, beta, x)            returns (α M + β L) x; `pencil.operator.calls` counts the applications
    method.invert(alpha, beta)              refreshes the pencil, and returns an `Inverse`
    method.invert_with_trial(alpha, beta)   also returns a trial solution, which tells whether the matrix is regular
    method.reconsider(inverse, alpha, beta) returns that inverse, or a cheaper one for further solves
    method.would_iterate(iterations)        says whether so many iterations with `method.preconditioned(alpha, beta)`
                                            would be the better way
    method.escalate()                       reports a failure, and returns whether a more robust method takes over
    method.pencil, method.costs, method.factorisations, method.is_iterative, method.description

`Direct` factorises the matrix, and `Iterative` preconditions GMRES. Neither makes a choice. `Auto` holds one of each,
and is the only place that chooses between them. It goes by `costs.py`, which has all fitted constants.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..errors import InputError
from ..kernels.graph import Level, Place, walk
from ..kernels.interpreter import interpret
from ..regions import progress
from ..topology.cell import CUBE
from . import costs
from .costs import Costs
from .direct import mumps
from .direct.condensation import Hints, by_dissection
from .direct.substitution import Substitution
from .footprint import Footprint
from .garbage import make_room, note_taken
from .inverse import FactorisedInverse, Inverse, Solution
from .pencil import Pencil
from .pivoting import COMPLEX_MEMORY, Remedies
from .preconditioner.principal import PrincipalPreconditioner, conserving_factor
from .scaling import Scaling

logger = logging.getLogger(__name__)

ITERATIVE_ARRAYS = 50  # The preconditioner and the operator hold about this many scalar fields for each row.
# With multigrid, a tensor of r components takes r (a + b r) scalar fields in all. These a and b are measured.
MULTIGRID_ARRAYS = 110, 30


class Method(ABC):
    """A way to invert the matrices of one pencil. All methods are collective, and no property is.

    Floating-point warnings are off while it works: a failure shows in the results, on every rank alike.
    A caller that solves for blocks of right sides sets `columns` to their width before the first matrix.
    """

    def __init__(self, pencil: Pencil):
        self.pencil = pencil
        self.columns = 1

    @abstractmethod
    def invert(self, alpha: complex, beta: float) -> Inverse:
        """Return the inverse of α M + β L at the present fields."""

    def invert_with_trial(self, alpha: complex, beta: float) -> tuple[Inverse, Solution]:
        """Return the inverse and its trial solution, which has converged only if the matrix is regular."""
        inverse = self.invert(alpha, beta)
        with np.errstate(all="ignore"):
            return inverse, inverse.trial()

    def reconsider(self, inverse: Inverse, alpha: complex, beta: float) -> Inverse:
        """Return the inverse to use for further solves with the matrix that `inverse` was made for."""
        return inverse

    def would_iterate(self, iterations: int) -> bool:
        """Return whether a task is better done in so many preconditioned iterations than by the expected solves."""
        return False

    def preconditioned(self, alpha: float, beta: float) -> Inverse:
        """Return the inverse for such a task."""
        return self.invert(alpha, beta)

    def escalate(self) -> bool:
        """Take note that an inverse has failed, and return whether the next one will be of a more robust kind."""
        return False

    @cached_property
    def costs(self) -> Costs:
        """The estimated costs of one matrix, if no two regions are alike."""
        return costs.estimate(self.pencil.space, self.elimination.assemblies)

    @property
    @abstractmethod
    def elimination(self) -> Substitution:
        """The structure that the factors have or would have, from which their cost follows."""

    @property
    @abstractmethod
    def factorisations(self) -> int:
        """The number of factorisations so far, of matrices and of preconditioners."""

    @property
    @abstractmethod
    def is_iterative(self) -> bool:
        """Whether the next real matrix is known to get a preconditioner, and not factors."""

    @property
    @abstractmethod
    def description(self) -> str:
        """A sentence for the user, which says what the method is and why it is used."""


class Direct(Method):
    """Static condensation in each region, and nested dissection or MUMPS for the unknowns on the edges."""

    def __init__(self, pencil: Pencil, use_mumps: bool = False):
        super().__init__(pencil)
        self.use_mumps = use_mumps
        self._remedies = Remedies(pencil.space.domain, partial(Footprint, pencil, use_mumps))
        self._factorisations = 0

    @property
    def footprint(self) -> Footprint:
        """The memory of the factors."""
        return self._remedies.elimination

    @property
    def elimination(self) -> Substitution:
        return self.footprint.elimination

    def invert(self, alpha: complex, beta: float) -> Inverse:
        space, apply = self.pencil.space, self.pencil.select(alpha, beta)
        make_room(self, space.domain)
        edges = mumps.by_mumps if self.use_mumps else by_dissection
        with np.errstate(all="ignore"), progress.shown(space.grid.comm, "Factorising"):
            collocated, coupling = self.pencil.collocated(alpha, beta), partial(self.pencil.coupling, alpha, beta)
            scaling = Scaling(space, apply)
            hints = Hints(space.entry_scales(scaling.balanced()), self._symmetrising_weights())

            def factorise(footprint: Footprint, perturbation: float) -> FactorisedInverse:
                multiple, what = (COMPLEX_MEMORY, "A complex target") if alpha.imag else (1, "The direct solver")
                footprint.require(multiple, what)
                self._factorisations += 1
                factors = footprint.elimination.factorise(coupling, hints, edges, perturbation)
                note_taken(self, space.domain, multiple * footprint.latest_arrays)
                return FactorisedInverse(scaling, apply, factors, collocated, footprint.elimination.pointwise)

            return self._remedies.best_inverse(factorise)

    def _symmetrising_weights(self) -> np.ndarray:
        """Return weights of the equations under which a scalar's divergence is the adjoint of its gradient."""
        space = self.pencil.space
        weights = np.ones(space.size)
        for row in (block.rows.start for block in space.blocks if not block.indices):
            density = conserving_factor(self.pencil.equations[row])
            if density is not None:
                space.volumes(weights)[row] = interpret([density], space.grid)[0] * space.grid.weights
        return weights

    @property
    def factorisations(self) -> int:
        return self._factorisations

    @property
    def is_iterative(self) -> bool:
        return False

    @property
    def algorithm(self) -> str:
        edges = "MUMPS" if self.use_mumps else "nested dissection"
        return f"Direct: static condensation in each region, and {edges} on the edges"

    @property
    def description(self) -> str:
        return f'{self.algorithm}, as matsolver="{"mumps" if self.use_mumps else "direct"}" asks.'


class Iterative(Method):
    """GMRES with a preconditioner from the principal part. That is real, so a complex α goes to `for_complex`."""

    def __init__(self, pencil: Pencil, for_complex: Direct, use_mumps: bool = False):
        super().__init__(pencil)
        self.use_mumps = use_mumps
        self._for_complex = for_complex
        self._preconditioners = 0

    @cached_property
    def preconditioner(self) -> PrincipalPreconditioner:
        pencil = self.pencil
        return PrincipalPreconditioner(pencil.space, pencil.equations, pencil.rows, pencil.mass_rows, self.use_mumps)

    def invert(self, alpha: complex, beta: float) -> Inverse:
        if alpha.imag:
            return self._for_complex.invert(alpha, beta)
        space, apply = self.pencil.space, self.pencil.select(alpha, beta)
        arrays = ITERATIVE_ARRAYS * space.rows
        if space.grid.cell == CUBE:
            a, b = MULTIGRID_ARRAYS
            arrays = sum(len(block.rows) * (a + b * len(block.rows)) for block in space.blocks)
            space.domain.require_memory(arrays, "The iterative solver")
        make_room(self, space.domain)
        note_taken(self, space.domain, arrays)
        self._preconditioners += 1
        with np.errstate(all="ignore"):
            return Inverse(space, apply, self.preconditioner.factorise(apply))

    def would_iterate(self, iterations: int) -> bool:
        return self.preconditioner.describes_operator()

    @property
    def elimination(self) -> Substitution:
        return self._for_complex.elimination

    @property
    def factorisations(self) -> int:
        return self._preconditioners + self._for_complex.factorisations

    @property
    def is_iterative(self) -> bool:
        return True

    @property
    def algorithm(self) -> str:
        if self.pencil.space.grid.cell == CUBE:
            how = f" in p-multigrid, with {'MUMPS' if self.use_mumps else 'the direct solver'} on the coarsest level"
        else:
            how = ", with MUMPS on the edges" if self.use_mumps else ""
        return f"Iterative: GMRES, preconditioned by each unknown's principal part{how}"

    @property
    def description(self) -> str:
        return f'{self.algorithm}, as matsolver="{"iterative-mumps" if self.use_mumps else "iterative"}" asks.'


class Auto(Method):
    """The policy that chooses between the direct and the iterative method. A wrong choice costs only time.

    - At the first matrix it chooses to iterate if the factors would not fit in memory, or if the preconditioner suits
      the operator and is estimated to be cheaper for `expected_solves` solves with each matrix.
    - It also turns to iterating at a later matrix that sets so many regions apart that its factors would not fit.
    - A matrix that is then used much more often than expected gets factors after all. The next matrix starts anew.
    - Once the preconditioner has failed, all further matrices get factors, if those fit.
    - Each method hands its edge system to MUMPS, if that is installed and many ranks share a long cut.
    """

    def __init__(self, pencil: Pencil, expected_solves: int):
        super().__init__(pencil)
        self._expected_solves = expected_solves
        self._direct, grid = Direct(pencil), pencil.space.grid

        def suits_mumps(unknowns_on_edge: int) -> bool:
            return costs.favour_mumps(grid, unknowns_on_edge) and mumps.is_installed(grid.comm)

        if suits_mumps(costs.direct_edge_unknowns(self._direct.elimination.assemblies)):
            self._direct = Direct(pencil, use_mumps=True)
        self._iterative = Iterative(pencil, self._direct, suits_mumps(costs.coarse_edge_unknowns(pencil.space)))
        self._chosen: Direct | Iterative | None = None  # This method takes each new matrix.
        self._latest: Direct | Iterative | None = None  # This one has made the latest inverse.

    def invert(self, alpha: complex, beta: float) -> Inverse:
        if self._chosen is None:
            self.pencil.select(alpha, beta)
            self._chosen = self._iterative if self._should_iterate() else self._direct
        elif self._chosen is self._direct and not self._direct.footprint.is_always_affordable:
            self.pencil.select(alpha, beta)
            if not self._factors_fit():
                logger.info("The factors of this matrix would not fit in memory; switching to the iterative solver.")
                self._chosen = self._iterative
        self._latest = self._direct if alpha.imag else self._chosen
        return self._latest.invert(alpha, beta)

    def invert_with_trial(self, alpha: complex, beta: float) -> tuple[Inverse, Solution]:
        """A trial that fails with the preconditioner is repeated with factors, before the matrix is blamed."""
        inverse, trial = super().invert_with_trial(alpha, beta)
        if not trial.converged and not inverse.from_factors and inverse.scaling.finite and self.escalate():
            return super().invert_with_trial(alpha, beta)
        return inverse, trial

    def reconsider(self, inverse: Inverse, alpha: complex, beta: float) -> Inverse:
        if inverse.from_factors or not self.is_iterative:
            return inverse
        will_pay = self._costs_say(lambda costs: costs.factors_will_pay(inverse.solves, inverse.iterations))
        if not (will_pay and self._factors_fit()):
            return inverse
        logger.info("This matrix is used again and again; switching to the direct solver.")
        self._latest = self._direct
        return self._direct.invert(alpha, beta)

    def would_iterate(self, iterations: int) -> bool:
        factors_win = self._costs_say(lambda costs: costs.favour_factors(self._expected_solves, iterations))
        return not (factors_win and self._factors_fit()) and self._iterative.would_iterate(iterations)

    def preconditioned(self, alpha: float, beta: float) -> Inverse:
        self._latest = self._iterative
        return self._iterative.invert(alpha, beta)

    def escalate(self) -> bool:
        if not (self.is_iterative and self._factors_fit()):
            return False
        logger.info("The preconditioner does not suit this problem; switching to the direct solver.")
        self._chosen = self._direct
        return True

    def _should_iterate(self) -> bool:
        has_derivatives = self._direct.elimination.largest > 0
        if has_derivatives and not self._factors_are_cheaper() and self._iterative.preconditioner.describes_operator():
            return True
        return not self._factors_fit()

    def _factors_fit(self) -> bool:
        return self._direct.footprint.is_affordable()

    def _factors_are_cheaper(self) -> bool:
        solves = self._expected_solves
        return solves > 0 and self._costs_say(lambda costs: costs.favour_factors(solves))

    def _costs_say(self, favour_factors: Callable[[Costs], bool]) -> bool:
        """Apply a test to the costs. Regions with equal matrices are sought only if their number may decide it."""
        space, assemblies = self.pencil.space, self.elimination.assemblies
        if not favour_factors(costs.estimate(space, assemblies, [1] * len(assemblies), self.columns)):
            return False
        if_all_differ = costs.estimate(space, assemblies, columns=self.columns)
        return favour_factors(if_all_differ) or favour_factors(self._costs_with_sharing)

    @cached_property
    def _costs_with_sharing(self) -> Costs:
        """Regions with equal matrices count once, unless a coefficient reads a field that may set them apart later."""
        space, elimination = self.pencil.space, self._direct.elimination
        inputs = [node for node in walk(self.pencil.rows) if node.op == "input" and node.level == Level.STATE]
        if any(node.place != Place.UNIFORM for node in inputs):
            return costs.estimate(space, elimination.assemblies, columns=self.columns)
        return costs.estimate(space, elimination.assemblies, self._direct.footprint.count_distinct(), self.columns)

    @property
    def elimination(self) -> Substitution:
        return self._direct.elimination

    @property
    def factorisations(self) -> int:
        return self._iterative.factorisations  # It includes those of the direct method, which the two share.

    @property
    def is_iterative(self) -> bool:
        return self._chosen is self._iterative

    @property
    def description(self) -> str:
        if self._latest is None:
            return 'matsolver="auto" will choose between the direct and the iterative one at the first solve.'
        return f"{self._latest.algorithm}, chosen by its estimated cost."


def method_for(matsolver: str, pencil: Pencil, expected_solves: int) -> Method:
    """Return the method that the user's `matsolver` names. Collective.

    `expected_solves` is the number of solves that each matrix is likely to serve. It is 0 for a caller that runs GMRES
    itself, and takes an inverse only as a preconditioner.
    """
    # Users name a method and do not pass an object, so that `Pencil`, `Method` and `Inverse` need not be public.
    if matsolver == "auto":
        return Auto(pencil, expected_solves)
    if matsolver not in ("direct", "mumps", "iterative", "iterative-mumps"):
        raise InputError(
            f'matsolver = {matsolver!r} is not known. Use "auto", "direct", "mumps", "iterative" or "iterative-mumps".'
        )
    iterate, use_mumps = "iterative" in matsolver, "mumps" in matsolver
    if use_mumps:
        mumps.require(pencil.space.grid.comm, matsolver, built_in="iterative" if iterate else "direct")
    direct = Direct(pencil, use_mumps)
    if iterate:
        return Iterative(pencil, direct, use_mumps)
    direct.footprint.warn_of_changing_fields(f'matsolver="{matsolver}"')
    return direct
