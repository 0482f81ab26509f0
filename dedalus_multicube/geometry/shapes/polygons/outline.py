"""The loops of a polygon, its holes and its inclusions, checked, in a unit of their own."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....errors import InputError
from ....topology.boundaries import UNNAMED
from ....topology.checks import as_points, counted
from ..arguments import require_lengths
from ..parts import require_part_name
from .circle import Circle
from .plane import cross, crossed, distances

MOST_POINTS = 2000  # every side is compared with every other
MOST_CIRCLES = 200  # each is compared with every side, for each polygon that is tried around it
TOUCHING = 1e-6  # a distance over the polygon's size. A Delaunay triangulation loses twice its digits.
SMALLEST_RADIUS = 1e-5  # over the polygon's size, so that the segments within the circle are longer than TOUCHING
COORDINATE_ERROR = 2 * np.finfo(float).eps  # the relative round-off in the user's coordinates
PAIRS_AT_ONCE = 2**18
REST = "rest"  # the part that lies in no inclusion
OUTSIDE = -1  # in place of the loop around a point

Loop = ArrayLike | Circle


class Outline:
    """The loops are numbered: the outer one is 0, then come the holes, and then the inclusions.

    The corners of all loops are in one list, and side k runs from point k to the next. The outer loop runs
    anticlockwise, and the others clockwise.

    Attributes:
        origin, size: the user's points are origin + size × points.
        noise: how far round-off may have moved a point.
        following, preceding: the next and the last point on each one's loop.
        loop: the loop of each point.
        circles: the loops that are circles, by number. They have no points.
        holes: the numbers of the loops that are holes.
        parts: the number of the loop around each part, by name. It is empty if there are no inclusions.
        parent: for each loop, the innermost one around it.
    """

    def __init__(self, points: Loop, holes: Iterable[Loop], inclusions: Mapping[str, Loop] | None):
        holes, inclusions = _listed(holes), _named(inclusions)
        loops = [
            _loop(points, "points"),
            *(_loop(hole, f"holes[{h}]") for h, hole in enumerate(holes)),
            *(_loop(inclusion, f"inclusions[{name!r}]") for name, inclusion in inclusions.items()),
        ]
        self.holes = range(1, 1 + len(holes))
        self.parts = {name: k for k, name in enumerate(inclusions, self.holes.stop)} | ({REST: 0} if inclusions else {})
        self._titles = [
            "the outer circle" if isinstance(points, Circle) else "the polygon",
            *(f"hole {h}" for h in range(len(holes))),
            *(f"inclusion {name!r}" for name in inclusions),
        ]
        self._scale(loops)
        self._require_simple()
        self._require_circles_apart()
        self.parent = self._nest()
        self._sides = self._turn_loops()
        self._require_free_names(inclusions)

    @property
    def ends(self) -> np.ndarray:
        """The last point of each side."""
        return self.points[self.following]

    @property
    def angles(self) -> np.ndarray:
        """The angle at each point, on the left of its loop."""
        return np.angle((self.points[self.preceding] - self.points) / (self.ends - self.points)) % (2 * np.pi)

    def innermost(self, points: np.ndarray) -> np.ndarray:
        """Return the innermost loop around each point, or `OUTSIDE`."""
        return np.concatenate([self._deepest(self._encloses(batch)) for batch in self._batches(points)])

    def contains(self, points: np.ndarray) -> np.ndarray:
        return ~np.isin(self.innermost(points), [OUTSIDE, *self.holes])

    def boundaries(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return for each boundary, in the user's order, which of these points of the boundary lie on it."""
        nearest = np.concatenate([self._distances(batch).argmin(axis=1) for batch in self._batches(points)])
        loop = np.append(self.loop, list(self.circles))[nearest]
        named = {UNNAMED: loop == 0} if 0 in self.circles else {}
        named |= {
            self._side_name(k): nearest == self._sides[k] for k in np.flatnonzero(self.loop < self.holes.stop).tolist()
        }
        return named | {f"hole_{hole - 1}": loop == hole for hole in self.holes}

    def _scale(self, loops: list[np.ndarray | Circle]) -> None:
        """List the points and the circles, in units in which they lie within 1 of the origin."""
        circles = {k: loop for k, loop in enumerate(loops) if isinstance(loop, Circle)}
        corners = [np.empty(0, complex) if isinstance(loop, Circle) else loop for loop in loops]
        counts, given = np.array([len(loop) for loop in corners]), np.concatenate(corners)
        if len(given) > MOST_POINTS:
            raise InputError(
                f"The polygon has {len(given):,} points and the limit is {MOST_POINTS:,}. For a curved outline, "
                "use shapes.circle, shapes.from_map or a mesh."
            )
        if len(circles) > MOST_CIRCLES:
            raise InputError(f"The polygon has {len(circles):,} circles and the limit is {MOST_CIRCLES}. Give a mesh.")
        self.origin = circles[0].centre if 0 in circles else given[0]
        reaches = [abs(circle.centre - self.origin) + circle.radius for circle in circles.values()]
        self.size = float(np.append(np.abs(given - self.origin), reaches).max())
        require_lengths(**{"The polygon's size": self.size})
        self.points = (given - self.origin) / self.size
        self.circles = {
            k: Circle((c.centre - self.origin) / self.size, c.radius / self.size) for k, c in circles.items()
        }
        self.noise = COORDINATE_ERROR * (1 + np.abs(given).max(initial=abs(self.origin)) / self.size)
        self._touching = max(TOUCHING, self.noise)
        self.loop = np.arange(len(loops)).repeat(counts)
        first = (counts.cumsum() - counts)[self.loop]
        self._number = np.arange(len(given)) - first  # as the user counts
        self.following = first + (self._number + 1) % counts[self.loop]
        self.preceding = np.argsort(self.following)

    def _batches(self, points: np.ndarray) -> list[np.ndarray]:
        return np.array_split(points, 1 + len(points) * (len(self.points) + len(self.circles)) // PAIRS_AT_ONCE)

    def _distances(self, points: np.ndarray) -> np.ndarray:
        """Return the distance of each point from each side, and then from each circle."""
        to_circles = [np.abs(np.abs(points - circle.centre) - circle.radius) for circle in self.circles.values()]
        return np.column_stack([distances(points, self.points, self.ends), *to_circles])

    def _encloses(self, points: np.ndarray) -> np.ndarray:
        """Return [point, loop]: whether the point lies within the loop."""
        encloses = np.zeros((len(points), len(self._titles)), bool)
        firsts = np.flatnonzero(self._number == 0)
        crossings = np.add.reduceat(crossed(points, self.points, self.ends), firsts, axis=1, dtype=int)
        encloses[:, self.loop[firsts]] = crossings % 2 == 1
        for k, circle in self.circles.items():
            encloses[:, k] = circle.encloses(points)
        return encloses

    def _deepest(self, encloses: np.ndarray) -> np.ndarray:
        return np.where(encloses.any(axis=1), np.where(encloses, self._depth, -1).argmax(axis=1), OUTSIDE)

    @property
    def _closely(self) -> str:
        return f"to within {self._touching:.0e} of the polygon's size"

    def _require_simple(self) -> None:
        points, ends, index = self.points, self.ends, np.arange(len(self.points))
        for k in np.flatnonzero(np.abs(ends - points) < self._touching)[:1]:
            raise InputError(
                f"{_sentence(self._point_name(self.following[k]))} repeats {self._point_name(k)}, {self._closely}. "
                "List each corner once."
            )
        gaps = distances(points, points, ends)
        gaps[index, index] = gaps[self.following, index] = np.inf
        for k, side in np.argwhere(gaps < self._touching)[:1]:
            has_inclusion = max(self.loop[[k, side]]) >= self.holes.stop
            raise InputError(
                f"The polygon touches itself: {self._point_name(k)} lies on {self._side_name(side)}, {self._closely}. "
                "Move it, so that sides meet only their two neighbours, and only at their ends."
                + (" For a part that reaches a side, use shapes.grid and with_parts." if has_inclusion else "")
            )
        height = cross(ends - points, points[:, None] - points) / np.abs(ends - points)  # [point, side]
        side_of = np.sign(height) * (np.abs(height) > self._touching / 2)
        straddles = side_of * side_of[self.following] < 0
        for a, b in np.argwhere(straddles & straddles.T)[:1]:
            raise InputError(
                f"The polygon crosses itself: {self._side_name(a)} crosses {self._side_name(b)}. List the points in "
                "their order along the outline, and keep the holes and inclusions inside it and apart."
            )

    def _require_circles_apart(self) -> None:
        """A side or a circle is clear of a circle if it lies wholly outside it, or wholly within."""
        centres = np.array([circle.centre for circle in self.circles.values()])
        radii = np.array([circle.radius for circle in self.circles.values()])
        for own, (k, circle) in enumerate(self.circles.items()):
            centre = np.array([circle.centre])
            nearest = self._distances(centre)[0]
            to_ends = np.maximum(np.abs(self.points - centre), np.abs(self.ends - centre))
            farthest = np.append(to_ends, np.abs(centres - centre) + radii)
            gaps = np.maximum(nearest - circle.radius, circle.radius - farthest)
            gaps[len(self.points) + own] = np.inf
            if gaps[other := gaps.argmin()] < self._touching:
                among_circles = other - len(self.points)
                name = self._side_name(other) if among_circles < 0 else self._titles[list(self.circles)[among_circles]]
                how = f"crosses {name}" if gaps[other] < -self._touching else f"touches {name}, {self._closely}"
                raise InputError(
                    f"{_sentence(self._circle_name(k))} {how}. Move one of them, or change the radius, to leave a gap."
                )

    def _nest(self) -> np.ndarray:
        """Check which loops lie within which, and return the parent of each."""
        on_loops = np.empty(len(self._titles), complex)
        on_loops[self.loop] = self.points
        on_loops[list(self.circles)] = [circle.centre + circle.radius for circle in self.circles.values()]
        around = self._encloses(on_loops) & ~np.eye(len(on_loops), dtype=bool)
        for k in 1 + np.flatnonzero(~around[1:, 0])[:1]:
            raise InputError(
                f"{_sentence(self._titles[k])} lies outside {self._titles[0]}. Move it inside, or leave it out."
            )
        for k, hole in np.argwhere(around[:, self.holes])[:1]:
            raise InputError(f"{_sentence(self._titles[k])} lies inside hole {hole}. Move it, or leave it out.")
        for k, circle in self.circles.items():
            if circle.radius < max(SMALLEST_RADIUS, self.noise / TOUCHING):
                raise InputError(
                    f"{_sentence(self._circle_name(k))} is too small. A radius must be at least {SMALLEST_RADIUS:g} of "
                    f"the polygon's size and {COORDINATE_ERROR / TOUCHING:.0e} of its coordinates. Enlarge it."
                )
        self._depth = around.sum(axis=1)
        return self._deepest(around)

    def _require_free_names(self, inclusions: Iterable[str]) -> None:
        boundaries = self.boundaries(np.empty(0, complex))
        for name in inclusions:
            if name == REST:
                raise InputError(f"An inclusion cannot be called {REST!r}, which is the part around them. Rename it.")
            require_part_name(name, boundaries, ())

    def _turn_loops(self) -> np.ndarray:
        """Return the new number of each side."""
        anticlockwise = np.bincount(self.loop, cross(self.points, self.ends)) > 0
        turned = anticlockwise[self.loop] != (self.loop == 0)
        sides = np.where(turned, self.following, np.arange(len(turned)))
        self.following = np.where(turned, self.preceding, self.following)
        self.preceding = np.argsort(self.following)
        return sides

    def _side_name(self, k: int) -> str:
        """Name the side that the user's point k starts."""
        loop, number = self.loop[k], self._number[k]
        if loop >= self.holes.stop:
            return f"side {number} of {self._titles[loop]}"
        return f"hole_{loop - 1}_side_{number}" if loop else f"side_{number}"

    def _point_name(self, k: int) -> str:
        return f"point {self._number[k]}" + (f" of {self._titles[self.loop[k]]}" if self.loop[k] else "")

    def _circle_name(self, k: int) -> str:
        centre, radius = self.origin + self.size * self.circles[k].centre, self.size * self.circles[k].radius
        return f"{self._titles[k]}, of radius {radius:.6g} about ({centre.real:.6g}, {centre.imag:.6g}),"


def _sentence(text: str) -> str:
    """Capitalise the first letter, and leave the user's names as they are."""
    return text[0].upper() + text[1:]


def _listed(holes: Any) -> list[Loop]:
    if isinstance(holes, str | bytes | Mapping) or not np.iterable(holes):
        raise InputError(
            f"holes must be a list of outlines, each a circle or a list of points, not {reprlib.repr(holes)}. "
            "Write, say, holes=[circle((1, 1), 0.5)]."
        )
    return list(islice(holes, MOST_POINTS))


def _named(inclusions: object) -> Mapping[str, Loop]:
    if not isinstance(inclusions, Mapping | None):
        raise InputError(
            'inclusions must give an outline for each name, as in {"core": circle((1, 1), 0.5)}, not '
            f"{reprlib.repr(inclusions)}."
        )
    return inclusions or {}


def _loop(points: Loop, what: str) -> np.ndarray | Circle:
    """Return a circle as it is, and corners without a last one that only closes the loop."""
    if isinstance(points, Circle):
        return points
    listed = list(islice(points, MOST_POINTS + 2)) if isinstance(points, Iterator) else points
    try:
        z = as_points(listed, what, 2) @ [1, 1j]
    except InputError as error:
        raise InputError(
            f"{error} Write, say, points=[(0, 0), (9, 0), (0, 9)], holes=[[(1, 1), (2, 1), (1, 2)], circle((4, 2), 1)]."
        ) from None
    if len(z) > 1 and abs(z[-1] - z[0]) <= TOUCHING * np.abs(z - z[0]).max():
        z = z[:-1]
    if len(z) < 3:
        raise InputError(f"{what} has {counted(len(z), 'corner', 'corners')}. A polygon needs at least 3.")
    return z
