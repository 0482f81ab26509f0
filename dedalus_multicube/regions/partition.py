"""Share a surface's regions among the ranks, with few edges between ranks, by recursive bisection."""

import numpy as np

from ..errors import InputError
from ..topology.checks import is_integer
from ..topology.gluing import Gluing
from .graph_cut import Graph, bisect


def partition(manifold: Gluing, ranks: int) -> np.ndarray:
    """Return the rank of each region. The ranks' shares differ by at most one, and the last have the fewest."""
    if not is_integer(ranks) or ranks < 1:
        raise InputError(f"The number of ranks must be a whole number from 1 up, not {ranks!r}.")
    owner = np.empty(manifold.regions, int)
    quota, fuller_ranks = divmod(manifold.regions, ranks)

    def regions_before(rank: int) -> int:
        return quota * rank + min(rank, fuller_ranks)

    def share_out(regions: np.ndarray, among: range) -> None:
        if len(among) == 1:
            owner[regions] = among.start
            return
        middle = (among.start + among.stop) // 2
        low, high = _split(manifold, regions, regions_before(middle) - regions_before(among.start))
        share_out(low, range(among.start, middle))
        share_out(high, range(middle, among.stop))

    share_out(np.arange(manifold.regions), range(min(ranks, manifold.regions)))
    return owner


def _split(manifold: Gluing, regions: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Split the regions into a set of this size and the rest, with few edges between the two."""
    if len(regions) <= 2:
        return regions[:size], regions[size:]
    local = {region: node for node, region in enumerate(regions.tolist())}
    graph: Graph = [{} for _ in local]
    for node, neighbours in enumerate(manifold.neighbour[regions].tolist()):
        for other in map(local.get, neighbours):
            if other is not None and other != node:
                graph[node][other] = graph[node].get(other, 0) + 1
    inside = np.array(bisect(graph, [1] * len(graph), size))
    return regions[inside], regions[~inside]
