"""Checks of the arguments that several shapes take."""

import reprlib
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...topology.checks import check_size, real_array

SHORTEST, LONGEST = 1e-30, 1e30  # curvature takes high powers of a length, which must stay in range
SAME_NUMBER = 1e-14  # a relative difference that is only round-off, as between 0.3 and 0.1 + 0.2


def require_lengths(**lengths: object) -> None:
    for name, length in lengths.items():
        if not (isinstance(length, Real) and SHORTEST < float(length) < LONGEST):
            raise InputError(
                f"{name} = {reprlib.repr(length)} must be a positive length, from {SHORTEST:g} to {LONGEST:g}."
            )


def increasing(values: ArrayLike, name: str) -> np.ndarray:
    """Return the user's grid lines or radii as an array, if there are at least two and they increase."""
    numbers = real_array(values)
    if numbers.ndim != 1 or len(numbers) < 2 or not np.isfinite(numbers).all():
        raise InputError(f"{name} must list at least two finite numbers, as in [0, 1, 3], not {reprlib.repr(values)}.")
    steps = np.diff(numbers)
    for k in np.flatnonzero(steps <= SAME_NUMBER * np.abs(numbers[1:]))[:1]:
        raise InputError(
            f"{name} must increase, but {name}[{k + 1}] = {numbers[k + 1]:.12g} follows {name}[{k}] = "
            f"{numbers[k]:.12g}. Sort them, and list each once."
        )
    for k in steps.argmin(), steps.argmax():
        require_lengths(**{f"{name}[{k + 1}] − {name}[{k}]": float(steps[k])})
    return numbers


def region_counts(regions: tuple[int, int], directions: str) -> tuple[int, int]:
    """`directions` tells the user what the two numbers count."""
    is_pair = isinstance(regions, tuple | list | np.ndarray) and np.iterable(regions) and len(regions) == 2
    if not (is_pair and all(isinstance(count, Integral) and count > 0 for count in regions)):
        raise InputError(
            f"regions = {reprlib.repr(regions)} must be two whole numbers from 1 up: how many regions lie "
            f"{directions}, as in (4, 4)."
        )
    m, n = map(int, regions)
    check_size(m * n)
    return m, n
