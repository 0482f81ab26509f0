"""Batches of regions whose matrices are assembled, factorised and applied together."""

from typing import NamedTuple

import numpy as np

from ..layout import Layout
from .duplicates import Duplicates

# The matrices of a batch have about this many entries: enough to hide Python's overhead, and still in cache.
BATCH_ENTRIES = 2**20


class Batch(NamedTuple):
    """A few representative regions that have equally many taus, and equally many copies.

    The *copies* of a representative are the regions that have its matrix, beginning with itself.
    """

    regions: np.ndarray  # [representative, copy]: the index among this rank's regions
    taus: np.ndarray  # [representative, copy, k]: where the region's taus are in a vector
    signs: np.ndarray  # [representative, copy, slot]: ±1, which takes the representative's outer unknowns to the copy's

    @property
    def representatives(self) -> np.ndarray:
        return self.regions[:, 0]

    def side_by_side(self, values: np.ndarray) -> np.ndarray:
        """Merge the last two axes of values[representative, row, copy, column], so one solve serves all copies."""
        representatives, rows, copies, columns = values.shape
        return values.reshape(representatives, rows, copies * columns)

    def by_copy(self, values: np.ndarray) -> np.ndarray:
        """Split values that are `side_by_side` into [representative, copy, row, column]."""
        (representatives, rows, all_columns), copies = values.shape, self.regions.shape[1]
        return values.reshape(representatives, rows, copies, all_columns // copies).swapaxes(1, 2)

    def matrices_of_copies(self, S: np.ndarray) -> np.ndarray:
        """Turn S[representative, slot, slot] into an array that broadcasts to [representative, copy, slot, slot]."""
        S = np.ascontiguousarray(S[:, None])
        return S * self.signs[..., None] * self.signs[..., None, :] if (self.signs < 0).any() else S


def in_batches(space: Layout, duplicates: Duplicates, shared: int) -> list[Batch]:
    """Divide all of this rank's regions into batches, for matrices with that many `shared` unknowns."""
    regions, N = len(space.grid.regions), space.grid.N

    # The taus of region r are the entries sorted_taus[first_tau[r] : first_tau[r] + tau_counts[r]] of a vector.
    region_of_tau = np.repeat(space.region_of_tau_cell, N)
    sorted_taus = space.volume_size + np.argsort(region_of_tau, kind="stable")
    tau_counts = np.bincount(region_of_tau, minlength=regions)
    first_tau = np.cumsum(tau_counts) - tau_counts

    # Likewise, the copies of each representative are a run in sorted_regions.
    sorted_regions = np.argsort(duplicates.representatives, kind="stable")
    representatives, first_copy, copy_counts = np.unique(
        duplicates.representatives[sorted_regions], return_index=True, return_counts=True
    )

    face_signs = duplicates.signs.repeat(N, axis=2).reshape(regions, 4 * N * duplicates.signs.shape[2])
    signs = np.hstack([face_signs, np.ones((regions, shared))])
    largest_matrix = space.rows * N**2 + tau_counts.max(initial=0) + signs.shape[1]
    per_batch = max(1, BATCH_ENTRIES // (largest_matrix + 1) ** 2)

    batches = []
    for taus, copies in sorted(set(zip(tau_counts[representatives].tolist(), copy_counts.tolist()))):
        runs = first_copy[(tau_counts[representatives] == taus) & (copy_counts == copies)]
        for start in range(0, len(runs), per_batch):
            members = sorted_regions[runs[start : start + per_batch, None] + np.arange(copies)]
            their_taus = sorted_taus[first_tau[members, None] + np.arange(taus)]
            batches.append(Batch(members, their_taus, signs[members]))
    return batches
