"""The routine in C for each primitive that stays within a region, and the matrix that it reads."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..topology.cell import CUBE, SQUARE, Cell
from .interface import Grid

LEAST_N = 4  # The routines take this many doubles at a time.


class Routine(NamedTuple):
    c_name: str
    table: Callable[[Grid], np.ndarray]


def _halves(grid: Grid) -> np.ndarray:
    """Return the even-odd decomposition (Solomonoff, 1992) of the derivative and the lift, which halves their cost.

    The two matrices act on v[k] + v[−1−k] and on v[k] − v[−1−k], for v = (face, values, face). Only the first half of
    their rows is kept, since the others follow by symmetry.
    """
    matrix = np.column_stack([grid.lift_rows[0], grid.derivative, grid.lift_rows[1]])
    half = (len(matrix) + 1) // 2
    rows = matrix[: max(half, LEAST_N)]
    front, back = rows[:, : half + 1], rows[:, ::-1][:, : half + 1]
    halves = np.array([front + back, front - back]) / 2
    if len(matrix) % 2 == 1:  # the middle point is its own mirror image
        halves[..., -1] /= 2
    return halves


def _lift_and_value_rows(grid: Grid) -> np.ndarray:
    return np.vstack([grid.lift_rows, grid.value_rows])


def _halves_transposed(grid: Grid) -> np.ndarray:
    return _halves(grid).swapaxes(1, 2)


SOURCES = {SQUARE: ("tiles.c", "primitives.c"), CUBE: ("tiles.c", "primitives.c", "cubes.c")}
# The inner keys are a node's operation and axis.
ROUTINES: dict[Cell, dict[tuple[str, int | None], Routine]] = {
    SQUARE: {
        ("diff", 0): Routine("diff_x", _halves),
        ("diff", 1): Routine("diff_y", _halves_transposed),
        ("lift", None): Routine("lift", lambda grid: grid.lift_rows),
        ("on_faces", None): Routine("to_faces", lambda grid: grid.value_rows),
        ("derivative_across", None): Routine("to_faces", lambda grid: grid.derivative_rows),
        ("average_near_faces", None): Routine("to_faces", lambda grid: grid.average_rows),
        ("derivative_along", 0): Routine("derivative_along", lambda grid: grid.derivative.T),
        ("lift_on_faces", 0): Routine("lift_on_faces_x", _lift_and_value_rows),
        ("lift_on_faces", 1): Routine("lift_on_faces_y", _lift_and_value_rows),
        ("integ", None): Routine("integ", lambda grid: grid.weights),
    },
    CUBE: {
        ("diff", 0): Routine("cube_diff_x", _halves),
        ("diff", 1): Routine("cube_diff_y", _halves),
        ("diff", 2): Routine("cube_diff_z", _halves_transposed),
        ("lift", None): Routine("cube_lift", lambda grid: grid.lift_rows),
        ("on_faces", None): Routine("cube_to_faces", lambda grid: grid.value_rows),
        ("derivative_across", None): Routine("cube_to_faces", lambda grid: grid.derivative_rows),
        ("average_near_faces", None): Routine("cube_to_faces", lambda grid: grid.average_rows),
        ("derivative_along", 0): Routine("cube_along_first_tangent", lambda grid: grid.derivative),
        ("derivative_along", 1): Routine("cube_along_second_tangent", lambda grid: grid.derivative.T),
        ("lift_on_faces", 0): Routine("cube_lift_on_faces_x", _lift_and_value_rows),
        ("lift_on_faces", 1): Routine("cube_lift_on_faces_y", _lift_and_value_rows),
        ("lift_on_faces", 2): Routine("cube_lift_on_faces_z", _lift_and_value_rows),
        ("integ", None): Routine("cube_integ", lambda grid: grid.weights),
    },
}
