"""What the equations do in time by themselves, which no estimate from past states can foresee.

The parts of the equations that depend on t are sampled across each step before it is taken, with the fields frozen.
"""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ...coupling.faces import ByFace
from ...kernels import graph
from ...kernels.derivatives import dependents
from ...kernels.graph import Level, Node, Place
from ...kernels.interpreter import interpret
from ...kernels.program import stored
from ...regions.grid import Grid

SAMPLES = 256
FRACTIONS = np.arange(1, SAMPLES + 1) / SAMPLES  # of a step. Its start is left out, since a jump may lie just behind.
DEGREE = 5  # of a polynomial that has to follow each signal across a step: the highest order of BDF
POLYNOMIALS = np.linalg.qr(np.polynomial.chebyshev.chebvander(2 * FRACTIONS - 1, DEGREE))[0]
LEAST_TOLERANCE = 1e-8  # sin(ωt) has the round-off of ωt
UNDERFLOW = 1e-290  # the far tail of a pulse has few digits
MOST_HALVINGS = 12  # a kink is never smooth, and is left to the error estimate
JUMP_WIDTH = 8  # in units of the last place of the time
LOOK_AHEAD = 1e3  # in multiples of a step or, without a stop time, of the time elapsed
LOOK_AGAIN = 1 / 8  # of the way to the stop time: what is left is then sampled more finely
LOOK_AGAIN_WITHOUT_STOP = 4  # times the time elapsed
JUMP_KEEPS = 1 / 4  # of its size under a closer look, at least: sign(t) goes by halves, and a smooth change keeps 1/256
ALL_WAITS = np.geomspace(1e-30, 1e30, 12 * SAMPLES).reshape(-1, SAMPLES)  # in steps of 5%, for any unit of time
NOTICEABLE = 0.25  # of a signal's largest change
STILL_RISING = 2  # a signal whose last tenth is this much above the rest has not shown its peak


def _signals(rows: Sequence[Node], time: Node) -> list[Node]:
    """The terms that depend on t through pointwise operations alone, each without its constant factors."""
    varying = dependents(rows, {time})
    pointwise = {time}
    for node in graph.walk(rows):
        if node in varying and node.pointwise and all(arg in pointwise or arg not in varying for arg in node.args):
            pointwise.add(node)

    def is_signal(node: Node) -> bool:
        scaled = node.op == "multiply" and not all(arg in varying for arg in node.args)
        # A script's own choice is sampled whole, since the branch that it leaves out may be NaN.
        masked = node.op == "where" and isinstance(node.args[0].value, ByFace)
        linear = scaled or masked or node.op in ("add", "mark", "spread") or node is time
        return node in pointwise and not linear

    return [node for node in graph.walk(rows, lambda node: node not in varying or is_signal(node)) if is_signal(node)]


def _has_peaked(profiles: np.ndarray) -> np.ndarray:
    """For each signal. One that grows without end has no size that could stand for it."""
    early, late = np.split(profiles, [9 * profiles.shape[1] // 10], axis=1)
    return np.isfinite(profiles).all(axis=1) & (late.max(axis=1) / STILL_RISING <= early.max(axis=1))


class Forcing:
    """`peak_times` has, for some signals, when they are largest. All methods are collective."""

    def __init__(self, rows: Sequence[Node], time: Node, grid: Grid, tolerance: float):
        self._signals, self._time, self._grid = _signals(rows, time), time, grid
        self._tolerance = max(tolerance, LEAST_TOLERANCE)
        varying = dependents(self._signals, {time})
        self._frozen = [node for node in graph.walk(self._signals, lambda n: n not in varying) if node not in varying]
        self.restart(0.0)

    def restart(self, t: float) -> None:
        self._start = self._next_look = t
        self._sizes = np.zeros(len(self._signals))  # the largest values seen
        self.peak_times: dict[int, float] = {}

    def _sampler(self) -> "_Sampler":
        return _Sampler(self._signals, self._time, self._frozen, self._grid)

    def _profiles(self, samples: list[np.ndarray]) -> np.ndarray:
        """[signal, time]: the largest size on the surface, or infinity where a signal is not finite."""
        profiles = np.array([np.abs(values).max(axis=1, initial=0) for values in samples])
        profiles[np.isnan(profiles)] = np.inf
        self._grid.comm.Allreduce(MPI.IN_PLACE, profiles, MPI.MAX)
        return profiles

    def first_change(self, t: float) -> float:
        """How long it takes until some signal that stays bounded has changed noticeably, in whatever units."""
        if not self._signals:
            return np.inf
        sample, waits = self._sampler(), ALL_WAITS.ravel()
        t += SAMPLES * JUMP_WIDTH * np.spacing(abs(t))  # past the jump that a run may be starting from
        start = [values[:1] for values in sample(t + ALL_WAITS[0])]
        batches = ([values - first for values, first in zip(sample(t + batch), start)] for batch in ALL_WAITS)
        with np.errstate(all="ignore"):
            changes = np.hstack([self._profiles(batch) for batch in batches])
        changes = changes[_has_peaked(changes)]
        noticed = (changes > NOTICEABLE * changes.max(axis=1, keepdims=True)).any(axis=0)
        return float(waits[noticed].min(initial=np.inf))

    def look_ahead(self, t: float, stop: float) -> None:
        """Now and then, look for peaks that are still to come."""
        if not self._signals or t < self._next_look or (stop == np.inf and t == self._start):
            return
        if stop < np.inf:
            times = t + (stop - t) * FRACTIONS
            self._next_look = t + LOOK_AGAIN * (stop - t)
        else:
            times = self._start + (t - self._start) * LOOK_AHEAD**FRACTIONS
            self._next_look = self._start + LOOK_AGAIN_WITHOUT_STOP * (t - self._start)
        profiles = self._profiles(self._sampler()(times))
        self._note_peaks(times, profiles)

    def _note_peaks(self, times: np.ndarray, profiles: np.ndarray) -> None:
        new = np.flatnonzero(_has_peaked(profiles) & (profiles.max(axis=1) > STILL_RISING * self._sizes))
        for signal in new:
            self._sizes[signal] = profiles[signal].max()
            self.peak_times[int(signal)] = times[profiles[signal].argmax()]

    def limit(self, t: float, end: float) -> tuple[float, bool]:
        """How far a step from t can go towards `end` without missing anything, and whether a jump lies just beyond."""
        if not self._signals:
            return end, False
        sample, jumps, halvings = self._sampler(), False, 0
        while halvings < MOST_HALVINGS:
            times = t + (end - t) * FRACTIONS
            times[-1] = end
            samples = sample(times)
            profiles = self._profiles(samples)
            self._note_peaks(times, profiles)
            sizes = np.maximum(self._sizes, profiles.max(axis=1))
            if not np.isfinite(sizes).all():  # the step itself finds out where, and says so
                break
            misfits = self._profiles([values - POLYNOMIALS @ (POLYNOMIALS.T @ values) for values in samples])
            if np.all(misfits.max(axis=1) <= self._tolerance * sizes + UNDERFLOW):
                self._sizes = sizes
                break
            before_jump = self._find_jump(sample, times, sizes)
            if before_jump is not None and t < before_jump < end:
                end, jumps = before_jump, True
            else:
                if halvings == 0:  # this may be the tail of a pulse, which is smooth enough beside its peak
                    further = t + (end - t) * LOOK_AHEAD**FRACTIONS
                    self._note_peaks(further, self._profiles(sample(further)))
                end, jumps, halvings = (t + end) / 2, False, halvings + 1
        return float(end), jumps

    def _find_jump(self, sample: "_Sampler", times: np.ndarray, sizes: np.ndarray) -> float | None:
        """The last time before the steepest change, if that stays as large however closely it is looked at."""
        width, previous = JUMP_WIDTH * np.spacing(np.abs(times).max()), 0.0
        while True:
            changes = self._profiles([np.diff(values, axis=0) for values in sample(times)])
            changes = (changes / np.where(sizes > 0, sizes, np.inf)[:, None]).max(axis=0)
            steepest = changes.argmax()
            if changes[steepest] <= max(self._tolerance, JUMP_KEEPS * previous):
                return None
            before, after, previous = times[steepest], times[steepest + 1], changes[steepest]
            if after - before <= width:
                return float(before)
            times = np.linspace(before, after, SAMPLES)


class _Sampler:
    """Evaluates the signals at many times at once, on four points of each region and two of each open face."""

    def __init__(self, signals: list[Node], time: Node, frozen: list[Node], grid: Grid):
        self._grid, self._times = grid, np.empty((SAMPLES, 1))
        points = [grid.N // 4, grid.N - 1 - grid.N // 4]
        inputs = {time: stored(self._times, Place.UNIFORM, Level.STATE)}
        for node, values in zip(frozen, interpret(frozen, grid)):
            if node.op != "number":
                few = np.asarray(values)
                if node.place == Place.VOLUME:
                    few = few[:, points][:, :, points].ravel()
                elif node.place == Place.FACE:
                    few = few[grid.manifold.is_open[grid.regions]][:, points].ravel()
                inputs[node] = stored(few, node.place, Level.STATE)
        self._nodes = graph.substitute(signals, inputs)

    def __call__(self, times: np.ndarray) -> list[np.ndarray]:
        """For each signal, its values [time, point]."""
        self._times[:, 0] = times
        return [np.array(values) for values in interpret(self._nodes, self._grid)]
