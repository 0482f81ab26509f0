"""Limits, and the checks that every kind of input shares."""

import reprlib
import warnings
from collections.abc import Callable
from typing import SupportsInt, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

MAX_REGIONS = 1_000_000  # every rank holds the whole gluing
LARGEST_COORDINATE = 1e90  # keeps volumes, which are cubic in the coordinates, finite
HIGH_VALENCE = 12  # beyond it, a corner's angle is below 30°


def is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def counted(count: SupportsInt, singular: str, plural: str) -> str:
    return f"{int(count):,} {singular if count == 1 else plural}"


def check_size(regions: int) -> None:
    if regions > MAX_REGIONS:
        raise InputError(
            f"The surface needs at least {regions:,} regions and the limit is {MAX_REGIONS:,}. "
            "Use a coarser surface with a larger N."
        )


def check_connected(
    component: np.ndarray, name: Callable[[int], str], fix: str = "Give one component at a time."
) -> None:
    """`component` labels each region, and `name(region)` is what the user calls it."""
    if component.any():
        raise InputError(
            f"The surface has {component.max() + 1:,} components, not connected to each other: the first "
            f"piece apart from {name(0)} holds {name(int(np.argmax(component > 0)))}. {fix}"
        )


def check_valences(valence: np.ndarray, name: Callable[[int], str]) -> None:
    """Refuse sharp vertices and warn of crowded ones. Valence 0 marks a vertex that is not in use."""
    low = np.flatnonzero((valence > 0) & (valence < 3))
    if low.size:
        raise InputError(
            f"{counted(low.size, 'vertex has', 'vertices have')} a valence below 3; the first is "
            f"{name(low[0])}, with valence {valence[low[0]]}. At least three corners must meet at every "
            "vertex: remove it or join the pieces around it differently."
        )
    if valence.max() > HIGH_VALENCE:
        warnings.warn(
            f"{counted(np.sum(valence > HIGH_VALENCE), 'vertex has', 'vertices have')} a valence above "
            f"{HIGH_VALENCE}; the highest is {valence.max()}, at {name(int(valence.argmax()))}. "
            "The regions there are strongly sheared and need a larger N.",
            stacklevel=4,
        )


def as_points(values: object, what: str, width: int, count: int | None = None) -> np.ndarray:
    """A fresh array of finite floats, shaped (count, width)."""
    try:
        points = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    right_shape = points.shape[1:] == (width,) and count in (None, len(points))
    if not (right_shape and np.isfinite(points).all()):
        rows = "rows" if count is None else counted(count, "row", "rows")
        raise InputError(f"{what} must be {rows} of {width} finite numbers, not {reprlib.repr(values)}.")
    return points


def as_labels(values: object, what: str, count: int) -> np.ndarray:
    if not (isinstance(values, list) and len(values) == count and all(map(is_integer, values))):
        raise InputError(f"{what} must be {count:,} whole numbers, not {reprlib.repr(values)}.")
    return np.array(values)


def as_name(name: object) -> str | None:
    """Return a manifold's name, if it is text or None."""
    if not isinstance(name, str | None):
        raise InputError(f"name must be a string, not {reprlib.repr(name)}.")
    return name


def real_array(values: ArrayLike) -> np.ndarray:
    """Return the user's real numbers as an array. Anything else gives an empty one, for the caller to refuse."""
    try:
        return np.array(values, float) if np.isrealobj(values) else np.empty(0)
    except (TypeError, ValueError, OverflowError):
        return np.empty(0)
