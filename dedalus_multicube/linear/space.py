"""Sizes and norms of the vectors of a layout, in a way that depends neither on units nor on the number of ranks.

Sizes are measured at two levels:

    an *unknown*    is one block with its taus, or one constant. It has one unit, and so one size.
    a *cell*        is one row in one region, one row of taus on one face, or one constant. It is the smallest set of
                    entries that is given a size, and is not an element of a mesh.

Each unknown has an equation. After those equations come the boundary conditions, which have units of their own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..kernels.graph import Place
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from .layout import Block, Layout, TauRow

Map = Callable[[np.ndarray], np.ndarray]

OUTSIDE = -1  # This stands for the position of an entry that is outside its part.
SMALLEST_SCALE = 1e-140  # Below this, squares underflow, and an unknown counts as zero.


def solve_by_real_parts(solve: Map, B: np.ndarray, is_real: bool) -> np.ndarray:
    """Return `solve(B)`. If its matrix `is_real`, it takes the real and the imaginary part of B one at a time."""
    return solve(B.real) + 1j * solve(B.imag) if is_real and np.iscomplexobj(B) else solve(B)


class Space(Layout):
    """A layout with its measures. `owners` has, for each boundary condition, the block whose taus it fixes. Collective.

    Attributes
    ----------
    unknowns, equations : int
        Their numbers, with the boundary conditions among the equations.
    unknown_of_equation, equation_of_cell, unknown_of_cell : ndarray
        The index of the one that each belongs to.
    dimension : int
        The number of entries on the whole surface, without those that are outside their parts.
    owned_size : int
        The number of leading entries that this rank adds to a sum. Only rank 0 adds the constants.
    """

    def __init__(
        self,
        domain: Discretisation,
        blocks: Sequence[Block],
        constants: int,
        taus: Sequence[TauRow] = (),
        owners: Sequence[int] = (),
    ):
        super().__init__(domain, blocks, taus, constants)
        self.unknowns = len(blocks) + constants
        self.unknown_of_equation = np.array([*range(self.unknowns), *owners])
        self.equations = len(self.unknown_of_equation)
        tau_entries = int(self.grid.total(np.array(float(self.field_size - self.volume_size)))) if taus else 0
        self.dimension = int(np.count_nonzero(self.is_present)) * self.grid.points + tau_entries + constants

        block_of_row = np.repeat(np.arange(len(blocks)), [len(block.rows) for block in blocks])
        conditions = np.concatenate([np.empty(0, int), *(row.condition[row.faces] for row in taus)])
        self._tau_cells = len(conditions)
        of_constants = np.arange(len(blocks), self.unknowns)
        self.equation_of_cell = self.by_cell(block_of_row[:, None], self.unknowns + conditions, of_constants)
        self.unknown_of_cell = self.unknown_of_equation[self.equation_of_cell]
        self._measured_with = np.arange(self.unknowns)
        self._cell_lengths = self.by_cell(self.grid.points, domain.N, 1)
        owns_constants = self.grid.comm.rank == 0
        self.owned_size = self.size if owns_constants else self.field_size
        self._is_owned = self.by_cell(self.is_present[:, self.grid.regions], 1, int(owns_constants))

    def measure_together(self, labels: Sequence[int]) -> None:
        """Give one size to unknowns with the same label, such as the real and the imaginary part of a field.

        Each label is the index of an unknown.
        """
        self._measured_with = np.array(labels)

    def by_cell(self, of_volumes: ArrayLike, of_taus: ArrayLike, of_constants: ArrayLike) -> np.ndarray:
        """Return one value for each cell, from values that broadcast to [row, region], [face] and [constant]."""
        kinds = [(of_volumes, self.shape[:2]), (of_taus, (self._tau_cells,)), (of_constants, (self.constants,))]
        return np.concatenate([np.broadcast_to(values, shape).ravel() for values, shape in kinds])

    def spread(self, of_cells: np.ndarray) -> np.ndarray:
        """Return the vector that has each cell's value at all of its points."""
        return np.repeat(of_cells, self._cell_lengths)

    def select(self, unknowns: np.ndarray) -> np.ndarray:
        """Return a mask of the entries of the unknowns that are marked true, leaving out their taus."""
        return self.spread(unknowns[self.unknown_of_cell] & (self.equation_of_cell < self.unknowns))

    def global_entries(self) -> np.ndarray:
        """Return where this rank's entries stand in a vector of the whole surface, or `OUTSIDE`. Collective."""
        comm, points = self.grid.comm, self.grid.points
        in_volume = np.count_nonzero(self.is_present) * points
        volumes = np.full((*self.is_present.shape, points), OUTSIDE)
        volumes[self.is_present] = np.arange(in_volume).reshape(-1, points)
        count = self.field_size - self.volume_size
        taus = in_volume + sum(comm.allgather(count)[: comm.rank]) + np.arange(count)
        constants = np.arange(self.dimension - self.constants, self.dimension)
        return np.concatenate([volumes[:, self.grid.regions].ravel(), taus, constants])

    def gathered(self, X: np.ndarray, sum_constants: bool = False) -> np.ndarray:
        """Return the columns of the whole surface, from each rank's columns X. Collective.

        The constants are taken from rank 0, unless `sum_constants` says that each rank holds only a share of them.
        """
        matrix, entries = np.zeros((self.dimension + 1, X.shape[1]), X.dtype), self.global_entries()
        ours = slice(self.size if sum_constants else self.owned_size)
        matrix[entries[ours]] = X[ours]
        return self.grid.total(matrix[:OUTSIDE])  # The spare last row has taken the entries outside.

    def scattered(self, matrix: np.ndarray) -> np.ndarray:
        """Return this rank's share of columns of the whole surface, which every rank has. Collective."""
        return self.cleared_outside(matrix[self.global_entries()])

    # Sizes

    @cached_property
    def unit(self) -> np.ndarray:
        """The size in each cell of a tensor whose orthonormal components are 1. Rows hold coordinate components."""
        lengths, units = self.grid.widths, np.ones(self.shape[:2])
        for block in self.blocks:
            for row, component in zip(block.rows, block.components):
                for kind, axis in zip(block.indices, component):
                    units[row] *= lengths[axis] if kind == "d" else 1 / lengths[axis]
        return self.by_cell(units, 1, 1)

    @property
    def unit_in_volume(self) -> np.ndarray:
        """The values of `unit` for the rows, as [row, region]."""
        return self.unit[: self.rows * len(self.grid.regions)].reshape(self.shape[:2])

    @cached_property
    def _share(self) -> np.ndarray:
        """Each cell's share in a mean over its unknown, in which all regions count alike and a face as 1/N of one."""
        cells = np.array([self.is_present[block.rows].sum() for block in self.blocks] + [1] * self.constants)
        return self._is_owned / cells[self.unknown_of_cell] * self.by_cell(1, 1 / self.domain.N, 1)

    @cached_property
    def _area_share(self) -> np.ndarray:
        """Each cell's share in a mean over its equation, with regions counted by their area and faces by length."""
        areas = (self.grid.density * self.grid.weights).sum(axis=self.grid.point_axes)
        part_areas = self.grid.total(self.is_present[:, self.grid.regions] @ areas)
        shares = self._share * self.by_cell(np.outer(self.is_present.sum(axis=1) / part_areas, areas), 0, 1)
        if self.taus:
            g = self.grid.metric(0, Place.FACE)[0]
            lengths = np.sqrt(np.concatenate([g[1, 1, :, :2], g[0, 0, :, 2:]], axis=1)).mean(axis=-1)
            lengths = self.by_cell(0, np.concatenate([lengths[row.faces] for row in self.taus]), 0)
            totals = self._sum_by(self.equation_of_cell, self.equations, lengths)
            shares += lengths / np.where(totals > 0, totals, 1)[self.equation_of_cell]
        return shares

    def _sum_by(self, labels: np.ndarray, count: int, of_cells: np.ndarray) -> np.ndarray:
        """Return for each of `count` labels the sum over its cells on all ranks."""
        return self.grid.total(np.bincount(labels, of_cells, count).astype(float))

    def cell_sizes(self, x: np.ndarray) -> np.ndarray:
        """Return the root mean square of x in each cell."""
        x = np.abs(x) if np.iscomplexobj(x) else x
        parts = [_root_mean_squares(x[: self.volume_size], self.grid.points)]
        if self.taus:
            parts.append(_root_mean_squares(x[self.of_taus], self.domain.N))
        return np.concatenate([*parts, np.abs(x[self.of_constants])])

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """Return the root mean square of each unknown's orthonormal components. Collective."""
        squares = self._share * (self.cell_sizes(x) / self.unit) ** 2
        labels = self._measured_with
        return np.sqrt(self._sum_by(labels[self.unknown_of_cell], self.unknowns, squares))[labels]

    def mean_by_area(self, cell_sizes: np.ndarray) -> np.ndarray:
        """Return one size for each equation. Tiny regions have huge derivatives, and must not decide it. Collective."""
        return self._sum_by(self.equation_of_cell, self.equations, self._area_share * cell_sizes / self.unit)

    def area_weights(self, scales: np.ndarray) -> np.ndarray:
        """Return each entry's weight in Σ ∫ x·y / scale² over the equations, with the surface's area taken as 1."""
        of_cells = self._is_owned / np.where(scales > 0, scales, np.inf)[self.equation_of_cell] ** 2 / self.unit**2
        weights = self.spread(of_cells)
        weights[self.of_taus] = 0
        self.volumes(weights)[...] *= self.grid.density * self.grid.weights / self.domain.volume
        return weights

    def cell_scales(self, scales: np.ndarray) -> np.ndarray:
        """Return the size in each cell of unknowns whose sizes are `scales`."""
        return scales[self.unknown_of_cell] * self.unit

    def entry_scales(self, scales: np.ndarray) -> np.ndarray:
        """Return the size of each entry of a vector whose unknowns have the sizes `scales`."""
        return self.spread(self.cell_scales(scales))

    def largest(self, of_cells: np.ndarray) -> float:
        """Return the largest value on any rank, with NaN taken as infinite. Collective."""
        local = float(of_cells.max(initial=0))
        largest = np.array(np.inf if math.isnan(local) else local)
        self.grid.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return float(largest)

    def everywhere(self, holds: np.ndarray | bool) -> bool:
        """Return whether it holds for every entry on every rank. Collective."""
        return bool(self.grid.comm.allreduce(bool(np.all(holds)), MPI.LAND))

    def norm(self, cell_scales: np.ndarray) -> "Norm":
        """Return the norm that sums the unknowns' mean squares over their scales. A scale of 0 leaves one out."""
        known = cell_scales > SMALLEST_SCALE
        weights = np.zeros(len(cell_scales))
        weights[known] = (self._share / self._cell_lengths)[known] / cell_scales[known] ** 2
        return Norm(self.grid, self.spread(weights))

    # Random vectors, which do not depend on the number of ranks

    def random(self, seed: int, count: int) -> np.ndarray:
        """Return `count` random columns, uniform in ±1. Each region has a stream of its own."""
        x = np.empty((self.size, count))
        for i, region in enumerate(self.grid.regions):
            part = self.volumes(x)[:, i]
            part[...] = np.random.default_rng([seed, int(region) + 1]).uniform(-1, 1, part.shape)
        if self.taus:
            self._fill_taus(x[self.of_taus].reshape(-1, self.domain.N, count), seed)
        x[self.of_constants] = np.random.default_rng([seed, 0]).uniform(-1, 1, (self.constants, count))
        return self.cleared_outside(x)

    def _fill_taus(self, cells: np.ndarray, seed: int) -> None:
        regions = self.grid.regions[self.region_of_tau_cell]
        for region in np.unique(regions):
            shape = (np.count_nonzero(regions == region), *cells.shape[1:])
            cells[regions == region] = np.random.default_rng([seed, int(region) + 1, 1]).uniform(-1, 1, shape)

    def noise(self, cell_sizes: np.ndarray, mean: float = 0.5) -> np.ndarray:
        """Return white noise of about these sizes, the same each time. Its mean lets integrals feel it too."""
        noise = self._white + mean
        noise[self.of_constants] = 1
        return self.cleared_outside(noise * self.spread(cell_sizes))

    @cached_property
    def _white(self) -> np.ndarray:
        return self.random(0, 1)[:, 0]


def _root_mean_squares(x: np.ndarray, length: int) -> np.ndarray:
    cells = x.reshape(-1, length)
    return np.sqrt((cells[:, None] @ cells[..., None]).ravel() / length)


@dataclass(frozen=True)
class Norm:
    """A weighted norm of vectors that are spread over ranks. Its methods are collective."""

    grid: Grid
    weights: np.ndarray

    def products(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the inner product of each row with x, and then that of x with itself, in one sum over the ranks."""
        weighted = (x * self.weights).conj()
        return self.grid.total(np.append(rows @ weighted, x @ weighted).conj())

    def __call__(self, x: np.ndarray) -> float:
        return float(np.sqrt(self.grid.total(np.vdot(x, x * self.weights).real)))
