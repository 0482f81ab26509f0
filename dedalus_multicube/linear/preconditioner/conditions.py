"""Take the gaps out of a linear problem, point by point. What is left is a problem for the fields alone."""

import numpy as np

from ...coupling.open_faces import from_frame
from ...geometry.tensors import tensor
from ...kernels.graph import Place
from ...kernels.interpreter import interpret
from ..direct.dense import invert_each
from ..layout import Block
from ..space import Map, Space


class GapElimination:
    """For the operator `apply` as it is now, with unknowns of about these `sizes`. Collective."""

    def __init__(self, space: Space, apply: Map, sizes: np.ndarray):
        self._space, self._apply = space, apply
        self._open = space.grid.manifold.is_open[space.grid.regions]
        exists = self._by_point(np.ones(space.size)) > 0
        columns = []
        for row in range(len(space.gaps)):
            unit = np.zeros(space.size)
            space.gap_parts(unit)[row][...] = 1
            columns.append(self._by_point(apply(unit)))
        matrices = np.stack(columns, axis=-1) + np.eye(len(space.gaps)) * ~exists[..., None]
        self._inverses = invert_each(
            matrices, np.where(exists, self._by_point(space.spread(space.cell_scales(sizes))), 1)
        )

    def _by_point(self, x: np.ndarray) -> np.ndarray:
        """[open face, point, row of gaps]"""
        return np.moveaxis(self._space.unpack_gaps(x)[:, self._open], 0, -1)

    def _gaps_for(self, conditions: np.ndarray) -> np.ndarray:
        """[row of gaps, region, face, point]: those that give the conditions these values, with nothing inside."""
        gaps = np.zeros((len(self._space.gaps), *self._space.grid.shapes[Place.FACE]))
        gaps[:, self._open] = np.einsum("fpij,fpj->ifp", self._inverses, self._by_point(conditions))
        return gaps

    def around(self, solve_fields: Map) -> Map:
        """From an approximate inverse for fields under homogeneous conditions, one for everything."""
        space = self._space

        def solve(r: np.ndarray) -> np.ndarray:
            gaps_alone = np.zeros_like(r)
            space.pack_gaps(list(self._gaps_for(r)), gaps_alone)
            z = solve_fields(r - self._apply(gaps_alone))
            fields_alone = np.zeros_like(r)
            fields_alone[: space.volume_size] = z[: space.volume_size]
            space.pack_gaps(list(self._gaps_for(r - self._apply(fields_alone))), z)
            return z

        return solve

    def firmness(self, number: int) -> np.ndarray:
        """θ[i, j, region, face, point], on the down components of a block: a uniform u inside leaves û = u − θ u.

        It is 1 under a Dirichlet condition, and 0 under a Neumann one.
        """
        space, block = self._space, self._space.blocks[number]
        rows = [row for row, gap in enumerate(space.gaps) if gap.block == number]
        theta = np.zeros((len(block.rows), len(block.rows), *space.grid.shapes[Place.FACE]))
        directions = [self._direction(block, space.gaps[row].component) for row in rows]
        for j, values in enumerate(block.kind.restoring(space.grid.metric()[0]).swapaxes(0, 1)):
            uniform = np.zeros(space.size)
            space.volumes(uniform)[block.rows.start : block.rows.stop] = values
            gaps = self._gaps_for(self._apply(uniform))
            for row, direction in zip(rows, directions):
                theta[:, j] += direction * gaps[row]
        return theta

    def _direction(self, block: Block, component: tuple[int, ...]) -> np.ndarray:
        """The down components of the block's tensor that has one orthonormal component."""
        unit = np.zeros((2,) * len(block.indices))
        unit[component] = 1
        if len(block.components) < unit.size:  # it is symmetric
            unit[component[::-1]] = 1
        if block.tracefree:
            unit[1, 1] = -unit[0, 0]
        T, grid = from_frame(tensor(unit), "d" * unit.ndim), self._space.grid
        values = interpret([T[index] for index in block.components], grid)
        return np.array([np.broadcast_to(value, grid.shapes[Place.FACE]) for value in values])
