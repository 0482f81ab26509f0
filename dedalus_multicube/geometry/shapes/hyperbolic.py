"""Hyperbolic surfaces from the lengths and twists of their cuffs, which are Fenchel and Nielsen's coordinates."""

import decimal
import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from ...errors import InputError, did_you_mean
from ...topology import Manifold
from ...topology.checks import as_name, counted, is_integer
from ...topology.gluing_table import GluingTable, classes
from ..geodesic import Geodesic
from ..space_forms import quartered
from .pants import Pants, triangulate
from .shape import Shape
from .tiling import angles, tile

# Round-off grows as the square of 1/length in a collar, and long cuffs pinch other curves to about 8 exp(−length/2).
SHORTEST, LONGEST = 1e-4, 20.0
MAX_GENUS = 1000
DIGITS = 100  # the flattest triangle within those limits loses about half of them

# Two cuffs' vertices may happen to lie close together, which leaves needles. So try a few places for them.
TRIALS = 6
FAIR_ANGLE = np.radians(12)
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and respect no symmetry of the surface

FILE_KEYS = {"lengths", "twists", "pants"}


class Hyperbolic(Shape):
    """A surface of Gauss curvature −1. It has no place in space."""

    reference: Geodesic

    def __init__(self, table: GluingTable, corners: np.ndarray, name: str):
        self.manifold = Manifold.from_table(table)
        self.manifold.name = name
        self.reference = Geodesic("hyperbolic", self.manifold, corners)

    def refine(self) -> "Hyperbolic":
        fine = self.manifold.refine()
        return Hyperbolic(fine.table, quartered(self.reference.corners, k=-1), str(fine.name))


def hyperbolic(
    lengths: Iterable[float], twists: Iterable[float], pants: Iterable[Iterable[int]] | None = None
) -> Shape:
    """Make a surface of genus G ≥ 2 and Gauss curvature −1, from Fenchel and Nielsen's coordinates.

    Parameters
    ----------
    lengths : iterable of float
        Those of the 3G − 3 cuffs, which are the closed geodesics between the pairs of pants. Each is from 1e-4 to 20.
    twists : iterable of float
        For each cuff, a fraction of its length, to the left. It is 0 where the seams meet.
    pants : iterable of (int, int, int), optional
        The cuffs of each of the 2G − 2 pairs of pants. By default they form a closed chain, which for genus 2 is
        [(0, 1, 2), (0, 1, 2)].

    Returns
    -------
    Shape
        It has no place in space.

    Raises
    ------
    InputError
        If the counts do not fit a genus, a length is out of range, or the pants do not make one closed surface.

    Examples
    --------
    >>> domain = dm.Domain(dm.shapes.hyperbolic(lengths=[1, 2, 3], twists=[0.1, 0.2, 0.3]), N=12)
    """
    lengths, twists = _numbers(lengths, "lengths"), _numbers(twists, "twists")
    _check_coordinates(lengths, twists)
    triples = _chain(len(lengths)) if pants is None else _checked_pants(pants, len(lengths))
    tilings = {}  # by their sharpest angle
    for trial in range(TRIALS):
        positions = GOLDEN * (1 + trial) * np.arange(1, len(lengths) + 1) % 1
        with decimal.localcontext(decimal.Context(prec=DIGITS)):
            mesh = triangulate(lengths, twists, triples, positions.tolist())
            mesh.improve()
            table, corners = tile(mesh)
        sharpest = angles(corners[:, [0, 1, 1, 0], [0, 0, 1, 1]]).min().round(9)
        tilings[sharpest] = table, corners
        if sharpest > FAIR_ANGLE:
            break
    return Hyperbolic(*tilings[max(tilings)], "hyperbolic")


def from_fields(fields: Mapping[str, Any], default_name: str) -> Shape:
    """The surface that a JSON file describes."""
    for key in fields:  # other keys are ignored, but a misspelt "pants" would silently give another surface
        if hint := did_you_mean(key, FILE_KEYS - fields.keys(), quote='"'):
            raise InputError(f"{reprlib.repr(key)} is not a key of a hyperbolic surface. {hint}Correct or remove it.")
    for key in "lengths", "twists":
        if key not in fields:
            raise InputError(f'"{key}" is missing. Give both, as in {{"lengths": [1, 2, 3], "twists": [0, 0, 0.5]}}.')
    name = as_name(fields.get("name"))
    shape = hyperbolic(fields["lengths"], fields["twists"], fields.get("pants"))
    shape.manifold.name = name or default_name
    return shape


def _chain(cuffs: int) -> Pants:
    """A ring of links, each of two pants that share two cuffs."""
    return [(end % cuffs, first + 1, first + 2) for first in range(0, cuffs, 3) for end in (first, first + 3)]


def _as_list(values: Any) -> list[Any] | None:
    """None for what is not a sequence. An endless one is cut off past the limit."""
    if isinstance(values, str | bytes | Mapping | set | frozenset) or not np.iterable(values):
        return None
    return list(islice(values, 3 * MAX_GENUS))


def _numbers(values: object, what: str) -> list[float]:
    entries = _as_list(values)
    if entries is None:
        raise InputError(f"{what} must be a list of numbers, one for each cuff, not {reprlib.repr(values)}.")
    for cuff, value in enumerate(entries):
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and abs(value) <= float(np.finfo(float).max)):
            raise InputError(f"{what}[{cuff}] is {reprlib.repr(value)}. Give a finite number, such as 0.5.")
    return [float(value) for value in entries]


def _check_coordinates(lengths: list[float], twists: list[float]) -> None:
    if len(lengths) > 3 * MAX_GENUS - 3:
        raise InputError(f"The genus is limited to {MAX_GENUS}. Give at most {3 * MAX_GENUS - 3} lengths.")
    if not lengths or len(lengths) % 3:
        raise InputError(
            f"There {'is' if len(lengths) == 1 else 'are'} {counted(len(lengths), 'length', 'lengths')}, but a surface "
            "of genus G has 3G − 3 cuffs. Give 3 for genus 2, 6 for genus 3, and so on."
        )
    if len(twists) != len(lengths):
        raise InputError(
            f"There are {len(lengths)} lengths and {counted(len(twists), 'twist', 'twists')}. Give one twist for each "
            "cuff, with 0 for none."
        )
    for cuff, length in enumerate(lengths):
        if not SHORTEST <= length <= LONGEST:
            raise InputError(
                f"lengths[{cuff}] is {length:g}. Give a positive length from {SHORTEST:g} to {LONGEST:g}, in the unit "
                "that makes the curvature −1."
            )


def _checked_pants(pants: object, cuffs: int) -> Pants:
    count, triples = 2 * cuffs // 3, [_as_list(triple) or [] for triple in _as_list(pants) or []]
    if len(triples) != count or any(len(triple) != 3 for triple in triples):
        raise InputError(
            f"{cuffs} cuffs bound {count} pairs of pants, so pants must list {count} triples of cuff numbers, like "
            f"{reprlib.repr(_chain(cuffs))}, not {reprlib.repr(pants)}."
        )
    for number in (number for triple in triples for number in triple):
        is_whole = is_integer(number) or (isinstance(number, float) and number.is_integer())
        if not (is_whole and 0 <= number < cuffs):
            raise InputError(f"pants has the cuff {reprlib.repr(number)}. Number the cuffs from 0 to {cuffs - 1}.")
    numbers = np.array(triples, int)
    uses = np.bincount(numbers.ravel(), minlength=cuffs)
    if np.any(uses != 2):
        raise InputError(
            f"pants uses cuff {uses.argmax()} {uses.max()} times, and cuff {uses.argmin()} "
            f"{'once' if uses.min() else 'never'}. List each cuff twice, once for each of its sides."
        )
    piece = classes(count, *(np.argsort(numbers.ravel()) // 3).reshape(-1, 2).T)
    if piece.any():
        raise InputError(
            f"The pants fall apart into {piece.max() + 1} surfaces: no cuffs lead from pants[0] to "
            f"pants[{np.argmax(piece > 0)}]. Swap a cuff between the pieces, or give one surface at a time."
        )
    return numbers.tolist()
