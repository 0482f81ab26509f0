"""Remove slivers by flips, which replace a few neighbouring tetrahedra by others that fill the same polyhedron.

Two tetrahedra on a face can become three round a new edge. The n round an edge can become 2 n − 4 without it: a pair on
each triangle of a triangulation of the ring of vertices about that edge. The best of those comes from a recursion on
the ring's diagonals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from .model import distance, inverse, point_form
from .quality import GAIN, LONGEST_EDGE, POWER, distortion
from .tetrahedra import EDGES, OTHERS, Triangulation

LARGEST_RING = 7  # more tetrahedra round an edge are hardly ever better without it
CANDIDATES = 3  # the number of the worst tetrahedra at which flips are tried

Vertex = tuple[int, np.ndarray]  # a seed, and the element that moves it


@dataclass(frozen=True)
class Flip:
    """The tetrahedra `old` give way to those that `new` lists by their numbers in `vertices`."""

    old: list[int]
    vertices: list[Vertex]
    new: np.ndarray
    energy: float  # the sum of the new distortions to the POWER


def flipped(triangulation: Triangulation) -> Triangulation | None:
    """Return the result of the best flip at one of the worst tetrahedra, or None if no flip there is a gain."""
    energies = distortion(triangulation.vertices, triangulation.group.k) ** POWER
    for t in np.argsort(-energies, kind="stable")[:CANDIDATES]:
        flips = [*_across_faces(triangulation, t), *_round_edges(triangulation, t)]
        # A polyhedron that holds two images of one tetrahedron overlaps its own image.
        flips = [flip for flip in flips if len(set(flip.old)) == len(flip.old)]
        gains = [GAIN * energies[flip.old].sum() - flip.energy for flip in flips]
        if gains and max(gains) > 0:
            flip = flips[np.argmax(gains)]
            seed_of, moves = (np.array(column)[flip.new] for column in zip(*flip.vertices))
            return triangulation.replaced(flip.old, seed_of, moves)
    return None


def _energies(triangulation: Triangulation, vertices: list[Vertex], tetrahedra: np.ndarray) -> np.ndarray:
    """Return the energy of each tetrahedron. It is huge for one that is inside out, and infinite for one too long."""
    k = triangulation.group.k
    points = np.array([move @ triangulation.seeds[seed] for seed, move in vertices])
    lengths = distance(points * point_form(k) @ points.T, k)[tetrahedra[:, EDGES[:, 0]], tetrahedra[:, EDGES[:, 1]]]
    longest = max(LONGEST_EDGE[k], triangulation.longest_edge * (1 + 1e-6))
    return np.where(lengths.max(axis=1) <= longest, distortion(points[tetrahedra], k) ** POWER, np.inf)


def _across_faces(triangulation: Triangulation, t: int) -> Iterator[Flip]:
    beyond, numbers = triangulation.across
    seed_of, moves = triangulation.seed_of, triangulation.moves
    for apex, (p, q, r) in enumerate(OTHERS):
        other, renamed = beyond[t, apex], numbers[t, apex]
        placing = moves[t, p] @ inverse(moves[other, renamed[p]], triangulation.group.k)
        vertices = [*zip(seed_of[t], moves[t]), (seed_of[other, renamed[apex]], placing @ moves[other, renamed[apex]])]
        new = np.array([[apex, 4, p, q], [apex, 4, q, r], [apex, 4, r, p]])
        yield Flip([t, other], vertices, new, _energies(triangulation, vertices, new).sum())


def _round_edges(triangulation: Triangulation, t: int) -> Iterator[Flip]:
    classes = triangulation.edge_classes
    for (a, b), size in zip(EDGES, np.bincount(classes.ravel())[classes[t]]):
        if size <= LARGEST_RING:
            old, ring = _ring(triangulation, t, a, b, size)
            ends = [(triangulation.seed_of[t, end], triangulation.moves[t, end]) for end in (a, b)]
            yield _without_edge(triangulation, old, [*ring, *ends])


def _ring(triangulation: Triangulation, t: int, a: int, b: int, size: int) -> tuple[list[int], list[Vertex]]:
    """Return the tetrahedra round the edge from a to b, and their other vertices, in a right-handed order."""
    beyond, numbers = triangulation.across
    start = triangulation.moves[t, a]
    _, c, d = np.roll(OTHERS[a], -list(OTHERS[a]).index(b))
    tetrahedra, vertices = [], []
    for _ in range(size):
        placing = start @ inverse(triangulation.moves[t, a], triangulation.group.k)
        tetrahedra.append(t)
        vertices.append((triangulation.seed_of[t, c], placing @ triangulation.moves[t, c]))
        t, (a, d, c) = beyond[t, c], numbers[t, c, [a, c, d]]
    return tetrahedra, vertices


def _without_edge(triangulation: Triangulation, old: list[int], vertices: list[Vertex]) -> Flip:
    """Return the best removal of an edge. The `vertices` are its ring, and then its two ends."""
    n = len(old)
    triangles = list(combinations(range(n), 3))
    pairs = np.array([[[n, i, j, l], [n + 1, l, j, i]] for i, j, l in triangles])
    energies = _energies(triangulation, vertices, pairs.reshape(-1, 4)).reshape(-1, 2).sum(axis=1)

    @cache
    def best(i: int, l: int) -> tuple[float, list[int]]:
        """Return the least energy of the polygon from vertex i to vertex l, and its triangles."""
        choices = []
        for j in range(i + 1, l):
            (left, on_left), (right, on_right), triangle = best(i, j), best(j, l), triangles.index((i, j, l))
            choices.append((left + right + energies[triangle], [*on_left, *on_right, triangle]))
        return min(choices, default=(0, []))

    energy, chosen = best(0, n - 1)
    return Flip(old, vertices, pairs[chosen].reshape(-1, 4), energy)
