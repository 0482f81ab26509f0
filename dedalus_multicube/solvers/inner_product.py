"""An eigenvalue problem's mass operator and inner product, as maps on columns of vectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import linearise, symbols
from ..kernels.graph import ONE, ZERO, Level, Node, Place
from ..kernels.program import Program
from ..linear.space import Map, Operator, Space
from .state import State


def _values(space: Space, matrix: np.ndarray) -> np.ndarray:
    values = Program(list(matrix.flat), space.grid, [Place.VOLUME] * matrix.size).run()
    return np.reshape(values, matrix.shape + space.shape[1:])


def _pointwise(space: Space, matrix: np.ndarray, on_constants: float) -> Map:
    if space.rows == 1:
        diagonal = np.append(matrix, np.full(space.constants, on_constants))[:, None]
        return lambda X: diagonal * X

    def apply(X: np.ndarray) -> np.ndarray:
        volumes = np.einsum("ijrxy,jrxyc->irxyc", matrix, space.volumes(X))
        return np.vstack([volumes.reshape(space.volume_size, X.shape[1]), on_constants * X[space.volume_size :]])

    return apply


def _gram(state: State, g: np.ndarray) -> np.ndarray:
    """The matrix of X·Y in the metric g, on the components that are stored."""
    gram = tensors.tensor(np.zeros((state.space.rows,) * 2))
    for field, rows in state.rows.items():
        if not field.uniform:
            dual = tensors.flip(field.nodes, field.indices, g)
            for row, leaf in zip(rows, field.leaves):
                paired: Any = sum(dual[index] for index in np.ndindex(dual.shape) if field.nodes[index] is leaf)
                gram[row, rows] = [linearise([paired], {other: ONE})[0] for other in field.leaves]
    return gram


def mass_and_weight(state: State, M: Sequence[Node], g: np.ndarray) -> tuple[Map, Map]:
    """M, and the weight of ∫ m X·Y √g, where m is each unknown's own coefficient in M if that never vanishes."""
    space, unknowns = state.space, state.space.increments[: state.space.rows]
    terms = symbols(M[: space.rows], space.increments)
    mass = _values(space, tensors.tensor([[row.get((u, 0, 0), ZERO) for u in unknowns] for row in terms]))
    weight = _values(space, _gram(state, g) * tensors.determinant(g) ** 0.5) * space.grid.weights
    for block in space.blocks:
        m = np.abs(np.mean([mass[row, row] for row in block.rows], axis=0))
        if not space.grid.comm.allreduce(not np.all(m > 0)):
            weight[block.rows.start : block.rows.stop] *= m
    weigh = _pointwise(space, weight, float(space.grid.comm.rank == 0))
    linear = [node for node in graph.walk(M) if node.level == Level.INCREMENT]
    if all(node.op not in graph.PRIMITIVES and node.place != Place.UNIFORM for node in linear):
        return _pointwise(space, mass, 0), weigh
    operator = Operator(space, M)
    operator.refresh()
    return operator.on_columns, weigh
