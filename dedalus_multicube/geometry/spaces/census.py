"""Closed hyperbolic manifolds from SnapPy, which is optional."""

import reprlib
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from ...errors import InputError
from .groups import check_volume
from .quotients import named_quotient
from .space import Space

# The kinds of solution of SnapPy's gluing equations that may be a hyperbolic structure.
HYPERBOLIC = "all tetrahedra positively oriented", "contains negatively oriented tetrahedra"
NO_LENGTH = 1e-6  # of the core of a filling: less is round-off
LEAST_VOLUME = 0.4  # below half that of the Weeks manifold, which is the least of an orientable one


def from_snappy(manifold_or_name: Any) -> Space:
    """Make a closed hyperbolic manifold that SnapPy knows. This needs the extra `snappy`.

    Parameters
    ----------
    manifold_or_name : snappy.Manifold or str
        A manifold with every cusp filled, or a name that `snappy.Manifold` takes.

    Returns
    -------
    Space
        It is the `quotient` by the matrices that SnapPy gives for its group.

    Raises
    ------
    InputError
        If SnapPy is missing, the name is unknown, or the manifold is not closed, not hyperbolic, or past the limits of
        `quotient`.

    Examples
    --------
    >>> meyerhoff = dm.spaces.from_snappy("m003(-2,3)")
    """
    manifold = _as_manifold(manifold_or_name)
    name = str(manifold)
    if any(manifold.cusp_info("is_complete")):
        raise InputError(
            f"{name} has a cusp, so it is not closed. Give a Dehn filling for each cusp, as in m003(-2,3), or take a "
            "manifold from snappy.OrientableClosedCensus."
        )
    for m, l in manifold.cusp_info("filling"):
        if m % 1 or l % 1 or np.gcd(int(m), int(l)) != 1:
            raise InputError(f"{name} is singular along the core of a filling. Fill with two coprime whole numbers.")
    if not _is_hyperbolic(manifold):
        raise InputError(
            f"SnapPy finds no hyperbolic structure on {name}. Choose another filling, or if there is a structure, call "
            "the manifold's randomize() first."
        )
    check_volume(float(manifold.volume()))
    return named_quotient(face_pairings(manifold), -1, name)


def face_pairings(manifold: Any) -> np.ndarray:
    """Return those of SnapPy's Dirichlet domain, or if that fails, those of its fundamental domain of tetrahedra.

    To simplify the latter, or to seek the former in high precision, can take SnapPy minutes on a large manifold.
    """
    try:
        matrices = manifold.dirichlet_domain().pairing_matrices()
    except RuntimeError:
        group = manifold.high_precision().fundamental_group(simplify_presentation=False)
        matrices = [group.O31(generator) for generator in group.generators()]
    return np.array([[[float(matrix[i, j]) for j in range(4)] for i in range(4)] for matrix in matrices])


def _is_hyperbolic(manifold: Any) -> bool:
    """Tell whether SnapPy's solution fills each cusp with a geodesic. On m004(1,0), a sphere, it leaves the cusp."""
    if manifold.solution_type() not in HYPERBOLIC or manifold.volume() < LEAST_VOLUME:
        return False
    return all(abs(complex(length).real) > NO_LENGTH for length in manifold.cusp_info("core_length"))


def _as_manifold(given: Any) -> Any:
    snappy = _snappy()
    if isinstance(given, snappy.Manifold | snappy.ManifoldHP):
        return given
    if isinstance(given, snappy.Triangulation):
        return given.with_hyperbolic_structure()
    if not isinstance(given, str):
        raise InputError(f'Give a snappy.Manifold, or a name such as "m003(-2,3)", and not {reprlib.repr(given)}.')
    for name in given.strip(), given.strip().lower():
        with suppress(OSError, ValueError, KeyError, IndexError, RuntimeError, OverflowError):
            if name:
                return snappy.Manifold(name)
    raise InputError(
        f"SnapPy knows no manifold {reprlib.repr(given)}. Give a census name with a Dehn filling for each cusp, as in "
        "m003(-2,3)."
    )


def _snappy() -> ModuleType:
    fix = "Install it with pip install snappy, or use spaces.quotient(generators, -1)."
    try:
        import snappy
    except ImportError:
        raise InputError(f"This needs SnapPy, which is not installed. {fix}") from None
    if not hasattr(snappy, "Manifold"):
        raise InputError(f"The module snappy here is not SnapPy, but perhaps python-snappy: remove that. {fix}")
    return snappy
