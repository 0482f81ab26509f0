"""What the linear solver and Newton's method have in common."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar, overload

from ...errors import InputError
from ...linear.inverse import Inverse
from ...output.base import Handler
from ...output.schedule import Clock
from ...regions.discretisation import Discretisation
from ...scheme.statements import Statements
from ...symbolic.fields import Field
from ...symbolic.operand import Operand
from ..base import Posed, Solver
from ..estimates.numbers import require_number
from ..estimates.solutions import FieldStudy, NumberStudy, Solved
from ..unknowns import Scales

# A matrix is expected to serve its trial and one solve. If a script goes on solving with it, it gets factors later.
EXPECTED_SOLVES = 2

Kind = TypeVar("Kind", bound="BoundaryValueSolver")


class BoundaryValueSolver(Solver):
    """A solver for a problem without time. Its output goes by `iteration`."""

    def __init__(self, problem: Posed, matsolver: str, scales: Scales | None, stated: Statements):
        super().__init__(problem, scales, stated)
        self.iteration = 0
        self._options = matsolver, scales, stated
        self._inverse: Inverse | None = None  # that of the last matrix, once there has been a solve
        self._starts_from_a_solution = False  # whether the guess is the solution at a neighbouring N

    def solve(self) -> None:
        raise NotImplementedError

    @overload
    def estimate_error(self, number: None = None) -> dict[Field, float]: ...
    @overload
    def estimate_error(self, number: Operand) -> float: ...
    def estimate_error(self, number: Operand | None = None) -> dict[Field, float] | float:
        """Estimate the error of the solution, by solving again at neighbouring N. Collective.

        The error of the known fields is counted too. The log says what would reduce the error, and no field is changed.

        Parameters
        ----------
        number : Operand, optional
            An expression for a single number, such as an integral.

        Returns
        -------
        dict or float
            The relative L² error of each unknown, keyed by the field, or else the absolute error of the number.
            An error is infinite, with a warning, if the answers do not converge.

        Raises
        ------
        InputError
            If nothing has been solved yet, `number` is no single number, or N + 2 is past the limits on N or memory.

        Examples
        --------
        >>> solver.solve()
        >>> print(solver.estimate_error()[u], solver.estimate_error(dm.integ(u)))
        """
        if self._inverse is None:
            raise InputError("There is no solution yet whose error could be estimated. Call solve() first.")
        if number is None:
            return FieldStudy(self._solved(), self._solve_on, self._posed.fields).relative_errors()
        number = require_number(number, self.domain, self.state)
        return NumberStudy(self._solved(), self._solve_on, self._posed.fields, number).absolute_error(str(number))

    def _solved(self) -> Solved:
        assert self._inverse is not None
        return Solved(self.domain, self.state, self.unknowns, self._inverse, self._point_sources)

    def _on(self: Kind, domain: Discretisation) -> Kind:
        """Return a solver for this problem on the domain at another N."""
        return type(self)(replace(self._posed, domain=domain), *self._options)

    def _solve_on(self, domain: Discretisation) -> Callable[[], Solved]:
        """Return a function that solves this problem on the domain at another N, as often as it is called."""
        other = self._on(domain)
        other.warn_if_unresolved, other._starts_from_a_solution = False, True

        def solve() -> Solved:
            other.solve()
            return other._solved()

        return solve

    def evaluate_handlers(self, handlers: Sequence[Handler] | None = None) -> None:
        """Evaluate the tasks now, whatever their schedules say. Collective.

        Parameters
        ----------
        handlers : list of handlers, optional
            Those that write. By default all of this solver's do.
        """
        self.evaluator.write(Clock(iteration=self.iteration), handlers)
