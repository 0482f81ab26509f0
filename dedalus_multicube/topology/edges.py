"""Look up a mesh's edges by their vertices. An edge is given by the corner that it leaves."""

import numpy as np

from .polygon_mesh import PolygonMesh


class Edges:
    """An index of the edges that leave some corners, of which there is at least one."""

    def __init__(self, mesh: PolygonMesh, corners: np.ndarray):
        self._mesh = mesh
        keys = self._keys(self.ends(corners))
        order = np.argsort(keys)
        self._corners, self._sorted_keys = corners[order], keys[order]

    def ends(self, corners: np.ndarray) -> np.ndarray:
        """Rows (vertex at the start, vertex at the end)."""
        return self._mesh.corners[np.column_stack([corners, self._mesh.following[corners]])]

    def find(self, ends: np.ndarray) -> np.ndarray:
        """Return an edge between each row's two vertices, or −1."""
        keys = self._keys(ends)
        nearest = np.searchsorted(self._sorted_keys, keys).clip(max=len(self._corners) - 1)
        return np.where(self._sorted_keys[nearest] == keys, self._corners[nearest], -1)

    def among(self, vertices: np.ndarray) -> np.ndarray:
        """Return the edges with both ends among these vertices. The index must hold only open edges."""
        # A vertex is the lower end of at most two, unless the mesh is pinched.
        first = np.searchsorted(self._sorted_keys, vertices * self._mesh.vertex_count)
        candidates = np.unique(self._corners[np.concatenate([first, first + 1]).clip(max=len(self._corners) - 1)])
        return candidates[np.isin(self.ends(candidates), vertices).all(axis=1)]

    def _keys(self, ends: np.ndarray) -> np.ndarray:
        return ends.min(axis=1) * self._mesh.vertex_count + ends.max(axis=1)
