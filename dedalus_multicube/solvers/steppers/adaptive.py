"""The loop around an implicit formula for G(t, x, ∂ₜx) = 0 that estimates its own error.

A step is a series of attempts. `Landing` proposes the span of each, the formula returns a state and its errors, and the
controller accepts or rejects them. This division follows diffrax (Kidger, On Neural Differential Equations, 2021).
At a start, and after each jump, the past is forgotten and the state is made consistent. After a switch, the
length and the order of the steps are kept, but the formula must not reach back past it.
"""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ...errors import SolverError
from ...linear.rates import natural_rate
from ...linear.space import Norm
from ..checks import regular_inverse, warn_if_singular
from ..discrete import DiscreteProblem, Point
from .consistency import Consistent, EulerStep, consistent_state
from .controller import Controller, Tolerance
from .corrector import Corrector, Goal, NoSolution
from .error_weights import ErrorWeights
from .forcing import Forcing
from .history import History
from .landing import SAME_TIME, Landing, Span
from .stalls import Stalls
from .stepper import Request, Stepper

ARRAYS = 170  # Each component needs this many for the history, Krylov vectors, coefficients and the preconditioner.
MOST_ATTEMPTS = 40  # So many cuts to a quarter shorten a step by 24 digits, which no real transient needs.

# These are shares of the problem's time scale at a start.
TYPICAL_STEP = 1e-2  # A run takes about a hundred steps to cover it.
FIRST_STEP = 1e-4  # Euler's error is the square of this, and so is below the usual tolerances.
SHORTEST_EULER_STEP = 1e-6  # For a consistent start, this balances the error of Euler's method against round-off.
RETRY = 1e-3  # What still jumps in steps that are shorter by this ratio is inconsistent, and not merely fast.


class Attempt(NamedTuple):
    """A new state, and its local error by order, as a multiple of what is allowed."""

    point: Point
    errors: Mapping[int, float]


class _Stuck(NamedTuple):
    """Why no attempt at a step was accepted."""

    reason: str
    by_error_test: bool = False


class AdaptiveStepper(Stepper):
    """A stepper that chooses its own steps. A subclass is the formula: `attempt`, `interpolate` and two constants.

    Attributes
    ----------
    GROWTH : dict
        The orders of the formula, and for each the largest ratio of a step to the one before.
    STATES : int
        The number of states that it needs in the history.
    tolerance, controller, corrector, weights
        The parts from which the formula takes its accuracy, its order, its solutions and its scales.
    switched_at : float
        The time of the last switch since the start. Rates and constrained unknowns jump there.
    """

    GROWTH: ClassVar[Mapping[int, float]]
    STATES: ClassVar[int]

    def __init__(self, problem: DiscreteProblem, matsolver: str, tolerance: float | None):
        super().__init__(problem, matsolver, tolerance)
        self.tolerance = Tolerance(tolerance)
        self.space.domain.require_memory(ARRAYS * self.space.rows, "This run")
        self.history = History(self.STATES, self.space.size)
        self.controller = Controller(self.GROWTH)
        self._forcing = Forcing(problem, self.time, self.tolerance.value)
        self._landing = Landing(self.controller, self._forcing)
        self.weights = ErrorWeights(problem, self.evolves, self._forcing)
        self.corrector = Corrector(problem, matsolver, self.weights)
        self.system = self.corrector.method

        self._stalls = Stalls(problem, self.time, self.parameters, self.tolerance.value)
        self.switched_at = -np.inf

    @abstractmethod
    def attempt(self, t: float, is_last: bool) -> Attempt:
        """Return the state at t, with errors for the controller's order and for any other of its `orders()`.

        The last step of a run is to be solved to round-off. The corrector's NoSolution may pass through.
        """

    def error_norm(self, sizes: np.ndarray, allowed: float) -> Norm:
        """Return the norm of local errors, for unknowns of these sizes and this relative accuracy.

        It leaves out hidden unknowns and taus, which follow from the fields. It also leaves out constrained unknowns
        while the history may hold a jump of theirs, which is no error.
        """
        times = self.history.times
        may_hold_jump = len(times) == 1 or times[-1] <= self.switched_at
        counts = ~self.is_auxiliary & (self.evolves | (not may_hold_jump))
        norm = self.unknowns.norm(np.where(counts, self.weights.scales(sizes, allowed), np.inf), self.present.x)
        norm.weights[self.space.of_taus] = 0
        return norm

    @property
    def applications(self) -> int:
        return self.problem.residual_calls + self.system.pencil.operator.calls

    def check(self, request: Request) -> None:
        """Accept any request, since this stepper needs no dt and can land on any stop."""

    def slack(self, t: float, dt: float) -> float:
        return 4 * math.ulp(t)  # It lands on the stop time, but the script may compute that in two ways.

    # Steps

    def prepare(self, request: Request) -> None:
        self._follow(self.present)

    def _follow(self, point: Point) -> None:
        # The corrector iterates with the true operator, so its preconditioner survives a change of the fluxes.
        if self.problem.follow(point, in_a_run=True).conditions:
            self.corrector.restart()

    def step(self, request: Request) -> float:
        t = self.present.t
        if self._landing.made_jump:
            self._begin(self.present, request, make_consistent=self.has_constraints)
        if self._parameters.changed():
            self._switch()
        limit, shortest = self._landing.limit(t, request), self._shortest_step(t)
        if limit - t < shortest:
            with self._meeting_constraints(self.present, shortest):
                self.present = self._after_sliver(limit - t, shortest, self._euler(shortest))
            self._landing.land(t, limit, request)
        else:
            self._take_step(request)
        if self.present.t > t:  # A sliver may be lost in the round-off of the time.
            self._last_step = self.present.t - t
        return self.present.t - t

    def _take_step(self, request: Request) -> None:
        t = self.present.t
        stuck = self._advance(request)
        if stuck and self._may_be_inconsistent(stuck):
            self._begin(self.present, request, make_consistent=True)
            stuck = self._advance(request)
        if stuck:
            raise SolverError(
                f"The run cannot go past t = {t:.6g}: however short the step, {stuck.reason}. The solution of "
                f"{self.problem.quoted} may blow up here, be ill-posed, or need a larger N."
            )

    def _switch(self) -> None:
        """Go on with known fields that the script has changed."""
        start = Point(self.present.x, self.present.t)
        self.weights.begin(self.space.sizes(start.x))
        if self._parameters_of_constraints.changed():
            self._record(Point(self._consistent(start), start.t), is_start=True)
        else:
            self.present = start
        self._remember_parameters()
        self.switched_at = start.t

    def _advance(self, request: Request) -> _Stuck | None:
        """Make attempts until one is accepted, and record that one. If none is, return why the last has failed."""
        stuck = _Stuck("the step is lost in the round-off of the time")
        for rejections in range(MOST_ATTEMPTS):
            span = self._landing.propose(self.present, request)
            if span is None:
                break
            try:
                point, errors = self.attempt(span.end, is_last=span.arrival == request.stop_time)
            except NoSolution as failure:
                stuck = _Stuck(str(failure))
                self._landing.judge(span, None)
                self.weights.invalidate()
                continue

            sizes = self.space.sizes(point.x)
            self.weights.remember(sizes)
            if self._landing.judge(span, errors):
                self._require_progress(span, point.x, sizes, rejections, request)
                self._record(point._replace(t=span.arrival))
                return None
            stuck = _Stuck("the error estimate stays above the tolerance", by_error_test=True)
            if rejections:  # The estimate may be round-off, for which the weights should allow.
                self.weights.invalidate()
        return stuck

    def _may_be_inconsistent(self, stuck: _Stuck) -> bool:
        """Return whether a new consistent start may get the run going again."""
        if len(self.history.times) == 1:  # Equations can hide a constraint, as two with the same dt(u + w) do.
            return not self.has_constraints
        return stuck.by_error_test and not self.evolves.all()  # A constrained unknown can jump, as sign(u) does.

    def _require_progress(
        self, span: Span, x: np.ndarray, sizes: np.ndarray, rejections: int, request: Request
    ) -> None:
        """Raise SolverError if this step to the state x brings the stalled ones to the script's limit."""
        if self._stalls.is_short(span.dt, request.dt or np.inf):
            change = x - self.present.x
            relative_change = self.error_norm(sizes, self.tolerance.value)(change)
            stall = self._stalls.count(span.dt, x, change, relative_change, rejections)
            if stall.steps >= request.max_stalled_steps:
                raise SolverError(self._stalls.message(span.start, span.dt, stall))

    # Starts

    def restart(self, start: Point, request: Request, is_loaded: bool) -> None:
        self.weights.restart(self.space.sizes(start.x))
        self._forcing.restart(start.t)
        self._begin(start, request, make_consistent=self.has_constraints)

    def _begin(self, start: Point, request: Request, make_consistent: bool) -> None:
        """Forget the past states, at a start or after a jump. What is known of sizes and of the forcing is kept."""
        problem, start, is_first = self.problem, Point(start.x, start.t), not self.history.times
        self._forcing.look_ahead(start, request.stop_time)
        own_time = self._own_time(start)
        time_scale = self._time_scale(start, own_time, request)
        problem.start_at(start, TYPICAL_STEP * time_scale, 1 / (TYPICAL_STEP * own_time))
        self._follow(start)
        problem.require_well_posed(start, is_provisional=True)
        if own_time == np.inf and problem.plan.goes_by_the_step:
            own_time = self._time_to_gain_speed(start, TYPICAL_STEP * time_scale)
            time_scale = self._time_scale(start, own_time, request)
            problem.start_at(start, TYPICAL_STEP * time_scale, 1 / (TYPICAL_STEP * own_time))
            self._follow(start)
        self.corrector.restart()
        self.weights.begin(self.space.sizes(start.x))

        self._short_step = SHORTEST_EULER_STEP * time_scale
        if make_consistent:
            start = Point(self._consistent(start), start.t)
        self._record(start, is_start=True)
        if is_first and self.has_constraints:
            problem.linearise_at(start)
            warn_if_singular(problem, self.system, 1 / (TYPICAL_STEP * time_scale))
        self._landing.restart(FIRST_STEP * time_scale)
        self._stalls.restart(start.x)
        self._remember_parameters()
        self.switched_at = -np.inf

    def _own_time(self, start: Point) -> float:
        """Return the shorter of the times that the equations and their forcing have. It may be infinite."""
        self.problem.linearise_at(start)
        rate = natural_rate(self.space, self.corrector.M, self.corrector.L)
        return min(1 / rate if rate else np.inf, self._forcing.first_change(start))

    def _time_to_gain_speed(self, start: Point, h: float) -> float:
        """Return the time after which a fluid at rest carries itself, driven by an inflow or by a constant force.

        A linearised Euler step of any length h gives the flow U that the constraints impose at once, and the flow h a
        that the force adds. Their times L/U and √(L/a) do not depend on h. They are infinite for a linear fluid.
        A force that the pressure balances would leave only its errors in a. So noise of its size stands in for it.
        """
        problem, space = self.problem, self.space
        of_constraints = problem.residual_at(start) * ~space.select(self.evolves)
        is_force = self.evolves[space.unknown_of_cell] & (space.equation_of_cell < space.unknowns)
        forces = space.noise(problem.term_sizes(start) * is_force)
        inverse = regular_inverse(problem, self.system, 1 / h, 1)
        states = [start.x - inverse.solve(residual).x for residual in (of_constraints, forces)]
        imposed, forced = (problem.flow_rate_at(Point(x, start.t)) for x in states)
        rate = max(imposed, math.sqrt(forced / h))
        return 1 / rate if rate else np.inf

    def _time_scale(self, start: Point, own_time: float, request: Request) -> float:
        """Return the problem's `own_time`, or less if the script or a jump of the forcing asks for that."""
        t = start.t
        of_script = self._typical_step(t, min(request.stop_time - t, request.dt or np.inf))
        shortest = min(own_time, of_script)
        if shortest == np.inf:  # Nothing has a time, so no first guess is better than another.
            shortest = 1.0
        least = SAME_TIME * math.ulp(t) / SHORTEST_EULER_STEP  # Even the shortest steps must advance the time.
        smooth_until, _ = self._forcing.limit(start, t + max(shortest, least))
        return max(smooth_until - t, least)

    def _consistent(self, start: Point) -> np.ndarray:
        """Return the consistent state, by short steps or, if those fail or hide a fast change, by shorter ones."""
        h = max(self._short_step, self.problem.plan.shortest_step)

        def by_steps(h: float) -> Consistent:
            return consistent_state(self.space, self.evolves, start, h, self._euler(h), order=2)

        with self._meeting_constraints(start, h):
            try:
                first = by_steps(h)
            except NoSolution:
                self.weights.invalidate()
                if self.system.escalate():  # No shorter step makes a constraint easier for the preconditioner.
                    self.corrector.restart()
                return by_steps(RETRY * h).x
            if not first.jumped.any():
                return first.x
            second = by_steps(RETRY * h)
            return first.x if np.array_equal(first.jumped, second.jumped) else second.x

    def _euler(self, h: float) -> EulerStep:
        """Return an implicit Euler step of the very short length h, which is solved to round-off."""
        goal = Goal(self.tolerance.value, polish=True, from_guess=True)
        return lambda t, x: self.corrector.solve(t, x, 1 / h, x / h, goal).x

    @contextlib.contextmanager
    def _meeting_constraints(self, start: Point, h: float) -> Iterator[None]:
        """Put the failure of such steps in the user's words. They are so short that only constraints can fail."""
        try:
            yield
        except NoSolution as failure:
            self.problem.linearise_at(start)
            regular_inverse(self.problem, self.system, 1 / h, 1)  # A missing gauge has advice of its own.
            raise SolverError(
                f"The constraints in {self.problem.quoted} cannot be met at t = {start.t:.6g}: {failure}. Start from "
                "values that are nearer to them."
            ) from None
