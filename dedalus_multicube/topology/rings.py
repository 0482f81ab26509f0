"""Cut the regions around chosen vertices into rings that shrink towards them.

A ring takes two trapezoids from each corner, and leaves a smaller square there. A region with several chosen corners
is first cut into 3 × 3 cells, less those at its other corners, so that only faces which end at a chosen vertex are cut.
"""

import numpy as np

from .checks import check_size
from .square import SIDES
from .subdivision import Subdivision

LARGEST_FIRST_CUT = 1 / 3  # of a face that is cut from both ends, so that its middle is not the shortest piece

_UNIT_CELL = SIDES.reshape(2, 2, 2)


def rings(chosen: np.ndarray, levels: int, ratio: float) -> Subdivision:
    """`chosen[region, corner]` must hold all corners of a vertex, or none. `levels` is at least 1."""
    crowded = (chosen.sum(axis=1) > 1).any()
    first_cut = min(ratio, LARGEST_FIRST_CUT) if crowded else ratio
    near_half = np.append(0, first_cut * ratio ** np.arange(levels)[::-1])
    marks = np.concatenate([near_half, 1 - near_half[::-1]])

    kinds, kind = np.unique(chosen, axis=0, return_inverse=True)
    patterns = [_pattern(np.flatnonzero(corners), levels) for corners in kinds]
    sizes = np.array([len(pattern) for pattern in patterns])
    counts = sizes[kind.ravel()]
    check_size(counts.sum())
    parent = np.arange(len(chosen)).repeat(counts)
    among_siblings = np.arange(len(parent)) - (counts.cumsum() - counts)[parent]
    first_cell = (sizes.cumsum() - sizes)[kind.ravel()]
    return Subdivision(marks, np.concatenate(patterns), parent, first_cell[parent] + among_siblings)


def _pattern(corners: np.ndarray, levels: int) -> np.ndarray:
    """The cells of a region with these chosen corners. There are `levels` lines near each face."""
    last = 2 * levels + 1
    if len(corners) == 0:
        return last * _UNIT_CELL[None]
    if len(corners) == 1:
        return _mirrored(_nested([*range(1, levels + 1), last]), corners[0], last)
    at_corners = [_mirrored(_nested(list(range(1, levels + 1))), corner, last) for corner in corners]
    return np.concatenate([_cross(corners, levels), *at_corners])


def _nested(lines: list[int]) -> np.ndarray:
    """The square at the corner 0 that reaches to the first line, and a ring from each line to the next."""
    cells = [lines[0] * _UNIT_CELL]
    for a, b in zip(lines, lines[1:]):
        cells.append(np.array([[(a, 0), (a, a)], [(b, 0), (b, b)]]))
        cells.append(np.array([[(0, a), (0, b)], [(a, a), (b, b)]]))
    return np.array(cells)


def _mirrored(cells: np.ndarray, corner: int, last: int) -> np.ndarray:
    """Cells at the corner 0, moved to another one."""
    moved = np.where(SIDES[corner], last - cells, cells)
    return np.flip(moved, axis=tuple(1 + np.flatnonzero(SIDES[corner])))


def _cross(corners: np.ndarray, levels: int) -> np.ndarray:
    """Of the 3 × 3 cells, the five that hold no corner. They widen to fill the corners that are not chosen."""
    lines = np.array([0, levels, levels + 1, 2 * levels + 1])
    points = np.stack(np.meshgrid(lines, lines, indexing="ij"), axis=-1)
    for x_side, y_side in np.delete(SIDES, corners, axis=0):
        corner = points[3 * x_side, 3 * y_side]
        points[1 + x_side, 3 * y_side] = points[3 * x_side, 1 + y_side] = corner
    return np.array([points[i : i + 2, j : j + 2] for i, j in [(1, 1), (0, 1), (2, 1), (1, 0), (1, 2)]])
