"""From points in space to regions and their coordinates, and to all the regions that meet at a point."""

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry import chebyshev
from ..geometry.induced import Induced, point_name
from ..geometry.nearest import Patches
from ..geometry.spaces.geodesic import GeodesicCubes
from ..topology import Gluing, Manifold
from ..topology.cubes import OCTANTS
from .basis import BOUNDS
from .discretisation import Discretisation
from .grid import Grid
from .parallel import together

COORDINATE_ERROR = 4 * np.finfo(float).eps  # This is the relative round-off of a coordinate in space.
ON_PATCH = 1e-12  # over a region's size: the distance at which a point lies in it, whatever other region is nearer
SLACK = 1e-8  # over the surface's size: the distance at which a point is still taken to be meant to lie on it
MESH_ERROR = 1e-2  # over a region's size: how far a mesh's curved element may lie from the shape that it stands for
ON_FACE = 1e-10  # in a region's coordinates: the distance from a face that is taken for the error of a search
FARTHEST = 1e100  # a coordinate whose powers stay in range
ATTEMPTS = 4  # one for each corner of a region that closes up on itself
FORMULA_POINTS = 49  # along a side, on which the round sphere is a polynomial to round-off
PAIRS_AT_ONCE = 2**18  # of a point and a cube, which bounds the memory of a search

_patches: WeakKeyDictionary[Grid, Patches] = WeakKeyDictionary()  # They are made at a grid's first search.


class NotWithin(InputError):
    """A point of the surface lies in none of the regions among which it is sought."""

    def __init__(self, message: str = "The point lies outside the regions in which it is sought."):
        super().__init__(message)


class Site(NamedTuple):
    """A point in the coordinates of one region."""

    region: int
    coordinates: tuple[float, ...]


class _Places(NamedTuple):
    """For each point, the best place that is known."""

    distance: np.ndarray  # 0 if it lies in the region, and infinite if no region is near
    region: np.ndarray
    coordinates: np.ndarray  # [point, axis]


def locate(
    domain: Discretisation,
    X: ArrayLike,
    Y: ArrayLike,
    Z: ArrayLike = 0,
    *,
    W: ArrayLike | None = None,
    within: np.ndarray | None = None,
) -> tuple[np.ndarray, ...]:
    """Return the region and its coordinates for points that all ranks give alike. Collective.

    Of several regions the lowest counts. Only the three-sphere has a `W`.
    `within` has a truth value for each region of the surface, and confines the search to those. A point that none of
    them has then raises `NotWithin`.
    """
    comm, manifold = domain.grid.comm, domain.manifold
    if not isinstance(manifold, Manifold):
        return _locate_in_cubes(domain, (X, Y, Z) if W is None else (W, X, Y, Z))
    if W is not None:
        raise InputError("A point of a surface has only X, Y and Z. Leave out W, which is for the three-sphere.")
    with together(comm):
        if domain.grid not in _patches:
            _patches[domain.grid] = Patches(_coefficients(domain, manifold))
        patches, given = _patches[domain.grid], _as_points(X, Y, Z)
    points = given.reshape(-1, 3)
    round_off = COORDINATE_ERROR * (np.abs(patches.centres).max(axis=1) + patches.sizes)
    inside = ON_PATCH * patches.sizes + round_off
    reach = SLACK * _size(patches, comm) + round_off
    if manifold.patches is not None:
        reach += MESH_ERROR * patches.sizes * patches.are_curved

    places = _Places(np.full(len(points), np.inf), np.zeros(len(points), int), np.zeros((len(points), 2)))
    point, patch = patches.candidates(points, reach)
    if within is not None:
        allowed = within[domain.regions[patch]]
        point, patch = point[allowed], patch[allowed]
    for attempt in range(ATTEMPTS):
        coordinates, distance = patches.nearest(points[point], patch, reach, attempt)
        distance = np.select([distance <= inside[patch], distance <= reach[patch]], [0, distance], np.inf)
        places = _best(places, point, _Places(distance, domain.regions[patch], coordinates), comm)
        if not places.distance.any():
            break
        unsettled = places.distance[point] > 0
        point, patch = point[unsettled], patch[unsettled]
    if np.isinf(places.distance).any():
        raise _off_surface(domain, patches, points, np.isinf(places.distance)) if within is None else NotWithin()
    return tuple(values.reshape(given.shape[:-1]) for values in (places.region, *places.coordinates.T))


def sites_of(manifold: Gluing, site: Site) -> tuple[Site, ...]:
    """Return the point in each region that meets there, in order: twice on a face, and as each corner at a vertex."""
    snapped = tuple(BOUNDS[c > 0] if abs(c) >= BOUNDS[1] - ON_FACE else c for c in site.coordinates)
    return tuple(sorted(_same_points(manifold, [Site(site.region, snapped)])))


def touching(manifold: Gluing, regions: Sequence[int]) -> np.ndarray:
    """Return for each region of the manifold whether it shares a vertex with one of these."""
    corners = map(Site._make, product(map(int, regions), product(BOUNDS, repeat=manifold.cell.dimension)))
    return np.isin(np.arange(manifold.regions), [site.region for site in _same_points(manifold, corners)])


def _same_points(manifold: Gluing, sites: Iterable[Site]) -> set[Site]:
    """Return all sites of these points, by a walk across faces. It only permutes and negates, and so is exact."""
    found: set[Site] = set()
    waiting = list(sites)
    symmetry = manifold.symmetry
    while waiting:
        if (site := waiting.pop()) not in found:
            found.add(site)
            waiting.extend(_across_faces(manifold, symmetry, site))
    return found


def _across_faces(manifold: Gluing, symmetry: np.ndarray, site: Site) -> Iterator[Site]:
    """Yield the same point as the neighbour has it, for each glued face on which it lies."""
    for axis, c in enumerate(site.coordinates):
        face = site.region, 2 * axis + (c > 0)
        if c in BOUNDS and not manifold.is_open[face]:
            ours = site.coordinates[:axis] + site.coordinates[axis + 1 :]
            theirs = (manifold.cell.symmetries[symmetry[face]] @ ours).tolist()
            their_axis, side = divmod(int(manifold.neighbour_face[face]), 2)
            theirs.insert(their_axis, BOUNDS[side])
            yield Site(int(manifold.neighbour[face]), tuple(theirs))


def _locate_in_cubes(domain: Discretisation, position: tuple[ArrayLike, ...]) -> tuple[np.ndarray, ...]:
    """Return (region, x, y, z) of points of the three-torus or the three-sphere. Each rank searches all cubes.

    The cubes of these two are parallelepipeds in R⁴, with a centre C and edges E. So the ray through a point P meets
    one where λ (C + E x) = P, which is linear in λ and λ x.
    """
    metric, name = domain.reference, domain.manifold.name or "this three-manifold"
    if not (isinstance(metric, GeodesicCubes) and metric.is_embedded):
        raise InputError(
            f"The {metric.name} metric on {name} has no global coordinates. Give a region and its x, y and z, as in "
            "f.at(0, 0.1, 0.2, 0.3) or f(region=0, x=0.1, y=0.2, z=0.3)."
        )
    if len(position) != len(metric.axes_in_space):
        method = "at_point(X, Y, Z, W=W)" if metric.curvature else "at_point(X, Y, Z)"
        raise InputError(f"Give a point of {name} as point=({', '.join(metric.axes_in_space)}), or to {method}.")
    given = _as_points(*position)
    points = given.reshape(-1, len(position))
    rays = points / metric.radius if metric.curvature else np.insert(points, 0, 1, axis=1)
    corners = metric.corners.reshape(-1, len(OCTANTS), 4)
    to_cubes = np.linalg.inv(np.column_stack([np.ones(len(OCTANTS)) / 8, (OCTANTS - 0.5) / 2]).T @ corners)

    region = np.zeros(len(rays), int)
    step = max(1, PAIRS_AT_ONCE // len(corners))
    for start in range(0, len(rays), step):
        beyond = _beyond_cube(rays[start : start + step] @ to_cubes)
        region[start : start + step] = np.maximum(beyond, ON_PATCH).argmin(axis=0)
    found = np.einsum("nc,ncd->nd", rays, to_cubes[region])
    is_lost = _beyond_cube(found) > SLACK
    if metric.curvature:
        is_lost |= np.abs(np.linalg.norm(rays, axis=1) - 1) > SLACK
    if is_lost.any():
        box = ", ".join(f"{period:g}" for period in corners.max(axis=(0, 1))[1:])
        fix = f"at the distance {metric.radius:g} from the origin" if metric.curvature else f"from 0 to ({box})"
        lost = ", ".join(f"{coordinate:g}" for coordinate in points[is_lost][0])
        raise InputError(f"The point ({lost}) is not on {name}. Give points {fix}.")
    coordinates = np.clip(found[:, 1:] / found[:, :1], *BOUNDS)
    return tuple(values.reshape(given.shape[:-1]) for values in (region, *coordinates.T))


def _beyond_cube(found: np.ndarray) -> np.ndarray:
    """Return how far x lies outside a cube, from [..., (λ, λ x)]. A ray that points away from it never meets it."""
    scale, largest = found[..., 0], np.abs(found[..., 1:]).max(axis=-1)
    return np.divide(largest, scale, out=np.full(scale.shape, np.inf), where=scale > 0) - BOUNDS[1]


def _coefficients(domain: Discretisation, manifold: Manifold) -> np.ndarray:
    """Of this rank's regions. A rank without any still gives polynomials of a degree."""
    reference = domain.reference
    if isinstance(reference, Induced):
        return reference.coefficients(manifold, domain.regions) if len(domain.regions) else np.empty((0, 3, 2, 2))
    points = chebyshev.lobatto(FORMULA_POINTS)
    positions = domain.grid.positions(points)
    if positions is None:
        raise InputError(
            f"The {reference.name} metric on {manifold.name or 'this surface'} does not come from a shape in space, so "
            "it has no points (X, Y, Z). Give a region and its x and y, as in f.at(0, 0.1, 0.2) or "
            'f(region=0, x=0.1, y=0.2). Or use reference="mesh" on a mesh, or one of dm.shapes.'
        )
    if not len(domain.regions):
        return np.empty((0, 3, 2, 2))
    series = chebyshev.interpolate(positions.swapaxes(0, 1))
    return chebyshev.stack([whole if short is None else short for whole, short in zip(series, chebyshev.chop(series))])


def _as_points(*coordinates: ArrayLike) -> np.ndarray:
    """[points..., component]"""
    try:
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if not np.all(np.abs(points) < FARTHEST):
        raise InputError(
            "X, Y and Z must be finite real numbers, or arrays of them that broadcast together, not "
            f"{', '.join(map(reprlib.repr, coordinates))}."
        )
    return points


def _size(patches: Patches, comm: MPI.Intracomm) -> float:
    """The longest side of a box around the surface."""
    ends = np.hstack([patches.half_widths + patches.centres, patches.half_widths - patches.centres])
    highest, minus_lowest = np.max(comm.allgather(ends.max(axis=0, initial=-np.inf)), axis=0).reshape(2, 3)
    return float(np.max(highest + minus_lowest))


def _best(known: _Places, point: np.ndarray, found: _Places, comm: MPI.Intracomm) -> _Places:
    """Among the known places and those that any rank has found, each for its `point`."""
    near = np.isfinite(found.distance)
    ours = [values[near] for values in (point, *found)]
    point, *columns = map(np.concatenate, zip((np.arange(len(known.region)), *known), *comm.allgather(ours)))
    pooled = _Places(*columns)
    order = np.lexsort((pooled.region, pooled.distance, point))
    firsts = order[np.unique(point[order], return_index=True)[1]]
    return _Places(*(values[firsts] for values in pooled))


def _off_surface(domain: Discretisation, patches: Patches, points: np.ndarray, lost: np.ndarray) -> InputError:
    first, every_patch = points[lost][0], np.arange(len(domain.regions))
    _, distances = patches.nearest(
        np.tile(first, (len(every_patch), 1)), every_patch, np.full(len(every_patch), np.inf)
    )
    distance = domain.grid.comm.allreduce(distances.min(initial=np.inf), MPI.MIN)
    others = f" In all, {lost.sum():,} of the {len(points):,} points are off it." if lost.sum() > 1 else ""
    return InputError(
        f"The point {point_name(first)} is not on {domain.manifold.name or 'the surface'}: it lies {distance:.2g} "
        f"away.{others} Give points of the surface, in its units, and Z as well unless it is 0."
    )
