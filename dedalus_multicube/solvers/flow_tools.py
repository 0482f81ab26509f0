"""Dedalus's two helpers for the main loop, with its arguments.

Its own classes cannot serve: they are fed by its evaluator, and reduce over the grid of one of its distributors.
"""

from typing import NamedTuple

import numpy as np

from ..coupling.faces import reference_metric
from ..errors import EquationError, InputError, SolverError, did_you_mean
from ..symbolic import algebra, calculus
from ..symbolic.fields import Field
from ..symbolic.from_dedalus import instead_of
from ..symbolic.kinds import describe
from ..symbolic.operand import Operand, is_complex
from ..symbolic.parsing import parse
from .initial import InitialValueSolver

# Waves in second-order form feel the penalty, which makes their highest frequency this many times that of transport.
WAVE_STIFFNESS = 1.6


class _Property(NamedTuple):
    """An expression with its integral and its mean, which are kept so that each is compiled only once."""

    value: Operand
    integral: Operand
    mean: Operand


@instead_of({"properties": "Use max, min or an average of a name; for whole fields, add_dictionary_handler."})
class GlobalFlowProperty:
    """Reductions of named expressions over the surface. Each is collective, and uses the present state.

    An expression that lives on a part is reduced over that part alone.

    Parameters
    ----------
    solver : InitialValueSolver
        The solver of the run.
    cadence : int, optional
        Accepted for scripts from Dedalus. Here a property is computed only when it is asked for.

    Examples
    --------
    >>> flow = dm.GlobalFlowProperty(solver)
    >>> flow.add_property(u @ u, name="speed squared")
    >>> flow.max("speed squared")
    """

    def __init__(self, solver: InitialValueSolver, cadence: int = 1):
        self.solver = solver
        self._properties: dict[str, _Property] = {}

    def add_property(self, property: Operand | str, name: str, precompute_integral: bool = False) -> None:
        """Give an expression a name, by which to ask for its reductions.

        Parameters
        ----------
        property : Operand or str
            A real scalar.
        name : str
            Its name.
        precompute_integral : bool, optional
            Accepted for scripts from Dedalus, and not needed.

        Raises
        ------
        EquationError
            If it has an index, or is complex.
        """
        f = parse(property, self.solver.problem.namespace)
        if f.indices:
            raise EquationError(f"The property {name} is {describe(f)}. Contract it first, as in u@u.")
        if is_complex(f):
            raise EquationError(f"The property {name} is complex, and has no largest value. Take its abs or np.real.")
        self._properties[name] = _Property(f, calculus.integ(f), calculus.ave(f))

    def _property(self, name: str) -> _Property:
        if name not in self._properties:
            raise InputError(
                f"There is no property {name!r} among {list(self._properties)}. "
                f"{did_you_mean(str(name), self._properties)}Call add_property first."
            )
        return self._properties[name]

    def _values(self, name: str) -> np.ndarray:
        f = self._property(name).value
        return f["g"] if f.boundary or f.uniform else f["g"][f.domain.grid.within(f.part)]

    def min(self, name: str) -> float:
        """Return the least value on the grid. Collective.

        Parameters
        ----------
        name : str
            The name of a property.

        Returns
        -------
        float
            The same number on every rank.
        """
        return -_largest(self.solver, -self._values(name))

    def max(self, name: str) -> float:
        """Return the largest value on the grid. Collective.

        Parameters
        ----------
        name : str
            The name of a property.

        Returns
        -------
        float
            The same number on every rank.
        """
        return _largest(self.solver, self._values(name))

    def grid_average(self, name: str) -> float:
        """Return the mean of the grid values, without weights. Collective.

        Parameters
        ----------
        name : str
            The name of a property.

        Returns
        -------
        float
            The same number on every rank.
        """
        values = self._values(name)
        total, count = self.solver.domain.grid.total(np.array([values.sum(), values.size]))
        return float(total / count)

    def volume_integral(self, name: str) -> float:
        """Return the integral over the surface. Collective.

        Parameters
        ----------
        name : str
            The name of a property.

        Returns
        -------
        float
            The same number on every rank.
        """
        return float(self._property(name).integral)

    def volume_average(self, name: str) -> float:
        """Return the mean over the surface, by area. Collective.

        Parameters
        ----------
        name : str
            The name of a property.

        Returns
        -------
        float
            The same number on every rank.
        """
        return float(self._property(name).mean)


def _largest(solver: InitialValueSolver, values: np.ndarray) -> float:
    """Return the largest value on any rank, or NaN if one has a NaN, which MPI's own maximum does not promise."""
    return float(np.max(solver.domain.grid.comm.allgather(np.max(values, initial=-np.inf))))


class CFL:
    """The time step that explicit transport and waves allow.

    The spacing is half a Gauss point's quadrature weight, so that `RK443` is stable up to `safety=1`.

    Parameters
    ----------
    solver : InitialValueSolver
        The solver of the run.
    initial_dt : float
        The first step.
    cadence : int, optional
        The number of steps after which the step is computed again.
    safety : float, optional
        The factor on the time in which the flow crosses one spacing.
    max_dt, min_dt : float, optional
        The limits of the step.
    max_change, min_change : float, optional
        The limits of its ratio to the one before.
    threshold : float, optional
        The step is kept while it would change by less than this part, which saves factorisations.

    Examples
    --------
    >>> cfl = dm.CFL(solver, initial_dt=1e-3, safety=0.5, threshold=0.1)
    >>> cfl.add_velocity(u)
    >>> solver.evolve(cfl.compute_timestep)
    """

    def __init__(
        self,
        solver: InitialValueSolver,
        initial_dt: float,
        cadence: int = 1,
        safety: float = 1.0,
        max_dt: float = np.inf,
        min_dt: float = 0.0,
        max_change: float = np.inf,
        min_change: float = 0.0,
        threshold: float = 0.0,
    ):
        self.solver, self.stored_dt, self.cadence, self.safety = solver, float(initial_dt), cadence, safety
        self.max_dt, self.min_dt, self.threshold = max_dt, min_dt, threshold
        self.max_change, self.min_change = max_change, min_change
        self._made_at_iteration = solver.iteration
        self._frequencies: list[Operand] = []
        grid, self._cell = solver.domain.grid, solver.domain.cell
        self._inverse_spacing = [Field(solver.domain, f"inverse spacing {axis}") for axis in self._cell.coordinates]
        for field, indices in zip(self._inverse_spacing, np.indices(grid.weights.shape)):
            field["g"] = 2 / grid.basis.weights[indices]

    def add_frequency(self, frequency: Operand | float) -> None:
        """Add a rate that the step must resolve.

        Parameters
        ----------
        frequency : Operand or float
            A scalar, of which the modulus counts.
        """
        everywhere = 0 * self._inverse_spacing[0]  # Adding this makes a field of a plain number.
        self._frequencies.append(abs(frequency) + everywhere)

    def add_velocity(self, velocity: Operand, metric: Operand | None = None) -> None:
        """Add a flow that carries the unknowns.

        Parameters
        ----------
        velocity : Operand
            A vector or a one-form.
        metric : Operand, optional
            It makes a vector of a one-form. By default it is the reference metric.

        Raises
        ------
        EquationError
            If `velocity` does not have one index.
        """
        if len(velocity.indices) != 1:
            raise EquationError(f"{velocity} is {describe(velocity)}, not a velocity. For a speed, use add_speed.")
        v = velocity if velocity.indices == "u" else algebra.raise_index(velocity, metric=metric)
        self._add_crossings([abs(algebra.component(v, axis)) for axis in self._cell.axes])

    def add_speed(self, speed: Operand | float, metric: Operand | None = None) -> None:
        """Add waves that travel in every direction.

        Parameters
        ----------
        speed : Operand or float
            A scalar.
        metric : Operand, optional
            That in which the speed is measured. By default it is the reference metric.
        """
        reference = Operand(self.solver.domain, reference_metric(self._cell), "dd", "reference")
        inverse = algebra.inverse(reference if metric is None else metric)
        self._add_crossings([WAVE_STIFFNESS * speed * algebra.component(inverse, i, i) ** 0.5 for i in self._cell.axes])

    def _add_crossings(self, speeds: list[Operand]) -> None:
        """Add the rate at which these speeds, in a region's coordinates, cross the spacings of the grid."""
        self.add_frequency(sum(speed * rate for speed, rate in zip(speeds, self._inverse_spacing)))

    def compute_timestep(self) -> float:
        """Return the step to take next. Collective.

        Returns
        -------
        float
            As in Dedalus, the first step is `initial_dt`, also after `load_state`.

        Raises
        ------
        SolverError
            If a speed is not finite.
        """
        now, starts = self.solver.iteration, (self._made_at_iteration, self.solver.initial_iteration)
        steps = min((now - start for start in starts if start <= now), default=now)
        if steps > 0 and (steps - 1) % self.cadence == 0:
            highest = _largest(self.solver, np.sum([frequency["g"] for frequency in self._frequencies], axis=0))
            if not highest < np.inf:
                raise SolverError(
                    f"A speed of the CFL condition is not finite at t = {self.solver.sim_time:.6g}. Look for the "
                    "root of a negative number, such as a depth, in it."
                )
            dt = min(self.safety / highest if highest > 0 else np.inf, self.max_dt, self.max_change * self.stored_dt)
            dt = max(dt, self.min_dt, self.min_change * self.stored_dt)
            if abs(dt - self.stored_dt) > self.threshold * self.stored_dt and dt < np.inf:
                self.stored_dt = float(dt)
        return self.stored_dt
