"""Measure the polynomials behind data of the shape (components..., this rank's regions, points...)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .basis import BOUNDS
from .discretisation import Discretisation
from .grid import Grid

# For a point on a face that was computed with round-off. A region's coordinates have no units.
_COORDINATE_SLACK = 1e-12
# An even or an odd function lacks every other degree, so the last one alone may show nothing.
_LAST_DEGREES = 2


def check_points(domain: Discretisation, region: ArrayLike, *coordinates: ArrayLike | None) -> tuple[np.ndarray, ...]:
    """The region and the coordinates that are not None, broadcast against each other."""
    cell, region_count = domain.cell, domain.manifold.regions
    what_is_a_point = (
        f"A point is a region from 0 to {region_count - 1}, and {', '.join(cell.coordinates)} in [-0.5, 0.5]."
    )
    region, *given = np.broadcast_arrays(region, *(each for each in coordinates if each is not None))
    if len(given) != cell.dimension:
        raise InputError(f"A {cell.name} has {cell.dimension} coordinates, and not {len(given)}. {what_is_a_point}")
    is_region = (region % 1 == 0) & (region >= 0) & (region < region_count)
    is_point = is_region & (np.abs(given).max(axis=0) <= BOUNDS[1] + _COORDINATE_SLACK)
    if not np.all(is_point):
        point = tuple(values[~is_point].flat[0].item() for values in (region, *given))
        raise InputError(f"{point} is not on the {cell.whole}. {what_is_a_point}")
    return region, *given


def values_at(grid: Grid, data: np.ndarray, region: np.ndarray, *coordinates: np.ndarray) -> np.ndarray:
    """(components..., points...), for points that all ranks give alike. Collective."""
    components = data.shape[: grid.point_axes[0] - 1]
    by_region = data.reshape(math.prod(components), len(grid.regions), grid.N, grid.face_points)
    values = np.zeros((len(by_region), region.size), data.dtype)
    ours = np.flatnonzero(np.isin(region, grid.regions))
    position = np.searchsorted(grid.regions, region.flat[ours])
    in_x, *in_others = grid.basis.interpolation(np.array([each.flat[ours] for each in coordinates]))
    for i in np.unique(position):
        here = position == i
        remaining = in_x[here] @ by_region[:, i]  # Its axes are the component, the point and the other coordinates.
        for rows in in_others:
            remaining = (remaining.reshape(*remaining.shape[:2], grid.N, -1) * rows[here, :, None]).sum(axis=2)
        values[:, ours[here]] = remaining[..., 0]
    return grid.total(values).reshape(components + region.shape)


def largest_of_last_degrees(grid: Grid, sizes: np.ndarray) -> np.ndarray:
    """Return the largest of the sizes[..., coefficients...] that have one of the last degrees along any axis."""
    return sizes[..., grid.degrees.max(axis=0) >= grid.N - _LAST_DEGREES].max(axis=-1)


def truncation_error(grid: Grid, data: np.ndarray) -> float:
    """The largest Legendre coefficient of the last degrees, over the largest of all. Collective."""
    sizes = np.abs(grid.to_coefficients(data))
    ours = largest_of_last_degrees(grid, sizes).max(initial=0), sizes.max(initial=0)
    last, largest = np.max(grid.comm.allgather(ours), axis=0)  # unlike MPI's maximum, this keeps a NaN
    return 0.0 if largest == 0 else float(last / largest)
