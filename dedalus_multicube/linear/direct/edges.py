"""Solve for the values on all edges, once each region's interior has been eliminated."""

from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from .dissection import Dissection, Front


def invert(matrix: np.ndarray) -> np.ndarray:
    """The inverse. A singular matrix gives NaNs, which callers find in their results on every rank alike."""
    if not matrix.size:
        return matrix
    getrf, getri = get_lapack_funcs(("getrf", "getri"), (matrix,))
    factors, pivots, singular = getrf(matrix.T)  # LAPACK sees the transpose without a copy
    if singular:
        return np.full_like(matrix, np.nan)
    return getri(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T


def _add_at(F: np.ndarray, places: np.ndarray, part: np.ndarray) -> None:
    """F[places, places] += part, where places may repeat."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    if len(places) < 40 * len(starts) or not len(places):
        np.add.at(F.reshape(-1), (places[:, None] * len(F) + places).ravel(), part.ravel())
        return
    # Long runs of consecutive places go faster as slices.
    stops = [*starts[1:], len(places)]
    runs = [
        (slice(start, stop), slice(places[start], places[start] + stop - start)) for start, stop in zip(starts, stops)
    ]
    for rows, to_rows in runs:
        for columns, to_columns in runs:
            F[to_rows, to_columns] += part[rows, columns]


class Skeleton:
    """The factors of Σ_regions matrices[region], each over the slots of its region. Collective."""

    def __init__(self, plan: Dissection, matrices: np.ndarray, symmetric: bool = False):
        self.plan, self.dtype, comm = plan, matrices.dtype, plan.grid.comm
        self._stages: list[tuple[Any, ...]] = []
        remainders: dict[Front, np.ndarray] = {}

        def remainder(front: Front) -> np.ndarray:
            if front.region is not None:
                return matrices[front.region]
            if front.rank is None:
                return remainders.pop(front)
            received = np.empty((len(front.slots),) * 2, self.dtype)
            comm.Recv(received, front.rank)
            return received

        for fronts in plan.stages:
            e, k = fronts[0].eliminated.shape[1], len(fronts[0].slots)
            inverses, right = (
                np.empty((len(fronts), e, e), self.dtype),
                np.empty((len(fronts), e, k), self.dtype),
            )
            left = right.swapaxes(1, 2) if symmetric else np.empty((len(fronts), k, e), self.dtype)
            for i, front in enumerate(fronts):
                F = np.zeros((e + k, e + k), self.dtype)
                for part, places in front.parts:
                    _add_at(F, places, remainder(part))
                inverses[i] = invert(F[:e, :e])
                np.matmul(inverses[i], F[:e, e:], out=right[i])
                if not symmetric:
                    np.matmul(F[e:, :e], inverses[i], out=left[i])
                remainders[front] = F[e:, e:] - F[e:, :e] @ right[i]
            first, second = np.stack([front.eliminated for front in fronts], axis=1)
            kept = np.array([front.slots for front in fronts])
            remote = [part for front in fronts for part, _ in front.parts if part.rank is not None]
            self._stages.append((first, second, kept, inverses, left, right, remote))
        if plan.top and plan.parent is not None:
            comm.Send(np.ascontiguousarray(remainder(plan.top)), plan.parent)

    def solve(self, sources: np.ndarray) -> np.ndarray:
        """From each region's share of the right sides, (regions, slots, columns), to the values in its slots."""
        plan, comm, columns = self.plan, self.plan.grid.comm, sources.shape[-1]
        if plan.top is None:
            return sources
        y = np.zeros((plan.size, columns), self.dtype)
        own = len(sources) * plan.per_region
        y[:own] = sources.reshape(own, columns)
        partial = []
        for first, second, kept, inverses, left, _, remote in self._stages:
            for front in remote:
                comm.Recv(y[front.slots[0] : front.slots[-1] + 1], front.rank)
            if not kept.size:
                self._pool_globals(y)
            load = y[first] + y[second]
            y[kept] -= left @ load
            partial.append(inverses @ load)
        if plan.parent is not None:
            self._pool_globals(y)
            message = y[plan.top.slots]
            comm.Send(message, plan.parent)
            comm.Recv(message, plan.parent)
            y[plan.top.slots] = message
            y[plan.global_slots] = message[len(message) - plan.globals :]
        for first, second, kept, _, _, right, remote in reversed(self._stages):
            y[first] = y[second] = values = partial.pop() - right @ y[kept]
            if not kept.size:
                y[plan.global_slots] = values[0, : plan.globals]
            for front in remote:
                comm.Send(y[front.slots], front.rank)
        return y[:own].reshape(sources.shape)

    def _pool_globals(self, y: np.ndarray) -> None:
        y[self.plan.global_slots] = y[self.plan.global_slots].sum(axis=0)
