"""The preconditioner that is read from an operator's principal part, m u − a^ij ∂_i ∂_j u for each unknown."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...kernels.derivatives import Term, symbols
from ...kernels.graph import ZERO, Node, Place
from ...kernels.program import Program
from ..space import Block, Map, Space
from .elliptic import Elliptic

Symbols = Sequence[dict[Term, Node]]


class _Unknown:
    def __init__(self, space: Space, block: Block, whole: Symbols, mass: Symbols):
        self.space, self.block, self.rows = space, block, slice(block.rows.start, block.rows.stop)

        def coefficient(terms: Symbols, i: int, j: int) -> Node:  # a trace, which does not depend on the frame
            diagonal = (terms[row].get((space.increments[row], i, j), ZERO) for row in block.rows)
            return sum(diagonal, ZERO) / len(block.rows)

        a = [-coefficient(whole, 2, 0), -coefficient(whole, 1, 1) / 2, -coefficient(whole, 0, 2)]
        self.diffusive = a[0] is not ZERO
        self._symbol = Program([coefficient(whole, 0, 0), coefficient(mass, 0, 0), *a], space.grid, [Place.VOLUME] * 5)

    @cached_property
    def _elliptic(self) -> Elliptic:
        return Elliptic(self.space.grid, self.block, self.space.domain.sigma)

    def measure(self) -> bool:
        """Evaluate the coefficients, and say whether the model can stand for them. Collective."""
        m, _, xx, xy, yy = self._symbol.run()
        regular = xx * yy > xy**2 if self.diffusive else m != 0
        return not self.space.grid.comm.allreduce(not np.all(regular))

    def factorise(self) -> Map:
        if not self.measure():
            return lambda r: r
        m, mass, xx, xy, yy = self._symbol.outputs
        if not self.diffusive:
            inverse = 1 / m
            return lambda r: r * inverse
        sign = np.sign(xx)
        if self.block.indices:  # connection terms of both signs blur m: trust only what holds all over a region
            m = np.abs(mass) + np.maximum((sign * (m - mass)).min(axis=(1, 2), keepdims=True), 0)
        solve = self._elliptic.factorise(np.abs(m), sign * np.array([[xx, xy], [xy, yy]]))
        return solve if np.all(sign > 0) else lambda r: solve(sign * r)


class Principal:
    """Treats each unknown on its own, and leaves what couples them to GMRES. `mass` is the part with dt."""

    def __init__(self, space: Space, nodes: Sequence[Node], mass: Sequence[Node]):
        self.space = space
        whole, of_mass = (symbols(part[: space.rows], space.increments) for part in (nodes, mass))
        self._unknowns = [_Unknown(space, block, whole, of_mass) for block in space.blocks]
        owner = {space.increments[row]: unknown for unknown in self._unknowns for row in unknown.block.rows}
        # Derivatives that the model leaves out must be of lower order than one that it has.
        self._dominant = all(
            unknown.diffusive and (i + j < 2 or owner[u] is unknown)
            for unknown in self._unknowns
            for row in unknown.block.rows
            for u, i, j in whole[row]
            if i + j
        )

    def describes_operator(self) -> bool:
        """Whether the model resembles the operator as it is now. Collective."""
        return self._dominant and all(unknown.measure() for unknown in self._unknowns)

    def factorise(self) -> Map:
        space, solvers = self.space, [unknown.factorise() for unknown in self._unknowns]

        def precondition(r: np.ndarray) -> np.ndarray:
            z = np.empty_like(r)
            z[space.volume_size :] = r[space.volume_size :]
            for unknown, solve in zip(self._unknowns, solvers):
                space.volumes(z)[unknown.rows] = solve(space.volumes(r)[unknown.rows])
            return z

        return precondition
