"""Watch a run in time for the signs of `signs` and `solvability`, at a small share of its cost.

A run has *lost* its resolution when a sign that was good turns bad. One that is bad from the start or from a switch, as
for initial noise or a sudden heating, is given time for as long as it keeps falling.

A bad sign is an *instability* if the last Legendre coefficients grow exponentially and by themselves. A front that
steepens feeds them from the degrees below, and a rough source feeds them directly. A larger N helps with those two, but
makes an instability faster. In nonlinear equations a front that has reached the grid may blow up there, so an
instability is claimed only if the last coefficients have risen from a low level without the degrees below leading them.
"""

from collections import defaultdict, deque
from collections.abc import Mapping
from enum import Enum
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..kernels.derivatives import depends, linearise
from ..linear.inverse import Inverse, Solution
from ..linear.scaling import Scaling
from ..symbolic.fields import Field
from . import round_off
from .checks import UNRESOLVED
from .discrete import Point
from .sign_messages import locate, one_to_report, unresolved
from .signs import FLOOR, Kind, Sign, Signs
from .singularities import PointSources
from .solvability import Gauges, resonance, source_sizes
from .steppers.stepper import Stepper

# These count applications of the equations. A look at the unknowns costs about one, and one at the fluxes about 30.
BETWEEN_LOOKS, BETWEEN_FULL_LOOKS = 64, 2048
ADVANCED_LOOKS = 2  # Switches may bring so many full looks forward. Later ones are put off to pay for them.
PATIENCE, SMOOTHER = 8, 0.99  # Within so many looks, the sign of rough data must fall to this share of itself.
# After a start or a switch, an adaptive stepper has found its pace once its step no longer doubles within three looks.
STEP_GROWTH, SETTLING_LOOKS = 2, 3
KEPT_LOOKS = 1024  # So many show the growth of any instability that is fast enough to matter.

GROWTH = 30  # Growth by this factor tells an exponential from a power of the time.
HIGHEST_POWER = 2.2  # A start from rest grows as t or t². An exponential that has grown so much is steeper than this.
FORCED = 0.5  # A source that has this share of an equation's last coefficients is the cause of their growth.
PILED_UP = 0.5  # In a spectrum that is filled from below, the last two degrees are below this share of earlier ones.
WELL_RESOLVED = UNRESOLVED / GROWTH  # A cascade that has filled the spectrum no further is still far from the grid.


class _Look(NamedTuple):
    """What is kept of a sign."""

    t: float
    defect: float
    size: float


class _Growth(Enum):
    """How a bad sign has come about."""

    BENIGN = "slowly, from the degrees below, or from a source"
    DOUBTFUL = "exponentially, but no further than the boundary values have changed, so the next look must tell"
    AMBIGUOUS = "exponentially, but perhaps only because a nonlinear cascade has reached the grid"
    UNSTABLE = "exponentially, and by itself"


class _StepMatrix:
    """The matrix M/dt + L of an implicit Euler step. It is inverted only to judge a constant that may be a gauge."""

    def __init__(self, stepper: Stepper, dt: float):
        self._stepper, self._alpha = stepper, 1 / dt
        self.apply = partial(stepper.system.pencil.apply, self._alpha, 1)

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(self._stepper.space, self.apply)

    @cached_property
    def _inverse(self) -> Inverse:
        return self._stepper.system.invert(self._alpha, 1)

    def solve(self, b: np.ndarray) -> Solution:
        return self._inverse.solve(b)


class Monitor:
    """Looks at the present state of a stepper now and then. All methods but `is_due` are collective."""

    def __init__(self, stepper: Stepper):
        self._stepper, self._problem = stepper, stepper.problem
        self._signs = Signs(self._problem)
        self._sources = PointSources(self._problem)
        self._gauges = Gauges(self._problem, self._signs)
        self._looks: dict[tuple[Kind, int], deque[_Look]] = defaultdict(lambda: deque(maxlen=KEPT_LOOKS))
        self._were_good: set[tuple[Kind, int]] = set()
        self._rough: dict[tuple[Kind, int], deque[float]] = defaultdict(lambda: deque(maxlen=PATIENCE))
        self._without_cascade: set[int] = set()  # unknowns that were well resolved, and not filled from below since
        self._steps: deque[float] = deque(maxlen=SETTLING_LOOKS)  # at the last looks since a start or a switch
        self._switches = 0  # the stepper's count of them, when it was last noticed
        self._floors = self._problem.unknowns.stated.copy()
        self._between_parts = np.zeros((len(self._floors), len(self._floors)))  # as of the last floors
        self._longest_step = 0.0
        self._latest = np.inf  # the time of the last look
        self._around_switch: tuple[float, float] | None = None  # times before and after one since the last look
        self._last_switch = -np.inf  # in applications, as the next two are
        self._next_look = self._next_full_look = 0
        self._has_looked = self._has_switched = False
        self._first_loss: str | None = None  # a warning that waits while its cause is in doubt

    def restart(self) -> None:
        """Take note of a start. It begins a new run only if the time has gone back, and not if only fields change."""
        start, self._switches = self._stepper.present, self._stepper.switches
        if start.t >= self._latest:
            self._switch()
            return
        self._allow_rough_data()
        self._floors, self._first_loss = self._problem.unknowns.stated.copy(), None
        self._next_full_look = self._stepper.applications + BETWEEN_FULL_LOOKS
        with np.errstate(all="ignore"):
            signs = self._signs.of_variations(start.x)
        self._record([sign for sign in signs if self._stepper.evolves[sign.number]], start.t, counts=True)

    def notice_switch(self, dt: float) -> None:
        """Take note if the last step, of length dt, has begun at a switch or at a jump of the data in time."""
        if self._stepper.switches > self._switches:
            self._switches, t = self._stepper.switches, self._stepper.present.t
            self._around_switch = t - 2 * dt, t  # The step's own start may lie just behind a jump.
            self._switch()

    def _switch(self) -> None:
        """Treat the data as new, and bring the next full look forward if that can be afforded."""
        applications = self._stepper.applications
        # A script that keeps switching would otherwise be given time for ever.
        if applications - self._last_switch >= PATIENCE * BETWEEN_LOOKS:
            self._allow_rough_data()
        self._last_switch = applications
        if not self._has_switched and self._next_full_look - applications <= ADVANCED_LOOKS * BETWEEN_FULL_LOOKS:
            self._next_look, self._has_switched = applications, True

    def _allow_rough_data(self) -> None:
        """Forget how the signs have fared so far."""
        for record in self._looks, self._were_good, self._rough, self._without_cascade, self._steps:
            record.clear()

    def is_due(self) -> bool:
        """Return whether the run has done enough work since the last look. All ranks count alike."""
        return self._stepper.applications >= self._next_look

    def check_gauges(self) -> None:
        """Begin a look, and warn if a gauge has absorbed a mean."""
        times = self._stepper.history.times
        self._next_look = self._stepper.applications + BETWEEN_LOOKS
        if len(times) > 1:
            self._steps.append(times[0] - times[1])
            self._longest_step = max(self._longest_step, self._steps[-1])
        if self._longest_step:
            with np.errstate(all="ignore"):
                self._gauges.warn_if_incompatible(self._stepper.present, self._matrix())

    def warning(self, is_final: bool) -> str | None:
        """Return a warning about the run so far, if it deserves one. A final state is given no more time."""
        if not self._longest_step:
            return None
        with np.errstate(all="ignore"):  # An instability may be about to overflow.
            return self._look(self._stepper.present, is_final)

    def _matrix(self) -> _StepMatrix:
        return _StepMatrix(self._stepper, self._longest_step)

    def _look(self, point: Point, is_final: bool) -> str | None:
        measured, is_first, self._has_looked = self._signs.of_variations(point.x), not self._has_looked, True
        applications = self._stepper.applications
        if is_due := self._has_switched or applications >= self._next_full_look:
            self._next_full_look = max(self._next_full_look, applications) + BETWEEN_FULL_LOOKS
            self._has_switched = False
        is_full = is_due or is_final
        if is_full and self._signs.may_hide_more(measured):
            measured += self._signs.of_equations(point)
        bad = self._above_floors([sign for sign in measured if sign.is_bad], measured, point)
        if bad and self._switch_explains(measured):  # They then have the time that earlier switches have left them.
            self._looks.clear()
            self._were_good.clear()
        self._around_switch = None
        growths = {sign.key: self._growth(sign, point.t) for sign in bad}
        if bad:  # Beside a point source, only an instability is worth a warning.
            pairs = zip(bad, self._sources.elsewhere(bad))
            bad = [sign if growths[sign.key] is _Growth.UNSTABLE else elsewhere for sign, elsewhere in pairs]
            bad = [sign for sign in bad if sign.is_bad]
        for key in self._followers(bad):
            self._were_good.discard(key)
            self._rough.pop(key, None)
        # The arrival of a front from another part is faster than any power of the time, but the data explain it.
        explained = _Growth.BENIGN, _Growth.DOUBTFUL
        bad = [sign for sign in bad if is_final or self._has_had_time(sign) or growths[sign.key] not in explained]
        if bad:  # The floors cost more than the signs, so they are renewed only before a warning.
            scaling = self._matrix().scaling
            self._floors = np.fmax(self._floors, self._signs.floors(point, scaling))
            self._between_parts = scaling.drive_between_parts()
            bad = self._above_floors(bad, measured, point)
        has_settled = len(self._steps) == SETTLING_LOOKS and self._steps[-1] < STEP_GROWTH * self._steps[0]
        self._record(measured, point.t, counts=has_settled)

        when = f"At t = {point.t:g}, "
        if unstable := [sign for sign in bad if growths[sign.key] is _Growth.UNSTABLE]:
            return when + self._instability(one_to_report(self._problem, unstable))
        if bad and not self._first_loss:
            lost = one_to_report(self._problem, bad)
            self._first_loss = when + self._loss(lost, growths[lost.key])
        if not is_final and any(growths[sign.key] is _Growth.DOUBTFUL for sign in bad):
            return None
        warning, self._first_loss = self._first_loss, None
        if not warning and (is_full or is_first) and (of_resonance := self._resonance(point)):
            return when + of_resonance
        return warning

    def _above_floors(self, signs: list[Sign], measured: list[Sign], point: Point) -> list[Sign]:
        """Return those of the signs that are still bad with the present floors, and beside the `measured` ones.

        The errors of a field cross into the next part ahead of it. They are judged by its size, as within one part.
        """
        sizes = np.zeros_like(self._floors)
        for sign in measured:
            if sign.kind is Kind.UNKNOWN:
                sizes[sign.number] = sign.size
        beyond = (self._between_parts * sizes).max(axis=1)
        floors = np.fmax(self._floors, np.where(beyond > sizes, beyond, 0))
        return [sign for sign in self._signs.above_floors(signs, point, floors) if sign.is_bad]

    def _record(self, signs: list[Sign], t: float, counts: bool) -> None:
        """Keep the signs of a look. Only one that `counts` can end the time that rough data are given."""
        self._latest = t
        for sign in signs:
            self._looks[sign.key].append(_Look(t, sign.defect, sign.size))
            if counts and sign.is_bad:
                self._rough[sign.key].append(sign.value)
            if sign.kind is Kind.UNKNOWN:
                self._watch_for_cascade(sign)
            if sign.size == 0 or sign.is_bad:
                continue
            if counts:
                self._were_good.add(sign.key)
            if sign.kind is Kind.UNKNOWN:  # What is left after a long decay need not be smooth.
                self._floors[sign.number] = max(self._floors[sign.number], FLOOR * sign.size)

    def _watch_for_cascade(self, sign: Sign) -> None:
        """Note whether an unknown's spectrum is filling from below. What does so within one step is no cascade."""
        if sign.value <= WELL_RESOLVED:
            self._without_cascade.add(sign.number)
        elif (
            sign.number in self._without_cascade
            and self._is_filled_from_below(sign)
            and sign.defect < GROWTH * self._before_last_step(sign).defect
        ):
            self._without_cascade.remove(sign.number)

    def _has_had_time(self, sign: Sign) -> bool:
        """Return whether a bad sign has been good before, or has stopped falling."""
        values = self._rough[sign.key]
        return sign.key in self._were_good or (len(values) == PATIENCE and sign.value > SMOOTHER * values[0])

    def _is_smoothing(self, sign: Sign) -> bool:
        """Return whether a bad sign is that of an evolving unknown which is still given time."""
        return sign.kind is Kind.UNKNOWN and self._stepper.evolves[sign.number] and not self._has_had_time(sign)

    def _followers(self, bad: list[Sign]) -> list[tuple[Kind, int]]:
        """Return the keys of the signs that have time for as long as another has, since they may only show its error.

        They are those of the constrained unknowns, and any in other parts whose own time has not run out.
        """
        if not (smoothing := list(filter(self._is_smoothing, bad))):
            return []
        blocks, leader = self._problem.space.blocks, min(smoothing, key=lambda sign: sign.value)
        beyond = [sign for sign in bad if blocks[sign.number].part != blocks[leader.number].part]
        constrained = [(Kind.UNKNOWN, number) for number in np.flatnonzero(~self._stepper.evolves).tolist()]
        return constrained + [sign.key for sign in beyond if not self._has_had_time(sign)]

    def _is_filled_from_below(self, sign: Sign) -> bool:
        """Return whether an unknown's last two degrees lag behind the rest of the upper half."""
        grid = self._problem.space.grid
        lowest = min(grid.N // 2, grid.N - 4)  # At least two degrees count, so that both parities do.
        highest = grid.degrees.max(axis=0)
        earlier = np.abs(sign.pattern[..., (lowest <= highest) & (highest < grid.N - 2)])
        return sign.defect <= PILED_UP * self._problem.space.largest(earlier)

    def _growth(self, sign: Sign, t: float) -> _Growth:
        """Judge whether the last coefficients of an unknown have grown exponentially, and by themselves."""
        looks = [look for look in self._looks.get(sign.key, ()) if look.t < t]
        small = [look for look in looks if GROWTH * look.defect <= sign.defect]
        if sign.kind is not Kind.UNKNOWN or not small:
            return _Growth.BENIGN
        then = small[-1]
        # If it has all happened since the last look, the last step must show how it goes on.
        recently = self._before_last_step(sign) if then is looks[-1] else looks[-1]
        if not (then.t < recently.t < t and recently.defect > 0):
            return _Growth.BENIGN
        is_a_power = sign.defect / recently.defect <= ((t - then.t) / (recently.t - then.t)) ** HIGHEST_POWER
        is_fed_from_below = sign.defect <= (then.size or np.inf) and self._is_filled_from_below(sign)
        if is_a_power or is_fed_from_below or self._is_forced():
            return _Growth.BENIGN
        if sign.defect <= self._driven_by_change(np.zeros_like(self._stepper.present.x), then.t, t)[sign.number]:
            return _Growth.DOUBTFUL
        return _Growth.UNSTABLE if self._is_linear or sign.number in self._without_cascade else _Growth.AMBIGUOUS

    @cached_property
    def _is_linear(self) -> bool:
        unknowns = self._problem.unknowns
        increments = unknowns.increments | unknowns.rate_increments
        return not depends(linearise(self._problem.residual, increments), increments)

    def _switch_explains(self, signs: list[Sign]) -> bool:
        """Return whether a switch since the last look was large enough to leave an unknown unresolved by itself."""
        if self._around_switch is None:
            return False
        stepper = self._stepper
        driven = self._driven_by_change(stepper.present.x, *self._around_switch, stepper.parameters_before_switch())
        return any(driven[sign.number] > UNRESOLVED * sign.size for sign in signs if sign.kind is Kind.UNKNOWN)

    def _driven_by_change(
        self, x: np.ndarray, then: float, t: float, parameters_then: Mapping[Field, Field] | None = None
    ) -> np.ndarray:
        """Return the Legendre coefficients that the data's change between two times could give each unknown of x."""
        problem, space = self._problem, self._problem.space
        before = [np.copy(values) for values in problem.values_at(Point(x, then), problem.residual, parameters_then)]
        after = problem.values_at(Point(x, t), problem.residual)
        change = round_off.cell_sizes(space, [a - b for a, b in zip(after, before)])
        return self._signs.coefficient_of_one * round_off.driven_by(self._matrix().scaling, change)

    def _before_last_step(self, sign: Sign) -> _Look:
        """Return the sign of the same unknown one step ago, or at the start if there has been no step since."""
        history = self._stepper.history
        age = min(1, len(history.times) - 1)
        (before,) = (each for each in self._signs.of_variations(history[age]) if each.number == sign.number)
        return _Look(history.times[age], before.defect, before.size)

    def _is_forced(self) -> bool:
        """Return whether the source of some equation makes up much of its last coefficients, as a rough pulse does."""
        x, t = self._stepper.present.x, self._stepper.present.t
        of_sources, of_all = (self._roughness_of_equations(Point(state, t)) for state in (np.zeros_like(x), x))
        if (terms := self._sources.terms(Point(x, t))) is not None:  # Their strengths may depend on the unknowns.
            of_sources = np.fmax(of_sources, self._problem.unknowns.legendre_sizes(terms[:, None])[0][:, 0])
        return bool(np.any((of_sources > FORCED * of_all)[self._stepper.evolves[: len(of_all)]]))

    def _roughness_of_equations(self, point: Point) -> np.ndarray:
        """Return the largest of the last Legendre coefficients of each equation, without its time derivatives."""
        problem, space = self._problem, self._problem.space
        rows = np.zeros(space.size)
        for row, values in zip(space.volumes(rows), problem.values_at(point, problem.residual[: space.rows])):
            row[...] = np.nan_to_num(values, posinf=0, neginf=0)
        return problem.unknowns.legendre_sizes(rows[:, None])[0][:, 0]

    def _resonance(self, point: Point) -> str | None:
        """Return a warning if the steady equations among those of the run are at a resonance."""
        space, is_steady = self._problem.space, self._is_steady
        signs = self._signs.of_unknowns(point.x) if is_steady.any() else []
        errors = [sign.value for sign in signs if is_steady[sign.number]]
        if not errors or max(errors) > UNRESOLVED:
            return None
        theirs, matrix = space.spread(is_steady[space.unknown_of_cell]), self._matrix()
        x = theirs * point.x
        sources = source_sizes(space, theirs * matrix.apply(x))
        return resonance(self._problem, Point(x, point.t), matrix, sources, max(errors))

    @cached_property
    def _is_steady(self) -> np.ndarray:
        """For each unknown, whether it is a constant or solves a steady equation of its own. A pressure does not."""
        plan = self._problem.plan
        has_own = [u.uniform or depends(each.nodes, set(u.leaves)) for u, each in zip(plan.fields, plan.equations)]
        return ~self._stepper.evolves & has_own

    # Messages

    def _loss(self, sign: Sign, growth: _Growth) -> str:
        message = unresolved(self._problem, sign)
        if any(sign.number in wave.unknowns for wave in self._problem.plan.system.waves):
            message += " No N resolves a shock, or a filament that thins without end: those need more dissipation."
        if growth is _Growth.AMBIGUOUS:
            message += f" If more points make it worse, the run is unstable. {self._cure_of_instability()}"
        return message

    def _instability(self, sign: Sign) -> str:
        problem = self._problem
        return (
            f"{problem.unknowns.fields[sign.number].whole} grows exponentially at the scale of the grid, "
            f"{locate(problem.space.grid, sign)}. That is an instability, which more points would not cure. "
            f"{self._cure_of_instability()}"
        )

    def _cure_of_instability(self) -> str:
        cure = "Check the signs of the highest derivatives and the conditions, or add dissipation."
        if self._stepper.explicit_right:
            cure = (
                "Take a shorter time step, or make the stiff terms implicit by moving them to the left side. If it "
                "then grows as fast, check the signs of the highest derivatives, or add dissipation."
            )
        if self._problem.space.domain.dealias == 1 and not self._is_linear:
            cure += " Nonlinear terms may need dealiasing, by dm.Domain(..., dealias=3/2)."
        return cure
