"""Small algebra on arrays of numbers, point by point. `tensors.py` has the same for formulas."""

import numpy as np

from .tensors import determinant


def inverse(g: np.ndarray) -> np.ndarray:
    """Of g[i, j, points...]."""
    return np.array([[g[1, 1], -g[0, 1]], [-g[1, 0], g[0, 0]]]) / determinant(g)


def act(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """matrix[i, j, points...] vector[j, ..., points...]"""
    return np.array([matrix[i, 0] * vector[0] + matrix[i, 1] * vector[1] for i in range(2)])


def unit(vectors: np.ndarray, axis: int = 0) -> np.ndarray:
    """Vectors in space, scaled to length 1. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=axis, keepdims=True), np.finfo(float).tiny)
