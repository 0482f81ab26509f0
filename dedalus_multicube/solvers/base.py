"""What all solvers share: the unknowns as a vector, the equations as its rows, and checked linear solves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import EquationError, SolverError
from ..kernels.graph import Node
from ..linear.space import Map
from ..linear.system import System
from ..output.evaluator import Evaluator
from ..symbolic.fields import fields_in
from .damping import damped
from .equations import pair, quote, rows
from .state import State

# Iteration controls the error, and the residual is larger than that by the norm of the operator.
TRIAL_RESIDUAL = {"direct": 1e-7, "refined": 1e-4, "iterative": 0.03}


class Solver:
    def __init__(self, problem: Any):
        self.problem, self.domain, self.state = problem, problem.domain, list(problem.variables)
        self.unknowns = State(problem.variables)
        self.space = self.unknowns.space
        self.equations = pair(self.unknowns, problem.equations)
        self.left = rows(self.unknowns, [equation.left for equation in self.equations])
        self.right = rows(self.unknowns, [equation.right for equation in self.equations])
        self.evaluator = Evaluator(self.domain, problem.namespace)

    @property
    def residual(self) -> list[Node]:
        return [left - right for left, right in zip(self.left, self.right)]

    @property
    def quoted(self) -> str:
        return quote(self.problem.equations)

    def with_damping(self, nodes: Sequence[Node]) -> list[Node]:
        return [node + term for node, term in zip(nodes, damped(self.unknowns, nodes))]

    def require_finite(self, values: np.ndarray, when: str = "") -> None:
        if defect := self.unknowns.defect(values, metrics=False):
            raise SolverError(
                f"In {self.quoted}, the equation for {defect}{when}. Check the data, and look for a division by "
                "zero or the root or logarithm of a negative number."
            )

    def factorise(self, system: System) -> Map:
        """The system's inverse, after a trial with a right side that no singular system can meet."""
        space, inverse = self.space, system.factorise()
        system.operator.refresh()
        b = space.random(0, 1)[:, 0] + 0.5
        with np.errstate(all="ignore"):
            x = system.solve(inverse, b, 1e-11)
            residual = np.inf if x is None else space.norm(system.operator @ x - b) / space.norm(b)
        if residual <= TRIAL_RESIDUAL[system.method]:
            return inverse
        self.require_finite(system.operator @ b)
        del inverse
        if system.escalate():
            return self.factorise(system)
        x = b if x is None else x
        sizes = np.nan_to_num(self.unknowns.sizes(x)) * [not f.uniform for f in self.unknowns.fields]
        u, equation = self.unknowns.fields[np.argmax(sizes)], self.equations[np.argmax(sizes)]
        if u.indices:
            fix = (
                f"Add a term such as 1e-3*{u}; or, for each null field h, a Constant tau, the term tau*h and the "
                f"equation integ(h@{u}) = 0."
            )
        else:
            fix = (
                f'Add a gauge condition: an unknown tau = domain.Constant(name="tau"), the term "+ tau" in that '
                f'equation, and the equation "integ({u}) = 0". Without tau, a right side with a mean is incompatible.'
            )
        doubt = (
            ""
            if system.method != "iterative"
            else ", or the iterative solver cannot converge on it (a lower N allows the direct one)"
        )
        raise EquationError(f'in "{equation.text}", the problem is singular{doubt}: {u} is not determined.\n{fix}')

    def solve_linear(self, system: System, inverse: Map, b: np.ndarray) -> np.ndarray:
        x = system.solve(inverse, b)
        if x is None:
            raise SolverError(f'The iterative solver did not converge on {self.quoted}. Try matsolver="direct".')
        return x


class Coefficients:
    """Tells when the known fields in an operator have changed, so that its factors are out of date."""

    def __init__(self, nodes: Sequence[Node]):
        self._fields = fields_in(nodes)
        self._copies: list[np.ndarray] | None = None

    def changed(self) -> bool:
        """Since the last call; true on the first. Collective."""
        changed = self._copies is None
        if self._fields and self._copies is not None:
            differs = any(not np.array_equal(field["g"], copy) for field, copy in zip(self._fields, self._copies))
            changed = bool(self._fields[0].domain.comm.allreduce(differs))
        if changed:
            self._copies = [field["g"].copy() for field in self._fields]
        return changed
