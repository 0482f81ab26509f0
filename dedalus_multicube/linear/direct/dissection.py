"""The order in which edges are eliminated: a binary tree of regions within each rank, then one of ranks.

Each region has a *slot* for every value on its four faces, and one for each unknown that all regions share. A
*front* is the dense matrix on the open edges of a set of regions, and on the shared unknowns. Two slots hold each edge
value, and the first front that contains both eliminates it; a value on an open face has one slot. The last front
eliminates the shared unknowns.
"""

from __future__ import annotations

import weakref
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from ...regions.grid import Grid
from .joining import joins

SHARED = -1  # stands for the shared unknowns, as if they were one more edge. They always come last.


@dataclass(eq=False)
class Front:
    """A dense matrix on the `eliminated` edges and then the open `edges`, summed from its parts."""

    edges: list[int]
    starts: list[int]  # the first slot of each
    regions: int = 1  # how many it covers
    height: int = 0
    parts: list[tuple[Front, list[int]]] = field(default_factory=list)  # with where each of their edges starts here
    eliminated: list[tuple[int, int]] = field(default_factory=list)  # the first slots on both sides of each
    region: int | None = None  # a region's own matrix,
    rank: int | None = None  # or what another rank has left open


@dataclass(frozen=True)
class Stage:
    """Independent fronts of equal shape, with their slots [front, ...]."""

    fronts: list[Front]
    first: np.ndarray  # the two of each eliminated value
    second: np.ndarray
    kept: np.ndarray


_joins: weakref.WeakKeyDictionary[Grid, list[tuple[int, int]]] = weakref.WeakKeyDictionary()


def edge_variables(grid: Grid, width: int) -> tuple[np.ndarray, int]:
    """[region, slot]: a number for each value on the faces, the same from both sides of an edge; and their count."""
    edges, backwards, count = _edges(grid)
    variables = edges[..., None, None] * width * grid.N + _along_edges(backwards, width, grid.N)
    return variables.reshape(len(edges), 4 * width * grid.N), count * width * grid.N


def _edges(grid: Grid) -> tuple[np.ndarray, np.ndarray, int]:
    """[region, face]: the number of each face's edge, and whether the face runs against it. And the count of edges."""
    manifold, regions = grid.manifold, grid.regions
    ours = np.arange(4 * manifold.regions).reshape(-1, 4)
    theirs = 4 * manifold.neighbour + manifold.neighbour_face
    edges_so_far = np.cumsum(ours <= theirs)
    edges = edges_so_far[np.minimum(ours, theirs)[regions]] - 1
    return edges, (manifold.reversed & (ours > theirs))[regions], int(edges_so_far[-1])


def _along_edges(backwards: np.ndarray, width: int, N: int) -> np.ndarray:
    """[region, face, value, point]: the place of each among the values of its edge."""
    points = np.where(backwards[..., None, None], np.arange(N)[::-1], np.arange(N))
    return N * np.arange(width)[:, None] + points


class Dissection:
    """The plan for `width` values at each of the `points` of a face, and `shared` further unknowns. Collective.

    Its slots run along the edges: `turned`[region] has a region's own slots in that order, and the other way round.
    `stages` are in order. `top` goes to the rank `parent`.
    """

    def __init__(self, grid: Grid, width: int, points: int, shared: int):
        self.grid, self.shared, self._on_edge = grid, shared, width * points
        manifold, regions, comm = grid.manifold, grid.regions, grid.comm
        self.per_region = 4 * self._on_edge + shared
        self._zeros = len(regions) * self.per_region  # the slots from here on stand for a side that is not there
        self.size = self._zeros + max(self._on_edge, shared)
        self.stages: list[Stage] = []
        self.top: Front | None = None
        self.parent: int | None = None
        if not len(regions):
            return

        edges, backwards, _ = _edges(grid)
        self.turned = np.tile(np.arange(self.per_region), (len(regions), 1))
        on_faces = self._on_edge * np.arange(4)[:, None, None] + _along_edges(backwards, width, points)
        self.turned[:, : 4 * self._on_edge] = on_faces.reshape(len(regions), -1)
        self._one_sided = set(edges[manifold.is_open[regions]].tolist())
        self._fronts: list[Front] = []

        starts = self.per_region * np.arange(len(regions))[:, None] + self._on_edge * np.arange(5)
        shared_starts = starts[:, -1].tolist()
        leaves = [Front([*edges[i].tolist(), SHARED], starts[i].tolist(), region=i) for i in range(len(regions))]
        meets_itself = (manifold.neighbour[regions] == regions[:, None]).any(axis=1)
        pieces = [self._merge([leaf]) if closes_edges else leaf for leaf, closes_edges in zip(leaves, meets_itself)]
        if grid not in _joins:
            _joins[grid] = joins(manifold, regions)
        for a, b in _joins[grid]:
            pieces.append(self._merge([pieces[a], pieces[b]]))
        top = pieces[-1]

        peers, self.parent = _rank_tree(comm.rank, min(comm.size, manifold.regions))
        for peer in peers:
            theirs, count = comm.recv(source=peer)
            *their_starts, self.size = accumulate(map(self._length, theirs), initial=self.size)
            shared_starts.append(their_starts[-1])
            top = self._merge([top, Front(theirs, their_starts, count, top.height, rank=peer)])
        if self.parent is not None:
            comm.send((top.edges, top.regions), self.parent)
        self.top = top
        self.shared_slots = np.add.outer(shared_starts, np.arange(shared))

        groups: dict[tuple[int, int, int], list[Front]] = {}
        for front in self._fronts:
            groups.setdefault((front.height, len(front.eliminated), len(front.edges)), []).append(front)
        self.stages = [self._stage(groups[key]) for key in sorted(groups)]

    @property
    def depth_first(self) -> list[Front]:
        """The fronts, each soon after its parts. Then few remainders wait, and most are still in cache."""
        order, waiting = [], [self.top] if self.top else []
        while waiting:
            front = waiting.pop()
            if front.parts:
                order.append(front)
                waiting += [part for part, _ in front.parts]
        return order[::-1]

    def _length(self, edge: int) -> int:
        return self.shared if edge == SHARED else self._on_edge

    def open_slots(self, front: Front) -> np.ndarray:
        return self._slots(np.array(front.starts, int), ends_with_shared=bool(front.edges))

    def places(self, part: Front, starts: list[int]) -> np.ndarray:
        """In a front, of the rows of one of its parts. A region's rows are in its own order."""
        places = self._slots(np.array(starts), ends_with_shared=True)
        return places if part.region is None else places[self.turned[part.region]]

    def _slots(self, starts: np.ndarray, ends_with_shared: bool) -> np.ndarray:
        """From the first slots [..., edge] to all [..., slot]."""
        edges = starts.shape[-1] - ends_with_shared
        of_edges = (starts[..., :edges, None] + np.arange(self._on_edge)).reshape(*starts.shape[:-1], -1)
        if not ends_with_shared:
            return of_edges
        return np.concatenate([of_edges, starts[..., -1:] + np.arange(self.shared)], axis=-1)

    def _stage(self, fronts: list[Front]) -> Stage:
        is_last = not fronts[0].edges
        sides = np.array([front.eliminated for front in fronts], int).reshape(len(fronts), -1, 2)
        first, second = self._slots(sides.transpose(2, 0, 1), ends_with_shared=is_last)
        kept = self._slots(np.array([front.starts for front in fronts], int), ends_with_shared=not is_last)
        return Stage(fronts, first, second, kept)

    def _merge(self, parts: list[Front]) -> Front:
        """Edges keep the order in which they come, so that each part is added in a few long runs."""
        first: dict[int, int] = {}
        second: dict[int, int] = {}
        for part in parts:
            for edge, start in zip(part.edges[:-1], part.starts):
                (second if edge in first else first)[edge] = start
        gone = [edge for edge in first if edge in second or edge in self._one_sided]
        kept = [edge for edge in first if not (edge in second or edge in self._one_sided)]
        first[SHARED] = parts[0].starts[-1]
        regions = sum(part.regions for part in parts)
        (gone if regions == self.grid.manifold.regions else kept).append(SHARED)

        front = Front(kept, [first[edge] for edge in kept], regions, 1 + max(part.height for part in parts))
        front.eliminated = [(first[edge], second.get(edge, self._zeros)) for edge in gone]
        start_here = {edge: number * self._on_edge for number, edge in enumerate(gone + kept)}
        front.parts = [(part, [start_here[edge] for edge in part.edges]) for part in parts]
        self._fronts.append(front)
        return front


def _rank_tree(rank: int, size: int) -> tuple[list[int], int | None]:
    """The ranks whose fronts this one absorbs, in order, and the rank that absorbs it."""
    low, high, peers, parent = 0, size, [], None
    while high - low > 1:
        middle = (low + high + 1) // 2
        if rank == low:
            peers.append(middle)
        elif rank == middle:
            parent = low
        low, high = (low, middle) if rank < middle else (middle, high)
    return peers[::-1], parent
