"""From a user's boundaries, curves and parts, {name: [entry, ...]}, to checked arrays."""

import reprlib
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from .boundaries import EVERY_BOUNDARY
from .checks import MAX_REGIONS, is_integer
from .gluing_list import face_number, region_number
from .square import FACES


def listed_boundaries(boundaries: object) -> dict[str, np.ndarray]:
    """The faces of each boundary, numbered as in `square.py`."""
    named = _named_lists(boundaries, "boundaries", '{"wall": [[0, "-x"], [1, "+y"]]}', _face)
    if EVERY_BOUNDARY in named:
        raise InputError(f"A boundary cannot be called {EVERY_BOUNDARY!r}, which means every boundary. Rename it.")
    return named


def listed_curves(curves: object, regions: int) -> dict[str, np.ndarray]:
    """Return the faces that are listed for each curve, numbered as in `square.py`."""

    def face(entry: object) -> int:
        number = _face(entry)
        _existing(number // 4, regions)
        return number

    named = _named_lists(curves, "curves", '{"wire": [[0, "+x"], [1, "+y"]]}', face)
    if EVERY_BOUNDARY in named:
        raise InputError(f"A curve cannot be called {EVERY_BOUNDARY!r}, which means every boundary. Rename it.")
    return named


def listed_parts(parts: object, regions: int) -> dict[str, np.ndarray]:
    return _named_lists(parts, "parts", '{"core": [0, 1]}', lambda entry: _existing(region_number(entry), regions))


def _existing(region: int, regions: int) -> int:
    if region >= regions:
        raise InputError(f"there is no region {region}. The gluings have the regions 0 to {regions - 1}.")
    return region


def _named_lists(given: object, what: str, example: str, number: Callable[[object], int]) -> dict[str, np.ndarray]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must give a list for each name, as in {example}, not {reprlib.repr(given)}.")
    named = {}
    for name, entries in given.items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"The names of {what} must be text, as in {example}, not {reprlib.repr(name)}.")
        try:
            numbers = [number(entry) for entry in _entries(entries)]
        except InputError as error:
            raise InputError(f"In {reprlib.repr(name)} of the {what}: {error}") from None
        if not numbers:
            raise InputError(
                f"{reprlib.repr(name)} of the {what} must be a list that is not empty, as in {example}, not "
                f"{reprlib.repr(entries)}."
            )
        named[str(name)] = np.unique(numbers)
    return named


def _face(entry: object) -> int:
    pair = _entries(entry)
    if len(pair) != 2:
        raise InputError(f'{reprlib.repr(entry)} is not like [region, face]. List pairs, as in [[0, "-x"], [1, "+y"]].')
    region, face = pair
    is_number = (is_integer(face) or isinstance(face, float)) and face in range(len(FACES))
    return face_number(region, FACES[int(face)] if is_number else face)


def _entries(values: Any) -> list[Any]:
    """Nothing for what is not a list. An endless one is cut off past the limit."""
    is_list = np.iterable(values) and not isinstance(values, str | bytes | Mapping)
    return list(islice(values, 4 * MAX_REGIONS + 1)) if is_list else []
