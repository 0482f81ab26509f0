"""Which face meets which, and what that implies: components, vertices and orientation."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .square import face_ends, reversed_without_reflection


class GluingTable(NamedTuple):
    """Two flat arrays over the faces of a surface, which are numbered as in `square.py`.

    An *open* face, one on the boundary, is its own partner and is not reversed.
    """

    partner: np.ndarray  # the face that each face meets
    reversed: np.ndarray  # whether their two tangent coordinates run opposite ways

    @property
    def regions(self) -> int:
        return len(self.partner) // 4

    @property
    def is_open(self) -> np.ndarray:
        return self.partner == np.arange(len(self.partner))

    def opposite_ends(self) -> np.ndarray:
        """For each entry of `face_ends`, the corner that it touches across the face."""
        theirs = face_ends(self.regions)[self.partner]
        return np.where(self.reversed[:, None], theirs[:, ::-1], theirs)

    def components(self) -> np.ndarray:
        """The component of each region."""
        faces = np.arange(len(self.partner))
        return classes(self.regions, faces // 4, self.partner // 4)

    def vertices(self) -> np.ndarray:
        """The vertex of each corner."""
        return classes(4 * self.regions, face_ends(self.regions), self.opposite_ends())

    def orientation(self) -> np.ndarray | None:
        """The sign of each region relative to region 0, or None if the surface has only one side."""
        side = self.double_cover().components()
        if not side.any():
            return None
        return np.where(side[: self.regions] == 0, 1, -1)

    def double_cover(self) -> "GluingTable":
        """The fronts of all regions, and then their backs. A reflection joins a front to a back."""
        faces = np.arange(len(self.partner))
        reflects = (self.reversed != reversed_without_reflection(faces, self.partner)) & ~self.is_open
        to_back = np.concatenate([reflects, ~reflects])
        return GluingTable(np.tile(self.partner, 2) + len(faces) * to_back, np.tile(self.reversed, 2))

    def boundary_loops(self) -> tuple[np.ndarray, np.ndarray]:
        """For each open face: the number of its loop, and ±1 for whether its tangent runs the way of that loop."""
        vertices = self.vertices()[face_ends(self.regions)[self.is_open]]
        count = len(vertices)
        # Two ends of open faces meet at each vertex of the boundary. Way k is face k, and count + k its reverse.
        (face, other), (end, other_end) = np.divmod(np.argsort(vertices.ravel()).reshape(-1, 2).T, 2)
        head_to_head = end == other_end
        ways = np.concatenate([face, count + face])
        continued = np.concatenate([other + count * head_to_head, other + count * ~head_to_head])
        forward, backward = classes(2 * count, ways, continued).reshape(2, count)
        loop = np.unique(np.minimum(forward, backward), return_inverse=True)[1]
        return loop, np.where(forward < backward, 1, -1)


def matched(ends: np.ndarray, group: np.ndarray | int = 0) -> GluingTable:
    """Glue each two faces of one group that join the same points, ends[face, end]. A face without a match is open."""
    keys = np.array(np.broadcast_arrays(ends.min(axis=1), ends.max(axis=1), group))
    order = np.lexsort(keys)
    first = np.flatnonzero(~np.diff(keys[:, order]).any(axis=0))
    partner = np.arange(len(ends))
    partner[order[first]], partner[order[first + 1]] = order[first + 1], order[first]
    return GluingTable(partner, reversed=ends[:, 0] != ends[partner, 0])


def classes(size: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Label the classes of range(size) under left[k] ~ right[k], in order of first appearance."""
    links = coo_array((np.ones(left.size, bool), (left.ravel(), right.ravel())), shape=(size, size))
    labels = connected_components(links, directed=False)[1]
    # Saved positions rely on this order, which SciPy does not promise.
    rank_of_label = np.argsort(np.argsort(first_members(labels)))
    return rank_of_label[labels]


def first_members(labels: np.ndarray) -> np.ndarray:
    """Where each of the labels 0, 1, ... first appears."""
    return np.unique(labels, return_index=True)[1]
