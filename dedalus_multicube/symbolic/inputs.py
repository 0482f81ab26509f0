"""What the input nodes of a field stand for, so that a formula can be asked which fields it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..coupling.open_faces import Tau
from ..kernels import graph
from ..kernels.graph import Node
from ..regions.grid import Grid
from ..topology.subdomains import Subdomain


class Source(Protocol):
    """What the modules below `fields` need to know of a field. `Field` explains each member."""

    has_seams: bool
    uniform: bool

    @property
    def part(self) -> Subdomain | None: ...

    @property
    def is_coordinate(self) -> bool: ...

    @property
    def time_derivative_of(self) -> Source | None: ...


@dataclass(frozen=True, eq=False)
class FieldInput:
    """The value of an input node that reads one component of a field."""

    field: Source
    read: Callable[[Grid], np.ndarray]

    def __call__(self, grid: Grid) -> np.ndarray:
        return self.read(grid)


class TauInput(FieldInput, Tau):
    """The value of an input node that reads one component of a field's tau."""


def sources_in(nodes: Iterable[Node]) -> list[Source]:
    """Return the fields that the formulas read, each once."""
    return list(dict.fromkeys(node.value.field for node in graph.walk(nodes) if isinstance(node.value, FieldInput)))
