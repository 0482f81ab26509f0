"""Evenly spaced points in every region, edges included: what pictures are made from."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..domain import Domain
from ..output.sets import in_regions
from ..regions.basis import on_last_axes
from ..topology import Gluing
from ..topology.cell import SQUARE, Cell

_SLACK = 1e-9  # of a point, since the cube root of 125 may be a little under 5


class Lattice:
    """n points along each axis of each region: from 2 to `most`, and about `budget` in all."""

    def __init__(self, domain: Domain, budget: int, most: int):
        self.domain = domain
        self.n = int(np.clip((budget / domain.manifold.regions) ** (1 / domain.dimension) + _SLACK, 2, most))
        self.points = np.linspace(-0.5, 0.5, self.n)
        self.shape = (self.n,) * domain.dimension

    def sample(self, data: np.ndarray) -> np.ndarray:
        """From the Gauss grid to the lattice."""
        return on_last_axes(self.domain.grid.basis.interpolation(self.points), data, self.domain.dimension)

    def metric(self) -> np.ndarray:
        """The reference metric (i, j, this rank's regions, points...)."""
        domain = self.domain
        if not len(domain.regions):
            return np.empty((domain.dimension, domain.dimension, 0, *self.shape))
        return domain.reference.metric_at(domain.manifold, domain.regions, [self.points] * domain.dimension)[0]

    def gather(self, local: np.ndarray) -> np.ndarray:
        """Samples (..., region, points...) of all regions on rank 0, and nothing elsewhere. Collective."""
        parts = self.domain.grid.comm.gather((self.domain.regions, local))
        if parts is None:
            return np.empty(0)
        components = local.shape[: -1 - len(self.shape)]
        whole = np.empty((*components, self.domain.manifold.regions, *self.shape), local.dtype)
        for regions, part in parts:
            whole[in_regions(regions, self.domain.cell)] = part
        return whole


def quads(numbers: np.ndarray) -> np.ndarray:
    """The cells (region, cell, corner) between points numbered (region, x, y), anticlockwise in x and y."""
    corners = numbers[:, :-1, :-1], numbers[:, 1:, :-1], numbers[:, 1:, 1:], numbers[:, :-1, 1:]
    return np.stack(corners, axis=-1).reshape(len(numbers), -1, 4)


def hexahedra(numbers: np.ndarray) -> np.ndarray:
    """Return the cells (region, cell, corner) between points (region, x, y, z): a quad, and the one above it."""
    layers = quads(np.moveaxis(numbers, -1, 1).reshape(-1, *numbers.shape[1:3])).reshape(*numbers.shape[:2], -1, 4)
    return np.concatenate([layers[:, :-1], layers[:, 1:]], axis=-1).reshape(len(numbers), -1, 8)


def faces_of(values: np.ndarray, cell: Cell = SQUARE) -> np.ndarray:
    """(..., region, face, point), from (..., region, points...)."""
    shape = (*values.shape[: -cell.dimension], values.shape[-1] ** (cell.dimension - 1))
    faces = [np.moveaxis(values, axis - cell.dimension, 0)[end] for axis in cell.axes for end in (0, -1)]
    return np.stack([face.reshape(shape) for face in faces], axis=-2)


def opposite(manifold: Gluing, on_faces: np.ndarray) -> np.ndarray:
    """The values (..., region, face, point) that each point meets on the other side of its edge."""
    theirs = on_faces[..., manifold.neighbour, manifold.neighbour_face, :]
    symmetries, orders = manifold.symmetry, manifold.cell.face_orders(on_faces.shape[-1])
    for symmetry in range(1, len(manifold.cell.symmetries)):
        glued_so = symmetries == symmetry
        theirs[..., glued_so, :] = theirs[..., glued_so, :][..., orders[symmetry]]
    return theirs


def tangents(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of values (..., x, y) over one cell in x, and in y."""
    in_x, in_y = np.gradient(values, axis=(-2, -1), edge_order=2 if values.shape[-1] > 2 else 1)
    return in_x, in_y


def connected(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the groups that `count` things make, when each first[k] is joined to second[k]."""
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)


def weld(manifold: Gluing, n: int, left_open: np.ndarray | None = None) -> np.ndarray:
    """Number the lattice's points from 0. Those that regions share get one number, but not across `left_open`."""
    cell = manifold.cell
    numbers = np.arange(manifold.regions * n**cell.dimension).reshape(-1, *[n] * cell.dimension)
    ours = faces_of(numbers, cell)
    joined = ~manifold.is_open if left_open is None else ~left_open
    return connected(numbers.size, ours[joined].ravel(), opposite(manifold, ours)[joined].ravel())[numbers]


def merge(numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Average values (..., region, points...) over the points of each number, giving (..., number)."""
    if np.iscomplexobj(values):
        return merge(numbers, values.real) + 1j * merge(numbers, values.imag)
    rows = values.reshape(-1, numbers.size)
    sums = np.array([np.bincount(numbers.ravel(), row) for row in rows])
    return (sums / np.bincount(numbers.ravel())).reshape(*values.shape[: -numbers.ndim], -1)
