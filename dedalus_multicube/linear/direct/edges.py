"""Solve for the values on all edges, once each region's interior has been eliminated."""

from typing import NamedTuple

import numpy as np

from ...kernels.scatter import scatter
from ...regions import progress
from .dissection import Dissection, Front, Stage
from .fronts import eliminate, eliminate_symmetric


class _Factors(NamedTuple):
    """Of a stage's fronts [[A, B], [C, D]], whose first block is eliminated, indexed [front, ...]."""

    stage: Stage
    inverses: np.ndarray  # A⁻¹
    left: np.ndarray  # C A⁻¹
    right: np.ndarray  # A⁻¹ B
    remote: dict[int, np.ndarray]  # the slots of the parts that come from other ranks


class EdgeSolver:
    """The factors of Σ_regions matrices[region], each over the slots of its region. Collective."""

    def __init__(self, plan: Dissection, matrices: np.ndarray, symmetric: bool):
        self.plan, self.dtype = plan, matrices.dtype
        self._factors = [self._zeros(stage, symmetric) for stage in plan.stages]
        homes = {front: (factors, i) for factors in self._factors for i, front in enumerate(factors.stage.fronts)}
        remainders: dict[Front, np.ndarray] = {}

        def remainder(front: Front) -> np.ndarray:
            """The matrix on the slots that a front leaves open."""
            if front.region is not None:
                return matrices[front.region]
            if front.rank is None:
                return remainders.pop(front)
            received = np.empty((len(plan.open_slots(front)),) * 2, self.dtype)
            plan.grid.comm.Recv(received, front.rank)
            return received

        for front in progress.counted("group of edges", plan.depth_first):
            factors, i = homes[front]
            remainders[front] = np.zeros((factors.stage.kept.shape[1],) * 2, self.dtype)
            blocks = factors.inverses[i], factors.right[i], factors.left[i], remainders[front]
            for part, starts in front.parts:
                scatter(blocks, remainder(part), plan.places(part, starts), upper=symmetric)
            (eliminate_symmetric if symmetric else eliminate)(*blocks)
        if plan.top and plan.parent is not None:
            self._top_slots, message = plan.open_slots(plan.top), remainder(plan.top)
            if plan.top.region is not None:
                message = message[np.ix_(*[plan.turned[plan.top.region]] * 2)]
            plan.grid.comm.Send(np.ascontiguousarray(message), plan.parent)

    def _zeros(self, stage: Stage, symmetric: bool) -> _Factors:
        (count, gone), kept = stage.first.shape, stage.kept.shape[1]
        right = np.zeros((count, gone, kept), self.dtype)
        left = right.swapaxes(1, 2) if symmetric else np.zeros((count, kept, gone), self.dtype)
        parts = (part for front in stage.fronts for part, _ in front.parts)
        remote = {part.rank: self.plan.open_slots(part) for part in parts if part.rank is not None}
        return _Factors(stage, np.zeros((count, gone, gone), self.dtype), left, right, remote)

    def solve(self, sources: np.ndarray) -> np.ndarray:
        """From each region's share of the right sides, (regions, slots, columns), to the values in its slots."""
        plan, (regions, slots, columns) = self.plan, sources.shape
        if plan.top is None:  # a rank without regions
            return sources
        y = np.zeros((plan.size, columns), self.dtype)
        turned = (plan.turned + slots * np.arange(regions)[:, None]).ravel()
        y[: len(turned)] = sources.reshape(len(turned), columns).take(turned, axis=0)
        eliminated = [self._eliminate(factors, y) for factors in self._factors]
        if plan.parent is not None:
            self._ask_parent(plan.parent, y)
        for factors in reversed(self._factors):
            self._substitute(factors, eliminated.pop(), y)
        return y.take(turned, axis=0).reshape(sources.shape)

    def _eliminate(self, factors: _Factors, y: np.ndarray) -> np.ndarray:
        """Pass the loads on to the open slots, and return the eliminated values as if those were zero."""
        stage = factors.stage
        for rank, slots in factors.remote.items():
            received = y[slots]
            self.plan.grid.comm.Recv(received, rank)
            y[slots] = received
        if not stage.fronts[0].edges:  # the last front
            self._pool_shared(y)
        load = y.take(stage.first, axis=0) + y.take(stage.second, axis=0)
        y[stage.kept] = y.take(stage.kept, axis=0) - factors.left @ load
        return factors.inverses @ load

    def _ask_parent(self, parent: int, y: np.ndarray) -> None:
        """Trade the loads on the slots that this rank leaves open for their values."""
        self._pool_shared(y)
        message = y[self._top_slots]
        self.plan.grid.comm.Send(message, parent)
        self.plan.grid.comm.Recv(message, parent)
        y[self._top_slots] = message
        self._spread_shared(message, y)

    def _substitute(self, factors: _Factors, eliminated: np.ndarray, y: np.ndarray) -> None:
        stage = factors.stage
        values = eliminated - factors.right @ y.take(stage.kept, axis=0)
        y[stage.first] = y[stage.second] = values
        if not stage.fronts[0].edges:
            self._spread_shared(values[0], y)
        for rank, slots in factors.remote.items():
            self.plan.grid.comm.Send(y[slots], rank)

    def _pool_shared(self, y: np.ndarray) -> None:
        y[self.plan.shared_slots] = y[self.plan.shared_slots].sum(axis=0)

    def _spread_shared(self, values: np.ndarray, y: np.ndarray) -> None:
        """They are the last of these."""
        y[self.plan.shared_slots] = values[len(values) - self.plan.shared :]
