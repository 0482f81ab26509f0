"""The solver for initial-value problems: the clock, the stopping rules and the output around a stepper."""

import contextlib
import logging
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from os import PathLike

import numpy as np

from ..errors import EquationError, InputError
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
from .steppers import Scheme
from .steppers.stepper import Request
from .unknowns import Scales, Watch

logger = logging.getLogger(__name__)


def _number(value: object, what: str) -> float:
    """As a double, whatever the script's own type."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real) or np.isnan(float(value)):
        raise InputError(f"{what} must be a number, not {value!r}.")
    return float(value)


class InitialValueSolver(Solver):
    """`stops` lists times on which BDF lands, and from which it starts afresh."""

    def __init__(self, problem: Posed, clock: Field, scheme: Scheme, scales: Scales | None, stated: Statements):
        self._started = time.monotonic()
        super().__init__(problem, scales, stated, clock, scheme.explicit_right)
        if not depends(self.discrete.residual, set(self.unknowns.time_derivatives)):
            raise EquationError(
                f"None of {self.discrete.quoted} has a dt(...) of an unknown.\nUse dm.LBVP or dm.NLBVP."
            )
        self._time = clock
        self.timestepper = scheme.make_stepper(self.discrete, clock)
        self.system = self.timestepper.system
        self.sim_time, self.iteration, self.dt = float(clock), 0, 0.0
        self.initial_iteration = 0
        self.stop_sim_time = self.stop_wall_time = self.stop_iteration = np.inf
        self.stops: Iterable[float] = []
        self.interrupted: int | None = None  # the signal that ended the loop
        self._agreed_wall_time = 0.0
        self._was_well_posed = False  # for a state of the run
        self._signal_seen = False  # by this rank, when `proceed` was last read
        self._finished: tuple[int, float, int] | None = None  # the moment of the last final write
        self._loaded: np.ndarray | None = None  # the state, if all of it has just come from a checkpoint
        differentiated = [field.time_derivative_of for field in fields_in(self.discrete.residual)]
        self._held_constant = Watch(
            [f for f in differentiated if f is not None and f not in [clock, *self.unknowns.fields]]
        )

    @property
    def sim_time(self) -> float:
        return self._sim_time

    @sim_time.setter
    def sim_time(self, t: float) -> None:
        self._sim_time = _number(t, "sim_time")
        self._time["g"] = self._sim_time

    @property
    def wall_time(self) -> float:
        """Seconds since the solver was built, on this rank."""
        return time.monotonic() - self._started

    @property
    def operator_applications(self) -> int:
        """How often the equations or their linearisation have been evaluated."""
        return self.timestepper.applications

    def _clock(self, dt: float | None = None) -> Clock:
        """The moment that a write records, with `dt` or else the last step. Collective, since the ranks must agree."""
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
        self._time["g"] = self.sim_time
        if self.evaluator.handlers:
            if self._finished != self._moment():
                with guard.busy():
                    self._finish()
            guard.release()
        logger.log(*reason)
        return False

    def _reason_to_stop(self) -> tuple[int, str] | None:
        """With its level in the log."""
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
        return self.iteration, self.sim_time, len(self.evaluator.handlers)

    def _finish(self) -> None:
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
            If the file does not have these unknowns, or is of another surface or reference metric.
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
            The step of an IMEX scheme. `dm.BDF` chooses its own, and takes this as its limit.

        Raises
        ------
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
            return
        if self.evaluator.handlers:
            self._finish()
        if self.warn_if_unresolved and (warning := self.timestepper.unresolved()):
            self._warn_once(f"At t = {self.sim_time:g}, {warning}")

    def _request(self, dt: float | None) -> Request:
        if dt is not None and not 0 < (dt := _number(dt, "The time step")) < np.inf:
            raise InputError(f"The time step must be a positive number, not {dt!r}: call solver.step(dt).")
        if not isinstance(self.stops, list | tuple | set | range | np.ndarray):
            raise InputError(f"solver.stops = {self.stops!r} must be a list of times, such as [0.5, 2].")
        stops = sorted(_number(stop, "Each of solver.stops") for stop in self.stops)
        stop_time = _number(self.stop_sim_time, "stop_sim_time")
        request = Request(dt, stop_time if stop_time > self.sim_time else np.inf, stops)
        self.timestepper.check(request)
        return request

    def _step(self, request: Request) -> None:
        stepper = self.timestepper
        self._take_state(request)
        stepper.follow_fields()
        self._require_well_posed()
        if self.evaluator.handlers:
            self.evaluator.start(self._clock(request.dt))
        try:
            self.dt = stepper.step(request)
            self.sim_time, self.iteration = stepper.history.times[0], self.iteration + 1
        finally:  # a failed step leaves the last good state in the fields
            stepper.show(self.sim_time, stepper.history[0])
        if self.evaluator.handlers:
            self.evaluator.write_scheduled(self._clock(), self._visit)

    def _require_well_posed(self) -> None:
        # A flow that starts from rest is all round-off until it has taken a step.
        is_at_start = len(self.timestepper.history.times) == 1
        try:
            self.plan.require_well_posed(unset=self.plan.fields if is_at_start else ())
        except EquationError as error:
            if not self._was_well_posed:
                raise
            raise EquationError(
                f"At t = {self.sim_time:g} the flow has changed its kind. {error}\nThat holds from now on. The fields "
                "have the present state: go on with a new problem and solver, and set its sim_time."
            ) from None
        self._was_well_posed |= not is_at_start

    def _take_state(self, request: Request) -> None:
        """Start afresh on the first step, and whenever the script has changed the fields or the time."""
        stepper, x = self.timestepper, self.unknowns.get()
        same_time = stepper.history.times[:1] == [self.sim_time]
        if not same_time:
            self._held_constant.remember()
        elif self._held_constant.changed():
            a = self._held_constant.fields[0]
            raise InputError(
                f"The script has changed {' or '.join(map(str, self._held_constant.fields))}, which stands inside "
                f"dt(...) and whose rate of change is not known. Write {a}*dt(u) if that is what you mean. Otherwise "
                f"make {a} an expression in t, or make the whole product the unknown."
            )
        if same_time and self.space.everywhere(x == stepper.history[0]):
            return
        self.unknowns.require_symmetric()
        self.discrete.set_auxiliaries()
        x = self.unknowns.get()
        self.unknowns.require_valid(
            x, f"at t = {self.sim_time:.6g}", "Mend the initial data; if it has noise, add less."
        )
        loaded = self._loaded is not None and self.space.everywhere(x == self._loaded)
        self._loaded = None
        try:
            self._time["g"] = self.sim_time
            stepper.restart(self.sim_time, x, request, loaded)
            x = np.where(self.space.select(stepper.evolves), x, stepper.history[0])
        except BaseException:
            stepper.history.times.clear()
            raise
        finally:  # the first write has the script's own data, and constrained unknowns that fit them
            stepper.show(self.sim_time, x)

    @contextlib.contextmanager
    def _visit(self, t: float) -> Iterator[None]:
        """Put the interpolated state at a time within the last step into the fields, for a while."""
        stepper = self.timestepper
        try:
            stepper.show(t, stepper.interpolate(t))
            yield
        finally:
            stepper.show(self.sim_time, stepper.history[0])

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
        self._time["g"] = self.sim_time
        with guard.busy():
            self.evaluator.write(self._clock(None if dt is None else _number(dt, "dt")), handlers)

    def evolve(self, timestep_function: Callable[[], float] | float | None = None, log_cadence: int = 100) -> None:
        """Step until a stopping rule holds. Collective.

        Parameters
        ----------
        timestep_function : callable or float, optional
            The step, or a function that gives it. `dm.BDF` needs none.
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
        guard.release()  # the usual end of a loop, however it was left
        logger.info(f"Final iteration: {self.iteration}")
        logger.info(f"Final sim time: {self.sim_time}")
        logger.info(f"Operator applications: {self.operator_applications}")
        logger.info(f"Factorisations: {self.timestepper.system.factorisations}")
        logger.info(f"Wall time: {self.wall_time:{format}} sec")
