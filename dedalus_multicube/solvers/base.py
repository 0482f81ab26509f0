"""What every solver has: a discrete problem, a linear method, an evaluator for output, and `explain`."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from ..linear.methods import Method
from ..output.evaluator import Evaluator
from ..regions.discretisation import Discretisation
from ..scheme.equations import Equation, in_order, require_matching_counts
from ..scheme.explanation import formatted, sections
from ..scheme.statements import Statements
from ..symbolic.fields import Field, fields_in
from ..symbolic.from_dedalus import instead_of
from ..topology.checks import counted
from .discrete import DiscreteProblem
from .singularities import PointSources
from .tracefree import require_tracefree
from .unknowns import Scales

logger = logging.getLogger(__name__)


class Posed(Protocol):
    """What a solver takes from the user's problem."""

    @property
    def domain(self) -> Discretisation: ...

    @property
    def variables(self) -> list[Field]: ...

    @property
    def equations(self) -> list[Equation]: ...

    @property
    def namespace(self) -> Mapping[str, object]: ...


@dataclass(frozen=True)
class Snapshot:
    """A problem as it was when its solver was built. A script may add equations to its own later."""

    domain: Discretisation
    variables: list[Field]
    equations: list[Equation]
    namespace: Mapping[str, object]

    @property
    def fields(self) -> list[Field]:
        """The unknowns, and all other fields that the equations read."""
        read = fields_in(node for equation in self.equations for node in equation.nodes)
        known = [field.whole for field in read if field.time_derivative_of is None]
        return list(dict.fromkeys([*self.variables, *known]))


@instead_of({"L_min M_min": "No matrix of the whole surface is formed. An EVP has solve_dense() and solve_sparse(N)."})
class WholeSurface:
    """Dedalus splits a problem by wavenumber. Here all modes are coupled, in one subproblem with one subsystem."""

    group = (None, None)

    @property
    def subsystems(self) -> tuple["WholeSurface"]:
        return (self,)


@instead_of(
    {
        "dist": "Use domain.comm for the ranks, and domain.Field(...) for a new field.",
        "subproblems_by_group": "All wavenumbers are solved together. Leave the subproblem out.",
        "print_subproblem_ranks": "Drop the call: a solve that meets a singular matrix says what is not determined.",
        "build_matrices": "Drop the call: a solve builds its matrices whenever a coefficient has changed.",
        "evaluate_handlers_now": "Use evaluate_handlers.",
        "world_time": "Use wall_time.",
        "initial_sim_time": "Keep iteration or sim_time from before the first step.",
        "eigenvalue_subproblem": "All wavenumbers are solved together. Leave the subproblem out.",
        "enforce_hermitian_symmetry": "Drop the call: there are no Fourier coefficients.",
    }
)
class Solver:
    """The base of all solvers. It checks the equations and discretises them. Collective.

    `time` and `eigenvalue` are the constants that stand for those, and `explicit_right` says that a stepper will treat
    the right sides explicitly.

    Attributes
    ----------
    problem, domain
        Those that the script has made.
    state : list of Field
        The unknowns, as in Dedalus.
    evaluator : Evaluator
        It takes the handlers for output.
    discrete : DiscreteProblem
        The problem as a function of a vector. `plan`, `unknowns` and `space` are its attributes of those names.
    system : Method
        It inverts the matrices. Each kind of solver makes its own.
    """

    system: Method
    subproblems = subsystems = WholeSurface().subsystems

    def __init__(
        self,
        problem: Posed,
        scales: Scales | None,
        stated: Statements,
        time: Field | None = None,
        explicit_right: bool = False,
        eigenvalue: Field | None = None,
    ):
        self.problem, self.domain, self.state = problem, problem.domain, list(problem.variables)
        self._posed = Snapshot(self.domain, list(self.state), list(problem.equations), {})
        variables, equations = [part for field in self.state for part in field.real_parts], problem.equations
        require_matching_counts(in_order(variables), equations)
        require_tracefree(variables, equations)
        self.discrete = DiscreteProblem(
            self.domain, variables, equations, stated, scales, time, eigenvalue, explicit_right
        )
        self.plan, self.unknowns, self.space = self.discrete.plan, self.discrete.unknowns, self.discrete.space
        self._point_sources = PointSources(self.discrete)
        self._point_sources.warn_of_infinite_values()
        self.evaluator = Evaluator(self.domain, problem.namespace)
        self.warn_if_unresolved = True

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {self.state}>"

    def explain(self) -> str:
        """Say what the solver has made of the problem, as of its last solve or step. Collective.

        Returns
        -------
        str
            A text for people: the type of the system, its hidden unknowns, what is tied across faces and by which flux,
            what each condition fixes, the linear solver, and the sizes.

        Examples
        --------
        >>> print(solver.explain())
        """
        space, regions, ranks = self.space, self.domain.manifold.regions, self.space.grid.comm.size
        in_volume = int(space.is_present.sum()) * space.grid.points
        sizes = (
            f"{space.dimension} unknowns: {counted(space.rows, 'component', 'components')} on "
            f"{counted(regions, 'region', 'regions')} of {' x '.join(map(str, space.shape[2:]))} points, "
            f"{space.dimension - in_volume - space.constants} boundary values and "
            f"{counted(space.constants, 'constant', 'constants')}, on {counted(ranks, 'rank', 'ranks')}."
        )
        return formatted(sections(self.plan) | {"Linear solver": [self.system.description], "Sizes": [sizes]})

    def _warn_once(self, warning: str | None) -> None:
        """Log a warning about the resolution, if there is one and it is the first. A script may solve in a loop."""
        if warning and self.warn_if_unresolved:
            logger.warning(warning)
            self.warn_if_unresolved = False
