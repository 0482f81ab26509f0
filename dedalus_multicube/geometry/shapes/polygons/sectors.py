"""Fill the collars with curved regions.

A *sector* joins an arc a(t) of the circle to a segment b(t) of the collar's polygon by straight lines:

    z(s, t) = a(t) + (b(t) − a(t)) f(s),    0 ≤ s, t ≤ 1.

Both are traced at a steady pace, so the map is entire and meets its neighbours exactly. Inside a circle f = s. Outside,
f = (qˢ − 1)/(q − 1), where q is the polygon's mean distance over the radius: solutions there vary on the scale of the
distance from the centre, which then grows about exponentially. Lines of constant s cut a long sector into layers.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ... import chebyshev
from .collars import Collar

POINTS = 25  # along a side of a region. The coefficients of an arc of 180° reach round-off by degree 18.


class Regions(NamedTuple):
    """Some regions of the plane. The map of each is a polynomial, measured from a nearby point to keep its digits."""

    vertices: np.ndarray  # their numbers [region, x side, y side]
    anchors: np.ndarray  # that point, for each region
    coefficients: np.ndarray  # [region, degree in x, degree in y]


def sectors(points: np.ndarray, collars: list[Collar], rims: list[np.ndarray]) -> Iterator[Regions]:
    """Yield each layer of each collar, with x outward and y anticlockwise.

    `rims` has the numbers of the points on each collar's polygon. The two collars of one circle have equally many, and
    the outer one comes first. The vertices that are added get numbers after those of the points.
    """
    unused = len(points)
    on_circles: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # the numbers and the directions of the vertices
    t = chebyshev.lobatto(POINTS) + 0.5
    for collar, rim in zip(collars, rims):
        centre, radius = collar.circle.centre, collar.circle.radius
        corners = points[rim] - centre
        on_circle, rays = on_circles.setdefault(collar.loop, (unused + np.arange(len(rim)), corners / np.abs(corners)))
        angles = np.angle(np.roll(rays, -1) / rays)
        arcs = radius * rays[:, None, None] * np.exp(1j * angles[:, None, None] * t)
        segments = corners[:, None, None] + (np.roll(corners, -1) - corners)[:, None, None] * t

        log_q = np.log(np.abs(corners) / radius).mean()
        layers = max(round(log_q / angles.max()), 1) if collar.is_outside else 1  # so that regions are about square
        circuits = [on_circle, *(unused + layer * len(rim) + np.arange(len(rim)) for layer in range(1, layers)), rim]
        unused += layers * len(rim)
        for layer, pair in enumerate(pairwise(circuits if collar.is_outside else circuits[::-1])):
            f = np.expm1(log_q * (layer + t) / layers) / np.expm1(log_q) if collar.is_outside else 1 - t
            coefficients = chebyshev.interpolate(arcs + (segments - arcs) * f[:, None])
            vertices = np.stack([np.column_stack([circuit, np.roll(circuit, -1)]) for circuit in pair], axis=1)
            yield Regions(vertices, np.full(len(rim), centre), chebyshev.without_noise(coefficients[:, None])[:, 0])
