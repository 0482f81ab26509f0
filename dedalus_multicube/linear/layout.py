"""Where each unknown stands in the one vector that solvers see.

A *block* is one tensor field, and a *row* is one of its independent components. A *tau* is a boundary value less the
trace from inside. Each rank holds the rows and taus of its own regions, and all of the constants. The rows of a block
on a part have entries in the other regions too. Those are no unknowns, and are 0 in every vector and every equation.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels import graph
from ..kernels.graph import Level, Node, Place
from ..regions.basis import resample_faces
from ..regions.components import Components, Interpolant
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from ..symbolic.symbol import Symbol
from ..topology.subdomains import Subdomain

NO_CONDITION = -1  # This stands for the condition's number on a face that has none.


@dataclass(frozen=True)
class Block:
    """One tensor among the unknowns: its kind, the component that each of its rows stands for, and its part.

    The `part` is cut along the curves on which the tensor has conditions. None stands for the whole, uncut surface.
    """

    indices: str
    components: Sequence[tuple[int, ...]]
    rows: range
    tracefree: bool = False
    part: Subdomain | None = None

    @property
    def kind(self) -> Components:
        return Components(self.indices, self.components, self.tracefree)


@dataclass(frozen=True, eq=False)
class TauRow:
    """The taus of one orthonormal component of a block, on the faces where a condition fixes them."""

    block: int
    component: tuple[int, ...]
    condition: np.ndarray  # For each of this rank's regions and each face, it has the condition's number.

    @property
    def faces(self) -> np.ndarray:
        """Whether each [region, face] has a tau of this row."""
        return self.condition != NO_CONDITION


class Layout:
    """A vector holds values [row, region, points...], then values [face, point] for each row of taus, then constants.

    The equations are vectors of the same layout, with the boundary conditions in the place of the taus. As formulas,
    they are lists with one node for each row, each row of taus and each constant.

    Attributes
    ----------
    rows, field_rows : int
        The number of rows, without and with the rows of taus.
    places : list of Place
        Where each formula of such a list lives.
    volume_size, field_size, size : int
        The number of this rank's entries up to the end of the rows, of the taus, and of the constants.
    is_present : ndarray
        For each [row, region] of the whole surface, whether that row has unknowns there.
    of_taus, of_constants : slice
        The entries that hold the taus, and those that hold the constants.
    increments : list of Node
        The inputs in which a linear operator is written. They read the vector `argument`.
    """

    def __init__(self, domain: Discretisation, blocks: Sequence[Block], taus: Sequence[TauRow], constants: int):
        self.domain, self.grid = domain, domain.grid
        self.blocks, self.taus, self.constants = blocks, taus, constants
        self.rows = sum(len(block.rows) for block in blocks)
        self.field_rows = self.rows + len(taus)
        self.places = [Place.VOLUME] * self.rows + [Place.FACE] * len(taus) + [Place.UNIFORM] * constants
        self.shape = (self.rows, *self.grid.shapes[Place.VOLUME])
        self.is_present = np.ones((self.rows, domain.manifold.regions), bool)
        for block in blocks:
            self.is_present[block.rows] = True if block.part is None else block.part.contains
        self._absent = np.nonzero(~self.is_present[:, self.grid.regions])

        self._faces = [row.faces for row in taus]
        self.volume_size = int(np.prod(self.shape))
        ends = np.cumsum([self.volume_size, *(domain.N * faces.sum() for faces in self._faces)]).tolist()
        self._tau_slices = [slice(start, stop) for start, stop in zip(ends, ends[1:])]
        self.field_size = ends[-1]
        self.size = self.field_size + constants
        self.of_taus = slice(self.volume_size, self.field_size)
        self.of_constants = slice(self.field_size, self.size)

        row_size = math.prod(self.shape[1:])
        self._views: list[tuple[slice, tuple[int, ...]]] = [
            *((slice(row * row_size, (row + 1) * row_size), self.shape[1:]) for row in range(self.rows)),
            *((entries, (-1, domain.N)) for entries in self._tau_slices),
            *((slice(entry, entry + 1), ()) for entry in range(self.field_size, self.size)),
        ]

        self.argument = np.zeros(self.size)
        self.increments = [node for block in blocks for node in self._increments_of(block)]
        rest = list(enumerate(self.split(self.argument)))[self.rows :]
        self.increments += [self._increment(row, part) for row, part in rest]

    def _increments_of(self, block: Block) -> list[Node]:
        """Return the inputs for a block's rows, which interpolate if they are read on a finer grid."""
        interpolant, values = Interpolant(self.grid, block.kind), self.split(self.argument)[block.rows.start :]
        read = functools.partial(interpolant.on, components=values[: len(block.rows)])
        return [
            graph.leaf(functools.partial(read, number=number), Place.VOLUME, Level.INCREMENT, f"increment {row}")
            for number, row in enumerate(block.rows)
        ]

    def _increment(self, row: int, part: np.ndarray) -> Node:
        """Return the input for a row of taus or a constant, whose values are `part`."""
        place = self.places[row]
        on_all_faces = np.zeros(self.grid.shapes[Place.FACE] if place == Place.FACE else 0)

        def read(grid: Grid) -> np.ndarray:
            if place == Place.FACE:
                on_all_faces[self._faces[row - self.rows]] = part
                return resample_faces(on_all_faces, grid.N)
            return part

        return graph.leaf(read, place, Level.INCREMENT, f"increment {row}")

    def subdomain_of(self, block: int) -> Subdomain:
        """Return the subdomain on which the block with this number lives."""
        return self.blocks[block].part or self.grid.subdomain

    def symbol_of(self, operator: Sequence[Node]) -> Symbol:
        """Return the symbol of formulas in the `increments`, with one equation and one unknown for each block."""
        equations = [[operator[row] for row in block.rows] for block in self.blocks]
        unknowns = [[self.increments[row] for row in block.rows] for block in self.blocks]
        return Symbol(self.grid.cell, equations, unknowns)

    def volumes(self, x: np.ndarray) -> np.ndarray:
        """Return a view [row, region, points...] of a vector, which for a matrix has the columns last."""
        return x[: self.volume_size].reshape(self.shape + x.shape[1:])

    def at_each_point(self, matrix: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Apply matrix[row, row, region, points...] to the `volumes` of a vector, or of each column of a matrix."""
        points = "r" + self.grid.cell.coordinates
        return np.einsum(f"ij{points},j{points}...->i{points}...", matrix, self.volumes(x))

    def cleared_outside(self, x: np.ndarray) -> np.ndarray:
        """Set to 0 the entries of a vector, or the rows of a matrix, that are outside their parts, and return it."""
        self.volumes(x)[self._absent] = 0
        return x

    def tau_parts(self, x: np.ndarray) -> list[np.ndarray]:
        """Return a view [face, point] of each row of taus."""
        return [x[part].reshape(-1, self.domain.N) for part in self._tau_slices]

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """Return a view of each row, each row of taus and each constant."""
        return [x[entries].reshape(shape) for entries, shape in self._views]

    def pack_taus(self, on_all_faces: Sequence[np.ndarray | float], x: np.ndarray) -> None:
        """Write the taus into x, from one array [region, face, point] or one number for each row of them."""
        for part, values, faces in zip(self.tau_parts(x), on_all_faces, self._faces):
            part[...] = values[faces] if isinstance(values, np.ndarray) and values.ndim else values

    def unpack_taus(self, x: np.ndarray) -> np.ndarray:
        """Return the taus of x as [row of taus, region, face, point], with 0 on the faces that have none."""
        on_all_faces = np.zeros((len(self.taus), *self.grid.shapes[Place.FACE]), x.dtype)
        for values, part, faces in zip(on_all_faces, self.tau_parts(x), self._faces):
            values[faces] = part
        return on_all_faces

    @property
    def region_of_tau_cell(self) -> np.ndarray:
        """The index on this rank of the region of each face, for one row of taus after another."""
        return np.concatenate([np.empty(0, int), *(np.nonzero(faces)[0] for faces in self._faces)])
