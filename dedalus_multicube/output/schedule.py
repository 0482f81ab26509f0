"""When a handler writes."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from numbers import Real

from ..errors import InputError

CustomSchedule = Callable[..., object]  # takes the fields of a Clock as keywords, and says whether to write

_ULPS_AT_START = 4  # of round-off in a time before any step: a restart's, and that of a multiple of sim_dt


@dataclass(frozen=True)
class Clock:
    """The same on every rank."""

    iteration: int = 0
    sim_time: float = 0.0
    timestep: float = 0.0
    wall_time: float = 0.0

    @property
    def round_off(self) -> float:
        """How far a sum of this many steps can be from its exact value, in any unit of time."""
        return (self.iteration + _ULPS_AT_START) * math.ulp(self.sim_time)

    def same_moment(self, other: "Clock | None") -> bool:
        return (
            other is not None
            and self.iteration == other.iteration
            and abs(self.sim_time - other.sim_time) <= self.round_off
        )


def require_positive(name: str, value: object, whole: bool = False) -> float | None:
    """The value in double precision: numpy would do all arithmetic with a float32 in single. Infinity is whole."""
    if value is None:
        return None
    number = float(value) if isinstance(value, Real) else math.nan
    fractional = math.isfinite(number) and not number.is_integer()
    if not number > 0 or (whole and fractional):
        raise InputError(f"{name} = {value!r} must be a positive {'whole ' if whole else ''}number, or None.")
    return number


class Schedule:
    """The rules of one handler. `previous` is the clock up to which they have been applied."""

    def __init__(self, sim_dt: float | None, wall_dt: float | None, iter: int | None, custom: CustomSchedule | None):
        self.sim_dt = require_positive("sim_dt", sim_dt)
        self.wall_dt = require_positive("wall_dt", wall_dt)
        self.iter = require_positive("iter", iter, whole=True)
        if not (custom is None or callable(custom)):
            raise InputError(
                f"custom_schedule = {custom!r} must be a function of iteration, wall_time, sim_time and timestep."
            )
        self.custom = custom
        self.previous = Clock()

    def advance(self, clock: Clock, steady: bool) -> tuple[list[float], bool]:
        """The multiples of sim_dt since the previous clock, and whether another rule asks for a write now."""
        before, self.previous = self.previous, clock
        times = []
        if self.sim_dt is not None:
            done = math.floor((before.sim_time + before.round_off) / self.sim_dt)
            reached = math.floor((clock.sim_time + clock.round_off) / self.sim_dt)
            times = [k * self.sim_dt for k in range(done + 1, reached + 1)]
        rules = [
            _passed_a_multiple(self.wall_dt, before.wall_time, clock.wall_time),
            _passed_a_multiple(self.iter, before.iteration, clock.iteration),
        ]
        if self.custom is not None:
            keywords = {"iteration": clock.iteration} if steady else asdict(clock)
            rules.append(bool(self.custom(**keywords)))
        return times, any(rules)


def _passed_a_multiple(cadence: float | None, before: float, now: float) -> bool:
    return cadence is not None and now // cadence > before // cadence
