"""Assemble each region's dense matrix Z.

Every mean over an edge and every integral in the operator is replaced by a new unknown, with an equation that defines
it. Those equations are sums over regions,

    Σ_sides (this side's value − mean) = 0        Σ_regions (this region's integral) − integral = 0

so the whole operator becomes a sum of matrices that each involve one region, as in the finite element method.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...coupling.open_faces import OPEN
from ...coupling.subdomains import faces_of_mean, on_these
from ...kernels import graph
from ...kernels.derivatives import partials
from ...kernels.graph import ZERO, Level, Node, Place
from ...kernels.identities import merge_equal
from ...kernels.interpreter import interpret
from ...kernels.products import Product, sum_products
from ...kernels.program import stored
from ...topology.cell import SQUARE
from ..layout import Layout
from .batches import Batch, in_batches
from .blocks import Columns, Sheet, Unknown, products
from .columns import RegionColumns
from .dissection import Dissection
from .duplicates import Duplicates, find_duplicates
from .matrices import RegionFormulas, RegionMatrices
from .slots import edges_of, edges_to_delay, place_means

WORKING_MATRICES = 3  # While a Z is inverted, it is held together with a scaled copy and that one's LU factors.


class EdgeUnknowns(Enum):
    """The choice of unknowns on the edges. Its value is their number for each mean in the operator."""

    MEANS = 1  # the mean of the two sides
    TRACES = 2  # the value on either side, which makes A the region's diagonal block of the operator itself


class Matrices(NamedTuple):
    """The matrices Z[representative, row, column] of one batch after another, each assembled when it is asked for.

    A pointwise operator has no batches, and a single array Z[region, points..., row, column].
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
        The most unknowns at any point of a face. `widths`[region, face] has their number all over the surface.
    interior, on_a_face, on_faces, shared
        The most unknowns that a region has at its points, on one face, on all, and among the constants and integrals.
    outer
        The sum of the last two.
    interiors, face_unknowns : ndarray
        The number of unknowns that each region of the surface has at its points, and on its faces.
    """

    def __init__(self, space: Layout, nodes: Sequence[Node], edge_unknowns: EdgeUnknowns):
        self.space, self._nodes, self._edge_unknowns = space, list(nodes), edge_unknowns
        linear = [node for node in graph.walk(nodes) if node.level == Level.INCREMENT]
        self._means = [node for node in linear if node.op == "mean"]
        self._integrals = [node for node in linear if node.op == "integ"]
        couples_points = any(node.op in graph.PRIMITIVES for node in linear)
        self.pointwise = not (space.constants or space.taus or couples_points)
        self._places = place_means(self._means, space.grid.manifold)
        self.widths = edge_unknowns.value * self._places.in_use
        self.width = edge_unknowns.value * (1 + max(self._places.number.values(), default=-1))
        grid = space.grid
        self._per_width = grid.cell.faces * grid.face_points
        self.interiors = space.is_present.sum(axis=0) * grid.points
        self.face_unknowns = self.widths.max(axis=1) * self._per_width
        self.interior = int(self.interiors.max())
        self.on_a_face, self.on_faces = self.width * grid.face_points, self.width * self._per_width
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
        grid, outer = self.space.grid, self.face_unknowns + self.shared
        # The front of m cubes has m^(2/3) times the unknowns of one, so the levels grow. With squares all are equal.
        merged = grid.manifold.regions / 2.0 ** np.arange(1 + math.log2(grid.manifold.regions))
        levels, entries = np.sum(merged ** (1 - 2 / grid.cell.dimension)), (self.interiors + outer) ** 2.0
        distinct = np.minimum(np.bincount(grid.owner, entries), self._most_distinct * entries.max())
        in_fronts = (1 + levels / 2) * np.bincount(grid.owner, outer**2.0)
        on_fullest_rank = (distinct + in_fronts).max() + WORKING_MATRICES * entries.max()
        # The Schur complements are held in one array, which has room for the widest in every region.
        return float(on_fullest_rank / self._most_regions + self.outer**2) / grid.points

    @cached_property
    def dissection(self) -> Dissection:
        """Return the order in which the edges are eliminated. The first call is collective."""
        grid = self.space.grid
        delayed = edges_to_delay(self._means, grid.manifold, self.space.constants)
        return Dissection(grid, self.widths, self.width, grid.face_points, self.shared, delayed)

    @cached_property
    def _equations(self) -> dict[Node, Node]:
        """Return each unknown with its equation, but for the terms that `_complete_sums` adds.

        The order is: the interior, the faces, the constants, the integrals and the taus.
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
        formulas, count = [ZERO] * self.width, self._edge_unknowns.value
        for node in self._means:
            (ours,), start = graph.substitute(node.args, replacements), count * self._places.number[node]
            if self._edge_unknowns is EdgeUnknowns.MEANS:
                mean, terms = on_edges[start], [ours]
            else:
                first_trace, second_trace = on_edges[start : start + count]
                mean = (ours + first * second_trace + second * first_trace) / 2
                terms = [2 * first * ours, 2 * second * ours]
            if faces_of_mean(node) is None:
                replacements[node] = graph.where(is_open, ours, mean)
                terms = [graph.where(is_open, ZERO, term) for term in terms]
            else:
                replacements[node] = graph.where(on_these(edges_of(node, self.space.grid.manifold)), mean, ZERO)
            for number, term in enumerate(terms, start):
                formulas[number] += term
        return formulas

    def _positions(self, batch: Batch) -> dict[Node, _Position]:
        """Return the positions of a batch's unknowns while Z is filled. Its taus then come last, on all faces."""
        space, unknowns = self.space, list(self._equations)
        points, on_face = space.grid.points, space.grid.face_points
        first_face = len(batch.rows) * points
        first_shared = first_face + batch.width * self._per_width
        on_edges, others = unknowns[space.rows : space.rows + batch.width], unknowns[space.rows + self.width :]
        positions = {unknowns[row]: _Position(k * points) for k, row in enumerate(batch.rows)}
        positions |= {
            each: _Position(first_face + k * on_face, batch.width * on_face) for k, each in enumerate(on_edges)
        }
        positions |= {unknown: _Position(first_shared + k) for k, unknown in enumerate(others[: self.shared])}
        taus = [others[self.shared + row] for row in self._tau_rows(batch)]
        first_tau = first_shared + self.shared
        return positions | {tau: _Position(first_tau + k * self._per_width, on_face) for k, tau in enumerate(taus)}

    def _tau_rows(self, batch: Batch) -> list[int]:
        """Return the rows of taus that any region of a batch has."""
        return [number for number, row in enumerate(self.space.taus) if row.faces[batch.representatives].any()]

    def matrices(self, sizes: np.ndarray | None = None) -> Matrices:
        """Return the matrices for the coefficients as they are now. The call is collective, but reading them is not.

        Given the typical `sizes` of a solution's entries, it looks for regions that can share a matrix.
        """
        if self.pointwise:
            Z = self._point_matrices()
            return Matrices([], iter([Z]), Z.dtype)
        region_matrices = self._region_matrices()
        batches = in_batches(
            self.space, self._compare_regions(region_matrices, sizes), self._region_widths, self.shared
        )
        values = (self._matrices_of(batch, region_matrices) for batch in batches)
        return Matrices(batches, values, region_matrices.dtype)

    @cached_property
    def _region_widths(self) -> np.ndarray:
        """The most unknowns at any point of the faces, for each of this rank's regions."""
        return self.widths[self.space.grid.regions].max(axis=1, initial=0)

    def count_representatives(self, sizes: np.ndarray) -> int:
        """Return the most matrices that any rank would factorise, for the coefficients as they are now. Collective."""
        if self.pointwise:
            return 0
        self._compare_regions(self._region_matrices(), sizes)
        return self._most_distinct

    def _region_matrices(self) -> RegionMatrices | RegionColumns:
        places = [unknown.place for unknown in self._equations]
        kind = RegionMatrices if self.space.grid.cell == SQUARE else RegionColumns
        return kind(list(self._equations.values()), places, self.space.grid)

    def _compare_regions(self, region_matrices: RegionFormulas, sizes: np.ndarray | None) -> Duplicates:
        """Return this rank's duplicates, and note how many distinct matrices the fullest rank has. Collective."""
        duplicates = self._duplicates(region_matrices, sizes)
        self._most_distinct = self.space.grid.comm.allreduce(len(np.unique(duplicates.representatives)), MPI.MAX)
        return duplicates

    def _duplicates(self, region_matrices: RegionFormulas, sizes: np.ndarray | None) -> Duplicates:
        space, regions = self.space, self.space.grid.regions
        if sizes is None or len(regions) < 2:
            return Duplicates.none(len(regions), space.grid.cell.faces, self.width)
        sizes = space.cleared_outside(sizes.copy())
        by_row = [*space.volumes(sizes), *space.unpack_taus(sizes), *space.split(sizes)[space.field_rows :]]
        by_unknown = dict(zip(space.increments, by_row))
        return find_duplicates(
            region_matrices, list(self._equations), by_unknown, self._region_widths, space.grid.cell.faces
        )

    def _point_matrices(self) -> np.ndarray:
        """Return Z[region, points..., row, column] for a pointwise operator."""
        space = self.space
        by_row = [partials(node, lambda node: node.level == Level.INCREMENT) for node in self._nodes]
        entries = interpret([row.get(unknown, ZERO) for row in by_row for unknown in space.increments], space.grid)
        Z = np.stack([np.broadcast_to(entry, space.shape[1:]) for entry in entries], axis=-1)
        Z = Z.reshape(*space.shape[1:], space.rows, space.rows)
        np.einsum("...ii->i...", Z)[~space.is_present[:, space.grid.regions]] = 1
        return Z

    def _matrices_of(self, batch: Batch, region_matrices: RegionMatrices | RegionColumns) -> np.ndarray:
        """Return Z[representative, row, column] for one batch."""
        positions, taus = self._positions(batch), self._per_width * len(self._tau_rows(batch))
        size = len(batch.rows) * self.space.grid.points + batch.signs.shape[-1] + taus
        # The matrices are stored column by column, as LAPACK reads them.
        by_columns = np.empty((len(batch.representatives), size, size), region_matrices.dtype)
        if isinstance(region_matrices, RegionColumns):
            entries = {unknown: self._entries(unknown.place, position) for unknown, position in positions.items()}
            region_matrices.fill(by_columns, batch.representatives, list(self._equations), entries)
        else:
            terms = [
                Product(self._view(by_columns, positions, Unknown(unknown, sheet), columns), a, b)
                for unknown, by_sheet in zip(self._equations, region_matrices(batch.representatives, positions))
                if unknown in positions
                for sheet, matrix in by_sheet.items()
                for columns, a, b in products(matrix)
            ]
            sum_products(by_columns, terms)
        if batch.taus.size:
            by_columns = self._with_taus_in_place(by_columns, batch)
        Z = by_columns.swapaxes(1, 2)
        self._complete_sums(Z, batch.width)
        return Z

    def _entries(self, place: Place, position: _Position) -> np.ndarray:
        """Return the indices in Z of all values of one unknown."""
        grid = self.space.grid
        if place == Place.FACE:
            first_of_faces = position.start + position.face_step * np.arange(grid.cell.faces)
            return np.add.outer(first_of_faces, np.arange(grid.face_points)).ravel()
        return position.start + np.arange(grid.points if place == Place.VOLUME else 1)

    def _view(
        self, by_columns: np.ndarray, positions: Mapping[Node, _Position], rows: Unknown, columns: Columns
    ) -> np.ndarray:
        """Return the entries of Z that one block fills, as a view [region, x′, y′, x, y] in the form of `blocks`."""
        assert isinstance(columns.values, Unknown)
        (regions, size, _), N = by_columns.shape, self.space.grid.N
        first_row, row_steps = self._locate(positions[rows.variable], rows.sheet)
        first_column, column_steps = self._locate(positions[columns.values.variable], columns.values.sheet)
        widths = [1 if diagonal else width for diagonal, width in zip(columns.diagonal, columns.values.sheet.shape(N))]
        shape = (regions, *widths, *rows.sheet.shape(N))
        steps = [size**2, *(size * step for step in column_steps)]
        for row_step, column_step, diagonal in zip(row_steps, column_steps, columns.diagonal):
            # Along a diagonal axis, the column moves on with the row.
            steps.append(row_step + size * column_step if diagonal else row_step)
        offset = by_columns.itemsize * (first_column * size + first_row)
        strides = [by_columns.itemsize * step for step in steps]
        return np.ndarray(shape, by_columns.dtype, by_columns.data, offset, strides)

    def _locate(self, position: _Position, sheet: Sheet) -> tuple[int, tuple[int, int]]:
        """Return the index in Z of an unknown's first value on a sheet, and the strides along that sheet's two axes."""
        start, face_step = position
        if sheet == Sheet.X_FACES:
            return start, (face_step, 1)
        if sheet == Sheet.Y_FACES:
            return start + 2 * face_step, (1, face_step)
        return start, (self.space.grid.N, 1)

    def _with_taus_in_place(self, Z: np.ndarray, batch: Batch) -> np.ndarray:
        """Return Z without the taus that do not exist, and with the others moved to follow the interior."""
        N = self.space.grid.N
        interior = len(batch.rows) * N**2
        first_tau = interior + batch.signs.shape[-1]
        faces = [self.space.taus[row].faces[batch.representatives] for row in self._tau_rows(batch)]
        exists = np.hstack(faces).repeat(N, axis=1)
        size = first_tau + batch.taus.shape[-1]
        result = np.empty((len(Z), size, size), Z.dtype)
        for matrix, has_tau, out in zip(Z, exists, result):
            order = np.r_[:interior, first_tau + np.flatnonzero(has_tau), interior:first_tau]
            rows = matrix[order]
            out[:, :interior] = rows[:, :interior]
            out[:, interior:] = rows[:, order[interior:]]
        return result

    def _complete_sums(self, Z: np.ndarray, width: int) -> None:
        """Add the terms −mean and −integral to the equations that define those unknowns.

        The term −integral and the constants' equations belong to no region. All get an equal share, and so stay alike.
        """
        first_constant, share = Z.shape[1] - self.shared, 1 / self.space.grid.manifold.regions
        first_integral = first_constant + self.space.constants
        Z[:, first_constant:first_integral] *= share
        diagonal = np.einsum("rii->ri", Z)
        diagonal[:, first_constant - width * self._per_width : first_constant] -= 1
        diagonal[:, first_integral:] -= share
