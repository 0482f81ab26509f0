"""Batches of regions whose matrices are assembled, factorised and applied together."""

from typing import NamedTuple

import numpy as np

from ..layout import Layout
from .duplicates import Duplicates

# The matrices of a batch have about this many entries: enough to hide Python's overhead, and still in cache.
BATCH_ENTRIES = 2**20


class Batch(NamedTuple):
    """A few representative regions that have the same rows, equally many taus and slots, and equally many copies.

    The *copies* of a representative are the regions that have its matrix, beginning with itself.
    """

    regions: np.ndarray  # [representative, copy]: the index among this rank's regions
    taus: np.ndarray  # [representative, copy, k]: where the region's taus are in a vector
    signs: np.ndarray  # [representative, copy, slot]: ±1, which takes the representative's outer unknowns to the copy's
    rows: np.ndarray  # the rows of the space that have unknowns in these regions
    width: int  # the most unknowns at a point of any of their faces
    slots: np.ndarray | slice  # where their own outer unknowns are among the slots that any region has

    def of_regions(self, values: np.ndarray) -> np.ndarray:
        """Return values[region, slot, ...] as [representative, copy, own slot, ...]."""
        return values[self.regions][:, :, self.slots]

    def put(self, values: np.ndarray, ours: np.ndarray) -> None:
        """Write ours[representative, copy, own slot, ...] into values[region, slot, ...]."""
        if isinstance(self.slots, slice):
            values[self.regions, self.slots] = ours
        else:
            values[self.regions[..., None], self.slots] = ours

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

    def put_matrices(self, S: np.ndarray, ours: np.ndarray) -> None:
        """Write ours[representative, own slot, own slot] into S[region, slot, slot], for all copies."""
        ours = np.ascontiguousarray(ours[:, None])
        if (self.signs < 0).any():
            ours = ours * self.signs[..., None] * self.signs[..., None, :]
        if isinstance(self.slots, slice):
            S[self.regions] = ours
        else:
            S[self.regions[..., None, None], self.slots[:, None], self.slots] = ours


def in_batches(space: Layout, duplicates: Duplicates, widths: np.ndarray, shared: int) -> list[Batch]:
    """Divide this rank's regions into batches, given the widths[region] of their faces and the `shared` unknowns."""
    (regions, faces, full_width), points, on_face = duplicates.signs.shape, space.grid.points, space.grid.face_points

    # The taus of region r are the entries sorted_taus[first_tau[r] : first_tau[r] + tau_counts[r]] of a vector.
    region_of_tau = np.repeat(space.region_of_tau_cell, on_face)
    sorted_taus = space.volume_size + np.argsort(region_of_tau, kind="stable")
    tau_counts = np.bincount(region_of_tau, minlength=regions)
    first_tau = np.cumsum(tau_counts) - tau_counts

    # Likewise, the copies of each representative are a run in sorted_regions.
    sorted_regions = np.argsort(duplicates.representatives, kind="stable")
    representatives, first_copy, copy_counts = np.unique(
        duplicates.representatives[sorted_regions], return_index=True, return_counts=True
    )

    face_signs = duplicates.signs.repeat(on_face, axis=2).reshape(regions, faces * on_face * full_width)
    signs = np.hstack([face_signs, np.ones((regions, shared))])
    is_present = space.is_present[:, space.grid.regions[representatives]].T
    kinds = np.column_stack([tau_counts[representatives], copy_counts, widths[representatives], is_present])

    batches = []
    for kind in np.unique(kinds, axis=0):
        (taus, copies, width), rows = kind[:3].tolist(), np.flatnonzero(kind[3:])
        is_own = np.append(np.tile(np.arange(full_width * on_face) < width * on_face, faces), np.ones(shared, bool))
        slots = slice(None) if is_own.all() else np.flatnonzero(is_own)
        per_batch = max(1, BATCH_ENTRIES // (len(rows) * points + taus + is_own.sum() + 1) ** 2)
        runs = first_copy[np.all(kinds == kind, axis=1)]
        for start in range(0, len(runs), per_batch):
            members = sorted_regions[runs[start : start + per_batch, None] + np.arange(copies)]
            their_taus = sorted_taus[first_tau[members, None] + np.arange(taus)]
            batches.append(Batch(members, their_taus, signs[members][..., slots], rows, width, slots))
    return batches
