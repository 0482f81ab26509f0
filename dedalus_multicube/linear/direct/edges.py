"""Solve for the values on all edges, once each region's interior has been eliminated."""

from typing import NamedTuple

import numpy as np

from ...regions import progress
from .dense import invert
from .dissection import Dissection, Front

LONG_RUN = 40  # consecutive places, from which slices are faster than indices


def _add_at(F: np.ndarray, places: np.ndarray, part: np.ndarray) -> None:
    """F[places, places] += part, where places may repeat."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    if len(places) < LONG_RUN * len(starts) or not len(places):
        np.add.at(F.reshape(-1), (places[:, None] * len(F) + places).ravel(), part.ravel())
        return
    stops = [*starts[1:], len(places)]
    runs = [
        (slice(start, stop), slice(places[start], places[start] + stop - start)) for start, stop in zip(starts, stops)
    ]
    for rows, to_rows in runs:
        for columns, to_columns in runs:
            F[to_rows, to_columns] += part[rows, columns]


class _Stage(NamedTuple):
    """The factors of fronts [[A, B], [C, D]] of one shape, whose first block is eliminated, indexed [front, ...]."""

    first: np.ndarray  # the two slots of each eliminated value
    second: np.ndarray
    kept: np.ndarray  # the slots that stay open
    inverses: np.ndarray  # A⁻¹
    left: np.ndarray  # C A⁻¹
    right: np.ndarray  # A⁻¹ B
    remote: dict[int, Front]  # the parts that come from other ranks


class EdgeSolver:
    """The factors of Σ_regions matrices[region], each over the slots of its region. Collective."""

    def __init__(self, plan: Dissection, matrices: np.ndarray, symmetric: bool):
        self.plan, self.dtype, comm = plan, matrices.dtype, plan.grid.comm
        self._stages: list[_Stage] = []
        remainders: dict[Front, np.ndarray] = {}

        def remainder(front: Front) -> np.ndarray:
            """The matrix on the slots that a front leaves open."""
            if front.region is not None:
                return matrices[front.region]
            if front.rank is None:
                return remainders.pop(front)
            received = np.empty((len(front.slots),) * 2, self.dtype)
            comm.Recv(received, front.rank)
            return received

        for fronts in progress.counted("group of edges", plan.stages):
            count, gone, kept = len(fronts), fronts[0].eliminated.shape[1], len(fronts[0].slots)
            inverses = np.empty((count, gone, gone), self.dtype)
            right = np.empty((count, gone, kept), self.dtype)
            left = right.swapaxes(1, 2) if symmetric else np.empty((count, kept, gone), self.dtype)
            for i, front in enumerate(fronts):
                F = np.zeros((gone + kept, gone + kept), self.dtype)
                for part, places in front.parts:
                    _add_at(F, places, remainder(part))
                A, B, C, D = F[:gone, :gone], F[:gone, gone:], F[gone:, :gone], F[gone:, gone:]
                inverses[i] = invert(A)
                np.matmul(inverses[i], B, out=right[i])
                if not symmetric:
                    np.matmul(C, inverses[i], out=left[i])
                remainders[front] = D - C @ right[i]
            first, second = np.stack([front.eliminated for front in fronts], axis=1)
            slots = np.array([front.slots for front in fronts])
            remote = {part.rank: part for front in fronts for part, _ in front.parts if part.rank is not None}
            self._stages.append(_Stage(first, second, slots, inverses, left, right, remote))
        if plan.top and plan.parent is not None:
            comm.Send(np.ascontiguousarray(remainder(plan.top)), plan.parent)

    def solve(self, sources: np.ndarray) -> np.ndarray:
        """From each region's share of the right sides, (regions, slots, columns), to the values in its slots."""
        plan, columns = self.plan, sources.shape[-1]
        if plan.top is None:  # a rank without regions
            return sources
        y = np.zeros((plan.size, columns), self.dtype)
        own = len(sources) * plan.per_region
        y[:own] = sources.reshape(own, columns)
        eliminated = [self._eliminate(stage, y) for stage in self._stages]
        if plan.parent is not None:
            self._ask_parent(plan.top, plan.parent, y)
        for stage in reversed(self._stages):
            self._substitute(stage, eliminated.pop(), y)
        return y[:own].reshape(sources.shape)

    def _eliminate(self, stage: _Stage, y: np.ndarray) -> np.ndarray:
        """Pass the loads on to the open slots, and return the eliminated values as if those were zero."""
        for rank, front in stage.remote.items():
            self.plan.grid.comm.Recv(y[front.slots[0] : front.slots[-1] + 1], rank)
        if not stage.kept.size:  # the last front
            self._pool_shared(y)
        load = y[stage.first] + y[stage.second]
        y[stage.kept] -= stage.left @ load
        return stage.inverses @ load

    def _ask_parent(self, top: Front, parent: int, y: np.ndarray) -> None:
        """Trade the loads on the slots that this rank leaves open for their values."""
        self._pool_shared(y)
        message = y[top.slots]
        self.plan.grid.comm.Send(message, parent)
        self.plan.grid.comm.Recv(message, parent)
        y[top.slots] = message
        y[self.plan.shared_slots] = message[len(message) - self.plan.shared :]

    def _substitute(self, stage: _Stage, eliminated: np.ndarray, y: np.ndarray) -> None:
        values = eliminated - stage.right @ y[stage.kept]
        y[stage.first] = y[stage.second] = values
        if not stage.kept.size:
            y[self.plan.shared_slots] = values[0, : self.plan.shared]
        for rank, front in stage.remote.items():
            self.plan.grid.comm.Send(y[front.slots], rank)

    def _pool_shared(self, y: np.ndarray) -> None:
        y[self.plan.shared_slots] = y[self.plan.shared_slots].sum(axis=0)
