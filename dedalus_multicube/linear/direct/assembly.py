"""Each region's dense matrix, read off column by column from the compiled operator itself.

A region sees the rest of the surface only through its edges, through integrals and through constants. Cut there,
with those values as further unknowns, the operator becomes a sum of one matrix for each region.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...coupling.open_faces import OPEN
from ...kernels import graph
from ...kernels.graph import ZERO, Level, Node, Place
from ...kernels.program import Program, stored
from ...regions import progress
from ..layout import Layout
from .dissection import Dissection


class Cut(Enum):
    """What the unknowns on an edge are. The value counts them, for each quantity that crosses it."""

    MEANS = 1  # the mean of the two sides
    TRACES = 2  # the value on either side, so that a region's block is the true diagonal block of the matrix


@dataclass
class _OpenOperator:
    """The operator cut open at its communications, with the arrays that it reads and writes."""

    program: Program
    given_edges: np.ndarray  # [value, region, face, point]
    given_integrals: np.ndarray
    equations: np.ndarray  # [row, region, x, y]
    conditions: np.ndarray  # [row of gaps, region, face, point]
    edges: np.ndarray  # twice what this side contributes to each value
    of_constants: np.ndarray  # their equations
    integrands: np.ndarray


class Batch(NamedTuple):
    """Regions with equally many gaps, whose matrices therefore have one size."""

    regions: np.ndarray | slice  # their places on this rank
    gaps: np.ndarray  # [region, k]: the entries of a vector


def _batches(space: Layout) -> list[Batch]:
    regions, N = len(space.grid.regions), space.grid.N
    region_of_entry = np.repeat(space.region_of_gap_cell, N)
    by_region = space.volume_size + np.argsort(region_of_entry, kind="stable")
    counts = np.bincount(region_of_entry, minlength=regions)
    starts = np.cumsum(counts) - counts
    batches = []
    for count in np.unique(counts) if regions else [0]:
        alike = np.flatnonzero(counts == count)
        entries = by_region[starts[alike, None] + np.arange(count)]
        batches.append(Batch(slice(None) if len(alike) == regions else alike, entries))
    return batches


class Assembly:
    """A region's unknowns are, in this order: its interior, its gaps, its faces, the constants and the integrals."""

    def __init__(self, space: Layout, nodes: Sequence[Node], cut: Cut):
        self.space, self._nodes, self._cut = space, list(nodes), cut
        linear = [node for node in graph.walk(nodes) if node.level == Level.INCREMENT]
        self._means = [node for node in linear if node.op == "mean"]
        self._integrals = [node for node in linear if node.op == "integ"]
        couples_points = any(node.op in graph.PRIMITIVES for node in linear)
        self.pointwise = not (space.constants or space.gaps or couples_points)
        self.width = cut.value * len(self._means)  # values at each point of a face
        self.batches = _batches(space)
        self._response = np.empty(space.size if space.gaps else 0)
        # How many of a region's unknowns are of each kind
        self.interior = space.rows * space.grid.N**2
        self.on_faces = 4 * self.width * space.grid.N
        self.shared = space.constants + len(self._integrals)
        self.outer = self.on_faces + self.shared

    @property
    def arrays(self) -> float:
        """The memory needed, in scalar fields. The fronts take about four faces' matrices at each level."""
        if self.pointwise:
            return 2 * self.space.rows**2
        levels = 1 + np.log2(self.space.grid.manifold.regions)
        return ((self.interior + self.outer) ** 2 + levels * self.outer**2) / self.space.grid.N**2

    @cached_property
    def plan(self) -> Dissection:
        return Dissection(self.space.grid, self.width, self.shared)

    @cached_property
    def _open(self) -> _OpenOperator:
        space, grid = self.space, self.space.grid
        given_edges, edges = np.zeros((2, self.width, *grid.shapes[Place.FACE]))
        given_integrals, of_constants = np.zeros(len(self._integrals)), np.zeros(space.constants)
        conditions = np.zeros((len(space.gaps), *grid.shapes[Place.FACE]))
        equations, integrands = np.zeros(space.shape), np.zeros((len(self._integrals), *space.shape[1:]))

        cuts = {
            node: stored(given_integrals[i, ...], Place.UNIFORM, Level.INCREMENT)
            for i, node in enumerate(self._integrals)
        }
        sent = self._cut_edges(cuts, [stored(values, Place.FACE, Level.INCREMENT) for values in given_edges])
        results = [
            (self._nodes[: space.rows], Place.VOLUME, list(equations)),
            ([node.args[0] for node in self._integrals], Place.VOLUME, list(integrands)),
            (sent, Place.FACE, list(edges)),
            (self._nodes[space.rows : space.field_rows], Place.FACE, list(conditions)),
            (self._nodes[space.field_rows :], Place.UNIFORM, [of_constants[i, ...] for i in range(space.constants)]),
        ]
        nodes = graph.substitute((node for formulas, _, _ in results for node in formulas), cuts)
        places = [place for formulas, place, _ in results for _ in formulas]
        outputs = [array for _, _, arrays in results for array in arrays]
        program = Program(nodes, grid, places, outputs, Level.INCREMENT)
        return _OpenOperator(
            program, given_edges, given_integrals, equations, conditions, edges, of_constants, integrands
        )

    def _cut_edges(self, cuts: dict[Node, Node], given: list[Node]) -> list[Node]:
        """Add to `cuts` what stands for each mean, and return the formulas whose means the `given` values are."""
        is_open = OPEN if self.space.domain.has_boundary else ZERO
        first = stored((1 + self.space.grid.side) / 2, Place.FACE, Level.GEOMETRY, "first side")
        second = 1 - first
        sent, values = [], iter(given)
        for node in self._means:
            (ours,) = graph.substitute(node.args, cuts)
            if self._cut is Cut.MEANS:
                mean = next(values)
                sent += [ours]
            else:
                of_first, of_second = next(values), next(values)
                mean = (ours + first * of_second + second * of_first) / 2
                sent += [2 * first * ours, 2 * second * ours]
            cuts[node] = graph.where(is_open, ours, mean)
        return [graph.where(is_open, ZERO, node) for node in sent]

    def matrices(self) -> list[np.ndarray]:
        """For each batch, Z[region, column, row]. Without derivatives there is one, Z[region, x, y, column, row]."""
        self._open.program.refresh()
        self.space.argument[:] = 0
        return [self._point_matrices()] if self.pointwise else self._region_matrices()

    def _respond_to(self, unit: np.ndarray) -> None:
        unit[...] = 1
        self._open.program.run()
        unit[...] = 0

    def _point_matrices(self) -> np.ndarray:
        space = self.space
        result = np.empty((*space.shape[1:], space.rows, space.rows))
        for column, unit in enumerate(space.volumes(space.argument)):
            self._respond_to(unit)
            result[..., column, :] = np.moveaxis(self._open.equations, 0, -1)
        return result

    def _region_matrices(self) -> list[np.ndarray]:
        space, operator, N = self.space, self._open, self.space.grid.N
        sizes = [self.interior + batch.gaps.shape[1] + self.outer for batch in self.batches]
        matrices = [np.zeros((len(batch.gaps), size, size)) for batch, size in zip(self.batches, sizes)]
        batches = list(zip(self.batches, matrices))

        # Each unit is one unknown of every region at once.
        inside = space.volumes(space.argument)
        inner = [inside[row, :, i, j] for row, i, j in np.ndindex(space.rows, N, N)]
        outer = [operator.given_edges[k, :, face, i] for face, k, i in np.ndindex(4, self.width, N)]
        outer += space.split(space.argument)[space.field_rows :]
        outer += [operator.given_integrals[i, ...] for i in range(len(self._integrals))]
        for column, unit in progress.counted("column", [*enumerate(inner), *enumerate(outer, start=-len(outer))]):
            self._respond_to(unit)
            self._read_column(batches, column)
        for k in range(self._most_gaps):
            batches = [(batch, Z) for batch, Z in batches if k < batch.gaps.shape[1]]
            for batch, _ in batches:
                space.argument[batch.gaps[:, k]] = 1
            operator.program.run()
            space.argument[space.of_gaps] = 0
            self._read_column(batches, self.interior + k)

        for batch, Z in zip(self.batches, matrices):
            self._close_sums(Z, is_first=space.grid.regions[batch.regions] == 0)
        return matrices

    @cached_property
    def _most_gaps(self) -> int:
        """In a region on any rank, since all ranks must run the operator equally often. Collective."""
        ours = max(batch.gaps.shape[1] for batch in self.batches)
        return self.space.grid.comm.allreduce(ours, MPI.MAX) if self.space.gaps else 0

    def _read_column(self, batches: list[tuple[Batch, np.ndarray]], column: int) -> None:
        space, operator, N = self.space, self._open, self.space.grid.N
        if space.gaps:
            space.pack_gaps(list(operator.conditions), self._response)
        for (regions, gaps), Z in batches:
            count, first_face = len(Z), self.interior + gaps.shape[1]
            first_constant = first_face + self.on_faces
            first_integral = first_constant + space.constants
            rows = Z[:, column]
            rows[:, : self.interior].reshape(count, space.rows, N, N)[...] = operator.equations[:, regions].swapaxes(
                0, 1
            )
            on_faces = operator.edges[:, regions].transpose(1, 2, 0, 3)
            rows[:, first_face:first_constant].reshape(count, 4, self.width, N)[...] = on_faces
            if space.gaps:
                rows[:, self.interior : first_face] = self._response[gaps]
            if self.shared:
                rows[:, first_constant:first_integral] = operator.of_constants
                rows[:, first_integral:] = np.tensordot(operator.integrands[:, regions], space.grid.weights, 2).T

    def _close_sums(self, Z: np.ndarray, is_first: np.ndarray) -> None:
        """Summed over regions: (ours − mean) + (theirs − mean) = 0, and Σ parts − integral = 0.

        The first region alone carries the terms that belong to none.
        """
        first_constant = Z.shape[1] - self.shared
        first_integral = first_constant + self.space.constants
        Z[~is_first, :, first_constant:first_integral] = 0
        diagonal = np.einsum("rii->ri", Z)
        diagonal[:, first_constant - self.on_faces : first_constant] -= 1
        diagonal[is_first, first_integral:] -= 1
