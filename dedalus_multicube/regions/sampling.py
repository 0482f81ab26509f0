"""Measure the polynomials behind data of the shape (components..., this rank's regions, x, y)."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .basis import BOUNDS, on_both_axes
from .discretisation import Discretisation
from .grid import Grid

# For a point on a face that was computed with round-off. A region's coordinates have no units.
_COORDINATE_SLACK = 1e-12
# An even or an odd function lacks every other degree, so the last one alone may show nothing.
_LAST_DEGREES = 2


def check_points(domain: Discretisation, region: ArrayLike, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, ...]:
    """The three arguments, broadcast against each other."""
    region_count = domain.manifold.regions
    region, x, y = np.broadcast_arrays(region, x, y)
    is_region = (region % 1 == 0) & (region >= 0) & (region < region_count)
    is_point = is_region & (np.maximum(abs(x), abs(y)) <= BOUNDS[1] + _COORDINATE_SLACK)
    if not np.all(is_point):
        point = tuple(values[~is_point].flat[0].item() for values in (region, x, y))
        raise InputError(
            f"{point} is not on the surface. A point is a region from 0 to {region_count - 1}, and x, y in [-0.5, 0.5]."
        )
    return region, x, y


def values_at(grid: Grid, data: np.ndarray, region: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(components..., points...), for points that all ranks give alike. Collective."""
    components = data.shape[:-3]
    values = np.zeros((*components, region.size), data.dtype)
    ours = np.flatnonzero(np.isin(region, grid.regions))
    position = np.searchsorted(grid.regions, region.flat[ours])
    in_x, in_y = grid.basis.interpolation(np.array([x.flat[ours], y.flat[ours]]))
    for i in np.unique(position):
        here = position == i
        values[..., ours[here]] = (in_x[here] @ data[..., i, :, :] * in_y[here]).sum(axis=-1)
    return grid.total(values).reshape(components + region.shape)


def truncation_error(grid: Grid, data: np.ndarray) -> float:
    """The largest Legendre coefficient of the last degrees, over the largest of all. Collective."""
    sizes = np.abs(on_both_axes(grid.basis.forward, data))
    last_in_x, last_in_y = sizes[..., -_LAST_DEGREES:, :], sizes[..., :, -_LAST_DEGREES:]
    ours = [part.max(initial=0) for part in (last_in_x, last_in_y, sizes)]
    *last, largest = np.max(grid.comm.allgather(ours), axis=0)  # unlike MPI's maximum, this keeps a NaN
    return 0.0 if largest == 0 else float(np.max(last) / largest)
