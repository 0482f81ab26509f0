"""When a solver's handlers write."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Clock:
    iteration: int = 0
    sim_time: float = 0.0
    timestep: float = 0.0
    wall_time: float = 0.0


class Evaluator:
    def __init__(self, domain: Any, namespace: Any):
        self.handlers: list[Any] = []

    def write(self, clock: Clock) -> None: ...

    def write_scheduled(self, clock: Clock, visit: Any = None) -> None: ...

    def finish(self, clock: Clock) -> None: ...
