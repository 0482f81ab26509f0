"""The approximate inverse for a trace-free tensor, of which only two components are unknowns."""

import numpy as np

from ...geometry.tensors import last_of_tracefree
from ...regions.grid import Grid
from ...symbolic.divergences import Flux
from ..layout import Block
from ..space import Map
from .edge_system import CoarseMethod
from .elliptic import Elliptic

SYMMETRIC = [(0, 0), (0, 1), (1, 1)]


class TraceFreeElliptic(Elliptic):
    """An `Elliptic` that solves for all three components of a symmetric tensor, and then removes the small trace.

    The products with the metric alias the highest modes into the lowest. So it is good for short time steps only.
    """

    def __init__(self, grid: Grid, block: Block, sigma: float, flux: Flux | None, coarse: CoarseMethod):
        super().__init__(grid, Block(block.indices, SYMMETRIC, range(len(SYMMETRIC))), sigma, flux, coarse)

    def factorise(
        self,
        m: np.ndarray,
        a: np.ndarray,
        conductivity: np.ndarray | None,
        dirichlet_weights: np.ndarray | None,
        contact: np.ndarray | None = None,
    ) -> Map:
        if dirichlet_weights is not None:  # all three components get the mean condition of the two
            dirichlet_weights = np.multiply.outer(np.eye(len(SYMMETRIC)), np.trace(dirichlet_weights) / 2)
        solve = super().factorise(m, a, conductivity, dirichlet_weights, contact)
        g, indices = self.grid.metric()[0], self.block.indices
        pure_trace = np.array([g[0, 0], g[0, 1], g[1, 1]] if indices == "dd" else [g[1, 1], -g[0, 1], g[0, 0]])

        def last(first_row: np.ndarray) -> np.ndarray:
            """Return the yy component that makes a tensor with these xx and xy components trace-free."""
            return last_of_tracefree(first_row[None], indices, g)

        def excess(T: np.ndarray) -> np.ndarray:
            return T[2] - last(T)

        def solve_tracefree(r: np.ndarray) -> np.ndarray:
            T = solve(np.concatenate([r, last(r)[None]]))
            return (T - pure_trace * (excess(T) / excess(pure_trace)))[:2]

        return solve_tracefree
