"""Say where the waves of a first-order subsystem enter, as far as the error of their speeds can tell."""

from enum import IntEnum

import numpy as np

from ...coupling.faces import reference_metric
from ...kernels.graph import Place
from ...regions.sampling import truncation_error
from ...symbolic.symbol import Derivative, Subsystem
from ...topology.cell import SQUARE
from ..batched import finite, inverses
from ..frozen import SampledArrays, largest
from ..system import PDESystem

# A flow along a wall crosses it by its own error. The first three bounds are fractions of the highest speed.
ZERO_SPEED = 1e-12  # A slower wave stands, to round-off.
LEAST_CROSSING = 1e-6  # A slower wave at most grazes, since round-off can make that of a double eigenvalue.
SURE_CROSSING = 0.2  # A faster wave crosses, however rough the flow is.
TRUNCATION_MARGIN = 30  # A boundary value may magnify the flow's truncation error by this factor.


class Crossing(IntEnum):
    """What a wave does at a point of the boundary."""

    NO_WAVE = 0  # Its components diffuse there, or are constrained.
    ENTERS = 1
    GRAZES = 2  # It enters, but perhaps only by the flow's error.
    STANDS = 3  # It runs along the boundary, or leaves by no more than that error.
    LEAVES = 4


class Flow:
    """The velocities that carry a subsystem's unknowns: the traces of their blocks in M⁻¹A. Collective."""

    def __init__(self, system: PDESystem, subsystem: Subsystem):
        self._grid = system.grid_of(subsystem.unknowns[0])
        A = np.stack([system.principal(subsystem, Derivative(0, 1 - axis, axis)) for axis in range(2)])
        arrays = {"M": system.mass(subsystem), "A": A, "g": reference_metric(SQUARE)}
        self._sampler = SampledArrays(
            {name: system.with_eigenvalue(T, 0) for name, T in arrays.items()}, self._grid, Place.VOLUME
        )
        self.reads = self._sampler.reads
        owners = np.repeat(subsystem.unknowns, [len(system.symbol.columns[unknown]) for unknown in subsystem.unknowns])
        self._means = np.array([(owners == unknown) / np.sum(owners == unknown) for unknown in subsystem.unknowns])
        self._speed = self._error = 0.0

    def crossings(self, speeds: np.ndarray) -> np.ndarray:
        """Classify outward speeds at the boundary. NaN stands for no wave."""
        if self._sampler.update():
            self._measure()
        highest = max(self._speed, largest(self._grid, speeds))
        sure = max(self._error, LEAST_CROSSING * highest)
        cases = [np.isnan(speeds), speeds < -sure, speeds < -ZERO_SPEED * highest, speeds <= sure]
        return np.select(cases, list(Crossing)[:-1], Crossing.LEAVES)

    def _measure(self) -> None:
        """Find the highest speed in the volume, and the error that a speed on the boundary may have."""
        sampled = self._sampler
        with np.errstate(all="ignore"):
            diagonals = np.einsum("...ij,...aji->...ia", inverses(sampled["M"]), sampled["A"])
        # The down components are the polynomials. Each is brought to the size of a speed, region by region.
        lengths = np.sqrt(np.einsum("rxyaa->ra", sampled["g"]) / self._grid.N**2)
        lengths[~self._grid.inside] = 1
        velocities = finite(np.einsum("ui,rxyia,rxyab,rb->ubrxy", self._means, diagonals, sampled["g"], 1 / lengths))
        self._speed = largest(self._grid, velocities)
        self._error = min(TRUNCATION_MARGIN * truncation_error(self._grid, velocities), SURE_CROSSING) * self._speed
