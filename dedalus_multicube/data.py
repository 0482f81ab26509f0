"""Smooth data on a surface that has no global coordinates: both kinds are made by diffusion.

Nothing diffuses through a boundary, so they meet it with no slope, as if it were a mirror.
"""

import logging

import numpy as np

from .domain import Domain
from .errors import InputError
from .parts import Part
from .regions.sampling import check_points
from .solvers.checks import UNRESOLVED
from .solvers.problems import LBVP
from .symbolic.calculus import ave, grad, lap
from .symbolic.dedalus_methods import region_generator
from .symbolic.fields import Field
from .symbolic.point_sources import delta

logger = logging.getLogger(__name__)

# The diffusion takes this many implicit Euler steps. Each makes the result smoother by two derivatives.
STEPS = 24


def _diffuse(domain: Domain | Part, u: Field, width: float, what: str) -> None:
    """Spread u with the heat kernel whose standard deviation in each direction is `width`. `what` names that."""
    if not 0 < width < np.inf:
        raise InputError(f"{what} must be a positive number, in the units of the reference metric.")
    before = u.copy()
    problem = LBVP([u])
    problem.add_equation((u - width**2 / (2 * STEPS) * lap(u), before))
    if domain.boundaries:  # Nothing leaves the surface.
        problem.add_equation(((domain.normal @ grad(u))(boundary="all"), 0))
    solver = problem.build_solver()
    solver.warn_if_unresolved = False  # Its words would be about an equation that the script has never seen.
    for _ in range(STEPS):
        before["g"] = u["g"]
        solver.solve()
    if (error := u.truncation_error()) > UNRESOLVED:
        logger.warning(
            f"A field with {what} is not resolved by N = {u.domain.N}: its truncation error is {error:.1g}. "
            "Raise N, or make it wider."
        )


def _in_shells(degrees: np.ndarray) -> np.ndarray:
    """Number the coefficients by their highest degree, and among equals by their first less their others."""
    first, *others = degrees.reshape(len(degrees), -1)
    order = np.lexsort([*others[::-1], first - sum(others), degrees.max(axis=0).ravel()])
    return np.argsort(order).reshape(degrees.shape[1:])


def random_field(domain: Domain | Part, length: float, seed: int = 0, name: str | None = None) -> Field:
    """Make a smooth Gaussian random field, of mean 0 and variance 1. Collective.

    Parameters
    ----------
    domain : Domain or Part
        The surface and its grid, or the part of it on which the field is to live.
    length : float
        The correlation is about exp(−distance² / 2 length²).
    seed : int, optional
        The same seed gives the same field on any number of ranks, and at any N that resolves it.
    name : str, optional
        Its name in equations, messages and output.

    Returns
    -------
    Field
        A scalar.

    Raises
    ------
    InputError
        If the length is not positive, or the seed is not a whole number from 0 up.
    """
    u = domain.Field(name, dtype=float)
    grid = u.domain.grid
    # Coefficients are drawn in order of degree, so that a larger N only adds to them.
    order = _in_shells(grid.degrees)
    for coefficients, region in zip(u["c"], grid.regions):
        coefficients[...] = region_generator(seed, region).standard_normal(grid.points)[order]
    u["g"] /= np.sqrt(grid.density)  # The noise is now white with respect to area.
    u["g"] -= float(ave(u))
    _diffuse(domain, u, length / np.sqrt(2), f"length = {length!r}")
    u["g"] -= float(ave(u))
    u["g"] /= np.sqrt(float(ave(u**2)))
    return u


def bump(domain: Domain | Part, point: tuple[float, ...], width: float, name: str | None = None) -> Field:
    """Make a bump that is smooth across faces. Collective.

    Parameters
    ----------
    domain : Domain or Part
        The surface and its grid, or the part of it on which the field is to live.
    point : tuple
        Its centre, as (region, x, y), or on cubes (region, x, y, z).
    width : float
        A length in the reference metric.
    name : str, optional
        Its name in equations, messages and output.

    Returns
    -------
    Field
        It is about exp(−distance² / 2 width²), and is 1 at the point.

    Raises
    ------
    InputError
        If the point lies in no region or outside the part, or the width is not positive.
    """
    u = domain.Field(name, dtype=float)
    grid = u.domain.grid
    if np.shape(point) != (1 + grid.cell.dimension,):
        letters, example = ", ".join(grid.cell.coordinates), (0, *[0.0] * grid.cell.dimension)
        raise InputError(f"{point!r} is not a point. Give (region, {letters}), such as {example}.")
    region, *coordinates = (value.item() for value in check_points(u.domain, *point))
    u.at(region, *coordinates)  # This refuses a point outside the part.
    u["g"] = delta(u.domain, region=region, **dict(zip(grid.cell.coordinates, coordinates)))["g"]
    _diffuse(domain, u, width, f"width = {width!r}")
    u["g"] /= u.at(region, *coordinates)
    return u
