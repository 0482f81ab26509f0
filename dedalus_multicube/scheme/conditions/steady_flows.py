"""Decide which way a flow runs in a problem without time.

v·∇u + c u = f is also −v·∇u − c u = −f. The *flow sign* of u is 1 if the flow runs along v, and −1 if against it. The
flow enters on the side that has the conditions. If both sides have some, and all of them can hold, the sign does not
change the problem. Otherwise the flow runs the way in which the reaction term c u makes u decay.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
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
from ...topology.cell import SQUARE
from ..batched import finite, inverses
from ..frozen import SampledArrays, largest
from ..system import PDESystem
from . import advice

logger = logging.getLogger(__name__)

# A coefficient that touches 0 still has one sign if it crosses 0 by less than this fraction of its largest value.
SIGN_TOLERANCE = 1e-6
MOST_COMBINATIONS = 64  # At most this many combinations of signs are tried, since each takes some milliseconds.

FlowSigns = Mapping[Field, int]  # 1 or −1 for each unknown


class _CoefficientSigns:
    """The signs of the terms in the equation for one carried unknown, once its subsystem is separated. Collective."""

    def __init__(self, system: PDESystem, subsystem: Subsystem, unknown: int, along: Operand | None):
        self._grid, symbol = system.domain.grid, system.symbol

        def column(*derivatives: Derivative) -> np.ndarray:
            return np.sum([symbol.block(subsystem.equations, [unknown], each) for each in derivatives], axis=0)

        # Linearising a nonlinear transport leaves a term in the unknown's value and gradient, which is no reaction.
        reaction = column(VALUE)
        of_gradient = [node for node in dependents(reaction.flat, system.inputs) if node.op in ("diff", "lift")]
        reaction = tensor(graph.substitute(reaction.flat, dict.fromkeys(of_gradient, ZERO))).reshape(reaction.shape)
        arrays = {
            "M": system.mass(subsystem),
            "reaction": reaction,
            "diffusion": -column(Derivative(0, 2, 0), Derivative(0, 0, 2)),
        }
        if along is not None:
            x, y = along.nodes if along.indices == "d" else reference_metric(SQUARE) @ along.nodes
            arrays["along"] = column(Derivative(0, 1, 0)) * x + column(Derivative(0, 0, 1)) * y
        self._sampler = SampledArrays(
            {name: system.with_eigenvalue(T, 0) for name, T in arrays.items()}, self._grid, Place.VOLUME
        )
        self._own_rows = np.array([u == unknown for u in subsystem.unknowns for _ in symbol.columns[u]])

    def _extremes(self, name: str) -> tuple[float, float]:
        """Return the largest positive and negative values of that coefficient, both as sizes."""
        self._sampler.update()
        separated = inverses(self._sampler["M"]) @ finite(self._sampler[name])
        values = np.einsum("...ii", separated[..., self._own_rows, :])
        return largest(self._grid, np.maximum(values, 0)), largest(self._grid, np.minimum(values, 0))

    def _one_sign(self, name: str) -> int:
        """Return the sign that a coefficient has everywhere, or 0 if it has none."""
        above, below = self._extremes(name)
        return int(below < SIGN_TOLERANCE * above) - int(above < SIGN_TOLERANCE * below)

    @property
    def of_reaction(self) -> int:
        return self._one_sign("reaction")

    @property
    def of_diffusion(self) -> int:
        return self._one_sign("diffusion")

    @property
    def along_direction(self) -> int:
        """The flow sign for which the flow runs mostly along the vector that the script has stated."""
        above, below = self._extremes("along")
        return 1 if above >= below else -1


class SteadyFlows:
    """The directions of all steady flows, in the systems of all subdomains. Collective.

    After `decide`, `flow_signs` and `reasons` have an entry for each carried unknown.
    """

    def __init__(self, systems: Sequence[PDESystem], directions: Mapping[Field, Operand]):
        self._directions = directions
        self._coefficients = {
            system.fields[u]: _CoefficientSigns(system, subsystem, u, directions.get(system.fields[u].whole))
            for system in systems
            for subsystem in ([] if system.evolves else system.waves)
            for u in subsystem.unknowns
        }
        carried = {unknown.whole for unknown in self._coefficients}
        if others := [u for u in directions if u not in carried]:
            raise InputError(
                f"{others[0]} is in directions, but is no field that a flow only carries in through a boundary. "
                "Leave it out."
            )
        self.flow_signs = dict.fromkeys(self._coefficients, 1)
        self.reasons: dict[Field, str] = {}
        self._guessed: list[Field] = []
        self._warned = False

    def decide(self, fitting: Callable[[Field], list[int]], fits_exactly: Callable[[FlowSigns], bool]) -> None:
        """Set the flow signs for the present fields.

        `fitting` gives the signs for which an unknown enters somewhere, and only where it has conditions.
        `fits_exactly` says whether, for some signs, all conditions are active and leave nothing free.
        """
        options = {}
        for unknown in self._coefficients:
            options[unknown], self.reasons[unknown] = self._options(unknown, fitting)
        combinations = [dict(zip(options, each)) for each in islice(product(*options.values()), MOST_COMBINATIONS)]
        undecided = [unknown for unknown, flow_signs in options.items() if len(flow_signs) > 1]
        exact = next(filter(fits_exactly, combinations), None) if undecided else None
        self.flow_signs, self._guessed = (exact, []) if exact else (combinations[0], undecided)
        self.reasons |= dict.fromkeys(self._guessed, "the way in which it is damped")

    def _options(self, unknown: Field, fitting: Callable[[Field], list[int]]) -> tuple[list[int], str]:
        """Return the possible flow signs of an unknown, the likelier first, and the reason for them."""
        coefficients = self._coefficients[unknown]
        if sign := coefficients.of_diffusion:
            return [sign], "as its diffusion shows"
        if unknown.whole in self._directions:
            return [coefficients.along_direction], "as stated in directions"
        flow_signs, of_reaction = fitting(unknown), coefficients.of_reaction or 1
        if len(flow_signs) == 1:
            return flow_signs, "from the side that has its conditions"
        if flow_signs:
            return [of_reaction, -of_reaction], "which lets all of its conditions hold"
        return [of_reaction], "the way in which it is damped"

    def require_directions(self) -> None:
        """Refuse a flow whose direction nothing tells, and warn of one that runs against its velocity as written."""
        for unknown in self._guessed:
            if not (of_reaction := self._coefficients[unknown].of_reaction):
                raise advice.no_direction(unknown)
            if of_reaction < 0 and not self._warned:
                self._warned = True
                logger.warning(advice.against_the_flow(unknown))
