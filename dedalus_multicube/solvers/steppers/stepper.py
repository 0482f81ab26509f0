"""All that a solver knows of its stepper, and what steppers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...kernels.derivatives import depends
from ...kernels.graph import Node
from ...linear.methods import Method
from ...symbolic.fields import Field, fields_in
from ..discrete import DiscreteProblem, Point
from ..watch import Watch
from .consistency import EulerStep
from .history import History

# The round-off of a sum of steps leaves a sliver before the end of a run. It is far shorter than both of these:
SLIVER_OF_STEP = 1e-5  # the step before it,
SLIVER_OF_TIME = 1e-9  # and the time.


@dataclass(frozen=True)
class Request:
    """What the script asks of the next step."""

    dt: float | None
    stop_time: float  # infinite if there is none ahead
    stops: Sequence[float]  # in ascending order
    max_stalled_steps: float


class Stepper(ABC):
    """Advances a vector in time, and never touches the script's unknowns. All methods are collective.

    The solver calls `restart` before the first step, and whenever the script has changed the state. For each step it
    then calls `prepare` and `step`. `matsolver` and `tolerance` are the script's, and are for the subclass to use.

    Attributes
    ----------
    explicit_right : bool
        Whether the class treats the right sides explicitly.
    present : Point
        The newest state.
    history : History
        The last few states since the start, the present one among them.
    system : Method
        It inverts the matrices of the implicit terms.
    evolves : ndarray
        For each unknown, whether its dt(...) appears. The others are *constrained*, and follow from these.
    is_auxiliary : ndarray
        For each unknown, whether it is a hidden one.
    parameters : list of Field
        The known fields. A change that the script makes to one between steps is a *switch*.
    switches : int
        How often the run has gone on with new data: at a start, after a switch, or after a jump of the forcing.
    has_constraints : bool
        Whether the script's data may have to be made consistent at a start.
    """

    explicit_right: ClassVar[bool] = False
    present: Point
    history: History
    system: Method

    def __init__(self, problem: DiscreteProblem, matsolver: str, tolerance: float | None):
        assert problem.time is not None
        self.problem, self.time, self.unknowns, self.space = problem, problem.time, problem.unknowns, problem.space
        rates = [set(field.time_derivative.leaves) for field in self.unknowns.fields]
        self.evolves = np.array([depends(problem.residual, leaves) for leaves in rates])
        self.is_auxiliary = np.array([field in problem.plan.auxiliaries for field in self.unknowns.fields])
        equation_has_rate = [depends(equation.nodes, set().union(*rates)) for equation in problem.plan.equations]
        # Hidden unknowns are consistent already, since the solver has computed them from their definitions.
        is_free = (self.evolves & equation_has_rate) | self.is_auxiliary
        self.has_constraints = bool(self.space.taus) or not is_free.all()

        self.parameters = self._known_in(problem.residual)
        constraints = [row for row in problem.residual if not depends([row], set().union(*rates))]
        self.switches, self._last_step = 0, 0.0
        self._parameters = Watch(self.parameters)
        self._parameters_of_constraints = Watch([] if self.evolves.all() else self._known_in(constraints))

    def _known_in(self, rows: Sequence[Node]) -> list[Field]:
        fields = (field for field in fields_in(rows) if field.time_derivative_of is None)
        return [field for field in fields if field is not self.time and field not in self.unknowns.fields]

    @property
    @abstractmethod
    def applications(self) -> int:
        """How often the equations or their linearisation have been evaluated."""

    @abstractmethod
    def check(self, request: Request) -> None:
        """Raise InputError if this stepper cannot do what is asked."""

    @abstractmethod
    def restart(self, start: Point, request: Request, is_loaded: bool) -> None:
        """Forget the past, and make the start consistent. `is_loaded` says that it comes whole from a checkpoint."""

    @abstractmethod
    def prepare(self, request: Request) -> None:
        """Freeze the upwind fluxes and the kinds of the conditions at the present state, for the next step."""

    @abstractmethod
    def step(self, request: Request) -> float:
        """Advance the present state, and return the length of the step."""

    @abstractmethod
    def interpolate(self, t: float) -> np.ndarray:
        """Return the state at a time within the last step."""

    @abstractmethod
    def slack(self, t: float, dt: float) -> float:
        """Return how far short of the stop time a run may end, because of round-off."""

    def parameters_before_switch(self) -> dict[Field, Field]:
        """Return a copy of each known field as it was before the last switch."""
        return self._parameters.earlier()

    def _remember_parameters(self) -> None:
        self.switches += 1
        self._parameters.remember()
        self._parameters_of_constraints.remember()

    def _shortest_step(self, t: float) -> float:
        """Return the length below which a step from t is a *sliver*, whose own equations would give only round-off.

        A pressure, for one, has the round-off of the velocity divided by the step.
        """
        of_round_off = min(SLIVER_OF_STEP * self._last_step, SLIVER_OF_TIME * abs(t))
        return max(of_round_off, self.problem.plan.shortest_step)

    def _typical_step(self, t: float, dt: float) -> float:
        """Return dt, unless that is a sliver and says nothing of the steps that a run from t will take."""
        return dt if dt >= self._shortest_step(t) else self._shortest_step(t) / SLIVER_OF_STEP

    def _after_sliver(self, dt: float, h: float, euler: EulerStep) -> Point:
        """Return the point at dt along a longer Euler step h. It is too near the last state to join the history."""
        x, t = self.present.x, self.present.t
        return Point(x + dt / h * (euler(t + h, x) - x), t + dt)

    def _record(self, point: Point, is_start: bool = False) -> None:
        """Make a point the present one."""
        if is_start:
            self.history.clear()
        self.history.push(point.t, point.x)
        self.present = point
