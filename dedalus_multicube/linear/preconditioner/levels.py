"""One level of `multigrid`: the operator A u = ρ u − ∇_a (K^ab ∇_b u) for a tensor u at one N, and its smoother.

The densities ρ ≥ 0 and K are arrays. The components of u have their indices down. A *load* is a right side, taken
against each of those components at each point: so it has the indices up, and the weight of the quadrature. That makes A
a symmetric matrix, and the restriction of a load the transpose of the interpolation of u.
"""

from functools import cached_property

import numpy as np

from ...coupling.face_pair import FacePair
from ...coupling.faces import OUTWARD_SIGN, crossing_component, reference_christoffel, reference_metric
from ...coupling.fluxes import lifted_divergence
from ...coupling.penalty import BOUNDARY_PENALTY, SIGMA
from ...geometry import tensors
from ...geometry.tensors import each, flip, tensor
from ...kernels import graph
from ...kernels.graph import ZERO, Node, Place
from ...kernels.program import stored
from ...kernels.separable import SeparableSolver
from ...regions.discretisation import Discretisation
from ...topology.cell import cell_of
from ..layout import Block
from ..operators import Operator
from ..space import Map, Space

LANCZOS_STEPS = 8  # So many find the largest eigenvalue of the smoothed operator to a few per cent, from below.
EIGENVALUE_MARGIN = 1.1  # A mode above the smoother's range would grow.


def _diffusion(u: np.ndarray, rho: Node, K: np.ndarray) -> np.ndarray:
    """Return the formulas of A u, with the hybridised flux of `coupling.penalty` and one penalty for all components."""
    cell, down, up = cell_of(K), "d" * u.ndim, "u" * u.ndim
    g, on_faces = reference_metric(cell), reference_metric(cell, Place.FACE)

    def flux(tau: np.ndarray) -> np.ndarray:
        slopes = np.stack([each(lambda f, t, axis=axis: graph.diff(f, t, axis), u, tau) for axis in cell.axes])
        gradient = tensors.covariant(slopes, u, down, lambda: reference_christoffel(cell))
        return flip(np.tensordot(K, gradient, 1), down, g)

    ours = each(graph.on_faces, u)
    inner_flux = crossing_component(flux(each(lambda _: ZERO, u)), graph.on_faces)
    penalty = crossing_component(K.diagonal(), graph.average_near_faces).item() * (BOUNDARY_PENALTY * SIGMA)
    balancing = (ours * penalty - flip(inner_flux, up, on_faces) * OUTWARD_SIGN) * (1 / graph.mean(penalty))
    tau = tensor(FacePair(balancing, down).mean - ours)
    F = flux(tau)
    divergence = lifted_divergence(F, tensor(inner_flux + flip(tau, down, on_faces) * (penalty * OUTWARD_SIGN)))
    for a in cell.axes if up else ():
        divergence = divergence + tensors.connection_terms(F[a], up, reference_christoffel(cell), a)
    return tensor(flip(u, down, g) * rho - divergence)


class Level:
    """The operator for one kind of tensor on a domain. Its `formulas` read `rho` and `K`, which the caller fills."""

    def __init__(self, domain: Discretisation, block: Block):
        self.grid, self.space, self._block = domain.grid, Space(domain, [block], 0), block
        grid, cell = domain.grid, domain.cell
        self.rho = np.zeros(grid.shapes[Place.VOLUME])
        self.K = np.zeros((cell.dimension, cell.dimension, *self.rho.shape))

        u = np.empty((cell.dimension,) * len(block.indices), object)
        for index, increment in zip(block.components, self.space.increments):
            u[index] = increment
        if len(block.components) < u.size:
            tensors.mirrored(u)
        # An entry of a symmetric tensor that is off the diagonal stands for two.
        self._copies = np.array([np.count_nonzero(u == increment) for increment in self.space.increments])

        def read(values: np.ndarray, label: str) -> Node:
            return stored(values, Place.VOLUME, graph.Level.STATE, label)

        K = tensors.mirrored(tensor([[read(self.K[a, b], f"K{a}{b}") for b in cell.axes] for a in cell.axes]))
        weights = stored(grid.weights * np.ones_like(self.rho), Place.VOLUME, graph.Level.GEOMETRY, "weights")
        A_u = _diffusion(u, read(self.rho, "rho"), K)
        self.formulas = [A_u.item(index) * weights * int(n) for index, n in zip(block.components, self._copies)]

    @cached_property
    def gram(self) -> np.ndarray:
        """The matrix [component, component, region, points...] of u·v, without the weight of the quadrature."""
        return np.einsum("i,ij...->ij...", self._copies, self._block.kind.raising(self.grid.metric()[0]))

    @cached_property
    def _to_orthonormal(self) -> np.ndarray:
        """The matrix C, for which Cᵀ C is the inverse of `gram`."""
        factor = np.linalg.cholesky(np.moveaxis(self.gram, (0, 1), (-2, -1)))
        return np.moveaxis(np.linalg.inv(factor), (-2, -1), (0, 1))

    @cached_property
    def _operator(self) -> Operator:
        return Operator(self.space, self.formulas)

    def apply(self, u: np.ndarray) -> np.ndarray:
        """Return A u, in an array that the next call overwrites. Collective."""
        return (self._operator @ u.ravel()).reshape(u.shape)

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of a region's own block of A in one dimension, for K = 1 and ρ = 0.

        With û eliminated and 0 beyond the ends, its form is ∫ u′² − Σ_ends (u ∂ₙu − ½ p u² + ∂ₙu² / 2p).
        """
        grid, p = self.grid, BOUNDARY_PENALTY * self.grid.sigma
        D, weights = grid.derivative, grid.basis.weights
        ends, slopes = grid.value_rows, grid.derivative_rows * [[-1], [1]]
        form = D.T * weights @ D - (ends.T @ slopes + slopes.T @ ends - p * ends.T @ ends + slopes.T @ slopes / p) / 2
        root = np.sqrt(weights)[:, None]
        eigenvalues, orthonormal = np.linalg.eigh(form / (root * root.T))
        return eigenvalues, orthonormal / root

    def _block_jacobi(self) -> Map:
        """Return an approximate inverse of each region's own block, by fast diagonalisation (Lynch et al., 1964).

        It leaves out the mixed derivatives and Γ. The size s of K is divided out on both sides, and the rest averaged.
        """
        grid, (eigenvalues, modes) = self.grid, self._modes
        s = tensors.determinant(self.K) ** (1 / grid.cell.dimension)
        diagonal = grid.at_points(grid.geometric_mean(self.rho / s))
        for axis, degrees in enumerate(grid.degrees):
            diagonal = diagonal + grid.at_points(grid.geometric_mean(self.K[axis, axis] / s)) * eigenvalues[degrees]
        return SeparableSolver(self._to_orthonormal / np.sqrt(s), modes, 1 / diagonal)

    def smoother(self, steps: int) -> Map:
        """Take up the present coefficients, and return the map from a load to an approximate u. Collective.

        It is block Jacobi iteration, accelerated by Chebyshev polynomials of the fourth kind (Lottes, 2023). Those
        need only the largest eigenvalue.
        """
        self._operator.refresh()
        jacobi = self._block_jacobi()
        largest = EIGENVALUE_MARGIN * self._largest_eigenvalue(jacobi)

        def smooth(load: np.ndarray) -> np.ndarray:
            change = jacobi(load) * (4 / 3 / largest)
            u = change.copy()
            for k in range(1, steps):
                load = load - self.apply(change)
                change *= (2 * k - 1) / (2 * k + 3)
                change += jacobi(load) * ((8 * k + 4) / (2 * k + 3) / largest)
                u += change
            return u

        return smooth

    def _largest_eigenvalue(self, jacobi: Map) -> float:
        """Estimate the largest eigenvalue of jacobi(A u) by Lanczos's method. Collective."""
        total = self.grid.total
        load = self.apply(self.space.volumes(self.space.noise(self.space.unit, mean=0))).copy()
        before, T = np.zeros_like(load), np.zeros((LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
        for k in range(1, LANCZOS_STEPS + 1):
            u = jacobi(load)
            T[k, k - 1] = length = np.sqrt(total(np.vdot(u, load)))
            u, load = u / length, load / length
            image = self.apply(u)
            T[k, k] = total(np.vdot(u, image))
            before, load = load, image - T[k, k] * load - length * before
        return float(np.linalg.eigvalsh(np.nan_to_num(T[1:, 1:]))[-1]) or np.nan
