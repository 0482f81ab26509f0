"""Operations on the arrays (components..., regions, points...) that ranks hold of a field."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..errors import InputError
from ..topology.cell import Cell
from ..topology.subdomains import Subdomain

_SLACK = 1e-9  # of a point, since 7/29 * 29 is a little over 7


def joined(parts: Sequence[tuple[np.ndarray, np.ndarray]], cell: Cell) -> np.ndarray:
    """The data of all regions in their global order, from each rank's regions and data."""
    regions, data = zip(*parts)
    axis = -1 - cell.dimension
    return np.concatenate(data, axis).take(np.argsort(np.concatenate(regions)), axis)


def nan_outside(data: np.ndarray, part: Subdomain | None, regions: np.ndarray) -> np.ndarray:
    """Return the data of these regions, with NaN in those that are not in the part. None means the whole surface."""
    if part is None:
        return data
    nan = complex(np.nan, np.nan) if np.iscomplexobj(data) else np.nan
    return np.where(part.contains[regions, None, None], data, nan)


def norm(data: np.ndarray, order: float, comm: MPI.Intracomm) -> float:
    """(Σ |data|^order)^(1/order) over all ranks. Collective."""
    if not (isinstance(order, Real) and float(order) > 0):
        raise InputError(f"order = {order!r} must be a positive number, or np.inf.")
    sizes = np.abs(data)
    largest = float(np.max(comm.allgather(sizes.max(initial=0))))  # unlike MPI.MAX, this keeps a NaN
    if order == np.inf or not 0 < largest < np.inf:
        return largest
    return largest * float(comm.allreduce(np.sum((sizes / largest) ** order))) ** (1 / order)


def points_at(scales: np.ndarray, N: int) -> np.ndarray:
    """How many points a side has at these scales, rounded up as in Dedalus."""
    return np.ceil(scales * N - _SLACK).astype(int)


def low_modes(N: int, cell: Cell, shape: ArrayLike | None, scales: ArrayLike | None) -> np.ndarray:
    """[degree along each axis]: whether a grid of that shape, or of `scales` × N points, holds the mode."""
    if shape is not None and scales is not None:
        raise InputError("A filter takes either shape or scales, not both.")
    name, given = ("scales", 1 if scales is None else scales) if shape is None else ("shape", shape)
    sizes = np.ravel(given)
    if not (
        sizes.dtype.kind in "iuf" and len(sizes) in (1, cell.dimension) and np.all((sizes > 0) & np.isfinite(sizes))
    ):
        raise InputError(f"{name} = {given!r} must be a positive number, or one for each axis of a region.")
    counts = points_at(sizes if shape is None else sizes / N, N)
    return np.all(np.moveaxis(np.indices((N,) * cell.dimension), 0, -1) < counts, axis=-1)
