"""Which way a flow runs in a problem without time.

v·∇u + c u = f is also −v·∇u − c u = −f. The *sense* is 1 if the flow runs along v, and −1 if against it. The flow
enters on the side that has the conditions. If both have, and all of them can hold, the sense does not change the
problem. Otherwise the flow runs the way in which c damps u.
"""

import logging
from collections.abc import Callable, Mapping
from itertools import islice, product

import numpy as np

from ...coupling.faces import reference_metric
from ...errors import InputError
from ...geometry.tensors import tensor
from ...kernels import graph
from ...kernels.derivatives import dependents
from ...kernels.graph import ZERO, Place
from ...symbolic.fields import Field
from ...symbolic.operand import Operand
from ...symbolic.symbol import VALUE, Derivative, Subsystem
from ..batched import finite, inverses
from ..frozen import Sampler, largest
from ..system import PDESystem
from . import advice

logger = logging.getLogger(__name__)

ONE_SIGN = 1e-6  # of its largest value: a damping that touches 0 may cross it by this much error
MOST_COMBINATIONS = 64  # of senses that are tried, each of which takes some milliseconds

Senses = Mapping[int, int]  # by unknown


class _Coefficients:
    """The signs of the terms in the equation for one carried unknown, once its subsystem is separated. Collective."""

    def __init__(self, system: PDESystem, part: Subsystem, unknown: int, along: Operand | None):
        self._grid, symbol = system.domain.grid, system.symbol

        def column(*derivatives: Derivative) -> np.ndarray:
            return np.sum([symbol.block(part.equations, [unknown], each) for each in derivatives], axis=0)

        damping = column(VALUE)
        of_gradient = [node for node in dependents(damping.flat, system.inputs) if node.op in ("diff", "lift")]
        arrays = {
            "M": system.mass(part),
            "damping": tensor(graph.substitute(damping.flat, dict.fromkeys(of_gradient, ZERO))).reshape(damping.shape),
            "diffusion": -column(Derivative(0, 2, 0), Derivative(0, 0, 2)),
        }
        if along is not None:
            x, y = along.nodes if along.indices == "d" else reference_metric() @ along.nodes
            arrays["along"] = column(Derivative(0, 1, 0)) * x + column(Derivative(0, 0, 1)) * y
        self._sampler = Sampler(
            {name: system.with_eigenvalue(T, 0) for name, T in arrays.items()}, self._grid, Place.VOLUME
        )
        self._own_rows = system.by_component(part, {other: 0 for other in part.unknowns if other != unknown}) > 0

    def _extremes(self, name: str) -> tuple[float, float]:
        """Return the largest positive and negative values of that coefficient, both as sizes."""
        self._sampler.update()
        separated = inverses(self._sampler["M"]) @ finite(self._sampler[name])
        values = np.einsum("...ii", separated[..., self._own_rows, :])
        return largest(self._grid, np.maximum(values, 0)), largest(self._grid, np.minimum(values, 0))

    def _one_sign(self, name: str) -> int:
        above, below = self._extremes(name)
        return int(below < ONE_SIGN * above) - int(above < ONE_SIGN * below)

    @property
    def of_damping(self) -> int:
        return self._one_sign("damping")

    @property
    def of_diffusion(self) -> int:
        return self._one_sign("diffusion")

    @property
    def along_direction(self) -> int:
        above, below = self._extremes("along")
        return 1 if above >= below else -1


class SteadyFlows:
    """After `decide`, `senses` and `reasons` have an entry for each carried unknown. Collective."""

    def __init__(self, system: PDESystem, directions: Mapping[Field, Operand]):
        self._fields, self._directions = system.fields, directions
        parts = [] if system.evolves else system.waves
        self._signs = {
            unknown: _Coefficients(system, part, unknown, directions.get(system.fields[unknown].whole))
            for part in parts
            for unknown in part.unknowns
        }
        for u in [u for u in directions if not any(system.fields[unknown].whole is u for unknown in self._signs)]:
            raise InputError(
                f"{u} is in directions, but is no field that a flow only carries in through a boundary. Leave it out."
            )
        self.senses = dict.fromkeys(self._signs, 1)
        self.reasons: dict[int, str] = {}
        self._guessed: list[int] = []
        self._warned = False

    def decide(self, fitting: Callable[[int], list[int]], is_perfect: Callable[[Senses], bool]) -> None:
        """`fitting` gives the senses in which an unknown enters somewhere, and only where it has conditions.

        `is_perfect` says whether all conditions hold for some senses, and leave nothing free.
        """
        options = {}
        for unknown in self._signs:
            options[unknown], self.reasons[unknown] = self._options(unknown, fitting)
        combinations = [dict(zip(options, each)) for each in islice(product(*options.values()), MOST_COMBINATIONS)]
        undecided = [unknown for unknown, senses in options.items() if len(senses) > 1]
        perfect = next(filter(is_perfect, combinations), None) if undecided else None
        self.senses, self._guessed = (perfect, []) if perfect else (combinations[0], undecided)
        self.reasons |= dict.fromkeys(self._guessed, "the way in which it is damped")

    def _options(self, unknown: int, fitting: Callable[[int], list[int]]) -> tuple[list[int], str]:
        """Return the possible senses, the likelier first, and the reason for them."""
        signs = self._signs[unknown]
        if sense := signs.of_diffusion:
            return [sense], "as its diffusion shows"
        if self._fields[unknown].whole in self._directions:
            return [signs.along_direction], "as stated in directions"
        senses, damped = fitting(unknown), signs.of_damping or 1
        if len(senses) == 1:
            return senses, "from the side that has its conditions"
        if senses:
            return [damped, -damped], "which lets all of its conditions hold"
        return [damped], "the way in which it is damped"

    def require_directions(self) -> None:
        """Refuse a sense that nothing tells, and warn of one that is against the flow as it is written."""
        for unknown in self._guessed:
            if not (damped := self._signs[unknown].of_damping):
                raise advice.no_direction(self._fields[unknown])
            if damped < 0 and not self._warned:
                self._warned = True
                logger.warning(advice.against_the_flow(self._fields[unknown]))
