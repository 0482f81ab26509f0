"""A hyperbolic surface as triangles, known only by the lengths of their edges, and how to make them well shaped.

Long cuffs give triangles so flat that doubles would lose all digits of their height. So lengths are held as their cosh
in `Decimal`, in which every step needs only square roots. That also makes the mesh the same on every machine.
"""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

LONGEST_EDGE = Decimal(np.cosh(2.6).round(1))  # a region's side is half an edge, which N = 16 resolves to round-off
TIE = Decimal("1e-20")  # four points on one circle must not be flipped back and forth


class Point(NamedTuple):
    """On the hyperboloid z² − x² − y² = 1."""

    x: Decimal
    y: Decimal
    z: Decimal


class Triangulation:
    """Edge e has the sides 2e and 2e + 1, so `side ^ 1` runs back along it. Each side has a triangle on its left.

    Attributes:
        cosh: of the length of each edge.
        following: for each side, the next one anticlockwise around its triangle.
    """

    def __init__(self) -> None:
        self.cosh: list[Decimal] = []
        self.following: dict[int, int] = {}

    def add_edge(self, cosh: Decimal) -> int:
        """Returns its first side."""
        self.cosh.append(cosh)
        return 2 * len(self.cosh) - 2

    def add_triangle(self, a: int, b: int, c: int) -> None:
        self.following.update({a: b, b: c, c: a})

    def others(self, side: int) -> tuple[int, int]:
        """The other two sides of its triangle, in order."""
        second = self.following[side]
        return second, self.following[second]

    def triangle(self, side: int) -> tuple[Point, Point, Point]:
        """Its start, its end and the apex on its left, with the side along the x axis and its midpoint at the pole."""
        base, from_end, from_start = (self.cosh[s // 2] for s in (side, *self.others(side)))
        cosh_half, sinh_half = ((base + 1) / 2).sqrt(), ((base - 1) / 2).sqrt()
        x, z = (from_start - from_end) / (2 * sinh_half), (from_start + from_end) / (2 * cosh_half)
        apex = Point(x, (z * z - x * x - 1).sqrt(), z)
        return Point(-sinh_half, Decimal(0), cosh_half), Point(sinh_half, Decimal(0), cosh_half), apex

    def quadrilateral(self, side: int) -> tuple[Point, Point, Point, Point]:
        """Both triangles at a side, placed likewise: its end, the left apex, its start and the right apex."""
        start, end, left = self.triangle(side)
        x, y, z = self.triangle(side ^ 1)[2]
        return end, left, start, Point(-x, -y, z)

    def improve(self) -> None:
        """Flip to the Delaunay triangulation, and halve its longest edge until all are short.

        A long Delaunay edge has no vertex near its midpoint, so the vertices keep apart and this ends.
        """
        self._make_delaunay(list(range(len(self.cosh))))
        while long_edges := [edge for edge, cosh in enumerate(self.cosh) if cosh > LONGEST_EDGE]:
            for edge in sorted(long_edges, key=self.cosh.__getitem__, reverse=True):
                if self.cosh[edge] > LONGEST_EDGE:  # still, after the flips
                    self._make_delaunay(self._halve(2 * edge))

    def _make_delaunay(self, suspects: list[int]) -> None:
        while suspects:
            side = 2 * suspects.pop()
            if self._chord_cosine(side) + self._chord_cosine(side ^ 1) < -TIE:
                suspects += self._flip(side)

    def _chord_cosine(self, side: int) -> Decimal:
        """Of the angle opposite a side, in the flat triangle of the chords. Delaunay's two add up to at most π."""
        c, a, b = (self.cosh[s // 2] - 1 for s in (side, *self.others(side)))
        return (a + b - c) / (2 * (a * b).sqrt())

    def _flip(self, side: int) -> list[int]:
        """Replace an edge by the other diagonal, and return the four edges around it."""
        _, left, _, right = self.quadrilateral(side)
        (a, b), (c, d) = self.others(side), self.others(side ^ 1)
        self.cosh[side // 2] = left.z * right.z - left.x * right.x - left.y * right.y
        self.add_triangle(side, b, c)
        self.add_triangle(side ^ 1, d, a)
        return [s // 2 for s in (a, b, c, d)]

    def _halve(self, side: int) -> list[int]:
        """Join an edge's midpoint to both apexes, and return the edges of the four new triangles."""
        end, left, _, right = self.quadrilateral(side)
        (a, b), (c, d) = self.others(side), self.others(side ^ 1)
        self.cosh[side // 2] = end.z
        onward, to_left, to_right = self.add_edge(end.z), self.add_edge(left.z), self.add_edge(right.z)
        self.add_triangle(side, to_left, b)
        self.add_triangle(onward, a, to_left ^ 1)
        self.add_triangle(onward ^ 1, to_right, d)
        self.add_triangle(side ^ 1, c, to_right ^ 1)
        return [s // 2 for s in (side, onward, to_left, to_right, a, b, c, d)]
