"""Where the waves of a first-order subsystem enter, and which way a flow runs in a problem without time."""

import numpy as np

from ...coupling.faces import reference_metric
from ...geometry.tensors import tensor
from ...kernels import graph
from ...kernels.derivatives import dependents
from ...kernels.graph import ZERO, Place
from ...regions.sampling import truncation_error
from ...symbolic.operand import Operand
from ...symbolic.symbol import RATE, VALUE, Derivative, Subsystem
from ..frozen import Sampler, largest
from ..system import PDESystem

# A flow along a wall crosses it by its own error. These are parts of the highest speed.
ROUND_OFF = 1e-12
LEAST_CROSSING = 1e-6
SURE_CROSSING = 0.2  # however rough the flow is
TRUNCATION_MARGIN = 30  # times its truncation error, which a boundary value magnifies
ONE_SIGN = 1e-6  # of its largest value: a damping that touches 0 may cross it by this much error


class Flow:
    """The velocity that carries the unknowns of a subsystem. `along` is the script's direction for it. Collective."""

    def __init__(self, system: PDESystem, part: Subsystem, along: Operand | None):
        self._grid, symbol = system.domain.grid, system.symbol
        self.is_stated, self._evolves = along is not None, system.evolves
        alike = [(e, u) for e in part.equations for u in part.unknowns if len(symbol.rows[e]) == len(symbol.columns[u])]
        pairs = [pair for pair in alike if symbol.has_rate(*zip(pair))] if system.evolves else alike
        masses = [symbol.trace(*pair, RATE) if system.evolves else graph.ONE for pair in pairs]
        velocities = [
            [symbol.trace(*pair, Derivative(0, 1 - a, a)) / m for a in range(2)] for pair, m in zip(pairs, masses)
        ]
        velocities_ = tensor(velocities).reshape(-1, 2)
        g = reference_metric()
        arrays = {"down": velocities_ @ g, "lengths": g.diagonal() ** 0.5}
        if not system.evolves:
            damping = symbol.trace(*pairs[0], VALUE)
            of_gradient = [node for node in dependents([damping], system.inputs) if node.op == "diff"]
            arrays["damping"] = tensor(graph.substitute([damping], dict.fromkeys(of_gradient, ZERO)))
            diffusion = -symbol.trace(*pairs[0], Derivative(0, 2)) - symbol.trace(*pairs[0], Derivative(0, 0, 2))
            arrays["diffusion"] = tensor([diffusion])
        if along is not None:
            arrays["agreement"] = tensor([(Operand(system.domain, velocities_[0], "u", "flow") @ along).nodes.item()])
        self._sampler = Sampler(
            {key: system.with_eigenvalue(T, 0) for key, T in arrays.items()}, self._grid, Place.VOLUME
        )
        self.reads = self._sampler.reads

    def signs(self, speeds: np.ndarray) -> np.ndarray:
        """The sign of each of the subsystem's outward speeds at the boundary: halved where the flow's own error may be
        all that it is, and 0 where it is round-off."""
        self._sampler.update()
        # The down components are the polynomials. Each is brought to the size of a speed, region by region.
        lengths = self._sampler["lengths"].mean(axis=(1, 2), keepdims=True)[..., None, :]
        flow = np.nan_to_num(np.moveaxis(self._sampler["down"] / lengths, (-2, -1), (0, 1)), posinf=0, neginf=0)
        of_flow = largest(self._grid, flow)
        highest = max(of_flow, largest(self._grid, speeds))
        error = min(TRUNCATION_MARGIN * truncation_error(self._grid, flow), SURE_CROSSING) * of_flow
        crosses, is_sure = (
            np.abs(speeds) > least for least in (ROUND_OFF * highest, max(error, LEAST_CROSSING * highest))
        )
        return np.sign(speeds) * (0.5 * crosses + 0.5 * is_sure)

    def sign_of(self, name: str) -> int:
        """Of the "damping", the "diffusion" or the "agreement" with the stated direction; 0 if it has both or none."""
        self._sampler.update()
        values = self._sampler[name]
        above, below = (largest(self._grid, np.maximum(sign * values, 0)) for sign in (1, -1))
        if name == "agreement":
            return 1 if above >= below else -1
        return int(below < ONE_SIGN * above) - int(above < ONE_SIGN * below)
