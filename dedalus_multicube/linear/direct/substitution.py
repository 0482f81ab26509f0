"""Split the unknowns into groups that the direct solver can take one after another.

Two species that only react explicitly, or a vorticity and its streamfunction, then cost two small
factorisations instead of one that is four times as dear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...kernels import graph
from ...kernels.derivatives import depends
from ...kernels.graph import ZERO, Node
from ..space import Block, Map, Operator, Space
from .condensation import Direct


@dataclass
class _Group:
    direct: Direct
    entries: np.ndarray | slice  # of the whole vector
    coupling: Operator | None = None  # what the earlier groups contribute to its equations


def _group(space: Space, nodes: Sequence[Node], rows: list[int]) -> _Group:
    blocks, start = [], 0
    for block in space.blocks:
        if block.rows.start in rows:
            blocks.append(Block(block.indices, block.components, range(start, start + len(block.rows))))
            start += len(block.rows)
    part = Space(space.domain, blocks, len(rows) - start)
    ours = {space.increments[row]: increment for row, increment in zip(rows, part.increments)}
    own = graph.substitute((nodes[row] for row in rows), dict.fromkeys(space.increments, ZERO) | ours)
    others = graph.substitute((n if row in rows else ZERO for row, n in enumerate(nodes)), dict.fromkeys(ours, ZERO))
    numbers = space.split(np.arange(space.size))
    coupling = Operator(space, others) if any(node is not ZERO for node in others) else None
    return _Group(Direct(part, own), np.concatenate([numbers[row].ravel() for row in rows]), coupling)


class Groups:
    def __init__(self, space: Space, nodes: Sequence[Node]):
        unknowns = [block.rows for block in space.blocks] + [range(i, i + 1) for i in range(space.rows, len(nodes))]
        reads = [[depends((nodes[i] for i in a), {space.increments[j] for j in b}) for b in unknowns] for a in unknowns]
        needs = np.isfinite(shortest_path(np.array(reads, float)))
        # Unknowns that need the same ones form a group, and a group that needs fewer comes first.
        patterns = sorted(dict.fromkeys(map(tuple, needs)), key=sum)
        groups = [[row for rows, need in zip(unknowns, needs) if tuple(need) == p for row in rows] for p in patterns]
        if len(groups) > 1 and all(rows[0] < space.rows for rows in groups):
            self._groups = [_group(space, nodes, rows) for rows in groups]
        else:
            self._groups = [_Group(Direct(space, nodes), slice(None))]
        self.arrays = sum(group.direct.arrays for group in self._groups)
        self.largest = max(0 if group.direct.pointwise else group.direct.interior for group in self._groups)

    def factorise(self, nudge: float = 0) -> Map:
        """The inverse of the matrix whose diagonal is larger by the fraction `nudge`. Collective."""
        inverses = []
        for group in self._groups:
            matrices = group.direct.matrices()
            np.einsum("...ii->...i", matrices)[...] *= 1 + nudge
            inverses.append(group.direct.factorise(matrices))
            if group.coupling:
                group.coupling.refresh()

        def solve(b: np.ndarray) -> np.ndarray:
            x = np.zeros_like(b)
            for group, inverse in zip(self._groups, inverses):
                source = b[group.entries]
                if group.coupling:
                    source = (
                        source - (group.coupling.on_columns(x) if x.ndim > 1 else group.coupling @ x)[group.entries]
                    )
                x[group.entries] = inverse(source)
            return x

        return solve if len(inverses) > 1 else inverses[0]
