"""The model for a trace-free tensor, of which a vector holds only two components."""

import numpy as np

from ...geometry.tensors import last_of_tracefree
from ...regions.grid import Grid
from ..layout import Block
from ..space import Map
from .elliptic import Elliptic, Scheme

SYMMETRIC = [(0, 0), (0, 1), (1, 1)]


class TraceFreeElliptic(Elliptic):
    """Solves for all of a symmetric tensor, and drops the little trace that this leaves.

    The products with the metric alias the highest modes into the lowest. So it is good for short time steps only.
    """

    def __init__(self, grid: Grid, block: Block, sigma: float, scheme: Scheme):
        super().__init__(grid, Block(block.indices, SYMMETRIC, range(len(SYMMETRIC))), sigma, scheme)

    def factorise(
        self, m: np.ndarray, a: np.ndarray, conductivity: np.ndarray | None, firmness: np.ndarray | None
    ) -> Map:
        if firmness is not None:
            firmness = np.multiply.outer(np.eye(len(SYMMETRIC)), np.trace(firmness) / 2)
        solve = super().factorise(m, a, conductivity, firmness)
        g, indices = self.grid.metric()[0], self.block.indices
        pure_trace = np.array([g[0, 0], g[0, 1], g[1, 1]] if indices == "dd" else [g[1, 1], -g[0, 1], g[0, 0]])

        def last(first_row: np.ndarray) -> np.ndarray:
            return last_of_tracefree(first_row[None], indices, g)

        def excess(T: np.ndarray) -> np.ndarray:
            return T[2] - last(T)

        def solve_tracefree(r: np.ndarray) -> np.ndarray:
            T = solve(np.concatenate([r, last(r)[None]]))
            return (T - pure_trace * (excess(T) / excess(pure_trace)))[:2]

        return solve_tracefree
