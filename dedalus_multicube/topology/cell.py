"""The reference cell, a square or a cube with coordinates from −½ to ½. It alone carries the dimension.

Face f = 2 × axis + side lies where the coordinate `axis` is −½ (side 0) or +½ (side 1). The coordinates of a face are
those of the other axes, its *tangents*, in rising order. Two faces are glued by one of the `symmetries` of a face.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, permutations, product

import numpy as np


@dataclass(frozen=True)
class Cell:
    """The cell of one dimension. `name` is its word in messages, and `whole` the word for a manifold of such cells."""

    dimension: int
    name: str
    whole: str

    @property
    def axes(self) -> range:
        return range(self.dimension)

    @property
    def coordinates(self) -> str:
        """The letter of each axis."""
        return "xyz"[: self.dimension]

    @property
    def faces(self) -> int:
        """The number of faces."""
        return 2 * self.dimension

    @cached_property
    def normals(self) -> np.ndarray:
        """The outward coordinate covector of each face, as [face, component]."""
        return np.kron(np.eye(self.dimension, dtype=int), [[-1], [1]])

    @cached_property
    def tangent_axes(self) -> np.ndarray:
        """The axes that run along each face, as [face, tangent]."""
        return np.array([[axis for axis in self.axes if axis != face // 2] for face in range(self.faces)])

    @cached_property
    def tangents(self) -> np.ndarray:
        """The coordinate vectors of those axes, as [face, tangent, component]."""
        return np.eye(self.dimension, dtype=int)[self.tangent_axes]

    @cached_property
    def symmetries(self) -> np.ndarray:
        """The matrices S of all ways to glue two faces: the point s of our face is the point S s of theirs.

        Bit k of a symmetry's number says that our tangent k is reversed. The next bit says that a square's two
        tangents are then swapped. So on a surface the number is 1 if the two edges run opposite ways, and else 0.
        """
        identity = np.eye(self.dimension - 1, dtype=int)
        signs = [reversed_order[::-1] for reversed_order in product([1, -1], repeat=len(identity))]
        return np.array([np.array(rows) * sign for rows in permutations(identity) for sign in signs])

    def face_orders(self, points: int) -> np.ndarray:
        """Return [symmetry, point]: the number that each of so many points of our face has on theirs."""
        N = round(points ** (1 / (self.dimension - 1)))
        shape = (N,) * (self.dimension - 1)
        centred = 2 * np.indices(shape).reshape(len(shape), -1) - (N - 1)
        return np.ravel_multi_index(tuple((self.symmetries @ centred + N - 1).swapaxes(0, 1) // 2), shape)

    def components(self, rank: int, symmetric: bool = False, tracefree: bool = False) -> list[tuple[int, ...]]:
        """Return a tensor's independent components. Without a trace, the last one follows from the others."""
        indices = self.derivatives(rank) if symmetric else list(product(self.axes, repeat=rank))
        return indices[:-1] if tracefree else indices

    def derivatives(self, order: int) -> list[tuple[int, ...]]:
        """Return the distinct partial derivatives of one order, each as its axes in rising order."""
        return list(combinations_with_replacement(self.axes, order))


SQUARE = Cell(2, "square", "surface")
CUBE = Cell(3, "cube", "three-manifold")
CELLS = {cell.dimension: cell for cell in (SQUARE, CUBE)}


def cell_of(tensor: np.ndarray) -> Cell:
    """Return the cell of a tensor with at least one index, which has a component for each axis."""
    return CELLS[len(tensor)]
