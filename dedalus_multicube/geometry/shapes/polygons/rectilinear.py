"""Cut a polygon whose angles are all right angles along the lines through its sides."""

import numpy as np

from .collars import Collar
from .graph import Graph
from .outline import TOUCHING

CELLS_PER_POINT = 16  # a grid with more, as that of a long staircase, has more regions than a triangulation
# Next to a re-entrant corner, solutions vary on the scale of its narrowest cell. Cells may grow away from it so fast.
GROWTH = 3
THINNEST = 0.1  # with circles, a cell's width over the shortest segment. Two collars that nearly line up leave less.


def grid_cells(graph: Graph, collars: list[Collar]) -> tuple[np.ndarray, np.ndarray] | None:
    """Return points, and the anticlockwise quadrilaterals [cell, 4] of a grid that covers the graph, if one is good."""
    outline, (first, last) = graph.outline, graph.segments.T
    sides = graph.points[last] - graph.points[first]
    longest = sides[graph.rounded(np.abs(sides)).argmax()]
    axis = longest / abs(longest)
    axis /= 1j ** round(graph.rounded(np.angle(axis)) / (np.pi / 2))  # the one nearest to +X
    turned = graph.points / axis
    (x, i), (y, j) = (_lines(values, graph.tolerance) for values in (turned.real, turned.imag))
    along_axes = np.all((i[first] == i[last]) != (j[first] == j[last]))
    thinnest = THINNEST * np.abs(sides).min() if outline.circles else TOUCHING
    if not along_axes or np.concatenate([np.diff(x), np.diff(y)]).min() < thinnest:
        return None

    # Every corner of an inclusion is re-entrant for one of its two sides.
    turn, is_inclusion = outline.angles - np.pi, outline.loop >= outline.holes.stop
    corners = np.flatnonzero(np.where(is_inclusion, np.abs(turn), turn) > np.pi / 4)
    narrowest = np.minimum(_narrower_gap(x)[i[corners]], _narrower_gap(y)[j[corners]])
    for collar in collars:  # around which solutions vary on the scale of its own width
        corners = np.append(corners, np.abs(collar.polygon[:, None] - graph.points).argmin(axis=1))
        widths = np.abs(collar.polygon - np.roll(collar.polygon, 1))
        narrowest = np.append(narrowest, np.full(len(widths), widths.min()))
    i, j = i[corners], j[corners]
    x, y = _evened(graph, x, i, narrowest), _evened(graph, y, j, narrowest)
    if (len(x) - 1) * (len(y) - 1) > CELLS_PER_POINT * len(graph.points):
        return None
    points = axis * (x[:, None] + 1j * y).ravel()
    number = np.arange(len(points)).reshape(len(x), len(y))
    cells = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1)
    return points, cells.reshape(-1, 4)


def _lines(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and the number of each value among them."""
    ordered = np.sort(values)
    lines = ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
    return lines, np.searchsorted(lines, values, side="right") - 1


def _narrower_gap(lines: np.ndarray) -> np.ndarray:
    """Of the two beside each line."""
    gaps = np.diff(lines, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def _evened(graph: Graph, lines: np.ndarray, corners: np.ndarray, narrowest: np.ndarray) -> np.ndarray:
    """With more lines, so that the gaps grow gradually from the `narrowest` cell at each of the lines `corners`."""
    scale = np.full(len(lines), np.inf)
    np.minimum.at(scale, corners, narrowest)
    added = []
    for start, end, at_start, at_end in zip(lines, lines[1:], scale, scale[1:]):
        while graph.rounded(end - start) > graph.rounded(GROWTH * min(at_start, at_end)):
            if graph.rounded(at_start) < graph.rounded(at_end):
                start, at_start = start + at_start, GROWTH * at_start
                added.append(start)
            else:
                end, at_end = end - at_end, GROWTH * at_end
                added.append(end)
    return np.union1d(lines, added)
