"""The transpose of a linear operator, and its inverse. Left eigenvectors need them, and nothing else does.

Aᵀ y is the gradient of y·(A x) with respect to x. It is found by reverse-mode differentiation (Griewank and Walther,
2008): each node of the graph has an *adjoint*, which is the gradient with respect to that node's values. The adjoints
of the rows are y, and every node passes its own on to its arguments.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..errors import SolverError
from ..kernels import graph
from ..kernels.derivatives import partials
from ..kernels.graph import Level, Node, Place
from ..kernels.interpreter import interpret
from ..kernels.program import stored
from ..regions.basis import along_axis
from ..regions.grid import Grid
from .direct.assembly import Assembly
from .direct.condensation import Hints, factorise
from .inverse import FactorisedInverse
from .pivoting import COMPLEX_MEMORY, Remedies
from .scaling import Scaling
from .space import Space

_NEARLY_SINGULAR = "The transposed problem is nearly singular at this target. Move the target a little."


def _is_linear(node: Node) -> bool:
    return node.level == Level.INCREMENT


def _from_faces(grid: Grid, rows: np.ndarray, face: np.ndarray) -> np.ndarray:
    """Apply the transpose of the map that takes each line of points to its two ends, by these two `rows`."""
    return np.sum([grid.from_faces(rows, face, axis) for axis in grid.cell.axes], axis=0)


def _transposed_lift(grid: Grid, volume: np.ndarray, axis: int) -> np.ndarray:
    """Apply the transpose of the lift from the two faces that this axis crosses."""
    return grid.to_faces(grid.lift_rows, volume) * grid.outward[axis] ** 2


def _transposed_step(grid: Grid, node: Node, y: np.ndarray) -> list[np.ndarray]:
    """Return the adjoints of the arguments of a primitive or a mark, from its own adjoint y."""
    match node.op:
        case "mark":
            return [y]
        case "diff":
            inside = along_axis(grid.derivative.T, y, grid.point_axes[node.value])
            return [inside, _transposed_lift(grid, y, node.value)]
        case "lift":
            return [_transposed_lift(grid, y, axis) for axis in grid.cell.axes]
        case "on_faces":
            return [_from_faces(grid, grid.value_rows, y)]
        case "derivative_across":
            return [_from_faces(grid, grid.derivative_rows, y)]
        case "derivative_along":
            return [grid.along_tangent(grid.derivative.T, y, node.value)]
        case "average_near_faces":
            return [_from_faces(grid, grid.average_rows, y)]
        case "lift_on_faces":
            return [_transposed_lift(grid, _from_faces(grid, grid.value_rows, y), node.value)]
        case "mean":
            return [grid.mean(np.ascontiguousarray(y))]
        case "integ":
            return [y * np.broadcast_to(grid.weights, grid.shapes[Place.VOLUME])]
    raise NotImplementedError(f"The transpose of {node.op}")


class Transposed:
    """The transpose of the operator with these rows, with the coefficients that the fields give it now."""

    def __init__(self, space: Space, nodes: Sequence[Node]):
        self._space, self._rows = space, nodes
        linear = filter(_is_linear, graph.walk(nodes))
        self._steps = [node for node in linear if node.op in graph.PRIMITIVES or node.op == "mark"][::-1]
        formulas = [*nodes, *(arg for step in self._steps for arg in step.args)]
        # Between the steps, each formula is a sum of coefficients times earlier steps or increments.
        self._terms = {formula: partials(formula, _is_linear) for formula in formulas}
        coefficients = [coefficient for terms in self._terms.values() for coefficient in terms.values()]
        # Outside a part a coefficient need not be finite. The adjoints are 0 there, and must stay so.
        values = [np.where(np.isfinite(each), each, 0) for each in interpret(coefficients, space.grid)]
        self._values = dict(zip(coefficients, values))

    def __call__(self, Y: np.ndarray) -> np.ndarray:
        """Return Aᵀ Y, for a vector or a matrix Y. Collective."""
        if Y.ndim == 1:
            return self._of_column(Y)
        return np.transpose([self._of_column(np.ascontiguousarray(y)) for y in Y.T]).reshape(Y.shape)

    def _of_column(self, y: np.ndarray) -> np.ndarray:
        space, grid = self._space, self._space.grid
        adjoints: dict[Node, np.ndarray] = {}

        def pass_down(formula: Node, adjoint: np.ndarray) -> None:
            for variable, coefficient in self._terms[formula].items():
                term = self._values[coefficient] * adjoint
                if variable.place == Place.UNIFORM and np.ndim(term):
                    term = grid.total(term.sum())
                adjoints[variable] = adjoints.get(variable, 0) + term

        of_rows = [*space.volumes(y), *space.unpack_taus(y), *y[space.of_constants]]
        for row, adjoint in zip(self._rows, of_rows):
            pass_down(row, adjoint)
        for step in self._steps:
            if step in adjoints:
                for arg, adjoint in zip(step.args, _transposed_step(grid, step, adjoints.pop(step))):
                    pass_down(arg, adjoint)

        x = np.zeros_like(y)
        of_unknowns = [adjoints.get(increment, 0.0) for increment in space.increments]
        for place, part, adjoint in zip(space.places, space.split(x), of_unknowns):
            if place != Place.FACE:
                part[...] = adjoint
        space.pack_taus(of_unknowns[space.rows : space.field_rows], x)
        return space.cleared_outside(x)


class TransposedInverse:
    """The inverse of Aᵀ = (σ M + L)ᵀ, by the direct solver on the transposes of the regions' matrices. Collective.

    `sizes` has a typical size for each entry of a solution y. Those follow the units of the equations, and not of the
    unknowns as `Scaling` assumes. So the matrix that is inverted is Aᵀ S, where the diagonal S turns unknowns of size 1
    into entries of these sizes. It then gets the same remedies and the same checks as any other matrix.
    The attribute `M` applies Mᵀ.
    """

    def __init__(self, space: Space, M: Sequence[Node], L: Sequence[Node], shift: complex, sizes: np.ndarray):
        M_T, L_T, S = Transposed(space, M), Transposed(space, L), sizes / space.spread(space.unit)

        def apply_scaled(W: np.ndarray) -> np.ndarray:
            """Return Aᵀ S W. As a method it would put the factors in a reference cycle."""
            Y = (S * W.T).T
            return shift * M_T(Y) + L_T(Y)

        self.M, self._S, self._apply_scaled = M_T, S, apply_scaled
        self._space, self._shift, self._sizes = space, shift, sizes
        sigma = stored(np.array(shift if shift.imag else shift.real), Place.UNIFORM, Level.STATE, "shift")
        remedies = Remedies(space.domain, partial(Assembly, space, [sigma * m + l for m, l in zip(M, L)]))
        with np.errstate(all="ignore"):
            self._scaling = Scaling(space, self._apply_scaled)
            self._inverse = remedies.best_inverse(self._factorise)
            if not self._inverse.trial().converged:
                raise SolverError(_NEARLY_SINGULAR)

    def _factorise(self, assembly: Assembly, perturbation: float) -> FactorisedInverse:
        # The factors of A itself are still in memory.
        copies = 1 + (COMPLEX_MEMORY if self._shift.imag else 1)
        self._space.domain.require_memory(copies * assembly.arrays, "left=True")

        def transpose(Z: np.ndarray) -> np.ndarray:
            Z = Z.swapaxes(-1, -2).copy()
            np.einsum("...ii->...i", Z)[...] *= 1 + perturbation
            return Z

        matrices = assembly.matrices()
        factors = factorise(assembly, matrices._replace(values=map(transpose, matrices.values)), Hints(self._sizes))
        apply, S = self._apply_scaled, self._S
        return FactorisedInverse(self._scaling, apply, lambda B: (factors(B).T / S).T, factorised=apply)

    def __call__(self, B: np.ndarray) -> np.ndarray:
        """Return A⁻ᵀ B."""
        inverse = self._inverse
        if inverse.exact or inverse.stable:  # One plain correction reaches round-off, and takes all columns at once.
            W = inverse.approximate(B)
            W += inverse.approximate(B - inverse.apply(W))
        else:
            solutions = [inverse.solve(np.ascontiguousarray(b)) for b in B.T]
            if not all(solution.converged for solution in solutions):
                raise SolverError(_NEARLY_SINGULAR)
            W = np.transpose([solution.x for solution in solutions]).reshape(B.shape)
        return self._S[:, None] * W
