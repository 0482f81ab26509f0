"""Solve μ u − a ∂ₓ²u − b ∂ᵧ²u = f in each region, where μ, a and b are constant, by fast diagonalisation.

The penalty method is taken in hybridised form, with one unknown λ for each point of an edge. In one dimension, with
the outward derivative u_n, the penalty τ and the test functions v and ξ, its bilinear form is

    ∫ u′v′ − Σ_ends [u_n (v − ξ) + v_n (u − λ) − τ (u − λ)(v − ξ) − κ u_n v_n]

With κ = 0 this is the hybridised flux of `coupling`, and with κ = 1/τ it imitates the interior penalty flux. The
eigenvectors for λ = 0 are the *modes*. Products of a mode in x and one in y diagonalise a region's interior (Lynch,
Rice and Thomas, 1964), so a solve costs O(N³).

A resistance R between an end and λ multiplies the first three terms there by the *contact* s = 1 / (1 + τ R), and
subtracts (1 − s) / τ from κ. This follows from eliminating the boundary value between the two.
"""

import numpy as np

from ...kernels.transforms import BothAxes, times
from ...regions.basis import Basis


class Lines:
    """The one-dimensional eigenproblems, for penalty and contact[region, axis, side]. One region may stand for all.

    Attributes
    ----------
    eigenvalues, modes, to_modes
        For each [region, axis]: the eigenvalues, the matrix [point, mode] of the modes, and its inverse.
    beta
        [region, axis, side, mode]: the coupling τ v − v_n of each mode v to λ.
    analyse, evaluate
        The transforms of a region's values to modes, and back, in the precision `dtype`.
    """

    def __init__(
        self, line: Basis, penalty: np.ndarray, dtype: type, kappa: float = 0, contact: np.ndarray | float = 1
    ):
        W, D, ends = np.diag(line.weights), line.derivative, line.ends
        outward = ends @ D * [[-1], [1]]
        kinks = (kappa - (1 - contact) / penalty)[..., None] * outward
        penalty, slopes = contact * penalty, np.expand_dims(contact, -1) * outward
        penalty_terms = penalty[..., None] * ends
        stiffness = D.T @ W @ D - ends.T @ slopes - slopes.swapaxes(-1, -2) @ ends + ends.T @ penalty_terms
        stiffness += outward.T @ kinks
        root = np.sqrt(line.weights)[:, None]
        self.penalty, self.dtype = penalty, dtype
        self.eigenvalues, orthonormal = np.linalg.eigh(stiffness / (root * root.T))
        self.modes = orthonormal / root
        self.to_modes = self.modes.swapaxes(-1, -2) @ W
        self.beta = (penalty_terms - slopes) @ self.modes
        self.analyse, self.evaluate = BothAxes(self.to_modes, dtype), BothAxes(self.modes, dtype)


class Separable:
    """The problem in all regions, for mu[region] and stiffness[region] = (a, b).

    Interiors are held as amplitudes [component, region, mode in x, mode in y], and faces as values
    [component, region, face, point]. With λ = 0, the solution is the source times `green`.
    """

    def __init__(self, lines: Lines, mu: np.ndarray, stiffness: np.ndarray):
        self._lines, self.stiffness = lines, stiffness
        eigenvalues = stiffness[..., None] * lines.eigenvalues
        self._green = 1 / (mu[:, None, None] + eigenvalues[:, 0, :, None] + eigenvalues[:, 1, None, :])
        self._coupling = stiffness[..., None, None] * lines.beta  # [region, axis, side, mode across]
        self.green = self._green.astype(lines.dtype)
        self._in_x, self._in_y = self._coupling.swapaxes(0, 1).astype(lines.dtype)
        # The faces that cross one axis run along the other.
        self._along_y, self._along_x = lines.to_modes[:, ::-1].swapaxes(0, 1).astype(lines.dtype)

    def schur_complement(self) -> np.ndarray:
        """Return each region's matrix [region, face, point, face, point] for λ, once its interior is eliminated."""
        lines, coupling, (regions, N, _) = self._lines, self._coupling, self._green.shape
        # At first, rows and columns are each indexed by (axis that crosses the face, side, mode along the face).
        S, along = np.zeros((regions, 2, 2, N, 2, 2, N), lines.dtype), np.arange(N)
        # Between parallel faces, each mode along them couples only to itself.
        penalty_terms = (lines.penalty * self.stiffness[..., None])[..., None] * np.eye(2)
        for axis, across in enumerate([self._green, self._green.swapaxes(1, 2)]):
            through = np.einsum("rsi,rti,rij->jrst", coupling[:, axis], coupling[:, axis], across, optimize=True)
            S[:, axis, :, along, axis, :, along] = penalty_terms[:, axis] - through
        # Between adjacent faces, each pair of modes couples through one mode of the interior.
        S[:, 0, :, :, 1] = -np.einsum("rsi,rtj,rij->rsjti", coupling[:, 0], coupling[:, 1], self._green)
        S[:, 1, :, :, 0] = S[:, 0, :, :, 1].transpose(0, 3, 4, 1, 2)

        # Go from modes to points: first in the columns, one axis after the other, and then in the rows.
        to_modes = lines.to_modes[:, ::-1].astype(lines.dtype)
        S = S.reshape(regions, 4 * N, 2, 2 * N)
        for axis in range(2):
            columns = S[:, :, axis].reshape(regions, 8 * N, N)
            S[:, :, axis] = times(columns, to_modes[:, axis]).reshape(regions, 4 * N, 2 * N)
        S = to_modes.swapaxes(-1, -2)[:, :, None] @ S.reshape(regions, 2, 2, N, 4 * N)
        return S.reshape(regions, 4, N, 4, N)

    def fluxes(self, u: np.ndarray) -> np.ndarray:
        """Return the right sides of the equations for λ, given the interior solution u for λ = 0."""
        on_x_faces = times(self._in_x @ u, self._along_y)
        on_y_faces = times(self._in_y @ u.swapaxes(2, 3), self._along_x)
        return np.concatenate([on_x_faces, on_y_faces], axis=2)

    def extend(self, faces: np.ndarray) -> np.ndarray:
        """Return the interior solution for these values λ on the faces, and f = 0."""
        # The source of each face is the outer product of a row of in_x and a row of in_y.
        in_x, in_y = np.empty((2, *faces.shape), faces.dtype)
        in_x[:, :, :2], in_y[:, :, :2] = self._in_x, times(faces[:, :, :2], self._along_y.swapaxes(1, 2))
        in_x[:, :, 2:], in_y[:, :, 2:] = times(faces[:, :, 2:], self._along_x.swapaxes(1, 2)), self._in_y
        u = in_x.swapaxes(2, 3) @ in_y
        u *= self.green
        return u
