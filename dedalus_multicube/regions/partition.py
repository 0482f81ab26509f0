"""Split a surface's regions into parts with few faces between them."""

import numpy as np

from ..errors import InputError
from ..topology.checks import is_integer
from ..topology.manifold import Manifold
from .graph_cut import Graph, cut


def partition(manifold: Manifold, parts: int) -> np.ndarray:
    """The part of each region. Sizes differ by at most one, and the last parts are the smaller or empty."""
    if not is_integer(parts) or parts < 1:
        raise InputError(f"parts must be a whole number from 1 up, not {parts!r}.")
    owner = np.empty(manifold.regions, int)
    quota, larger_parts = divmod(manifold.regions, parts)

    def regions_before(part: int) -> int:
        return quota * part + min(part, larger_parts)

    def share_out(regions: np.ndarray, among: range) -> None:
        if len(among) == 1:
            owner[regions] = among.start
            return
        middle = (among.start + among.stop) // 2
        low, high = _split(manifold, regions, regions_before(middle) - regions_before(among.start))
        share_out(low, range(among.start, middle))
        share_out(high, range(middle, among.stop))

    share_out(np.arange(manifold.regions), range(min(parts, manifold.regions)))
    return owner


def _split(manifold: Manifold, regions: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """`size` of the regions, and the rest."""
    if len(regions) <= 2:
        return regions[:size], regions[size:]
    local = {region: node for node, region in enumerate(regions.tolist())}
    graph: Graph = [{} for _ in local]
    for node, neighbours in enumerate(manifold.neighbour[regions].tolist()):
        for other in map(local.get, neighbours):
            if other is not None and other != node:
                graph[node][other] = graph[node].get(other, 0) + 1
    inside = np.array(cut(graph, [1] * len(graph), size))
    return regions[inside], regions[~inside]
