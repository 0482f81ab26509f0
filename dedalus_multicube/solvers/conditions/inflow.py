"""Where a flow enters. A field that it carries needs a condition there, and can have none elsewhere."""

import numpy as np
from mpi4py import MPI

from ...coupling.faces import reference_metric
from ...coupling.open_faces import coframe, on_boundary
from ...errors import EquationError
from ...geometry.tensors import tensor
from ...kernels.graph import ZERO, Level, Place
from ...kernels.program import Program, stored
from ...regions.sampling import truncation_error
from ...symbolic.fields import Field, fields_in
from . import advice
from .counting import Symbol

# A flow along a wall crosses it by its own error. Both are parts of its highest speed.
LEAST_CROSSING = 1e-6
TRUNCATION_MARGIN = 30  # times its truncation error, which a boundary value magnifies
SURE_CROSSING = 0.2  # however rough the flow is


class Inflow:
    """Of the flow that carries u, which has all of its conditions on the faces `covered[region, face]`.

    `gate` is 1 at the points where it enters, and `sense` is −1 if it runs against the coefficient of ∇u in an
    equation without time. Both are as of the last `follow()`. All methods are collective.
    """

    def __init__(self, u: Field, symbol: Symbol, covered: np.ndarray):
        self._u, self._grid, self._covered = u, u.domain.grid, covered
        mass = symbol.coefficient(u, u.time_derivative)
        self._has_direction = mass is not ZERO  # v·∇u = f is also −v·∇u = −f, and then the conditions tell
        velocity = tensor([symbol.coefficient(u, u, 1, 0), symbol.coefficient(u, u, 0, 1)])
        velocity = velocity / mass if self._has_direction else velocity
        speeds = velocity * reference_metric().diagonal() ** 0.5
        formulas = [coframe()[0] @ on_boundary(velocity), *speeds]
        self.reads = set(fields_in(formulas))
        self._program = Program(formulas, self._grid, [Place.FACE, Place.VOLUME, Place.VOLUME])
        self._enters = np.zeros(self._grid.shapes[Place.FACE])
        self._leaves = np.zeros(self._enters.shape, bool)
        self._sense = np.ones(())
        self.sense = stored(self._sense, Place.UNIFORM, Level.STATE, "sense of flow")
        self.gate = stored(self._enters, Place.FACE, Level.STATE, "inflow")

    def follow(self) -> bool:
        """Look at the present flow, and say whether the gate has changed."""
        grid = self._grid
        outward, *speeds = self._program.run()
        highest = grid.comm.allreduce(np.abs(speeds).max(initial=0), MPI.MAX)
        error = TRUNCATION_MARGIN * truncation_error(grid, np.array(speeds))
        threshold = highest * np.clip(error, LEAST_CROSSING, SURE_CROSSING)
        is_open = grid.manifold.is_open[grid.regions, :, None]
        enters, leaves = is_open & (outward < -threshold), is_open & (outward > threshold)
        if not self._has_direction:
            backwards = self._anywhere(self._uncovered(enters)) and not self._anywhere(self._uncovered(leaves))
            self._sense[...] = -1 if backwards else 1
            enters, leaves = (leaves, enters) if backwards else (enters, leaves)
        changed = self._anywhere(enters != self._enters)
        self._enters[...], self._leaves = enters, leaves
        return changed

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
