"""A model problem that is solved exactly and fast: μ u − a ∂ₓ²u − b ∂ᵧ²u = f, with μ, a, b constant in each region.

The penalty method is taken in hybrid form, with one unknown λ for each point of an edge. In one dimension

    ∫ u′v′ − Σ_ends [u_n (v − ξ) + v_n (u − λ) − τ (u − λ)(v − ξ)]

for test functions v and ξ. Its eigenvectors diagonalise every region's interior, and `Skeleton` solves for λ.
"""

import numpy as np
from scipy.linalg import eigh

from ..regions.basis import Basis
from .dissection import Dissection
from .skeleton import Skeleton

SINGLE = np.float32  # a preconditioner needs few digits


class BothAxes:
    """matrix @ data @ matrix.T in single precision, as the two products that BLAS does fastest."""

    def __init__(self, matrix: np.ndarray):
        self._left, self._right = matrix.astype(SINGLE, order="C"), matrix.T.astype(SINGLE, order="C")

    def __call__(self, data: np.ndarray) -> np.ndarray:
        return self._left @ (data.reshape(-1, len(self._right)) @ self._right).reshape(data.shape)


class Line:
    """The one-dimensional problem, for functions given by their values at `nodes`."""

    def __init__(self, line: Basis, tau: float, nodes: np.ndarray):
        W, D, ends = np.diag(line.weights), line.derivative, line.ends
        outward = ends @ D * [[-1], [1]]
        stiffness = D.T @ W @ D - ends.T @ outward - outward.T @ ends + tau * ends.T @ ends
        self.tau = tau
        self.values, modes = eigh(stiffness, W)
        self.beta = (outward - tau * ends) @ modes  # [side, mode]: couples the modes to λ
        self.edge_to_modes = modes.T @ W
        at_nodes = line.interpolation(nodes) @ modes
        self.test, self.evaluate = BothAxes(at_nodes.T), BothAxes(at_nodes)


class Separable:
    """`turn[region, face, point, c, A]` gives component c inside from the components A in the edge's frame."""

    def __init__(self, plan: Dissection, line: Line, mu: np.ndarray, a: np.ndarray, b: np.ndarray, turn: np.ndarray):
        regions, _, N, width, _ = turn.shape
        green = 1 / (mu[:, None, None] + a[:, None, None] * line.values[:, None] + b[:, None, None] * line.values)
        coupling = np.stack([a, b], axis=1)[:, :, None, None] * line.beta  # [region, axis, side, mode across]

        # The Schur complement [region, (axis, side, mode along) twice], and then at the points of the faces
        S, along = np.zeros((regions, 2, 2, N, 2, 2, N)), np.arange(N)
        for axis, (c, across) in enumerate([(a, green), (b, green.swapaxes(1, 2))]):
            through = np.einsum("rsi,rti,rij->jrst", coupling[:, axis], coupling[:, axis], across, optimize=True)
            S[:, axis, :, along, axis, :, along] = line.tau * c[:, None, None] * np.eye(2) - through
        S[:, 0, :, :, 1] = -np.einsum("rsi,rtj,rij->rsjti", coupling[:, 0], coupling[:, 1], green)
        S[:, 1, :, :, 0] = S[:, 0, :, :, 1].transpose(0, 3, 4, 1, 2)
        S = line.edge_to_modes.T @ (S.reshape(-1, N) @ line.edge_to_modes).reshape(regions, 4, N, 4 * N)

        self._turn = turn.transpose(3, 0, 1, 4, 2).astype(SINGLE, order="C")  # [c, region, face, A, point]
        frames = self._turn.reshape(width, regions, 4 * width * N).transpose(1, 2, 0)
        turned = (frames @ frames.swapaxes(1, 2).copy()).reshape(regions, 4, width, N, 4, width, N)
        turned *= S.astype(SINGLE).reshape(regions, 4, 1, N, 4, 1, N)
        self._skeleton = Skeleton(plan, turned.reshape(regions, 4 * width * N, 4 * width * N))
        self._line, self._green, self._coupling = line, green.astype(SINGLE), coupling.astype(SINGLE)
        self._edge_to_modes = line.edge_to_modes.astype(SINGLE)

    def __call__(self, load: np.ndarray) -> np.ndarray:
        """u at the nodes from the integrals of f against their cardinal functions, as (component, region, x, y)."""
        width, regions, N, _ = load.shape
        in_x, in_y, to_modes = self._coupling[:, 0], self._coupling[:, 1], self._edge_to_modes
        u = self._line.test(load)
        u *= self._green
        fluxes = np.concatenate([in_x @ u, in_y @ u.swapaxes(2, 3)], axis=2).reshape(-1, N) @ to_modes
        sources = (self._turn * fluxes.reshape(width, regions, 4, 1, N)).sum(axis=0)
        edges = self._skeleton.solve(sources.reshape(regions, 4 * width * N, 1)).reshape(sources.shape)
        edges = ((self._turn * edges).sum(axis=3).reshape(-1, N) @ to_modes.T).reshape(width, regions, 4, N)
        lifted = in_x.swapaxes(1, 2) @ edges[:, :, :2]
        lifted += edges[:, :, 2:].swapaxes(2, 3) @ in_y
        lifted *= self._green
        u += lifted
        return self._line.evaluate(u)
