"""The memory that the factors of a pencil's matrices take on the fullest rank, in units of one scalar field.

Regions of one rank that have equal matrices share their factors. Which ones do depends on the coefficients, so it is
found anew for each matrix. That search is skipped wherever the factors would fit even if all regions differed.
"""

import logging

import numpy as np

from ..symbolic.fields import fields_in
from . import costs
from .direct.assembly import EdgeUnknowns
from .direct.substitution import Substitution
from .pencil import Pencil
from .pivoting import is_affordable
from .scaling import Scaling

logger = logging.getLogger(__name__)

# Nested dissection leaves the fronts that join the ranks to rank 0. On a torus they take this many times the square of
# the number of unknowns between the two halves: three for their factors, and two for the Schur complements that wait.
JOINING_FRONTS = 5


class Footprint:
    """An `elimination` for the pencil, with its memory. Whatever looks at the selected matrix is collective."""

    def __init__(self, pencil: Pencil, use_mumps: bool, edge_unknowns: EdgeUnknowns):
        self._pencil, self._domain = pencil, pencil.space.domain
        self.elimination = Substitution(pencil.space, pencil.complex_rows, edge_unknowns)
        self._joining = 0.0 if use_mumps else self._joining_fronts()  # MUMPS spreads them, and checks its own need.
        self._if_all_differ = self.elimination.arrays + self._joining

    def _joining_fronts(self) -> float:
        """Return what rank 0 holds beyond its even share of the fronts that join the ranks."""
        grid = self._pencil.space.grid
        cuts = costs.edges_between_halves(grid) * np.array([each.on_a_face for each in self.elimination.assemblies])
        entries = JOINING_FRONTS * float(np.sum(cuts**2)) * (1 - 1 / grid.comm.size)
        return entries * np.dtype(float).itemsize / self._domain.bytes_per_rank(1)

    def count_distinct(self) -> list[int]:
        """Return for each assembly the most distinct matrices that any rank has, for the selected matrix."""
        space = self._pencil.space
        with np.errstate(all="ignore"):
            scales = Scaling(space, self._pencil.operator.apply).balanced()
            return self.elimination.count_distinct(space.entry_scales(scales))

    @property
    def latest_arrays(self) -> float:
        """The memory for the matrix that was last counted or factorised."""
        return sum(assembly.arrays for assembly in self.elimination.assemblies) + self._joining

    @property
    def arrays(self) -> float:
        """The memory for the selected matrix. Collective."""
        self.count_distinct()
        return self.latest_arrays

    @property
    def is_always_affordable(self) -> bool:
        """Whether the factors leave enough memory for everything else, whatever the coefficients."""
        return is_affordable(self._domain, self._if_all_differ)

    def is_affordable(self) -> bool:
        """Return whether the factors of the selected matrix leave enough memory for everything else."""
        return self.is_always_affordable or is_affordable(self._domain, self.arrays)

    def require(self, multiple: float, what: str) -> None:
        """Raise InputError, saying `what` needs it, unless that multiple of the selected matrix's memory is there."""
        if self._domain.bytes_per_rank(multiple * self._if_all_differ) > self._domain.memory:
            self._domain.require_memory(multiple * self.arrays, what)

    def warn_of_changing_fields(self, what: str) -> None:
        """Warn if a coefficient reads a field whose later values could make the factors too large."""
        changing = [field for field in fields_in(self._pencil.rows) if not (field.uniform or field.is_coordinate)]
        if changing and (need := self._domain.bytes_per_rank(self._if_all_differ)) > self._domain.memory:
            logger.warning(
                f"{what} can go on only while {changing[0].name} leaves enough regions alike. If all differ, it needs "
                f'about {need / 1e9:,.1f} GB a rank, and stops with an error. "auto" would then iterate.'
            )
