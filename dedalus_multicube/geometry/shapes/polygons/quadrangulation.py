"""From triangles to quadrilaterals: merge them into convex cells, and cut each cell at its centre."""

import numpy as np

WIDEST_ANGLE = np.radians(140)  # a bilinear map degenerates as an angle nears 180°
MOST_CORNERS = 8  # of a cell, whose quadrilaterals share the angle about its centre
DIGITS = 9  # to which lengths are compared, so that round-off does not decide between equal ones

Cell = list[int]  # its points, anticlockwise


def quadrilaterals(points: np.ndarray, cells: list[Cell], segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return more points, and the anticlockwise quadrilaterals [cell, 4] between them.

    If the cells' edges are halved, so are all `segments`, also those that border on no cell.
    """
    if all(len(cell) == 4 for cell in cells):
        return points, np.array(cells, int).reshape(-1, 4)
    edges = {frozenset(edge) for cell in cells for edge in _edges(cell)} | set(map(frozenset, segments.tolist()))
    middle = {edge: len(points) + k for k, edge in enumerate(edges)}
    quads = []
    for centre, cell in enumerate(cells, start=len(points) + len(middle)):
        after = [middle[frozenset(edge)] for edge in _edges(cell)]
        quads += [(corner, after[k], centre, after[k - 1]) for k, corner in enumerate(cell)]
    added = [points[list(group)].mean() for group in (*middle, *cells)]
    return np.concatenate([points, added]), np.array(quads)


def merged(points: np.ndarray, triangles: list[Cell], segments: np.ndarray) -> list[Cell]:
    """Remove edges, the longest first, wherever that leaves a well-shaped cell. Each saves two quadrilaterals.

    The `segments` stay.
    """
    staying = set(map(frozenset, segments.tolist()))
    left_of = {edge: cell for cell in triangles for edge in _edges(cell)}
    inner = [(a, b) for a, b in left_of if a < b and (b, a) in left_of and {a, b} not in staying]
    for a, b in sorted(inner, key=lambda edge: (-round(abs(points[edge[0]] - points[edge[1]]), DIGITS), edge)):
        cell = _starting_at(left_of[a, b], b)[:-1] + _starting_at(left_of[b, a], a)[:-1]
        z = points[cell]
        angles = np.angle((np.roll(z, 1) - z) / (np.roll(z, -1) - z)) % (2 * np.pi)
        if len(cell) <= MOST_CORNERS and angles.max() <= WIDEST_ANGLE:
            del left_of[a, b], left_of[b, a]
            left_of.update(dict.fromkeys(_edges(cell), cell))
    return sorted(_starting_at(cell, a) for (a, _), cell in left_of.items() if a == min(cell))


def _edges(cell: Cell) -> list[tuple[int, int]]:
    return list(zip(cell, cell[1:] + cell[:1]))


def _starting_at(cell: Cell, point: int) -> Cell:
    k = cell.index(point)
    return cell[k:] + cell[:k]
