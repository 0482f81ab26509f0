"""When a Ricci flow is over: it has settled, or on a three-manifold it has degenerated. All methods are collective."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import dedalus_multicube as dm

if TYPE_CHECKING:
    from dedalus_multicube.solvers.initial import InitialValueSolver
    from dedalus_multicube.symbolic.fields import Field
    from dedalus_multicube.symbolic.operand import Operand

SETTLED_ERROR = 3e-13  # Nothing can improve an error of this size.
ROUND_RICCI = 2 * np.sqrt(3) * (2 * np.pi**2) ** (2 / 3)  # This is |Ric| V^(2/3) on any round three-sphere.


def root_mean_square(T: Operand, g: Operand) -> Operand:
    """Return that of a one-form or a symmetric tensor, in the metric g."""
    square = dm.dot(T, T, metric=g)
    return np.sqrt(dm.ave(dm.trace(square, metric=g) if square.indices else square, metric=g))


class Progress:
    """Tells when the `errors` have stopped falling. The first two are E_R and E_V.

    Steady states come in families, along which the solution drifts, so ∂ₜg is no guide to that. `time_scale` is
    V^(2/n), and `start` is the present time.
    """

    PATIENCE = 0.02  # Curvature needs about this share of the time scale to spread.
    WAIT = 0.25  # Slow modes are given this share of the time so far, as well.
    IMPROVEMENT = 0.97
    VOLUME_MATTERS = 1e-3  # An E_V below this share of E_R is not worth waiting for.
    CADENCE = 3  # So many steps pass between measurements, while they are short.

    def __init__(self, errors: Sequence[Operand], time_scale: float, start: float):
        self._errors, self._time_scale = errors, time_scale
        self._patience = self.PATIENCE * time_scale
        self._improved_at = start
        self._best = np.full(len(errors), np.inf)
        self.settled = max(float(error) for error in errors[:2]) < SETTLED_ERROR

    def step(self, solver: InitialValueSolver) -> None:
        """Take one step."""
        solver.step()

    def is_due(self, iteration: int, dt: float) -> bool:
        """Return whether to measure after this step."""
        return iteration % self.CADENCE == 0 or dt >= self._patience / 10

    def measure(self, t: float) -> float:
        """Decide whether the flow has `settled` at the time t, and return E_R."""
        E_R, E_V, *others = map(float, self._errors)
        errors = np.maximum([E_R, max(E_V, self.VOLUME_MATTERS * E_R), *others], SETTLED_ERROR)
        if np.any(errors < self.IMPROVEMENT * self._best):
            self._best, self._improved_at = np.minimum(errors, self._best), t
        given_up = t - self._improved_at > self.WAIT * abs(self._improved_at) + self._patience
        self.settled = bool(given_up or errors.max() <= SETTLED_ERROR)
        return E_R


class Peak(NamedTuple):
    """The greatest value of a scalar on the grid, and the words for its place."""

    value: float
    place: str


class ProgressInThreeDimensions(Progress):
    """Follows the metric g of a three-manifold, which need not tend to constant curvature.

    An E_R that does not fall may then be no truncation error, and the flow can end in two other ways. At a singularity
    the scalar curvature R grows without bound, usually as 1/(T − t). In a collapse it stays bounded, while some
    directions shrink against others for ever. Only a run that `has_stop_time` may follow that.
    """

    # The curvature and the distortion have run away at these multiples of their least values.
    SINGULAR, COLLAPSED = 100, 20
    BOUNDED = 2  # A curvature within this factor of its least value has not grown.
    # A true deviation from Einstein's equation moves g at twice its own size. A truncation error hardly moves it.
    LEAST_SPEED = 0.1
    LEAST_TRUE_ERROR = 1e-8  # Below this E_R, the errors of the time steps can move g as fast.

    def __init__(self, errors: Sequence[Operand], g: Field, R: Operand, V: Operand, start: float, has_stop_time: bool):
        super().__init__(errors, float(V) ** (2 / 3), start)
        self._g, self._R, self._V, self._has_stop_time = g, R, V, has_stop_time
        self._reference = g.domain.metric["g"].copy()
        self._earlier_g, self._earlier_time, self._earlier_R = g.copy(), start, self._greatest_curvature().value
        self._change = root_mean_square(g - self._earlier_g, g)
        self._least_curvature, self._least_distortion = np.inf, self._distortion().value
        self._note_curvature(self._earlier_R, float(errors[0]))

    def step(self, solver: InitialValueSolver) -> None:
        """Take one step. If that fails while the curvature grows, say where it is greatest."""
        try:
            solver.step()
        except dm.SolverError as error:
            R = self._greatest_curvature()
            if not R.value * self._time_scale > self.BOUNDED * self._least_curvature:
                raise
            raise dm.SolverError(
                f"The Ricci flow seems to run into a singularity at t = {solver.sim_time:.6g}, {R.place}, where the "
                f"scalar curvature has grown to {R.value:.3g}. {error}"
            ) from None

    def measure(self, t: float) -> float:
        """Do as on a surface, and raise SolverError if the flow degenerates."""
        self._time_scale = float(self._V) ** (2 / 3)
        R = self._greatest_curvature()
        E_R = super().measure(t)
        self._note_curvature(R.value, E_R)
        self._require_no_degeneration(t, R)
        if self.settled and E_R > self.LEAST_TRUE_ERROR:
            deviation = E_R * ROUND_RICCI / self._time_scale
            self.settled = bool(float(self._change) <= self.LEAST_SPEED * deviation * (t - self._earlier_time))
        self._earlier_g["g"], self._earlier_time, self._earlier_R = self._g["g"], t, R.value
        return E_R

    def _greatest_curvature(self) -> Peak:
        """Return the greatest |R|."""
        return _peak(self._g.domain, np.abs(self._R["g"]))

    def _distortion(self) -> Peak:
        """Return the greatest ratio between the stretches of two directions, against the reference metric."""
        reference, g = (np.moveaxis(each, (0, 1), (-2, -1)) for each in (self._reference, self._g["g"]))
        frame = np.linalg.inv(np.linalg.cholesky(reference))
        squares = np.abs(np.linalg.eigvalsh(np.nan_to_num(frame @ g @ frame.swapaxes(-1, -2))))
        with np.errstate(all="ignore"):  # The solver reports a start that is no metric.
            return _peak(self._g.domain, np.sqrt(squares[..., -1] / squares[..., 0]))

    def _note_curvature(self, R: float, E_R: float) -> None:
        """Keep the least curvature, times V^(2/3). E_R counts too, since R may vanish on a metric that is not flat."""
        size = max(R * self._time_scale, ROUND_RICCI * max(E_R, self.LEAST_TRUE_ERROR))
        self._least_curvature = min(self._least_curvature, size)

    def _require_no_degeneration(self, t: float, R: Peak) -> None:
        curvature, distortion = R.value * self._time_scale, self._distortion()
        self._least_distortion = min(self._least_distortion, distortion.value)
        if curvature > self.SINGULAR * self._least_curvature and R.value > self._earlier_R:
            T = t + (t - self._earlier_time) * self._earlier_R / (R.value - self._earlier_R)  # 1/R reaches 0 then.
            raise dm.SolverError(
                f"The Ricci flow runs into a singularity at about t = {T:.4g}, {R.place}. It has stopped at "
                f"t = {t:.6g}, where the scalar curvature has grown to {R.value:.3g}. Only surgery could continue it. "
                "Give an earlier stop time, and raise N to check that the singularity is real."
            )
        is_bounded = curvature < self.BOUNDED * self._least_curvature
        if is_bounded and distortion.value > self.COLLAPSED * self._least_distortion and not self._has_stop_time:
            raise dm.SolverError(
                f"The Ricci flow collapses, and will not settle. At t = {t:.6g} its curvature is bounded, but one "
                f"direction has shrunk {distortion.value:.0f} times against another, {distortion.place}. "
                "To follow it further, give a stop time."
            )


def _peak(domain: dm.Domain, values: np.ndarray) -> Peak:
    """Return the greatest of the values[region, x, y, z] of all ranks."""
    ours = []
    if values.size:
        position, *point = np.unravel_index(np.argmax(values), values.shape)
        x, y, z = (grid.flat[index] for grid, index in zip(domain.local_grids(), point))
        place = f"in region {domain.regions[position]} near (x, y, z) = ({x:.2f}, {y:.2f}, {z:.2f})"
        ours.append(Peak(float(values.max()), place))
    return max(domain.comm.allreduce(ours))
