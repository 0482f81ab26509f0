"""Eliminate the taus from a linear problem, which leaves a problem for the fields alone.

The conditions at a point of the boundary are taken to depend only on the taus at that point. So each point has a small
matrix, and one application of the operator finds a column of all of them. Between two parts, the scheme has already
solved each row for its own tau.
"""

import numpy as np

from ...coupling.open_faces import from_frame
from ...geometry.tensors import tensor
from ...kernels.graph import Place
from ...kernels.interpreter import interpret
from ..direct.dense import invert_each
from ..layout import Block
from ..space import Map, Space


class TauElimination:
    """The elimination for the operator `apply` as it is now, whose unknowns have about these `sizes`. Collective."""

    def __init__(self, space: Space, apply: Map, sizes: np.ndarray):
        self._space, self._apply = space, apply
        self._open = np.any([row.faces for row in space.taus], axis=0)
        self._of_uniform: dict[int, list[np.ndarray]] = {}
        exists = self._by_point(np.ones(space.size)) > 0
        columns = []
        for row in range(len(space.taus)):
            unit = np.zeros(space.size)
            space.tau_parts(unit)[row][...] = 1
            columns.append(self._by_point(apply(unit)))
        # A tau that does not exist at a point gets a row and a column of the identity there.
        matrices = np.where(exists[..., None, :], np.stack(columns, axis=-1), np.eye(len(space.taus)))
        tau_sizes = self._by_point(space.spread(space.cell_scales(sizes)))
        self._inverses = invert_each(matrices, np.where(exists, tau_sizes, 1))

    def _by_point(self, x: np.ndarray) -> np.ndarray:
        """Return a vector's taus, or its conditions, as [open face, point, row of taus]."""
        return np.moveaxis(self._space.unpack_taus(x)[:, self._open], 0, -1)

    def _taus_for(self, conditions: np.ndarray) -> np.ndarray:
        """Return the taus [row, region, face, point] that give the conditions these values if the fields are 0."""
        taus = np.zeros((len(self._space.taus), *self._space.grid.shapes[Place.FACE]))
        taus[:, self._open] = np.einsum("fpij,fpj->ifp", self._inverses, self._by_point(conditions))
        return taus

    def around(self, solve_fields: Map) -> Map:
        """Extend an approximate inverse for the fields, under homogeneous conditions, to one for the taus too."""
        space = self._space

        def solve(r: np.ndarray) -> np.ndarray:
            # Meet the conditions with taus alone, solve for the fields, and then fit the taus to those.
            taus_alone = np.zeros_like(r)
            space.pack_taus(list(self._taus_for(r)), taus_alone)
            z = solve_fields(r - self._apply(taus_alone))
            fields_alone = np.zeros_like(r)
            fields_alone[: space.volume_size] = z[: space.volume_size]
            space.pack_taus(list(self._taus_for(r - self._apply(fields_alone))), z)
            return z

        return solve

    def dirichlet_weights(self, number: int) -> np.ndarray:
        """Return θ[i, j, region, face, point], which describes the conditions on the down components of one block.

        A field u that is uniform inside gets the boundary value û = u − θ u. So θ is 1 under a Dirichlet condition, 0
        under a Neumann one, and between those under a Robin one.
        """
        space, block = self._space, self._space.blocks[number]
        rows = [row for row, tau in enumerate(space.taus) if tau.block == number]
        theta = np.zeros((len(block.rows), len(block.rows), *space.grid.shapes[Place.FACE]))
        directions = [self._direction(block, space.taus[row].component) for row in rows]
        for j, taus in enumerate(self._taus_of_uniform(number)):
            for row, direction in zip(rows, directions):
                theta[:, j] += direction * taus[row]
        return theta

    def response(self, scalar: int, to: int) -> np.ndarray:
        """Return u − û of one scalar block as [region, face, point], if another, or itself, is 1 and all else is 0."""
        (taus,) = self._taus_of_uniform(to)
        return taus[[tau.block == scalar for tau in self._space.taus]].sum(axis=0)

    def _taus_of_uniform(self, number: int) -> list[np.ndarray]:
        """Return for each down component of a block the negative of all taus, if it is 1 and all else is 0."""
        space, block = self._space, self._space.blocks[number]
        if number not in self._of_uniform:
            self._of_uniform[number] = []
            for values in block.kind.restoring(space.grid.metric()[0]).swapaxes(0, 1):
                uniform = np.zeros(space.size)
                space.volumes(uniform)[block.rows.start : block.rows.stop] = values
                self._of_uniform[number].append(self._taus_for(self._apply(space.cleared_outside(uniform))))
        return self._of_uniform[number]

    def _direction(self, block: Block, component: tuple[int, ...]) -> np.ndarray:
        """Return the down components, on the faces, of the block's tensor in which this orthonormal one is 1."""
        unit = np.zeros((2,) * len(block.indices))
        unit[component] = 1
        if len(block.components) < unit.size:  # it is symmetric
            unit[component[::-1]] = 1
        if block.tracefree:
            unit[1, 1] = -unit[0, 0]
        T, grid = from_frame(tensor(unit), "d" * unit.ndim), self._space.grid
        values = interpret([T[index] for index in block.components], grid)
        return np.array([np.broadcast_to(value, grid.shapes[Place.FACE]) for value in values])
