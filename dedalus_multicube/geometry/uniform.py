"""reference="uniform": Gauss curvature ±1, or flat with area 1, from the circle pattern of the gluing.

A boundary is geodesic: its vertices' circles are cut in half, and those of lone corners to a quarter.
"""

import warnings

import numpy as np

from ..errors import InputError
from ..topology import Manifold
from ..topology.mirrors import mirrored
from .circle_pattern import NoPattern, crossings, log_radii
from .geodesic import Geodesic
from .space_forms import ARCTAN, COS, SIN, curvature_sign
from .sphere_pattern import CORNERS_AROUND, sphere_radii

CLOSED = 1e-8  # the largest gap in the angles around a circle that may be round-off
SMALL_RADIUS = 1e-6  # the round-off in R is about 1e-16/r², which shows from here on
LEAST_RADIUS = 1e-30  # curvature takes high powers of a length, which must stay in range


def uniform(manifold: Manifold) -> Geodesic:
    k = curvature_sign(manifold)
    try:
        radii = _radii(manifold, k)
        _require_closed(manifold, radii, k)
    except NoPattern as failure:
        raise InputError(_no_pattern(manifold, failure.circle)) from None
    _check_sizes(manifold, radii[: manifold.regions])
    of_region, of_corner = radii[crossings(manifold)].reshape(2, -1, 4)
    return Geodesic("uniform", manifold, _corners(of_region, of_corner, k))


def _radii(manifold: Manifold, k: int) -> np.ndarray:
    """Of each circle, numbered as by `crossings`."""
    if k == 1:
        return _positive_radii(manifold)
    pairs = crossings(manifold)
    rho = log_radii(pairs, _half_turns(manifold), k)
    if k == -1:
        return 2 * ARCTAN[k](np.exp(rho))
    radii = np.exp(rho - rho.max())
    area = radii[pairs].prod(axis=0).sum()  # each corner is a kite of two right triangles
    return radii / np.sqrt(area)


def _half_turns(manifold: Manifold) -> np.ndarray:
    """Half the angle that the surface has about the centre of each circle."""
    share = manifold.vertex_valence / manifold.corners_per_turn
    return np.pi * np.concatenate([np.ones(manifold.regions), share])


def _positive_radii(manifold: Manifold) -> np.ndarray:
    """A projective plane or a disc is covered by a sphere, whose centred pattern is unique, so alike on all sheets."""
    if manifold.orientable and not manifold.boundaries:
        return sphere_radii(manifold)
    if np.sum(manifold.vertex_valence == 1) == 1:
        raise InputError(
            f'reference="uniform" does not exist on {manifold.name or "this gluing"}: it is a disc with one lone '
            "corner, and no geodesic of the sphere meets itself at an angle. Glue it with none or with several, or "
            'use reference="smooth".'
        )
    sphere = Manifold.from_table(mirrored(manifold.table) if manifold.boundaries else manifold.table.double_cover())
    sheets = sphere.regions // manifold.regions
    below = np.empty(sphere.regions + len(sphere.vertex_valence), int)
    below[crossings(sphere)] = np.tile(crossings(manifold), sheets)
    try:
        return np.bincount(below, sphere_radii(sphere)) / np.bincount(below)
    except NoPattern as failure:
        raise NoPattern(int(below[failure.circle])) from None


def _half_angle(r: np.ndarray, other: np.ndarray, k: int) -> np.ndarray:
    """At the centre of a circle of radius r, towards where it crosses the other."""
    return np.arctan2(SIN[k](other), COS[k](other) * SIN[k](r))


def _require_closed(manifold: Manifold, radii: np.ndarray, k: int) -> None:
    pairs = crossings(manifold)
    half_angles = _half_angle(radii[pairs], radii[pairs[::-1]], k)
    gaps = np.abs(np.bincount(pairs.ravel(), half_angles.ravel()) - _half_turns(manifold))
    if not gaps.max() < CLOSED:
        raise NoPattern(int(gaps.argmax()))


def _corners(r: np.ndarray, r_corner: np.ndarray, k: int) -> np.ndarray:
    """With the region's circle about the pole. Both radii are indexed [region, corner]."""
    half_angles = _half_angle(r, r_corner, k)[:, CORNERS_AROUND]
    azimuth = (2 * half_angles.cumsum(axis=1) - half_angles)[:, np.argsort(CORNERS_AROUND)] + np.pi
    aside = np.hypot(SIN[k](r_corner), COS[k](r_corner) * SIN[k](r))
    height = COS[k](r_corner) * COS[k](r)
    return np.stack([aside * np.cos(azimuth), aside * np.sin(azimuth), height], axis=-1).reshape(-1, 2, 2, 3)


def _no_pattern(manifold: Manifold, circle: int) -> str:
    pairs = crossings(manifold)
    region = pairs[0, (pairs == circle).any(axis=0).argmax()]
    or_cut_off = ", or an edge or a region cuts one off the boundary" if manifold.boundaries else ""
    return (
        f'reference="uniform" needs a circle pattern, and {manifold.name or "this gluing"} has none: near region '
        f"{region}, one or two regions enclose a disc between corners that they share{or_cut_off}. Split the "
        'regions with manifold.refine(), twice if need be, or use reference="smooth".'
    )


def _check_sizes(manifold: Manifold, radii: np.ndarray) -> None:
    """Constant curvature shrinks a thin limb exponentially along its length."""
    name, smallest = manifold.name or "this surface", radii.min()
    cause = f"Constant curvature shrinks region {radii.argmin()} of {name} to a radius of {smallest:.0e}"
    if smallest < LEAST_RADIUS:
        raise InputError(
            f'{cause}, and the limit is {LEAST_RADIUS:g}. Shorten the thin limb there, or use reference="smooth".'
        )
    if smallest < SMALL_RADIUS:
        warnings.warn(
            f"{cause}. Second derivatives there, such as the curvature, have a round-off error of about "
            f"{np.finfo(float).eps / smallest**2:.0e}.",
            stacklevel=5,
        )
