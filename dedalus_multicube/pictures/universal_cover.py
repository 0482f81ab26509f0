"""The regions of a metric of constant curvature, repeated over the hyperbolic plane, the plane or the sphere.

Each region has its own frame, and an isometry leads across each face into the neighbour's. The *base point* is a vertex
that lies at the pole of the picture. The points nearer to it than to any copy of it are Dirichlet's fundamental domain.
"""

import heapq
from itertools import count

import numpy as np

from ..geometry.geodesic import Geodesic
from ..geometry.space_forms import POLE, face_ends, normalised, squared_chord, to_pole
from ..topology.square import ANTICLOCKWISE

ON_FACE = 1e-9  # a point this far outside a region counts as inside, so that round-off cannot send it to and fro
SAME_POINT = 1e-12  # a squared chord
NEAR_WALL = 0.04  # a distance up to which the walls of the fundamental domain are known: more than any line is wide
HORIZON = 8  # the hyperbolic distance at which the disc's rim is under a pixel away


class UniversalCover:
    """`root` is a region at the base point, and `to_root` the isometry from the picture into its frame."""

    def __init__(self, metric: Geodesic):
        self.metric, self.k, self._manifold = metric, metric.k, metric.manifold
        self._across, self._inward = _faces(metric)
        self.root, frame = _base_frame(metric)
        frames = self._spread(frame)
        self.to_root = frame @ _upright(frames)
        self._counts = np.array([len(in_region) for in_region in frames])
        self._copies = np.zeros((len(frames), self._counts.max(), 3))  # of the base point, in each region's frame
        for region, in_region in enumerate(frames):
            self._copies[region, : len(in_region)] = np.reshape(in_region, (-1, 3, 3)) @ POLE

    def walk(self, regions: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cross faces until each point is in its region. It is vectors[n, :, 0], and further columns go with it."""
        regions, vectors, moving = regions.copy(), vectors.copy(), np.arange(len(regions))
        random = np.random.default_rng(0)  # a walk that always takes the farthest face can go round in circles
        while len(moving):
            depth = self.depths(regions[moving], vectors[moving, :, 0])
            outside = depth.min(axis=1) < -ON_FACE
            moving, face = moving[outside], (depth[outside] * random.uniform(0.2, 1, 4)).argmin(axis=1)
            vectors[moving] = self._across[regions[moving], face] @ vectors[moving]
            regions[moving] = self._manifold.neighbour[regions[moving], face]
        return regions, vectors

    def depths(self, regions: np.ndarray, points: np.ndarray) -> np.ndarray:
        """[n, face]: the sine of each point's distance from the faces of its region, negative outside."""
        return np.einsum("nfc,nc->nf", self._inward[regions], points)

    def cells(self, regions: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squared chord to the nearest copy of the base point, and the distance to the wall of that copy's cell."""
        counts = self._counts[regions]
        having = [np.flatnonzero(counts > j) for j in range(counts.max(initial=0))]
        chords = np.full((len(having) + 1, len(points)), np.inf)
        for j, n in enumerate(having):
            chords[j, n] = squared_chord(points[n], self._copies[regions[n], j], self.k)
        nearest, least = chords.argmin(axis=0), chords.min(axis=0)
        wall = np.full(len(points), np.inf)
        for j, n in enumerate(having):
            n = n[nearest[n] != j]
            apart = squared_chord(self._copies[regions[n], j], self._copies[regions[n], nearest[n]], self.k)
            wall[n] = np.minimum(wall[n], (chords[j, n] - least[n]) / (2 * np.sqrt(apart)))
        return least, wall

    def _spread(self, frame: np.ndarray) -> list[list[np.ndarray]]:
        """For each region, the copies of the root's `frame` whose cells reach it, or nearly.

        They spread from region to region, the nearest first, until a nearer one shuts them out.
        """
        found: list[list[np.ndarray]] = [[] for _ in range(self._manifold.regions)]
        corners, order = self.metric.corners.reshape(-1, 4, 3), count()
        queue = [(0.0, next(order), self.root, frame)]
        while queue:
            *_, region, frame = heapq.heappop(queue)
            copy = frame @ POLE
            chords = squared_chord(corners[region], copy, self.k)
            if chords.min() > 2 * np.cosh(HORIZON) and self.k == -1:
                continue
            if any(self._shuts_out(other @ POLE, copy, chords, corners[region]) for other in found[region]):
                continue
            found[region].append(frame)
            onward = self._across[region] @ frame
            nearness = squared_chord(onward @ POLE, POLE, self.k)
            for entry in zip(nearness, order, self._manifold.neighbour[region], onward):
                heapq.heappush(queue, entry)
        return found

    def _shuts_out(self, other: np.ndarray, copy: np.ndarray, chords: np.ndarray, corners: np.ndarray) -> bool:
        """Whether the two are the same, or the whole region lies well on the other's side of the wall between them."""
        apart = squared_chord(other, copy, self.k)
        if apart < SAME_POINT:
            return True
        return (chords - squared_chord(corners, other, self.k)).min() > 2 * NEAR_WALL * np.sqrt(apart)


def _faces(metric: Geodesic) -> tuple[np.ndarray, np.ndarray]:
    """For each [region, face], the isometry into the neighbour's frame, and the inward unit covector."""
    manifold, k, (start, end) = metric.manifold, metric.k, face_ends(metric.corners)
    middle = normalised(start + end, k)
    tangent = (end - start) / np.sqrt(squared_chord(start, end, k))[..., None]
    to_left = np.cross(middle, tangent) * [1, 1, k]
    frames = np.stack([tangent, np.where(ANTICLOCKWISE[:, None], to_left, -to_left), middle], axis=-1)
    theirs = frames[manifold.neighbour, manifold.neighbour_face]
    theirs[..., 0] *= np.where(manifold.reversed, -1, 1)[..., None]
    theirs[..., 1] *= -1  # our inward normal is their outward one
    coframes = np.linalg.inv(frames)
    return theirs @ coframes, np.ascontiguousarray(coframes[:, :, 1])


def _base_frame(metric: Geodesic) -> tuple[int, np.ndarray]:
    """The vertex with the most room around it gives a round fundamental domain. It is seen from outside."""
    manifold, (left, right, bottom, top) = metric.manifold, metric.lengths.T
    room = np.bincount(manifold.corner_vertex.ravel(), np.repeat((left + right) * (bottom + top), 4))
    region, i, j = np.argwhere(manifold.corner_vertex == (room / room.max()).round(9).argmax())[0]
    mirror = 1 if manifold.orientation is None else manifold.orientation[region]
    return int(region), np.linalg.inv(to_pole(metric.corners[region, i, j], metric.k)) * [1, mirror, 1]


def _upright(frames: list[list[np.ndarray]]) -> np.ndarray:
    """The turn of the picture that puts the nearest copy of the base point straight above it."""
    copies = [np.linalg.solve(first, other @ POLE)[:2] for first, *others in filter(None, frames) for other in others]
    angle = np.arctan2(*min(copies, key=np.linalg.norm, default=(0, 1)))
    return np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
