"""A *patch* is a polynomial map of a region into space, held as its values at M × M Lobatto points.

Arrays of them are indexed [region, component, x, y]. The points include the faces, which neighbours thus share.
"""

import reprlib
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev

from ..errors import InputError
from .checks import LARGEST_COORDINATE, MAX_REGIONS, counted
from .gluing_table import GluingTable

MAX_POINTS = 25 * MAX_REGIONS  # 600 MB: the largest surface at order 4, or a fifth of it at order 10
REGIONS_AT_ONCE = 512  # few enough that their samples stay in the cache

LARGEST_GAP = 1e-4  # over a face's length: room for neighbours that each round their own copy of a node
LEAST_LEANING = 1e-10  # of a normal towards its patch's mean, relative to the largest. It is well above round-off.
# A quad with two sides on one curve has a corner of 180°, give or take its elements' error. No grid has a point there.
LEAST_CORNER_LEANING = -0.01


def points(M: int) -> np.ndarray:
    return chebyshev.chebpts2(M) / 2


def check_points(regions: int, M: int) -> None:
    if regions * M**2 > MAX_POINTS:
        raise InputError(
            f"The surface needs {regions:,} regions of order {M - 1}, and the limit at that order is "
            f"{MAX_POINTS // M**2:,}. Use a coarser mesh with a larger N."
        )


def evaluate(patches: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """On the product of the 1-D arrays x and y."""
    M = patches.shape[-1]
    origin = patches[:, :, :1, :1]  # measured from here, a tiny patch far from the origin loses no digits
    return origin + _interpolation(M, x) @ (patches - origin) @ _interpolation(M, y).T


def tangents(patches: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """∂ₓX and ∂ᵧX on the product of t with itself, each patch's in units of its own size."""
    M = patches.shape[-1]
    local = patches - patches[:, :, :1, :1]
    size = np.abs(local).max(axis=(1, 2, 3), keepdims=True)
    local /= np.where(size > 0, size, 1)
    value, slope = _interpolation(M, t), _interpolation(M, t, derivative=1)
    return slope @ local @ value.T, value @ local @ slope.T


def corners(patches: np.ndarray) -> np.ndarray:
    """[region, x side, y side, component]"""
    ends = slice(None, None, patches.shape[-1] - 1)
    return np.moveaxis(patches[:, :, ends, ends], 1, -1)


def on_faces(patches: np.ndarray) -> np.ndarray:
    """[face of the surface, point, component]"""
    faces = np.stack([patches[:, :, 0], patches[:, :, -1], patches[..., 0], patches[..., -1]], axis=1)
    return faces.reshape(-1, *faces.shape[2:]).swapaxes(1, 2)


def across(faces: np.ndarray, table: GluingTable) -> np.ndarray:
    """For each entry of `on_faces`, that of the point which it meets."""
    theirs = faces[table.partner]
    theirs[table.reversed] = theirs[table.reversed, ::-1]
    return theirs


def gaps(faces: np.ndarray, table: GluingTable) -> np.ndarray:
    """How far each of `on_faces` lies from the face that it meets, over its length."""
    gap, last = np.zeros(len(faces)), faces.shape[1] - 1
    for k in range(last + 1):  # point by point, to spare memory
        theirs = faces[table.partner, np.where(table.reversed, last - k, k)]
        gap = np.maximum(gap, np.linalg.norm(faces[:, k] - theirs, axis=-1))
    length = np.linalg.norm(faces[:, -1] - faces[:, 0], axis=-1)
    return gap / np.where(length > 0, length, 1)


def refined(patches: np.ndarray) -> np.ndarray:
    """Those of the regions' four children."""
    M = patches.shape[-1]
    check_points(4 * len(patches), M)
    halves = points(M) / 2 - 0.25, points(M) / 2 + 0.25
    children = np.stack([evaluate(patches, x, y) for x in halves for y in halves], axis=1)
    return children.reshape(-1, 3, M, M)


def batches(patches: np.ndarray) -> Iterator[np.ndarray]:
    return (patches[start : start + REGIONS_AT_ONCE] for start in range(0, len(patches), REGIONS_AT_ONCE))


def check_unfolded(patches: np.ndarray, element: np.ndarray, name: Callable[[int], str]) -> None:
    """`element` numbers what each region is a piece of, and `name(element)` is what the user calls that."""
    folded = np.unique(element[np.concatenate([_is_folded(batch) for batch in batches(patches)])])
    if folded.size:
        raise InputError(
            f"{counted(folded.size, 'curved face folds', 'curved faces fold')} over or cannot span an area "
            f"everywhere; the first is {name(folded[0])}. Use smaller elements where the shape bends sharply, "
            "or let Gmsh untangle them with Mesh.HighOrderOptimize = 2."
        )


def as_patches(values: object, regions: int) -> np.ndarray:
    """From a gluing file."""
    try:
        patches = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        patches = np.empty(0)
    M = patches.shape[-1] if patches.ndim else 0
    if patches.shape != (regions, 3, M, M) or M < 2 or not (abs(patches) < LARGEST_COORDINATE).all():
        raise InputError(
            f"patches must be finite numbers in the shape ({regions}, 3, M, M), with M at least 2, "
            f"not {reprlib.repr(values):.200}. Save the surface again from its mesh."
        )
    return patches


def _is_folded(patches: np.ndarray) -> np.ndarray:
    """Whether the normal fails to lean towards its mean. It has twice the patch's degree, so it needs more points."""
    normal = np.cross(*tangents(patches, points(2 * patches.shape[-1] + 1)), axis=1)
    leaning = np.einsum("rcxy,rc->rxy", normal, normal.mean(axis=(2, 3)))
    least = np.full(leaning.shape[1:], LEAST_LEANING)
    least[:: len(least) - 1, :: len(least) - 1] = LEAST_CORNER_LEANING
    return ~(leaning > least * np.abs(normal).max(axis=(1, 2, 3))[:, None, None] ** 2).all(axis=(1, 2))


def _interpolation(M: int, t: np.ndarray, derivative: int = 0) -> np.ndarray:
    """[point of t, Lobatto point]"""
    series = np.linalg.inv(chebyshev.chebvander(2 * points(M), M - 1))
    return chebyshev.chebval(2 * t, chebyshev.chebder(series, derivative, scl=2)).T
