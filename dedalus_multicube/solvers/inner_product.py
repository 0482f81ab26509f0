"""An eigenvalue problem's mass operator and inner product, as maps on columns of vectors."""

from collections.abc import Sequence

import numpy as np

from ..coupling.open_faces import line_element, on_boundary
from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import depends, linearise
from ..kernels.graph import ONE, Level, Node, Place
from ..kernels.interpreter import interpret
from ..kernels.program import Program
from ..linear.operators import Operator
from ..linear.space import Map, Space
from ..symbolic.symbol import VALUE
from .unknowns import Unknowns


def _values(space: Space, matrix: np.ndarray) -> np.ndarray:
    """Evaluate a matrix of formulas, and return it as [i, j, region, points...]."""
    values = Program(list(matrix.flat), space.grid, [Place.VOLUME] * matrix.size).run()
    return np.reshape(values, matrix.shape + space.shape[1:])


def _pointwise(space: Space, matrix: np.ndarray, on_rest: np.ndarray) -> Map:
    """Return the map that applies `matrix` at each point, and multiplies the taus and constants by `on_rest`."""
    if space.rows == 1:
        diagonal = np.append(matrix, on_rest)
        return lambda X: (X.T * diagonal).T

    def apply(X: np.ndarray) -> np.ndarray:
        volumes = space.at_each_point(matrix, X)
        rest = (X[space.volume_size :].T * on_rest).T
        return np.concatenate([volumes.reshape(space.volume_size, *X.shape[1:]), rest])

    return apply


def _gram(unknowns: Unknowns, g: np.ndarray) -> np.ndarray:
    """Return the matrix of X·Y in the metric g on the stored components, as the Hessian of ½ X·X."""
    gram = tensors.tensor(np.zeros((unknowns.space.rows,) * 2))
    for field, rows in unknowns.rows.items():
        if not field.uniform:
            square = tensors.tensor(np.sum(field.nodes * tensors.flip(field.nodes, field.indices, g))).item()
            for row, leaf in zip(rows, field.leaves):
                (slope,) = linearise([square / 2], {leaf: ONE})
                gram[row, rows] = [linearise([slope], {other: ONE})[0] for other in field.leaves]
    return gram


class InnerProduct:
    """The product Σ ∫ m X·Y √g over the unknowns that the eigenvalue multiplies.

    Here m is each unknown's own coefficient in M if that never vanishes, and otherwise 1. A scalar that the eigenvalue
    multiplies on the boundary alone has ∮ m X Y ds instead. The product is X† `weigh`(Y), summed over the ranks, and
    `mass` applies M itself. Both take their coefficients from the fields as they are now. Collective.

    `weight_at_points` is the matrix [row, row, region, points...] of the volume integrals, and `mass_at_points` that of
    M, or None if M couples different points.
    """

    def __init__(self, unknowns: Unknowns, M: Sequence[Node], g: np.ndarray):
        space = self._space = unknowns.space
        everything = range(len(space.blocks))
        mass = _values(space, space.symbol_of(M).block(everything, everything, VALUE))
        self.weight_at_points = _values(space, _gram(unknowns, g) * tensors.determinant(g) ** 0.5) * space.grid.weights
        is_present = space.is_present[:, space.grid.regions]
        self.weight_at_points[~(is_present[:, None] & is_present)] = 0
        for block in space.blocks:
            m = np.abs(np.mean([mass[row, row] for row in block.rows], axis=0))
            if space.everywhere(m[is_present[block.rows.start]] > 0):
                self.weight_at_points[block.rows.start : block.rows.stop] *= m

        linear = [node for node in graph.walk(M) if node.level == Level.INCREMENT]
        is_pointwise = all(node.op not in graph.PRIMITIVES and node.place != Place.UNIFORM for node in linear)
        self.mass_at_points = mass if is_pointwise else None
        if is_pointwise:  # Then all columns are taken at once, with no kernel.
            self.mass = _pointwise(space, mass, np.zeros(space.size - space.volume_size))
        else:
            operator = Operator(space, M)
            operator.refresh()
            self.mass = operator.apply

        # Unknowns that the eigenvalue does not multiply follow from the others, and add nothing to a mode's length.
        in_volume = [depends(M, {space.increments[row] for row in rows}) for rows in unknowns.rows.values()]
        self._on_boundary: list[Map] = []
        for row, tau in enumerate(space.taus):
            block = space.blocks[tau.block]
            own = {space.increments[block.rows.start]}
            if not block.indices and depends([M[space.rows + row]], own) and not depends(M[: space.rows], own):
                in_volume[tau.block] = False
                self._on_boundary.append(self._boundary_weight(row, g))
        self._in_volume = self._weighted(np.array(in_volume, float), with_taus=False)

    def weigh(self, X: np.ndarray) -> np.ndarray:
        """Return W X, where W is the matrix of the product."""
        return sum((weight(X) for weight in self._on_boundary), self._in_volume(X))

    def between(self, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Return the product of each column of X with each of Y."""
        return self._space.grid.total(self.weigh(X).conj().T @ Y)

    def _boundary_weight(self, row: int, g: np.ndarray) -> Map:
        """Return the map Eᵀ m ds E, where E X is the boundary value for that row of taus."""
        space, grid = self._space, self._space.grid
        unit = np.zeros(space.size)
        space.tau_parts(unit)[row][...] = 1
        (ds,) = interpret([line_element(on_boundary(g))], grid)
        m_ds = np.abs(space.unpack_taus(self.mass(unit))[row]) * ds
        volume_row, faces = space.blocks[space.taus[row].block].rows.start, space.taus[row].faces

        def of_column(x: np.ndarray) -> np.ndarray:
            weighted = m_ds * (grid.on_faces(space.volumes(x)[volume_row]) + space.unpack_taus(x)[row])
            # A lift, times the weights of the quadrature, is the transpose of taking values on the faces.
            outward = weighted * grid.outward.sum(axis=0)
            y = np.zeros(space.size, x.dtype)
            space.volumes(y)[volume_row] = grid.lift(outward, outward) * grid.weights
            space.tau_parts(y)[row][...] = weighted[faces] * grid.basis.weights
            return y

        return lambda X: np.apply_along_axis(of_column, 0, X)

    def _weighted(self, multipliers: np.ndarray, with_taus: bool = True) -> Map:
        """Return the weight of the volume integrals, with each unknown's share scaled by its multiplier."""
        space, N = self._space, self._space.domain.N
        of_rows = np.repeat(multipliers[: len(space.blocks)], [len(block.rows) for block in space.blocks])
        of_constants = multipliers[len(space.blocks) :]
        if space.grid.comm.rank > 0:  # Every rank holds the constants, and a sum must count them once.
            of_constants = np.zeros_like(of_constants)
        weight = self.weight_at_points * space.grid.at_points(of_rows[:, None, None])

        # A tau weighs as much as an average point of its region.
        by_region = (
            np.einsum("ii...->i...", weight).mean(axis=space.grid.point_axes) * space.unit_in_volume**2 * with_taus
        )
        of_faces = [by_region[space.blocks[tau.block].rows.start, np.nonzero(tau.faces)[0]] for tau in space.taus]
        of_taus = [np.repeat(of_face, N) for of_face in of_faces]
        return _pointwise(space, weight, np.concatenate([*of_taus, of_constants]))

    def balanced(self, scales: np.ndarray) -> Map:
        """Return the weight in which all unknowns count alike when they have these sizes, whatever their units."""
        space = self._space
        x = space.entry_scales(scales)
        by_entry = x * self._weighted(np.ones(space.unknowns))(x)
        squares = [by_entry[space.select(alone)].sum() for alone in np.eye(space.unknowns, dtype=bool)]
        return self._weighted(1 / space.grid.total(np.array(squares)))
