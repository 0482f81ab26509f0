"""From a user's list of gluings, or two permutations, to a checked gluing table."""

import contextlib
import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from .boundaries import Boundaries
from .checks import MAX_REGIONS, check_connected, check_size, check_valences, counted, is_integer
from .gluing_table import GluingTable
from .square import FACES, OPPOSITE, corner_name, face_ends, face_name, reversed_without_reflection, transition

_FACE_INDEX = {name: index for index, name in enumerate(FACES)}
_REQUIRED = ("a", "face_a", "b", "face_b")
_KEYS = {*_REQUIRED, "c", "reversed", "comment"}


def from_list(gluings: object, boundaries: Boundaries, any_valence: bool = False) -> GluingTable:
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
    glued = {face for row in rows for face in row[:2]}
    for name, faces in boundaries.items():
        if both := glued.intersection(faces.tolist()):
            raise InputError(f"{face_name(min(both))} is glued, and also listed in the boundary {name!r}. Drop one.")
    rows += [(face, face, False) for face in {face for faces in boundaries.values() for face in faces.tolist()}]
    if not rows:
        raise InputError("There are no gluings. List one for each pair of faces that meet.")
    return _checked(_table(*np.array(rows).T), any_valence)


def from_permutations(right: object, up: object) -> GluingTable:
    to_right, above = _permutation(right, "right"), _permutation(up, "up")
    if len(to_right) != len(above):
        raise InputError(f"right has {len(to_right)} entries and up has {len(above)}. Give one for each square.")
    to_left, below = np.argsort(to_right), np.argsort(above)
    partner = 4 * np.stack([to_left, to_right, below, above], axis=1) + OPPOSITE
    return _checked(GluingTable(partner.ravel(), np.zeros(partner.size, bool)))


def _permutation(values: object, name: str) -> np.ndarray:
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


def _row(gluing: object) -> tuple[int, int, bool]:
    """The two faces of one gluing, and whether it is reversed."""
    if isinstance(gluing, Mapping):
        entries = _entries(gluing)
    elif isinstance(gluing, tuple | list) and len(gluing) in (4, 5):
        entries = list(gluing)
    else:
        raise InputError(f"{reprlib.repr(gluing)} is not like (a, face_a, b, face_b[, reversed or C]).")
    region_a, face_a, region_b, face_b, *senses = entries
    a, b = face_number(region_a, face_a), face_number(region_b, face_b)
    if a == b:
        raise InputError(f"{face_name(a)} is glued to itself. Glue it to another, or list it in boundaries.")
    answers = {_is_reversed(a, b, sense) for sense in senses}
    if len(answers) > 1:
        raise InputError(f'"C" and "reversed" disagree at {face_name(a)}. Give only one of them.')
    return a, b, answers.pop() if answers else bool(reversed_without_reflection(a, b))


def _entries(gluing: Mapping) -> list[object]:
    """The values of a gluing that is given by keys, in the order of a tuple's."""
    fields = {str(key).strip().lower(): value for key, value in gluing.items()}
    for key in _REQUIRED:
        if key not in fields:
            raise InputError(f'"{key}" is missing. Give "a", "face_a", "b" and "face_b".')
    if unknown := fields.keys() - _KEYS:
        raise InputError(
            f'{reprlib.repr(min(unknown))} is not a known key. Use "a", "face_a", "b", "face_b", and "C" or "reversed".'
        )
    return [fields[key] for key in (*_REQUIRED, "c", "reversed") if key in fields]


def region_number(region: object) -> int:
    if isinstance(region, float) and region.is_integer():
        region = int(region)
    if not (is_integer(region) and region >= 0):
        raise InputError(f"a region is a whole number from 0 up, not {reprlib.repr(region)}.")
    check_size(int(region) + 1)
    return int(region)


def face_number(region: object, face: object) -> int:
    region = region_number(region)
    name = face.strip().lower().replace("\N{MINUS SIGN}", "-") if isinstance(face, str) else None
    if name not in _FACE_INDEX:
        raise InputError(f"region {region} has no face {reprlib.repr(face)}. Use one of {', '.join(FACES)}.")
    return 4 * region + _FACE_INDEX[name]


def _is_reversed(a: int, b: int, given: Any) -> bool:
    """`given` is true, false or the matrix C, or else a mistake."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    straight, reverse = transition(a, b, False), transition(a, b, True)
    with contextlib.suppress(TypeError, ValueError):  # not even a matrix
        matrix = [list(row) for row in given]
        if matrix in (straight, reverse):
            return matrix == reverse
    raise InputError(
        f"C = {reprlib.repr(given)} does not fit {face_name(a)} and {face_name(b)}: it must take b's "
        f"outward normal to a's inward one. Use {straight}, or {reverse} to reverse the edge, "
        "or true or false for whether it is reversed."
    )


def _table(a: np.ndarray, b: np.ndarray, reverse: np.ndarray) -> GluingTable:
    """From the columns of the rows, in which each gluing may appear once, or once from each side."""
    ours, theirs, reverse = np.concatenate([a, b]), np.concatenate([b, a]), np.tile(reverse.astype(bool), 2)
    if ours.min() // 4 == 1:
        raise InputError(
            "The regions are numbered from 1 (region 0 never appears), but they must be numbered from 0. "
            'Subtract 1 from every "a" and "b", and from the regions of any boundaries.'
        )
    regions = ours.max() // 4 + 1
    table = GluingTable(np.full(4 * regions, -1), np.zeros(4 * regions, bool))
    table.partner[ours], table.reversed[ours] = theirs, reverse

    overwritten = ours[(table.partner[ours] != theirs) | (table.reversed[ours] != reverse)]
    twice_from_one_side = np.flatnonzero(np.bincount(a) > 1)
    twice = np.union1d(overwritten, twice_from_one_side)
    if twice.size:
        first, second = np.sort(np.flatnonzero(ours == twice[0]) % len(a))[:2]
        raise InputError(
            f"{counted(twice.size, 'face is', 'faces are')} glued twice; the first is "
            f"{face_name(twice[0])}, in gluings {first} and {second} (counted from 0). "
            "Give each face one gluing; if it is listed from both sides, the two must agree."
        )
    unglued = np.flatnonzero(table.partner < 0)
    if unglued.size:
        raise InputError(
            f"{counted(unglued.size, 'face is', 'faces are')} left open; the first is "
            f"{face_name(unglued[0])}. Glue every face of regions 0 to {regions - 1}, or list it in boundaries, as in "
            f'{{"wall": [[{unglued[0] // 4}, "{FACES[unglued[0] % 4]}"]]}}.'
        )
    return table


def _checked(table: GluingTable, any_valence: bool = False) -> GluingTable:
    check_connected(table.components(), lambda region: f"region {region}")
    if any_valence:
        return table
    vertex = table.vertices()
    valence = np.bincount(vertex)
    valence[vertex[face_ends(table.regions)[table.is_open]]] = 0  # any number of corners may meet on the boundary
    check_valences(valence, lambda v: f"the vertex at {corner_name(int(np.argmax(vertex == v)))}")
    return table
