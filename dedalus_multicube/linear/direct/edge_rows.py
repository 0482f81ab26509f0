"""Scale the rows of the edge system: by their size, or so that the system becomes symmetric.

Each class here sees every batch's matrices Z = [[A, B], [C, D]] before their inner unknowns are eliminated. A row of
the edge system is a sum over regions, so all regions that share it must give it the same scale.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...kernels.graph import Place
from .assembly import Assembly
from .batches import Batch
from .dense import reciprocal_scales
from .duplicates import EQUAL_MATRICES
from .symmetry import is_symmetric, make_symmetric

# The round-off in the sum of a row, over N² times its norm. The penalty that has cancelled in the row is that large.
ROUND_OFF_OF_SUMS = 3e-15


def mean_over_sides(assembly: Assembly, by_slot: np.ndarray) -> np.ndarray:
    """Return the mean over the two sides of each edge, of values [region, slot] on the faces. Collective."""
    grid, width = assembly.space.grid, assembly.width
    by_value = by_slot.reshape(len(by_slot), grid.cell.faces, width, grid.face_points).transpose(2, 0, 1, 3)
    if width:
        by_value = grid.mean(np.ascontiguousarray(by_value))
    return by_value.transpose(1, 2, 0, 3).reshape(by_slot.shape)


class Equilibration:
    """Scales that bring the terms of each row near 1, so that the choice of pivots does not depend on units."""

    def __init__(self, assembly: Assembly):
        self._assembly = assembly
        self._terms = np.zeros((len(assembly.space.grid.regions), assembly.outer))  # |C| times the inner sizes
        self._shared_block = np.zeros((assembly.shared,) * 2)  # |D| among the shared unknowns, summed over regions

    def measure(self, batch: Batch, Z: np.ndarray, sizes: np.ndarray) -> None:
        """Record the terms of one batch, whose inner unknowns have the sizes[representative, unknown]."""
        inner, copies = sizes.shape[1], batch.regions.shape[1]
        shared = slice(Z.shape[1] - self._assembly.shared, None)
        batch.put(self._terms, (np.abs(Z[:, inner:, :inner]) @ sizes[..., None]).swapaxes(1, 2))
        self._shared_block += copies * np.abs(Z[:, shared, shared]).sum(axis=0)

    def scales(self, constant_sizes: np.ndarray) -> np.ndarray:
        """Return the scale of each row, as [region, slot]. Collective."""
        assembly, total = self._assembly, self._assembly.space.grid.total
        face_terms, shared_terms = np.split(self._terms, [assembly.on_faces], axis=1)
        # An integral is as large as its terms, and the constants' equations are made of integrals and constants.
        integral_sizes = total(shared_terms.sum(axis=0))[len(constant_sizes) :]
        shared_rows = total(self._shared_block @ np.append(constant_sizes, integral_sizes))
        face_rows = mean_over_sides(assembly, face_terms)
        return reciprocal_scales(np.hstack([face_rows, np.tile(shared_rows, (len(face_rows), 1))]))


class SymmetricRows(NamedTuple):
    """The scales [region, slot] that make the faces' block symmetric, and the norms of its rows once scaled."""

    scales: np.ndarray
    norms: np.ndarray


class Symmetrisation:
    """Scales for the faces' rows that make the edge system symmetric, if there are any.

    Suppose that row weights w make A symmetric, and that each face's row of C is m times its column of w B. Then the
    scales 1/m make C A⁻¹ B symmetric. The multiples m are fitted by least squares, and the result is tested.
    Each face must have one unknown at a point.
    """

    def __init__(self, assembly: Assembly):
        self._assembly = assembly
        regions, faces, points = assembly.space.grid.shapes[Place.FACE]
        # Each m is the quotient of these: row · column, and column · column.
        self._overlaps, self._squares = np.zeros((2, regions, faces * points))

    def fit(self, batch: Batch, Z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Record and return the multiples m[representative, slot] of one batch, for the weights of its interiors."""
        first_face = Z.shape[1] - batch.signs.shape[-1]
        interior, faces = slice(weights.shape[1]), slice(first_face, Z.shape[1] - self._assembly.shared)
        rows = Z.real[:, faces, interior]
        columns = Z.real[:, interior, faces].swapaxes(1, 2) * weights[:, None]
        overlaps, squares = (np.einsum("rki,rki->rk", columns, other) for other in (rows, columns))
        self._overlaps[batch.regions], self._squares[batch.regions] = overlaps[:, None], squares[:, None]
        return overlaps / np.where(squares > 0, squares, 1)

    def symmetrise(self, S: np.ndarray) -> SymmetricRows | None:
        """Return the scales, or None if they leave the faces' block of S[region] unsymmetric. Collective.

        If they succeed, the round-off in the block's symmetry and in its row sums is removed. S is not yet scaled.
        """
        assembly = self._assembly
        overlaps, squares = mean_over_sides(assembly, self._overlaps), mean_over_sides(assembly, self._squares)
        scales = np.where(overlaps != 0, squares / overlaps, -1)  # an unused unknown has the equation −λ = 0
        block = S[:, : assembly.on_faces, : assembly.on_faces]
        norms = mean_over_sides(assembly, np.sqrt(np.einsum("rij,rij->ri", block, block.conj()).real))
        rows = SymmetricRows(scales, np.abs(scales) * norms)
        if not assembly.space.grid.comm.allreduce(is_symmetric(block, scales, rows.norms), MPI.LAND):
            return None
        make_symmetric(block, scales)
        self._zero_row_sums(block, norms)
        return rows

    def _zero_row_sums(self, block: np.ndarray, norms: np.ndarray) -> None:
        """Change the diagonal so that rows which sum to round-off sum to zero, as those of a diffusion should.

        That round-off is alike in similar regions. So it would act as a source, and add up over a large surface.
        """
        sums = mean_over_sides(self._assembly, block.sum(axis=2))
        # A copy may differ from its representative by EQUAL_MATRICES times the term −λ, whose coefficient is 1.
        round_off = ROUND_OFF_OF_SUMS * self._assembly.space.grid.N**2 * norms + EQUAL_MATRICES
        np.einsum("rii->ri", block)[...] -= np.where(np.abs(sums) < round_off, sums, 0)
