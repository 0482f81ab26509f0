"""The names of open faces."""

import reprlib
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ..errors import InputError, did_you_mean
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


def meant(boundary: object, known: Collection[str]) -> frozenset[str]:
    """The boundaries that a user's name, or list of names, stands for."""
    several = isinstance(boundary, Iterable) and not isinstance(boundary, str | bytes)
    given = list(boundary) if several and isinstance(boundary, Iterable) else [boundary]
    if not given:
        raise InputError(f"The list of boundaries is empty. Choose from {listed(known)}.")
    names: set[str] = set()
    for name in given:
        if isinstance(name, int | np.integer):  # a mesh's groups without a name go by their numbers
            name = str(name)
        if name == EVERY_BOUNDARY:
            names.update(known)
        elif isinstance(name, str) and name in known:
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
