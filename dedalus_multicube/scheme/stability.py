"""Refuse systems in time that are ill-posed, or that the scheme cannot treat stably."""

import logging
from collections.abc import Collection
from itertools import product

import numpy as np

from ..coupling.faces import outward
from ..coupling.open_faces import on_boundary
from ..errors import EquationError
from ..symbolic.fields import Field
from ..symbolic.symbol import RATE, VALUE, Subsystem
from .batched import eigensystems, inverses
from .frozen import SampledArrays, anywhere
from .system import PDESystem

logger = logging.getLogger(__name__)

# This fraction of the highest speed is more than round-off makes of a multiple eigenvalue, or of a flow along a wall.
SPEED_TOLERANCE = 1e-3
FIRST_ORDER_FORM = (
    "Write the equations in first-order form: make the gradient an unknown w of its own, with dt(w) = grad(...) of "
    "the right side of its field's equation, and write div(w) for the Laplacian."
)


class SpeedCheck:
    """A check of the wave speeds of one hyperbolic subsystem, on all faces. Collective."""

    def __init__(self, system: PDESystem, subsystem: Subsystem):
        self._system, self._subsystem, self._grid = system, subsystem, system.domain.grid
        derivatives = dict.fromkeys([RATE, VALUE, *(term.derivative for term in subsystem.terms)])
        self._derivatives = [derivative for derivative in derivatives if derivative.in_space]
        arrays: dict[object, np.ndarray] = {
            each: on_boundary(system.principal(subsystem, each), from_inside=True) for each in derivatives
        }
        self._sampler = SampledArrays({**arrays, "outward": outward(system.domain.cell)}, self._grid)
        self._has_passed = self._has_warned = False

    def _along(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the speeds of plane waves with that covector, and at each point whether all are real."""
        sampled, k = self._sampler, np.moveaxis(direction, -1, 0)[..., None, None]
        A = sum(sampled[each] * each.of_wave(k) for each in self._derivatives)
        # An algebraic unknown goes with the time derivatives, and the dt(u) = v of a second-order wave with the rest.
        M, A = (
            (sampled[RATE] + sampled[VALUE], A) if self._subsystem.order == 1 else (sampled[RATE], A + sampled[VALUE])
        )
        with np.errstate(all="ignore"):
            speeds, _ = eigensystems(inverses(M) @ A)
        highest = np.abs(speeds).max(axis=(1, 2, 3), keepdims=True, initial=0)
        return speeds.real, np.all(np.abs(speeds.imag) <= SPEED_TOLERANCE * highest, axis=-1)

    def check(self, unset: Collection[Field]) -> None:
        """Raise an `EquationError` for bad speeds, unless they depend on fields that are still `unset`."""
        if not self._sampler.reads.isdisjoint(unset) or (not self._sampler.update() and self._has_passed):
            return
        self._has_passed = False
        names = self._system.names(self._subsystem.unknowns)
        if self._subsystem.order == 1:
            self._require_real(names)
        else:
            self._require_slow_flow(names)
        self._has_passed = True

    def has_real_speeds(self) -> bool:
        """Say whether the subsystem is hyperbolic for the present fields."""
        self._sampler.update()
        # Plane waves are tried along the axes and the diagonals of a region. Of two opposite ones, one is enough.
        directions = [k for k in product([1, 0, -1], repeat=self._grid.cell.dimension) if k > tuple(-c for c in k)]
        return not anywhere(self._grid, ~np.array([self._along(np.array(each))[1] for each in directions]))

    def _require_real(self, names: str) -> None:
        """Refuse a first-order system that is not hyperbolic."""
        if not self.has_real_speeds():
            raise EquationError(
                f"The equations for {names} have wave speeds that are not real, so short waves grow without bound, "
                "and the problem is ill-posed.\nCheck the signs: sound is dt(h) + div(v) = 0 with "
                "dt(v) + grad(h) = 0. If they are right, add a diffusion."
            )

    def _require_slow_flow(self, names: str) -> None:
        """Refuse second-order waves that all run one way across a face, and warn if their flow crosses the boundary."""
        speeds, is_real = self._along(self._sampler["outward"])
        if anywhere(self._grid, is_real & (np.abs(np.sign(speeds).sum(axis=-1)) == speeds.shape[-1])):
            raise EquationError(
                f"The flow that carries {names} outruns their waves. In second-order form the interior penalty is "
                f"unstable there.\n{FIRST_ORDER_FORM}"
            )
        crosses = is_real & (np.abs(speeds.sum(axis=-1)) > SPEED_TOLERANCE * np.abs(speeds).sum(axis=-1))
        if anywhere(self._grid, crosses[self._grid.manifold.is_open[self._grid.regions]]) and not self._has_warned:
            self._has_warned = True
            logger.warning(
                f"The flow that carries {names} crosses the boundary. Waves in second-order form may then grow where "
                f"they should not. {FIRST_ORDER_FORM}"
            )


def speeds_to_check(system: PDESystem) -> list[SpeedCheck]:
    """Return checks for second-order waves on a flow, and for linear first-order waves that nothing regularises."""
    found = []
    for subsystem in system.subsystems:
        has_flow = any(term.order == term.derivative.in_space == 1 for term in subsystem.terms)
        coefficients = [node for term in subsystem.terms for node in system.symbol.terms[term].flat]
        if subsystem.order == 1:
            is_alone = system.symbol.order(unknowns=subsystem.unknowns) == system.symbol.order(subsystem.equations) == 1
            is_checked = subsystem in system.waves and is_alone and len(system.mass(subsystem)) > 1
            is_checked = is_checked and not system.reads_unknowns(coefficients)
        else:
            is_checked = subsystem.order == 2 and subsystem.evolves and has_flow
        if is_checked and system.evolves:
            found.append(SpeedCheck(system, subsystem))
    return found
