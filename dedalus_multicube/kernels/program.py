"""Evaluate a graph again and again on one grid."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import itertools
import logging
import math
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from . import compiler
from .codegen import ROUTINES, TABLES, Kernel, is_geometry
from .graph import Level, Node, Place, leaf, substitute, walk
from .identities import merge_equal
from .interpreter import interpret
from .powers import expand_powers

logger = logging.getLogger(__name__)


def stored(array: np.ndarray, place: Place, level: Level, label: str = "stored") -> Node:
    """An input that reads whatever `array` holds at the time."""
    return leaf(lambda grid: array, place, level, label)


_offsets = itertools.cycle(range(0, 4096, 64))


def work_array(shape: tuple[int, ...]) -> np.ndarray:
    """Aligned for vector loads. Successive arrays start at different places in a page, or a loop that reads
    dozens of them would have them all compete for one set of the cache."""
    size = math.prod(shape)
    memory = np.empty(size + 512)
    start = (next(_offsets) - memory.ctypes.data) % 4096 // 8
    return memory[start : start + size].reshape(shape)


class Program:
    """Computes `nodes` into `outputs` on every `run()`. Collective.

    The parts below `level` are computed ahead: geometry once, and the state on every `refresh()`.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        grid: Any,
        places: Sequence[Place] | None = None,
        outputs: Sequence[np.ndarray] | None = None,
        level: Level = Level.STATE,
    ):
        self.grid = grid
        self._places = [node.place for node in nodes] if places is None else places
        self.outputs = [work_array(grid.shapes[at]) for at in self._places] if outputs is None else outputs
        self._runs = 0
        self._compiled: _Compiled | None = None
        self._ahead: Program | None = None
        self._nodes = nodes = merge_equal(expand_powers(nodes))
        if level > Level.GEOMETRY:
            slow = [node for node in walk(nodes, lambda node: node.level < level) if node.level < level]
            slow = [node for node in slow if node.args or (level == Level.STATE and node.place)]
            self._ahead = Program(slow, grid, level=Level(level - 1))
            inputs = [stored(array, node.place, node.level) for node, array in zip(slow, self._ahead.outputs)]
            for node, new in zip(slow, inputs):
                new.key = node.key
            self._nodes = substitute(nodes, dict(zip(slow, inputs)))
            if level == Level.STATE:
                self.refresh()
        # Most expressions are evaluated once or twice, and are not worth compiling unless they are large.
        work = len(walk(self._nodes)) * grid.manifold.regions * grid.N**2 / grid.comm.size
        self._interpreted_runs = 1 if work > 1e7 else 3

    def refresh(self) -> None:
        if self._ahead:
            self._ahead.run()

    def run(self) -> Sequence[np.ndarray]:
        if self._runs == self._interpreted_runs and self._nodes:
            self._compile()
        self._runs += 1
        if self._compiled:
            self._compiled.run()
        else:
            for output, value in zip(self.outputs, interpret(self._nodes, self.grid)):
                output[...] = value
        return self.outputs

    def _compile(self) -> None:
        try:
            self._compiled = _Compiled(Kernel(list(zip(self._nodes, self._places))), self.grid, self.outputs)
        except compiler.CompilerError as error:
            _warn_once(str(error))
        # A kernel and the interpreter send different messages, so ranks that talk must all take the same way.
        talks = any(node.op in ("mean", "integ") for node in walk(self._nodes))
        if talks and self.grid.comm.allreduce(self._compiled is None):
            self._compiled = None


@functools.cache
def _warn_once(cause: str) -> None:
    logger.warning(
        f"Kernels cannot be compiled ({cause}), so equations run through numpy, which is much slower. "
        "Install a C compiler, or name one in the environment variable CC."
    )


@functools.cache
def _routines() -> ctypes.Array:
    library = compiler.load(files(__package__).joinpath("primitives.c").read_text(encoding="utf-8"))
    return (ctypes.c_void_p * len(ROUTINES))(*(ctypes.cast(library[name], ctypes.c_void_p) for name in ROUTINES))


class _Compiled:
    """A kernel bound to its arrays."""

    def __init__(self, kernel: Kernel, grid: Any, outputs: Sequence[np.ndarray]):
        library, self.grid = compiler.load(kernel.source), grid
        regions, n, _ = grid.shapes[Place.VOLUME]
        self.numbers = np.array([node.value if node.op == "number" else 0.0 for node in kernel.uniforms])
        self.pointers = np.zeros(len(TABLES) + len(kernel.arrays), np.uintp)
        geometry = [node for role, node in kernel.arrays if is_geometry(role, node)]
        by_place = ([node.value(grid) for node in geometry if node.place == at] for at in (Place.VOLUME, Place.FACE))
        self.twin = np.column_stack([_twins(arrays, regions) for arrays in by_place])
        arguments: tuple = (
            ctypes.c_long(n),
            ctypes.c_long(regions),
            self.twin.ctypes.data_as(ctypes.c_void_p),
            _routines(),
        )
        arguments += (ctypes.c_void_p(self.pointers.ctypes.data), ctypes.c_void_p(self.numbers.ctypes.data))

        arrays: dict[tuple[str, Any], np.ndarray] = {("output", i): out for i, out in enumerate(outputs)}
        self.phases = []
        for i, phase in enumerate(kernel.phases):
            send, receive = np.empty((2, len(phase.means), *grid.shapes[Place.FACE]))
            sums = np.empty((len(phase.integrals), regions))
            arrays.update({("send", node): send[k] for k, node in enumerate(phase.means)})
            arrays.update({("receive", node): receive[k] for k, node in enumerate(phase.means)})
            arrays.update({("sums", node): sums[k] for k, node in enumerate(phase.integrals)})
            slots = [kernel.uniforms[node] for node in phase.integrals]
            self.phases.append((functools.partial(library[f"phase{i}"], *arguments), send, receive, sums, slots))

        self.held: list[np.ndarray | None] = [grid.tables[name] for name in TABLES]
        self.inputs = []
        for role, node in kernel.arrays:
            if role == "input":
                self.inputs.append((len(self.held), node.value))
            elif role in ("kept", "scratch"):
                arrays[role, node] = work_array(grid.shapes[node.place][role == "scratch" :])
            self.held.append(arrays.get((role, node)))
        self.pointers[:] = [0 if array is None else _address(array) for array in self.held]
        self.parameters = [(i, node.value) for node, i in kernel.uniforms.items() if node.op == "input"]

    def run(self) -> None:
        grid = self.grid
        for i, read in self.inputs:
            array = read(grid)
            if array is not self.held[i]:
                self.held[i], self.pointers[i] = array, _address(array)
        for i, read in self.parameters:
            self.numbers[i] = read(grid)
        for function, send, receive, sums, slots in self.phases:
            function()
            if len(send):
                grid.mean(send, out=receive)
            if slots:
                self.numbers[slots] = grid.total(sums.sum(axis=1))


def _twins(arrays: list[np.ndarray], regions: int) -> np.ndarray:
    """For each region, the first one on which all the arrays are the same."""
    first: dict[bytes, int] = {}
    digests = (hashlib.sha256(b"".join(array[r].tobytes() for array in arrays)).digest() for r in range(regions))
    return np.array([first.setdefault(digest, r) for r, digest in enumerate(digests)], ctypes.c_long)


def _address(array: np.ndarray) -> int:
    assert array.flags.c_contiguous and array.dtype == np.float64
    return array.ctypes.data
