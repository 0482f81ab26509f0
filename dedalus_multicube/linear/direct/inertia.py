"""Count the negative eigenvalues of a symmetric operator, without finding any.

A symmetric matrix has as many as any matrix that is congruent to it (Sylvester's law of inertia). So [[A, B], [Bᵀ, D]]
has those of A and those of the Schur complement D − Bᵀ A⁻¹ B together (Haynsworth, 1968). The direct solver's
eliminations therefore give the count as a sum over the regions' interiors and the fronts.

The matrix that is counted has the unknowns on the edges too. They add a number that depends only on the terms with
derivatives, and so cancels between two operators that differ by a pointwise term.
"""

import numpy as np
from mpi4py import MPI
from scipy.linalg import lapack

from .assembly import Assembly
from .dense import LAPACK_BLOCK, invert, reciprocal_scales
from .edge_rows import mean_over_sides
from .edges import EdgeSolver
from .symmetry import is_symmetric

EQUAL_WEIGHTS = 1e-9  # Weights that should be the same may have this relative difference.


def negative_eigenvalues(assembly: Assembly, weights: np.ndarray, sizes: np.ndarray) -> int | None:
    """Return their number for the operator whose equations have the weights[row, region, points...]. Collective.

    It is None unless those weights, with suitable ones on the edges, make every region's matrix symmetric. None do so
    beside a condition that joins two parts. The typical `sizes` of a vector's entries serve to find the regions that
    have equal matrices.
    """
    space = assembly.space
    if assembly.pointwise or assembly.shared:
        return None
    matrices, regions = assembly.matrices(sizes), len(space.grid.regions)
    S, face_weights = np.zeros((regions, assembly.outer, assembly.outer)), np.ones((regions, assembly.outer))
    negative, symmetric = 0, True
    for batch, of_batch in zip(matrices.batches, matrices.values, strict=True):
        if not (n := len(batch.rows) * space.grid.points):  # No unknown lives in these regions.
            continue
        slots = np.arange(assembly.outer)[batch.slots]
        for copies, signs, whole in zip(batch.regions, batch.signs, of_batch):
            of_copies = weights[batch.rows, copies[:, None]].reshape(len(copies), n)
            Z, in_interior = _without_taus(whole, n, batch.taus.shape[-1]), of_copies[0]
            on_faces = _face_weights(Z, in_interior)
            w = np.append(in_interior, on_faces)
            # A copy has the inertia of its representative if its weights are a positive multiple.
            multiples = of_copies[:, :1] / in_interior[0]
            symmetric &= bool(np.all(multiples > 0)) and _are_equal(of_copies, multiples * in_interior)
            symmetric &= is_symmetric(Z, w, np.abs(w) * np.abs(Z).sum(axis=1))
            if symmetric:
                in_each, complement = _eliminate(Z * w[:, None], n)
                negative += len(copies) * in_each
                S[np.ix_(copies, slots, slots)] = complement * signs[:, :, None] * (multiples * signs)[:, None, :]
                face_weights[np.ix_(copies, slots)] = multiples * on_faces

    # A row of the edge system is a sum over both sides, so they must give it one weight.
    sides_agree = _are_equal(mean_over_sides(assembly, face_weights), face_weights)
    if not space.grid.comm.allreduce(symmetric and sides_agree and bool(np.isfinite(S).all()), MPI.LAND):
        return None
    scales = reciprocal_scales(np.sqrt(mean_over_sides(assembly, np.abs(S).sum(axis=2))))  # They take out the units.
    S *= scales[:, :, None] * scales[:, None, :]
    in_fronts: list[int] = []
    EdgeSolver(assembly.dissection, S, symmetric=True, observe=lambda A: in_fronts.append(_factorise(A)[0]))
    return int(space.grid.comm.allreduce(negative + sum(in_fronts)))


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, rtol=EQUAL_WEIGHTS, atol=0)


def _without_taus(Z: np.ndarray, interior: int, taus: int) -> np.ndarray:
    """Return the Schur complement that eliminates a region's taus, since a condition may be written in any form."""
    if not taus:
        return Z
    gone, kept = slice(interior, interior + taus), np.r_[:interior, interior + taus : len(Z)]
    return Z[np.ix_(kept, kept)] - Z[kept, gone] @ (invert(Z[gone, gone]) @ Z[gone, kept])


def _face_weights(Z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weight that brings each face's row of C nearest to its column of B, whose rows have `weights`."""
    n = len(weights)
    rows, columns = Z[n:, :n], Z[:n, n:].T * weights
    overlaps, squares = (rows * columns).sum(axis=1), (rows**2).sum(axis=1)
    return np.divide(overlaps, squares, out=np.ones(len(rows)), where=squares > 0)  # An open face has no such row.


def _eliminate(Z: np.ndarray, n: int) -> tuple[int, np.ndarray]:
    """Return the number of negative eigenvalues in the first n rows and columns of Z, and their Schur complement."""
    negative, factors, pivots = _factorise(Z[:n, :n])
    B = Z[:n, n:]
    return negative, Z[n:, n:] - B.T @ lapack.dsytrs(factors, pivots, B, lower=True)[0]


def _factorise(A: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the number of negative eigenvalues of A, and LAPACK's L D Lᵀ. It reads the upper triangle of A.

    D has blocks of one and of two rows. Each of the latter has one eigenvalue of either sign (Bunch and Kaufman, 1977).
    """
    if not A.size:
        return 0, A, np.empty(0, int)
    factors, pivots, _ = lapack.dsytrf(A.T, lower=True, lwork=LAPACK_BLOCK * len(A))
    is_single = pivots > 0
    return int(np.sum(factors.diagonal()[is_single] < 0) + np.sum(~is_single) // 2), factors, pivots
