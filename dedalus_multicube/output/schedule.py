"""When a handler writes."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from ..errors import InputError


@dataclass(frozen=True)
class Clock:
    """The same on every rank."""

    iteration: int = 0
    sim_time: float = 0.0
    timestep: float = 0.0
    wall_time: float = 0.0

    @property
    def round_off(self) -> float:
        """How far a sum of this many steps can be from its exact value."""
        return (self.iteration + 4) * math.ulp(self.sim_time)

    def same_moment(self, other: "Clock | None") -> bool:
        return (
            other is not None
            and self.iteration == other.iteration
            and abs(self.sim_time - other.sim_time) <= self.round_off
        )


def require_positive(name: str, value: Any, whole: bool = False) -> None:
    number = float(value) if isinstance(value, Real) else math.nan
    if value is None or (number > 0 and not (whole and number % 1 > 0)):
        return
    raise InputError(f"{name} = {value!r} must be a positive {'whole ' if whole else ''}number, or None.")


class Schedule:
    def __init__(
        self, sim_dt: float | None, wall_dt: float | None, iter: int | None, custom: Callable[..., Any] | None
    ):
        require_positive("sim_dt", sim_dt)
        require_positive("wall_dt", wall_dt)
        require_positive("iter", iter, whole=True)
        if not (custom is None or callable(custom)):
            raise InputError(
                f"custom_schedule = {custom!r} must be a function of iteration, wall_time, sim_time and timestep."
            )
        self.sim_dt, self.wall_dt, self.iter, self.custom = sim_dt, wall_dt, iter, custom
        self.previous = Clock()

    def advance(self, clock: Clock, steady: bool) -> tuple[list[float], bool]:
        """The multiples of sim_dt since the previous clock, and whether another rule asks for a write now."""
        old, self.previous = self.previous, clock
        times = []
        if self.sim_dt:
            first, last = (math.floor((c.sim_time + c.round_off) / self.sim_dt) for c in (old, clock))
            times = [k * self.sim_dt for k in range(first + 1, last + 1)]
        counters = [
            (self.wall_dt, old.wall_time, clock.wall_time),
            (self.iter, old.iteration, clock.iteration),
        ]
        due = any(cadence and now // cadence > before // cadence for cadence, before, now in counters)
        if self.custom:
            due |= bool(self.custom(iteration=clock.iteration) if steady else self.custom(**asdict(clock)))
        return times, due
