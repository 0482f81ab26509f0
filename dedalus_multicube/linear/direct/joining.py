"""Choose the order in which a rank's regions are joined in pairs, which decides the sizes of the fronts.

A *patch* is a set of regions that have been joined, and its *perimeter* is the number of its faces that no join has
closed. The tree is built greedily from its leaves, in the manner of a minimum degree ordering. Its fronts are as small
as those of recursive bisection, which takes twenty times as long.
"""

import heapq
from collections import Counter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...topology import Gluing

# Each edge that a join closes makes up for this many faces of its perimeter. That favours compact patches.
CLOSING_REWARD = 2


def joins(manifold: Gluing, regions: np.ndarray) -> list[tuple[int, int]]:
    """Return the pairs of patches to join, in order.

    Patch i is regions[i] at first, and each join makes the patch with the next number. The join of least cost comes
    first: the perimeter that it leaves, less a reward for the edges that it closes. Ties go by a sweep across the
    surface (Cuthill and McKee, 1969), so that the patches tile it evenly.
    """
    count = len(regions)
    links = _links(manifold, regions)
    sweep = reverse_cuthill_mckee(links, symmetric_mode=True)[::-1]
    age = [*np.argsort(sweep).tolist(), *range(count, 2 * count)]  # the older patch wins a tie
    # neighbours[a][b] is the number of edges between two patches that are not yet joined.
    neighbours = {patch: Counter(row.tolist()) for patch, row in enumerate(np.split(links.indices, links.indptr[1:-1]))}
    perimeters = [manifold.cell.faces] * count

    def candidate(a: int, b: int) -> tuple[int, ...]:
        cost = perimeters[a] + perimeters[b] - (2 + CLOSING_REWARD) * neighbours[a][b]
        return cost, min(age[a], age[b]), max(age[a], age[b]), a, b

    candidates = sorted(candidate(a, b) for a, others in neighbours.items() for b in others if a < b)
    pairs: list[tuple[int, int]] = []
    while len(neighbours) > 1:
        if candidates:
            *_, a, b = heapq.heappop(candidates)
        else:  # no two patches touch, so any two will do
            *_, a, b = neighbours
        if a not in neighbours or b not in neighbours:  # the entry is out of date
            continue
        joined = count + len(pairs)
        pairs.append((a, b))
        perimeters.append(perimeters[a] + perimeters[b] - 2 * neighbours[a][b])
        neighbours[joined] = around = neighbours.pop(a) + neighbours.pop(b)
        del around[a], around[b]
        for other, edges in around.items():
            del neighbours[other][a], neighbours[other][b]
            neighbours[other][joined] = edges
            heapq.heappush(candidates, candidate(joined, other))
    return pairs


def _links(manifold: Gluing, regions: np.ndarray) -> csr_array:
    """Return the adjacency matrix of these regions. It has one entry for each edge, so entries may repeat."""
    index = np.full(manifold.regions, -1)
    index[regions] = np.arange(len(regions))
    others = index[manifold.neighbour[regions]]
    linked = (others >= 0) & (others != index[regions, None])
    starts = np.append(0, np.cumsum(linked.sum(axis=1)))
    indices = others[linked].astype(np.int32), starts.astype(np.int32)
    return csr_array((np.ones(starts[-1]), *indices), shape=(len(regions),) * 2)
