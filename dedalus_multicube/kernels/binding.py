"""Give a compiled kernel its arrays, and call it."""

import ctypes
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..topology.cell import Cell
from . import compiler
from .codegen import Kernel
from .graph import Place
from .interface import Grid
from .routines import ROUTINES, SOURCES
from .schedule import Array, Phase, Role

_PAGE, _CACHE_LINE, _DOUBLE = 4096, 64, 8  # bytes
_offsets_in_page = itertools.cycle(range(0, _PAGE, _CACHE_LINE))


def work_array(shape: tuple[int, ...]) -> np.ndarray:
    """Return an uninitialised array that is aligned for vector loads.

    Successive arrays start at different places in a page. Otherwise, a loop that reads dozens of them would have them
    all compete for one set of the cache.
    """
    size = math.prod(shape)
    memory = np.empty(size + _PAGE // _DOUBLE)
    start = (next(_offsets_in_page) - memory.ctypes.data) % _PAGE // _DOUBLE
    return memory[start : start + size].reshape(shape)


class _BoundPhase(NamedTuple):
    """The C function of one phase, and the buffers that are communicated after it."""

    function: Callable[[], None]
    send: np.ndarray  # [mean, region, face, point]
    receive: np.ndarray
    sums: np.ndarray  # [integral, region]
    integral_positions: list[int]  # among the kernel's numbers


class BoundKernel:
    """A compiled kernel with its arrays. C sees only addresses, so this object keeps every array alive."""

    def __init__(self, kernel: Kernel, grid: Grid, outputs: Sequence[np.ndarray]):
        library = compiler.load(kernel.source)
        self._kernel, self._grid = kernel, grid
        self._tables = [np.ascontiguousarray(routine.table(grid)) for routine in ROUTINES[grid.cell].values()]
        self._arrays: list[np.ndarray | None] = [None] * len(kernel.arrays)
        self._addresses = np.zeros(len(kernel.arrays), np.uintp)
        self._numbers = np.array([node.value if node.op == "number" else 0.0 for node in kernel.numbers])
        # These two are read anew on every run.
        self._inputs = [(i, array.node.value) for array, i in kernel.arrays.items() if array.role == Role.INPUT]
        self._parameters = [(i, node.value) for node, i in kernel.numbers.items() if node.op == "input"]

        for array in kernel.arrays:
            shape = grid.shapes[array.node.place]
            if array.role == Role.OUTPUT:
                self._bind(array, outputs[array.position])
            elif array.role == Role.KEPT:
                self._bind(array, work_array(shape))
            elif array.role == Role.SCRATCH:
                self._bind(array, work_array(shape[1:]))

        regions, n, *_ = grid.shapes[Place.VOLUME]
        self._passed = [  # in the order of the C functions' parameters
            self._first_alike(Place.VOLUME),
            self._first_alike(Place.FACE),
            _routine_addresses(grid.cell),
            np.array([_address(table) for table in self._tables], np.uintp),
            self._addresses,
            self._numbers,
        ]
        arguments = [ctypes.c_long(n), ctypes.c_long(regions), *(ctypes.c_void_p(a.ctypes.data) for a in self._passed)]
        self._phases = [
            self._bind_phase(phase, functools.partial(library[f"phase{number}"], *arguments))
            for number, phase in enumerate(kernel.schedule.phases)
        ]

    def run(self) -> None:
        grid = self._grid
        for i, read in self._inputs:
            values = read(grid)
            if values is not self._arrays[i]:
                self._arrays[i], self._addresses[i] = values, _address(values)
        for i, read in self._parameters:
            self._numbers[i] = read(grid)
        for function, send, receive, sums, integral_positions in self._phases:
            function()
            if len(send) > 0:
                grid.mean(send, out=receive)
            if integral_positions:
                self._numbers[integral_positions] = grid.total(sums.sum(axis=1))

    def _bind(self, array: Array, values: np.ndarray) -> None:
        i = self._kernel.arrays[array]
        self._arrays[i], self._addresses[i] = values, _address(values)

    def _bind_phase(self, phase: Phase, function: Callable[[], None]) -> _BoundPhase:
        """Allocate a phase's buffers. All its means share one message, and all its integrals one sum over the ranks."""
        face_shape = self._grid.shapes[Place.FACE]
        send, receive = np.empty((2, len(phase.means), *face_shape))
        for k, node in enumerate(phase.means):
            self._bind(Array(Role.SEND, node), send[k])
            self._bind(Array(Role.RECEIVE, node), receive[k])
        sums = np.empty((len(phase.integrals), face_shape[0]))
        for k, node in enumerate(phase.integrals):
            self._bind(Array(Role.SUMS, node), sums[k])
        return _BoundPhase(function, send, receive, sums, [self._kernel.numbers[node] for node in phase.integrals])

    def _first_alike(self, place: Place) -> np.ndarray:
        """Return for each region the first one in which all the geometry that the kernel reads here is the same."""
        nodes = [array.node for array in self._kernel.arrays if array.is_geometry and array.node.place == place]
        regions, *shape = self._grid.shapes[place]
        geometry = [node.value(self._grid).reshape(regions, math.prod(shape)) for node in nodes]
        random = np.random.default_rng(0)
        checksum = sum(
            ((values * random.random(values.shape[1])).sum(axis=1) for values in geometry), np.zeros(regions)
        )
        _, first, kind = np.unique(checksum, return_index=True, return_inverse=True)
        alike = first[kind]
        differs = np.any([(values != values[alike]).any(axis=1) for values in geometry], axis=0)
        return np.where(differs, np.arange(regions), alike).astype(ctypes.c_long)


@functools.cache
def _routine_addresses(cell: Cell) -> np.ndarray:
    library = compiler.load(compiler.bundled(*SOURCES[cell]))
    functions = [library[routine.c_name] for routine in ROUTINES[cell].values()]
    return np.array([ctypes.cast(function, ctypes.c_void_p).value for function in functions], np.uintp)


def _address(array: np.ndarray) -> int:
    assert array.flags.c_contiguous and array.dtype == np.float64
    return array.ctypes.data
