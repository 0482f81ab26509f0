"""Triangulate the surface that pairs of pants make, with one vertex on each cuff.

Positions along a cuff are fractions of its length. They run with the pants on the left, from 0 at the foot of the seam
that comes from the previous cuff to ½ at the foot of the seam to the next. A twist t glues the position p to t − p.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from .triangulation import Triangulation

Pants = Sequence[Sequence[int]]

HALF = Decimal("0.5")


class Cuff(NamedTuple):
    """As one pair of pants sees it."""

    length: Decimal
    position: Decimal  # of its vertex
    side: int  # of the edge that runs once around it


def triangulate(lengths: Sequence[float], twists: Sequence[float], pants: Pants, at: Sequence[float]) -> Triangulation:
    """`at` has the position of each cuff's vertex, in the first pair of pants that uses it."""
    mesh = Triangulation()
    unused = []  # for each cuff, its two sides
    for length, twist, position in zip(map(Decimal, lengths), twists, map(Decimal, at)):
        side = mesh.add_edge(_cosh(length))
        unused.append([Cuff(length, position, side), Cuff(length, (Decimal(twist % 1) - position) % 1, side ^ 1)])
    for numbers in pants:
        cuffs = [unused[number].pop(0) for number in numbers]
        for i in range(3):
            if numbers[i] == numbers[i - 1]:  # untwisted, the seam between a cuff and itself closes up
                cuffs[i] = cuffs[i]._replace(position=cuffs[i].position + HALF)
        _add_pants(mesh, cuffs)
    return mesh


def _add_pants(mesh: Triangulation, cuffs: Sequence[Cuff]) -> None:
    """Edges along the seams cut off a triangle in front. The back is three ears, one on each cuff, and a triangle."""
    front, back = [], []
    for i in range(3):
        ours, following, opposite = cuffs[i], cuffs[(i + 1) % 3], cuffs[i - 1]
        along_seam = mesh.add_edge(_across(ours, following, opposite))
        once_around = mesh.add_edge(_across(ours._replace(position=ours.position + 1), following, opposite))
        mesh.add_triangle(along_seam ^ 1, ours.side, once_around)
        front.append(along_seam)
        back.append(once_around ^ 1)
    mesh.add_triangle(*front)
    mesh.add_triangle(*reversed(back))


def _across(ours: Cuff, following: Cuff, opposite: Cuff) -> Decimal:
    """The cosh of the distance between two cuffs' vertices, by way of their seam."""
    a, b, c = ours.length / 2, following.length / 2, opposite.length / 2
    cosh_seam = (_cosh(c) + _cosh(a) * _cosh(b)) / (_sinh(a) * _sinh(b))  # in a right-angled hexagon
    x, y = (ours.position - HALF) * ours.length, following.position * following.length  # from the seam's feet
    return cosh_seam * _cosh(x) * _cosh(y) + _sinh(x) * _sinh(y)


def _cosh(x: Decimal) -> Decimal:
    return (x.exp() + (-x).exp()) / 2


def _sinh(x: Decimal) -> Decimal:
    return (x.exp() - (-x).exp()) / 2
