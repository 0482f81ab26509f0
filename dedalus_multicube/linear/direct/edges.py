"""Solve the edge system by the multifrontal method (Duff and Reid, 1983), on the tree of a `Dissection`.

Each front [[A, B], [C, D]] is summed from the Schur complements of its children. It eliminates A, and passes
D − C A⁻¹ B on to its parent. A solve carries the right sides up the tree, and then the solution down.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.scatter import scatter
from ...kernels.sweeps import Sweeps
from ...regions import progress
from .dissection import Dissection, Front, FrontBatch
from .fronts import eliminate, eliminate_symmetric


class _Factors(NamedTuple):
    """The factors of one batch of fronts, each indexed [front, row, column]."""

    batch: FrontBatch
    inverses: np.ndarray  # A⁻¹
    left: np.ndarray  # C A⁻¹
    right: np.ndarray  # A⁻¹ B
    sweeps: Sweeps
    remote: dict[int, np.ndarray]  # for each rank that sends a child, the slots of that child


class EdgeSolver:
    """The inverse of the sum of matrices[region, slot, slot]. The constructor and `solve` are collective.

    `observe` is shown the block A of each of this rank's fronts, just before that is eliminated.
    """

    def __init__(
        self,
        dissection: Dissection,
        matrices: np.ndarray,
        symmetric: bool,
        observe: Callable[[np.ndarray], None] = lambda A: None,
    ):
        self.dissection, self.dtype = dissection, matrices.dtype
        self._factors = [self._allocate(batch, symmetric) for batch in dissection.batches]
        storage = {front: (factors, i) for factors in self._factors for i, front in enumerate(factors.batch.fronts)}
        waiting: dict[Front, np.ndarray] = {}

        def schur_complement(front: Front) -> np.ndarray:
            """Return the matrix on the unknowns that a front keeps. It can be asked for only once."""
            if front.region is not None:
                return matrices[front.region]
            if front.rank is None:
                return waiting.pop(front)
            received = np.empty((len(dissection.kept_slots(front)),) * 2, self.dtype)
            dissection.grid.comm.Recv(received, front.rank)
            return received

        for front in progress.counted("group of edges", dissection.depth_first):
            factors, i = storage[front]
            waiting[front] = np.zeros((factors.batch.slots.kept.shape[1],) * 2, self.dtype)
            blocks = factors.inverses[i], factors.right[i], factors.left[i], waiting[front]
            for child, starts in front.children:
                scatter(blocks, schur_complement(child), dissection.positions(child, starts), upper=symmetric)
            observe(blocks[0])
            (eliminate_symmetric if symmetric else eliminate)(*blocks)

        root = dissection.root
        if root and dissection.parent is not None:
            self._root_slots, message = dissection.kept_slots(root), schur_complement(root)
            if root.region is not None:  # It is this rank's only region, so its slots come first.
                order = dissection.to_edge_order[self._root_slots]
                message = message[np.ix_(order, order)]
            dissection.grid.comm.Send(np.ascontiguousarray(message), dissection.parent)

    def _allocate(self, batch: FrontBatch, symmetric: bool) -> _Factors:
        """Return zeros in which the batch's fronts can be summed, and then factorised in place."""
        (count, eliminated), kept = batch.slots.first.shape, batch.slots.kept.shape[1]
        inverses = np.zeros((count, eliminated, eliminated), self.dtype)
        right = np.zeros((count, eliminated, kept), self.dtype)
        left = right.swapaxes(1, 2) if symmetric else np.zeros((count, kept, eliminated), self.dtype)
        children = (child for front in batch.fronts for child, _ in front.children)
        remote = {child.rank: self.dissection.kept_slots(child) for child in children if child.rank is not None}
        sweeps = Sweeps(batch.slots, inverses, None if symmetric else left, right)
        return _Factors(batch, inverses, left, right, sweeps, remote)

    def solve(self, sources: np.ndarray) -> np.ndarray:
        """Return the solution [region, slot, column], given each region's share of the right sides in that shape."""
        dissection, columns = self.dissection, sources.shape[-1]
        if dissection.root is None:  # a rank without regions
            return sources
        y, order = np.zeros((dissection.size, columns), self.dtype), dissection.to_edge_order
        y[: len(order)] = sources.reshape(len(order), columns).take(order, axis=0)
        for factors in self._factors:
            self._sweep_up(factors, y)
        if dissection.parent is not None:
            self._ask_parent(dissection.parent, y)
        for factors in reversed(self._factors):
            self._sweep_down(factors, y)
        return y.take(dissection.from_edge_order, axis=0).reshape(sources.shape)

    def _sweep_up(self, factors: _Factors, y: np.ndarray) -> None:
        """Receive the right sides that other ranks pass on to a batch, and eliminate its unknowns from them."""
        for rank, slots in factors.remote.items():
            received = y[slots]
            self.dissection.grid.comm.Recv(received, rank)
            y[slots] = received
        if self.dissection.shared and factors.batch.is_last:
            self._sum_shared(y)
        factors.sweeps.up(y)

    def _ask_parent(self, parent: int, y: np.ndarray) -> None:
        """Send the parent rank the right sides of the unknowns that this rank keeps, and receive their values."""
        self._sum_shared(y)
        message = y[self._root_slots]
        self.dissection.grid.comm.Send(message, parent)
        self.dissection.grid.comm.Recv(message, parent)
        y[self._root_slots] = message
        self._spread_shared(message, y)

    def _sweep_down(self, factors: _Factors, y: np.ndarray) -> None:
        """Write the eliminated unknowns into y, which has the kept ones by now, and pass values on to other ranks."""
        factors.sweeps.down(y)
        if self.dissection.shared and factors.batch.is_last:
            self._spread_shared(y[factors.batch.slots.first[0]], y)
        for rank, slots in factors.remote.items():
            self.dissection.grid.comm.Send(y[slots], rank)

    def _sum_shared(self, y: np.ndarray) -> None:
        """Put the sum of all shares of the shared unknowns' right sides into each of their slots."""
        y[self.dissection.shared_slots] = y[self.dissection.shared_slots].sum(axis=0)

    def _spread_shared(self, values: np.ndarray, y: np.ndarray) -> None:
        """Copy the shared unknowns, which are the last of these values, into each of their slots."""
        y[self.dissection.shared_slots] = values[len(values) - self.dissection.shared :]
