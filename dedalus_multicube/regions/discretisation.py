"""A manifold with a reference metric and a resolution, shared out over the ranks."""

import math
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..geometry.reference import ReferenceMetric
from ..topology import Gluing, Manifold
from ..topology.cell import CUBE, SQUARE, Cell
from ..topology.subdomains import Subdomain
from .exchange import Exchange
from .grid import Grid
from .parallel import memory_per_rank, private, together
from .partition import partition

# The kernels work on four values at a time. On squares, round-off in second derivatives outweighs any gain past 128.
# A cube has twice as many points as the largest square at 32, and is better split from there on.
N_RANGES = {SQUARE: range(4, 129), CUBE: range(4, 33)}
_BYTES_PER_VALUE = 8.0
_LEAST_ARRAYS = 24  # So many hold the geometry, a few fields, and the work arrays of one expression.


class Discretisation:
    """What the layers below the user's `Domain` need of it."""

    manifold: Gluing
    reference: ReferenceMetric
    N: int
    comm: MPI.Intracomm  # the user's own; the package talks on `grid.comm`
    regions: np.ndarray  # this rank's, in order
    grid: Grid
    memory: float  # bytes for each rank
    volume: float  # the area or volume of the reference metric, by the grid's quadrature

    def __init__(
        self,
        manifold: Gluing,
        reference: ReferenceMetric,
        N: int,
        comm: MPI.Intracomm,
        dealias: float,
        penalty: float,
    ):
        _check_arguments(manifold.cell, N, dealias, penalty)
        self.manifold, self.reference, self.comm = manifold, reference, comm
        self.N, self.dealias, self._penalty = int(N), float(dealias), float(penalty)
        self.memory = memory_per_rank(comm)
        self.require_memory(_LEAST_ARRAYS, "This domain")
        exchange = Exchange(manifold, partition(manifold, comm.size), private(comm))
        self.regions = exchange.regions
        self.grid = Grid(manifold, reference, exchange, self.N, self.sigma)
        with together(comm):
            reference.check(manifold, self.regions)
            density = self.grid.density
        self.volume = float(self.grid.integ(density))  # It is summed now, so one rank alone may read it later.

    @property
    def cell(self) -> Cell:
        return self.manifold.cell

    @property
    def N_range(self) -> range:
        """The resolutions that a script may choose."""
        return N_RANGES[self.cell]

    def surface_for(self, what: str) -> Manifold:
        """Return the surface, or raise InputError, saying `what` needs one, if this is a three-manifold."""
        if not isinstance(self.manifold, Manifold):
            raise InputError(f"{what} needs a surface, and {self.manifold.name or 'this'} is a {self.cell.whole}.")
        return self.manifold

    @property
    def penalty(self) -> float:
        """The strength of the interior penalty. It cannot be changed, because the grids hold it as a number."""
        return self._penalty

    @property
    def has_boundary(self) -> bool:
        return bool(self.manifold.boundaries)

    @property
    def sigma(self) -> float:
        """The σ of `coupling.penalty`, which is that strength times N²."""
        return self.penalty * self.N**2

    @cached_property
    def dealias_grid(self) -> Grid:
        """The grid on which solvers evaluate nonlinear terms."""
        N = math.ceil(self.dealias * self.N)
        return self.grid if N == self.N else Grid(self.manifold, self.reference, self.grid.exchange, N, self.sigma)

    def at_resolution(self, N: int) -> "Discretisation":
        """Return the discretisation with another N, in which each rank has the same regions. Collective."""
        _check_arguments(self.cell, N, self.dealias, self.penalty)
        return self.with_points(N)

    def with_points(self, N: int) -> "Discretisation":
        """Do the same for any N. A preconditioner may use fewer points than a script."""
        other = object.__new__(Discretisation)
        vars(other).update(vars(self), N=N)
        vars(other).pop("dealias_grid", None)
        other.require_memory(_LEAST_ARRAYS, "This domain")
        other.grid = Grid(self.manifold, self.reference, self.grid.exchange, N, other.sigma)
        other.volume = float(other.grid.integ(other.grid.density))
        return other

    def reading(self, stand_ins: Mapping[Any, Any]) -> "Discretisation":
        """Return this discretisation, except that formulas on its grids read `stand_ins[field]` for a field.

        A solver evaluates its equations in this way at values of its own, and leaves the script's fields alone.
        The mapping is not copied, so it may gain fields later.
        """
        view = object.__new__(Discretisation)
        vars(view).update(vars(self))
        view.grid = self.grid.reading(stand_ins)
        view.dealias_grid = view.grid if self.dealias_grid is self.grid else self.dealias_grid.reading(stand_ins)
        return view

    def on(self, subdomain: Subdomain) -> "Discretisation":
        """Return this discretisation with the `manifold` and the `grid` of a subdomain: see `Grid.on`."""
        if subdomain == self.grid.subdomain:
            return self
        view = object.__new__(Discretisation)
        vars(view).update(vars(self), grid=self.grid.on(subdomain))
        view.manifold = view.grid.manifold
        return view

    def area_of(self, subdomain: Subdomain | None) -> float:
        """Return the area of a part, or of the whole surface for None. Collective."""
        if subdomain is None:
            return self.volume
        return float(self.grid.integ(self.grid.density * self.grid.at_points(self.grid.within(subdomain))))

    def bytes_per_rank(self, arrays: float) -> float:
        """Return the size of that many scalar fields on the fullest rank."""
        regions = math.ceil(self.manifold.regions / self.comm.size)
        return _BYTES_PER_VALUE * arrays * regions * self.N**self.cell.dimension

    def require_memory(self, arrays: float, what: str) -> None:
        """Raise InputError, saying `what` needs them, unless that many scalar fields fit in memory."""
        self.require_bytes(self.bytes_per_rank(arrays), what)

    def require_bytes(self, need: float, what: str) -> None:
        """Raise InputError, saying `what` needs them, unless that many bytes fit in the memory of a rank."""
        if need > self.memory:
            raise InputError(
                f"{what} needs about {need / 1e9:,.1f} GB a rank for {self.manifold.regions:,} regions at "
                f"N = {self.N}, and this machine has {self.memory / 1e9:,.1f} GB a rank. "
                "Lower N, use fewer regions, or spread the run over more machines."
            )


def _check_arguments(cell: Cell, N: object, dealias: object, penalty: object) -> None:
    allowed = N_RANGES[cell]
    if not isinstance(N, int | np.integer) or N not in allowed:
        owner = "space" if cell == CUBE else "manifold"  # A gluing of cubes has no metric without its space.
        raise InputError(
            f"N = {N!r} is not a whole number from {allowed[0]} to {allowed[-1]}. N counts the points along "
            f"one side of a region; for more resolution, split the regions with {owner}.refine()."
        )
    if not (isinstance(dealias, Real) and 1 <= float(dealias) <= 3):
        raise InputError(f"dealias = {dealias!r} is not a number from 1 to 3. Quadratic terms need 3/2.")
    if not (isinstance(penalty, Real) and 0 < float(penalty) < np.inf):
        raise InputError(f"penalty = {penalty!r} is not a positive number. The default is 1.")
