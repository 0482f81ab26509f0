"""Cut a polygon whose angles are all right angles along the lines through its sides."""

import numpy as np

from .outline import TOUCHING, Outline

CELLS_PER_POINT = 16  # a grid with more, as that of a long staircase, has more regions than a triangulation
MISALIGNMENT = 8  # times the noise in the points: coordinates that differ by less are meant to be equal
# Next to a re-entrant corner, solutions vary on the scale of its narrowest cell. Cells may grow away from it so fast.
GROWTH = 3


def grid_cells(outline: Outline) -> tuple[np.ndarray, np.ndarray] | None:
    """The points, and the anticlockwise quadrilaterals [cell, 4] between them. None if the polygon has no good grid."""
    sides = outline.ends - outline.points
    longest = sides[np.abs(sides).argmax()]
    axis = longest / abs(longest)
    axis /= 1j ** round(np.angle(axis) / (np.pi / 2))  # the one nearest to +X
    turned = outline.points / axis
    (x, i), (y, j) = (_lines(values, MISALIGNMENT * outline.noise) for values in (turned.real, turned.imag))
    along_axes = np.all((i == i[outline.following]) != (j == j[outline.following]))
    if not along_axes or np.concatenate([np.diff(x), np.diff(y)]).min() < TOUCHING:
        return None

    re_entrant = outline.angles > 1.25 * np.pi  # between a straight angle and three right ones
    i, j = i[re_entrant], j[re_entrant]
    narrowest = np.minimum(_narrower_gap(x)[i], _narrower_gap(y)[j])
    x, y = _evened(x, i, narrowest), _evened(y, j, narrowest)
    if (len(x) - 1) * (len(y) - 1) > CELLS_PER_POINT * len(outline.points):
        return None
    points = axis * (x[:, None] + 1j * y).ravel()
    number = np.arange(len(points)).reshape(len(x), len(y))
    cells = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1).reshape(-1, 4)
    return points, cells[outline.contains(points[cells].mean(axis=1))]


def _lines(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and the number of each value among them."""
    ordered = np.sort(values)
    lines = ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
    return lines, np.searchsorted(lines, values, side="right") - 1


def _narrower_gap(lines: np.ndarray) -> np.ndarray:
    """Of the two beside each line."""
    gaps = np.diff(lines, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def _evened(lines: np.ndarray, corners: np.ndarray, narrowest: np.ndarray) -> np.ndarray:
    """With more lines, so that the gaps grow gradually from the `narrowest` cell at each of the lines `corners`."""
    scale = np.full(len(lines), np.inf)
    np.minimum.at(scale, corners, narrowest)
    added = []
    for start, end, at_start, at_end in zip(lines, lines[1:], scale, scale[1:]):
        while end - start > GROWTH * min(at_start, at_end):
            if at_start < at_end:
                start, at_start = start + at_start, GROWTH * at_start
                added.append(start)
            else:
                end, at_end = end - at_end, GROWTH * at_end
                added.append(end)
    return np.union1d(lines, added)
