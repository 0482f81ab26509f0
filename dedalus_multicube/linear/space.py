"""The unknowns as one vector, and how large the parts of such a vector are."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI

from ..kernels import graph
from ..kernels.graph import Level, Node, Place
from ..regions.basis import resample
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid

Map = Callable[[np.ndarray], np.ndarray]

SMALLEST_SCALE = 1e-140  # below this, squares underflow, and an unknown counts as zero


@dataclass(frozen=True)
class Block:
    """One tensor among the unknowns: its kind, and the component that each of its rows stands for."""

    indices: str
    components: Sequence[tuple[int, ...]]
    rows: range


class Space:
    """Vectors of (row, region, x, y) values, followed by `constants` numbers that every rank holds.

    An *unknown* is a block or a constant. A *cell* is one row in one region, or a constant. The equations are
    vectors of the same space, each of the same kind as its unknown.
    """

    def __init__(self, domain: Discretisation, blocks: Sequence[Block], constants: int):
        self.domain, self.grid, self.blocks, self.constants = domain, domain.grid, blocks, constants
        self.rows = sum(len(block.rows) for block in blocks)
        self.unknowns = len(blocks) + constants
        self.places = [Place.VOLUME] * self.rows + [Place.UNIFORM] * constants
        self.shape = (self.rows, *self.grid.shapes[Place.VOLUME])
        self.volume_size = int(np.prod(self.shape))
        self.size = self.volume_size + constants
        self.global_size = self.rows * domain.manifold.regions * domain.N**2 + constants
        # A linear operator is a formula in `increments`, which read this vector.
        self.argument = np.zeros(self.size)
        self.increments = [self._increment(i, part) for i, part in enumerate(self.split(self.argument))]

        cells_of_blocks = [len(block.rows) * len(self.grid.regions) for block in blocks]
        self.unknown_of_cell = np.repeat(np.arange(self.unknowns), cells_of_blocks + [1] * constants)
        self._cell_lengths = self._by_cell(domain.N**2, 1)
        self._counted = self._by_cell(1, 1 if self.grid.comm.rank == 0 else 0)  # constants count once in a sum

    def _increment(self, i: int, part: np.ndarray) -> Node:
        def read(grid: Grid) -> np.ndarray:
            return resample(part, grid.N) if part.ndim else part

        return graph.leaf(read, self.places[i], Level.INCREMENT, f"increment {i}")

    def _by_cell(self, of_volumes: np.ndarray | float, of_constants: float) -> np.ndarray:
        return np.append(np.broadcast_to(of_volumes, self.shape[:2]), np.full(self.constants, of_constants))

    # Parts of a vector

    def volumes(self, x: np.ndarray) -> np.ndarray:
        return x[: self.volume_size].reshape(self.shape + x.shape[1:])

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """Views of each row and each constant."""
        return [*self.volumes(x), *(x[i, ...] for i in range(self.volume_size, self.size))]

    def spread(self, of_cells: np.ndarray) -> np.ndarray:
        """The vector that has each cell's value at all of its points."""
        return np.repeat(of_cells, self._cell_lengths)

    def select(self, unknowns: np.ndarray) -> np.ndarray:
        """Which entries of a vector belong to the unknowns that are marked true."""
        return self.spread(unknowns[self.unknown_of_cell])

    # Sizes

    @cached_property
    def unit(self) -> np.ndarray:
        """For each cell, the coordinate component of a tensor whose orthonormal components are 1."""
        g = self.grid.metric()[0]
        lengths = [np.sqrt(g[axis, axis].mean(axis=(1, 2))) for axis in range(2)]
        units = np.ones(self.shape[:2])
        for block in self.blocks:
            for row, component in zip(block.rows, block.components):
                for kind, axis in zip(block.indices, component):
                    units[row] *= lengths[axis] if kind == "d" else 1 / lengths[axis]
        return self._by_cell(units, 1)

    @cached_property
    def _share(self) -> np.ndarray:
        """Each cell's share in a mean over its unknown, in which all regions count alike."""
        regions = self.domain.manifold.regions
        cells = np.array([len(block.rows) * regions for block in self.blocks] + [1] * self.constants)
        return self._counted / cells[self.unknown_of_cell]

    @cached_property
    def _area_share(self) -> np.ndarray:
        """The same, with regions counted by their area."""
        areas = (self.grid.density * self.grid.weights).sum(axis=(1, 2))
        return self._share * self._by_cell(areas * self.domain.manifold.regions / self.domain.volume, 1)

    def _sum_by_unknown(self, of_cells: np.ndarray) -> np.ndarray:
        return self.grid.total(np.bincount(self.unknown_of_cell, of_cells, self.unknowns).astype(float))

    def cell_sizes(self, x: np.ndarray) -> np.ndarray:
        """The root mean square of x in each cell."""
        x = np.abs(x) if np.iscomplexobj(x) else x
        volumes = x[: self.volume_size].reshape(-1, self.domain.N**2)
        mean_squares = (volumes[:, None] @ volumes[..., None]).ravel() / self.domain.N**2
        return np.concatenate([np.sqrt(mean_squares), np.abs(x[self.volume_size :])])

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """The root mean square of each unknown's orthonormal components. Collective."""
        return np.sqrt(self._sum_by_unknown(self._share * (self.cell_sizes(x) / self.unit) ** 2))

    def mean_by_area(self, cell_sizes: np.ndarray) -> np.ndarray:
        """One size for each equation. Tiny regions have huge derivatives, and must not decide it. Collective."""
        return self._sum_by_unknown(self._area_share * cell_sizes / self.unit)

    def area_weights(self, scales: np.ndarray) -> np.ndarray:
        """For each entry, its weight in Σ ∫ x·y / scale² over the unknowns, with the surface's area taken as 1."""
        of_cells = self._counted / np.where(scales > 0, scales, np.inf)[self.unknown_of_cell] ** 2 / self.unit**2
        weights = self.spread(of_cells)
        self.volumes(weights)[...] *= self.grid.density * self.grid.weights / self.domain.volume
        return weights

    def cell_scales(self, scales: np.ndarray) -> np.ndarray:
        """The size in each cell of unknowns whose sizes are `scales`."""
        return scales[self.unknown_of_cell] * self.unit

    def largest(self, of_cells: np.ndarray) -> float:
        """The largest value on any rank, with NaN taken as infinite. Collective."""
        local = float(of_cells.max(initial=0))
        largest = np.array(np.inf if math.isnan(local) else local)
        self.grid.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return float(largest)

    def everywhere(self, holds: np.ndarray | bool) -> bool:
        """Whether it holds for every entry on every rank. Collective."""
        return bool(self.grid.comm.allreduce(bool(np.all(holds)), MPI.LAND))

    def norm(self, cell_scales: np.ndarray) -> "Norm":
        """The norm that sums each unknown's mean square, relative to its scale. Those without one are left out."""
        known = cell_scales > SMALLEST_SCALE
        weights = np.zeros(len(cell_scales))
        weights[known] = (self._share / self._cell_lengths)[known] / cell_scales[known] ** 2
        return Norm(self.grid, self.spread(weights))

    # Trial vectors, which do not depend on the number of ranks

    def random(self, seed: int, count: int) -> np.ndarray:
        """(size, count) values, uniform in ±1."""
        x = np.empty((self.size, count))
        for i, region in enumerate(self.grid.regions):
            part = self.volumes(x)[:, i]
            part[...] = np.random.default_rng([seed, int(region) + 1]).uniform(-1, 1, part.shape)
        x[self.volume_size :] = np.random.default_rng([seed, 0]).uniform(-1, 1, (self.constants, count))
        return x

    def noise(self, cell_sizes: np.ndarray, mean: float = 0.5) -> np.ndarray:
        """White noise of about these sizes. It has a mean, so that integrals and constant modes feel it too."""
        noise = self._white + mean
        noise[self.volume_size :] = 1
        return noise * self.spread(cell_sizes)

    @cached_property
    def _white(self) -> np.ndarray:
        return self.random(0, 1)[:, 0]


@dataclass(frozen=True)
class Norm:
    """A weighted norm of vectors that are spread over ranks. Its methods are collective."""

    grid: Grid
    weights: np.ndarray

    def products(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The inner product of each row with x."""
        return self.grid.total((rows @ (x * self.weights).conj()).conj())

    def __call__(self, x: np.ndarray) -> float:
        return float(np.sqrt(self.products(x, x).real))
