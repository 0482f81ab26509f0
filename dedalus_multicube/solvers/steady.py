"""Solvers for problems without time."""

import logging
from typing import Any

import numpy as np

from ..errors import SolverError
from ..kernels import graph
from ..kernels.derivatives import linearise, partials
from ..kernels.graph import ZERO, Node
from ..linear.space import Evaluation
from ..linear.system import System
from ..output.evaluator import Clock
from ..symbolic.fields import Field
from .base import Coefficients, Solver

logger = logging.getLogger(__name__)


class BoundaryValueSolver(Solver):
    def __init__(self, problem: Any):
        super().__init__(problem)
        self.iteration = 0
        self._partials = [partials(node) for node in self.residual] if self.space.constants else []

    def evaluate_handlers(self) -> None:
        """Write every handler's tasks now."""
        self.evaluator.write(Clock(iteration=self.iteration))

    def _report_gauges(self, scales: np.ndarray) -> None:
        """A constant that is only added to an equation is zero if that equation could be met without it."""
        for tau in (field for field in self.state if field.uniform):
            leaf = tau.leaves[0]
            uses = [(row, by[leaf]) for row, by in enumerate(self._partials) if leaf in by]
            if len(uses) == 1 and uses[0][0] < self.space.rows and uses[0][1].op == "number":
                row, by = uses[0]
                i = next(i for i, rows in enumerate(self.unknowns.rows.values()) if row in rows)
                if abs(float(tau) * by.value) > max(1e-4 * scales[i], 1e-12):  # a right side may be all round-off
                    logger.warning(
                        f'In "{self.equations[i].text}", the right side is incompatible: it can be met only after a '
                        f"shift by {tau} = {float(tau):.3g}. If that is not intended, subtract its mean with ave(...), "
                        "or raise N if it is not resolved."
                    )


class LinearBoundaryValueSolver(BoundaryValueSolver):
    def __init__(self, problem: Any, matsolver: str):
        super().__init__(problem)
        L = linearise(self.with_damping(self.left), self.unknowns.increments)
        known = graph.substitute(self.residual, dict.fromkeys(self.unknowns.leaves, ZERO))
        self.system = System(self.space, [ZERO] * len(L), L, matsolver)
        self._source = Evaluation(self.space, [-node for node in known], dealias=True)
        self._coefficients = Coefficients(L)
        self._inverse: Any = None

    def solve(self, rebuild_matrices: bool = False) -> None:
        """Solve for the present right sides. The factors are reused for as long as the left sides stay the same."""
        if self._coefficients.changed() or rebuild_matrices or self._inverse is None:
            self._inverse = None  # so that a failure leaves no stale factors
            self._inverse = self.factorise(self.system)
        b = self._source()
        self.require_finite(b)
        self.unknowns.set(self.solve_linear(self.system, self._inverse, b))
        self.iteration += 1
        if self.space.constants:
            self._report_gauges(self.unknowns.sizes(b))
        self.evaluator.write_scheduled(Clock(iteration=self.iteration))


class NonlinearBoundaryValueSolver(BoundaryValueSolver):
    """`perturbations` are fields with the last Newton update of each unknown."""

    def __init__(self, problem: Any, matsolver: str):
        super().__init__(problem)
        G: list[Node] = self.with_damping(self.residual)
        L = linearise(G, self.unknowns.increments)
        self.system = System(self.space, [ZERO] * len(L), L, matsolver, dense_limit=200, dealias=True)
        self._residual = Evaluation(self.space, G, dealias=True)
        self.perturbations: list[Field] = [field.time_derivative for field in self.state]

    def _linearise(self) -> tuple[np.ndarray, Any]:
        x = self.unknowns.get()
        self.unknowns.require_valid(x, f"after {self.iteration} Newton iterations", "Start from a better guess.")
        self.require_finite(self._residual(), f" after {self.iteration} Newton iterations")
        return x, self.factorise(self.system)

    def _update(self, inverse: Any) -> np.ndarray:
        return self.solve_linear(self.system, inverse, -self._residual())

    def _accept(self, x: np.ndarray, update: np.ndarray) -> None:
        self.unknowns.set(x + update)
        self.unknowns.set(update, rates=True)
        self.iteration += 1
        self.evaluator.write_scheduled(Clock(iteration=self.iteration))

    def newton_iteration(self, damping: float = 1) -> None:
        x, inverse = self._linearise()
        self._accept(x, damping * self._update(inverse))

    def solve(self, tolerance: float = 1e-10, max_iterations: int = 50) -> None:
        """Damped Newton, until an update is below `tolerance` times the size of the solution (or of 1, if less).

        If that fails, the unknowns get their first values back and SolverError is raised.
        """
        start, space, size = self.unknowns.get(), self.space, np.inf
        weights = self.unknowns.weights(np.ones(len(self.state)))
        try:
            for _ in range(max_iterations):
                x, inverse = self._linearise()
                update = self._update(inverse)
                size = space.norm(update, weights)
                if size <= tolerance * max(space.norm(x, weights), 1):
                    return self._accept(x, update)
                # Deuflhard's test: the next update, by the same matrix, must be smaller. It needs no scaling.
                for damping in 0.5 ** np.arange(14):
                    self.unknowns.set(x + damping * update)
                    if self.unknowns.defect(x + damping * update) or self.unknowns.defect(self._residual(), False):
                        continue
                    if space.norm(self._update(inverse), weights) < (1 - damping / 4) * size:
                        break
                else:
                    break
                self._accept(x, damping * update)
            raise SolverError(
                f"Newton's method did not converge on {self.quoted}: its last update had the size {size:.1e}.\nStart "
                "from a better guess, approach the solution through a parameter, or check that a solution exists."
            )
        except (SolverError, ValueError):
            self.unknowns.set(start)
            raise
