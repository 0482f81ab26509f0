"""Evenly spaced points in every region, edges included: what pictures are made from."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..domain import Domain
from ..regions.basis import on_both_axes
from ..topology import Manifold


class Lattice:
    """n × n points in each region: from 2 to `most` a side, and about `budget` in all."""

    def __init__(self, domain: Domain, budget: int, most: int):
        self.domain = domain
        self.n = int(np.clip(np.sqrt(budget / domain.manifold.regions), 2, most))
        self.points = np.linspace(-0.5, 0.5, self.n)

    def sample(self, data: np.ndarray) -> np.ndarray:
        """From the Gauss grid to the lattice."""
        return on_both_axes(self.domain.grid.basis.interpolation(self.points), data)

    def metric(self) -> np.ndarray:
        """The reference metric (i, j, this rank's regions, x, y)."""
        domain = self.domain
        if not len(domain.regions):
            return np.empty((2, 2, 0, self.n, self.n))
        return domain.reference.metric(domain.manifold, domain.regions, self.points, self.points)[0]

    def gather(self, local: np.ndarray) -> np.ndarray:
        """Samples (..., region, x, y) of the whole surface on rank 0, and nothing elsewhere. Collective."""
        parts = self.domain.grid.comm.gather((self.domain.regions, local))
        if parts is None:
            return np.empty(0)
        whole = np.empty((*local.shape[:-3], self.domain.manifold.regions, self.n, self.n), local.dtype)
        for regions, part in parts:
            whole[..., regions, :, :] = part
        return whole


def quads(numbers: np.ndarray) -> np.ndarray:
    """The cells (region, cell, corner) between points numbered (region, x, y), anticlockwise in x and y."""
    corners = numbers[:, :-1, :-1], numbers[:, 1:, :-1], numbers[:, 1:, 1:], numbers[:, :-1, 1:]
    return np.stack(corners, axis=-1).reshape(len(numbers), -1, 4)


def faces_of(values: np.ndarray) -> np.ndarray:
    """(..., region, face, point), from (..., region, x, y)."""
    return np.stack([values[..., 0, :], values[..., -1, :], values[..., 0], values[..., -1]], axis=-2)


def opposite(manifold: Manifold, on_faces: np.ndarray) -> np.ndarray:
    """The values (..., region, face, point) that each point meets on the other side of its edge."""
    theirs = on_faces[..., manifold.neighbour, manifold.neighbour_face, :]
    return np.where(manifold.reversed[..., None], theirs[..., ::-1], theirs)


def tangents(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of values (..., x, y) over one cell in x, and in y."""
    in_x, in_y = np.gradient(values, axis=(-2, -1), edge_order=2 if values.shape[-1] > 2 else 1)
    return in_x, in_y


def connected(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the groups that `count` things make, when each first[k] is joined to second[k]."""
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)


def weld(manifold: Manifold, n: int, left_open: np.ndarray | None = None) -> np.ndarray:
    """Number the points (region, x, y) from 0. Those that regions share get one number, but not across `left_open`."""
    numbers = np.arange(manifold.regions * n * n).reshape(-1, n, n)
    ours = faces_of(numbers)
    joined = ~manifold.is_open if left_open is None else ~left_open
    return connected(numbers.size, ours[joined].ravel(), opposite(manifold, ours)[joined].ravel())[numbers]


def merge(numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Average values (..., region, x, y) over the points of each number, giving (..., number)."""
    if np.iscomplexobj(values):
        return merge(numbers, values.real) + 1j * merge(numbers, values.imag)
    rows = values.reshape(-1, numbers.size)
    sums = np.array([np.bincount(numbers.ravel(), row) for row in rows])
    return (sums / np.bincount(numbers.ravel())).reshape(*values.shape[:-3], -1)
