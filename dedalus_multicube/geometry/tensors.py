"""Tensor algebra on object arrays of nodes, with one axis for each index."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ..kernels.derivatives import space_derivative
from ..kernels.graph import Node, as_node
from ..topology.cell import Cell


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


def _minor(g: np.ndarray, rows: Sequence[int], columns: Sequence[int]) -> Any:
    """Return the determinant of these rows and columns, by Laplace's expansion."""
    if len(rows) <= 1:
        return g[rows[0], columns[0]] if rows else 1.0
    terms = [g[rows[0], j] * _minor(g, rows[1:], _without(columns, j)) for j in columns]
    return sum(terms[2::2], terms[0]) - terms[1]  # No matrix here has more than three columns.


def _without(indices: Sequence[int], left_out: int) -> list[int]:
    return [index for index in indices if index != left_out]


def determinant(g: np.ndarray) -> Any:
    """Return the determinant of a matrix of nodes, or of numbers g[i, j, points...]."""
    return _minor(g, range(len(g)), range(len(g)))


def cofactor(g: np.ndarray, i: int, j: int) -> Any:
    """Return the signed minor without row i and column j, of nodes or of numbers g[i, j, points...]."""
    minor = _minor(g, _without(range(len(g)), i), _without(range(len(g)), j))
    return -minor if (i + j) % 2 else minor


def is_positive_definite(g: np.ndarray) -> np.ndarray:
    """Apply Sylvester's criterion at each point of the symmetric numbers g[i, j, points...]. A NaN fails it."""
    return np.all([determinant(g[:size, :size]) > 0 for size in range(1, len(g) + 1)], axis=0)


def adjugate(g: np.ndarray) -> np.ndarray:
    result = tensor([[cofactor(g, j, i) for j in range(len(g))] for i in range(len(g))])
    return mirrored(result) if is_symmetric(g) else result


def is_symmetric(T: np.ndarray) -> bool:
    """Whether swapping the last two indices leaves the very same nodes."""
    return bool(np.all(T.swapaxes(-1, -2) == T))


def mirrored(T: np.ndarray) -> np.ndarray:
    """Overwrite the entries below the diagonal of the last two indices by those above it, and return T."""
    for i, j in combinations(range(T.shape[-1]), 2):
        T[..., j, i] = T[..., i, j]
    return T


def permutation_symbol(cell: Cell) -> np.ndarray:
    """Return the symbol of Levi-Civita, which has an index for each axis."""
    symbol = np.zeros((cell.dimension,) * cell.dimension)
    for order in permutations(cell.axes):
        symbol[order] = (-1) ** sum(a > b for a, b in combinations(order, 2))
    return tensor(symbol)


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
    return mirrored(result) if T.ndim > 1 and matrices[-1] is matrices[-2] and is_symmetric(T) else result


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


def partial(T: np.ndarray, cell: Cell) -> np.ndarray:
    """∂_a T by the chain rule, with a in front."""
    return np.stack([each(lambda node, axis=axis: space_derivative(node, axis), T) for axis in cell.axes])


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
    return dT + np.stack([connection_terms(T, indices, gamma(), a) for a in range(len(dT))])


def dual(indices: str) -> str:
    """The indices that contract with these."""
    return indices.translate(str.maketrans("ud", "du"))


def last_of_tracefree(T: np.ndarray | Mapping[tuple[int, ...], Any], indices: str, g: np.ndarray) -> Any:
    """Return the last component that gives a symmetric tensor no trace, for nodes or numbers [i, j, points...]."""
    *others, last = [(i, j) for i in range(len(g)) for j in range(i, len(g))]

    def weight(i: int, j: int) -> Any:
        return (1 if i == j else 2) * (g[i, j] if indices == "uu" else cofactor(g, i, j))

    return -sum(weight(*index) * T[index] for index in others) / weight(*last)


def trace(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """Contract the first two indices."""
    mixed = T if indices[0] != indices[1] else act(flipper(g, indices[0]), T, 0)
    return tensor(sum(mixed[i, i] for i in range(len(g))))


def tracefree(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    """Subtract the trace over the first two indices."""
    identity = {"dd": g, "uu": inverse(g)}.get(indices[:2], tensor(np.eye(len(g))))
    return T - np.multiply.outer(identity, trace(T, indices, g)) / len(g)
