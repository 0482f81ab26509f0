"""Tells a run whose steps have collapsed from one that is only hard.

Short steps prove nothing: a stiff transient, a pulse and a blow-up all need them. But those keep the solution resolved,
or change it a lot. Two things do neither:

- Noise. A *setback* is a failed attempt at a step that is far shorter than earlier ones, and whose change is not
  resolved. An ill-posed equation has one after another, while the solution hardly moves.
- A standstill: step after step is vanishingly short and changes nothing, as when an unknown chatters about a switch.
"""

import numpy as np
from mpi4py import MPI

from ...errors import SolverError
from ...kernels.derivatives import dependents, depends
from ...kernels.functions import JUMPING
from ...kernels.graph import Place
from ...linear.space import Norm
from ...symbolic.fields import Field
from ..checks import truncation_errors
from ..discrete import DiscreteProblem
from ..unknowns import Watch

FALLEN, VANISHING = 1 / 50, 1e-6  # parts of the longest step since the start
NOISY = 0.02  # the truncation error of a step's change, in which a smooth drift may hide the noise
PROGRESS = 0.25  # of a field's largest value: a change at any point, after which setbacks are forgotten
MOST_SETBACKS = 15
MOST_WHEN_DRIVEN = 200  # between two long steps, since a forcing or the script can cause setbacks too
LONGEST_STANDSTILL = 300  # in steps; the controller needs a few dozen to get past a jump
KINKED = frozenset({"absolute", "maximum", "minimum"})


class Collapse:
    """`parameters` are the known fields, which the script may change. All methods are collective."""

    def __init__(self, problem: DiscreteProblem, time: Field, parameters: list[Field], tolerance: float):
        self._problem, self._parameters, self._tolerance = problem, Watch(parameters), tolerance
        leaves = {leaf for field in problem.unknowns.fields for leaf in field.leaves}
        # Each grid point that passes a switch or a kink has setbacks, and yet the run gets on.
        self._has_switch = any(
            node.op in JUMPING or (node.op in KINKED and node.place == Place.VOLUME)  # fluxes have kinks of their own
            for node in dependents(problem.residual, leaves)
        )
        self._is_driven = depends(problem.residual, set(time.leaves))

    def restart(self, x: np.ndarray) -> None:
        self._longest, self._setbacks, self._standstill = 0.0, 0, 0
        self._before_setbacks = x.copy()
        self._parameters.remember()

    def has_fallen(self, dt: float, limit: float) -> bool:
        """Note the length of a step that succeeded, and the most that the script allowed."""
        self._longest = min(max(self._longest, dt), limit)
        if dt < FALLEN * self._longest:
            return True
        self._standstill = 0
        if self._is_driven:
            self._setbacks = 0
        return False

    def examine(self, t: float, dt: float, x: np.ndarray, change: np.ndarray, failures: int, norm: Norm) -> None:
        """Raise SolverError if this fallen step from t to the state x completes a collapse."""
        stands_still = dt < VANISHING * self._longest and norm(change) < self._tolerance
        self._standstill = self._standstill + 1 if stands_still else 0
        if self._standstill >= LONGEST_STANDSTILL:
            advice = "If it switches on an unknown, as sign(u) does, write a smooth switch such as tanh(u/width)."
            raise self._error(t, dt, "no longer change the solution", advice)
        if failures and not self._has_switch and (noisy := self._count_setbacks(x, change, failures)) is not None:
            advice = (
                "If it is ill-posed or only weakly parabolic, add a term that damps every component, such as "
                "DeTurck's in a geometric flow."
            )
            raise self._error(t, dt, f"only follow noise in {noisy} at the scale of the grid", advice)

    def _count_setbacks(self, x: np.ndarray, change: np.ndarray, failures: int) -> Field | None:
        """The noisiest unknown, once there are too many."""
        roughness = truncation_errors(self._problem, change, floors=np.zeros(self._problem.space.unknowns))
        if not np.any(roughness > NOISY):
            return None
        if np.any(self._peaks(x - self._before_setbacks) > PROGRESS * self._peaks(x)):
            self._before_setbacks, self._setbacks = x.copy(), 0
        self._setbacks += failures
        self._is_driven = self._is_driven or self._parameters.changed()
        if self._setbacks < (MOST_WHEN_DRIVEN if self._is_driven else MOST_SETBACKS):
            return None
        return self._problem.unknowns.fields[np.argmax(roughness)]

    def _peaks(self, x: np.ndarray) -> np.ndarray:
        """The largest value of each field."""
        space = self._problem.space
        values = np.abs(space.volumes(x / space.spread(space.unit)))
        peaks = np.array([values[block.rows.start : block.rows.stop].max(initial=0) for block in space.blocks])
        space.grid.comm.Allreduce(MPI.IN_PLACE, peaks, MPI.MAX)
        return peaks

    def _error(self, t: float, dt: float, symptom: str, advice: str) -> SolverError:
        return SolverError(
            f"The run cannot go past t = {t:.6g}: its steps have collapsed from {self._longest:.2g} to {dt:.2g}, and "
            f"{symptom}. Check {self._problem.quoted}. {advice} Otherwise the solution may blow up here, or need a "
            "larger N."
        )
