"""Dedalus's IMEX schemes for M ∂ₜX + L X = F, with their own coefficients and this package's operators."""

import functools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from dedalus.core import timesteppers

from ...errors import EquationError, InputError
from ...kernels import graph
from ...kernels.derivatives import depends, linearise
from ...kernels.graph import ZERO
from ...linear.space import Evaluation, Map, Operator
from ...linear.system import System
from ..base import Coefficients
from ..damping import damped
from ..equations import quoting, require_linear
from .history import History


class IMEX(ABC):
    """Solves for increments, so that the round-off of a solve is relative to the change and not to the state."""

    def __init__(self, scheme: Any, solver: Any, matsolver: str):
        self.scheme, self.solver = scheme, solver
        unknowns, space = solver.unknowns, solver.space
        leaves, rates, time = unknowns.leaves, unknowns.rates, solver.problem.time.leaves
        for equation in solver.equations:
            with quoting(equation.text):
                require_linear(
                    equation.left.flat,
                    leaves + rates,
                    "The left side is implicit: move it to the right, or use dm.BDF.",
                )
                if depends(equation.right.flat, set(rates)):
                    raise EquationError("dt(...) is on the right side.\nMove it to the left, or use dm.BDF.")
                if depends(linearise(equation.left.flat, dict(zip(leaves + rates, 2 * space.increments))), set(time)):
                    raise EquationError(
                        "a coefficient on the left depends on time.\nMove its term to the right, or use dm.BDF."
                    )
        # Jumps are damped implicitly as far as the left side calls for it, and the rest explicitly.
        implicit, whole = damped(unknowns, solver.left), damped(unknowns, solver.residual)
        M = linearise(solver.left, dict(zip(rates, space.increments)))
        L = linearise([node + term for node, term in zip(solver.left, implicit)], unknowns.increments)
        known = graph.substitute(solver.left, dict.fromkeys(leaves + rates, ZERO))
        F = [right - k - (w - i) for right, k, w, i in zip(solver.right, known, whole, implicit)]
        self.M, self.L, self._F = Operator(space, M), Operator(space, L), Evaluation(space, F, dealias=True)
        self.system = System(space, M, L, matsolver)
        self._explicit = all(node is ZERO for node in L)
        self._coefficients = Coefficients(M + L)
        self._inverses: dict[float, Map] = {}
        self._matrices = len(set(np.diag(scheme.H)[1:])) if hasattr(scheme, "H") else 1  # that one step uses
        self._checked = False
        self.history = History(5, space.size)

    @property
    def applications(self) -> int:
        return self.L.calls + self._F.calls + self.system.operator.calls

    def interpolate(self, t: float) -> np.ndarray:
        return self.history.at(t, 5)

    def F(self, t: float, x: np.ndarray) -> np.ndarray:
        self.solver.unknowns.set(x)
        self.solver.problem.time["g"] = t
        return self._F().copy()

    def solve(self, a: float, b: float, source: np.ndarray) -> np.ndarray:
        """(a M + b L)⁻¹ source"""
        ratio = 0.0 if self._explicit else float(f"{b / a:.14g}")  # round-off must not look like a new step size
        self.system.factors[:] = 1, ratio
        if ratio not in self._inverses:
            if len(self._inverses) == self._matrices:
                del self._inverses[next(iter(self._inverses))]
            self._inverses[ratio] = self.system.factorise() if self._checked else self.solver.factorise(self.system)
            self._checked = True
        return self.solver.solve_linear(self.system, self._inverses[ratio], source / a)

    def step(self, dt: float) -> np.ndarray:
        if self._coefficients.changed():
            self._inverses, self._checked = {}, False
            for operator in (self.M, self.L, self.system.operator):
                operator.refresh()
        with np.errstate(all="ignore"):  # the solver reports a blow-up by name
            return self._advance(self.history.times[0], self.history[0], dt)

    @abstractmethod
    def _advance(self, t: float, x: np.ndarray, dt: float) -> np.ndarray: ...


class Multistep(IMEX):
    """Σ_j a_j M X(n−j) + b_j L X(n−j) = Σ_j c_j F(n−j)"""

    def restart(self) -> None:
        self._past: deque[tuple[np.ndarray, ...]] = deque(maxlen=self.scheme.steps)
        self._timesteps = deque([0.0] * self.scheme.steps, maxlen=self.scheme.steps)
        self._iteration = 0

    def _advance(self, t: float, x: np.ndarray, dt: float) -> np.ndarray:
        self._timesteps.appendleft(dt)
        a, b, c = self.scheme.compute_coefficients(self._timesteps, self._iteration)
        self._iteration += 1
        self._past.appendleft((x.copy(), (self.L @ x).copy(), self.F(t, x)))
        states, LX, F = zip(*self._past)
        source = sum(cj * Fj for cj, Fj in zip(c[1:], F)) - sum(bj * LXj for bj, LXj in zip(b[1:], LX)) - b[0] * LX[0]
        if len(a) > 2:  # Σ a_j = 0
            source -= self.M @ sum((aj * (Xj - x) for aj, Xj in zip(a[2:], states[1:])), 0 * x)
        return x + self.solve(a[0], b[0], source)


class RungeKutta(IMEX):
    """M (X_i − X_0) + k Σ_j H_ij L X_j = k Σ_j A_ij F_j, and the last stage is the new state."""

    def restart(self) -> None:
        pass  # a step needs nothing from the ones before

    def _advance(self, t: float, x: np.ndarray, dt: float) -> np.ndarray:
        A, H, c = self.scheme.A, self.scheme.H, self.scheme.c
        stage, LX, F = x, [], []
        for i in range(1, self.scheme.stages + 1):
            LX.append((self.L @ stage).copy())
            F.append(self.F(t + c[i - 1] * dt, stage))
            source = sum(A[i, j] * F[j] - H[i, j] * LX[j] for j in range(i)) - H[i, i] * LX[0]
            stage = x + self.solve(1 / dt, H[i, i], source)
        return stage


def imex_stepper(scheme: Any) -> Callable[[Any, str], IMEX]:
    found = timesteppers.schemes.get(scheme) if isinstance(scheme, str) else scheme
    for base, stepper in ((timesteppers.MultistepIMEX, Multistep), (timesteppers.RungeKuttaIMEX, RungeKutta)):
        if isinstance(found, type) and issubclass(found, base):
            return functools.partial(stepper, found)
    raise InputError(
        f"{scheme!r} is not a time stepper. Use dm.BDF, or one of Dedalus's: {', '.join(timesteppers.schemes)}."
    )
