"""The handler that keeps its tasks in memory."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, did_you_mean
from ..regions.discretisation import Discretisation
from ..symbolic.fields import Field
from .base import Handler
from .schedule import Clock, Schedule
from .tasks import Scales


class DictionaryHandler(Handler):
    """`fields` has each task's value when it was last due, by name. So has the handler itself, as handler[name]."""

    def __init__(self, domain: Discretisation, namespace: Mapping[str, object], schedule: Schedule):
        super().__init__(domain, namespace, schedule)
        self.fields: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name in self.fields:
            return self.fields[name]
        if name in self.tasks:
            raise InputError(f"The task {name} has no value yet. Take a step, or call solver.evaluate_handlers().")
        raise InputError(
            f"There is no task {name!r}. {did_you_mean(str(name), self.tasks)}There are {list(self.tasks)}."
        )

    def add_task(self, task: object, layout: str = "g", name: str | None = None, scales: Scales = None) -> None:
        """Keep an expression or string as a field in that layout."""
        name = str(task) if name is None else name
        found = self._task(task, layout, scales)
        if found.size != self._domain.N:
            raise InputError(f"The task {name} becomes a field, which has only the scale 1. Use its at(...) instead.")
        self.tasks[name] = found

    def write(self, clock: Clock, again_if_changed: bool = False) -> None:
        for name, task in self.tasks.items():
            value = task.operand.evaluate()
            if isinstance(value, Field):
                value = value.copy() if value is task.operand else value
                value.change_layout(task.layout)
            self.fields[name] = value
