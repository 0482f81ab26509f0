"""Sample a map from the regions into space that the user has written."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..induced import point_name
from .sampling import Sampler

Map = Callable[[int, np.ndarray, np.ndarray], Iterable[ArrayLike]]  # (region, x, y) -> (X, Y, Z)

ADVICE = "The map must be smooth and one-to-one near each point of the closed square, faces included."


def map_sampler(function: Map) -> Sampler:
    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        grid = np.array(np.meshgrid(x, y, indexing="ij"))
        X = np.empty((len(regions), 3, len(x), len(y)))
        for k, region in enumerate(regions.tolist()):
            X[k] = _image(function, region, grid)
        return X

    return sample


def _image(function: Map, region: int, grid: np.ndarray) -> np.ndarray:
    """[component, x, y], checked."""
    with np.errstate(all="ignore"):
        returned = function(region, *grid.copy())  # a copy, since the function may write into its arguments
    X = np.empty((3, *grid.shape[1:]))
    try:
        for component, values in zip(X, returned, strict=True):
            np.copyto(component, values)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The map must return (X, Y, Z), three real arrays shaped like x and y, but in region "
            f"{region} it returned something else: {error}."
        ) from None
    if not np.isfinite(X).all():
        _, i, j = np.argwhere(~np.isfinite(X))[0]
        raise InputError(
            f"The map is NaN or infinite in region {region} at (x, y) = {point_name(grid[:, i, j])}. "
            "It must be defined on the whole square −½ ≤ x, y ≤ ½, faces included."
        )
    return X
