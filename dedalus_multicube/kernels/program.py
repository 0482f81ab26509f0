"""Evaluate a graph again and again on one grid: its slow parts ahead of time, and the rest by a compiled kernel."""

from __future__ import annotations

import functools
import logging
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from .binding import BoundKernel, work_array
from .codegen import Kernel
from .compiler import CompilerError
from .graph import COMMUNICATING, Level, Node, Place, leaf, substitute, walk
from .identities import merge_equal
from .interface import Grid
from .interpreter import interpret
from .powers import expand_powers
from .routines import LEAST_N
from .schedule import Schedule

logger = logging.getLogger(__name__)

GridType = TypeVar("GridType", bound=Grid)

# Most expressions are evaluated once or twice, and are not worth compiling. So the first runs go through numpy,
# unless one of them has so many operations (nodes × points) that it takes a good part of the compiler's time.
_RUNS_BEFORE_COMPILING = 3
_MANY_OPERATIONS = 1e7


def stored(array: np.ndarray, place: Place, level: Level, label: str = "stored") -> Node:
    """Return an input that reads whatever `array` holds at the time."""
    return leaf(lambda grid: array, place, level, label)


class Program(Generic[GridType]):
    """Computes `nodes` into `outputs` on every `run()`. Collective.

    The formulas below `level` are computed ahead: geometry once, and the state on every `refresh()`.
    `often` promises many runs.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        grid: GridType,
        places: Sequence[Place] | None = None,
        outputs: Sequence[np.ndarray] | None = None,
        level: Level = Level.STATE,
        often: bool = False,
    ):
        self.grid = grid
        self._places = [node.place for node in nodes] if places is None else places
        self.outputs = [work_array(grid.shapes[place]) for place in self._places] if outputs is None else outputs
        self._nodes = merge_equal(expand_powers(nodes))
        self._ahead: Program[GridType] | None = None
        if level > Level.GEOMETRY:
            self._compute_ahead(level, often)
        if level == Level.STATE:  # then what lies ahead is geometry, which never changes
            self.refresh()

        operations = len(walk(self._nodes)) * grid.points_per_rank
        self._runs_before_compiling = _RUNS_BEFORE_COMPILING
        if operations > _MANY_OPERATIONS:
            self._runs_before_compiling = 0 if often else 1
        self._runs = 0
        self._compiled: BoundKernel | None = None

    def _compute_ahead(self, level: Level, often: bool) -> None:
        """Hand the largest formulas below `level` to a program of their own, and read its outputs in their place."""

        def is_slower(node: Node) -> bool:
            return node.level < level

        def is_worth_storing(node: Node) -> bool:
            if node.args:
                return True
            # Geometry may be costly to read, so it is read once. A field is read in place.
            return level == Level.STATE and node.place != Place.UNIFORM

        slow = [node for node in walk(self._nodes, is_slower) if is_slower(node) and is_worth_storing(node)]
        self._ahead = Program(slow, self.grid, level=Level(level - 1), often=often and level > Level.STATE)
        inputs = {}
        for node, values in zip(slow, self._ahead.outputs):
            inputs[node] = stored(values, node.place, node.level)
            inputs[node].key = node.key  # so that sums and products keep their order
        self._nodes = substitute(self._nodes, inputs)

    def refresh(self) -> None:
        """Compute again the formulas that are computed ahead."""
        if self._ahead:
            self._ahead.run()

    def run(self) -> Sequence[np.ndarray]:
        """Compute the outputs and return them. The next run overwrites them."""
        if self._runs == self._runs_before_compiling and self._nodes and self.grid.N >= LEAST_N:
            self._compiled = self._compile()
        self._runs += 1
        if self._compiled:
            self._compiled.run()
        else:
            for output, value in zip(self.outputs, interpret(self._nodes, self.grid)):
                output[...] = value
        return self.outputs

    def _compile(self) -> BoundKernel | None:
        """Return the compiled kernel, or None if the interpreter must go on."""
        kernel, compiled = Kernel(Schedule(self._nodes, self._places), self.grid.cell), None
        try:
            compiled = BoundKernel(kernel, self.grid, self.outputs)
        except CompilerError as error:
            _warn_once(str(error))
        # A kernel and the interpreter send different messages, so ranks that talk must all take the same way.
        talks = any(node.op in COMMUNICATING for node in walk(self._nodes))
        if talks and not all(self.grid.comm.allgather(compiled is not None)):
            return None
        return compiled


@functools.cache
def _warn_once(cause: str) -> None:
    logger.warning(
        f"Kernels cannot be compiled ({cause}), so equations run through numpy, which is much slower. "
        "Install a C compiler, or name one in the environment variable CC."
    )
