"""A model problem that is solved exactly and fast: μ u − a ∂ₓ²u − b ∂ᵧ²u = f, with μ, a, b constant by region.

The penalty method is taken in hybrid form, with one unknown λ for each point of an edge. In one dimension

    ∫ u′v′ − Σ_ends [u_n (v − ξ) + v_n (u − λ) − τ (u − λ)(v − ξ)]

for test functions v and ξ. Its eigenvectors, the *modes*, diagonalise every region's interior.
"""

import numpy as np
from scipy.linalg import eigh

from ...regions.basis import Basis

SINGLE = np.float32  # a preconditioner needs few digits


class BothAxes:
    """matrix @ data @ matrix.T in single precision, as the two products that BLAS does fastest."""

    def __init__(self, matrix: np.ndarray):
        self._left, self._right = matrix.astype(SINGLE, order="C"), matrix.T.astype(SINGLE, order="C")

    def __call__(self, data: np.ndarray) -> np.ndarray:
        rows, columns = self._left.shape
        return self._left @ (data.reshape(-1, columns) @ self._right).reshape(*data.shape[:-1], rows)


class Line:
    """The one-dimensional problem."""

    def __init__(self, line: Basis, tau: float):
        W, D, ends = np.diag(line.weights), line.derivative, line.ends
        outward = ends @ D * [[-1], [1]]
        stiffness = D.T @ W @ D - ends.T @ outward - outward.T @ ends + tau * ends.T @ ends
        self.tau = tau
        self.values, self.modes = eigh(stiffness, W)
        self.to_modes = self.modes.T @ W
        self.beta = (tau * ends - outward) @ self.modes  # [side, mode]: couples the modes to λ
        self.analyse, self.evaluate = BothAxes(self.to_modes), BothAxes(self.modes)


class Separable:
    """Interiors are held as modes (component, region, i, j), and faces as values (component, region, 4, N)."""

    def __init__(self, line: Line, mu: np.ndarray, a: np.ndarray, b: np.ndarray):
        self._line, self._stiffness = line, np.stack([a, b], axis=1)
        self._green = 1 / (mu[:, None, None] + a[:, None, None] * line.values[:, None] + b[:, None, None] * line.values)
        self._coupling = self._stiffness[:, :, None, None] * line.beta  # [region, axis, side, mode across]
        self.green, self._to_modes = self._green.astype(SINGLE), line.to_modes.astype(SINGLE)
        self._in_x, self._in_y = self._coupling.swapaxes(0, 1).astype(SINGLE)

    def schur_complement(self) -> np.ndarray:
        """Each region's matrix [region, face, point, face, point] for λ, once its interior is eliminated."""
        line, coupling, (regions, N, _) = self._line, self._coupling, self._green.shape
        S, along = np.zeros((regions, 2, 2, N, 2, 2, N)), np.arange(N)  # (axis, side, mode along) twice
        for axis, across in enumerate([self._green, self._green.swapaxes(1, 2)]):
            through = np.einsum("rsi,rti,rij->jrst", coupling[:, axis], coupling[:, axis], across, optimize=True)
            S[:, axis, :, along, axis, :, along] = line.tau * self._stiffness[:, axis, None, None] * np.eye(2) - through
        S[:, 0, :, :, 1] = -np.einsum("rsi,rtj,rij->rsjti", coupling[:, 0], coupling[:, 1], self._green)
        S[:, 1, :, :, 0] = S[:, 0, :, :, 1].transpose(0, 3, 4, 1, 2)
        S = line.to_modes.T @ (S.reshape(-1, N) @ line.to_modes).reshape(regions, 4, N, 4 * N)
        return S.astype(SINGLE).reshape(regions, 4, N, 4, N)

    def fluxes(self, u: np.ndarray) -> np.ndarray:
        """What an interior solution with λ = 0 contributes to the equations for λ."""
        modes = np.concatenate([self._in_x @ u, self._in_y @ u.swapaxes(2, 3)], axis=2)
        return (modes.reshape(-1, u.shape[-1]) @ self._to_modes).reshape(modes.shape)

    def extend(self, faces: np.ndarray) -> np.ndarray:
        """The interior solution for given λ and f = 0."""
        modes = (faces.reshape(-1, faces.shape[-1]) @ self._to_modes.T).reshape(faces.shape)
        u = self._in_x.swapaxes(1, 2) @ modes[:, :, :2]
        u += modes[:, :, 2:].swapaxes(2, 3) @ self._in_y
        u *= self.green
        return u
