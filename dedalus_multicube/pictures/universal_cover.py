"""The regions of a metric of constant curvature, repeated over a hyperbolic space, a flat space or a sphere.

Each region has its own frame, and an isometry leads across each face into the neighbour's. The *base point* lies at the
pole of the picture. The points nearer to it than to any copy of it are Dirichlet's fundamental domain.

Points have their height last, as in `space_forms`, in any dimension. The picture is a plane through the base point. Its
*normals* are the columns of an array: a surface has none, and a three-manifold has one.
"""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import count

import numpy as np

from ..geometry.geodesic import Geodesic
from ..geometry.space_forms import POLE, face_ends, normalised, squared_chord, to_pole
from ..topology import Gluing
from ..topology.square import ANTICLOCKWISE

ON_FACE = 1e-9  # a point this far outside a region counts as inside, so that round-off cannot send it to and fro
SAME_POINT = 1e-12  # a squared chord
NEAR_WALL = 0.04  # a distance up to which the walls of the fundamental domain are known: more than any line is wide
HORIZON = 8  # the hyperbolic distance at which the disc's rim is under a pixel away
PARALLEL = 1e-6  # the squared sine of an angle at which a wall or a face leaves no line in the picture


class UniversalCover(ABC):
    """The tiling by the regions of `manifold`, which have the curvature `k`.

    Attributes:
        corners: [region, corner, component].
        root: a region at the base point.
        to_root: in that region's frame, the images of the picture's three components, followed by its normals.
    """

    root: int
    to_root: np.ndarray

    def __init__(self, manifold: Gluing, k: int, corners: np.ndarray, across: np.ndarray, inward: np.ndarray):
        """Each [region, face] has the isometry `across` into the neighbour's frame, and an `inward` unit covector."""
        self.manifold, self.k, self.corners = manifold, k, corners
        self._across, self._inward = across, inward
        self._pole = np.eye(corners.shape[-1])[-1]
        self._length_form = np.where(self._pole, k, 1)

    @abstractmethod
    def coordinates(self, regions: np.ndarray, points: np.ndarray) -> Sequence[np.ndarray]:
        """Return the coordinates [axis][n] of points[n, component], each of which lies in regions[n]."""

    def walk(self, regions: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cross faces until each point is in its region. It is vectors[n, :, 0], and further columns go with it."""
        regions, vectors, moving = regions.copy(), vectors.copy(), np.arange(len(regions))
        random = np.random.default_rng(0)  # a walk that always takes the farthest face can go round in circles
        while len(moving):
            depth = self.depths(regions[moving], vectors[moving, :, 0])
            outside = depth.min(axis=1) < -ON_FACE
            moving, face = moving[outside], (depth[outside] * random.uniform(0.2, 1, depth.shape[1])).argmin(axis=1)
            vectors[moving] = self._across[regions[moving], face] @ vectors[moving]
            regions[moving] = self.manifold.neighbour[regions[moving], face]
        return regions, vectors

    def depths(self, regions: np.ndarray, points: np.ndarray) -> np.ndarray:
        """[n, face]: the sine of each point's distance from the faces of its region, negative outside."""
        return np.einsum("nfc,nc->nf", self._inward[regions], points)

    def to_edge(self, regions: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return the distance, within the picture, from each point to the nearest face of its region."""
        depths = self.depths(regions, points)
        return (_within_plane(depths, self._inward[regions] @ normals) if normals.size else depths).min(axis=1)

    def cells(
        self, regions: np.ndarray, points: np.ndarray, normals: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the squared chord to the nearest copy of the base point, and the distance to the wall of its cell.

        With `normals`, that distance is taken within the picture.
        """
        counts = self._counts[regions]
        having = [np.flatnonzero(counts > j) for j in range(counts.max(initial=0))]
        chords = np.full((len(having) + 1, len(points)), np.inf)
        for j, n in enumerate(having):
            chords[j, n] = self._squared_chord(points[n], self._copies[regions[n], j])
        nearest, least = chords.argmin(axis=0), chords.min(axis=0)
        wall = np.full(len(points), np.inf)
        for j, n in enumerate(having):
            n = n[nearest[n] != j]
            step = self._copies[regions[n], j] - self._copies[regions[n], nearest[n]]  # It is normal to their wall.
            apart = np.sqrt(step**2 @ self._length_form)
            distance = (chords[j, n] - least[n]) / (2 * apart)
            if normals is not None and normals.size:
                cosines = np.einsum("nc,ncm->nm", step * self._length_form, normals[n]) / apart[:, None]
                distance = _within_plane(distance, cosines)
            wall[n] = np.minimum(wall[n], distance)
        return least, wall

    def _squared_chord(self, P: np.ndarray, Q: np.ndarray) -> np.ndarray:
        return (P - Q) ** 2 @ self._length_form

    def _spread(self, frame: np.ndarray) -> list[list[np.ndarray]]:
        """Find for each region the copies of the root's `frame` whose cells reach it, or nearly. Keep their poles.

        They spread from region to region, the nearest first, until a nearer one shuts them out.
        """
        found: list[list[np.ndarray]] = [[] for _ in range(self.manifold.regions)]
        order = count()
        queue = [(0.0, next(order), self.root, frame)]
        while queue:
            *_, region, frame = heapq.heappop(queue)
            copy, corners = frame[:, -1], self.corners[region]
            chords = self._squared_chord(corners, copy)
            if chords.min() > 2 * np.cosh(HORIZON) and self.k == -1:
                continue
            if found[region] and self._is_shut_out(np.array(found[region])[..., -1], copy, chords, corners):
                continue
            found[region].append(frame)
            onward = self._across[region] @ frame
            nearness = self._squared_chord(onward[..., -1], self._pole)
            for entry in zip(nearness, order, self.manifold.neighbour[region], onward):
                heapq.heappush(queue, entry)
        self._counts = np.array([len(in_region) for in_region in found])
        self._copies = np.zeros((len(found), self._counts.max(), len(frame)))  # in each region's frame
        for region, in_region in enumerate(found):
            self._copies[region, : len(in_region)] = np.reshape(in_region, (-1, *frame.shape))[..., -1]
        return found

    def _is_shut_out(self, others: np.ndarray, copy: np.ndarray, chords: np.ndarray, corners: np.ndarray) -> bool:
        """Tell whether the copy is one of the others, or the whole region lies well beyond its wall with one."""
        apart = self._squared_chord(others, copy)
        if apart.min() < SAME_POINT:
            return True
        beyond = (chords - self._squared_chord(corners, others[:, None])).min(axis=1)
        return bool(np.any(beyond > 2 * NEAR_WALL * np.sqrt(apart)))


def _within_plane(distances: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """Turn short distances from walls into those within a plane, whose normals have these cosines with the walls'."""
    squared_sines = 1 - np.sum(cosines**2, axis=-1)
    return np.where(squared_sines > PARALLEL, distances / np.sqrt(np.maximum(squared_sines, PARALLEL)), np.inf)


class SurfaceCover(UniversalCover):
    """The cover of a surface, whose base point is a vertex."""

    def __init__(self, metric: Geodesic):
        super().__init__(metric.manifold, metric.k, metric.corners.reshape(-1, 4, 3), *_faces(metric))
        self._metric = metric
        self.root, frame = _base_frame(metric)
        self.to_root = frame @ _upright(self._spread(frame))

    def coordinates(self, regions: np.ndarray, points: np.ndarray) -> Sequence[np.ndarray]:
        return self._metric.coordinates(regions, points)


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
