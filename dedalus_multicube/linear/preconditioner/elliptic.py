"""An approximate inverse of m u − a^ij ∂_i ∂_j u for one tensor u: interiors by `Separable`, edges by `Skeleton`.

On the edges, tensors are taken in a frame that is orthonormal for a^ij. Crossing a face then only turns or
mirrors them, so each spin has a small, definite system of its own. Interiors stay in coordinate components,
because multiplying by a frame would alias the highest modes, which the penalty amplifies. Only the lowest modes
of an edge's extension into a region follow the frame; without that, long time steps converge slowly.
"""

from functools import cached_property

import numpy as np

from ...geometry.tensors import determinant
from ...regions.basis import basis, on_both_axes
from ...regions.grid import Grid
from ..direct.dissection import Dissection
from ..direct.edges import Skeleton
from ..space import Block, Map
from .separable import SINGLE, BothAxes, Line, Separable
from .spin import Spins, act, square_root, times

COARSE = 9  # points on which the lowest modes are turned
SHORT_STEP = 30  # past this m / √det a, the mass term makes turning them unnecessary


class Elliptic:
    def __init__(self, grid: Grid, block: Block, sigma: float):
        self.grid, self.block = grid, block
        self._line, self._spins = Line(grid.basis, 3 * max(sigma, grid.N**2)), Spins(block)
        self._plans = [Dissection(grid, part.stop - part.start, 0) for part in self._spins.parts]

    def factorise(self, m: np.ndarray, a: np.ndarray) -> Map:
        """For m ≥ 0 and a positive a[i, j]. Collective."""
        grid, line = self.grid, self._line
        rho = np.sqrt(determinant(a))
        # The floor, far below the first eigenvalue, keeps the model of a pure Laplacian regular.
        ratios = (m / rho + 0.1 / grid.manifold.regions, a[0, 0] / rho, a[1, 1] / rho)
        mu, *stiffness = (np.exp(np.tensordot(np.log(ratio), grid.weights, 2)) for ratio in ratios)
        model, scale = Separable(line, mu, *stiffness), (1 / rho).astype(SINGLE)
        if not self.block.indices:
            edges = self._edge_solver(model, np.ones((1, 1, len(rho), 4, grid.N), SINGLE))

            def solve_scalar(r: np.ndarray) -> np.ndarray:
                u = line.analyse(r.astype(SINGLE) * scale) * model.green
                return line.evaluate(u + model.extend(edges(model.fluxes(u))))

            return solve_scalar

        # Both sides of an edge agree on its frame, and `turn` takes that to a region's own frame, √a.
        frame, coframe = grid.frames
        root, inverse_root = square_root(grid.mean(times(coframe, grid.trace(a, "near"), coframe.swapaxes(0, 1))))
        frame, coframe = times(root, frame), times(inverse_root, coframe)
        to_edge, from_edge = self._spins.change({"d": frame, "u": coframe})
        turn = self._spins.turn(times(square_root(times(frame.swapaxes(0, 1), frame))[1], frame.swapaxes(0, 1)))
        edges = self._edge_solver(model, turn)
        long_step = grid.comm.allreduce(bool(np.any(mu < SHORT_STEP)))
        nearby, sample, project, sample_t, project_t, low = self._coarse
        to_frame, from_frame = self._spins.change(dict(zip("du", square_root(on_both_axes(nearby, a)))))

        def solve(r: np.ndarray) -> np.ndarray:
            f = line.analyse(r.astype(SINGLE) * scale)
            u = f * model.green
            if long_step:  # the transpose of the correction below
                coarse = project_t(f[low])
                load = act(to_edge, model.fluxes(u - sample_t(coarse) * model.green))
                load += act(turn.swapaxes(0, 1), model.fluxes(sample_t(act(to_frame, coarse)) * model.green))
            else:
                load = act(to_edge, model.fluxes(u))
            values = edges(load)
            extension = model.extend(act(from_edge, values))
            if long_step:
                extension[low] += project(act(from_frame, sample(model.extend(act(turn, values)))) - sample(extension))
            u += extension
            return line.evaluate(u)

        return solve

    @cached_property
    def _coarse(self) -> tuple:
        """Maps between the modes and a coarse grid, and the modes that this grid resolves."""
        fine, coarse = self.grid.basis, basis(min(COARSE, self.grid.N))
        # Linear interpolation keeps rough coefficients positive.
        nearby = np.array([np.interp(coarse.points, fine.points, unit) for unit in np.eye(fine.N)]).T
        sample, count, root = (
            fine.interpolation(coarse.points) @ self._line.modes,
            2 * coarse.N // 3,
            coarse.weights**0.5,
        )
        project = np.linalg.pinv(sample[:, :count] * root[:, None]) * root
        return nearby, *map(BothAxes, (sample, project, sample.T, project.T)), np.s_[..., :count, :count]

    def _edge_solver(self, model: Separable, turn: np.ndarray) -> Map:
        """Solves for λ[component, region, face, point], one spin after another."""
        S = model.schur_complement()
        regions, _, N = S.shape[:3]
        skeletons = []
        for plan, part in zip(self._plans, self._spins.parts):
            width, size = part.stop - part.start, plan.per_region
            frames = turn[part, part].transpose(2, 3, 1, 4, 0).reshape(regions, size, width)
            turned = (frames @ frames.swapaxes(1, 2).copy()).reshape(regions, 4, width, N, 4, width, N)
            turned *= S[:, :, None, :, :, None]
            skeletons.append(Skeleton(plan, turned.reshape(regions, size, size), symmetric=True))

        def solve(load: np.ndarray) -> np.ndarray:
            for skeleton, part in zip(skeletons, self._spins.parts):
                by_region = load[part].transpose(1, 2, 0, 3)
                sources = by_region.reshape(regions, skeleton.plan.per_region, 1)
                by_region[...] = skeleton.solve(sources).reshape(by_region.shape)
            return load

        return solve
