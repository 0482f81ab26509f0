"""The shape of a polygon."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....topology import Manifold
from ....topology.gluing_table import matched
from ....topology.square import face_ends
from ... import chebyshev
from ..in_space import Polynomial
from ..shape import Shape
from .collars import CHOICES, DIGITS, Collar, Widths, outermost_collars, with_inner_collars
from .delaunay import triangulate
from .graph import Graph
from .outline import Loop, Outline
from .plane import encloses, on_sides
from .quadrangulation import MOST_CORNERS, WIDEST_ANGLE, merged, quadrilaterals
from .rectilinear import grid_cells
from .sectors import Regions, sectors

WIDEST_IN_QUADRILATERAL = np.radians(170)  # of one that stays one region. Beyond it, the map is all but degenerate.
UNEVEN = 2  # the ratio of a convex polygon's sides up to which cutting it at its centre gives good regions
CORE = 0.65  # how far the corners of a grid within a circle are from its centre, over its radius
GOOD_ANGLE = np.radians(30)  # between the coordinate lines of a region
_AS_CORNERS = [0, 3, 1, 2]  # x runs from a quadrilateral's first point to its second, and y to its last


def polygon(points: Loop, holes: Iterable[Loop] = (), inclusions: Mapping[str, Loop] | None = None) -> Shape:
    """Make a polygon or a disc in the plane Z = 0, with holes and inclusions, and cut it into regions.

    Parameters
    ----------
    points : array_like or circle
        Its corners (X, Y), in either sense, or a `circle`.
    holes : iterable of array_like or circle, optional
        The outline of each hole, likewise.
    inclusions : dict, optional
        For each name, the outline of a part. Holes and other inclusions may lie within it, and do not belong to it.

    Returns
    -------
    Shape
        The boundary side_k runs from point k to the next, and an outer circle is the boundary "boundary". Hole h is
        the boundary hole_h, with the sides hole_h_side_k. If there are inclusions, what remains is the part "rest".

    Raises
    ------
    InputError
        If outlines cross or touch, one lies outside the polygon or within a hole, or an inclusion's name is taken.

    Examples
    --------
    >>> plate = dm.shapes.polygon([(0, 0), (4, 0), (4, 3), (0, 2)], holes=[[(1, 0.5), (2, 0.5), (1.5, 1.5)]])
    >>> cell = dm.shapes.polygon([(0, 0), (2, 0), (2, 2), (0, 2)], inclusions={"fibre": dm.shapes.circle((1, 1), 0.5)})
    """
    outline = Outline(points, holes, inclusions)
    regions = _best_regions(outline)
    return Polynomial(_manifold(outline, regions), _coefficients(outline, regions), "polygon")


class _Cut(NamedTuple):
    """A polygon as straight quadrilaterals and collars."""

    points: np.ndarray
    quads: np.ndarray  # the numbers [region, 4] of their points, anticlockwise
    collars: list[Collar]
    rims: list[np.ndarray]  # the numbers of the points on each collar's polygon


def _best_regions(outline: Outline) -> Regions:
    """Cut the polygon with collars of several widths, and keep the cheapest result."""
    results, errors = [], []
    for widths in CHOICES if outline.circles else CHOICES[:1]:
        try:
            cut = _cut(Graph(outline), widths)
        except InputError as too_narrow:
            errors.append(too_narrow)
            continue
        corners = cut.quads[:, _AS_CORNERS].reshape(-1, 2, 2)
        z = cut.points[corners]
        straight = Regions(corners, z[:, 0, 0], chebyshev.interpolate(z - z[:, :1, :1]))
        results.append(_joined([straight, *sectors(cut.points, cut.collars, cut.rims)]))
    if not results:
        raise errors[0]
    best = min(results, key=_cost)
    if outline.circles and _cost(best) == np.inf:
        raise InputError("The polygon's regions fold over beside a circle. Widen its narrowest gaps, or give a mesh.")
    return best


def _cost(regions: Regions) -> float:
    """Estimate the number of grid points for a given accuracy, with N inversely proportional to the sharpest angle."""
    marks = chebyshev.lobatto(3)
    dz = chebyshev.derivatives(regions.coefficients, marks, marks, order=1)
    sine = np.sin(np.angle(dz[0, 1] / dz[1, 0])).min() / np.sin(GOOD_ANGLE)
    return len(regions.vertices) / min(round(sine, DIGITS), 1) ** 2 if sine > 10**-DIGITS else np.inf


def _cut(graph: Graph, widths: Widths) -> _Cut:
    outline, collars = graph.outline, outermost_collars(graph, widths)
    circles_are_empty = not np.isin(outline.parent, list(outline.circles)).any()
    if 0 not in outline.circles and circles_are_empty and (grid := grid_cells(graph, collars)) is not None:
        return _cut_grid(graph, collars, *grid)
    if _is_one_cell(outline):
        corners = len(outline.points)
        sense = 1 if outline.following[0] == 1 else -1
        cells = [[sense * k % corners for k in range(corners)]]
    else:
        collars = with_inner_collars(graph, collars, widths)

        def is_straight(points: np.ndarray) -> np.ndarray:
            return outline.contains(points) & ~np.any([collar.contains(points) for collar in collars], axis=0)

        triangles = triangulate(graph, is_straight)
        cells = merged(graph.points, triangles.tolist(), graph.segments)
    points, quads = quadrilaterals(graph.points, cells, graph.segments)
    return _Cut(points, quads, collars, [on_sides(collar.polygon, points, graph.tolerance) for collar in collars])


def _cut_grid(graph: Graph, outer: list[Collar], points: np.ndarray, cells: np.ndarray) -> _Cut:
    """The cells within a collar's polygon make way for it. In a round inclusion they shrink, and form its core."""
    centres = points[cells].mean(axis=1)
    collars, rims = list(outer), [on_sides(collar.polygon, points, 2 * graph.tolerance) for collar in outer]
    is_kept, cores = graph.outline.contains(centres), []
    for collar, rim in zip(outer, list(rims)):
        within = encloses(collar.polygon, centres)
        is_kept &= ~within
        if collar.loop not in graph.outline.holes:
            centre, used = collar.circle.centre, np.unique(cells[within])
            scale = CORE * collar.circle.radius / np.abs(collar.polygon - centre).max()
            collars.append(collar._replace(polygon=centre + scale * (collar.polygon - centre), is_outside=False))
            rims.append(len(points) + np.searchsorted(used, rim))
            cores.append(len(points) + np.searchsorted(used, cells[within]))
            points = np.append(points, centre + scale * (points[used] - centre))
    return _Cut(points, np.concatenate([cells[is_kept], *cores]), collars, rims)


def _is_one_cell(outline: Outline) -> bool:
    if outline.circles or outline.loop.any():
        return False
    corners, widest = len(outline.points), outline.angles.max()
    if corners == 4:
        return bool(widest <= WIDEST_IN_QUADRILATERAL)
    lengths = np.abs(outline.ends - outline.points)
    return corners <= MOST_CORNERS and widest <= WIDEST_ANGLE and lengths.max() <= UNEVEN * lengths.min()


def _joined(groups: list[Regions]) -> Regions:
    """Put all regions in one group, with polynomials of the least degree that holds them."""
    vertices, anchors, polynomials = zip(*groups)
    size = max(1 + np.argwhere(group.any(axis=0)).max(initial=1) for group in polynomials)
    trimmed = [group[:, :size, :size] for group in polynomials]
    padded = [np.pad(group, [(0, 0), *[(0, size - group.shape[-1])] * 2]) for group in trimmed]
    return Regions(np.concatenate(vertices), np.concatenate(anchors), np.concatenate(padded))


def _manifold(outline: Outline, regions: Regions) -> Manifold:
    """Glue the regions. The middle of a face tells its boundary, and that of a region its part."""
    table = matched(regions.vertices.ravel()[face_ends(len(regions.vertices))])
    marks = chebyshev.lobatto(3)
    z = regions.anchors[:, None, None] + chebyshev.derivatives(regions.coefficients, marks, marks, order=0)[0, 0]
    faces = np.flatnonzero(table.is_open)
    middles = z[:, [0, 2, 1, 1], [1, 1, 0, 2]].ravel()[faces]
    manifold = Manifold.from_table(table, {name: faces[on] for name, on in outline.boundaries(middles).items()})
    loop = outline.innermost(z[:, 1, 1])
    manifold.parts = {name: np.flatnonzero(loop == k) for name, k in outline.parts.items()}
    return manifold


def _coefficients(outline: Outline, regions: Regions) -> np.ndarray:
    """The origin is added last, so that a polygon far from it loses no digits."""
    z = outline.size * regions.coefficients
    z[:, 0, 0] += outline.origin + outline.size * regions.anchors
    return np.stack([z.real, z.imag, np.zeros(z.shape)], axis=1)
