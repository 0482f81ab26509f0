"""Quotients of the sphere and of hyperbolic space by a group of isometries, and those that have a name."""

import reprlib
from collections.abc import Mapping
from math import gcd
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...topology.checks import as_name, is_integer
from .groups import MOST_ELEMENTS, generated_by, hyperbolic_group
from .model import POLE, inverse, normalised, to_pole
from .quality import LONGEST_EDGE
from .seeds import best_triangulation
from .space import Space
from .tetrahedra import NoTriangulation, as_cubes, delaunay

# Where `best_triangulation` puts the one seed for `weeks_generators`, as a ray. Any point near it would do.
WEEKS_SEED = np.array([1, -0.005, -0.357, 0.169])


def quotient(generators: ArrayLike, curvature: int) -> Space:
    """Make the quotient of the three-sphere or of hyperbolic space by a group of isometries.

    Parameters
    ----------
    generators : array_like
        A list of 4 × 4 matrices, which act on columns. The sphere is W² + X² + Y² + Z² = 1, and hyperbolic space is
        the sheet W > 0 of W² − X² − Y² − Z² = 1. Inverses need not be listed.
    curvature : {1, -1}
        1 for the sphere, and −1 for hyperbolic space.

    Returns
    -------
    Space
        It is cut into geodesic tetrahedra, and each of these into four cubes. That takes about a second.

    Raises
    ------
    InputError
        If a matrix is no isometry, or the group is not discrete, has fixed points or leaves a cusp. Also if it has
        more than 500 elements on the sphere, or a hyperbolic quotient has a volume above 40 or a loop below 0.01.

    Examples
    --------
    >>> projective_space = dm.spaces.quotient([-np.eye(4)], curvature=1)
    """
    return named_quotient(generators, curvature, "quotient")


def named_quotient(generators: ArrayLike, curvature: object, name: str, random_seed: int = 0) -> Space:
    """Do the work of `quotient`. Another `random_seed` may give another cutting."""
    if not isinstance(curvature, Real) or isinstance(curvature, bool) or curvature not in (1, -1):
        raise InputError(
            f"curvature must be 1 for the sphere or -1 for hyperbolic space, not {reprlib.repr(curvature)}. The flat "
            "spaces are spaces.torus(), spaces.hantzsche_wendt(), and spaces.product() of a flat surface."
        )
    group = generated_by(generators, 1 if curvature == 1 else -1)
    try:
        return as_cubes(best_triangulation(group, random_seed), name)
    except NoTriangulation:
        raise InputError(
            "No tetrahedra were found that fill the quotient. Give the generators with all their digits; if they have "
            "them, the manifold is too thin about a short geodesic."
        ) from None


def lens(p: int, q: int) -> Space:
    """Make the lens space L(p, q): the unit sphere in C² modulo (z, w) ↦ (exp(2πi/p) z, exp(2πi q/p) w).

    Parameters
    ----------
    p, q : int
        Whole numbers without a common factor, with p from 1 to 500.

    Returns
    -------
    Space
        It has the curvature 1 and the volume 2π²/p.

    Raises
    ------
    InputError
        If p and q share a factor, or p is out of range.
    """
    if not (is_integer(p) and is_integer(q) and 1 <= p <= MOST_ELEMENTS):
        raise InputError(
            f"A lens space needs whole numbers p and q, with p from 1 to {MOST_ELEMENTS}, as in lens(5, 2), and not "
            f"p = {reprlib.repr(p)}, q = {reprlib.repr(q)}."
        )
    p, q = int(p), int(q)
    if gcd(p, q) > 1:
        raise InputError(
            f"p = {p} and q = {q} share the factor {gcd(p, q)}, so the rotation has fixed points and L(p, q) is no "
            "manifold. Choose a q that is coprime to p."
        )
    rotation = np.zeros((4, 4))
    for plane, angle in (slice(0, 2), 2 * np.pi / p), (slice(2, 4), 2 * np.pi * (q % p) / p):
        rotation[plane, plane] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return named_quotient([rotation], 1, f"lens:{p},{q}")


def weeks() -> Space:
    """Make the Weeks manifold, the closed, orientable hyperbolic three-manifold of the least volume.

    Returns
    -------
    Space
        It has the curvature −1, the volume 0.9427…, and 36 cubes.
    """
    move = to_pole(normalised(WEEKS_SEED, -1), -1)
    group = hyperbolic_group(move @ weeks_generators() @ inverse(move, -1))
    return as_cubes(delaunay(group, POLE[None], LONGEST_EDGE[-1]), "weeks")


def weeks_generators() -> np.ndarray:
    """Return the generators of the group ⟨a, b | a²b²a²b⁻¹ab⁻¹, a²b²a⁻¹ba⁻¹b²⟩ of the Weeks manifold.

    In SL(2, C) the traces of a, b and ab fix the two up to conjugation. The relations hold, up to sign, if these are
    θ, −θ and θ − θ², for a complex root θ of θ³ = θ + 1.
    """
    theta = min(np.roots([1, 0, -1, -1]), key=np.imag)
    trace_ab = theta - theta**2
    z = (trace_ab + np.sqrt(trace_ab**2 - 4)) / 2  # z + 1/z is that trace
    a_and_b = np.array([[[theta, -1], [1, 0]], [[0, z], [-1 / z, -theta]]])
    # A matrix A acts by H ↦ A H A* on the Hermitian matrices, whose coordinates in Pauli's basis are W, X, Y and Z.
    pauli = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    return np.einsum("mij,gjk,nkl,gil->gmn", pauli, a_and_b, pauli, a_and_b.conj()).real / 2


def from_fields(fields: Mapping[str, Any], default_name: str) -> Space:
    """Return the quotient that a JSON file describes."""
    for key in "generators", "curvature":
        if key not in fields:
            raise InputError(f'"{key}" is missing. A three-manifold is like {{"generators": [...], "curvature": -1}}.')
    name = as_name(fields.get("name"))
    return named_quotient(fields["generators"], fields["curvature"], name or default_name)
