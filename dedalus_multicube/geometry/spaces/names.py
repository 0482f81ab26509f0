"""The names by which `Domain` and the commands know three-manifolds."""

import re
import reprlib
from collections.abc import Callable

from ...errors import InputError
from .census import from_snappy
from .quotients import lens, weeks
from .regular import hantzsche_wendt, poincare, seifert_weber, sphere, torus
from .space import Space

NAMED: dict[str, Callable[[], Space]] = {
    "sphere3": sphere,
    "torus3": torus,
    "poincare": poincare,
    "seifert_weber": seifert_weber,
    "weeks": weeks,
    "hantzsche_wendt": hantzsche_wendt,
}
EXAMPLES = [*NAMED, "lens:5,2", "snappy:m003(-2,3)"]


def space_named(name: str) -> Space | None:
    """Return the space of this name, or None if the name is not that of a space."""
    family, colon, member = name.partition(":")
    family = family.strip().lower().replace("-", "_")
    if family == "snappy" and colon:
        return from_snappy(member)
    if family == "lens":
        if numbers := re.fullmatch(r"\s*([+-]?[0-9]{1,30})\s*,\s*([+-]?[0-9]{1,30})\s*", member):
            return lens(int(numbers[1]), int(numbers[2]))
        if colon:
            raise InputError(f"{reprlib.repr(name)} is no lens space. Give two whole numbers, as in lens:5,2.")
    return NAMED[family]() if family in NAMED and not colon else None
