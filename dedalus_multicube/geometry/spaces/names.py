"""The names by which `Domain` and the commands know three-manifolds."""

from collections.abc import Callable

from .regular import hantzsche_wendt, poincare, seifert_weber, sphere, torus
from .space import Space

NAMED: dict[str, Callable[[], Space]] = {
    "sphere3": sphere,
    "torus3": torus,
    "poincare": poincare,
    "seifert_weber": seifert_weber,
    "hantzsche_wendt": hantzsche_wendt,
}


def space_named(name: str) -> Space | None:
    """Return the space of this name, or None if the name is not that of a space."""
    return NAMED[name.lower()]() if name.lower() in NAMED else None
