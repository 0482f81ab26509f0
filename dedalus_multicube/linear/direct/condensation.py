"""Static condensation: eliminate each region's inner unknowns, solve for the outer ones, and substitute back.

With a region's matrix [[A, B], [C, D]], its inner unknowns u and its outer unknowns λ, the three steps solve

    Σ_regions (D − C A⁻¹ B) λ = b_outer − Σ_regions C A⁻¹ b        u = A⁻¹ (b − B λ)

A includes the taus and their conditions, without which a region on the boundary would be singular.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...regions import progress
from ..layout import Layout
from ..space import Map
from .assembly import Assembly, Matrices
from .batches import Batch
from .dense import invert_each, invert_scaled
from .edge_rows import Equilibration, SymmetricRows, Symmetrisation
from .edges import EdgeSolver
from .interiors import Cholesky, Inverted
from .symmetry import Bordered

# A solver for the edge system. It takes the Schur complements S[region, slot, slot] and whether they are symmetric, and
# returns the inverse of their sum. That maps each region's share of the right sides to the values in its slots.
EdgeMethod = Callable[[Assembly, np.ndarray, bool], Map]


def by_dissection(assembly: Assembly, matrices: np.ndarray, symmetric: bool) -> Map:
    """Factorise the edge system by the built-in multifrontal method. This is the default `EdgeMethod`."""
    return EdgeSolver(assembly.dissection, matrices, symmetric).solve


@dataclass(frozen=True)
class Hints:
    """Vectors of the space that guide a factorisation."""

    sizes: np.ndarray  # a typical size of each entry of a solution, by which pivots are chosen
    weights: np.ndarray | None = None  # weights of the equations that may make the operator symmetric


def factorise(assembly: Assembly, matrices: Matrices, hints: Hints, edges: EdgeMethod = by_dissection) -> Map:
    """Return the inverse of the operator that has these matrices, which are overwritten. Collective."""
    if assembly.pointwise:
        return Pointwise(assembly.space, next(matrices.values), hints.sizes)
    if assembly.space.grid.manifold.is_open.all():
        return SingleRegion(assembly, matrices, hints.sizes)
    return Condensed(assembly, matrices, hints, edges)


class Pointwise:
    """The inverse of an operator without derivatives."""

    def __init__(self, space: Layout, matrices: np.ndarray, sizes: np.ndarray):
        self.space = space
        inverse = invert_each(matrices, np.moveaxis(space.volumes(sizes), 0, -1))
        self._inverse = np.ascontiguousarray(np.moveaxis(inverse, (-2, -1), (0, 1)))

    def __call__(self, b: np.ndarray) -> np.ndarray:
        return self.space.at_each_point(self._inverse, b).reshape(b.shape)


class SingleRegion:
    """The inverse on a surface of one region, all of whose faces are open.

    The constants are solved for together with the interior, which may be singular without them.
    """

    def __init__(self, assembly: Assembly, matrices: Matrices, sizes: np.ndarray):
        self.space = space = assembly.space
        self._inverse: np.ndarray = np.zeros((space.size, space.size), matrices.dtype)
        for (Z,) in matrices.values:  # only the rank that has the region enters this loop
            first_constant = len(Z) - assembly.shared
            kept = np.r_[: space.field_size, first_constant : first_constant + space.constants]
            integrals = np.r_[first_constant + space.constants : len(Z)]
            through_integrals = np.linalg.solve(Z[np.ix_(integrals, integrals)], Z[np.ix_(integrals, kept)])
            A = Z[np.ix_(kept, kept)] - Z[np.ix_(kept, integrals)] @ through_integrals
            self._inverse = invert_scaled(A, sizes)

    def __call__(self, b: np.ndarray) -> np.ndarray:
        x = self._inverse @ b
        x[self.space.of_constants] = self.space.grid.total(x[self.space.of_constants])
        return x


class Condensed:
    """The inverse by static condensation. The constructor factorises, and a call solves. Both are collective."""

    def __init__(self, assembly: Assembly, matrices: Matrices, hints: Hints, edges: EdgeMethod):
        self.space, self._assembly, self._dtype = assembly.space, assembly, matrices.dtype
        self._batches = matrices.batches
        self._entries = [self._inner_entries(batch) for batch in self._batches]
        self._interiors: list[Cholesky | Inverted] = []
        equilibration, symmetrisation = Equilibration(assembly), Symmetrisation(assembly)

        S = np.zeros((len(self.space.grid.regions), assembly.outer, assembly.outer), matrices.dtype)
        batches = progress.counted("batch of regions", self._batches)
        for batch, entries, Z in zip(batches, self._entries, matrices.values, strict=True):
            sizes = hints.sizes[entries[..., 0]]
            equilibration.measure(batch, Z, sizes)
            cholesky = None
            # Scaling rows can give symmetry only if each edge unknown is its own adjoint, and so only with one at a
            # point. That is the count for a scalar's hybridised flux. The flux's mark would not tell as much, since any
            # other term may add unknowns. The count only saves a futile attempt: symmetry is tested on the numbers.
            if hints.weights is not None and batch.width == 1:
                cholesky = self._try_cholesky(batch, Z, hints.weights[entries[..., 0]], symmetrisation)
            self._interiors.append(cholesky or Inverted(Z, sizes))
            inner = sizes.shape[1]
            batch.put_matrices(S, Z[:, inner:, inner:])

        self._row_scales = equilibration.scales(hints.sizes[self.space.of_constants])[..., None]
        symmetric = symmetrisation.symmetrise(S) if hints.weights is not None and assembly.width == 1 else None
        self._solve_edges = self._factorise_edges(S, symmetric, edges)

    def _try_cholesky(
        self, batch: Batch, Z: np.ndarray, weights: np.ndarray, symmetrisation: Symmetrisation
    ) -> Cholesky | None:
        """Eliminate the inner unknowns by Cholesky factors, or return None if the batch does not allow that.

        `weights` has those of each representative's inner rows.
        The batch is fitted in either case, since the edge system may be symmetric even where an interior is not.
        """
        interior = slice(len(batch.rows) * self.space.grid.points)
        w = weights[:, interior]
        # An equation may be written with either sign, so take the one that makes the trace of w A positive.
        w = w * np.sign(np.einsum("ri,rii->r", w, Z.real[:, interior, interior]))[:, None]
        multiples = symmetrisation.fit(batch, Z, w)
        if np.isrealobj(Z) and w.size and not batch.taus.size:
            with contextlib.suppress(np.linalg.LinAlgError):
                return Cholesky(Z, w, multiples)
        return None

    def _factorise_edges(self, S: np.ndarray, symmetric: SymmetricRows | None, edges: EdgeMethod) -> Map:
        """Scale the rows of the Schur complements S[region] in place, and return the inverse of their sum."""
        assembly = self._assembly
        if symmetric is not None:
            self._row_scales[:, : assembly.on_faces, 0] = symmetric.scales
        S *= self._row_scales
        if symmetric is not None:
            return Bordered(self.space.grid, S, symmetric.norms, lambda S: edges(assembly, S, True))
        return edges(assembly, S, False) if assembly.outer else np.copy

    def _inner_entries(self, batch: Batch) -> np.ndarray:
        """Return where a vector has the batch's inner unknowns, as [representative, unknown, copy]."""
        _, regions, *points = self.space.shape
        size = math.prod(points)
        in_first_region = (regions * size * batch.rows[:, None] + np.arange(size)).ravel()
        interior = in_first_region[:, None] + size * batch.regions[:, None]
        return np.concatenate([interior, batch.taus.swapaxes(1, 2)], axis=1)

    def __call__(self, b: np.ndarray) -> np.ndarray:
        """Solve for one right side, or for each column of `b`."""
        space, first_constant = self.space, self._assembly.on_faces
        columns = np.ascontiguousarray(b if b.ndim > 1 else b[:, None])
        # The surface's first region holds the right sides of the constants' equations.
        constants = np.s_[space.grid.regions == 0, first_constant : first_constant + space.constants]

        loads, intermediates = self._forward(columns)
        loads[constants] -= columns[space.of_constants]
        outer = self._solve_edges(-loads * self._row_scales)
        x = self._backward(intermediates, outer)
        if space.constants:
            x[space.of_constants] = space.grid.total(outer[constants].sum(axis=0))
        return x.reshape(b.shape)

    def _forward(self, b: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return C A⁻¹ b as [region, slot, column], and each batch's intermediate result for `_backward`."""
        loads = np.zeros((len(self.space.grid.regions), self._assembly.outer, b.shape[1]), self._dtype)
        intermediates = []
        for batch, entries, interior in zip(self._batches, self._entries, self._interiors):
            load, y = interior.forward(batch.side_by_side(b.take(entries, axis=0)))
            batch.put(loads, batch.by_copy(load) * batch.signs[..., None])
            intermediates.append(y)
        return loads, intermediates

    def _backward(self, intermediates: list[np.ndarray], outer: np.ndarray) -> np.ndarray:
        """Return vectors that hold A⁻¹ (b − B λ), for the outer unknowns λ[region, slot, column]."""
        x = np.zeros((self.space.size, outer.shape[-1]), self._dtype)
        for batch, entries, interior, y in zip(self._batches, self._entries, self._interiors, intermediates):
            signed = (batch.of_regions(outer) * batch.signs[..., None]).swapaxes(1, 2)
            u = interior.backward(y, batch.side_by_side(signed))
            x[entries] = u.reshape(*entries.shape, x.shape[1])
        return x
