"""An eigenvalue problem's mass operator and inner product, as maps on columns of vectors."""

from collections.abc import Sequence

import numpy as np

from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import depends, linearise, symbols
from ..kernels.graph import ONE, ZERO, Level, Node, Place
from ..kernels.program import Program
from ..linear.operators import Operator
from ..linear.space import Map, Space
from .unknowns import Unknowns


def _values(space: Space, matrix: np.ndarray) -> np.ndarray:
    values = Program(list(matrix.flat), space.grid, [Place.VOLUME] * matrix.size).run()
    return np.reshape(values, matrix.shape + space.shape[1:])


def _pointwise(space: Space, matrix: np.ndarray, on_constants: np.ndarray) -> Map:
    """Multiplies the rows at each point by matrix[:, :, region, x, y], and each constant by a number."""
    if space.rows == 1:
        diagonal = np.append(matrix, on_constants)
        return lambda X: (X.T * diagonal).T

    def apply(X: np.ndarray) -> np.ndarray:
        volumes = np.einsum("ijrxy,jrxy...->irxy...", matrix, space.volumes(X))
        constants = (X[space.volume_size :].T * on_constants).T
        return np.concatenate([volumes.reshape(space.volume_size, *X.shape[1:]), constants])

    return apply


def _gram(unknowns: Unknowns, g: np.ndarray) -> np.ndarray:
    """The matrix of X·Y in the metric g, on the components that are stored."""
    gram = tensors.tensor(np.zeros((unknowns.space.rows,) * 2))
    for field, rows in unknowns.rows.items():
        if not field.uniform:
            dual = tensors.flip(field.nodes, field.indices, g)
            for row, leaf in zip(rows, field.leaves):
                paired = sum((dual.item(index) for index in np.ndindex(dual.shape) if field.nodes[index] is leaf), ZERO)
                gram[row, rows] = [linearise([paired], {other: ONE})[0] for other in field.leaves]
    return gram


class InnerProduct:
    """Σ ∫ m X·Y √g over the unknowns, where m is each one's own coefficient in M if that never vanishes, else 1.

    `mass` applies M itself. Both take their coefficients from the fields as they are now. Collective.
    """

    def __init__(self, unknowns: Unknowns, M: Sequence[Node], g: np.ndarray):
        space = self._space = unknowns.space
        terms = symbols(M[: space.rows], space.increments)
        own_rows = space.increments[: space.rows]
        mass = _values(space, tensors.tensor([[row.get((u, 0, 0), ZERO) for u in own_rows] for row in terms]))
        self._weight = _values(space, _gram(unknowns, g) * tensors.determinant(g) ** 0.5) * space.grid.weights
        for block in space.blocks:
            m = np.abs(np.mean([mass[row, row] for row in block.rows], axis=0))
            if space.everywhere(m > 0):
                self._weight[block.rows.start : block.rows.stop] *= m

        linear = [node for node in graph.walk(M) if node.level == Level.INCREMENT]
        if all(node.op not in graph.PRIMITIVES and node.place != Place.UNIFORM for node in linear):
            self.mass = _pointwise(space, mass, np.zeros(space.constants))
        else:
            operator = Operator(space, M)
            operator.refresh()
            self.mass = operator.apply

        # Unknowns that the eigenvalue does not multiply follow from the others, and add nothing to a mode's length.
        counts = [depends(M, {space.increments[row] for row in rows}) for rows in unknowns.rows.values()]
        self.weigh = self._weighted(np.array(counts, float))

    def _weighted(self, factors: np.ndarray) -> Map:
        space = self._space
        of_rows = np.repeat(factors[: len(space.blocks)], [len(block.rows) for block in space.blocks])
        of_constants = factors[len(space.blocks) :]
        if space.grid.comm.rank > 0:  # every rank holds the constants, and a sum counts them once
            of_constants = np.zeros_like(of_constants)
        return _pointwise(space, self._weight * of_rows[:, None, None, None, None], of_constants)

    def balanced(self, scales: np.ndarray) -> Map:
        """The weight in which all unknowns count alike when they have these sizes, whatever their units."""
        space = self._space
        x = space.spread(space.cell_scales(scales))
        parts = x * self._weighted(np.ones(space.unknowns))(x)
        squares = [parts[space.select(alone)].sum() for alone in np.eye(space.unknowns, dtype=bool)]
        return self._weighted(1 / space.grid.total(np.array(squares)))
