"""Put polygons beside the circles, so that what remains has only straight sides.

A *collar* is the ring between a circle and a polygon that is star-shaped about its centre. The polygon outside a
circle is a square, as large as the surroundings allow, less what lies beyond nearby sides and beyond the radical axes
with other circles. So it runs along a side that is near, and a narrow gap lies within the collar, where a few curved
regions span it. The polygon inside a circle goes around all that the circle contains.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .circle import Circle
from .graph import Graph
from .outline import OUTSIDE, Outline
from .plane import clipped, distances, encloses, enters

Widths = tuple[float, ...] | None  # those to choose from, or None for the ones that suit each circle

# The half-widths of the squares that are tried, over the distance from the centre to the nearest side or radical axis.
WIDEST = 2  # of one that reaches to another side. Beyond it, rays meet the nearest side at under 27°.
OTHER_WIDTHS = 1.5, 2, 3, 0.6, 0.4
# Which widths give the best regions shows only at the end, so the polygon is cut once with each of these lists.
CHOICES: tuple[Widths, ...] = None, (2,), (3,), (5,)
NARROWEST = 1.4  # over the radius
LEAST_CLEARANCE = 0.1  # of a line that bounds a polygon, over that of the nearest wall
# A square is good enough if it leaves no gap below this, over the same distance, and no wedge below this angle.
GOOD_GAP, GOOD_WEDGE = 0.35, np.radians(40)
DIGITS = 6  # to which such ratios are compared, so that round-off does not decide between equal ones

# The most that a segment may span of the coordinate σ in `_grade`. A side of a square of twice the radius has 1.97.
LONGEST_SPAN = 2

# How far an inner polygon's corners, and all its points at least, lie on the way from the contents to the circle.
CORNER_HEIGHT, SIDE_HEIGHT = 0.6, 0.3
ALONG_SIDE = np.linspace(0, 1, 17)  # where the latter is checked


class Collar(NamedTuple):
    """The ring between the circle that is an outline's `loop` and an anticlockwise `polygon`."""

    loop: int
    circle: Circle
    polygon: np.ndarray
    is_outside: bool

    def contains(self, points: np.ndarray) -> np.ndarray:
        return encloses(self.polygon, points) != self.circle.encloses(points)


def outermost_collars(graph: Graph, widths: Widths) -> list[Collar]:
    """Add a collar outside each circle that lies in no other."""
    return _outer_collars(graph, OUTSIDE, np.empty(0, complex), widths)


def with_inner_collars(graph: Graph, outermost: list[Collar], widths: Widths) -> list[Collar]:
    """Add a collar inside each circle but the holes, and outside the circles within these. Return all collars."""

    def within(loop: int, outer: Collar | None) -> Iterator[Collar]:
        if loop not in graph.outline.holes:
            inner = _inner_collar(graph, loop, outer)
            yield inner
            for collar in _outer_collars(graph, loop, inner.polygon, widths):
                yield collar
                yield from within(collar.loop, collar)

    if 0 in graph.outline.circles:
        return list(within(0, None))
    return outermost + [inner for collar in outermost for inner in within(collar.loop, collar)]


def _contents(outline: Outline, container: int) -> tuple[np.ndarray, dict[int, Circle]]:
    """Return which sides, and which circles, have `container` as the innermost circle around them."""
    around = outline.parent.copy()
    while (is_polygon := ~np.isin(around, [OUTSIDE, *outline.circles])).any():
        around[is_polygon] = outline.parent[around[is_polygon]]
    circles = {k: circle for k, circle in outline.circles.items() if k > 0 and around[k] == container}
    return around[outline.loop] == container, circles


def _outer_collars(graph: Graph, container: int, rim: np.ndarray, widths: Widths) -> list[Collar]:
    """Add a collar outside each circle in the `container`, whose own inner polygon is `rim`."""
    outline = graph.outline
    sides, circles = _contents(outline, container)
    walls = np.append(outline.points[sides], rim), np.append(outline.ends[sides], np.roll(rim, -1))
    sites = {
        k: _Site(graph, circle, *walls, [c for c in circles.values() if c != circle]) for k, circle in circles.items()
    }
    collars = []
    for k in sorted(sites, key=lambda k: round(sites[k].room / circles[k].radius, DIGITS)):  # the most cramped first
        collars.append(Collar(k, circles[k], sites[k].best_polygon(widths), is_outside=True))
        graph.add_polygon(collars[-1].polygon)
    for collar in collars:
        _grade(graph, collar)
    return collars


class _Site:
    """The surroundings of a circle: the *walls* from `start` to `end`, and the other circles.

    Each of these has a line that the circle's polygon may have to keep behind: the points p with
    (p − centre) · normal = offset. `reach` is how far from the centre it begins to matter. The walls come first.
    """

    def __init__(self, graph: Graph, circle: Circle, start: np.ndarray, end: np.ndarray, others: list[Circle]):
        self.graph, self.circle, self.start, self.end = graph, circle, start, end
        centre, radius = circle.centre, circle.radius
        along = (centre - start) / (end - start)
        foot, nearest = (start + t * (end - start) - centre for t in (along.real, along.real.clip(0, 1)))
        # A wall's own line serves, unless it all but touches the circle. Then one across its nearest end does.
        own_line = np.abs(foot) - radius >= LEAST_CLEARANCE * (np.abs(nearest).min() - radius)
        to_walls = np.where(own_line, foot, nearest)
        wall_normals = np.where(own_line, -1j * np.sign(along.imag) * (end - start), nearest)
        apart = np.array([other.centre - centre for other in others])
        radii = np.array([other.radius for other in others])
        to_axes = (np.abs(apart) + (radius**2 - radii**2) / np.abs(apart)) / 2
        self.normals = np.exp(1j * np.angle(np.append(wall_normals, apart)))
        self.offsets, self.reach = np.append(np.abs(to_walls), to_axes), np.append(np.abs(nearest), to_axes)
        self.room = float(self.reach.min())
        self.by_reach = np.argsort(np.round(self.reach / self.room, DIGITS), kind="stable")

    def best_polygon(self, widths: Widths) -> np.ndarray:
        """Return the first of the clipped squares that is good enough, or else the one that comes nearest to it."""
        lengths = np.round(np.abs(self.end - self.start), DIGITS)
        # The square lies along the longest wall, which suits a grid, or else faces what is nearest.
        axes = (self.end - self.start)[lengths.argmax()], self.normals[self.by_reach[0]]
        near = self.by_reach[np.round(self.reach[self.by_reach] / self.room, DIGITS) <= WIDEST]
        reaching = self.reach[near[:4]][::-1] / self.room  # a square has four sides to fit, and the widest fits most
        best, best_quality = np.empty(0), -1.0
        for width in np.maximum(
            self.room * np.array(widths or [*reaching, *OTHER_WIDTHS]), NARROWEST * self.circle.radius
        ):
            for axis in axes:
                polygon = self._clipped_square(width * axis / abs(axis))
                if (quality := round(self._quality(polygon), DIGITS)) >= 1:
                    return polygon
                if quality > best_quality:
                    best, best_quality = polygon, quality
        return best

    def _clipped_square(self, half_side: complex) -> np.ndarray:
        centre, tolerance = self.circle.centre, self.graph.tolerance
        polygon = centre + half_side * np.array([1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
        for k in self.by_reach[self.reach[self.by_reach] < math.sqrt(2) * abs(half_side)]:
            if k >= len(self.start) or enters(polygon, self.start[k], self.end[k], tolerance):
                polygon = clipped(polygon, centre + self.offsets[k] * self.normals[k], self.normals[k], tolerance)
        return polygon

    def _quality(self, polygon: np.ndarray) -> float:
        """Measure the narrowest gap or wedge that the polygon would add to the graph. From 1 up it is good enough."""
        tolerance, following = self.graph.tolerance, np.roll(polygon, -1)
        start, end = self.graph.points[self.graph.segments].T
        # What the circle contains lies across it, and leaves no gap.
        start, end = (points[~self.circle.encloses(start)] for points in (start, end))
        is_new_corner = np.abs(polygon[:, None] - np.append(start, end)).min(axis=1) > tolerance
        is_new_side = distances((polygon + following) / 2, start, end).min(axis=1) > tolerance
        first, last = polygon[is_new_side], following[is_new_side]
        from_corners = distances(polygon[is_new_corner], np.append(start, polygon), np.append(end, following))
        between = np.array(  # [one of the four ends, new side, segment]
            [distances(z, start, end) for z in (first, last)] + [distances(z, first, last).T for z in (start, end)]
        )
        gaps = np.append(from_corners, between[2:])
        sines = np.abs(np.sin(np.angle((last - first)[:, None] / (end - start))))[between.min(axis=0) <= tolerance]
        gap, sine = gaps[gaps > tolerance].min(initial=np.inf), sines[sines.round(DIGITS) > 0].min(initial=1)
        return float(min(gap / (GOOD_GAP * self.room), sine / np.sin(GOOD_WEDGE)))


def _grade(graph: Graph, collar: Collar) -> None:
    """Cut the segments of an outer polygon, most finely where they are nearest to the circle.

    A line at the distance d from the centre meets the circle at the complex distances ±iw from its nearest point, where
    w² = d² − r². Solutions in the gap vary on that scale, so the cuts are even in σ = arcsinh(distance/w).
    Two circles have the same w on their radical axis, and so ask for the same cuts.
    """
    while True:
        segments = graph.along(collar.polygon)[1]
        start, end = graph.points[graph.segments[segments]].T - collar.circle.centre
        length = np.abs(end - start)
        first = start * length / (end - start)  # along the line from its nearest point, and across
        w = np.sqrt(first.imag**2 - collar.circle.radius**2)
        sigma = np.arcsinh(first.real / w)
        span = np.arcsinh((first.real + length) / w) - sigma
        pieces = np.ceil(span / LONGEST_SPAN)
        if pieces[k := pieces.argmax()] == 1:
            return
        graph.cut(segments[k], (w[k] * np.sinh(sigma[k] + span[k] / pieces[k]) - first[k].real) / length[k])


def _inner_collar(graph: Graph, loop: int, outer: Collar | None) -> Collar:
    """Add a polygon inside a circle, with a corner on the ray to each point of the `outer` one, if there is one.

    The angle between two corners is halved until the side between them clears the circle's contents.
    """
    outline, circle = graph.outline, graph.outline.circles[loop]
    sides, circles = _contents(outline, loop)
    # The contents are discs, of which the first is the centre itself and the corners have no radius either.
    centres = np.array([circle.centre, *outline.points[sides], *(c.centre for c in circles.values())]) - circle.centre
    radii = np.append(np.zeros(1 + sides.sum()), [c.radius for c in circles.values()])

    def support(z: np.ndarray) -> np.ndarray:
        """Return how far the contents reach in the direction of z."""
        return ((centres / (z / np.abs(z))[..., None]).real + radii).max(axis=-1)

    farthest = centres[np.round((np.abs(centres) + radii) / circle.radius, DIGITS).argmax()]
    facing = farthest / abs(farthest) if abs(farthest) > graph.tolerance else 1
    rays = facing * np.exp(0.5j * np.pi * (np.arange(4) - 0.5))
    while True:
        if outer is not None:
            ends, segments = graph.along(outer.polygon)
            rays = graph.points[ends[:, 0]] - circle.centre
        reach = support(rays)
        corners = rays / np.abs(rays) * (reach + CORNER_HEIGHT * (circle.radius - reach))
        on_sides = corners[:, None] + ALONG_SIDE * (np.roll(corners, -1) - corners)[:, None]
        reach = support(on_sides)
        too_low = (np.abs(on_sides) - reach < SIDE_HEIGHT * (circle.radius - reach)).any(axis=1)
        if not too_low.any():
            break
        k = int(too_low.argmax())
        first, last = rays[k], np.roll(rays, -1)[k]
        if outer is None:
            rays = np.insert(rays, k + 1, first * np.sqrt(last / first))
        else:
            near, far = np.abs(graph.points[graph.segments[segments[k]]] - circle.centre)
            graph.cut(segments[k], near / (near + far))

    points = graph.add_points(circle.centre + corners)
    inner_ends = np.column_stack([points, np.roll(points, -1)])
    if outer is None:
        graph.add_segments(inner_ends)
    else:
        is_forward = graph.segments[segments, :1] == ends[:, :1]
        graph.add_segments(np.where(is_forward, inner_ends, inner_ends[:, ::-1]), graph.twins[segments])
    return Collar(loop, circle, graph.points[points], is_outside=False)
