"""The unknowns as one vector, and formulas as maps into such vectors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels import graph
from ..kernels.graph import Level, Node, Place
from ..kernels.program import Program
from ..regions.basis import resample
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid

Map = Callable[[np.ndarray], np.ndarray]
Weights = np.ndarray | float  # of an inner product: for each entry, or one for all


@dataclass(frozen=True)
class Block:
    """One tensor among the unknowns: its kind, and the component that each of its rows stands for."""

    indices: str
    components: Sequence[tuple[int, ...]]
    rows: range


class Space:
    """Vectors of (row, region, x, y) values, followed by `constants` numbers that every rank holds."""

    def __init__(self, domain: Discretisation, blocks: Sequence[Block], constants: int):
        self.domain, self.grid, self.blocks, self.constants = domain, domain.grid, blocks, constants
        self.rows = sum(len(block.rows) for block in blocks)
        self.places = [Place.VOLUME] * self.rows + [Place.UNIFORM] * constants
        self.shape = (self.rows, *self.grid.shapes[Place.VOLUME])
        self.volume_size = int(np.prod(self.shape))
        self.size = self.volume_size + constants
        self.global_size = self.rows * domain.manifold.regions * domain.N**2 + constants
        # A linear operator is a formula in `increments`, which read this vector.
        self.argument = np.zeros(self.size)
        self.increments = [self._increment(i, part) for i, part in enumerate(self.split(self.argument))]
        # Sums over ranks count the constants once.
        self.weights: Weights = 1.0
        if constants:
            self.weights = np.append(np.ones(self.volume_size), np.full(constants, self.grid.comm.rank == 0))

    def _increment(self, i: int, part: np.ndarray) -> Node:
        def read(grid: Grid) -> np.ndarray:
            return resample(part, grid.N) if part.ndim else part

        return graph.leaf(read, self.places[i], Level.INCREMENT, f"increment {i}")

    def volumes(self, x: np.ndarray) -> np.ndarray:
        return x[: self.volume_size].reshape(self.shape + x.shape[1:])

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """Views of each row and each constant."""
        return [*self.volumes(x), *(x[i, ...] for i in range(self.volume_size, self.size))]

    def dot(self, rows: np.ndarray, x: np.ndarray, weights: Weights) -> np.ndarray:
        return self.grid.total(rows @ (x * weights) if np.ndim(weights) else (rows @ x) * weights)

    def norm(self, x: np.ndarray, weights: Weights | None = None) -> float:
        return float(np.sqrt(self.dot(x, x, self.weights if weights is None else weights)))

    def random(self, seed: int, count: int) -> np.ndarray:
        """(size, count) values that do not depend on the number of ranks."""
        x = np.empty((self.size, count))
        for i, region in enumerate(self.grid.regions):
            part = self.volumes(x)[:, i]
            part[...] = np.random.default_rng([seed, int(region) + 1]).uniform(-1, 1, part.shape)
        x[self.volume_size :] = np.random.default_rng([seed, 0]).uniform(-1, 1, (self.constants, count))
        return x


class Evaluation:
    """One formula for each row of a space. The vector that a call returns is overwritten by the next call."""

    def __init__(self, space: Space, nodes: Sequence[Node], dealias: bool = False, level: Level = Level.STATE):
        self.space, self.calls = space, 0
        self._result = np.zeros(space.size)
        self._parts = space.split(self._result)
        grid = space.domain.dealias_grid if dealias else space.grid
        self._program = Program(nodes, grid, space.places, self._parts if grid is space.grid else None, level)

    def __call__(self) -> np.ndarray:
        self.calls += 1
        outputs, fine, grid = self._program.run(), self._program.grid, self.space.grid
        if fine is not grid:  # weighted by the area element, so that the truncation keeps integrals
            for part, output in zip(self._parts, outputs):
                part[...] = resample(output * fine.density, grid.N) / grid.density if part.ndim else output
        return self._result


class Operator(Evaluation):
    """Formulas that are linear in the space's increments. `refresh()` recomputes their coefficients."""

    def __init__(self, space: Space, nodes: Sequence[Node], dealias: bool = False):
        super().__init__(space, nodes, dealias, Level.INCREMENT)
        self.refresh = self._program.refresh

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        self.space.argument[:] = x
        return self()

    def on_columns(self, X: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(X):
            return self.on_columns(X.real) + 1j * self.on_columns(X.imag)
        return np.array([(self @ x).copy() for x in X.T]).T
