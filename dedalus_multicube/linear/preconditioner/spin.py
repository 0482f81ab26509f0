"""Tensors in frames that are orthonormal for a matrix a^ij, split into the parts that turning does not mix.

Matrices here are arrays [i, j, points...].
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...geometry.tensors import determinant, dual
from ..layout import Block

QUARTER_TURN = np.array([[0, -1], [1, 0]])


def times(*matrices: np.ndarray) -> np.ndarray:
    first, *rest = matrices
    return np.einsum("ij...,jk...->ik...", first, times(*rest)) if rest else first


def act(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.einsum("ij...,j...->i...", matrix, vector)


def square_root(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The symmetric root of a positive 2 × 2 matrix, and its inverse."""
    det = np.sqrt(determinant(a))
    root = np.array([[a[0, 0] + det, a[0, 1]], [a[0, 1], a[1, 1] + det]]) / np.sqrt(a[0, 0] + a[1, 1] + 2 * det)
    return root, np.array([[root[1, 1], -root[0, 1]], [-root[1, 0], root[0, 0]]]) / det


def _kronecker(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The action on all components of a tensor of one matrix for each index."""
    result, *rest = matrices
    for matrix in rest:
        size = 2 * len(result)
        result = (result[:, None, :, None] * matrix[None, :, None, :]).reshape(size, size, *matrix.shape[2:])
    return result


def _sandwich(left: np.ndarray, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ matrix @ right at every point."""
    return np.tensordot(left[:, None, :, None] * right.T[None, :, None, :], matrix, 2)


class SpinBasis:
    """Combinations of a tensor's components, sorted by *spin*: how fast they turn when the frame is turned.

    `parts` has a slice for each spin. For a symmetric tensor they are the trace, and then the trace-free pair.
    """

    def __init__(self, block: Block):
        self._indices, rank = block.indices, len(block.indices)
        stored = [index if index in block.components else index[::-1] for index in np.ndindex((2,) * rank)]
        # From the components that are stored to all of them
        self._expand = np.array([[index == component for component in block.components] for index in stored], float)
        allowed = self._expand / np.linalg.norm(self._expand, axis=0)
        turning = np.zeros_like(allowed)
        for k in range(rank):
            turning += _kronecker([QUARTER_TURN if i == k else np.eye(2) for i in range(rank)]) @ allowed
        squared_spins, vectors = np.linalg.eigh(turning.T @ turning)
        self._basis = allowed @ vectors
        _, counts = np.unique(np.round(squared_spins), return_counts=True)
        self.parts = [slice(stop - count, stop) for count, stop in zip(counts, np.cumsum(counts))]

    def change(self, frame: Mapping[str, np.ndarray], dtype: type) -> tuple[np.ndarray, np.ndarray]:
        """From coordinate components to ours, and back; frame["d"] takes a down index there, frame["u"] an up one."""
        there = _kronecker([frame[kind] for kind in self._indices])
        back = _kronecker([frame[kind].swapaxes(0, 1) for kind in dual(self._indices)])
        there = _sandwich(self._basis.T, there, self._expand)
        back = _sandwich(np.linalg.pinv(self._expand), back, self._basis)
        return there.astype(dtype), back.astype(dtype)

    def turn(self, rotation: np.ndarray, dtype: type) -> np.ndarray:
        """The action of an orthogonal change of frame."""
        return _sandwich(self._basis.T, _kronecker([rotation] * len(self._indices)), self._basis).astype(dtype)
