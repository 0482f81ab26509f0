"""The names of faces: a *boundary* is a named set of open faces, and a *curve* is one of glued faces."""

import reprlib
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ..errors import InputError, did_you_mean
from .gluing_table import GluingTable
from .square import face_name

EVERY_BOUNDARY = "all"
UNNAMED = "boundary"

# For each name, its faces, numbered as in `square.py`. A face may have several names.
Boundaries = Mapping[str, np.ndarray]


def completed(named: Boundaries, is_open: np.ndarray) -> dict[str, np.ndarray]:
    """Every open face with a name, and every name with open faces, each once and in order."""
    boundaries = {name: np.unique(faces).astype(int) for name, faces in named.items() if len(faces)}
    nameless = is_open.copy()
    for name, faces in boundaries.items():
        if not is_open[faces].all():
            glued = faces[~is_open[faces]][0]
            raise InputError(f"{face_name(glued)} is glued, and also listed in the boundary {name!r}. Drop one.")
        nameless[faces] = False
    if nameless.any():
        boundaries[UNNAMED] = np.union1d(boundaries.get(UNNAMED, np.empty(0, int)), np.flatnonzero(nameless))
    return boundaries


def two_sided(curves: Boundaries, table: GluingTable) -> dict[str, np.ndarray]:
    """Return each curve that has any face with both faces of all its edges, each once and in order."""
    is_open = table.is_open
    for name, faces in curves.items():
        if is_open[faces].any():
            raise InputError(
                f"{face_name(faces[is_open[faces]][0])} is open, but the curve {name!r} may list only glued faces. "
                "List it in the boundaries, where it can have the same name."
            )
    return {name: np.union1d(faces, table.partner[faces]) for name, faces in curves.items() if len(faces)}


def as_rows(named: Boundaries) -> dict[str, np.ndarray]:
    """Return the rows (region, face) of each name's faces."""
    return {name: np.column_stack(np.divmod(faces, 4)) for name, faces in named.items()}


def as_numbers(named: Mapping[str, np.ndarray]) -> Boundaries:
    """Return the numbers of each name's faces, from their rows (region, face)."""
    return {name: 4 * rows[:, 0] + rows[:, 1] for name, rows in named.items()}


def meant(boundary: object, known: Collection[str]) -> frozenset[str]:
    """The boundaries that a user's name, or list of names, stands for. "all" is left as it is."""
    several = isinstance(boundary, Iterable) and not isinstance(boundary, str | bytes)
    given = list(boundary) if several and isinstance(boundary, Iterable) else [boundary]
    if not given:
        raise InputError(f"The list of boundaries is empty. Choose from {listed(known)}.")
    names: set[str] = set()
    for name in given:
        if isinstance(name, int | np.integer):  # a mesh's groups without a name go by their numbers
            name = str(name)
        if isinstance(name, str) and (name in known or name == EVERY_BOUNDARY):
            names.add(name)
        else:
            raise InputError(
                f"There is no boundary {reprlib.repr(name)}. {did_you_mean(str(name), known)}"
                f"Choose from {listed(known)}, or {EVERY_BOUNDARY!r}."
            )
    return frozenset(names)


def listed(names: Iterable[str], most: int = 12) -> str:
    """For messages."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")
