"""Solve the approximate operator's equations for the values λ on the edges, by a two-level method.

An edge couples to the others mostly through a few functions on it: the lowest polynomials, and layers at its two
corners. These span a coarse space P, in which the system S is solved exactly by the multifrontal method. For the rest,
each edge is solved on its own, with its diagonal block A of S:

    S⁻¹ ≈ P (Pᵀ S P)⁻¹ Pᵀ + Σ_edges [A⁻¹ − P (Pᵀ A P)⁻¹ Pᵀ]

This is an additive Schwarz method (Toselli and Widlund, Domain Decomposition Methods, 2005).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from mpi4py import MPI

from ...regions.basis import basis
from ...regions.discretisation import Discretisation
from ...regions.grid import Grid
from ..direct.dissection import Dissection
from ..direct.edges import EdgeSolver
from ..direct.mumps import MumpsEdges
from ..space import Map
from .separable import Lines

# The coarse space has this many polynomials on the edges of a square region, and more on those of a thin one.
LEAST_POLYNOMIALS = 4
# Each corner layer is about this many times thinner than the one before, down to the spacing of the points.
LAYER_RATIO = 5
# A coarse space with more than this share of an edge's unknowns saves too little, and all of them are taken instead.
WORTH_REDUCING = 0.6

# A solver for the coarse space. It takes the numbers of components and of functions on an edge, and the symmetric
# matrices [region, slot, slot]. It returns the inverse of their sum, which acts on arrays [region, slot, column].
CoarseMethod = Callable[[int, int, np.ndarray], Map]


def coarse_method(domain: Discretisation, use_mumps: bool) -> CoarseMethod:
    """Return the method that factorises by MUMPS, or else by the built-in nested dissection.

    Its unknowns are on the edges of the subdomain that the domain's grid has.
    """

    def on_all(width: int) -> np.ndarray:
        return np.outer(domain.grid.subdomain.contains, np.full(4, width))

    @cache
    def dissection(width: int, functions: int) -> Dissection:
        return Dissection(domain.grid, on_all(width), width, functions, shared=0)

    def factorise(width: int, functions: int, matrices: np.ndarray) -> Map:
        if use_mumps:
            return MumpsEdges(domain, on_all(width), width, functions, 0, matrices, symmetric=True)
        return EdgeSolver(dissection(width, functions), matrices, symmetric=True).solve

    return factorise


@cache
def _coarse_basis(N: int, polynomials: int, penalty: float) -> np.ndarray:
    """Return the basis P[point, function] of the coarse space on an edge, or the identity if N is too small.

    Reversing the points reverses the order of the functions. So an edge solver can treat the functions as points.
    """
    line = basis(N)
    lines = Lines(line, np.full((1, 2, 2), penalty), np.float64)
    eigenvalues, modes, beta = lines.eigenvalues[0, 0], lines.modes[0, 0], lines.beta[0, 0, 0]
    widest, thinnest = 1 / (2 * polynomials), 1 / N**2
    count = math.ceil(math.log(widest / thinnest, LAYER_RATIO))
    if polynomials + 2 * count > WORTH_REDUCING * N:
        return np.eye(N)
    widths = np.geomspace(widest, thinnest, count + 1)[1:] * LAYER_RATIO**0.5
    # Each layer solves u = width² u″, and is 1 at one end.
    layers = modes @ (beta[:, None] / (eigenvalues[:, None] + widths**-2))
    root = np.sqrt(line.weights)[:, None]

    def orthonormal(parity: int) -> np.ndarray:
        """Return a basis of the even functions (parity 0) or of the odd ones (parity 1)."""
        functions = np.hstack([line.backward[:, parity:polynomials:2], layers + (-1) ** parity * layers[::-1]])
        return np.linalg.qr(root * functions)[0] / root

    half = (orthonormal(0) + orthonormal(1)) / np.sqrt(2)
    return np.hstack([half, np.flip(half)])


class EdgeSystem:
    """The equations for λ[component, region, face, point]. Each of the `spins` has a system of its own."""

    def __init__(self, grid: Grid, spins: Sequence[slice], penalty: float, coarse: CoarseMethod):
        self._grid, self._spins, self._penalty, self._coarse = grid, spins, penalty, coarse

    def factorise(self, S: np.ndarray, aspect: np.ndarray, rotation: np.ndarray, robin: np.ndarray | None) -> Map:
        """Return an approximate inverse, which may overwrite its argument. Collective.

        S[region, face, point, face, point] acts on each component in the region's frame, to which `rotation` takes λ.
        robin[component, region, face, point] is added to the diagonal. `aspect` has the regions' aspect ratios.
        """
        grid, regions = self._grid, len(S)
        # Across a region, the polynomial of degree k on a face decays by exp(−π k / aspect).
        longest = grid.comm.allreduce(np.fmin(aspect.max(initial=1), grid.N), MPI.MAX)
        P = _coarse_basis(grid.N, LEAST_POLYNOMIALS + 2 * int(longest / 2), self._penalty)
        edge_by_edge = self._edge_by_edge(S, robin, P) if P.shape[1] < grid.N else None
        P = P.astype(S.dtype)
        solvers = []
        for spin in self._spins:
            matrices = _projected(S, rotation[spin, spin], None if robin is None else robin[spin], P)
            solvers.append(self._coarse(spin.stop - spin.start, P.shape[1], matrices))

        def solve_coarse(load: np.ndarray) -> np.ndarray:
            for solve, spin in zip(solvers, self._spins):
                by_region = load[spin].transpose(1, 2, 0, 3)
                sources = by_region.reshape(regions, math.prod(by_region.shape[1:]), 1)
                by_region[...] = solve(sources).reshape(by_region.shape)
            return load

        if edge_by_edge is None:
            return solve_coarse
        return lambda load: solve_coarse(load @ P) @ P.T + edge_by_edge(load)

    def _edge_by_edge(self, S: np.ndarray, robin: np.ndarray | None, P: np.ndarray) -> Map:
        """Return the map A⁻¹ − P (Pᵀ A P)⁻¹ Pᵀ on each edge. It ignores the rotations, which hardly matter here."""
        grid = self._grid
        ours = np.einsum("rfpfq->prfq", S).astype(float)
        theirs = grid.exchange.opposite(ours)
        theirs = np.where(grid.manifold.symmetry[grid.regions, :, None], theirs[::-1], theirs)
        A = np.moveaxis(ours + theirs, 0, 2) / 2
        if robin is not None:
            A = A + robin[..., None] * np.eye(grid.N)
        inverses = (np.linalg.inv(A) - P @ np.linalg.solve(P.T @ A @ P, P.T)).astype(S.dtype)
        return lambda load: (inverses @ grid.mean(load)[..., None])[..., 0]


def _projected(S: np.ndarray, rotation: np.ndarray, robin: np.ndarray | None, P: np.ndarray) -> np.ndarray:
    """Return Pᵀ S P as [region, slot, slot], where a face has a slot for each component and function."""
    width, _, regions, _, N = rotation.shape
    on_face = width * P.shape[1]
    # On each face, T takes the slots to the components in the region's frame, at the points.
    T = (rotation.transpose(2, 3, 0, 4, 1)[..., None] * P[:, None]).reshape(regions, 4, width, N, on_face)
    ST = S.reshape(regions, 4 * N, 4, 1, N).transpose(0, 2, 3, 1, 4) @ T
    ST = ST.reshape(regions, 4, width, 4, N, on_face).transpose(0, 3, 2, 4, 1, 5)
    matrices = T.reshape(regions, 4, width * N, on_face).swapaxes(2, 3) @ ST.reshape(regions, 4, width * N, 4 * on_face)
    if robin is not None:
        by_function = matrices.reshape(regions, 4, width, P.shape[1], 4, width, P.shape[1])
        np.einsum("rfckfcl->crfkl", by_function)[...] += (P.T * robin[..., None, :]) @ P
    return matrices.reshape(regions, 4 * on_face, 4 * on_face)
