"""The solver for linear problems without time."""

from ...errors import SolverError
from ...kernels import graph
from ...kernels.derivatives import linearise
from ...kernels.graph import ZERO
from ...linear.methods import method_for
from ...linear.operators import Evaluation
from ...linear.pencil import Pencil
from ...output.schedule import Clock
from ...scheme.statements import Statements
from ...symbolic.fields import fields_in
from ...symbolic.from_dedalus import ignoring
from ..base import Posed
from ..checks import LinearSolver, require_finite
from ..discrete import Point
from ..resolutions import held_on
from ..solvability import source_sizes
from ..unknowns import Scales
from ..watch import Watch
from .answer import AnswerCheck
from .base import EXPECTED_SOLVES, BoundaryValueSolver


class LinearBoundaryValueSolver(BoundaryValueSolver):
    """The solver for L X = F, which `LBVP.build_solver` returns.

    Attributes
    ----------
    state : list of Field
        The unknowns.
    iteration : int
        The number of solves so far.
    evaluator : Evaluator
        It takes the handlers for output, which are due by `iteration`.
    warn_if_unresolved : bool
        Whether to warn of a solution that N does not resolve. The first such warning sets it to False.

    Examples
    --------
    >>> solver = problem.build_solver()
    >>> solver.solve()
    """

    def __init__(self, problem: Posed, matsolver: str, scales: Scales | None, stated: Statements):
        super().__init__(problem, matsolver, scales, stated)
        G, increments = self.discrete.coupled, self.unknowns.increments
        L = linearise(G, increments)
        self.system = method_for(matsolver, Pencil(self.space, self.plan.left, [ZERO] * len(L), L), EXPECTED_SOLVES)
        known_terms = graph.substitute(G, dict.fromkeys(increments, ZERO))
        self._F = Evaluation(self.space, [-node for node in known_terms], dealias=True)
        self._coefficients = Watch([held_on(self.domain, field) for field in fields_in(L)])
        self._answer = AnswerCheck(self.discrete)
        self._solve: LinearSolver | None = None

    @ignoring("subproblems")
    def solve(self, rebuild_matrices: bool = False) -> None:
        """Solve for the present right sides, and put the solution into the unknowns. Collective.

        The factors are reused for as long as the left sides stay the same.

        Parameters
        ----------
        rebuild_matrices : bool, optional
            Whether to factorise again in any case. A changed coefficient is noticed without it.

        Raises
        ------
        EquationError
            If the problem is singular, or its conditions are wrong.
        SolverError
            If the solve does not converge, or the solution is not finite.
        """
        # Neither L nor F nor the scheme depends on the unknowns, so they need no point.
        scheme_changed = any(self.plan.follow())
        if scheme_changed or self._coefficients.changed() or rebuild_matrices or self._solve is None:
            self._solve = self._inverse = None  # A failure must leave no stale factors.
            self.plan.require_well_posed()
            self._solve = LinearSolver(self.discrete, self.system, 0, 1)
            self._coefficients.remember()
        b = self._F()
        require_finite(self.discrete, b)
        x = self._solve(b, self.unknowns.stated)
        if fault := self.unknowns.not_finite(x):
            raise SolverError(f"In the solution of {self.discrete.quoted}, {fault}. Use units that keep it in range.")
        self.unknowns.set(x)
        self.iteration += 1
        self._inverse = self._solve.inverse

        sources = source_sizes(self.space, b)
        self._answer.gauges.warn_if_incompatible(Point(x), self._solve.inverse, sources)
        if self.warn_if_unresolved:
            self._warn_once(self._answer.warning(Point(x), self._solve.inverse, sources))
        self.evaluator.write_scheduled(Clock(iteration=self.iteration))
