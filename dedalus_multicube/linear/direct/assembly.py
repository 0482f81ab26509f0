"""Each region's dense matrix, read off column by column from the compiled operator itself.

A region sees the rest of the surface only through its edges, through integrals and through constants. Cut there,
with those values as further unknowns, the operator becomes a sum of one matrix for each region.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from ...kernels import graph
from ...kernels.graph import Level, Node, Place
from ...kernels.program import Program, stored
from ..space import Space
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
    edges: np.ndarray  # twice what this side contributes to each value
    conditions: np.ndarray
    integrands: np.ndarray


class Assembly:
    """A region's unknowns are, in this order: its interior, its faces, the constants and the integrals."""

    def __init__(self, space: Space, nodes: Sequence[Node], cut: Cut):
        self.space, self._nodes, self._cut = space, list(nodes), cut
        linear = [node for node in graph.walk(nodes) if node.level == Level.INCREMENT]
        self._means = [node for node in linear if node.op == "mean"]
        self._integrals = [node for node in linear if node.op == "integ"]
        self.pointwise = not space.constants and not any(node.op in graph.PRIMITIVES for node in linear)
        self.width = cut.value * len(self._means)  # values at each point of a face
        # How many of a region's unknowns are of each kind
        self.interior = space.rows * space.grid.N**2
        self.on_faces = 4 * self.width * space.grid.N
        self.shared = space.constants + len(self._integrals)
        self.boundary = self.on_faces + self.shared

    @property
    def arrays(self) -> float:
        """The memory needed, in scalar fields. The fronts take about four faces' matrices at each level."""
        if self.pointwise:
            return 2 * self.space.rows**2
        levels = 1 + np.log2(self.space.grid.manifold.regions)
        return ((self.interior + self.boundary) ** 2 + levels * self.boundary**2) / self.space.grid.N**2

    @cached_property
    def plan(self) -> Dissection:
        return Dissection(self.space.grid, self.width, self.shared)

    @cached_property
    def _open(self) -> _OpenOperator:
        space, grid = self.space, self.space.grid
        given_edges, edges = np.zeros((2, self.width, *grid.shapes[Place.FACE]))
        given_integrals, conditions = np.zeros(len(self._integrals)), np.zeros(space.constants)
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
            (self._nodes[space.rows :], Place.UNIFORM, [conditions[i, ...] for i in range(space.constants)]),
        ]
        nodes = graph.substitute((node for formulas, _, _ in results for node in formulas), cuts)
        places = [place for formulas, place, _ in results for _ in formulas]
        outputs = [array for _, _, arrays in results for array in arrays]
        program = Program(nodes, grid, places, outputs, Level.INCREMENT)
        return _OpenOperator(program, given_edges, given_integrals, equations, edges, conditions, integrands)

    def _cut_edges(self, cuts: dict[Node, Node], given: list[Node]) -> list[Node]:
        """Add to `cuts` what stands for each mean, and return the formulas whose means the `given` values are."""
        if self._cut is Cut.MEANS:
            cuts.update(zip(self._means, given))
            return [node.args[0] for node in self._means]
        first = stored((1 + self.space.grid.side) / 2, Place.FACE, Level.GEOMETRY, "first side")
        second = 1 - first
        sent = []
        for node, of_first, of_second in zip(self._means, given[::2], given[1::2]):
            (ours,) = graph.substitute(node.args, cuts)
            cuts[node] = (ours + first * of_second + second * of_first) / 2
            sent += [2 * first * ours, 2 * second * ours]
        return sent

    def matrices(self) -> np.ndarray:
        """result[region, column, row], or for an operator without derivatives result[region, x, y, column, row]."""
        self._open.program.refresh()
        self.space.argument[:] = 0
        return self._point_matrices() if self.pointwise else self._region_matrices()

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

    def _region_matrices(self) -> np.ndarray:
        space, grid, operator = self.space, self.space.grid, self._open
        regions, N, integrals = len(grid.regions), grid.N, len(self._integrals)
        inside = space.volumes(space.argument)
        # Each of these is one unknown of every region at once.
        units = [inside[row, :, i, j] for row, i, j in np.ndindex(space.rows, N, N)]
        units += [operator.given_edges[k, :, face, i] for face, k, i in np.ndindex(4, self.width, N)]
        units += space.split(space.argument)[space.rows :]
        units += [operator.given_integrals[i, ...] for i in range(integrals)]

        size, faces_end = len(units), self.interior + self.on_faces
        Z = np.zeros((regions, size, size))
        interior_rows = Z[:, :, : self.interior].reshape(regions, size, space.rows, N, N)
        face_rows = Z[:, :, self.interior : faces_end].reshape(regions, size, 4, self.width, N)
        condition_rows, integral_rows = np.split(Z[:, :, faces_end:], [space.constants], axis=2)
        integrands = operator.integrands.reshape(integrals, regions, N**2)
        is_first = grid.regions == 0  # it carries the terms that belong to no region
        for column, unit in enumerate(units):
            self._respond_to(unit)
            interior_rows[:, column] = operator.equations.swapaxes(0, 1)
            face_rows[:, column] = operator.edges.transpose(1, 2, 0, 3)
            if integrals:
                integral_rows[:, column] = (integrands @ grid.weights.ravel()).T
            if column >= faces_end:
                condition_rows[is_first, column] = operator.conditions
        # Summed over regions: (ours − mean) + (theirs − mean) = 0, and Σ parts − integral = 0.
        diagonal = np.einsum("rii->ri", Z)
        diagonal[:, self.interior : faces_end] -= 1
        diagonal[is_first, faces_end + space.constants :] -= 1
        return Z
