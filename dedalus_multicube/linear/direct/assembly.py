"""Assemble each region's dense matrix Z.

Every mean over an edge and every integral in the operator is replaced by a new unknown, with an equation that defines
it. Those equations are sums over regions,

    Σ_sides (this side's value − mean) = 0        Σ_regions (this region's integral) − integral = 0

so the whole operator becomes a sum of matrices that each involve one region, as in the finite element method.
"""

import math
from collections.abc import Iterator, Sequence
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...coupling.open_faces import OPEN
from ...kernels import graph
from ...kernels.derivatives import partials
from ...kernels.graph import ZERO, Level, Node, Place
from ...kernels.identities import merge_equal
from ...kernels.interpreter import interpret
from ...kernels.products import Product, sum_products
from ...kernels.program import stored
from ..layout import Layout
from .batches import Batch, in_batches
from .blocks import Columns, Sheet, Unknown, products
from .dissection import Dissection
from .duplicates import Duplicates, find_duplicates
from .matrices import RegionMatrices

WORKING_MATRICES = 3  # While a Z is inverted, it is held together with a scaled copy and that one's LU factors.


class EdgeUnknowns(Enum):
    """The choice of unknowns on the edges. Its value is their number for each mean in the operator."""

    MEANS = 1  # the mean of the two sides
    TRACES = 2  # the value on either side, which makes A the region's diagonal block of the operator itself


class Matrices(NamedTuple):
    """The matrices Z[representative, row, column] of one batch after another, each assembled when it is asked for.

    A pointwise operator has no batches, and a single array Z[region, x, y, row, column].
    """

    batches: list[Batch]
    values: Iterator[np.ndarray]
    dtype: np.dtype


class _Position(NamedTuple):
    """Where the values of one unknown are among the columns of Z, and so where its equation is among the rows."""

    start: int
    face_step: int = 0  # the stride from one face to the next


def _new_unknown(place: Place) -> Node:
    """Return a variable that only labels columns of a matrix, and whose values are never read."""
    return stored(np.empty(0), place, Level.INCREMENT)


class Assembly:
    """The regions' matrices of the linear operator `nodes`, which has one formula for each row of the `space`.

    A region's unknowns are, in this order: its interior, its taus, its faces, the constants and the integrals.

    Attributes
    ----------
    pointwise
        Whether the operator couples no two points, so that each point has a small matrix of its own.
    width
        The number of unknowns at each point of a face.
    interior, on_faces, shared
        A region's number of unknowns at its points, on its four faces, and among the constants and integrals.
    outer
        The sum of the last two.
    """

    def __init__(self, space: Layout, nodes: Sequence[Node], edge_unknowns: EdgeUnknowns):
        self.space, self._nodes, self._edge_unknowns = space, list(nodes), edge_unknowns
        linear = [node for node in graph.walk(nodes) if node.level == Level.INCREMENT]
        self._means = [node for node in linear if node.op == "mean"]
        self._integrals = [node for node in linear if node.op == "integ"]
        couples_points = any(node.op in graph.PRIMITIVES for node in linear)
        self.pointwise = not (space.constants or space.taus or couples_points)
        self.width = edge_unknowns.value * len(self._means)
        self.interior = space.rows * space.grid.N**2
        self.on_faces = 4 * self.width * space.grid.N
        self.shared = space.constants + len(self._integrals)
        self.outer = self.on_faces + self.shared
        self._most_regions = math.ceil(space.grid.manifold.regions / space.grid.comm.size)
        self._most_distinct = self._most_regions  # the matrices of the fullest rank, when they were last compared

    @property
    def arrays(self) -> float:
        """Return an estimate of the factors' peak memory on the fullest rank, in units of one scalar field.

        Each distinct Z counts once. It goes by the latest comparison of the regions, before which all of them differ.
        Every region also needs matrices on its outer unknowns: its Schur complement, its share of those that wait for
        their parents, and half a one for each level of the tree of fronts (George, 1973).
        """
        if self.pointwise:
            return 2 * self.space.rows**2
        levels = 1 + math.log2(self.space.grid.manifold.regions)
        in_regions = (self._most_distinct + WORKING_MATRICES) / self._most_regions * (self.interior + self.outer) ** 2
        return (in_regions + (2 + levels / 2) * self.outer**2) / self.space.grid.N**2

    @cached_property
    def dissection(self) -> Dissection:
        """Return the order in which the edges are eliminated. The first call is collective."""
        return Dissection(self.space.grid, self.width, self.space.grid.N, self.shared, on_open_faces=False)

    @cached_property
    def _equations(self) -> dict[Node, Node]:
        """Return each unknown with its equation, but for the terms that `_complete_sums` adds.

        The order is that of `_positions`: the interior, the faces, the constants, the integrals and the taus.
        """
        space = self.space
        replacements = {node: _new_unknown(Place.UNIFORM) for node in self._integrals}
        on_edges = [_new_unknown(Place.FACE) for _ in range(self.width)]
        faces = zip(on_edges, self._replace_means(replacements, on_edges))
        rows = list(zip(space.increments, graph.substitute(self._nodes, replacements)))
        integrals = [
            (replacements[node], graph.integ(*graph.substitute(node.args, replacements))) for node in self._integrals
        ]
        interior, taus, constants = rows[: space.rows], rows[space.rows : space.field_rows], rows[space.field_rows :]
        equations = dict([*interior, *faces, *constants, *integrals, *taus])
        return dict(zip(equations, merge_equal(list(equations.values()))))

    def _replace_means(self, replacements: dict[Node, Node], on_edges: list[Node]) -> list[Node]:
        """Add to `replacements` each mean in terms of the unknowns `on_edges`, and return a formula for each unknown.

        An unknown is the mean of its formula over the two sides. On an open face it is not used, and is 0.
        """
        is_open = OPEN if self.space.domain.has_boundary else ZERO
        # Each of these is 1 on one side of an edge, and 0 on the other.
        first = stored((1 + self.space.grid.side) / 2, Place.FACE, Level.GEOMETRY, "first side")
        second = 1 - first
        formulas, unknowns = [], iter(on_edges)
        for node in self._means:
            (ours,) = graph.substitute(node.args, replacements)
            if self._edge_unknowns is EdgeUnknowns.MEANS:
                mean = next(unknowns)
                formulas += [ours]
            else:
                first_trace, second_trace = next(unknowns), next(unknowns)
                mean = (ours + first * second_trace + second * first_trace) / 2
                formulas += [2 * first * ours, 2 * second * ours]
            replacements[node] = graph.where(is_open, ours, mean)
        return [graph.where(is_open, ZERO, node) for node in formulas]

    @cached_property
    def _positions(self) -> dict[Node, _Position]:
        """Return each unknown's position while Z is filled. Until then the taus come last, and cover all four faces."""
        space, N = self.space, self.space.grid.N
        positions = [_Position(row * N**2) for row in range(space.rows)]
        positions += [_Position(self.interior + k * N, self.width * N) for k in range(self.width)]
        positions += [_Position(self.interior + self.on_faces + k) for k in range(self.shared)]
        positions += [_Position(self.interior + self.outer + 4 * N * k, N) for k in range(len(space.taus))]
        return dict(zip(self._equations, positions))

    def matrices(self, sizes: np.ndarray | None = None) -> Matrices:
        """Return the matrices for the coefficients as they are now. The call is collective, but reading them is not.

        Given the typical `sizes` of a solution's entries, it looks for regions that can share a matrix.
        """
        if self.pointwise:
            Z = self._point_matrices()
            return Matrices([], iter([Z]), Z.dtype)
        region_matrices = self._region_matrices()
        batches = in_batches(self.space, self._compare_regions(region_matrices, sizes), self.shared)
        values = (self._matrices_of(batch, region_matrices) for batch in batches)
        return Matrices(batches, values, region_matrices.dtype)

    def count_representatives(self, sizes: np.ndarray) -> int:
        """Return the most matrices that any rank would factorise, for the coefficients as they are now. Collective."""
        if self.pointwise:
            return 0
        self._compare_regions(self._region_matrices(), sizes)
        return self._most_distinct

    def _region_matrices(self) -> RegionMatrices:
        places = [unknown.place for unknown in self._equations]
        return RegionMatrices(list(self._equations.values()), places, self.space.grid)

    def _compare_regions(self, region_matrices: RegionMatrices, sizes: np.ndarray | None) -> Duplicates:
        """Return this rank's duplicates, and note how many distinct matrices the fullest rank has. Collective."""
        duplicates = self._duplicates(region_matrices, sizes)
        self._most_distinct = self.space.grid.comm.allreduce(len(np.unique(duplicates.representatives)), MPI.MAX)
        return duplicates

    def _duplicates(self, region_matrices: RegionMatrices, sizes: np.ndarray | None) -> Duplicates:
        space, regions = self.space, self.space.grid.regions
        if sizes is None or len(regions) < 2:
            return Duplicates.none(len(regions), self.width)
        by_row = [*space.volumes(sizes), *space.unpack_taus(sizes), *space.split(sizes)[space.field_rows :]]
        by_unknown = dict(zip(space.increments, by_row))
        return find_duplicates(region_matrices, list(self._equations), by_unknown)

    def _point_matrices(self) -> np.ndarray:
        """Return Z[region, x, y, row, column] for a pointwise operator."""
        space = self.space
        by_row = [partials(node, lambda node: node.level == Level.INCREMENT) for node in self._nodes]
        entries = interpret([row.get(unknown, ZERO) for row in by_row for unknown in space.increments], space.grid)
        Z = np.stack([np.broadcast_to(entry, space.shape[1:]) for entry in entries], axis=-1)
        return Z.reshape(*space.shape[1:], space.rows, space.rows)

    def _matrices_of(self, batch: Batch, region_matrices: RegionMatrices) -> np.ndarray:
        """Return Z[representative, row, column] for one batch."""
        space = self.space
        size = self.interior + self.outer + (4 * space.grid.N * len(space.taus) if batch.taus.size else 0)
        unknowns = [unknown for unknown, position in self._positions.items() if position.start < size]
        # The matrices are stored column by column, as LAPACK reads them.
        by_columns = np.empty((len(batch.representatives), size, size), region_matrices.dtype)
        terms = [
            Product(self._view(by_columns, Unknown(unknown, sheet), columns), a, b)
            for unknown, by_sheet in zip(unknowns, region_matrices(batch.representatives, unknowns))
            for sheet, matrix in by_sheet.items()
            for columns, a, b in products(matrix)
        ]
        sum_products(by_columns, terms)
        if batch.taus.size:
            by_columns = self._with_taus_in_place(by_columns, batch)
        Z = by_columns.swapaxes(1, 2)
        self._complete_sums(Z)
        return Z

    def _view(self, by_columns: np.ndarray, rows: Unknown, columns: Columns) -> np.ndarray:
        """Return the entries of Z that one block fills, as a view [region, x′, y′, x, y] in the form of `blocks`."""
        assert isinstance(columns.values, Unknown)
        (regions, size, _), N = by_columns.shape, self.space.grid.N
        first_row, row_steps = self._locate(rows)
        first_column, column_steps = self._locate(columns.values)
        widths = [1 if diagonal else width for diagonal, width in zip(columns.diagonal, columns.values.sheet.shape(N))]
        shape = (regions, *widths, *rows.sheet.shape(N))
        steps = [size**2, *(size * step for step in column_steps)]
        for row_step, column_step, diagonal in zip(row_steps, column_steps, columns.diagonal):
            # Along a diagonal axis, the column moves on with the row.
            steps.append(row_step + size * column_step if diagonal else row_step)
        offset = by_columns.itemsize * (first_column * size + first_row)
        strides = [by_columns.itemsize * step for step in steps]
        return np.ndarray(shape, by_columns.dtype, by_columns.data, offset, strides)

    def _locate(self, values: Unknown) -> tuple[int, tuple[int, int]]:
        """Return the index in Z of the first of these values, and their strides along the two axes of their sheet."""
        start, face_step = self._positions[values.variable]
        if values.sheet == Sheet.X_FACES:
            return start, (face_step, 1)
        if values.sheet == Sheet.Y_FACES:
            return start + 2 * face_step, (1, face_step)
        return start, (self.space.grid.N, 1)

    def _with_taus_in_place(self, Z: np.ndarray, batch: Batch) -> np.ndarray:
        """Return Z without the taus that do not exist, and with the others moved to follow the interior."""
        first_tau = self.interior + self.outer
        exists = np.hstack([row.faces[batch.representatives] for row in self.space.taus]).repeat(
            self.space.grid.N, axis=1
        )
        size = first_tau + batch.taus.shape[-1]
        result = np.empty((len(Z), size, size), Z.dtype)
        for matrix, has_tau, out in zip(Z, exists, result):
            order = np.r_[: self.interior, first_tau + np.flatnonzero(has_tau), self.interior : first_tau]
            rows = matrix[order]
            out[:, : self.interior] = rows[:, : self.interior]
            out[:, self.interior :] = rows[:, order[self.interior :]]
        return result

    def _complete_sums(self, Z: np.ndarray) -> None:
        """Add the terms −mean and −integral to the equations that define those unknowns.

        The term −integral and the constants' equations belong to no region. All get an equal share, and so stay alike.
        """
        first_constant, share = Z.shape[1] - self.shared, 1 / self.space.grid.manifold.regions
        first_integral = first_constant + self.space.constants
        Z[:, first_constant:first_integral] *= share
        diagonal = np.einsum("rii->ri", Z)
        diagonal[:, first_constant - self.on_faces : first_constant] -= 1
        diagonal[:, first_integral:] -= share
