"""What programs need of the grid on which they run. `regions.primitives` provides it."""

from typing import Protocol

import numpy as np
from mpi4py import MPI

from ..topology.cell import Cell
from .graph import Place


class Grid(Protocol):
    """Besides these members, the interpreter calls a method for each of `graph.PRIMITIVES`, by its name."""

    cell: Cell
    N: int
    comm: MPI.Intracomm
    shapes: dict[Place, tuple[int, ...]]  # of this rank's values
    points_per_rank: float  # on average, so the same on every rank

    weights: np.ndarray  # of the quadrature, in the shape of one region
    derivative: np.ndarray  # [point, point]
    # Each of these has two rows: for the low end of a line of points, and for the high end.
    value_rows: np.ndarray
    derivative_rows: np.ndarray
    average_rows: np.ndarray
    lift_rows: np.ndarray

    def mean(self, face: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the mean over the two sides of each edge, for any leading axes. Collective."""

    def total(self, local: np.ndarray) -> np.ndarray:
        """Return the sum over ranks. Collective."""
