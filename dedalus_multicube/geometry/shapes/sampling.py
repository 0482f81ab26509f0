"""The one form in which every shape is given."""

from collections.abc import Callable

import numpy as np

# sample(regions, x, y)[region, component, x, y]: positions in space, on the product of the 1-D arrays x and y
Sampler = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

POINTS_AT_ONCE = 2**16  # enough to hide Python's overhead, and few enough to stay in the cache


def batches(regions: np.ndarray, M: int) -> list[np.ndarray]:
    """Groups of regions that are few enough to sample on M × M points at once."""
    step = max(POINTS_AT_ONCE // M**2, 1)
    return [regions[start : start + step] for start in range(0, len(regions), step)]
