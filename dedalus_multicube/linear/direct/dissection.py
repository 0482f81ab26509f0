"""The order in which edges are eliminated: a binary tree of regions within each rank, and then one of ranks.

This is nested dissection (George, 1973), with the edges between two sets of regions as their separator. Each node of
the tree is a *front*: a dense matrix on the edges that bound its children, and on the shared unknowns. It eliminates
the edges that lie between its children or on the boundary, and keeps the others for its parent. The last front
eliminates the shared unknowns too.

A solve works on one array of slots. It holds those of each of this rank's regions, then some zeros that stand for the
absent side of an open face, and then the slots that other ranks keep for this one. This file only numbers them, and
`edges` does the arithmetic.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from ...kernels.sweeps import Slots
from ...regions.grid import Grid
from ...topology.subdomains import across
from .joining import joins

# The shared unknowns are treated as one more edge, which has this number and always comes last.
SHARED = -1


@dataclass(eq=False)
class Front:
    """A node of the tree. Its matrix is summed from its children, on the `eliminated` edges and then the kept `edges`.

    A leaf has no children. It stands for the matrix of one `region`, or for what another `rank` has kept.
    """

    edges: list[int]
    starts: list[int]  # the first slot of each kept edge
    regions: int = 1  # the number of regions below it
    height: int = 0
    children: list[tuple[Front, list[int]]] = field(default_factory=list)  # with the first row here of each one's edges
    eliminated: dict[int, tuple[int, int]] = field(default_factory=dict)  # the first slots on each edge's two sides
    region: int | None = None
    rank: int | None = None


@dataclass(frozen=True)
class FrontBatch:
    """Fronts of equal height and shape. None depends on another, so a solve treats them together."""

    fronts: list[Front]
    slots: Slots

    @property
    def is_last(self) -> bool:
        """Return whether this is the root of the whole surface's tree, which keeps nothing."""
        return not self.fronts[0].edges


# The order of joins depends on the grid alone, so all of its dissections share it.
_joins: weakref.WeakKeyDictionary[Grid, list[tuple[int, int]]] = weakref.WeakKeyDictionary()


def edge_variables(grid: Grid, widths: np.ndarray, width: int, points: int) -> tuple[np.ndarray, int]:
    """Number the unknowns on all edges, whose arguments are those of `Dissection`.

    Return the number in each [region, slot] of the faces, or −1 if that slot is not used, and the count of all.
    """
    edges, along = _edges(grid), _along_edges(grid, width, points)
    starts = np.append(0, np.cumsum(widths[grid.manifold.comes_first] * points))
    variables = np.where(along < widths[grid.regions, :, None, None] * points, starts[edges, None, None] + along, -1)
    return variables.reshape(len(edges), grid.cell.faces * width * points), int(starts[-1])


def _edges(grid: Grid) -> np.ndarray:
    """Return the number of each [region, face]'s edge. Edges are in the order of the faces that come first."""
    manifold = grid.manifold
    edges_so_far = np.cumsum(manifold.comes_first).reshape(manifold.neighbour.shape) - 1
    return np.where(manifold.comes_first, edges_so_far, across(manifold, edges_so_far))[grid.regions]


def _along_edges(grid: Grid, width: int, points: int) -> np.ndarray:
    """Return the index of each [region, face, value, point] among the unknowns of its edge, as its first side has."""
    manifold, orders = grid.manifold, grid.cell.face_orders(points)
    symmetries = np.where(manifold.comes_first, 0, manifold.symmetry)[grid.regions]
    return points * np.arange(width)[:, None] + orders[symmetries][:, :, None]


class Dissection:
    """The tree for `width` slots at each of the `points` of a face, and `shared` further ones. Collective.

    Only the first `widths`[region, face] of the former are unknowns. A solve leaves the others as they are.
    The edges of the faces `delayed`[region, face] are left to the last front.

    Attributes
    ----------
    per_region, size
        The number of slots of one region, and of this rank.
    edge_order
        For each region, where each of its slots goes when the points of each face are put in the order of its edge.
        The slots here are in that order, so that the two sides of an edge agree.
    to_edge_order, from_edge_order
        The indices that take the slots of all regions into that order, and back.
    shared_slots
        [leaf, k]: the slots of the shared unknown k.
    batches
        This rank's fronts, with children before their parents.
    root, parent
        This rank's last front, or None if it has no regions; and the rank to which that front is sent, if any.
    """

    def __init__(
        self, grid: Grid, widths: np.ndarray, width: int, points: int, shared: int, delayed: np.ndarray | None = None
    ):
        self.grid, self.shared, self._on_edge = grid, shared, width * points
        regions, faces = grid.regions, grid.cell.faces
        self.per_region = faces * self._on_edge + shared
        self._absent = len(regions) * self.per_region  # the first of the slots that stand for an absent side
        self.size = self._absent + max(self._on_edge, shared)
        self.batches: list[FrontBatch] = []
        self.root: Front | None = None
        self.parent: int | None = None
        if not len(regions):
            return

        edges = _edges(grid)
        self.edge_order = np.tile(np.arange(self.per_region), (len(regions), 1))
        on_faces = self._on_edge * np.arange(faces)[:, None, None] + _along_edges(grid, width, points)
        self.edge_order[:, : faces * self._on_edge] = on_faces.reshape(len(regions), -1)
        self.from_edge_order = (self.edge_order + self.per_region * np.arange(len(regions))[:, None]).ravel()
        self.to_edge_order = np.argsort(self.from_edge_order)
        is_open = grid.manifold.is_open[regions]
        self._on_boundary = set(edges[is_open].tolist())
        self._fronts: list[Front] = []
        # These count the slots of each edge, with SHARED last.
        self._counts = [*(widths[grid.manifold.comes_first] * points).tolist(), shared]
        if delayed is not None:  # Until then, such a face has a number of its own, so that it meets no other.
            edges = np.where(delayed[regions], edges + len(self._counts), edges)

        # A region's slots are those of its faces, and then those of the shared unknowns.
        starts = self.per_region * np.arange(len(regions))[:, None] + self._on_edge * np.arange(faces + 1)
        edges = np.column_stack([edges, np.full(len(regions), SHARED)])
        is_used = np.column_stack([widths[regions] > 0, np.ones(len(regions), bool)])
        leaves = [Front(edges[i, used].tolist(), starts[i, used].tolist(), region=i) for i, used in enumerate(is_used)]
        self.root, received = self._join_ranks(self._join_regions(leaves))
        self.shared_slots = np.add.outer([leaf.starts[-1] for leaf in leaves + received], np.arange(shared))

        by_shape: dict[tuple[int, int, int, bool], list[Front]] = {}
        for front in self._fronts:
            sizes = (sum(map(self._slot_count, edges)) for edges in (front.eliminated, front.edges))
            by_shape.setdefault((front.height, next(sizes), next(sizes), not front.edges), []).append(front)
        self.batches = [self._batch(by_shape[key]) for key in sorted(by_shape)]

    def _join_regions(self, leaves: list[Front]) -> Front:
        """Build the tree over this rank's regions, and return its root."""
        grid = self.grid
        # A region that is glued to itself first eliminates those edges in a front of its own.
        meets_itself = (grid.manifold.neighbour[grid.regions] == grid.regions[:, None]).any(axis=1)
        patches = [self._merge([leaf]) if closes_edges else leaf for leaf, closes_edges in zip(leaves, meets_itself)]
        if grid not in _joins:
            _joins[grid] = joins(grid.manifold, grid.regions)
        for a, b in _joins[grid]:
            patches.append(self._merge([patches[a], patches[b]]))
        return patches[-1]

    def _join_ranks(self, root: Front) -> tuple[Front, list[Front]]:
        """Join other ranks' roots to this one, and tell the parent rank. Return the new root and the new leaves."""
        comm = self.grid.comm
        senders, self.parent = _rank_tree(comm.rank, min(comm.size, self.grid.manifold.regions))
        leaves = []
        for sender in senders:
            edges, regions = comm.recv(source=sender)
            *starts, self.size = accumulate(map(self._slot_count, edges), initial=self.size)  # append their slots
            leaves.append(Front(edges, starts, regions, root.height, rank=sender))
            root = self._merge([root, leaves[-1]])
        if self.parent is not None:
            comm.send((root.edges, root.regions), self.parent)
        return root, leaves

    @property
    def depth_first(self) -> list[Front]:
        """Return the fronts, each soon after its children. Then few Schur complements wait, and most are in cache."""
        order, waiting = [], [self.root] if self.root else []
        while waiting:
            front = waiting.pop()
            if front.children:
                order.append(front)
                waiting += [child for child, _ in front.children]
        return order[::-1]

    def _slot_count(self, edge: int) -> int:
        return self._counts[edge % len(self._counts)]

    def kept_slots(self, front: Front) -> np.ndarray:
        """Return the slots of the unknowns that a front keeps."""
        return self._slots(front.edges, front.starts)

    def positions(self, child: Front, starts: list[int]) -> np.ndarray:
        """Return the row in its parent of each row of a child, or −1 for one that is no unknown."""
        positions = self._slots(child.edges, starts)
        if child.region is None:
            return positions
        order = self.edge_order[child.region]  # A region's rows are not yet in that order.
        if len(positions) == self.per_region:
            return positions[order]
        of_slots = np.full(self.per_region, -1)
        of_slots[self.kept_slots(child) % self.per_region] = positions
        return of_slots[order]

    def _slots(self, edges: Iterable[int], starts: Sequence[int]) -> np.ndarray:
        """Expand the first slots of some edges into all their slots."""
        counts = np.array(list(map(self._slot_count, edges)), int)
        ends = counts.cumsum()
        return np.arange(ends[-1] if len(ends) else 0) + np.repeat(np.array(starts, int) - ends + counts, counts)

    def _batch(self, fronts: list[Front]) -> FrontBatch:
        eliminated = [edge for front in fronts for edge in front.eliminated]
        sides = np.array([sides for front in fronts for sides in front.eliminated.values()], int).reshape(-1, 2).T
        kept = [edge for front in fronts for edge in front.edges], [start for front in fronts for start in front.starts]
        slots = self._slots(eliminated, sides[0]), self._slots(eliminated, sides[1]), self._slots(*kept)
        return FrontBatch(fronts, Slots(*(each.reshape(len(fronts), len(each) // len(fronts)) for each in slots)))

    def _merge(self, children: list[Front]) -> Front:
        """Return the parent of these fronts. Edges keep their order, so that a child is added in a few long runs."""
        # These hold each edge's first slot, on the side that is met first and on the other.
        first: dict[int, int] = {}
        second: dict[int, int] = {}
        regions = sum(child.regions for child in children)
        is_last = regions == self.grid.manifold.regions

        def number(edge: int) -> int:
            return edge % len(self._counts) if is_last and edge != SHARED else edge

        for child in children:
            for edge, start in zip(map(number, child.edges[:-1]), child.starts):
                (second if edge in first else first)[edge] = start
        eliminated = [edge for edge in first if edge in second or edge in self._on_boundary]
        kept = [edge for edge in first if not (edge in second or edge in self._on_boundary)]
        first[SHARED] = children[0].starts[-1]
        (eliminated if is_last else kept).append(SHARED)

        front = Front(kept, [first[edge] for edge in kept], regions, 1 + max(child.height for child in children))
        front.eliminated = {edge: (first[edge], second.get(edge, self._absent)) for edge in eliminated}
        start_here = dict(zip(eliminated + kept, accumulate(map(self._slot_count, eliminated + kept), initial=0)))
        front.children = [(child, [start_here[number(edge)] for edge in child.edges]) for child in children]
        self._fronts.append(front)
        return front


def _rank_tree(rank: int, size: int) -> tuple[list[int], int | None]:
    """Return the ranks that send their roots to this one, in order, and the rank to which this one sends its own."""
    low, high, senders, parent = 0, size, [], None
    while high - low > 1:
        middle = (low + high + 1) // 2
        if rank == low:
            senders.append(middle)
        elif rank == middle:
            parent = low
        low, high = (low, middle) if rank < middle else (middle, high)
    return senders[::-1], parent
