"""Cut regions into smaller quadrilaterals, their *children*, and glue these."""

from typing import NamedTuple

import numpy as np

from .boundaries import Boundaries
from .gluing_table import GluingTable, matched
from .square import ENDS

_INSIDE = -1  # in place of the parent's face on which a child's face lies


class Subdivision(NamedTuple):
    """Each child is the bilinear image of the square between four points of a lattice on its parent.

    The lattice has the same lines across x and across y, and is symmetric. A child has its parent's sense of rotation.
    Both sides of an edge must be cut alike.
    """

    marks: np.ndarray  # how far each line is from the first. The second half, whose digits are lost, is never read.
    cells: np.ndarray  # [cell, x side, y side, axis]: the lines through the corners of each kind of child
    parent: np.ndarray  # of each child
    cell: np.ndarray  # of each child

    @property
    def last_line(self) -> int:
        return len(self.marks) - 1

    def offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell: the sides [axis] of the parent's nearest corner, and how far in from there its corners are."""
        sides = self.cells.mean(axis=(1, 2)) > self.last_line / 2
        lines = np.where(sides[:, None, None], self.last_line - self.cells, self.cells)
        return sides.astype(int), self.marks[lines]

    def table(self, coarse: GluingTable) -> GluingTable:
        """Two faces meet if they join the same two points, within one parent or along one edge."""
        ends, on_face = self._face_ends()[self.cell], self.parent_faces()
        inside = on_face == _INSIDE
        along_edge = np.where((on_face % 4 < 2)[:, None], ends[..., 1].reshape(-1, 2), ends[..., 0].reshape(-1, 2))
        edge = np.minimum(on_face, coarse.partner[on_face])
        backwards = (on_face != edge) & coarse.reversed[on_face]
        along_edge[backwards] = self.last_line - along_edge[backwards]
        points = np.where(inside[:, None], (ends @ [len(self.marks), 1]).reshape(-1, 2), along_edge)
        return matched(points, np.where(inside, len(coarse.partner) + self.parent.repeat(4), edge))

    def faces(self, coarse: Boundaries) -> Boundaries:
        """Return the children's faces that lie on each boundary or curve."""
        on_face = self.parent_faces()
        return {name: np.flatnonzero(np.isin(on_face, faces)) for name, faces in coarse.items()}

    def parts(self, coarse: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: np.flatnonzero(np.isin(self.parent, regions)) for name, regions in coarse.items()}

    def parent_faces(self) -> np.ndarray:
        """For each face of each child, the face of the coarse surface on which it lies, or else `_INSIDE`."""
        ends = self._face_ends()
        at_side = np.stack([(ends == line).all(axis=2) for line in (0, self.last_line)], axis=-1).reshape(-1, 4, 4)
        faces = 4 * self.parent[:, None] + at_side.argmax(axis=2)[self.cell]
        return np.where(at_side[self.cell].any(axis=2), faces, _INSIDE).ravel()

    def _face_ends(self) -> np.ndarray:
        """[cell, face, end, axis]"""
        return self.cells.reshape(-1, 4, 2)[:, ENDS]
