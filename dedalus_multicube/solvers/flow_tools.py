"""Dedalus's two helpers for the main loop."""

from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import EquationError, InputError
from ..symbolic import algebra, calculus
from ..symbolic.operand import Operand, describe
from ..symbolic.parsing import parse


class GlobalFlowProperty:
    """Reductions of named expressions over the surface. Each is collective, and uses the present state."""

    def __init__(self, solver: Any, cadence: int = 1):
        self.solver = solver  # `cadence` is accepted for Dedalus's sake: nothing is computed until it is asked for
        self._properties: dict[str, tuple[Operand, ...]] = {}

    def add_property(self, property: Any, name: str, precompute_integral: bool = False) -> None:
        f = parse(property, self.solver.problem.namespace)
        if f.indices:
            raise EquationError(f"The property {name} is {describe(f)}. Contract it first, as in u@u.")
        self._properties[name] = f, calculus.integ(f), calculus.ave(f)

    def _property(self, name: str) -> tuple[Operand, ...]:
        if name not in self._properties:
            raise InputError(f"There is no property {name!r} among {list(self._properties)}. Call add_property first.")
        return self._properties[name]

    def _values(self, name: str) -> np.ndarray:
        return self._property(name)[0].evaluate()["g"]

    def min(self, name: str) -> float:
        return float(self.solver.domain.comm.allreduce(self._values(name).min(initial=np.inf), MPI.MIN))

    def max(self, name: str) -> float:
        return float(self.solver.domain.comm.allreduce(self._values(name).max(initial=-np.inf), MPI.MAX))

    def grid_average(self, name: str) -> float:
        values = self._values(name)
        total, count = self.solver.domain.grid.total(np.array([values.sum(), values.size]))
        return float(total / count)

    def volume_integral(self, name: str) -> float:
        return float(self._property(name)[1])

    def volume_average(self, name: str) -> float:
        return float(self._property(name)[2])


class CFL:
    """The time step that explicit transport and waves allow, with Dedalus's arguments.

    The spacing is half a Gauss point's quadrature weight, so that `RK443` is stable up to `safety=1`.
    """

    def __init__(
        self,
        solver: Any,
        initial_dt: float,
        cadence: int = 1,
        safety: float = 1.0,
        max_dt: float = np.inf,
        min_dt: float = 0.0,
        max_change: float = np.inf,
        min_change: float = 0.0,
        threshold: float = 0.0,
    ):
        self.solver, self.stored_dt, self.cadence, self.safety = solver, initial_dt, cadence, safety
        self.max_dt, self.min_dt, self.threshold = max_dt, min_dt, threshold
        self.max_change, self.min_change = max_change, min_change
        self._first_iteration = solver.iteration
        self._frequencies: list[Operand] = []
        domain = solver.domain
        self._inverse_spacing = [domain.Field(f"inverse spacing {axis}") for axis in "xy"]
        inverse = 2 / domain.grid.basis.weights
        self._inverse_spacing[0]["g"], self._inverse_spacing[1]["g"] = inverse[:, None], inverse

    def add_frequency(self, frequency: Any) -> None:
        self._frequencies.append(abs(frequency) + 0 * self._inverse_spacing[0])

    def add_velocity(self, velocity: Operand, metric: Operand | None = None) -> None:
        """A vector, or a one-form that `metric` turns into one."""
        if len(velocity.indices) != 1:
            raise EquationError(f"{velocity} is {describe(velocity)}, not a velocity. For a speed, use add_speed.")
        v = velocity if velocity.indices == "u" else algebra.raise_index(velocity, metric=metric)
        self.add_frequency(sum(abs(algebra.component(v, i)) * self._inverse_spacing[i] for i in range(2)))

    def add_speed(self, speed: Any, metric: Operand | None = None) -> None:
        """The speed, measured in `metric`, of waves that travel in every direction."""
        inverse = algebra.inverse(self.solver.domain.metric if metric is None else metric)
        # Waves in second-order form feel the penalty, which makes them stiffer than transport.
        self.add_frequency(
            1.6 * speed * sum(algebra.component(inverse, i, i) ** 0.5 * self._inverse_spacing[i] for i in range(2))
        )

    def compute_timestep(self) -> float:
        """Collective. As in Dedalus, the first step is `initial_dt`."""
        steps = self.solver.iteration - self._first_iteration
        if steps > 0 and (steps - 1) % self.cadence == 0:
            local = np.max(sum(frequency.evaluate()["g"] for frequency in self._frequencies), initial=0)
            highest = self.solver.domain.comm.allreduce(local, MPI.MAX)
            dt = min(self.safety / highest if highest else np.inf, self.max_dt, self.max_change * self.stored_dt)
            dt = max(dt, self.min_dt, self.min_change * self.stored_dt)
            if abs(dt - self.stored_dt) > self.threshold * self.stored_dt and dt < np.inf:
                self.stored_dt = float(dt)
        return self.stored_dt
