"""Small algebra on arrays of numbers, point by point. `tensors.py` has the same for formulas."""

import numpy as np

from .tensors import cofactor, determinant


def inverse(g: np.ndarray) -> np.ndarray:
    """Return the inverse of the matrix g[i, j, points...] at each point."""
    det = determinant(g)
    return np.array([[cofactor(g, j, i) / det for j in range(len(g))] for i in range(len(g))])


def act(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """matrix[i, j, points...] vector[j, ..., points...]"""
    return np.array([sum(map(np.multiply, row[1:], vector[1:]), row[0] * vector[0]) for row in matrix])


def unit(vectors: np.ndarray, axis: int = 0) -> np.ndarray:
    """Vectors in space, scaled to length 1. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=axis, keepdims=True), np.finfo(float).tiny)
