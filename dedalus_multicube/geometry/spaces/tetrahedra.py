"""A triangulation of X/Γ by geodesic tetrahedra, whose vertices are the images of a few *seeds*, and its cubes.

One tetrahedron stands for each class under Γ. Classes of edges, faces and tetrahedra are told apart by whole numbers:
the edge from g·(seed s) to h·(seed t) has the label (s, t, g⁻¹h), which is the same for all of its images.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...topology.cubes import OCTANTS, CubeGluing
from ..space_forms import COS
from .geodesic import GeodesicCubes
from .groups import SAME_ELEMENT, Group
from .model import bisectors, distance, inverse, normalised, point_form, to_pole
from .space import Space

FLAT = 1e-9  # a determinant of four vertices that may be round-off
ANGLE_ERROR = 1e-10  # the most by which the angles round an edge may miss 2π, once polished
NULL_SPACE = 1e-8  # singular values below this, relatively, belong to moves of the seeds, which change no angle sum
NEWTON_STEPS = 3  # from errors of SAME_ELEMENT down to round-off

EDGES = np.array(list(combinations(range(4), 2)))  # edge 5 − e is opposite to edge e
# The other vertices, as seen from each one. Each row, after its own number, is an even permutation.
OTHERS = np.array([[1, 2, 3], [0, 3, 2], [3, 0, 1], [2, 1, 0]])
_FACE_ORDERS = OTHERS[:, list(permutations(range(3)))]  # [opposite vertex, order, vertex]
_SWAPPED = 4  # the number of the symmetry of a square that swaps its two tangents


class NoTriangulation(Exception):
    """These seeds give tetrahedra that are flat or do not fit together. Other seeds may do."""


@dataclass(frozen=True)
class Triangulation:
    """Right-handed tetrahedra, of which the vertex [tetrahedron, 4] is `moves` applied to the seed `seed_of`."""

    group: Group
    seeds: np.ndarray
    seed_of: np.ndarray
    moves: np.ndarray

    @cached_property
    def vertices(self) -> np.ndarray:
        """[tetrahedron, vertex, component]"""
        return np.einsum("tvcd,tvd->tvc", self.moves, self.seeds[self.seed_of])

    @cached_property
    def cosines(self) -> np.ndarray:
        """The cosine or cosh of the length of each [tetrahedron, edge]."""
        return self.vertices[:, EDGES].prod(axis=2) @ point_form(self.group.k)

    @cached_property
    def longest_edge(self) -> float:
        return float(distance(self.cosines, self.group.k).max())

    @cached_property
    def labels(self) -> np.ndarray:
        """The class of the directed edge [tetrahedron, from, to], numbered from 0."""
        relative = np.einsum("ticd,tjd->tijc", inverse(self.moves, self.group.k), self.moves[..., 0])
        element = self._elements(relative)
        codes = (element * len(self.seeds) + self.seed_of[:, :, None]) * len(self.seeds) + self.seed_of[:, None]
        return np.unique(codes, return_inverse=True)[1].reshape(codes.shape)

    @cached_property
    def across(self) -> tuple[np.ndarray, np.ndarray]:
        """The tetrahedron beyond each [tetrahedron, face], and its number for each of our vertices.

        A face has the number of the vertex opposite to it, which is paired with the vertex opposite in the neighbour.
        """
        a, b, c = np.moveaxis(_FACE_ORDERS, -1, 0)
        keys = self.labels[:, a, b] * self.labels.size + self.labels[:, a, c]
        faces = np.argsort(keys.min(axis=2).ravel(), kind="stable").reshape(-1, 2)
        pairs = keys.min(axis=2).ravel()[faces]
        if np.any(pairs[:, 0] != pairs[:, 1]) or np.any(pairs[1:, 0] == pairs[:-1, 0]):
            raise NoTriangulation
        partner = np.empty(faces.size, int)
        partner[faces] = faces[:, ::-1]
        order = np.insert(_FACE_ORDERS, 3, np.arange(4)[:, None], axis=2)[np.arange(4), keys.argmin(axis=2)]
        order = order.reshape(-1, 4)
        theirs = np.take_along_axis(order[partner], np.argsort(order), axis=1)
        return partner.reshape(-1, 4) // 4, theirs.reshape(-1, 4, 4)

    @cached_property
    def edge_classes(self) -> np.ndarray:
        """The class of each [tetrahedron, edge], whichever way it runs, numbered from 0."""
        i, j = EDGES.T
        return np.unique(np.minimum(self.labels[:, i, j], self.labels[:, j, i]), return_inverse=True)[1].reshape(-1, 6)

    def with_seeds(self, seeds: np.ndarray) -> "Triangulation":
        return replace(self, seeds=seeds)

    def replaced(self, old: list[int], seed_of: np.ndarray, moves: np.ndarray) -> "Triangulation":
        """Return the triangulation without the tetrahedra `old`, and with new ones, moved back to the seeds."""
        order = np.where(np.linalg.det(moves[:, :1]) > 0, [0, 1, 2, 3], [0, 1, 3, 2])  # that move may be a reflection
        seed_of, moves = (each[np.arange(len(order))[:, None], order] for each in (seed_of, moves))
        moves = self.group.elements[self._elements((inverse(moves[:, :1], self.group.k) @ moves)[..., 0])]
        kept = np.delete(np.arange(len(self.moves)), old)
        return replace(
            self, seed_of=np.vstack([self.seed_of[kept], seed_of]), moves=np.vstack([self.moves[kept], moves])
        )

    def _elements(self, images: np.ndarray) -> np.ndarray:
        """Return the numbers of the elements that take the pole to these points."""
        error, element = self.group.images.query(images)
        if np.any(error > SAME_ELEMENT * np.maximum(1, images[..., 0])):
            raise NoTriangulation
        return element

    def check(self) -> None:
        """Raise NoTriangulation unless each face has one partner, and the angles round each edge add up to 2π."""
        _ = self.across
        if np.linalg.det(self.vertices).min() < FLAT:
            raise NoTriangulation
        angles = dihedral_angles(self.cosines, self.group.k)
        if not np.abs(np.bincount(self.edge_classes.ravel(), angles.ravel()) - 2 * np.pi).max() < SAME_ELEMENT:
            raise NoTriangulation


def delaunay(group: Group, seeds: np.ndarray, reach: float) -> Triangulation:
    """Return the Delaunay triangulation of the seeds' images, if none of its edges is longer than `reach`.

    The tetrahedra at a seed are the vertices of its Voronoi cell, and so the facets of the hull of its `bisectors`.
    """
    k, seed_of, element_of = group.k, [], []
    for s, move in enumerate(to_pole(seeds, k)):
        near = group.elements_near(seeds[s], reach)
        images = seeds @ (move @ group.elements[near]).transpose(0, 2, 1)
        is_neighbour = k * images[..., 0] > k * COS[k](np.array(reach))
        is_neighbour[0, s] = False
        element, seed = np.nonzero(is_neighbour)
        try:
            facets = ConvexHull(bisectors(images[is_neighbour], k)).simplices
        except (QhullError, ValueError):
            raise NoTriangulation from None
        is_left_handed = np.linalg.det(images[is_neighbour][facets, 1:]) < 0
        facets[is_left_handed] = facets[is_left_handed, ::-1]
        seed_of.append(np.insert(seed[facets], 0, s, axis=1))
        element_of.append(np.insert(near[element[facets]], 0, 0, axis=1))
    stars = Triangulation(group, seeds, np.concatenate(seed_of), group.elements[np.concatenate(element_of)])
    # Each tetrahedron was found from each of its vertices. Keep it as it is seen from the one with the least labels.
    views = np.sort(np.take_along_axis(stars.labels, OTHERS[None], axis=2)) @ (stars.labels.max() + 1) ** np.arange(3)
    is_kept = views.argmin(axis=1) == 0
    triangulation = Triangulation(group, seeds, stars.seed_of[is_kept], stars.moves[is_kept])
    if 4 * is_kept.sum() != len(is_kept):
        raise NoTriangulation
    triangulation.check()
    return triangulation


def dihedral_angles(cosines: np.ndarray, k: int) -> np.ndarray:
    """Return the angle at each [..., edge]. The Gram matrices of the vertices and of the normals are inverses."""
    normals = k * np.linalg.inv(_gram(cosines))
    i, j = EDGES[::-1].T
    return np.arccos(-normals[..., i, j] / np.sqrt(normals[..., i, i] * normals[..., j, j]))


def as_cubes(triangulation: Triangulation, name: str) -> Space:
    """Cut each tetrahedron into a cube at each vertex, through the centres of its edges, its faces and its body.

    The cube 4 t + v has the vertex v of the tetrahedron t as its lowest corner, and its axes run towards `OTHERS[v]`.
    """
    k = triangulation.group.k
    vertices = _placed(_polished(triangulation), k)
    sums = vertices[:, :, None] + OCTANTS @ vertices[:, OTHERS]
    corners = normalised(sums, k).reshape(-1, 2, 2, 2, 4)

    # The lower face on the axis towards w lies in the face opposite to w. The upper one meets the cube at w.
    beyond, numbers = triangulation.across
    tables = np.empty((3, len(vertices), 4, 3, 2), int)
    for t, v, axis, side in np.ndindex(tables.shape[1:]):
        w, tangents = OTHERS[v, axis], np.delete(OTHERS[v], axis)
        other, renamed, at, towards = (t, np.arange(4), w, v) if side else (beyond[t, w], numbers[t, w], v, w)
        their_axis, first, second = map(list(OTHERS[renamed[at]]).index, renamed[[towards, *tangents]])
        tables[:, t, v, axis, side] = 4 * other + renamed[at], 2 * their_axis + side, _SWAPPED * (first > second)
    neighbour, neighbour_face, symmetry = tables.reshape(3, -1, 6)
    return Space(GeodesicCubes(CubeGluing(neighbour, neighbour_face, symmetry, name), corners, k))


def _gram(cosines: np.ndarray) -> np.ndarray:
    gram = np.ones((*cosines.shape[:-1], 4, 4), cosines.dtype)
    i, j = EDGES.T
    gram[..., i, j] = gram[..., j, i] = cosines
    return gram


def _polished(triangulation: Triangulation) -> np.ndarray:
    """Return the `cosines`, corrected by Newton's method until the angles round each edge add up to 2π.

    These equations fix the metric, which is rigid. So the errors of the generators and of their products drop out.
    """
    k, classes = triangulation.group.k, triangulation.edge_classes
    cosines = np.bincount(classes.ravel(), triangulation.cosines.ravel()) / np.bincount(classes.ravel())

    def excess(cosines: np.ndarray) -> np.ndarray:
        return np.bincount(classes.ravel(), dihedral_angles(cosines[classes], k).ravel()) - 2 * np.pi

    for _ in range(NEWTON_STEPS):
        step = 1e-30  # a complex step has no cancellation, so it can be tiny
        slopes = dihedral_angles(cosines[classes][:, None] + 1j * step * np.eye(6), k).imag / step
        jacobian = np.zeros((len(cosines), len(cosines)))
        np.add.at(jacobian, (classes[:, None], classes[:, :, None]), slopes)
        cosines -= np.linalg.lstsq(jacobian, excess(cosines), rcond=NULL_SPACE)[0]
    if not np.abs(excess(cosines)).max() < ANGLE_ERROR:
        raise NoTriangulation
    return cosines[classes]


def _placed(cosines: np.ndarray, k: int) -> np.ndarray:
    """Return right-handed tetrahedra with these edges, each with its centre at the pole."""
    gram = _gram(cosines)
    vertices = np.zeros(gram.shape)
    vertices[:, :, 0] = gram[:, 0]
    vertices[:, 1:, 1:] = np.linalg.cholesky(k * (gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:]))
    return vertices @ to_pole(normalised(vertices.sum(axis=1), k), k).transpose(0, 2, 1)
