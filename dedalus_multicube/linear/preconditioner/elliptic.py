"""An approximate inverse of m u − a^ij ∂_i ∂_j u for one tensor u: interiors by `Separable`, edges by `EdgeSystem`.

The equation is divided by ρ = √det a. Then μ = m/ρ and the *stiffness* (a^xx, a^yy)/ρ have no units, and are replaced
by their geometric means in each region. A long time step has a small μ.

On the edges, tensors are taken in a frame that is orthonormal for a^ij. Crossing a face then only rotates or reflects
them, so each spin has a small, definite system of its own. Interiors stay in coordinate components, because
multiplying by a frame would alias the highest modes, which the penalty amplifies. Only the lowest modes of an edge's
extension into a region follow the frame; without that, long time steps converge slowly.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...coupling.penalty import BOUNDARY_PENALTY
from ...geometry.tensors import determinant
from ...kernels.transforms import BothAxes
from ...regions.basis import basis, linear_interpolation, on_both_axes
from ...regions.grid import Grid
from ...symbolic.divergences import Flux
from ..layout import Block
from ..space import Map
from .edge_system import CoarseMethod, EdgeSystem
from .separable import Lines, Separable
from .spin import SpinBasis, act, square_root, times

# This, over the number of regions, is added to μ. It keeps a Laplacian regular, and is far below its first eigenvalue.
LEAST_MASS = 0.1
# The penalty follows the conductivity once the mean of a face's two sides is this many times one side's.
SHARP_JUMP = 3
# Single precision does not suffice once a conductivity is this many times larger or smaller than the surface's mean.
WIDE_SPREAD = 30
# A Dirichlet condition becomes a Robin one with this weight θ, which single precision can still tell from 1.
NEARLY_DIRICHLET = 1 - 1e-4
# The lowest modes are taken to a region's frame on this many points along each axis.
COARSE_POINTS = 9
# From this μ on, the mass term dominates the lowest modes, and they need not follow the frame.
SHORT_STEP = 30


def _penalties(flux: Flux | None, sigma: float, N: int) -> tuple[float, float]:
    """Return the τ and κ with which `Separable` imitates this flux, or a jet's second derivative for None.

    The penalties τ of the two sides act in series, so τ/2 is the scheme's penalty on [u]: σ for a jet, and 2σ for a
    flux. Hybridising lowers the energy of a kink by [u_n]² / 2τ, which κ gives back if the scheme is not hybridised.
    """
    penalty = (2 if flux is None else BOUNDARY_PENALTY) * max(sigma, N**2)
    return penalty, 0 if flux is Flux.HYBRIDISED else 1 / penalty


class _EdgeFrames(NamedTuple):
    """Matrices [component, component, region, face, point] between three sets of a tensor's components."""

    to_edge: np.ndarray  # from coordinates to the edge's frame
    from_edge: np.ndarray  # and back
    to_region: np.ndarray  # from the edge's frame to the region's own, which differs by a rotation or reflection


class Elliptic:
    """Approximate inverses for one block. Its second derivatives have this `flux`, or None if they are a jet's.

    The `grid` is that of the block's subdomain. Outside that, sources must be 0, and then so are the solutions.
    """

    def __init__(self, grid: Grid, block: Block, sigma: float, flux: Flux | None, coarse: CoarseMethod):
        self.grid, self.block, self._flux = grid, block, flux
        self._penalty, self._kappa = _penalties(flux, sigma, grid.N)
        self._boundary_penalty = BOUNDARY_PENALTY * sigma
        self._regions = np.count_nonzero(grid.subdomain.contains)
        self._basis = SpinBasis(block)
        self._edges = EdgeSystem(grid, self._basis.spins, self._penalty, coarse)

    @cached_property
    def _uniform_lines(self) -> Lines:
        """Return the modes for one penalty on all faces, in single precision: a preconditioner needs few digits."""
        return Lines(self.grid.basis, np.full((1, 2, 2), self._penalty), np.float32, self._kappa)

    def factorise(
        self,
        m: np.ndarray,
        a: np.ndarray,
        conductivity: np.ndarray | None,
        dirichlet_weights: np.ndarray | None,
        contact: np.ndarray | None = None,
    ) -> Map:
        """Return the approximate inverse for m ≥ 0 and a positive definite a[i, j]. Collective.

        With a `conductivity` k it is k ∂u that is continuous across the faces, as in div(k grad u); otherwise ∂u.
        `TauElimination.dirichlet_weights` describes the boundary conditions, if there are any.
        With a conductivity, contact[region, face] may have that of `Lines` on the faces between parts, and 0 on others.
        """
        if not self.grid.subdomain.contains.all():
            m, a, conductivity = self._continued(m, a, conductivity)
        rho = np.sqrt(determinant(a))
        stiffness = np.stack([self.grid.geometric_mean(a[axis, axis] / rho) for axis in range(2)], axis=1)
        lines, weights = self._follow_jumps(conductivity, stiffness, contact)
        mu = self.grid.geometric_mean(m / rho + np.reshape(self._least_mass(lines, weights), (-1, 1, 1)))
        interiors = Separable(lines, mu, stiffness)
        if self.block.indices:
            # The frames are orthonormal for a, without the conductivity's jumps and without units.
            shape = a if conductivity is None else a / conductivity
            shape = shape / self._surface_mean(np.sqrt(determinant(shape)))
            is_long_step = bool(self.grid.comm.allreduce(bool(np.any(mu[self.grid.inside] < SHORT_STEP))))
            solve = self._tensor_solver(lines, interiors, weights, shape, dirichlet_weights, is_long_step)
        else:
            solve = self._scalar_solver(lines, interiors, weights, dirichlet_weights)

        typical_rho = self._surface_mean(rho)
        scale = (typical_rho / rho).astype(lines.dtype)

        def solve_in_range(r: np.ndarray) -> np.ndarray:
            """Solve with numbers near 1, since the user's units may lie outside the range of single precision."""
            size = float(np.sqrt(self.grid.total(np.vdot(r, r)))) or 1.0
            source = lines.analyse.from_double(r, 1 / size, scale)
            return lines.evaluate.to_double(solve(source), size / typical_rho)

        return solve_in_range

    def _continued(
        self, m: np.ndarray, a: np.ndarray, conductivity: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return the coefficients with typical values outside the subdomain, so that all regions are alike."""
        inside = self.grid.inside[:, None, None]
        isotropic = self._surface_mean(np.sqrt(determinant(a))) * np.eye(2)[..., None, None, None]
        if conductivity is not None:
            conductivity = np.where(inside, conductivity, self._surface_mean(conductivity))
        return np.where(inside, m, 0), np.where(inside, a, isotropic), conductivity

    def _surface_mean(self, positive: np.ndarray) -> float:
        """Return the geometric mean over the subdomain's regions. Collective."""
        logarithms = np.log(np.where(self.grid.inside[:, None, None], positive, 1))
        return float(np.exp(self.grid.integ(logarithms) / self._regions))

    def _follow_jumps(
        self, conductivity: np.ndarray | None, stiffness: np.ndarray, contact: np.ndarray | None
    ) -> tuple[Lines, np.ndarray]:
        """Return the modes that suit this conductivity, and each region's weight in the equations of its edges."""
        grid = self.grid
        if conductivity is None:
            return self._uniform_lines, np.ones(len(stiffness), np.float32)
        weights = self.grid.geometric_mean(conductivity) / self._surface_mean(conductivity)
        across = np.repeat(weights[:, None] * stiffness, 2, axis=1)  # the conductivity across each [region, face]
        mean_over_ours = grid.mean(across[..., None] * np.ones(grid.N))[..., 0] / across
        spread = grid.comm.allreduce(np.maximum(weights, 1 / weights).max(initial=1), MPI.MAX)
        sharpest = grid.comm.allreduce(mean_over_ours.max(initial=1), MPI.MAX)
        if contact is None and sharpest < SHARP_JUMP and spread < WIDE_SPREAD:
            return self._uniform_lines, weights.astype(np.float32)
        # The interior penalty goes by the mean conductivity of the two sides, and the hybridised one by each side's.
        raised = np.ones_like(across) if self._flux is Flux.HYBRIDISED else np.maximum(mean_over_ours, 1)
        penalty, contacts = self._penalty * raised, np.ones_like(across)
        if contact is not None:  # Between parts, each side has the penalty of a boundary.
            penalty[contact > 0], contacts[contact > 0] = self._boundary_penalty, contact[contact > 0]
        lines = Lines(grid.basis, penalty.reshape(-1, 2, 2), np.float64, self._kappa, contacts.reshape(-1, 2, 2))
        return lines, weights

    def _least_mass(self, lines: Lines, weights: np.ndarray) -> np.ndarray | float:
        """Return what is added to μ in each region. Collective."""
        least = LEAST_MASS / self._regions
        if lines is self._uniform_lines:
            return least
        # A good conductor among poor ones is nearly uniform, and it is the poor ones that set its eigenvalue.
        return least * self.grid.comm.allreduce(weights.min(initial=np.inf), MPI.MIN) / weights

    def _scalar_solver(
        self, lines: Lines, interiors: Separable, weights: np.ndarray, dirichlet_weights: np.ndarray | None
    ) -> Map:
        """Return the map from the modes of a scalar source to those of the solution."""
        no_rotation: np.ndarray = np.ones((1, 1, len(weights), 4, self.grid.N), lines.dtype)
        solve_edges = self._edge_solver(interiors, weights, no_rotation, dirichlet_weights)

        def solve(f: np.ndarray) -> np.ndarray:
            u = f * interiors.green
            return u + interiors.extend(solve_edges(interiors.fluxes(u)))

        return solve

    def _tensor_solver(
        self,
        lines: Lines,
        interiors: Separable,
        weights: np.ndarray,
        a: np.ndarray,
        dirichlet_weights: np.ndarray | None,
        is_long_step: bool,
    ) -> Map:
        """Return the map from the modes of a tensor source, which it may overwrite, to those of the solution."""
        to_edge, from_edge, to_region = frames = self._edge_frames(a, lines.dtype)
        on_edges = None if dirichlet_weights is None else times(to_edge, dirichlet_weights, from_edge)
        solve_edges = self._edge_solver(interiors, weights, to_region, on_edges)
        if is_long_step:
            return self._long_step_solver(lines, interiors, a, frames, solve_edges)

        def solve(f: np.ndarray) -> np.ndarray:
            u = np.multiply(f, interiors.green, out=f)
            u += interiors.extend(act(from_edge, solve_edges(act(to_edge, interiors.fluxes(u)))))
            return u

        return solve

    def _edge_frames(self, a: np.ndarray, dtype: type) -> _EdgeFrames:
        """Make each edge's frame orthonormal for the mean of a over its two sides. Collective."""
        frame, coframe = self.grid.frames
        a_on_edges = self.grid.mean(times(coframe, self.grid.average_near_faces(a), coframe.swapaxes(0, 1)))
        root, inverse_root = square_root(a_on_edges)
        frame, coframe = times(root, frame), times(inverse_root, coframe)
        to_edge, from_edge = self._basis.change({"d": frame, "u": coframe}, dtype)
        # A region's own frame is the symmetric √a, so the polar decomposition of the edge's frame leads there.
        _, inverse_stretch = square_root(times(frame.swapaxes(0, 1), frame))
        to_region = self._basis.rotation(times(inverse_stretch, frame.swapaxes(0, 1)), dtype)
        return _EdgeFrames(to_edge, from_edge, to_region)

    def _long_step_solver(
        self, lines: Lines, interiors: Separable, a: np.ndarray, frames: _EdgeFrames, solve_edges: Map
    ) -> Map:
        """Return a tensor's solver in which the lowest modes of λ's extension follow each region's frame."""
        to_edge, from_edge, to_region = frames
        coarse, green = _CoarseGrid(self.grid, lines), interiors.green
        root, inverse_root = square_root(on_both_axes(coarse.from_fine, a))
        to_frame, from_frame = self._basis.change({"d": root, "u": inverse_root}, lines.dtype)

        def extend(values: np.ndarray) -> np.ndarray:
            """Extend λ in coordinates, and replace the lowest modes by those of its extension in the frame."""
            extension = interiors.extend(act(from_edge, values))
            in_frame = act(from_frame, coarse.sample(interiors.extend(act(to_region, values))))
            extension[coarse.low] += coarse.project(in_frame - coarse.sample(extension))
            return extension

        def solve(f: np.ndarray) -> np.ndarray:
            u = f * green
            # The edges' right sides come from the source by the transpose of `extend`.
            low_source = coarse.project_t(f[coarse.low])
            load = act(to_edge, interiors.fluxes(u - coarse.sample_t(low_source) * green))
            load += act(to_region.swapaxes(0, 1), interiors.fluxes(coarse.sample_t(act(to_frame, low_source)) * green))
            u += extend(solve_edges(load))
            return u

        return solve

    def _edge_solver(
        self, interiors: Separable, weights: np.ndarray, to_region: np.ndarray, dirichlet_weights: np.ndarray | None
    ) -> Map:
        """Return the map from the fluxes of the interiors to λ[component, region, face, point]."""
        S = interiors.schur_complement()
        S *= weights[:, None, None, None, None]
        robin = None
        if dirichlet_weights is not None:
            robin = self._robin_terms(interiors, dirichlet_weights) * weights[:, None, None]
        solve = self._edges.factorise(S, interiors.stiffness, to_region, robin)
        return lambda load: solve(load * weights[:, None, None])

    def _robin_terms(self, interiors: Separable, dirichlet_weights: np.ndarray) -> np.ndarray:
        """Return the diagonal [component, region, face, point] of ∫ c λ ξ, for the condition ∂ₙu + c u = 0.

        A uniform u has û = (1 − θ) u and ∂ₙu = 4σ (û − u) on the boundary, which gives the Robin coefficient c.
        """
        theta = np.clip(np.nan_to_num(np.einsum("iirfp->irfp", dirichlet_weights)), 0, NEARLY_DIRICHLET)
        robin_coefficient = self._boundary_penalty * theta / (1 - theta)
        return robin_coefficient * np.repeat(interiors.stiffness, 2, axis=1)[..., None] * self.grid.basis.weights


class _CoarseGrid:
    """A few points in each region, on which the `low` modes can be multiplied by a frame.

    `sample` takes all modes to those points, and `project` fits the low modes to values there. The suffix `_t` marks
    their transposes. `from_fine` interpolates a coefficient.
    """

    def __init__(self, grid: Grid, lines: Lines):
        fine, coarse = grid.basis, basis(min(COARSE_POINTS, grid.N))
        self.from_fine = linear_interpolation(fine.N, coarse.N)
        resolved = 2 * coarse.N // 3  # the two-thirds rule, against aliasing
        self.low = np.s_[..., :resolved, :resolved]
        sample = fine.interpolation(coarse.points) @ lines.modes
        root = np.sqrt(coarse.weights)
        project = np.linalg.pinv(sample[..., :resolved] * root[:, None]) * root
        self.sample, self.project = BothAxes(sample, lines.dtype), BothAxes(project, lines.dtype)
        self.sample_t = BothAxes(sample.swapaxes(-1, -2), lines.dtype)
        self.project_t = BothAxes(project.swapaxes(-1, -2), lines.dtype)
