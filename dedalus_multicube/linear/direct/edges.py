"""Solve for the values on all edges, once each region's interior has been eliminated."""

from typing import NamedTuple

import numpy as np

from ...regions import progress
from .dense import invert
from .dissection import Dissection, Front, Stage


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
        remainders: dict[Front, np.ndarray] = {}

        def remainder(front: Front) -> np.ndarray:
            """The matrix on the slots that a front leaves open."""
            if front.region is not None:
                turned = plan.turned[front.region]
                return matrices[front.region].take(turned, axis=0).take(turned, axis=1)
            if front.rank is None:
                return remainders.pop(front)
            received = np.empty((len(plan.open_slots(front)),) * 2, self.dtype)
            plan.grid.comm.Recv(received, front.rank)
            return received

        self._factors: list[_Factors] = []
        for stage in progress.counted("group of edges", plan.stages):
            (count, gone), kept = stage.first.shape, stage.kept.shape[1]
            inverses = np.empty((count, gone, gone), self.dtype)
            right = np.empty((count, gone, kept), self.dtype)
            left = right.swapaxes(1, 2) if symmetric else np.empty((count, kept, gone), self.dtype)
            for i, front in enumerate(stage.fronts):
                F = np.zeros((gone + kept, gone + kept), self.dtype)
                for part, runs in front.parts:
                    matrix = remainder(part)
                    for rows, to_rows in runs:
                        for columns, to_columns in runs:
                            target = F[to_rows, to_columns]
                            target += matrix[rows, columns]
                A, B, C, D = F[:gone, :gone], F[:gone, gone:], F[gone:, :gone], F[gone:, gone:]
                # LAPACK makes X A − 1 small. A solve needs A X − 1 so, but unsymmetric pivots need scaled rows.
                inverses[i] = invert(A).T if symmetric else invert(A)
                np.matmul(inverses[i], B, out=right[i])
                if not symmetric:
                    np.matmul(C, inverses[i], out=left[i])
                update = C @ right[i]
                remainders[front] = np.subtract(D, update, out=update)
            parts = (part for front in stage.fronts for part, _ in front.parts)
            remote = {part.rank: plan.open_slots(part) for part in parts if part.rank is not None}
            self._factors.append(_Factors(stage, inverses, left, right, remote))
        if plan.top and plan.parent is not None:
            self._top_slots = plan.open_slots(plan.top)
            plan.grid.comm.Send(remainder(plan.top), plan.parent)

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
