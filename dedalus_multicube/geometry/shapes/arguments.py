"""Checks of the arguments that several shapes take."""

import reprlib
from numbers import Integral, Real

import numpy as np

from ...errors import InputError
from ...topology.checks import check_size

SHORTEST, LONGEST = 1e-30, 1e30  # curvature takes high powers of a length, which must stay in range


def require_lengths(**lengths: object) -> None:
    for name, length in lengths.items():
        if not (isinstance(length, Real) and SHORTEST < float(length) < LONGEST):
            raise InputError(
                f"{name} = {reprlib.repr(length)} must be a positive length, from {SHORTEST:g} to {LONGEST:g}."
            )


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
