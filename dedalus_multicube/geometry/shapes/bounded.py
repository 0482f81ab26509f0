"""The shapes with a boundary that have a formula. Flat ones lie in the plane Z = 0."""

import math
import reprlib
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...topology import FACES, Manifold, grids
from ...topology.boundaries import UNNAMED
from ...topology.checks import check_size
from . import maps
from .arguments import increasing, region_counts, require_lengths
from .in_space import Polynomial, Sampled
from .shape import Shape

CORE = 0.4  # half the side of the unit disc's middle square. From 0.3 to 0.5, spectra converge about equally fast.
SECTORS = 4  # of an annulus
WIDEST_LAYER = 3  # the ratio of a layer's radii in an annulus, which keeps its regions about square
THINNEST = 1e-6  # an annulus's width, or the hole in a cap, over the radius. Thinner regions count as degenerate.


def rectangle(width: float = 1.0, height: float = 1.0, regions: tuple[int, int] = (1, 1), periodic: str = "") -> Shape:
    """Make the rectangle [0, width] × [0, height] in the plane Z = 0.

    Parameters
    ----------
    width, height : float, optional
        Its sides along X and Y.
    regions : (int, int), optional
        How many regions lie along X and along Y.
    periodic : {"", "x", "y", "xy"}, optional
        With "x" the left side is glued to the right, and with "y" the bottom to the top.

    Returns
    -------
    Shape
        The sides that stay open are the boundaries "left", "right", "bottom" and "top".

    Raises
    ------
    InputError
        If a side or a count is not positive, or `periodic` names another axis.
    """
    require_lengths(width=width, height=height)
    m, n = region_counts(regions, "along X and along Y")
    steps = np.array([width, height], float) / [m, n]
    return _cells((np.indices((m, n)).transpose(1, 2, 0) + 0.5) * steps, steps, periodic, "rectangle")


def grid(xs: ArrayLike, ys: ArrayLike, periodic: str = "") -> Shape:
    """Make a rectangle in the plane Z = 0, with one region between each two neighbouring grid lines.

    Parameters
    ----------
    xs, ys : array_like
        The increasing values of X and of Y at the grid lines, with those of the sides.
    periodic : {"", "x", "y", "xy"}, optional
        With "x" the left side is glued to the right, and with "y" the bottom to the top.

    Returns
    -------
    Shape
        The sides that stay open are the boundaries "left", "right", "bottom" and "top".

    Raises
    ------
    InputError
        If the lines do not increase, there are fewer than two, or `periodic` names another axis.

    Examples
    --------
    >>> channel = dm.shapes.grid([0, 1, 2], [-1, -0.9, 0.9, 1], periodic="x")
    """
    xs, ys = increasing(xs, "xs"), increasing(ys, "ys")
    check_size((len(xs) - 1) * (len(ys) - 1))
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)
    lower, upper = points[:-1, :-1], points[1:, 1:]
    return _cells((lower + upper) / 2, upper - lower, periodic, "grid")


def disk(radius: float = 1.0) -> Shape:
    """Make a disc about the origin in the plane Z = 0.

    Parameters
    ----------
    radius : float, optional

    Returns
    -------
    Shape
        It is a square with four regions around it. Its rim is the boundary "boundary".

    Raises
    ------
    InputError
        If the radius is not positive.
    """
    require_lengths(radius=radius)

    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return _in_space(float(radius) * _unit_disc(regions, x, y))

    return Sampled(_disc_gluing(), sample, "disk", maps.ADVICE)


def annulus(inner: float, outer: float) -> Shape:
    """Make a ring about the origin in the plane Z = 0.

    Parameters
    ----------
    inner, outer : float
        Its radii.

    Returns
    -------
    Shape
        It has the boundaries "inner" and "outer". In each region x runs outward and y around.

    Raises
    ------
    InputError
        Unless 0 < inner < outer, by at least 1e-6 of the outer radius.
    """
    require_lengths(inner=inner, outer=outer)
    if inner > (1 - THINNEST) * outer:
        raise InputError(
            f"An annulus needs inner < outer, by at least {THINNEST:g} of the radius, not inner = {inner} and "
            f"outer = {outer}. Give the smaller radius first."
        )
    layers = math.ceil(math.log(outer / inner, WIDEST_LAYER))
    growth = float(outer / inner) ** (1 / layers)

    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        layer, sector = np.divmod(regions[:, None, None], SECTORS)
        r = float(inner) * growth**layer * growth ** (x[:, None] + 0.5)
        return _in_space(r * np.exp(2j * np.pi * (sector + y + 0.5) / SECTORS))

    return Sampled(_ring_gluing(layers), sample, "annulus", maps.ADVICE)


def polar(radii: ArrayLike) -> Shape:
    """Make concentric rings about the origin in the plane Z = 0.

    Parameters
    ----------
    radii : array_like
        The increasing radii of the circles. If the first is 0, the first ring is a disc.

    Returns
    -------
    Shape
        The part ring_k lies between radii[k] and radii[k + 1]. The boundaries are "outer" and, unless the centre is
        filled, "inner".

    Raises
    ------
    InputError
        If a radius is negative, or does not exceed the last by at least 1e-6 of itself.

    Examples
    --------
    >>> coated_wire = dm.shapes.polar([0, 1, 1.2])
    """
    radii = increasing(radii, "radii")
    if radii[0] < 0:
        raise InputError(f"radii[0] = {radii[0]:g} is negative. Start with the hole's radius, or with 0 for no hole.")
    for k in np.flatnonzero(radii[:-1] > (1 - THINNEST) * radii[1:])[:1]:
        raise InputError(
            f"ring_{k}, between the radii {radii[k]:.12g} and {radii[k + 1]:.12g}, is thinner than {THINNEST:g} of "
            "its radius. Widen it, or leave it out."
        )
    is_filled = bool(radii[0] == 0)
    circles = radii[1:] if is_filled else radii
    require_lengths(**{"The least radius": float(circles[0])})
    layers = np.ceil(np.log(circles[1:] / circles[:-1]) / np.log(WIDEST_LAYER) - THINNEST / 2).astype(int)
    between = [np.geomspace(a, b, count + 1)[1:] for a, b, count in zip(circles, circles[1:], layers)]
    rims = np.concatenate([circles[:1], *between])
    in_disc = 1 + SECTORS if is_filled else 0  # the regions that come before the layers
    ring = np.repeat(np.arange(len(radii) - 1), [in_disc] * is_filled + list(SECTORS * layers))
    check_size(len(ring))

    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        z, central = np.empty((len(regions), len(x), len(y)), complex), regions < in_disc
        z[central] = rims[0] * _unit_disc(regions[central], x, y)
        layer, sector = np.divmod(regions[~central, None, None] - in_disc, SECTORS)
        r = rims[layer] * (rims[layer + 1] / rims[layer]) ** (x[:, None] + 0.5)
        z[~central] = r * np.exp(2j * np.pi * (sector + y) / SECTORS)
        return _in_space(z)

    manifold = _disc_gluing(layers.sum(), "outer") if is_filled else _ring_gluing(layers.sum())
    manifold.parts = {f"ring_{k}": np.flatnonzero(ring == k) for k in range(len(radii) - 1)}
    return Sampled(manifold, sample, "polar", maps.ADVICE)


def spherical_cap(angle: float, radius: float = 1.0) -> Shape:
    """Make the part of a sphere about the origin that lies around its pole on +Z.

    Parameters
    ----------
    angle : float
        The angle from the pole to the rim, in radians. π/2 gives a hemisphere.
    radius : float, optional
        That of the sphere.

    Returns
    -------
    Shape
        It has five regions. Its rim is the boundary "boundary".

    Raises
    ------
    InputError
        If the angle is not between 0 and π, or the radius is not positive.
    """
    require_lengths(radius=radius)
    if not (isinstance(angle, Real) and THINNEST <= float(angle) <= np.pi - THINNEST):
        raise InputError(
            f"angle = {reprlib.repr(angle)} must lie between 0 and π, at least {THINNEST:g} from both. It is in "
            "radians, from the pole to the rim: a hemisphere has np.pi / 2."
        )

    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        from_pole = float(angle) * _unit_disc(regions, x, y)
        theta = np.abs(from_pole)
        return float(radius) * _in_space(from_pole * np.sinc(theta / np.pi), np.cos(theta))

    return Sampled(_disc_gluing(), sample, "spherical_cap", maps.ADVICE)


def _cells(centres: np.ndarray, sizes: np.ndarray, periodic: str, name: str) -> Shape:
    """Make a rectangle of the regions with these centres and sizes, which are indexed [along X, along Y, axis]."""
    axes = _periodic_axes(periodic)
    sides = [None if axis in axes else side for axis, side in zip("xxyy", ("left", "right", "bottom", "top"))]
    m, n, _ = centres.shape
    coefficients = np.zeros((m, n, 3, 2, 2))
    coefficients[..., :2, 0, 0] = centres
    coefficients[..., 0, 1, 0], coefficients[..., 1, 0, 1] = sizes[..., 0] / 2, sizes[..., 1] / 2
    return Polynomial(grids.grid(m, n, sides), coefficients.reshape(-1, 3, 2, 2), name, seams=bool(axes))


def _periodic_axes(periodic: object) -> set[str]:
    """From "x", "xy", "x, y", ("x", "y") and the like."""
    is_text = isinstance(periodic, str | tuple | list | set) and all(isinstance(axis, str) for axis in periodic)
    axes = set("".join(periodic).lower()) - set(", ") if is_text else None  # type: ignore[arg-type]
    if axes is None or not axes <= set("xy"):
        raise InputError(f'periodic = {reprlib.repr(periodic)} must be "", "x", "y" or "xy".')
    return axes


def _ring_gluing(layers: int) -> Manifold:
    return grids.grid(layers, SECTORS, ("inner", "outer", None, None))


def _disc_gluing(layers: int = 0, rim: str = UNNAMED) -> Manifold:
    """Region 0 is the square. Regions 1 to 4 lie towards +X, +Y, −X and −Y, with x outward and y anticlockwise.

    Each of the further `layers` has four more.
    """
    outermost = 1 + 4 * layers
    inward = [(0, FACES[face], 1 + k, "-x") for k, face in enumerate([1, 3, 0, 2])]
    around = [(first + k, "+y", first + (k + 1) % 4, "-y") for first in range(1, outermost + 1, 4) for k in range(4)]
    outward = [(a, "+x", a + 4, "-x") for a in range(1, outermost)]
    return Manifold(inward + around + outward, boundaries={rim: [(outermost + k, "+x") for k in range(4)]})


def _unit_disc(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """X + iY. An outer region runs straight from a side of the square to a quarter of the circle."""
    x = x[:, None]
    square = 2 * CORE * (x + 1j * y)
    outer = (0.5 - x) * CORE * (1 + 2j * y) + (0.5 + x) * np.exp(0.5j * np.pi * y)
    return np.array([square, outer, 1j * outer, -outer, -1j * outer])[regions]


def _in_space(horizontal: np.ndarray, Z: np.ndarray | float = 0.0) -> np.ndarray:
    """[region, component, x, y], from X + iY and Z."""
    return np.stack(np.broadcast_arrays(horizontal.real, horizontal.imag, Z), axis=1)
