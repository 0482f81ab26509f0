"""The order in which edges are eliminated: a binary tree of regions within each rank, then one of ranks.

Each region has a *slot* for every value on its four faces, and one for each unknown that all regions share. A
*front* is the dense matrix on the open slots of a set of regions. Two slots hold each edge value, and the first
front that contains both eliminates it; a value on an open face has one slot. The last front eliminates the shared
unknowns.
"""

from __future__ import annotations

import weakref
from dataclasses import dataclass, field

import numpy as np

from ...regions.grid import Grid
from .joining import joins


@dataclass(eq=False)
class Front:
    """A dense matrix on the `eliminated` variables and then the open `variables`, summed from its parts."""

    variables: np.ndarray  # shared unknowns are negative
    slots: np.ndarray
    regions: int = 1  # how many it covers
    height: int = 0
    parts: list[tuple[Front, np.ndarray]] = field(default_factory=list)  # with their places in this matrix
    eliminated: np.ndarray = field(default_factory=lambda: np.empty((2, 0), int))  # the two slots of each
    region: int | None = None  # a region's own matrix,
    rank: int | None = None  # or what another rank has left open


_joins: weakref.WeakKeyDictionary[Grid, list[tuple[int, int]]] = weakref.WeakKeyDictionary()


def edge_variables(grid: Grid, width: int) -> tuple[np.ndarray, int]:
    """[region, slot]: a number for each value on the faces, the same from both sides of an edge; and their count."""
    manifold, regions = grid.manifold, grid.regions
    ours = np.arange(4 * manifold.regions).reshape(-1, 4)
    theirs = 4 * manifold.neighbour + manifold.neighbour_face
    edges_so_far = np.cumsum(ours <= theirs)
    edge = edges_so_far[np.minimum(ours, theirs)[regions]][..., None, None] - 1
    backwards = (manifold.reversed & (ours > theirs))[regions][..., None, None]
    point = np.where(backwards, np.arange(grid.N)[::-1], np.arange(grid.N))
    value = np.arange(width)[:, None]
    variables = (edge * width + value) * grid.N + point
    return variables.reshape(len(regions), 4 * width * grid.N), int(edges_so_far[-1]) * width * grid.N


class Dissection:
    """The plan for `width` values at each face point and `shared` further unknowns. Collective.

    `stages` lists groups of independent fronts of equal shape, in order. `top` goes to the rank `parent`.
    """

    def __init__(self, grid: Grid, width: int, shared: int):
        self.grid, self.shared = grid, shared
        manifold, regions, comm = grid.manifold, grid.regions, grid.comm
        self.per_region = 4 * width * grid.N + shared
        self.size = len(regions) * self.per_region + 1  # the last of these is a slot that stays zero
        self._zero = self.size - 1
        self.stages: list[list[Front]] = []
        self.top: Front | None = None
        self.parent: int | None = None
        self.shared_slots = np.empty((0, shared), int)
        if not len(regions):
            return

        on_edges, _ = edge_variables(grid, width)
        variables = np.hstack([on_edges, np.tile(np.arange(-shared, 0), (len(regions), 1))])
        slots = np.arange(variables.size).reshape(variables.shape)
        self.shared_slots = slots[:, self.per_region - shared :]
        meets_itself = (manifold.neighbour[regions] == regions[:, None]).any(axis=1)
        self._on_open_face = np.zeros(self.size, bool)  # for each of this rank's own slots
        self._on_open_face[slots[:, : on_edges.shape[1]]] = np.repeat(manifold.is_open[regions], width * grid.N, axis=1)
        self._fronts: list[Front] = []
        leaves = [Front(variables[i], slots[i], region=i) for i in range(len(regions))]
        pieces = [self._merge([leaf]) if closes_edges else leaf for leaf, closes_edges in zip(leaves, meets_itself)]
        if grid not in _joins:
            _joins[grid] = joins(manifold, regions)
        for a, b in _joins[grid]:
            pieces.append(self._merge([pieces[a], pieces[b]]))
        top = pieces[-1]

        peers, self.parent = _rank_tree(comm.rank, min(comm.size, manifold.regions))
        for peer in peers:
            theirs, count = comm.recv(source=peer)
            remote = Front(theirs, self.size + np.arange(len(theirs)), count, top.height, rank=peer)
            self.size += len(theirs)
            self.shared_slots = np.vstack([self.shared_slots, remote.slots[len(theirs) - shared :]])
            top = self._merge([top, remote])
        if self.parent is not None:
            comm.send((top.variables, top.regions), self.parent)
        self.top = top

        groups: dict[tuple[int, int, int], list[Front]] = {}
        for front in self._fronts:
            groups.setdefault((front.height, front.eliminated.shape[1], len(front.slots)), []).append(front)
        self.stages = [groups[key] for key in sorted(groups)]

    def _merge(self, parts: list[Front]) -> Front:
        variables = np.concatenate([part.variables for part in parts])
        slots = np.concatenate([part.slots for part in parts])
        distinct, first, which, counts = np.unique(
            variables, return_index=True, return_inverse=True, return_counts=True
        )
        last = np.empty_like(first)
        last[which] = np.arange(len(variables))
        is_shared = distinct < 0
        has_two_slots = (counts == 2) & ~is_shared
        closed = has_two_slots.copy()
        if len(parts) == 1:
            closed |= self._on_open_face[slots[first]]
        regions = sum(part.regions for part in parts)
        if regions == self.grid.manifold.regions:
            closed[:] = True
        gone = np.flatnonzero(closed)
        kept = np.concatenate([np.flatnonzero(~closed & ~is_shared), np.flatnonzero(~closed & is_shared)])
        place_in_front = np.argsort(np.concatenate([gone, kept]))
        positions = np.split(place_in_front[which], np.cumsum([len(part.slots) for part in parts])[:-1])
        front = Front(distinct[kept], slots[first[kept]], regions, 1 + max(part.height for part in parts))
        front.parts = list(zip(parts, positions))
        front.eliminated = np.array([slots[first[gone]], np.where(has_two_slots[gone], slots[last[gone]], self._zero)])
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
