"""The solver for initial-value problems: the clock, the stopping rules and the output around a stepper."""

import contextlib
import logging
import math
import signal
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..errors import EquationError, InputError
from ..kernels.derivatives import depends
from ..output.evaluator import Clock
from ..output.reader import shared_sets
from ..output.restart import load_fields
from ..output.sets import locate
from ..output.signals import guard
from .base import Solver
from .steppers.bdf import BDF

logger = logging.getLogger(__name__)


class InitialValueSolver(Solver):
    def __init__(self, problem: Any, make_stepper: Callable[[Any], Any]):
        self._started = time.monotonic()
        super().__init__(problem)
        if not depends(self.residual, set(self.unknowns.rates)):
            raise EquationError(f"None of {self.quoted} has a dt(...) of an unknown.\nUse dm.LBVP or dm.NLBVP.")
        self.timestepper = make_stepper(self)
        self.sim_time, self.iteration, self.dt = float(problem.time), 0, 0.0
        self.stop_sim_time = self.stop_wall_time = self.stop_iteration = np.inf
        self.interrupted: int | None = None  # the signal that ended the loop

    @property
    def wall_time(self) -> float:
        """Seconds since the solver was built, on this rank."""
        return time.monotonic() - self._started

    @property
    def operator_applications(self) -> int:
        """How often the equations or their linearisation have been evaluated."""
        return self.timestepper.applications

    def _clock(self) -> Clock:
        """Collective: all ranks must agree on the time."""
        return Clock(self.iteration, self.sim_time, self.dt, self.domain.comm.bcast(self.wall_time))

    @property
    def proceed(self) -> bool:
        """Whether to take another step. When not, the final state has been written. Collective."""
        if not self.evaluator.handlers:
            return not self._stopped()
        with guard.busy():
            guard.hold()
            self.interrupted = guard.collect(self.domain.comm) or self.interrupted
            if not self._stopped():
                return True
            self.evaluator.finish(self._clock())
            self.interrupted = guard.collect(self.domain.comm) or self.interrupted
            guard.release()
        return False

    def _stopped(self) -> bool:
        # A sum of steps has round-off, and so has a restart at a multiple of sim_dt.
        slack = 4 * math.ulp(self.sim_time) if isinstance(self.timestepper, BDF) else 1e-6 * self.dt
        if self.interrupted:
            logger.warning(f"Stopped by {signal.Signals(self.interrupted).name} at t = {self.sim_time:g}.")
        elif self.sim_time >= self.stop_sim_time - slack:
            logger.info("Simulation stop time reached.")
        elif self.iteration >= self.stop_iteration:
            logger.info("Stop iteration reached.")
        elif self.stop_wall_time < np.inf and self._clock().wall_time >= self.stop_wall_time:
            logger.warning(f"Wall stop time reached at t = {self.sim_time:g}.")
        else:
            return False
        self.problem.time["g"] = self.sim_time
        return True

    def load_state(self, path: Any, index: int = -1, allow_missing: bool = False) -> tuple[int, float]:
        """Go on from a write of a set file or an output folder. Returns its write number and time step."""
        file, index = locate(shared_sets(path, self.domain.comm), index)
        load_fields(self.state, file, index, allow_missing)
        clock, write = file.clock(index), int(file.scales["write_number"][index])
        self.sim_time, self.iteration, self.dt = clock.sim_time, clock.iteration, clock.timestep
        self.problem.time["g"] = self.sim_time
        self.evaluator.restarted_from(file.path)
        logger.info(f"Loaded write {write} of {file.path}: iteration {self.iteration}, t = {self.sim_time:g}")
        return write, self.dt

    def step(self, dt: float | None = None) -> None:
        """Advance by `dt`. BDF chooses its own step, and takes `dt`, if given, as its limit."""
        with guard.busy():
            self._step(dt)

    def _step(self, dt: Any) -> None:
        stepper, adaptive = self.timestepper, isinstance(self.timestepper, BDF)
        if not (adaptive if dt is None else 0 < dt < np.inf):
            raise InputError(f"The time step must be a positive number, not {dt!r}: call solver.step(dt).")
        self._take_state()
        if self.evaluator.handlers:
            self.evaluator.start(self._clock())
        before = self.sim_time
        try:
            if adaptive:
                stop = self.stop_sim_time if self.stop_sim_time > before else np.inf
                t, x = stepper.step(stop if dt is None else min(stop, before + dt), stop)
            else:
                t, x = before + dt, stepper.step(dt)
                self.unknowns.require_valid(
                    x, f"at t = {t:.6g}", "Take a shorter time step, or make the stiff terms implicit."
                )
            stepper.history.push(t, x)
            self.sim_time, self.dt, self.iteration = t, t - before if adaptive else dt, self.iteration + 1
        finally:  # a failed step leaves the last good state in the fields
            self._show(self.sim_time, stepper.history[0])
        if self.evaluator.handlers:
            self.evaluator.write_scheduled(self._clock(), self._visit)

    def _take_state(self) -> None:
        """Start afresh on the first step, and whenever the script has changed the fields or the time."""
        history, x = self.timestepper.history, self.unknowns.get()
        same = history.times[:1] == [self.sim_time] and not self.domain.comm.allreduce(
            not np.array_equal(x, history[0])
        )
        if not same:
            self.unknowns.require_symmetric()
            self.unknowns.require_valid(
                x, f"at t = {self.sim_time:.6g}", "Mend the initial data; if it has noise, add less."
            )
            history.restart(self.sim_time, x)
            self.timestepper.restart()
            self.problem.time["g"] = self.sim_time

    def _show(self, t: float, x: np.ndarray) -> None:
        self.unknowns.set(x)
        self.problem.time["g"] = t

    @contextlib.contextmanager
    def _visit(self, t: float) -> Iterator[None]:
        """Put the interpolated state at a time within the last step into the fields, for a while."""
        self._show(t, self.timestepper.interpolate(t))
        try:
            yield
        finally:
            self._show(self.sim_time, self.timestepper.history[0])

    def evaluate_handlers(self) -> None:
        """Write every handler's tasks now."""
        self.problem.time["g"] = self.sim_time
        with guard.busy():
            self.evaluator.write(self._clock())

    def evolve(self, timestep_function: Callable[[], float] | float | None = None, log_cadence: int = 100) -> None:
        """Step until a stopping rule holds. The step is a number, a function, or None for BDF."""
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
        """Never communicates, so it is safe in a `finally` that only one rank reaches."""
        guard.release()  # the usual end of a loop, however it was left
        logger.info(f"Final iteration: {self.iteration}")
        logger.info(f"Final sim time: {self.sim_time}")
        logger.info(f"Operator applications: {self.operator_applications}")
        logger.info(f"Factorisations: {self.timestepper.system.factorisations}")
        logger.info(f"Wall time: {self.wall_time:{format}} sec")
