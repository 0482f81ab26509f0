"""From a user's list of gluings, or two permutations, to a checked gluing table."""

import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from . import connectivity
from .checks import MAX_REGIONS, check_connected, check_size, check_valences, counted, is_integer
from .square import ANTICLOCKWISE, FACES, TRANSITION, corner_name, face_name

_FACE_INDEX = {name: index for index, name in enumerate(FACES)}
_MATRICES = TRANSITION.tolist()
_REQUIRED = ("a", "face_a", "b", "face_b")
_KEYS = {*_REQUIRED, "c", "reversed", "comment"}


def from_list(gluings: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(gluings, str | bytes | Mapping) or not isinstance(gluings, Iterable):
        raise InputError(
            f"gluings must be a list of (a, face_a, b, face_b), not {reprlib.repr(gluings)}. "
            "For a built-in name or a file, use manifolds.load(...)."
        )
    rows = []
    for index, gluing in enumerate(islice(gluings, 4 * MAX_REGIONS + 1)):
        try:
            rows.append(_row(gluing))
        except InputError as error:
            raise InputError(f"In gluing {index} (counted from 0): {error}") from None
    if not rows:
        raise InputError("There are no gluings. List one for each pair of faces that meet.")
    return _table(*np.array(rows).T)


def from_permutations(right: Any, up: Any) -> tuple[np.ndarray, np.ndarray]:
    right, up = _permutation(right, "right"), _permutation(up, "up")
    if len(right) != len(up):
        raise InputError(f"right has {len(right)} entries and up has {len(up)}. Give one for each square.")
    partner = 4 * np.stack([np.argsort(right), right, np.argsort(up), up], axis=1) + [1, 0, 3, 2]
    return _checked(partner.ravel(), np.zeros(partner.size, bool))


def _permutation(values: Any, name: str) -> np.ndarray:
    images = list(islice(values, MAX_REGIONS + 1)) if isinstance(values, Iterable) else []
    if isinstance(values, Mapping) or not images or not all(map(is_integer, images)):
        raise InputError(
            f"{name} must be a permutation, listing the neighbours of squares 0, 1, ... in turn, as in "
            f"[1, 2, 0], not {reprlib.repr(values)}."
        )
    check_size(len(images))
    missing = set(range(len(images))).difference(images)
    if missing == {0} and len(images) in images:
        raise InputError(f"{name} is numbered from 1, but squares are numbered from 0. Subtract 1 from each.")
    if missing:
        raise InputError(
            f"{name} is not a permutation: {min(missing)} is missing. List 0 to {len(images) - 1} once each."
        )
    return np.array(images, int)


def _row(gluing: Any) -> tuple[int, int, bool]:
    """The two faces of one gluing, and whether it is flipped."""
    if isinstance(gluing, Mapping):
        fields = {str(key).strip().lower(): value for key, value in gluing.items()}
        for key in _REQUIRED:
            if key not in fields:
                raise InputError(f'"{key}" is missing. Give "a", "face_a", "b" and "face_b".')
        if unknown := fields.keys() - _KEYS:
            raise InputError(
                f'{reprlib.repr(min(unknown))} is not a known key. Use "a", "face_a", "b", "face_b", '
                'and "C" or "reversed".'
            )
        gluing = [fields[key] for key in (*_REQUIRED, "c", "reversed") if key in fields]
    elif not isinstance(gluing, tuple | list) or len(gluing) not in (4, 5):
        raise InputError(f"{reprlib.repr(gluing)} is not like (a, face_a, b, face_b[, reversed or C]).")
    a, b = _face(*gluing[:2]), _face(*gluing[2:4])
    if a == b:
        raise InputError(f"{face_name(a)} is glued to itself. Glue it to a different face.")
    flips = {_flip(a, b, given) for given in gluing[4:]}
    if len(flips) > 1:
        raise InputError(f'"C" and "reversed" disagree at {face_name(a)}. Give only one of them.')
    return a, b, flips.pop() if flips else ANTICLOCKWISE[a % 4] == ANTICLOCKWISE[b % 4]


def _face(region: Any, face: Any) -> int:
    if isinstance(region, float) and region.is_integer():
        region = int(region)
    if not is_integer(region) or region < 0:
        raise InputError(f"a region is a whole number from 0 up, not {reprlib.repr(region)}.")
    check_size(int(region) + 1)
    name = face.strip().lower().replace("\N{MINUS SIGN}", "-") if isinstance(face, str) else None
    if name not in _FACE_INDEX:
        raise InputError(f"region {region} has no face {reprlib.repr(face)}. Use one of {', '.join(FACES)}.")
    return 4 * int(region) + _FACE_INDEX[name]


def _flip(a: int, b: int, given: Any) -> bool:
    if isinstance(given, bool | np.bool_):
        return bool(given)
    fitting = _MATRICES[a % 4][b % 4]
    try:
        return bool(fitting.index([list(row) for row in given]))
    except (TypeError, ValueError):
        raise InputError(
            f"C = {reprlib.repr(given)} does not fit {face_name(a)} and {face_name(b)}: it must take b's "
            f"outward normal to a's inward one. Use {fitting[0]}, or {fitting[1]} to reverse the edge, "
            "or true or false for whether it is reversed."
        ) from None


def _table(a: np.ndarray, b: np.ndarray, flips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs, flips = np.r_[a, b], np.r_[b, a], np.r_[flips, flips].astype(bool)
    size = 4 * (ours.max() // 4 + 1)
    if ours.min() // 4 == 1:
        raise InputError(
            "The regions are numbered from 1 (region 0 never appears), but they must be numbered from 0. "
            'Subtract 1 from every "a" and "b".'
        )
    partner, flipped = np.full(size, -1), np.zeros(size, bool)
    partner[ours], flipped[ours] = theirs, flips
    # A gluing may appear once from each side, provided that the two agree.
    twice = np.r_[ours[(partner[ours] != theirs) | (flipped[ours] != flips)], np.flatnonzero(np.bincount(a) > 1)]
    if twice.size:
        first, second = np.sort(np.flatnonzero(ours == twice.min()) % len(a))[:2]
        raise InputError(
            f"{counted(np.unique(twice).size, 'face is', 'faces are')} glued twice; the first is "
            f"{face_name(twice.min())}, in gluings {first} and {second} (counted from 0). "
            "Give each face one gluing; if it is listed from both sides, the two must agree."
        )
    unglued = np.flatnonzero(partner < 0)
    if unglued.size:
        raise InputError(
            f"{counted(unglued.size, 'face is', 'faces are')} left open; the first is "
            f"{face_name(unglued[0])}. The surface must be closed: glue all four faces of regions 0 to "
            f"{size // 4 - 1}."
        )
    return _checked(partner, flipped)


def _checked(partner: np.ndarray, flipped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    check_connected(connectivity.components(partner), lambda region: f"region {region}")
    vertex = connectivity.vertices(partner, flipped)
    check_valences(np.bincount(vertex), lambda v: f"the vertex at {corner_name(int(np.argmax(vertex == v)))}")
    return partner, flipped
