"""How large the terms of equations are, and how far their round-off moves the unknowns.

An unknown may be nothing but round-off, as a gauge constant is, and then no relative tolerance can hold for it.
If the terms of the equations have the sizes T, their sum has an error of about ε T. That moves the solution of A x = b
by about ε A⁻¹ (T ξ), where ξ is noise of size 1. One rough solve gives this estimate.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels import graph
from ..kernels.graph import Node, Place
from ..kernels.interpreter import Values
from ..linear.inverse import Inverse
from ..linear.scaling import NEGLIGIBLE, Scaling
from ..linear.space import Space

ERROR_OF_A_SUM = 20 * np.finfo(float).eps  # This is ε, with a margin for the many operations in each term.
ROUGH_ACCURACY = 0.01  # Two digits are enough for a solve that only has to give a size.
STANDARD_ERRORS = 3  # The mean of the noise is set to this many times what it would have by chance.
_SUMS_AND_PRODUCTS = ("add", "multiply", "mark", "spread", "integ", "where")


def magnitudes(nodes: Sequence[Node], of_derivatives: bool = False) -> list[Node]:
    """Return the formulas as they would be if nothing cancelled in their sums nor, if asked, in their derivatives."""
    magnitude: dict[Node, Node] = {}
    opened = (*_SUMS_AND_PRODUCTS, "diff") if of_derivatives else _SUMS_AND_PRODUCTS
    for node in graph.walk(nodes, lambda node: node.op not in opened):
        if node.op == "diff" and of_derivatives:  # A region is 1 wide, so a function and its slope are comparable.
            magnitude[node] = graph.apply("absolute", node) + magnitude[node.args[0]]
        elif node.op in _SUMS_AND_PRODUCTS:
            magnitude[node] = graph.rebuild(node, [magnitude[arg] for arg in node.args])
        else:
            magnitude[node] = graph.apply("absolute", node)
    return [magnitude[node] for node in nodes]


def cell_sizes(space: Space, rows: Sequence[Values]) -> np.ndarray:
    """Return the size in each cell of these values, one for each row of the space. What is not finite counts as 0."""
    x = np.empty(space.size)
    for place, target, values in zip(space.places, space.split(x), rows):
        if place != Place.FACE:
            target[...] = values
    space.pack_taus(rows[space.rows : space.field_rows], x)
    return np.nan_to_num(space.cell_sizes(x), posinf=0)


def response(inverse: Inverse, disturbance: np.ndarray) -> np.ndarray:
    """Return how far each unknown moves when each cell of the equations has noise of the given size. Collective."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(inverse.space.sizes(response_to_noise(inverse, disturbance)), posinf=0)


def response_to_noise(inverse: Inverse, disturbance: np.ndarray) -> np.ndarray:
    """Return one sample of the vector whose sizes `response` gives. Collective."""
    space = inverse.space
    # A gauge constant feels only the mean of the noise, which therefore must not be small by chance.
    noise = space.noise(disturbance, mean=STANDARD_ERRORS / np.sqrt(space.dimension))
    with np.errstate(all="ignore"):
        return inverse.solve(noise, ROUGH_ACCURACY).x


def driven_by(scaling: Scaling, terms: np.ndarray) -> np.ndarray:
    """Return the size to which terms of these sizes, one for each cell, could drive each unknown. Collective."""
    return scaling.scales(np.zeros(scaling.space.unknowns), terms) / NEGLIGIBLE


def uncertainty(inverse: Inverse, terms: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the round-off of unknowns of these `sizes`, in equations with these `terms`. Collective."""
    if len(sizes) > 1:  # Derivatives magnify the round-off of one unknown in the equation of another.
        terms = terms + inverse.scaling.terms(sizes)
    return ERROR_OF_A_SUM * np.maximum(response(inverse, terms), inverse.scaling.driven(sizes))
