"""The solver for λ M X + L X = 0."""

import functools
from numbers import Integral
from typing import Any

import numpy as np
import scipy.linalg

from ..errors import EquationError, InputError, SolverError
from ..kernels import graph
from ..kernels.derivatives import linearise
from ..kernels.graph import ONE, ZERO
from ..linear.krylov.arnoldi import Arnoldi, eigenpairs
from ..linear.space import Map
from ..linear.system import System
from .base import Solver
from .damping import metric_of
from .inner_product import mass_and_weight

LARGEST_DENSE = 8000


class EigenvalueSolver(Solver):
    """After a solve, `eigenvalues` is sorted by real part, and is a real array if all are real."""

    subproblems = (None,)  # scripts written for Dedalus pass subproblems[0]

    def __init__(self, problem: Any, matsolver: str):
        super().__init__(problem)
        lam, increments = problem.eigenvalue.leaves[0], self.unknowns.increments
        self._M = linearise(linearise(self.residual, {lam: ONE}), increments)
        self._L = linearise(self.with_damping(graph.substitute(self.residual, {lam: ZERO})), increments)
        if all(node is ZERO for node in self._M):
            raise EquationError(f"The eigenvalue {problem.eigenvalue} appears in none of {self.quoted}.\nAdd its term.")
        self.system = System(self.space, self._M, self._L, matsolver, dense_limit=2400)
        self.eigenvalues = np.empty(0)

    def _maps(self) -> tuple[Map, Map]:
        return mass_and_weight(self.unknowns, self._M, metric_of(self.residual))

    def solve_sparse(self, *arguments: Any, **options: Any) -> None:
        """solve_sparse(N, target=0, tolerance=1e-10): the N eigenvalues nearest the target, with every copy."""
        self._solve_sparse(*arguments[arguments[:1] == self.subproblems :], **options)

    def _solve_sparse(self, N: int, target: complex = 0, tolerance: float = 1e-10, max_restarts: int = 40) -> None:
        space, system = self.space, self.system
        if not isinstance(N, Integral) or not 0 < N <= space.global_size // 2:
            raise InputError(
                f"{N!r} eigenvalues cannot be found among {space.global_size} unknowns: ask for 1 to "
                f"{space.global_size // 2}, raise the domain's N, or use solve_dense()."
            )
        self.domain.require_memory(space.rows * (14 * N + 500), f"Finding {N} eigenvalues")
        M, weigh = self._maps()
        # Shift a little off the target, which is often an eigenvalue itself. On noise, L/M is about N⁴ / area.
        noise, system.factors[:] = space.random(0, 1), (0, 1)
        system.operator.refresh()
        stiffness = space.norm(system.operator @ noise[:, 0]) / space.norm(M(noise)[:, 0])
        shift = target - (0.37 * stiffness / (self.domain.N**4 * self.domain.manifold.regions) + 1e-5 * abs(target))
        system.factors[:] = shift.real, 1
        if shift.imag:
            solve = system.factorise_complex(shift)
        else:
            shift, solve = shift.real, functools.partial(self.solve_linear, system, self.factorise(system))

        def distance(theta: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.abs(shift - 1 / theta - target)

        arnoldi = Arnoldi(space, lambda X: solve(M(X)), weigh, complex if shift.imag else float)
        found = eigenpairs(arnoldi, N, distance, tolerance, max_restarts)
        if found is None:
            raise SolverError(
                f"The {N} eigenvalues of {self.quoted} nearest {target} did not converge.\nMove the target closer to "
                "them, ask for fewer, raise tolerance or max_restarts, or use solve_dense()."
            )
        # The round-off of the factors grows as N⁴. One correction with the operator itself removes it.
        theta, X = found
        MX = M(X)
        residual = MX - theta * (system.operator.on_columns(X) + (1j * shift.imag * MX if shift.imag else 0))
        correction = (
            solve(residual) if shift.imag or np.isrealobj(X) else solve(residual.real) + 1j * solve(residual.imag)
        )
        theta = theta + space.grid.total((weigh(X).conj() * correction).sum(axis=0))
        self._keep(shift - 1 / theta, X, 1e-7 * np.abs(1 / theta).max())

    def solve_dense(self, subproblem: None = None) -> None:
        """All finite eigenvalues. Every rank holds the whole matrices, so this is for small problems."""
        space, size = self.space, self.space.global_size
        if size > LARGEST_DENSE:
            raise InputError(
                f"solve_dense takes {LARGEST_DENSE} unknowns at most, not {size}. Use solve_sparse(N, target)."
            )
        M, weigh = self._maps()
        numbers = np.arange(size - space.constants).reshape(space.rows, -1, self.domain.N**2)[:, self.domain.regions]
        mine = np.append(numbers, np.arange(size - space.constants, size))
        identity = (mine[:, None] == np.arange(size)).astype(float)
        self.system.factors[:] = 0, 1
        self.system.operator.refresh()

        def whole(local: np.ndarray) -> np.ndarray:
            matrix = np.zeros((size, size))
            matrix[mine] = (local.T * space.weights).T
            return space.grid.total(matrix)

        L, mass, weight = (whole(apply(identity)) for apply in (self.system.operator.on_columns, M, weigh))
        values, vectors = self.domain.comm.bcast(None if self.domain.comm.rank else _dense(L, mass, weight))
        self._keep(values, vectors[mine], 1e-13 * np.abs(values).max())

    def _keep(self, values: np.ndarray, vectors: np.ndarray, noise: float) -> None:
        values = values.real if np.abs(values.imag).max() <= noise else values
        order = np.argsort(values, kind="stable")
        self.eigenvalues, self._vectors = values[order], vectors[:, order]

    def set_state(self, index: int, subsystem: Any = None, imaginary: bool = False) -> None:
        """Put an eigenfunction into the unknowns. Fields are real: they get its real or its imaginary part."""
        if not -len(self.eigenvalues) <= index < len(self.eigenvalues):
            raise InputError(f"There is no mode {index} among the {len(self.eigenvalues)} found. Solve for more first.")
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
    return values[np.isfinite(values)], vectors / np.sqrt((vectors.conj() * (weight @ vectors)).real.sum(axis=0))
