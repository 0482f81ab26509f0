"""Eliminate each region's interior, solve for the edges, and go back to the interiors.

Pivots are chosen by size, so every row is first divided by the size of its terms. `sizes` is a vector of the
space, with a typical size of each entry, from which those follow.
"""

import numpy as np

from ..space import Map, Space
from .assembly import Assembly
from .edges import EdgeSolver, invert


def factorise(assembly: Assembly, matrices: np.ndarray, sizes: np.ndarray) -> Map:
    """The inverse of the operator that has these `Assembly.matrices`, which it overwrites. Collective."""
    if assembly.pointwise:
        return Pointwise(assembly.space, matrices, sizes)
    return Condensed(assembly, matrices, sizes)


def _row_factors(terms: np.ndarray) -> np.ndarray:
    """About 1 / terms, as powers of two, which change no digits. A row without terms keeps the factor 1."""
    return np.ldexp(1.0, -np.frexp(terms)[1])


class Pointwise:
    """The inverse of an operator without derivatives."""

    def __init__(self, space: Space, matrices: np.ndarray, sizes: np.ndarray):
        self.space = space
        terms = np.einsum("jrxy,rxyji->rxyi", space.volumes(sizes), np.abs(matrices))
        factors = _row_factors(terms)
        A = matrices.swapaxes(-1, -2) * factors[..., None]
        singular = ~np.isfinite(np.linalg.slogdet(A)[1])
        A[singular] = np.eye(space.rows)
        inverse = np.linalg.inv(A) * factors[..., None, :]
        inverse[singular] = np.nan
        self._inverse = np.ascontiguousarray(inverse.transpose(3, 4, 0, 1, 2))

    def __call__(self, b: np.ndarray) -> np.ndarray:
        return np.einsum("ijrxy,jrxy...->irxy...", self._inverse, self.space.volumes(b)).reshape(b.shape)


class Condensed:
    """For each region's [[A, B], [C, D]] it keeps A⁻¹, C A⁻¹ and A⁻¹ B, transposed, where the blocks were."""

    def __init__(self, assembly: Assembly, matrices: np.ndarray, sizes: np.ndarray):
        self.space, self._assembly, self._Z = assembly.space, assembly, matrices
        n = assembly.interior
        inside = self._by_region(sizes[:, None])[..., 0]
        boundary_factors, self._condition_factors = self._boundary_factors(inside, sizes[self.space.volume_size :])
        for Z, typical, boundary in zip(matrices, inside, boundary_factors):
            Z[:, n:] *= boundary
            A, C, B, D = Z[:n, :n], Z[:n, n:], Z[n:, :n], Z[n:, n:]
            factors = _row_factors(typical @ np.abs(A))
            np.multiply(invert((A * factors).T).T, factors[:, None], out=A)
            B[...] = B @ A
            D -= B @ C
            C[...] = A @ C
        self._edges = EdgeSolver(assembly.plan, matrices[:, n:, n:].swapaxes(1, 2)) if assembly.boundary else None

    def _by_region(self, b: np.ndarray) -> np.ndarray:
        """Columns of vectors as [region, interior unknown, column]."""
        rows, regions, N, _ = self.space.shape
        volumes = b[: self.space.volume_size].reshape(rows, regions, N * N, b.shape[1])
        return volumes.swapaxes(0, 1).reshape(regions, self._assembly.interior, b.shape[1])

    def _boundary_factors(self, inside: np.ndarray, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each region's boundary rows, alike in all regions that share one; and for the conditions alone."""
        assembly, grid, n = self._assembly, self.space.grid, self._assembly.interior
        regions, first_shared = len(inside), n + assembly.on_faces
        terms = np.zeros((regions, assembly.boundary))
        for Z, typical, out in zip(self._Z, inside, terms):
            out[:] = typical @ np.abs(Z[:n, n:])
        of_faces, of_shared = np.split(terms, [assembly.on_faces], axis=1)

        by_value = of_faces.reshape(regions, 4, assembly.width, grid.N).transpose(2, 0, 1, 3)
        if assembly.width:
            by_value = grid.mean(np.ascontiguousarray(by_value))
        of_faces = by_value.transpose(1, 2, 0, 3).reshape(of_faces.shape)

        # An integral is as large as its terms, and conditions are made of integrals and constants.
        integrals = grid.total(of_shared.sum(axis=0))[len(constants) :]
        shared_rows = np.abs(self._Z[:, first_shared:, first_shared:]).sum(axis=0)
        factors = _row_factors(grid.total(np.append(constants, integrals) @ shared_rows))
        return np.hstack([_row_factors(of_faces), np.tile(factors, (regions, 1))]), factors[: len(constants)]

    def __call__(self, b: np.ndarray) -> np.ndarray:
        """Solve for one right side, or for each column of `b`."""
        space, Z, n = self.space, self._Z, self._assembly.interior
        columns = b if b.ndim > 1 else b[:, None]
        solved = Z[:, :n].swapaxes(1, 2) @ self._by_region(columns)
        u, sources = solved[:, :n], -solved[:, n:]
        x = np.zeros(columns.shape, Z.dtype)
        if self._edges:
            start = self._assembly.on_faces
            constants = np.s_[space.grid.regions == 0, start : start + space.constants]
            sources[constants] += columns[space.volume_size :] * self._condition_factors[:, None]
            values = self._edges.solve(sources)
            u -= Z[:, n:, :n].swapaxes(1, 2) @ values
            if space.constants:
                x[space.volume_size :] = space.grid.total(values[constants].sum(axis=0))
        by_region = space.volumes(x).swapaxes(0, 1)
        by_region[...] = u.reshape(by_region.shape)
        return x.reshape(b.shape)
