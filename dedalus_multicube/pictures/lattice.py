"""Evenly spaced points in every region, edges included: what pictures are made from."""

import numpy as np

from ..regions.basis import on_both_axes
from ..regions.discretisation import Discretisation
from ..topology import Manifold


class Lattice:
    """n × n points in each region: from 2 to `most` a side, and about `budget` in all."""

    def __init__(self, domain: Discretisation, budget: int, most: int):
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
        whole = np.empty((*local.shape[:-3], self.domain.manifold.regions, self.n, self.n))
        for regions, part in parts:
            whole[..., regions, :, :] = part
        return whole


def quads(numbers: np.ndarray) -> np.ndarray:
    """The cells (region, cell, corner) between points numbered (region, x, y), anticlockwise in x and y."""
    corners = numbers[:, :-1, :-1], numbers[:, 1:, :-1], numbers[:, 1:, 1:], numbers[:, :-1, 1:]
    return np.stack(corners, axis=-1).reshape(len(numbers), -1, 4)


def weld(manifold: Manifold, n: int) -> np.ndarray:
    """Number the points (region, x, y) from 0, giving those that regions share one number."""
    numbers = np.arange(manifold.regions * n * n).reshape(-1, n, n)
    # Along an edge both sides take the lower number. A corner takes its vertex's, which is made negative.
    faces = [numbers[:, 0], numbers[:, -1], numbers[:, :, 0], numbers[:, :, -1]]
    theirs = np.stack(faces, axis=1)[manifold.neighbour, manifold.neighbour_face]
    theirs = np.where(manifold.reversed[..., None], theirs[..., ::-1], theirs)
    for k, face in enumerate(faces):
        np.minimum(face, theirs[:, k], out=face)
    numbers[:, :: n - 1, :: n - 1] = -1 - manifold.corner_vertex
    return np.unique(numbers.ravel(), return_inverse=True)[1].reshape(numbers.shape)


def merge(numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Average values (..., region, x, y) over the points of each number, giving (..., number)."""
    rows = values.reshape(-1, numbers.size)
    sums = np.array([np.bincount(numbers.ravel(), row) for row in rows])
    return (sums / np.bincount(numbers.ravel())).reshape(*values.shape[:-3], -1)
