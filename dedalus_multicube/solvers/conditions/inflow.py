"""Where a flow enters. A field that it carries needs a condition there, and can have none elsewhere."""

import logging

import numpy as np
from mpi4py import MPI

from ...coupling.faces import reference_christoffel, reference_metric
from ...coupling.open_faces import coframe, on_boundary
from ...errors import EquationError
from ...geometry.tensors import tensor
from ...kernels import graph
from ...kernels.derivatives import dependents
from ...kernels.graph import ZERO, Level, Node, Place
from ...kernels.program import Program, stored
from ...regions.sampling import truncation_error
from ...symbolic.fields import Field, fields_in
from . import advice
from .counting import Symbol

logger = logging.getLogger(__name__)

# A flow along a wall crosses it by its own error. Both are parts of its highest speed.
LEAST_CROSSING = 1e-6
TRUNCATION_MARGIN = 30  # times its truncation error, which a boundary value magnifies
SURE_CROSSING = 0.2  # however rough the flow is
ONE_SIGN = 1e-6  # of its largest value: a damping that touches 0 may cross it by this much error


class Inflow:
    """Of the flow that carries u, which has all of its conditions on the faces `covered[region, face]`.

    `gate` is 1 at the points where it enters, and `sense` is −1 if it runs against the coefficient of ∇u in an
    equation without time. Both are as of the last `follow()`. All methods are collective.

    v·∇u + c u = f is also −v·∇u − c u = −f. So the flow enters on the side that has the conditions or, if both have,
    runs the way in which c damps u. The `eigenvalue` is no part of c.
    """

    def __init__(self, u: Field, symbol: Symbol, covered: np.ndarray, eigenvalue: Field | None):
        self._u, self._grid, self._covered = u, u.domain.grid, covered
        mass = symbol.coefficient(u, u.time_derivative)
        self._has_direction = mass is not ZERO
        velocity = tensor([symbol.coefficient(u, u, 1, 0), symbol.coefficient(u, u, 0, 1)])
        velocity = velocity / mass if self._has_direction else velocity
        speeds = velocity * reference_metric().diagonal() ** 0.5
        formulas = [coframe()[0] @ on_boundary(velocity), *speeds]
        self.reads = set(fields_in(formulas))
        damping = ZERO if self._has_direction else _damping(u, symbol, eigenvalue)
        self.damping_reads = set(fields_in([damping]))
        self._program = Program([*formulas, damping], self._grid, [Place.FACE, *[Place.VOLUME] * 3])
        self._damped_sense = 0
        self._fits_both_ways = self._warned = False
        self._enters = np.zeros(self._grid.shapes[Place.FACE])
        self._leaves = np.zeros(self._enters.shape, bool)
        self._sense = np.ones(())
        self.sense = stored(self._sense, Place.UNIFORM, Level.STATE, "sense of flow")
        self.gate = stored(self._enters, Place.FACE, Level.STATE, "inflow")

    def follow(self) -> bool:
        """Look at the present flow, and say whether the gate or the sense has changed."""
        grid = self._grid
        outward, *speeds, damping = self._program.run()
        highest = grid.comm.allreduce(np.abs(speeds).max(initial=0), MPI.MAX)
        error = TRUNCATION_MARGIN * truncation_error(grid, np.array(speeds))
        threshold = highest * np.clip(error, LEAST_CROSSING, SURE_CROSSING)
        is_open = grid.manifold.is_open[grid.regions, :, None]
        enters, leaves = is_open & (outward < -threshold), is_open & (outward > threshold)
        sense = 1 if self._has_direction else self._steady_sense(enters, leaves, damping)
        enters, leaves = (enters, leaves) if sense > 0 else (leaves, enters)
        changed = self._anywhere(enters != self._enters) or sense != self._sense
        self._enters[...], self._leaves, self._sense[...] = enters, leaves, sense
        return bool(changed)

    def _steady_sense(self, enters: np.ndarray, leaves: np.ndarray, damping: np.ndarray) -> int:
        """`enters` and `leaves` are for the sense 1, which stands in where nothing tells."""
        forwards, backwards = (not self._anywhere(self._uncovered(points)) for points in (enters, leaves))
        self._fits_both_ways = forwards and backwards and self._anywhere(enters | leaves)
        if forwards != backwards:
            return 1 if forwards else -1
        above, below = (self._grid.comm.allreduce(part.max(initial=0), MPI.MAX) for part in (damping, -damping))
        self._damped_sense = int(below < ONE_SIGN * above) - int(above < ONE_SIGN * below)
        return self._damped_sense or 1

    def require_direction(self) -> None:
        """If the conditions would serve the flow either way."""
        u = self._u
        if self._fits_both_ways and not self._damped_sense:
            raise EquationError(
                f"{u} has conditions at both ends of its flow, and without dt({u}) or a damping of one sign nothing "
                f"tells at which end it enters: v@grad({u}) = f is also -v@grad({u}) = -f.\nGive the condition only "
                f"on the boundaries where it enters. If the equation has no term in {u} itself, you may also add a "
                f"damping that is too small to matter, as in v@grad({u}) + 1e-30*{u} = f for a flow along v."
            )
        if self._fits_both_ways and self._damped_sense < 0 and not self._warned:
            self._warned = True
            logger.warning(
                f"{u} has conditions at both ends of its flow, which is taken to run the way in which {u} is damped: "
                f"against v in v@grad({u}) - {u} = f. If {u} is meant to grow along v, give the condition only on the "
                "boundaries where it enters. If not, change the signs of all terms, which ends this warning."
            )

    def require_conditions(self) -> None:
        """Wherever it enters."""
        uncovered = self._uncovered(self._enters > 0)
        if self._anywhere(uncovered):
            manifold = self._grid.manifold
            names = self._touched(uncovered)
            raise EquationError(
                f"{self._u} lacks a condition on {advice.where(names)}, through which the flow carries it in.\n"
                f"Add {advice.line_to_add(str(self._u), names, manifold)}, with the value that enters."
            )

    def require_inflow(self, faces: np.ndarray, text: str) -> None:
        """For the condition `text` on faces[region, face], if the flow never changes."""
        ours = faces[self._grid.regions, :, None]
        if self._anywhere(ours & self._leaves) and not self._anywhere(ours & (self._enters > 0)):
            raise EquationError(
                f"{self._u} has too many conditions on {advice.where(self._touched(ours & self._leaves))}: the flow "
                f'only leaves there, and what it carries out cannot be chosen.\nDrop "{text}". '
                "If the script will turn the flow, give one condition for all boundaries through which it may enter."
            )

    def _uncovered(self, points: np.ndarray) -> np.ndarray:
        return points & ~self._covered[self._grid.regions, :, None]

    def _anywhere(self, points: np.ndarray) -> bool:
        return bool(self._grid.comm.allreduce(bool(points.any()), MPI.LOR))

    def _touched(self, points: np.ndarray) -> list[str]:
        grid = self._grid
        faces = np.zeros(grid.manifold.is_open.shape)
        faces[grid.regions] = points.any(axis=-1)
        return advice.names_of(grid.manifold, grid.total(faces) > 0)


def _damping(u: Field, symbol: Symbol, eigenvalue: Field | None) -> Node:
    """The coefficient of u itself, without what only comes from its transport."""
    c = symbol.coefficient(u, u)
    of_u = dependents([c], set(u.leaves))
    dropped = [node for node in of_u if node.op == "diff"]  # a flow that depends on u brings in ∇u
    dropped += [leaf for part in eigenvalue.parts for leaf in part.leaves] if eigenvalue is not None else []
    dropped += list(reference_christoffel(Place.VOLUME).flat) if u.indices else []
    return graph.substitute([c], dict.fromkeys(dropped, ZERO))[0]
