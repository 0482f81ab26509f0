"""The direct solver: eliminate each region's interior, then solve for the faces.

A region sees the rest of the surface only through means over its edges, integrals and constants. With those
as further unknowns, its matrix is read off column by column from the compiled operator itself.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...kernels import graph
from ...kernels.graph import Level, Node, Place
from ...kernels.program import Program, stored
from ..space import Space
from .dissection import Dissection
from .edges import Skeleton, invert


class Direct:
    def __init__(self, space: Space, nodes: Sequence[Node]):
        self.space, self._nodes = space, list(nodes)
        linear = [node for node in graph.walk(nodes) if node.level == Level.INCREMENT]
        self._means, self._integrals = ([node for node in linear if node.op == op] for op in ("mean", "integ"))
        self.pointwise = not space.constants and not any(node.op in graph.PRIMITIVES for node in linear)
        self.interior = space.rows * space.grid.N**2
        self.globals = space.constants + len(self._integrals)
        self.boundary = 4 * len(self._means) * space.grid.N + self.globals

    @property
    def arrays(self) -> float:
        """The memory needed, in scalar fields. The fronts take about four faces' matrices at each level."""
        if self.pointwise:
            return 2 * self.space.rows**2
        levels = 1 + np.log2(self.space.grid.manifold.regions)
        return ((self.interior + self.boundary) ** 2 + levels * self.boundary**2) / self.space.grid.N**2

    @cached_property
    def plan(self) -> Dissection:
        return Dissection(self.space.grid, len(self._means), self.globals)

    @cached_property
    def _local(self) -> tuple[Program, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The operator cut open at its communications, with its further inputs and its outputs."""
        space, grid = self.space, self.space.grid
        edges = np.zeros((2, len(self._means), *grid.shapes[Place.FACE]))  # given, and produced
        integrals = np.zeros(len(self._integrals))
        cuts = {node: stored(edges[0, i], Place.FACE, Level.INCREMENT) for i, node in enumerate(self._means)}
        for i, node in enumerate(self._integrals):
            cuts[node] = stored(integrals[i, ...], Place.UNIFORM, Level.INCREMENT)
        nodes = self._nodes[: space.rows] + [node.args[0] for node in self._integrals + self._means]
        volumes = np.zeros((space.rows + len(self._integrals), *space.shape[1:]))
        conditions = np.zeros(space.constants)
        outputs = [*volumes, *edges[1], *(conditions[i, ...] for i in range(space.constants))]
        places = [Place.VOLUME] * len(volumes) + [Place.FACE] * len(self._means) + space.places[space.rows :]
        program = Program(
            graph.substitute(nodes + self._nodes[space.rows :], cuts), grid, places, outputs, Level.INCREMENT
        )
        return program, edges, integrals, volumes, conditions

    def matrices(self) -> np.ndarray:
        """result[region, column, row] over (interior, faces, constants, integrals), or for each point."""
        space, grid = self.space, self.space.grid
        program, edges, integrals, volumes, conditions = self._local
        program.refresh()
        space.argument[:] = 0
        inside, regions, n = space.volumes(space.argument), len(grid.regions), self.interior

        def respond(unit: np.ndarray) -> None:
            unit[...] = 1
            program.run()
            unit[...] = 0

        if self.pointwise:
            result = np.empty((*space.shape[1:], space.rows, space.rows))
            for row in range(space.rows):
                respond(inside[row])
                result[..., row, :] = np.moveaxis(volumes, 0, -1)
            return result

        units = [inside[row, :, i, j] for row, i, j in np.ndindex(space.rows, grid.N, grid.N)]
        units += [edges[0, k, :, face, i] for face, k, i in np.ndindex(4, len(self._means), grid.N)]
        faces_end = len(units)
        units += space.split(space.argument)[space.rows :] + [integrals[i, ...] for i in range(len(integrals))]
        Z = np.zeros((regions, len(units), len(units)))
        interior_rows = Z[:, :, :n].reshape(regions, len(units), space.rows, grid.N, grid.N)
        face_rows = Z[:, :, n:faces_end].reshape(regions, len(units), 4, len(self._means), grid.N)
        condition_rows, integral_rows = np.split(Z[:, :, faces_end:], [space.constants], axis=2)
        integrands = volumes[space.rows :].reshape(len(integrals), regions, grid.N**2)
        is_first = grid.regions == 0  # it carries the terms that belong to no region
        for column, unit in enumerate(units):
            respond(unit)
            interior_rows[:, column] = volumes[: space.rows].swapaxes(0, 1)
            face_rows[:, column] = edges[1].transpose(1, 2, 0, 3)
            if len(integrals):
                integral_rows[:, column] = (integrands @ grid.weights.ravel()).T
            if column >= faces_end:
                condition_rows[is_first, column] = conditions
        # Summed over regions: (ours − mean) + (theirs − mean) = 0, and Σ parts − integral = 0.
        diagonal = np.einsum("rii->ri", Z)
        diagonal[:, n:faces_end] -= 1
        diagonal[is_first, faces_end + space.constants :] -= 1
        return Z

    def factorise(self, matrices: np.ndarray) -> "Pointwise | Condensed":
        with np.errstate(all="ignore"):
            return Pointwise(self.space, matrices) if self.pointwise else Condensed(self, matrices)


class Pointwise:
    """The inverse of an operator without derivatives."""

    def __init__(self, space: Space, matrices: np.ndarray):
        self.space = space
        singular = ~(np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)
        matrices[singular] = np.eye(space.rows)
        inverse = np.linalg.inv(matrices)
        inverse[singular] = np.nan
        self._inverse = np.ascontiguousarray(inverse.transpose(4, 3, 0, 1, 2))

    def __call__(self, b: np.ndarray) -> np.ndarray:
        return np.einsum("ijrxy,jrxy...->irxy...", self._inverse, self.space.volumes(b)).reshape(b.shape)


class Condensed:
    """For each region's [[A, B], [C, D]] it keeps A⁻¹, C A⁻¹ and A⁻¹ B, transposed, where the blocks were."""

    def __init__(self, direct: Direct, matrices: np.ndarray):
        self.space, self._direct, self._Z, n = direct.space, direct, matrices, direct.interior
        for Z in matrices:
            A, C, B, D = Z[:n, :n], Z[:n, n:], Z[n:, :n], Z[n:, n:]
            A[...] = invert(A)
            B[...] = B @ A
            D -= B @ C
            C[...] = A @ C
        self._skeleton = Skeleton(direct.plan, matrices[:, n:, n:].swapaxes(1, 2)) if direct.boundary else None

    def __call__(self, b: np.ndarray) -> np.ndarray:
        """Solve for one right side, or for each column of `b`."""
        space, Z, n = self.space, self._Z, self._direct.interior
        rows, regions, N, _ = space.shape
        columns = b.shape[1] if b.ndim > 1 else 1
        f = b[: space.volume_size].reshape(rows, regions, N * N, columns).swapaxes(0, 1).reshape(regions, n, columns)
        solved = Z[:, :n].swapaxes(1, 2) @ f
        u, sources = solved[:, :n], -solved[:, n:]
        x = np.zeros((space.size, columns), Z.dtype)
        if self._skeleton:
            start = self._direct.boundary - self._direct.globals
            constants = np.s_[space.grid.regions == 0, start : start + space.constants]
            sources[constants] += b[space.volume_size :].reshape(space.constants, columns)
            values = self._skeleton.solve(sources)
            u -= Z[:, n:, :n].swapaxes(1, 2) @ values
            if space.constants:
                x[space.volume_size :] = space.grid.total(values[constants].sum(axis=0))
        by_region = x[: space.volume_size].reshape(rows, regions, N * N, columns).swapaxes(0, 1)
        by_region[...] = u.reshape(by_region.shape)
        return x.reshape(b.shape)
