"""Lay a surface's regions out in the plane, for pictures."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..topology.manifold import Manifold
from ..topology.square import NORMAL, transition

TOUCHING = 1e-6  # points closer than this are one. The unit is a region's side, whatever the surface's size.
_WIDTH_OVER_HEIGHT = 1.5  # of the whole picture, roughly


class FlatLayout(NamedTuple):
    """The point (x, y) of region a is drawn at centers[a] + frames[a] @ (x, y)."""

    centers: np.ndarray
    frames: np.ndarray


class _Net(NamedTuple):
    """Regions that hang together in the plane."""

    regions: list[int]
    cells: np.ndarray  # their centres, from (0, 0) up


def flat_layout(manifold: Manifold) -> FlatLayout:
    """A surface without `centers` of its own is unfolded into nets, which are packed side by side."""
    frames = np.tile(np.eye(2), (manifold.regions, 1, 1))
    if manifold.centers is not None:
        return FlatLayout(manifold.centers.copy(), frames)
    if manifold.orientation is not None:
        frames[:, 0, 0] = manifold.orientation  # show every net from the same side
    reach = int(_WIDTH_OVER_HEIGHT * np.sqrt(manifold.regions)) // 2 + 1  # keeps a net from growing long arms
    placed = np.zeros(manifold.regions, bool)
    nets = []
    for seed in range(manifold.regions):
        if not placed[seed]:
            nets.append(_unfold(manifold, seed, reach, frames, placed))
    return FlatLayout(_pack(nets, manifold.regions), frames)


def _unfold(manifold: Manifold, seed: int, reach: int, frames: np.ndarray, placed: np.ndarray) -> _Net:
    """Grow a net breadth first into free cells, filling in `frames` and `placed`."""
    net, queue = {(0, 0): seed}, deque([(0, 0)])
    placed[seed] = True
    while queue:
        x, y = queue.popleft()
        a = net[x, y]
        for face, (dx, dy) in enumerate((NORMAL @ frames[a].T).tolist()):
            b, cell = manifold.neighbour[a, face], (x + dx, y + dy)
            if not placed[b] and cell not in net and max(map(abs, cell)) <= reach:
                frames[b] = frames[a] @ transition(face, manifold.neighbour_face[a, face], manifold.reversed[a, face])
                net[cell], placed[b] = b, True
                queue.append(cell)
    cells = np.array(list(net), float)
    return _Net(list(net.values()), cells - cells.min(axis=0))


def _pack(nets: list[_Net], regions: int) -> np.ndarray:
    """Put the nets on shelves, tallest first and a cell apart, in a roughly square picture."""
    sizes = np.array([net.cells.max(axis=0) + 2 for net in nets])
    width = max(np.sqrt(_WIDTH_OVER_HEIGHT * sizes.prod(axis=1).sum()), sizes[:, 0].max())
    centers = np.empty((regions, 2))
    x = y = top = 0.0
    for k in np.argsort(-sizes[:, 1], kind="stable"):
        if x + sizes[k, 0] > width:
            x, y = 0.0, top
        centers[nets[k].regions] = nets[k].cells + (x, y)
        x, top = x + sizes[k, 0], max(top, y + sizes[k, 1])
    return centers
