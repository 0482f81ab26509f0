"""Lay a surface's regions out in the plane, for pictures."""

from collections import deque

import numpy as np

from ..topology.manifold import Manifold
from ..topology.square import NORMAL, transition


def flat_layout(manifold: Manifold) -> tuple[np.ndarray, np.ndarray]:
    """Centres and frames that draw the point (x, y) of region a at centers[a] + frames[a] @ (x, y).

    A surface without `centers` of its own is unfolded into nets, which are packed side by side.
    """
    frames = np.tile(np.eye(2), (manifold.regions, 1, 1))
    if manifold.centers is not None:
        return manifold.centers.copy(), frames
    if manifold.orientation is not None:
        frames[:, 0, 0] = manifold.orientation  # show every net from the same side
    width = int(1.5 * np.sqrt(manifold.regions)) + 2
    placed = np.zeros(manifold.regions, bool)
    nets = [_unfold(manifold, a, width // 2, frames, placed) for a in range(len(placed)) if not placed[a]]
    return _pack(nets, manifold.regions), frames


def _unfold(
    manifold: Manifold, seed: int, reach: int, frames: np.ndarray, placed: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """Grow a net breadth first into free cells, filling in `frames` and `placed`; give regions and cells."""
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
    return list(net.values()), cells - cells.min(axis=0)


def _pack(nets: list[tuple[list[int], np.ndarray]], regions: int) -> np.ndarray:
    """Put the nets on shelves, tallest first and a cell apart, in a roughly square picture."""
    sizes = np.array([cells.max(axis=0) + 2 for _, cells in nets])
    width = max(np.sqrt(1.5 * sizes.prod(axis=1).sum()), sizes[:, 0].max())
    centers = np.empty((regions, 2))
    x = y = top = 0.0
    for k in np.argsort(-sizes[:, 1], kind="stable"):
        if x + sizes[k, 0] > width:
            x, y = 0.0, top
        members, cells = nets[k]
        centers[members] = cells + (x, y)
        x, top = x + sizes[k, 0], max(top, y + sizes[k, 1])
    return centers
