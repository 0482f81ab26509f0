"""Multilevel graph bisection with Fiduccia-Mattheyses refinement.

All arithmetic is in integers, so that every rank finds the same cut on any hardware.
"""

from heapq import heappop, heappush

Graph = list[dict[int, int]]  # for each node, its neighbours and the weights of the links to them

_COARSEST = 48


def cut(graph: Graph, sizes: list[int], target: int) -> list[bool]:
    """Mark nodes whose sizes sum to `target`, to within less than the largest, cutting few links."""
    count = len(graph)
    if count > _COARSEST:
        group, coarse, coarse_sizes = _coarsen(graph, sizes)
        if len(coarse) < 0.9 * count:
            marked = cut(coarse, coarse_sizes, target)
            return _improve(graph, sizes, target, [marked[g] for g in group])[1]
    # Improving a single marked node grows a compact part around it.
    tries = min(1 + count // 4, 6)
    seeds = [count * k // tries for k in range(tries)]
    return min(_improve(graph, sizes, target, [node == seed for node in range(count)]) for seed in seeds)[1]


def _coarsen(graph: Graph, sizes: list[int]) -> tuple[list[int], Graph, list[int]]:
    """Merge each node with the free neighbour to which it is most tightly linked."""
    group = [-1] * len(graph)
    coarse_sizes: list[int] = []
    for node, links in enumerate(graph):
        if group[node] < 0:
            mate, weight, size = node, 0, 1
            for other, link in links.items():
                if group[other] < 0 and link * size > weight * sizes[other]:
                    mate, weight, size = other, link, sizes[other]
            group[node] = group[mate] = len(coarse_sizes)
            coarse_sizes.append(sizes[node] + (size if weight else 0))
    coarse: Graph = [{} for _ in coarse_sizes]
    for ours, links in zip(group, graph):
        merged = coarse[ours]
        for other, link in links.items():
            if (theirs := group[other]) != ours:
                merged[theirs] = merged.get(theirs, 0) + link
    return group, coarse, coarse_sizes


def _improve(graph: Graph, sizes: list[int], target: int, marked: list[bool]) -> tuple[int, list[bool]]:
    """Sweep until the cut stops shrinking; give its weight and the marks."""
    weight = _sweep(graph, sizes, target, marked)
    while weight and (lighter := _sweep(graph, sizes, target, marked)) < weight:
        weight = lighter
    return weight, marked


def _sweep(graph: Graph, sizes: list[int], target: int, marked: list[bool]) -> int:
    """Move nodes off the heavier side, best first and each once, then go back to the best balanced state."""
    cost = [0] * len(graph)  # how much moving a node would add to the cut
    heaps: tuple[list, list] = ([], [])
    weight = 0
    for node, links in enumerate(graph):
        side, across = marked[node], 0
        for other, link in links.items():
            if marked[other] != side:
                across += link
        cost[node] = sum(links.values()) - 2 * across
        if across:
            weight += across * side
            heappush(heaps[side], (cost[node], 0, node))
    excess, slack = sum(size for size, mark in zip(sizes, marked) if mark) - target, max(sizes) - 1
    best, kept = weight if abs(excess) <= slack else None, 0
    patience = 2 * int(len(graph) ** 0.5)  # about the length of the cut, so that it can be straightened
    moved: dict[int, None] = {}
    spare = (iter(range(len(graph))), iter(range(len(graph))))
    while best is None or len(moved) < kept + patience:
        side = excess > 0 if excess else heaps[True][:1] < heaps[False][:1]
        if heaps[side]:
            promised, _, node = heappop(heaps[side])
            if node in moved or promised != cost[node]:
                continue
        else:
            # This side touches nothing on the other, so open a new front.
            node = next((n for n in spare[side] if marked[n] == side and n not in moved), -1)
            if node < 0:
                break
        moved[node], marked[node] = None, not side
        weight += cost[node]
        excess += -sizes[node] if side else sizes[node]
        for other, link in graph[node].items():
            if other not in moved:
                cost[other] += -2 * link if marked[other] == side else 2 * link
                heappush(heaps[marked[other]], (cost[other], -len(moved), other))
        if abs(excess) <= slack and (best is None or weight < best):
            best, kept = weight, len(moved)
    for node in list(moved)[kept:]:
        marked[node] = not marked[node]
    assert best is not None  # no step is longer than the balanced range is wide
    return best
