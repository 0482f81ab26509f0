"""A model problem that is solved exactly and fast: μ u − a ∂ₓ²u − b ∂ᵧ²u = f, with μ, a, b constant in each region.

The penalty method is taken in hybrid form, with one unknown λ for each point of an edge. In one dimension

    ∫ u′v′ − Σ_ends [u_n (v − ξ) + v_n (u − λ) − τ (u − λ)(v − ξ)]

for test functions v and ξ. Its eigenvectors diagonalise every region's interior, and `Skeleton` solves for λ.
"""

import functools

import numpy as np
from scipy.linalg import eigh

from ..regions.basis import basis
from .dissection import Dissection
from .skeleton import Skeleton

SINGLE = np.float32  # a preconditioner needs few digits


@functools.lru_cache(maxsize=16)
def _line(N: int, tau: float) -> tuple[np.ndarray, ...]:
    """Eigenvalues, modes, the transform to modes, and β[side, mode], which couples them to λ."""
    line = basis(N)
    W, D, ends = np.diag(line.weights), line.derivative, line.ends
    outward = ends @ D * [[-1], [1]]
    values, modes = eigh(D.T @ W @ D - ends.T @ outward - outward.T @ ends + tau * ends.T @ ends, W)
    return values, modes, modes.T @ W, (outward - tau * ends) @ modes


class Separable:
    """`turn[region, face, point, c, A]` gives component c inside from the components A in the edge's frame."""

    def __init__(
        self, plan: Dissection, tau: float, mu: np.ndarray, a: np.ndarray, b: np.ndarray, turn: np.ndarray
    ):
        regions, _, N, width, _ = turn.shape
        values, modes, to_modes, beta = _line(N, tau)
        green = 1 / (mu[:, None, None] + a[:, None, None] * values[:, None] + b[:, None, None] * values)
        coupling = np.stack([a, b], axis=1)[:, :, None, None] * beta  # [region, axis, side, mode across]

        # The Schur complement, in the modes along each face
        S = np.zeros((regions, 2, 2, N, 2, 2, N))
        modes_along = np.arange(N)
        for axis, (c, across) in enumerate([(a, green), (b, green.swapaxes(1, 2))]):
            pairs = np.einsum(
                "rsi,rti,rij->jrst", coupling[:, axis], coupling[:, axis], across, optimize=True
            )
            S[:, axis, :, modes_along, axis, :, modes_along] = tau * c[:, None, None] * np.eye(2) - pairs
        S[:, 0, :, :, 1] = -np.einsum("rsi,rtj,rij->rsjti", coupling[:, 0], coupling[:, 1], green)
        S[:, 1, :, :, 0] = S[:, 0, :, :, 1].transpose(0, 3, 4, 1, 2)
        S = to_modes.T @ (S.reshape(-1, N) @ to_modes).reshape(regions, 4, N, 4 * N)

        self._turn = turn.transpose(3, 0, 1, 4, 2).astype(SINGLE, order="C")  # [c, region, face, A, point]
        frames = self._turn.reshape(width, regions, 4 * width * N).transpose(1, 2, 0)
        turned = (frames @ frames.swapaxes(1, 2)).reshape(regions, 4, width, N, 4, width, N)
        turned *= S.astype(SINGLE).reshape(regions, 4, 1, N, 4, 1, N)
        self._skeleton = Skeleton(plan, turned.reshape(regions, 4 * width * N, 4 * width * N))
        self._green, self._coupling = green.astype(SINGLE), coupling.astype(SINGLE)
        self._modes, self._modes_t, self._to_modes, self._to_modes_t = (
            matrix.astype(SINGLE, order="C") for matrix in (modes, modes.T, to_modes, to_modes.T)
        )

    def __call__(self, f: np.ndarray) -> np.ndarray:
        """u from f, both (component, region, x, y)."""
        width, regions, N, _ = f.shape
        in_x, in_y = self._coupling[:, 0], self._coupling[:, 1]
        u = self._to_modes @ (f.astype(SINGLE).reshape(-1, N) @ self._to_modes_t).reshape(f.shape)
        u *= self._green
        fluxes = np.concatenate([in_x @ u, in_y @ u.swapaxes(2, 3)], axis=2)
        sources = (
            self._turn * (fluxes.reshape(-1, N) @ self._to_modes).reshape(width, regions, 4, 1, N)
        ).sum(axis=0)
        edges = self._skeleton.solve(sources.reshape(regions, 4 * width * N, 1)).reshape(sources.shape)
        edges = ((self._turn * edges).sum(axis=3).reshape(-1, N) @ self._to_modes_t).reshape(
            width, regions, 4, N
        )
        lifted = in_x.swapaxes(1, 2) @ edges[:, :, :2]
        lifted += edges[:, :, 2:].swapaxes(2, 3) @ in_y
        lifted *= self._green
        u += lifted
        return self._modes @ (u.reshape(-1, N) @ self._modes_t).reshape(f.shape)
