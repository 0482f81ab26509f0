"""The approximate inverse for a trace-free tensor, whose last component is no unknown."""

import numpy as np

from ...geometry.tensors import last_of_tracefree
from ...regions.grid import Grid
from ..space import Map


def without_trace(solve: Map, grid: Grid) -> Map:
    """Adapt a solver for symmetric tensors with down indices: solve for all components, and remove the small trace.

    The products with the metric alias the highest modes into the lowest. So it is good for short time steps only.
    """
    g, components = grid.metric()[0], grid.cell.components(2, symmetric=True)
    pure_trace = np.array([g[index] for index in components])

    def last(T: np.ndarray) -> np.ndarray:
        """Return the last component that makes a tensor with these others trace-free."""
        return last_of_tracefree(dict(zip(components, T)), "dd", g)

    def excess(T: np.ndarray) -> np.ndarray:
        return T[-1] - last(T)

    def solve_tracefree(r: np.ndarray) -> np.ndarray:
        T = solve(np.concatenate([r, last(r)[None]]))
        return (T - pure_trace * (excess(T) / excess(pure_trace)))[:-1]

    return solve_tracefree
