"""The order in which a rank's regions are joined in pairs, which decides the size of the fronts."""

import heapq
from collections import Counter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...topology import Manifold

# Each edge that a join closes counts for this many of those that it leaves open. It favours compact pieces.
CLOSING_REWARD = 2


def joins(manifold: Manifold, regions: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of pieces. The first pieces are the `regions`, by their places, and each join makes the next one.

    The join that leaves the shortest rim always comes first. Ties go by a sweep across the surface, so that the pieces
    tile it evenly. Its fronts are as small as those of recursive bisection, which takes twenty times as long.
    """
    count = len(regions)
    links = _links(manifold, regions)
    sweep = reverse_cuthill_mckee(links, symmetric_mode=True)[::-1]
    age = [*np.argsort(sweep).tolist(), *range(count, 2 * count)]
    neighbours = {piece: Counter(row.tolist()) for piece, row in enumerate(np.split(links.indices, links.indptr[1:-1]))}
    rims = [4] * count

    def candidate(a: int, b: int) -> tuple[int, ...]:
        cost = rims[a] + rims[b] - (2 + CLOSING_REWARD) * neighbours[a][b]
        return cost, min(age[a], age[b]), max(age[a], age[b]), a, b

    candidates = sorted(candidate(a, b) for a, others in neighbours.items() for b in others if a < b)
    pairs: list[tuple[int, int]] = []
    while len(neighbours) > 1:
        # Pieces that do not touch come last, in any order.
        *_, a, b = heapq.heappop(candidates) if candidates else neighbours
        if a not in neighbours or b not in neighbours:  # the entry is out of date
            continue
        joined = count + len(pairs)
        pairs.append((a, b))
        rims.append(rims[a] + rims[b] - 2 * neighbours[a][b])
        neighbours[joined] = around = neighbours.pop(a) + neighbours.pop(b)
        del around[a], around[b]
        for other, edges in around.items():
            del neighbours[other][a], neighbours[other][b]
            neighbours[other][joined] = edges
            heapq.heappush(candidates, candidate(joined, other))
    return pairs


def _links(manifold: Manifold, regions: np.ndarray) -> csr_array:
    """Between places in `regions`, with one entry for each edge, so that entries may repeat."""
    place = np.full(manifold.regions, -1)
    place[regions] = np.arange(len(regions))
    others = place[manifold.neighbour[regions]]
    linked = (others >= 0) & (others != place[regions, None])
    starts = np.append(0, np.cumsum(linked.sum(axis=1)))
    indices = others[linked].astype(np.int32), starts.astype(np.int32)
    return csr_array((np.ones(starts[-1]), *indices), shape=(len(regions),) * 2)
