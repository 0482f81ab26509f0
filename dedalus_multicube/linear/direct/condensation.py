"""Eliminate each region's interior, solve for the edges, and go back to the interiors.

Pivots are chosen by size, so every row is first divided by the size of its terms. `sizes` is a vector of the
space, with a typical size of each entry, from which those follow.
"""

import numpy as np

from ...regions import progress
from ..layout import Layout
from ..space import Map
from .assembly import Assembly, Batch
from .edges import EdgeSolver, invert


def factorise(assembly: Assembly, matrices: list[np.ndarray], sizes: np.ndarray) -> Map:
    """The inverse of the operator that has these `Assembly.matrices`, which it overwrites. Collective."""
    if assembly.pointwise:
        return Pointwise(assembly.space, matrices[0], sizes)
    if assembly.space.grid.manifold.is_open.all():
        return Alone(assembly, matrices[0], sizes)
    return Condensed(assembly, matrices, sizes)


def _row_factors(terms: np.ndarray) -> np.ndarray:
    """About 1 / terms, as powers of two, which change no digits. A row without terms keeps the factor 1."""
    return np.ldexp(1.0, -np.frexp(terms)[1])


def invert_each(A: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Of small matrices [..., row, column], for unknowns of these sizes[..., column]. Singular ones give NaNs."""
    factors = _row_factors(np.einsum("...ij,...j->...i", np.abs(A), sizes))
    A = A * factors[..., None]
    singular = ~np.isfinite(np.linalg.slogdet(A)[1])
    A[singular] = np.eye(A.shape[-1])
    inverse = np.linalg.inv(A) * factors[..., None, :]
    inverse[singular] = np.nan
    return inverse


def _invert_transposed(A: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Of A[column, row], in the same order."""
    factors = _row_factors(sizes @ np.abs(A))
    return invert((A * factors).T).T * factors[:, None]


class Pointwise:
    """The inverse of an operator without derivatives."""

    def __init__(self, space: Layout, matrices: np.ndarray, sizes: np.ndarray):
        self.space = space
        inverse = invert_each(matrices.swapaxes(-1, -2), np.moveaxis(space.volumes(sizes), 0, -1))
        self._inverse = np.ascontiguousarray(inverse.transpose(3, 4, 0, 1, 2))

    def __call__(self, b: np.ndarray) -> np.ndarray:
        return np.einsum("ijrxy,jrxy...->irxy...", self._inverse, self.space.volumes(b)).reshape(b.shape)


class Alone:
    """The inverse for a surface of one region that meets none. Its interior may be singular without the constants."""

    def __init__(self, assembly: Assembly, matrices: np.ndarray, sizes: np.ndarray):
        self.space = space = assembly.space
        self._inverse: np.ndarray = np.zeros((space.size, space.size), matrices.dtype)
        for Z in matrices:  # on one rank
            first_constant = len(Z) - assembly.shared
            kept = np.r_[: space.field_size, first_constant : first_constant + space.constants]
            integrals = np.r_[first_constant + space.constants : len(Z)]
            through_integrals = np.linalg.solve(Z[np.ix_(integrals, integrals)], Z[np.ix_(integrals, kept)])
            A = Z[np.ix_(kept, kept)] - Z[np.ix_(kept, integrals)] @ through_integrals
            self._inverse = _invert_transposed(A, sizes).T

    def __call__(self, b: np.ndarray) -> np.ndarray:
        x = self._inverse @ b
        x[self.space.of_constants] = self.space.grid.total(x[self.space.of_constants])
        return x


class Condensed:
    """For each region's [[A, B], [C, D]] it keeps A⁻¹, C A⁻¹ and A⁻¹ B, transposed, where the blocks were.

    A has the interior and the gaps: without its conditions a region on the boundary would be singular.
    """

    def __init__(self, assembly: Assembly, matrices: list[np.ndarray], sizes: np.ndarray):
        self.space, self._assembly = assembly.space, assembly
        self._batches = [(batch, Z, Z.shape[1] - assembly.outer) for batch, Z in zip(assembly.batches, matrices)]
        self._dtype = matrices[0].dtype
        inner_sizes = [self._by_region(batch, sizes[:, None])[..., 0] for batch in assembly.batches]
        outer_factors, self._constant_factors = self._outer_factors(inner_sizes, sizes[self.space.of_constants])
        for (batch, of_batch, n), typical_of_batch in zip(self._batches, inner_sizes):
            for Z, typical, factors in zip(
                progress.counted("region", of_batch), typical_of_batch, outer_factors[batch.regions]
            ):
                Z[:, n:] *= factors
                A, C, B, D = Z[:n, :n], Z[:n, n:], Z[n:, :n], Z[n:, n:]
                A[...] = _invert_transposed(A, typical)
                B[...] = B @ A
                D -= B @ C
                C[...] = A @ C
        self._edges = EdgeSolver(assembly.plan, self._schur_complements(), self._dtype) if assembly.outer else None

    def _schur_complements(self) -> list[np.ndarray]:
        places = np.arange(len(self.space.grid.regions))
        found = {
            place: Z[n:, n:].T
            for batch, of_batch, n in self._batches
            for place, Z in zip(places[batch.regions], of_batch)
        }
        return [found[place] for place in places]

    def _by_region(self, batch: Batch, b: np.ndarray) -> np.ndarray:
        """Columns of vectors as [region, interior unknown or gap, column]."""
        volumes = self.space.volumes(b)[:, batch.regions].swapaxes(0, 1)
        interior = volumes.reshape(len(volumes), self._assembly.interior, b.shape[1])
        return np.concatenate([interior, b[batch.gaps]], axis=1) if batch.gaps.size else interior

    def _outer_factors(self, inner_sizes: list[np.ndarray], constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each region's outer rows, alike in all regions that share one; and for those of the constants alone."""
        assembly, grid = self._assembly, self.space.grid
        regions = len(grid.regions)
        terms, shared_rows = np.zeros((regions, assembly.outer)), np.zeros((assembly.shared,) * 2)
        for (batch, of_batch, n), sizes in zip(self._batches, inner_sizes):
            sums = [typical @ np.abs(Z[:n, n:]) for Z, typical in zip(of_batch, sizes)]
            terms[batch.regions] = np.reshape(sums, (len(sums), assembly.outer))
            first_shared = n + assembly.on_faces
            shared_rows += np.abs(of_batch[:, first_shared:, first_shared:]).sum(axis=0)
        of_faces, of_shared = np.split(terms, [assembly.on_faces], axis=1)

        by_value = of_faces.reshape(regions, 4, assembly.width, grid.N).transpose(2, 0, 1, 3)
        if assembly.width:
            by_value = grid.mean(np.ascontiguousarray(by_value))
        of_faces = by_value.transpose(1, 2, 0, 3).reshape(of_faces.shape)

        # An integral is as large as its terms, and the constants' equations are made of integrals and constants.
        integrals = grid.total(of_shared.sum(axis=0))[len(constants) :]
        factors = _row_factors(grid.total(np.append(constants, integrals) @ shared_rows))
        return np.hstack([_row_factors(of_faces), np.tile(factors, (regions, 1))]), factors[: len(constants)]

    def __call__(self, b: np.ndarray) -> np.ndarray:
        """Solve for one right side, or for each column of `b`."""
        space, assembly = self.space, self._assembly
        columns = b if b.ndim > 1 else b[:, None]
        x = np.zeros(columns.shape, self._dtype)
        outer = np.empty((len(space.grid.regions), assembly.outer, columns.shape[1]), self._dtype)
        inner = []
        for batch, Z, n in self._batches:
            solved = Z[:, :n].swapaxes(1, 2) @ self._by_region(batch, columns)
            inner.append(solved[:, :n])
            outer[batch.regions] = -solved[:, n:]
        if self._edges:
            constants = np.s_[space.grid.regions == 0, assembly.on_faces : assembly.on_faces + space.constants]
            outer[constants] += columns[space.of_constants] * self._constant_factors[:, None]
            outer = self._edges.solve(outer)
            if space.constants:
                x[space.of_constants] = space.grid.total(outer[constants].sum(axis=0))
        by_region = space.volumes(x).swapaxes(0, 1)
        for (batch, Z, n), u in zip(self._batches, inner):
            u -= Z[:, n:, :n].swapaxes(1, 2) @ outer[batch.regions]
            by_region[batch.regions] = u[:, : assembly.interior].reshape(len(u), *by_region.shape[1:])
            x[batch.gaps] = u[:, assembly.interior :]
        return x.reshape(b.shape)
