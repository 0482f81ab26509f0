"""Dedalus's IMEX schemes for M ∂ₜX + L X = F, with their own coefficients and this package's operators.

The left sides are implicit, and the right sides explicit. The multistep schemes are those of Wang and Ruuth
(J. Comput. Math. 26, 2008), and most of the Runge–Kutta ones those of Ascher, Ruuth and Spiteri (Appl. Numer. Math. 25,
1997). Each solve is for an increment of X, so its round-off is relative to the change and not to the state.
"""

from abc import abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np
from dedalus.core.timesteppers import RK222, RK443, MultistepIMEX, RungeKuttaIMEX

from ...errors import EquationError, InputError
from ...kernels import graph
from ...kernels.derivatives import depends, linearise
from ...kernels.graph import ZERO, Place
from ...linear.methods import method_for
from ...linear.operators import Evaluation, Operator
from ...linear.pencil import Pencil
from ...scheme.equations import quoting, require_linear
from ...symbolic.fields import Field, fields_in
from ..discrete import DiscreteProblem, Point
from ..watch import Watch
from .consistency import EulerStep, consistent_state
from .history import History
from .stepper import Request, Stepper
from .trust import TrustingSolver

EXPECTED_SOLVES = 200  # A matrix is likely to serve this many solves before the step changes.
INTERPOLATED_STATES = 5  # Their polynomial is as accurate as the schemes of the fourth order.
SUBSTEPS = 3  # They give the four states that a scheme of the third order needs to interpolate.
RATIO_DIGITS = 14  # Steps that agree to this many digits differ only by round-off, and share a matrix.

# These are shares of the time step.
CONSISTENCY_STEP = 1e-5  # For a consistent start, this balances the error of Euler's method against round-off.
STOP_SLACK = 1e-6  # A sum of many steps has round-off, and so has a restart at a multiple of sim_dt.


class IMEX(Stepper):
    """What the multistep and the Runge–Kutta schemes share. One step uses the given number of different `matrices`."""

    explicit_right = True

    def __init__(self, problem: DiscreteProblem, matsolver: str, tolerance: float | None, matrices: int):
        if tolerance is not None:
            raise InputError("IMEX schemes have no tolerance: their accuracy is set by the time step. Use dm.BDF.")
        super().__init__(problem, matsolver, tolerance)
        self._require_linear_left_sides()
        space, unknowns, plan = self.space, self.unknowns, problem.plan

        # The terms on the faces are implicit as far as the left sides call for them, and the rest is explicit.
        implicit, nothing = plan.with_face_terms(plan.left, implicit=True), [ZERO] * len(plan.left)
        on_faces, implicit_on_faces = plan.with_face_terms(nothing), plan.with_face_terms(nothing, implicit=True)
        M = linearise(plan.left, unknowns.rate_increments)
        L = linearise(implicit, unknowns.increments)

        # Known terms on the left join F. Those of conditions stay implicit, so each stage meets them at its own time.
        known = graph.substitute(implicit, dict.fromkeys(unknowns.increments | unknowns.rate_increments, ZERO))
        given = [node if place == Place.FACE else ZERO for node, place in zip(known, space.places)]
        known = [ZERO if place == Place.FACE else node for node, place in zip(known, space.places)]
        F = [right - k - (a - b) for right, k, a, b in zip(plan.right, known, on_faces, implicit_on_faces)]

        self._given = Evaluation(space, given) if any(node is not ZERO for node in given) else None
        self.M, self.L, self._F = Operator(space, M), Operator(space, L), Evaluation(space, F, dealias=True)
        self.system = method_for(matsolver, Pencil(space, plan.left, M, L), EXPECTED_SOLVES)
        # Without L in the equations and M in the conditions, one matrix serves for steps of every length.
        self._is_explicit = all((m if place == Place.FACE else l) is ZERO for m, l, place in zip(M, L, space.places))
        self._coefficients = Watch(fields_in(M + L))
        self._solvers: dict[float, TrustingSolver] = {}  # by the ratio of L to M, with the least recently used first
        self._most_solvers = self._matrices = matrices
        self.history = History(INTERPOLATED_STATES, space.size)
        self._last_stages: type[RungeKuttaIMEX] | None = None  # the scheme of the last step, if that had stages
        self._changes: list[np.ndarray] | None = None  # of each known field, before the last step
        self._within_step: History | None = None  # the substeps of that step, once output has needed them

    def _require_linear_left_sides(self) -> None:
        """Raise EquationError unless the equations have the form M ∂ₜX + L X = F, with constant M and L."""
        derivatives = self.unknowns.time_derivatives
        increments = self.unknowns.increments | self.unknowns.rate_increments
        for equation in self.problem.plan.posed:
            with quoting(equation.text):
                fix = self._fix_for_implicit(equation.defines)
                require_linear(equation.left.flat, list(increments), fix)
                if depends(equation.right.flat, set(derivatives)):
                    raise EquationError("dt(...) is on the right side.\nMove it to the left, or use dm.BDF.")
                if equation.boundary and not depends(equation.left.flat, set(increments)):
                    raise EquationError(
                        "the left side has no unknown, and only that side is implicit.\nMove the value or the flux "
                        "that the condition gives to the left, or use dm.BDF."
                    )
                if depends(linearise(equation.left.flat, increments), set(self.time.leaves)):
                    if depends(linearise(equation.left.flat, self.unknowns.rate_increments), set(self.time.leaves)):
                        fix = "It multiplies dt(...), which must stay on the left. Use dm.BDF."
                    raise EquationError(f"a coefficient of an implicit term depends on time.\n{fix}")

    def _fix_for_implicit(self, nested: Field | None) -> str:
        """Return the advice for a term that cannot be implicit. `nested` is the hidden unknown that it defines."""
        if nested is None or self.problem.plan.boundary is None:
            return "The left side is implicit: move it to the right, or use dm.BDF."
        return (
            f"Beside a boundary, {nested} is implicit on either side of the equation, since it is differentiated "
            "again and takes a condition. Use dm.BDF."
        )

    @property
    def applications(self) -> int:
        return self.M.calls + self.L.calls + self._F.calls + self.system.pencil.operator.calls

    def check(self, request: Request) -> None:
        if request.dt is None:
            raise InputError("The time step must be a positive number, not None: call solver.step(dt).")
        if request.stops:
            raise InputError("IMEX schemes take the steps that you give, and cannot land on solver.stops. Use dm.BDF.")

    def slack(self, t: float, dt: float) -> float:
        return STOP_SLACK * dt

    # The terms of the equations

    def F(self, t: float, x: np.ndarray) -> np.ndarray:
        """Return the explicit terms."""
        return self.problem.evaluate_at(Point(x, t), self._F).copy()

    def given(self, t: float) -> np.ndarray | float:
        """Return what the known terms of the conditions add to L X at that time. They do not depend on the state."""
        if self._given is None:
            return 0.0
        return self.problem.evaluate_at(Point(self.present.x, t), self._given).copy()

    def solve(self, a: float, b: float, source: np.ndarray) -> np.ndarray:
        """Return (a M + b L)⁻¹ source."""
        ratio = 1.0 if self._is_explicit else float(f"{b / a:.{RATIO_DIGITS}g}")
        solver = self._solvers.pop(ratio, None)
        if solver is None:
            first = not self._solvers
            while len(self._solvers) >= self._most_solvers:
                del self._solvers[next(iter(self._solvers))]
            solver = TrustingSolver(self.problem, self.system, 1, ratio, trial=first)
        self._solvers[ratio] = solver
        scaled = source / a
        if self._is_explicit:
            scaled[self.space.of_taus] = source[self.space.of_taus] / b
        return solver(scaled, self.unknowns.stated)

    # Keeping the matrices up to date

    def prepare(self, request: Request) -> None:
        assert request.dt is not None
        if request.dt >= self._shortest_step(self.present.t):
            self.problem.plan.take_step(request.dt)
        self._follow(self.present)

    def _follow(self, point: Point) -> None:
        """Bring the scheme up to date, and forget the matrices if that or the script has changed them."""
        scheme_changed = any(self.problem.follow(point, in_a_run=True))
        if self._coefficients.changed() or scheme_changed:
            self._coefficients.remember()
            self._solvers.clear()
            self.M.refresh()
            self.L.refresh()

    # Starts and steps

    def restart(self, start: Point, request: Request, is_loaded: bool) -> None:
        assert request.dt is not None
        dt = self._typical_step(start.t, request.dt)
        self.problem.start_at(start, dt)
        self._follow(start)
        self.problem.require_well_posed(start, is_provisional=True)
        self.present = start
        if self.space.taus or (self.has_constraints and not is_loaded):
            x = self._consistent(start, dt)
            if is_loaded:  # A checkpoint has all but the taus.
                x = np.where(self.space.select(np.ones(self.space.unknowns, bool)), start.x, x)
            self.unknowns.require_valid(x, f"at t = {start.t:.6g}", "Check the initial data against the constraints.")
            start = Point(x, start.t)
        self._record(start, is_start=True)
        self._remember_parameters()

    def _consistent(self, start: Point, dt: float) -> np.ndarray:
        if self.history.times:  # A script that has changed the fields once may do so at every step.
            self._most_solvers = self._matrices + 1
        h = max(CONSISTENCY_STEP * dt, self.problem.plan.shortest_step)
        with np.errstate(all="ignore"):
            return consistent_state(self.space, self.evolves, start, h, self._euler(h), order=1).x

    def _euler(self, h: float) -> EulerStep:
        return lambda t, x: x + self.solve(1 / h, 1, self.F(t, x) - self.L @ x - self.given(t))

    def step(self, request: Request) -> float:
        assert request.dt is not None
        t, dt = self.present.t, request.dt
        self._last_stages = self._within_step = None
        last_changes, self._changes = self._changes, self._parameters.changes() if self._parameters.changed() else None
        if self._changes and last_changes and self._extrapolates(self._changes, last_changes):
            self._remember_parameters()
        elif self._changes:
            self._switch(self._typical_step(t, dt))
        h = self._shortest_step(t)
        is_sliver = dt < h
        with np.errstate(all="ignore"):  # A blow-up is reported below, with the name of the field.
            if is_sliver:
                new = self._after_sliver(dt, h, self._euler(h))
            else:
                new = Point(self._advance(t, self.present.x, dt), t + dt)
        fix = "Take a shorter time step, or make the stiff terms implicit."
        self.unknowns.require_valid(new.x, f"at t = {new.t:.6g}", fix)
        if is_sliver:
            self.present = new
            self._lengthen_last_step(dt)
        else:
            self._record(new)
        if t + dt > t:
            self._last_step = dt
        return dt

    def _extrapolates(self, changes: list[np.ndarray], last_changes: list[np.ndarray]) -> bool:
        """Say whether the script's changes before two successive steps count as a smooth function, not as switches."""
        return False

    def _switch(self, dt: float) -> None:
        """Go on with known fields that the script has changed. No polynomial may reach back across the kink."""
        start = self.present
        if self._parameters_of_constraints.changed():
            start = Point(self._consistent(start, dt), start.t)
        self._record(start, is_start=True)
        self._remember_parameters()
        self._forget_steps()

    def _forget_steps(self) -> None:
        """Take note that the next steps must not build on those before."""

    def _lengthen_last_step(self, sliver: float) -> None:
        """Take note that the present state has moved on by a sliver, which counts as a part of the step before."""

    def _by_stages(self, scheme: type[RungeKuttaIMEX], t: float, x: np.ndarray, dt: float) -> np.ndarray:
        """Return the last stage of M (X_i − X_0) + dt Σ_j H_ij L X_j = dt Σ_j A_ij F_j, which is the new state."""
        self._last_stages = scheme
        A, H, c = scheme.A, scheme.H, scheme.c
        stage, LX, F = x, [self.L.apply(x)], []
        given = [self.given(t + c_i * dt) for c_i in c]
        for i in range(1, scheme.stages + 1):
            F.append(self.F(t + c[i - 1] * dt, stage))
            source = sum(A[i, j] * F[j] - H[i, j] * LX[j] for j in range(i)) - H[i, i] * LX[0]
            source -= sum(H[i, j] * given[j] for j in range(i + 1))
            increment = self.solve(1 / dt, H[i, i], source)
            stage = x + increment
            if i == scheme.stages:
                break
            # An implicit stage's own equation gives its L X for the price of the far cheaper M.
            LX.append(LX[0] + (source - self.M @ increment / dt) / H[i, i] if H[i, i] else self.L.apply(stage))
        return stage

    def interpolate(self, t: float) -> np.ndarray:
        """Just after a start or a switch there are too few states, so a step by stages is taken again in substeps."""
        times = self.history.times
        if self._last_stages is None or len(times) > SUBSTEPS:
            return self.history.at(t, INTERPOLATED_STATES)
        if self._within_step is None:
            end, start = times[:2]
            dt = (end - start) / SUBSTEPS
            states, x = History(SUBSTEPS + 1, self.space.size), self.history[1].copy()
            states.push(start, x)
            for k in range(1, SUBSTEPS):
                x = self._by_stages(self._last_stages, states.times[0], x, dt)
                states.push(start + k * dt, x)
            states.push(end, self.history[0])
            self._within_step = states
        return self._within_step.at(t, SUBSTEPS + 1)

    @abstractmethod
    def _advance(self, t: float, x: np.ndarray, dt: float) -> np.ndarray:
        """Return the state at t + dt, from the state x at t."""


class _Past(NamedTuple):
    """What a multistep scheme keeps of an earlier step."""

    X: np.ndarray
    LX: np.ndarray
    F: np.ndarray


class Multistep(IMEX):
    """The schemes Σ_j a_j M X(n−j) + b_j L X(n−j) = Σ_j c_j F(n−j), where Σ_j a_j = 0 and c_0 = 0.

    After a switch, a Runge–Kutta scheme takes the steps that would reach back to it. So few may be one order lower.
    But fields that change smoothly from step to step are extrapolated, as in Dedalus.
    """

    def __init__(self, problem: DiscreteProblem, matsolver: str, tolerance: float | None, scheme: type[MultistepIMEX]):
        super().__init__(problem, matsolver, tolerance, matrices=1)
        self.scheme = scheme
        self._stand_in = RK222 if scheme.steps <= 2 else RK443

    def restart(self, start: Point, request: Request, is_loaded: bool) -> None:
        super().restart(start, request, is_loaded)
        self._past: deque[_Past] = deque(maxlen=self.scheme.steps)  # the newest first
        self._timesteps = deque([0.0] * self.scheme.steps, maxlen=self.scheme.steps)
        self._iteration = self._steps_by_stages = 0
        self._given_then = self.given(start.t)

    def _extrapolates(self, changes: list[np.ndarray], last_changes: list[np.ndarray]) -> bool:
        """A field is smooth if its second difference is below the mean of its first ones. Noise and jumps are not."""
        sums = [[np.abs(each).sum() for each in (a - b, a, b)] for a, b in zip(changes, last_changes)]
        second, first, last_first = self.space.grid.total(np.transpose(sums))
        return bool(np.all(second <= (first + last_first) / 2))

    def _forget_steps(self) -> None:
        if self.scheme.steps > 1:
            self._steps_by_stages = self.scheme.steps
            self._most_solvers = self._matrices + 1  # A script that has switched once may do so again.

    def _lengthen_last_step(self, sliver: float) -> None:
        self._timesteps[0] += sliver
        self._given_then = self.given(self.present.t)

    def _advance(self, t: float, x: np.ndarray, dt: float) -> np.ndarray:
        self._timesteps.appendleft(dt)
        a, b, c = self.scheme.compute_coefficients(self._timesteps, self._iteration)
        self._iteration += 1
        LX = self.L.apply(x)
        self._past.appendleft(_Past(x, LX + self._given_then, self.F(t, x)))
        # The next step must see the boundary values that this one has met. If it computed them again after the script
        # had changed them, Crank–Nicolson would swing about them for ever.
        self._given_then = self.given(t + dt)
        if self._steps_by_stages:
            self._steps_by_stages -= 1
            return self._by_stages(self._stand_in, t, x, dt)
        source = -b[0] * (LX + self._given_then)
        source += sum(c_j * past.F for c_j, past in zip(c[1:], self._past))
        source -= sum(b_j * past.LX for b_j, past in zip(b[1:], self._past))
        if earlier := [a_j * (past.X - x) for a_j, past in zip(a[2:], list(self._past)[1:])]:
            source -= self.M @ np.sum(earlier, axis=0)
        return x + self.solve(a[0], b[0], source)


class RungeKutta(IMEX):
    """The schemes that take every step by stages, and need no earlier state."""

    def __init__(self, problem: DiscreteProblem, matsolver: str, tolerance: float | None, scheme: type[RungeKuttaIMEX]):
        super().__init__(problem, matsolver, tolerance, matrices=len(set(np.diag(scheme.H)[1:])))
        self.scheme = scheme

    def _advance(self, t: float, x: np.ndarray, dt: float) -> np.ndarray:
        return self._by_stages(self.scheme, t, x, dt)
