"""Tensor algebra on object arrays of nodes, with one axis of length 2 for each index."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..kernels.derivatives import space_derivative
from ..kernels.graph import Node, as_node


def tensor(components: Any) -> np.ndarray:
    """Nodes and numbers, in nested lists or alone, as an array of nodes."""
    return each(as_node, np.array(components, dtype=object))


def each(function: Callable[..., Node], *tensors: np.ndarray) -> np.ndarray:
    """Apply a function to the matching components of tensors of one shape."""
    result = np.empty(tensors[0].shape, dtype=object)
    for index in np.ndindex(result.shape):
        result[index] = function(*(T[index] for T in tensors))
    return result


def contract(subscripts: str, *tensors: np.ndarray) -> np.ndarray:
    """`numpy.einsum`, taking the factors pairwise in the cheapest order."""
    worth_a_search = 2 < len(tensors) < 6  # two factors have one order, and six have too many
    return tensor(np.einsum(subscripts, *tensors, optimize="optimal" if worth_a_search else False))


def determinant(g: np.ndarray) -> Any:
    """Of nodes, or of numbers g[i, j, points...]."""
    return g[0, 0] * g[1, 1] - g[0, 1] * g[1, 0]


def is_positive_definite(g: np.ndarray) -> np.ndarray:
    """At each point of the symmetric numbers g[i, j, points...]. False where any of them is NaN."""
    return (g[0, 0] > 0) & (determinant(g) > 0)


def adjugate(g: np.ndarray) -> np.ndarray:
    return tensor([[g[1, 1], -g[0, 1]], [-g[1, 0], g[0, 0]]])


def inverse(g: np.ndarray) -> np.ndarray:
    return adjugate(g) * (1 / determinant(g))


def act(matrix: np.ndarray, T: np.ndarray, axis: int) -> np.ndarray:
    """matrix[i, j] T[..., j, ...], with j and then i at position `axis`."""
    return np.moveaxis(np.tensordot(matrix, T, (1, axis)), 0, axis)


def transform(T: np.ndarray, matrices: Sequence[np.ndarray | None]) -> np.ndarray:
    """Act on each index with its matrix (None: leave it), keeping a symmetric last pair identical."""
    result = T.copy()
    for axis, matrix in enumerate(matrices):
        if matrix is not None:
            result = act(matrix, result, axis)
    if T.ndim > 1 and matrices[-1] is matrices[-2] and np.all(T[..., 0, 1] == T[..., 1, 0]):
        result[..., 1, 0] = result[..., 0, 1]
    return result


def flipper(g: np.ndarray, kind: str) -> np.ndarray:
    """The matrix that turns an up ("u") or down ("d") index into the other kind."""
    return g if kind == "u" else inverse(g)


def flip(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """Turn the last indices, which are of the kinds `indices`, into the other kind."""
    matrices = {kind: flipper(g, kind) for kind in indices}
    return transform(T, [None] * (T.ndim - len(indices)) + [matrices[kind] for kind in indices])


def lowered(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """With the last indices, which are of the kinds `indices`, all down."""
    return transform(T, [None] * (T.ndim - len(indices)) + [g if kind == "u" else None for kind in indices])


def restored(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """The inverse of `lowered`."""
    return lowered(T, indices, inverse(g)) if "u" in indices else T


def partial(T: np.ndarray) -> np.ndarray:
    """∂_a T by the chain rule, with a in front."""
    return np.stack([each(lambda node, axis=axis: space_derivative(node, axis), T) for axis in range(2)])


def first_kind(dg: np.ndarray) -> np.ndarray:
    """Γ_ijk = ½ (∂_j g_ik + ∂_k g_ij − ∂_i g_jk), from dg[a, i, j] = ∂_a g_ij."""
    return (dg.transpose(1, 0, 2) + dg.transpose(1, 2, 0) - dg) / 2


def christoffel(g: np.ndarray, dg: np.ndarray) -> np.ndarray:
    """Γ[i, j, k] = Γ^i_jk"""
    return act(inverse(g), first_kind(dg), 0)


def connection_terms(T: np.ndarray, indices: str, gamma: np.ndarray, a: int) -> np.ndarray:
    """∇_a T − ∂_a T: +Γ^i_aj T^j for each up index ("u"), −Γ^j_ai T_j for each down index ("d")."""
    matrices = {"u": gamma[:, a], "d": -gamma[:, a].T}
    return tensor(sum((act(matrices[kind], T, axis) for axis, kind in enumerate(indices)), T * 0))


def covariant(dT: np.ndarray, T: np.ndarray, indices: str, gamma: Callable[[], np.ndarray]) -> np.ndarray:
    """∇_a T from dT = ∂_a T. A scalar never asks for Γ."""
    if not indices:
        return dT
    return dT + np.stack([connection_terms(T, indices, gamma(), a) for a in range(2)])


def dual(indices: str) -> str:
    """The indices that contract with these."""
    return indices.translate(str.maketrans("ud", "du"))


def last_of_tracefree(T: np.ndarray, indices: str, g: np.ndarray) -> Any:
    """The T[1, 1] that gives a symmetric tensor no trace. Of nodes, or of numbers [i, j, points...]."""
    if indices == "uu":
        return -(g[0, 0] * T[0, 0] + 2 * g[0, 1] * T[0, 1]) / g[1, 1]
    return -(g[1, 1] * T[0, 0] - 2 * g[0, 1] * T[0, 1]) / g[0, 0]


def trace(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """Over the first two indices."""
    mixed = T if indices[0] != indices[1] else act(flipper(g, indices[0]), T, 0)
    return tensor(mixed[0, 0] + mixed[1, 1])


def tracefree(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """Without the trace over the first two indices."""
    identity = {"dd": g, "uu": inverse(g)}.get(indices[:2], tensor(np.eye(2)))
    return T - np.multiply.outer(identity, trace(T, indices, g)) / 2
