"""The resistance Z with which the flux of a saddle point answers a force on the scale of the grid.

It sets the size of the penalty in `stabilisation`.
"""

from enum import Enum

import numpy as np
from mpi4py import MPI

from ..coupling.faces import crosses, reference_metric
from ..geometry.tensors import inverse, tensor
from ..symbolic.symbol import RATE, VALUE, Derivative
from .batched import finite, inverses
from .frozen import SampledArrays, largest, near_faces
from .saddle_points import SaddlePoint
from .system import PDESystem

# The stress in B [a] could undo the coercivity of the viscous term. It cannot if Z is this many times the resistance
# on the finest scale.
VISCOUS_MARGIN = 4
# With inertia Z is this many times that resistance, which keeps short steps well conditioned. The penalty only has to
# single out spurious modes, and the velocity hardly changes over eight decades of it.
INERTIAL_MARGIN = 1e3
# A step costs the pressure as many digits as it is shorter than the penalty's relaxation time M/Z. These are the
# largest ratios of the two for a step of a run, and for the very short steps that find a consistent start.
MOST_STEPS_TO_RELAX, MOST_SHORT_STEPS_TO_RELAX = 1e4, 1e6
# A restart keeps the flow's old rate while the new one is within this factor, so that a script which changes the fields
# at every step does not cause a factorisation each time.
SAME_RATE_WITHIN = 10


class TimeScale(Enum):
    """Where the time scale of a penalty comes from."""

    VISCOUS = "the viscous one"
    STATED = "{:g}, as time_scale states"
    FLOW = "{:.3g}, from the speed, rotation and drag at the start. To state one, give time_scale"
    FORCING = "{:.3g}, from the forcing and the waves at the start. To state one, give time_scale"
    STEP = (
        "that of the present steps, since the flow has none that they can resolve. The penalty vanishes with them. To "
        "state one, give time_scale"
    )


class Resistance:
    """The resistance Z of a law M ∂ₜw − K Δw + C w + A·∇w + … = 0, at the points of the faces. Collective.

    Without inertia it is Z = 4σ K + C/2σ. With inertia it is Z = 1000 (σ K + M/T), as in the pressure stabilisation of
    Tezduyar (1992). T is the script's `time_scale`, or else the flow's own at the start. It is infinite if viscosity
    alone relaxes the penalty faster than that. A fluid that is at rest and has no viscosity has no time of its own.
    An adaptive stepper then gives it a small share of that of its forcing or its waves, or of that in which it gains
    speed. Failing those, T is the time step, and the penalty is a part of the error in time.

    `inverse` has Z⁻¹, and `source` says where T comes from, as of `update`.
    """

    def __init__(self, system: PDESystem, saddle_point: SaddlePoint, time_scale: float | None):
        self.saddle_point, self._grid, self._sigma = saddle_point, system.domain.grid, system.domain.sigma
        self._stated = time_scale
        self._flow_rate = self._forcing_rate = 0.0
        self._steps = (np.inf, np.inf)  # the last step and the present one
        self.source, self._rate = (TimeScale.STATED, 1 / time_scale) if time_scale else (TimeScale.VISCOUS, 0.0)
        self._viscous_rate = np.inf
        self._has_started = False

        def coefficients(derivative: Derivative) -> np.ndarray:
            return system.with_eigenvalue(system.symbol.block(saddle_point.laws, saddle_point.fluxes, derivative), 0)

        # K is the mean over all directions, since curl curl has no viscosity for the normal component.
        cell, viscosity = system.domain.cell, saddle_point.second_derivatives(system.symbol)
        g = reference_metric(cell)
        K = -system.with_eigenvalue(
            tensor(sum(viscosity[Derivative.along(*ij)] * g[ij] for ij in cell.derivatives(2))), 0
        )
        across = zip(inverse(g).diagonal() / cell.dimension, crosses(cell))
        K = tensor(sum(near_faces(K * share) * is_crossed for share, is_crossed in across))
        M, C = near_faces(coefficients(RATE)), near_faces(coefficients(VALUE))
        A = system.across_faces(saddle_point.laws, saddle_point.fluxes, 1)

        self.has_inertia = system.symbol.has_rate(saddle_point.laws, saddle_point.fluxes)
        self.margin = INERTIAL_MARGIN if self.has_inertia else VISCOUS_MARGIN
        self._sampler = SampledArrays({"K": K, "M": M} if self.has_inertia else {"K": K, "C": C}, self._grid)
        self._transport = SampledArrays({"M": M, "A": A, "C": C}, self._grid)
        self.inverse = np.empty(0)

    @property
    def description(self) -> str:
        """A sentence on its time scale, or nothing if it needs none."""
        if not self.has_inertia:
            return ""
        if not (self._has_started or self._stated):
            return "Its time scale is the viscous one, or else is found at the start."
        return f"Its time scale is {self.source.value.format(1 / (self._rate or 1))}."

    @property
    def shortest_step(self) -> float:
        """The shortest time step that leaves the pressure about ten digits."""
        if not self.has_inertia:
            return 0.0
        return 1 / (self._viscous_rate + INERTIAL_MARGIN * self._rate) / MOST_SHORT_STEPS_TO_RELAX

    def measure_flow(self) -> float:
        """Return the highest rate that the law's transport and reaction have now."""
        self._transport.update()
        over_M = _left_inverses(finite(self._transport["M"]))
        A, C = (typical_eigenvalues(over_M @ finite(self._transport[name])) for name in "AC")
        return largest(self._grid, A + C)

    def start(self, flow_rate: float, forcing_rate: float, step: float) -> None:
        """Begin a run with a flow and a forcing of these rates, and with a typical `step`."""
        if not self._flow_rate / SAME_RATE_WITHIN < flow_rate < self._flow_rate * SAME_RATE_WITHIN:
            self._flow_rate = flow_rate
        self._forcing_rate, self._steps, self._has_started = forcing_rate, (step, step), True

    def take_step(self, step: float) -> None:
        """Note the length of the next step, for a fluid that has no time of its own."""
        self._steps = (self._steps[1], step)

    def update(self) -> None:
        """Set `inverse` for the present fields. It is a new array if they have changed it."""
        sampled, has_changed = self._sampler, self._sampler.update()
        if not self.has_inertia:
            if has_changed:
                Z = VISCOUS_MARGIN * self._sigma * finite(sampled["K"]) + finite(sampled["C"]) / (2 * self._sigma)
                self.inverse = _left_inverses(Z)
            return
        if has_changed:
            self._viscous, self._M = INERTIAL_MARGIN * self._sigma * finite(sampled["K"]), finite(sampled["M"])
            rates = typical_eigenvalues(_left_inverses(self._M) @ self._viscous)
            self._viscous_rate = self._grid.comm.allreduce(float(rates[self._grid.inside].min(initial=np.inf)), MPI.MIN)
        old_rate, (self.source, self._rate) = self._rate, self._time_scale()
        if has_changed or self._rate != old_rate:
            self.inverse = _left_inverses(self._viscous + INERTIAL_MARGIN * self._rate * self._M)

    def _time_scale(self) -> tuple[TimeScale, float]:
        """Return the source of T, and 1/T."""
        if self._stated:
            own = TimeScale.STATED, 1 / self._stated
        elif self._viscous_rate >= self._flow_rate:
            own = TimeScale.VISCOUS, 0.0
        else:
            own = TimeScale.FLOW, self._flow_rate
        # The longer of two steps counts, or a tiny last one would have to take up the change of the penalty.
        step = max(self._steps)
        for source, rate in own, (TimeScale.FORCING, self._forcing_rate):
            if self._viscous_rate + INERTIAL_MARGIN * rate >= 1 / (MOST_STEPS_TO_RELAX * step):
                return source, rate
        return TimeScale.STEP, 1 / step


class BulkResistance:
    """The resistance of the dual saddle point, which gives a penalty on the jump of the normal flux w·n. Collective.

    A viscous term such as curl curl does not penalise that jump, and would leave spurious velocities. So the balance
    div w = 0 is taken as a law, and the pressure as the flux that answers the jump. Its resistance is that of the true
    law, inverted: Z = 4 D Z_law⁻¹ G, where D and G are the coefficients of the divergence and the gradient across the
    face. The penalty then has the size that a bulk viscosity would give it.
    """

    margin, has_inertia, description = VISCOUS_MARGIN, False, ""

    def __init__(self, system: PDESystem, of_law: Resistance):
        self._of_law, self.saddle_point = of_law, of_law.saddle_point.dual
        gradient = system.across_faces(self.saddle_point.balances, self.saddle_point.fluxes, 1)
        divergence = system.across_faces(self.saddle_point.laws, self.saddle_point.potentials, 1)
        self._sampler = SampledArrays({"gradient": gradient, "divergence": divergence}, system.domain.grid)
        self.inverse = self._made_from = np.empty(0)

    def update(self) -> None:
        """Set `inverse`, once the law's resistance is up to date. It is a new array if it has changed."""
        if self._sampler.update() or self._made_from is not self._of_law.inverse:
            self._made_from = self._of_law.inverse
            Z = finite(self._sampler["divergence"]) @ self._made_from @ finite(self._sampler["gradient"])
            self.inverse = _left_inverses(VISCOUS_MARGIN * Z)


def _left_inverses(matrices: np.ndarray) -> np.ndarray:
    """Return a left inverse of each matrix. Laws that are combined with balances have more rows than fluxes."""
    rows, columns = matrices.shape[-2:]
    return inverses(matrices) if rows == columns else np.linalg.pinv(matrices)


def typical_eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """Estimate the root mean square of each matrix's eigenvalues, whatever the units of the components."""
    return np.sqrt(np.abs(matrices * matrices.swapaxes(-1, -2)).sum(axis=(-2, -1)) / matrices.shape[-1])
