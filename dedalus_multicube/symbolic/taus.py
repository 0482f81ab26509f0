"""The stored taus of a field: its boundary values less its trace from inside, as the last solver has left them."""

from collections.abc import Mapping

import numpy as np

from ..kernels.graph import Place
from ..regions.grid import Grid
from ..topology.subdomains import Subdomain, curves_of

# A region counts as unchanged if its values have moved by less than this fraction of the largest. A round trip through
# the coefficients moves them by less.
UNCHANGED = 1e-12


class Taus:
    """The taus of one field. `data` has the axes [components in the boundary's frame..., region, face, point].

    Kernels are bound to that array. A tau belongs to the values that it was solved with, and becomes 0 in a region
    where the script changes those.
    """

    def __init__(self, grid: Grid, rank: int, part: Subdomain | None):
        self.data = np.zeros((2,) * rank + grid.shapes[Place.FACE])
        may_be_open = (part or grid.subdomain).is_open | curves_of(grid.surface)
        self._regions = np.flatnonzero(may_be_open[grid.regions].any(axis=1))
        self._solved_with: np.ndarray | None = None

    def set(self, taus: Mapping[tuple[int, ...], np.ndarray], values: np.ndarray) -> None:
        """Store the taus of some components, which were solved with these values of the field. The others become 0."""
        self.data[...] = 0
        for component, tau in taus.items():
            self.data[component] = tau
        self._solved_with = values.take(self._regions, axis=-3)

    def follow(self, values: np.ndarray) -> None:
        """Set the taus to 0 in each region where these values differ from those that they were solved with."""
        if self._solved_with is None:
            return
        now = values.take(self._regions, axis=-3)
        if not np.array_equal(now, self._solved_with):
            within_region = (*range(now.ndim - 3), -2, -1)
            change = np.abs(now - self._solved_with).max(axis=within_region)
            is_unchanged = change <= UNCHANGED * np.abs(now).max(axis=within_region)  # A NaN counts as a change.
            self.data[..., self._regions[~is_unchanged], :, :] = 0
            self._solved_with = now

    def copy_from(self, other: "Taus") -> None:
        self.data[...], self._solved_with = other.data, other._solved_with
