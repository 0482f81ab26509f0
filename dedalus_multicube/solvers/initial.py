"""The solver for initial-value problems: the clock, the stopping rules and the output around a stepper."""

import contextlib
import logging
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from os import PathLike

import numpy as np

from ..errors import EquationError, InputError, SolverError
from ..kernels.derivatives import depends
from ..output.base import Handler
from ..output.reader import shared_sets
from ..output.restart import load_fields
from ..output.schedule import Clock
from ..output.sets import locate
from ..output.signals import guard
from ..scheme.statements import Statements
from ..symbolic.fields import Field, fields_in
from ..symbolic.from_dedalus import ignoring
from .base import Posed, Solver
from .discrete import Point
from .monitor import Monitor
from .steppers import Scheme
from .steppers.stepper import Request
from .unknowns import Scales
from .watch import Watch

logger = logging.getLogger(__name__)

# The controller needs a few dozen stalled steps to get past a jump. Ten times as many mean that it will not.
MAX_STALLED_STEPS = 300


def _number(value: object, what: str) -> float:
    """Return a number from the script as a double, whatever its own type."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real) or np.isnan(float(value)):
        raise InputError(f"{what} must be a number, not {value!r}.")
    return float(value)


class InitialValueSolver(Solver):
    """The solver that `IVP.build_solver` returns.

    A step reads the unknowns at its start, and writes them at its end. If the script has changed them or `sim_time`
    in between, the stepper starts afresh. No attribute communicates, so one rank alone may read any of them.

    Attributes
    ----------
    state : list of Field
        The unknowns.
    sim_time : float
        The present time. The script may set it.
    iteration, initial_iteration : int
        The number of steps so far, and that number when `load_state` was last called.
    dt : float
        The length of the last step.
    stop_sim_time, stop_wall_time, stop_iteration : float
        The limits at which `proceed` becomes False. They are infinite until the script sets them.
    stops : list of float
        The times on which an adaptive stepper lands, and from which it starts afresh.
    max_stalled_steps : float
        The number of stalled steps at which it gives up, by default 300; `np.inf` lets it go on. A step has
        stalled if it is far shorter than earlier ones, and changes nothing or only follows noise.
    proceed : bool
        Whether to take another step.
    interrupted : int or None
        The signal that has ended the loop, if one has.
    wall_time : float
        The seconds since the solver was built.
    operator_applications : int
        How often the equations or their linearisation have been evaluated.
    evaluator : Evaluator
        It takes the handlers for output.
    warn_if_unresolved : bool
        Whether to warn of a loss of resolution or an instability. The first such warning sets it to False.

    Examples
    --------
    >>> solver = problem.build_solver(dm.BDF)
    >>> solver.stop_sim_time = 1
    >>> while solver.proceed:
    ...     solver.step()
    """

    def __init__(self, problem: Posed, clock: Field, scheme: Scheme, scales: Scales | None, stated: Statements):
        self._started = time.monotonic()
        super().__init__(problem, scales, stated, clock, scheme.explicit_right)
        if not depends(self.discrete.residual, set(self.unknowns.time_derivatives)):
            raise EquationError(
                f"None of {self.discrete.quoted} has a dt(...) of an unknown.\nUse dm.LBVP or dm.NLBVP."
            )
        self._time = clock
        self.timestepper = scheme.make_stepper(self.discrete)
        self.system = self.timestepper.system
        self._monitor = Monitor(self.timestepper)
        self.sim_time, self.iteration, self.dt = float(clock), 0, 0.0
        self.initial_iteration = 0
        self.stop_sim_time = self.stop_wall_time = self.stop_iteration = np.inf
        self.stops: Iterable[float] = []
        self.max_stalled_steps: float = MAX_STALLED_STEPS
        self.interrupted: int | None = None

        self._agreed_wall_time = 0.0  # The ranks all go by the first one's clock.
        self._signal_seen = False  # whether this rank had a signal when `proceed` was last read
        self._finished: tuple[int, float, int] | None = None  # the `_moment` of the last final write
        self._loaded: np.ndarray | None = None  # the state, if all of it has just come from a checkpoint
        self._has_started = False  # whether the stepper's last start has succeeded
        self._was_well_posed = False  # whether a state after the first step has passed that check
        # The rate of a known field inside dt(...) is taken as 0, which is true only while it stays the same.
        inside_dt = [field.time_derivative_of for field in fields_in(self.discrete.residual)]
        self._held_constant = Watch([f for f in inside_dt if f is not None and f not in [clock, *self.unknowns.fields]])

    @property
    def sim_time(self) -> float:
        """The present time. Setting it also sets the problem's `time`."""
        return self._sim_time

    @sim_time.setter
    def sim_time(self, t: float) -> None:
        self._sim_time = _number(t, "sim_time")
        self._show_time(self._sim_time)

    def _show_time(self, t: float) -> None:
        """Set the constant from which the script's expressions and tasks read the time. The stepper never reads it."""
        self._time["g"] = t

    @property
    def wall_time(self) -> float:
        """The seconds since the solver was built, on this rank."""
        return time.monotonic() - self._started

    @property
    def operator_applications(self) -> int:
        """How often the equations or their linearisation have been evaluated."""
        return self.timestepper.applications

    def _clock(self, dt: float | None = None) -> Clock:
        """Return the moment for a write, with `dt` or else the last step. Collective, since the ranks must agree."""
        self._show_time(self.sim_time)  # The script, or another solver, may have written to that constant.
        self._agreed_wall_time = self.space.grid.comm.bcast(self.wall_time)
        return Clock(self.iteration, self.sim_time, self.dt if dt is None else dt, self._agreed_wall_time)

    @property
    def proceed(self) -> bool:
        """Whether to take another step. When not, the final state has been written.

        It goes by what the ranks agreed in the last step, which also makes the final write. Only if the script
        ends a run that has handlers by changing the rules is that write made here, by all ranks together.
        """
        if self.evaluator.handlers:
            guard.hold()
            self._signal_seen = guard.pending
        reason = self._reason_to_stop()
        if reason is None:
            return True
        self._show_time(self.sim_time)
        if self.evaluator.handlers:
            if self._finished != self._moment():
                with guard.busy():
                    self._finish()
            guard.release()
        logger.log(*reason)
        return False

    def _reason_to_stop(self) -> tuple[int, str] | None:
        """Return the level and the text of the line that ends the log, or None if the run goes on."""
        stop_time = _number(self.stop_sim_time, "stop_sim_time")
        if self.interrupted:
            return logging.WARNING, f"Stopped by {signal.Signals(self.interrupted).name} at t = {self.sim_time:g}."
        if self.sim_time >= stop_time - self.timestepper.slack(self.sim_time, self.dt):
            return logging.INFO, "Simulation stop time reached."
        if self.iteration >= self.stop_iteration:
            return logging.INFO, "Stop iteration reached."
        if self._agreed_wall_time >= self.stop_wall_time:
            return logging.WARNING, f"Wall stop time reached at t = {self.sim_time:g}."
        return None

    def _moment(self) -> tuple[int, float, int]:
        """Return what must have changed before another final write is due."""
        return self.iteration, self.sim_time, len(self.evaluator.handlers)

    def _finish(self) -> None:
        """Make the final write."""
        self.evaluator.finish(self._clock())
        self._collect_signals()
        self._finished = self._moment()

    def _collect_signals(self) -> None:
        self.interrupted = guard.collect(self.space.grid.comm) or self.interrupted

    def load_state(self, path: str | PathLike[str], index: int = -1, allow_missing: bool = False) -> tuple[int, float]:
        """Set the unknowns, the time and the iteration from a write. Collective.

        The number of ranks and N may differ from those of the run that wrote it.

        Parameters
        ----------
        path : str or path
            One set, or a file handler's folder.
        index : int, optional
            The write, counted through all sets. By default it is the last.
        allow_missing : bool, optional
            Whether an unknown that has no task may keep its values.

        Returns
        -------
        write, dt : int, float
            The write's number, and its time step.

        Raises
        ------
        InputError
            If the file does not have these unknowns on all of their parts, or is of another surface or reference
            metric.
        """
        file, index = locate(shared_sets(path, self.space.grid.comm), index)
        load_fields(self.state, file, index, allow_missing)
        clock, write = file.clock(index), int(file.scales["write_number"][index])
        self.sim_time, self.iteration, self.dt = clock.sim_time, clock.iteration, clock.timestep
        self.initial_iteration = clock.iteration
        is_whole = not (allow_missing or clock.iteration == 0 or self.discrete.plan.auxiliaries)
        self._loaded = self.unknowns.get() if is_whole else None
        self.evaluator.restarted_from(file.path)
        logger.info(f"Loaded write {write} of {file.path}: iteration {self.iteration}, t = {self.sim_time:g}")
        return write, self.dt

    def step(self, dt: float | None = None) -> None:
        """Take one step in time, and write what is due. Collective.

        Parameters
        ----------
        dt : float, optional
            The step of an IMEX scheme. `dm.BDF` and `dm.ESDIRK` choose their own, and take this as its limit.

        Raises
        ------
        InputError
            If `dt`, `stops` or a limit is not valid, or does not suit the stepper.
        SolverError
            If the step fails. The fields then keep the last good state.
        EquationError
            If the conditions do not suit the present flow.
        """
        with guard.busy():
            request = self._request(dt)
            # A signal that one rank had before the loop's test ends the loop there, on all ranks.
            signalled = bool(self.evaluator.handlers) and self.space.grid.comm.allreduce(self._signal_seen)
            self._signal_seen = False
            if not signalled:
                self._step(request)
            self._conclude()

    def _conclude(self) -> None:
        """Agree on all that `proceed` needs to know, and end the run if that is due."""
        if self.evaluator.handlers:
            self._collect_signals()
        elif self.stop_wall_time < np.inf:
            self._clock()
        if self._reason_to_stop() is None:
            if self.warn_if_unresolved:
                self._monitor.notice_switch(self.dt)
            self._examine()
            return
        if self.evaluator.handlers:
            self._finish()
        self._examine(is_final=True)

    def _examine(self, is_final: bool = False) -> None:
        """Warn of what is wrong with the present state, if a look at it is due."""
        if self._has_started and (is_final or self._monitor.is_due()):
            self._monitor.check_gauges()
            if self.warn_if_unresolved:
                self._warn_once(self._monitor.warning(is_final))

    def _request(self, dt: float | None) -> Request:
        """Check and collect what the script asks of the next step."""
        if dt is not None and not 0 < (dt := _number(dt, "The time step")) < np.inf:
            raise InputError(f"The time step must be a positive number, not {dt!r}: call solver.step(dt).")
        if not isinstance(self.stops, list | tuple | set | range | np.ndarray):
            raise InputError(f"solver.stops = {self.stops!r} must be a list of times, such as [0.5, 2].")
        stops = sorted(_number(stop, "Each of solver.stops") for stop in self.stops)
        stop_time = _number(self.stop_sim_time, "stop_sim_time")
        if not (max_stalled_steps := _number(self.max_stalled_steps, "solver.max_stalled_steps")) > 0:
            raise InputError(
                f"solver.max_stalled_steps = {self.max_stalled_steps!r} must be positive. For no limit, give np.inf."
            )
        request = Request(dt, stop_time if stop_time > self.sim_time else np.inf, stops, max_stalled_steps)
        self.timestepper.check(request)
        return request

    def _step(self, request: Request) -> None:
        stepper = self.timestepper
        if self._needs_restart():
            self._restart(request)
        stepper.prepare(request)
        self._require_well_posed()
        if self.evaluator.handlers:
            self.evaluator.start(self._clock(request.dt))
        try:
            self.dt = stepper.step(request)
        except SolverError:
            self._examine(is_final=True)  # The last good state may show where the failure has begun.
            raise
        self.sim_time, self.iteration = stepper.present.t, self.iteration + 1
        self.unknowns.set(stepper.present.x)
        if self.evaluator.handlers:
            self.evaluator.write_scheduled(self._clock(), self._visit)

    def _require_well_posed(self) -> None:
        # A flow that starts from rest is all round-off until it has taken a step.
        is_at_start = len(self.timestepper.history.times) == 1
        try:
            self.discrete.require_well_posed(self.timestepper.present, is_provisional=is_at_start)
        except EquationError as error:
            if not self._was_well_posed:
                raise
            message = (
                f"At t = {self.sim_time:g} the flow has changed its kind. {error}\nThat holds from now on. The fields "
                "have the present state: go on with a new problem and solver, and set its sim_time."
            )
            if self.timestepper.explicit_right:
                message += (
                    "\nIf they have blown up instead, the right side of an equation or a condition is too stiff for "
                    "this step. Shorten it, or use dm.BDF."
                )
            raise EquationError(message) from None
        self._was_well_posed |= not is_at_start

    def _needs_restart(self) -> bool:
        """Return whether this is the first step, or the script has changed the unknowns or the time since the last."""
        if not (self._has_started and self.timestepper.present.t == self.sim_time):
            self._held_constant.remember()
            return True
        if self._held_constant.changed():
            a = self._held_constant.fields[0]
            raise InputError(
                f"The script has changed {' or '.join(map(str, self._held_constant.fields))}, which stands inside "
                f"dt(...) and whose rate of change is not known. Write {a}*dt(u) if that is what you mean. Otherwise "
                f"make {a} an expression in t, or make the whole product the unknown."
            )
        return not self.space.everywhere(self.unknowns.get() == self.timestepper.present.x)

    def _restart(self, request: Request) -> None:
        """Start the stepper afresh from the script's unknowns."""
        stepper, t = self.timestepper, self.sim_time
        self.unknowns.require_symmetric()
        x = self.discrete.with_auxiliaries(Point(self.unknowns.get(), t))
        self.unknowns.require_valid(x, f"at t = {t:.6g}", "Mend the initial data; if it has noise, add less.")
        is_loaded = self._loaded is not None and self.space.everywhere(x == self._loaded)
        self._loaded, self._has_started = None, False
        stepper.restart(Point(x, t), request, is_loaded)
        self._has_started = True
        self._monitor.restart()
        # The first write has the script's own data, and constrained unknowns that fit them.
        self.unknowns.set(np.where(self.space.select(stepper.evolves), x, stepper.present.x))

    @contextlib.contextmanager
    def _visit(self, t: float) -> Iterator[None]:
        """Show the output the interpolated state at a time within the last step."""
        with self.unknowns.showing(self.timestepper.interpolate(t)):
            try:
                self._show_time(t)
                yield
            finally:
                self._show_time(self.sim_time)

    @ignoring()
    def evaluate_handlers(self, handlers: Sequence[Handler] | None = None, dt: float | None = None) -> None:
        """Evaluate the tasks now, whatever their schedules say. Collective.

        Parameters
        ----------
        handlers : list of handlers, optional
            Those that write. By default all of this solver's do.
        dt : float, optional
            The time step to record, which `load_state` returns. By default it is the last one taken.
        """
        with guard.busy():
            self.evaluator.write(self._clock(None if dt is None else _number(dt, "dt")), handlers)

    def evolve(self, timestep_function: Callable[[], float] | float | None = None, log_cadence: int = 100) -> None:
        """Step until a stopping rule holds. Collective.

        Parameters
        ----------
        timestep_function : callable or float, optional
            The step, or a function that gives it. `dm.BDF` and `dm.ESDIRK` need none.
        log_cadence : int, optional
            The number of steps between two lines of the log.

        Raises
        ------
        InputError
            If none of `stop_sim_time`, `stop_wall_time` and `stop_iteration` is set.
        """
        if min(self.stop_sim_time, self.stop_wall_time, self.stop_iteration) == np.inf:
            raise InputError("Nothing would stop this run. Set solver.stop_sim_time, stop_wall_time or stop_iteration.")
        try:
            while self.proceed:
                self.step(timestep_function() if callable(timestep_function) else timestep_function)
                if (self.iteration - 1) % log_cadence == 0:
                    logger.info(f"Iteration={self.iteration}, Time={self.sim_time:e}, Step={self.dt:e}")
        finally:
            self.log_stats()

    def log_stats(self, format: str = ".4g") -> None:
        """Log the run's totals.

        It never communicates, so it is safe in a `finally` that only one rank reaches.

        Parameters
        ----------
        format : str, optional
            How the wall time is formatted.
        """
        guard.release()  # This call usually ends a loop, however that was left.
        logger.info(f"Final iteration: {self.iteration}")
        logger.info(f"Final sim time: {self.sim_time}")
        logger.info(f"Operator applications: {self.operator_applications}")
        logger.info(f"Factorisations: {self.system.factorisations}")
        logger.info(f"Wall time: {self.wall_time:{format}} sec")
