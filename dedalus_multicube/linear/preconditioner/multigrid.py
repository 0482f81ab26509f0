"""An approximate inverse of m u − a^ij ∂_i ∂_j u for one tensor u, by p-multigrid (Rønquist and Patera, 1987).

The equation is multiplied by a density that puts it in the conservative form of `levels`. N is halved from level to
level, and the direct solver takes the last. One V-cycle smooths, corrects on the next level, and smooths again. Its
work and memory grow as the number of unknowns, but for that last level, which has few of them.
"""

from functools import cached_property

import numpy as np
from mpi4py import MPI

from ...geometry.tensors import determinant
from ...kernels.routines import LEAST_N
from ...regions.basis import linear_interpolation, on_last_axes, resampling
from ...regions.discretisation import Discretisation
from ..direct.assembly import Assembly, EdgeUnknowns
from ..direct.condensation import Hints, by_dissection, factorise
from ..direct.mumps import by_mumps
from ..layout import Block
from ..space import Map
from .levels import Level
from .spin import act

SMOOTHING_STEPS = 3  # More take fewer cycles, but about as long.
# This, over the square of the number of regions across the manifold, is added to ρ/K. It keeps a Laplacian regular,
# and is far below its first eigenvalue.
LEAST_MASS = 0.1


class Multigrid:
    """Approximate inverses for one block, which has its indices down."""

    def __init__(self, domain: Discretisation, block: Block, use_mumps: bool):
        self._grid, self._edges = domain.grid, by_mumps if use_mumps else by_dissection
        self._levels = [Level(domain, block)]
        while (N := self._levels[-1].grid.N) >= LEAST_N:
            coarser = (N + 1) // 2
            if coarser == 3 and len(block.rows) > 1:  # The cost of the factors grows as the cube of the components.
                coarser = 2
            self._levels.append(Level(domain.with_points(coarser), block))

    def factorise(self, m: np.ndarray, a: np.ndarray, conductivity: np.ndarray | None, _: object = None) -> Map:
        """Return the approximate inverse for m ≥ 0 and a positive definite a[i, j]. Collective.

        The arguments are those of `Elliptic.factorise`, for a manifold without a boundary.
        """
        grid, finest = self._grid, self._levels[0]
        dimension, det_a = grid.cell.dimension, determinant(a)
        if conductivity is None:  # Then ∂u is continuous, and K must not jump with the size of a.
            density = grid.density / (det_a * grid.density**2) ** (1 / dimension)
        else:
            density = conductivity / np.sqrt(det_a)
        size_of_K = density * det_a ** (1 / dimension)
        least = LEAST_MASS * self._least(size_of_K) / grid.manifold.regions ** (2 / dimension)
        rho, K = density * m + least, density * a

        # The mass confines an error to a layer beside a face. A level whose points miss that layer is of no use.
        thickest_layer = self._least(rho / size_of_K) ** -0.5
        levels = [finest, *(level for level in self._levels[1:] if level.grid.N**2 * thickest_layer > 1)]
        for level in levels:
            sample = linear_interpolation(grid.N, level.grid.N)
            level.rho[...], level.K[...] = on_last_axes(sample, rho, dimension), on_last_axes(sample, K, dimension)
        cycle, to_load = self._cycle(levels), finest.gram * (density * grid.weights)
        return lambda r: cycle(act(to_load, r))

    def _least(self, positive: np.ndarray) -> float:
        """Return the least of the regions' means. Collective."""
        return self._grid.comm.allreduce(float(self._grid.geometric_mean(positive).min(initial=np.inf)), MPI.MIN)

    def _cycle(self, levels: list[Level]) -> Map:
        """Return the V-cycle from the first of these levels down, as a map from a load to u. Collective."""
        fine, *coarser = levels
        if fine is self._levels[-1]:
            return self._factorised()
        smooth = fine.smoother(SMOOTHING_STEPS)
        if not coarser:
            return smooth
        correct, P, axes = self._cycle(coarser), resampling(coarser[0].grid.N, fine.grid.N), fine.grid.cell.dimension

        def cycle(load: np.ndarray) -> np.ndarray:
            u = smooth(load)
            u += on_last_axes(P, correct(on_last_axes(P.T, load - fine.apply(u), axes)), axes)
            u += smooth(load - fine.apply(u))
            return u

        return cycle

    @cached_property
    def _assembly(self) -> Assembly:
        return Assembly(self._levels[-1].space, self._levels[-1].formulas, EdgeUnknowns.MEANS)

    def _factorised(self) -> Map:
        """Return the inverse of the coarsest level. Collective."""
        space = self._levels[-1].space
        hints = Hints(space.spread(space.unit), weights=np.ones(space.size))
        solve = factorise(self._assembly, self._assembly.matrices(hints.sizes), hints, self._edges)
        return lambda load: solve(load.ravel()).reshape(load.shape)
