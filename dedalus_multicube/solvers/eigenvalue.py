"""The solver for λ M X + L X = 0."""

from numbers import Integral
from typing import Any

import numpy as np
import scipy.linalg

from ..errors import EquationError, InputError, SolverError
from ..kernels import graph, tensors
from ..kernels.calculus import symbols, tangent
from ..kernels.graph import ONE, ZERO, Place
from ..kernels.program import Program
from ..linear.krylov_schur import largest
from ..linear.space import Operator
from ..linear.system import System
from .base import Solver
from .damping import metric_of

LARGEST_DENSE = 8000


class EigenvalueSolver(Solver):
    """After a solve, `eigenvalues` is sorted by real part, and is a real array if all are real."""

    subproblems = (None,)  # scripts written for Dedalus pass subproblems[0]

    def __init__(self, problem: Any, matsolver: str):
        super().__init__(problem)
        lam, increments = problem.eigenvalue.leaves[0], self.unknowns.increments
        self._M = tangent(tangent(self.residual, {lam: ONE}), increments)
        self._L = tangent(self.with_damping(graph.substitute(self.residual, {lam: ZERO})), increments)
        if all(node is ZERO for node in self._M):
            raise EquationError(
                f"The eigenvalue {problem.eigenvalue} appears in none of {self.quoted}.\nAdd its term."
            )
        self.system = System(self.space, self._M, self._L, matsolver)
        self.eigenvalues = np.empty(0)

    def _pointwise(self, matrix: np.ndarray) -> np.ndarray:
        values = Program(list(matrix.flat), self.space.grid, [Place.VOLUME] * matrix.size).run()
        return np.reshape(values, matrix.shape + self.space.shape[1:])

    def _map(self, matrix: np.ndarray, constants: np.ndarray | float) -> Any:
        """Multiplies columns by a matrix at each point."""
        space = self.space
        if space.rows == 1:
            diagonal = np.append(matrix, constants * np.ones(space.constants))[:, None]
            return lambda X: diagonal * X

        def apply(X: np.ndarray) -> np.ndarray:
            volumes = np.einsum("ijrxy,jrxyc->irxyc", matrix, space.volumes(X)).reshape(
                space.volume_size, X.shape[1]
            )
            return np.vstack([volumes, X[space.volume_size :] * constants])

        return apply

    def _maps(self) -> tuple[Any, Any]:
        """M, and the weight of the inner product ∫ m X·Y in the equations' metric, both acting on columns."""
        space, g = self.space, metric_of(self.residual)
        terms = symbols(self._M[: space.rows], space.increments)
        mass = self._pointwise(
            tensors.tensor(
                [[row.get((u, 0, 0), ZERO) for u in space.increments[: space.rows]] for row in terms]
            )
        )
        gram = tensors.tensor(np.zeros((space.rows, space.rows)))
        for field, rows in self.unknowns.rows.items():
            flips = [g if kind == "u" else tensors.inverse(g) for kind in field.indices]
            lowered = tensors.transform(field.nodes, flips)
            for row, leaf in zip(rows if not field.uniform else (), field.leaves):
                dual = sum(
                    lowered[index] for index in np.ndindex(lowered.shape) if field.nodes[index] is leaf
                )
                for column, other in zip(rows, field.leaves):
                    gram[row, column] = tangent([dual], {other: ONE})[0]
        weight = self._pointwise(gram * tensors.determinant(g) ** 0.5) * space.grid.weights
        for block in space.blocks:
            m = np.abs(np.mean([mass[row, row] for row in block.rows], axis=0))
            if not self.domain.comm.allreduce(not np.all(m > 0)):
                weight[block.rows.start : block.rows.stop] *= m
        weigh = self._map(weight, float(self.domain.comm.rank == 0))
        linear = [node for node in graph.walk(self._M) if node.level == graph.Level.INCREMENT]
        if all(node.op not in graph.PRIMITIVES and node.place != Place.UNIFORM for node in linear):
            return self._map(mass, 0), weigh
        M = Operator(space, self._M)
        M.refresh()

        def apply(X: np.ndarray) -> np.ndarray:
            return (
                apply(X.real) + 1j * apply(X.imag)
                if np.iscomplexobj(X)
                else np.array([(M @ x).copy() for x in X.T]).T
            )

        return apply, weigh

    def solve_sparse(self, *arguments: Any, **options: Any) -> None:
        """solve_sparse(N, target=0, tolerance=1e-10): the N eigenvalues nearest the target, with every copy."""
        self._solve_sparse(*arguments[arguments[:1] == self.subproblems :], **options)

    def _solve_sparse(
        self, N: int, target: complex = 0, tolerance: float = 1e-10, max_restarts: int = 40
    ) -> None:
        space, system = self.space, self.system
        if not isinstance(N, Integral) or not 0 < N <= space.global_size // 2:
            raise InputError(
                f"{N!r} eigenvalues cannot be found among {space.global_size} unknowns: ask for 1 to "
                f"{space.global_size // 2}, raise the domain's N, or use solve_dense()."
            )
        self.domain.require_memory(space.rows * (14 * N + 400), f"Finding {N} eigenvalues")
        M, weigh = self._maps()
        # Shift a little off the target, which is often an eigenvalue itself. On noise, L/M is about N⁴ / area.
        noise, system.factors[:] = space.random(0, 1), (0, 1)
        system.operator.refresh()
        stiffness = space.norm(system.operator @ noise[:, 0]) / space.norm(M(noise)[:, 0])
        shift = target - (
            0.37 * stiffness / (self.domain.N**4 * self.domain.manifold.regions) + 1e-5 * abs(target)
        )
        system.factors[:] = shift.real, 1
        if shift.imag:  # the matrices are affine in the shift
            self.domain.require_memory(4 * system.direct.arrays, "A complex target")
            real = system.direct.matrices()
            system.factors[0] += shift.imag
            inverse = system.direct.factorise(real + 1j * (system.direct.matrices() - real))
            solve: Any = inverse
        else:
            shift, inverse = shift.real, self.factorise(system)

            def solve(B: np.ndarray) -> np.ndarray:
                return self.solve_linear(system, inverse, B)

        def distance(theta: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.abs(shift - 1 / theta - target)

        dtype = complex if shift.imag else float
        found = largest(space, lambda X: solve(M(X)), weigh, N, distance, tolerance, max_restarts, dtype)
        if found is None:
            raise SolverError(
                f"The {N} eigenvalues of {self.quoted} nearest {target} did not converge.\nMove the target closer to "
                "them, ask for fewer, raise tolerance or max_restarts, or use solve_dense()."
            )
        self._keep(shift - 1 / found[0], found[1], 1e-7 * np.abs(1 / found[0]).max())

    def solve_dense(self, subproblem: None = None) -> None:
        """All finite eigenvalues. Every rank holds the whole matrices, so this is for small problems."""
        space, size = self.space, self.space.global_size
        if size > LARGEST_DENSE:
            raise InputError(
                f"solve_dense takes {LARGEST_DENSE} unknowns at most, not {size}. Use solve_sparse(N, target)."
            )
        M, weigh = self._maps()
        numbers = np.arange(size - space.constants).reshape(space.rows, -1, self.domain.N**2)[
            :, self.domain.regions
        ]
        mine = np.append(numbers, np.arange(size - space.constants, size))
        identity = (mine[:, None] == np.arange(size)).astype(float)
        self.system.factors[:] = 0, 1
        self.system.operator.refresh()

        def whole(local: np.ndarray) -> np.ndarray:
            matrix = np.zeros((size, size))
            matrix[mine] = local * space.weights[:, None]
            return space.grid.total(matrix)

        L = np.array([(self.system.operator @ column).copy() for column in identity.T]).T
        L, mass, weight = whole(L), whole(M(identity)), whole(weigh(identity))
        values, vectors = self.domain.comm.bcast(None if self.domain.comm.rank else _dense(L, mass, weight))
        self._keep(values, vectors[mine], 1e-13 * np.abs(values).max())

    def _keep(self, values: np.ndarray, vectors: np.ndarray, noise: float) -> None:
        values = values.real if np.abs(values.imag).max() <= noise else values
        order = np.argsort(values, kind="stable")
        self.eigenvalues, self._vectors = values[order], vectors[:, order]

    def set_state(self, index: int, subsystem: Any = None, imaginary: bool = False) -> None:
        """Put an eigenfunction into the unknowns. Fields are real: they get its real or its imaginary part."""
        if not -len(self.eigenvalues) <= index < len(self.eigenvalues):
            raise InputError(
                f"There is no mode {index} among the {len(self.eigenvalues)} found. Solve for more first."
            )
        vector = self._vectors[:, index]
        self.unknowns.set(np.array(vector.imag if imaginary else vector.real))


def _dense(L: np.ndarray, M: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if np.linalg.cond(M, 1) < 1e12:
        A = -np.linalg.solve(M, L)
        form = weight @ A
        if np.abs(form - form.T).max() <= 1e-10 * np.abs(form).max():
            return scipy.linalg.eigh(form, weight)
        values, vectors = scipy.linalg.eig(A)
    else:
        values, vectors = scipy.linalg.eig(L, -M)
    vectors = vectors[:, np.isfinite(values)]
    return values[np.isfinite(values)], vectors / np.sqrt(
        (vectors.conj() * (weight @ vectors)).real.sum(axis=0)
    )
