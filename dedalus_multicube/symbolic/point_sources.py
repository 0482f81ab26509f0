"""The point source as an expression. `points` has its formulas."""

from collections.abc import Sequence

import numpy as np

from ..coupling.faces import reference_metric
from ..errors import EquationError
from ..geometry import tensors
from ..kernels import graph
from ..regions.discretisation import Discretisation
from .algebra import require_metric
from .kinds import common_domain
from .operand import Operand
from .points import FoundPoint, coordinate_delta, find_point


def delta(
    domain: Discretisation,
    point: Sequence[float] | np.ndarray | None = None,
    *,
    region: int | None = None,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    metric: Operand | None = None,
) -> Operand:
    """Make a unit point source, for which `integ(delta*f)` is the value of f at the point. Collective.

    It may be multiplied by other expressions, and differentiated: `-div(a*delta)` is a dipole of the moment a.
    The regions that meet at the point, as on an edge or at a vertex, share it equally. On a boundary all of it is
    inside.

    Parameters
    ----------
    domain : Domain
        The surface or three-manifold, and its grid.
    point : sequence of float, optional
        Its position in space, as (X, Y) or (X, Y, Z), or as (W, X, Y, Z) on the three-sphere.
    region : int, optional
        Its region, in the place of `point`.
    x, y, z : float, optional
        Its coordinates in that region, from −½ to ½. Only a cube has a z.
    metric : Operand, optional
        The metric in whose area or volume its integral is 1. By default it is the reference metric.

    Returns
    -------
    Operand
        A scalar. Its grid values depend on N, and have a meaning only in integrals and as a term of an equation.

    Raises
    ------
    EquationError
        If the arguments do not give one point of the domain.

    Examples
    --------
    >>> source = dm.delta(domain, point=(0.3, 0.2))
    >>> problem.add_equation((-dm.lap(G), source))
    """
    if not isinstance(domain, Discretisation):
        raise EquationError(f"delta takes the domain first, as in delta(domain, point=(0, 0)), and not {domain!r}.")
    return source_at(domain, find_point(domain, point, region, x, y, z), metric)


def source_at(domain: Discretisation, point: FoundPoint, metric: Operand | None = None) -> Operand:
    """Return the unit source K / √|det g| at a point that has been found."""
    K = Operand(domain, coordinate_delta(point.sites), "", f"delta({point.arguments})")
    if metric is None:
        determinant = tensors.determinant(reference_metric(domain.cell))
    else:
        g = require_metric(metric)
        common_domain([K, g])
        determinant = graph.apply("hypot", tensors.determinant(g.nodes), graph.ZERO)  # This is its modulus.
    return Operand(domain, K.nodes.item() / determinant**0.5, "", K.name)
