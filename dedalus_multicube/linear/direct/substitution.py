"""Bring a system to block triangular form, and solve it by forward substitution.

The diagonal blocks are *groups* of unknowns: the strongly connected components of the graph that says which equation
reads which unknown (Duff, Erisman and Reid, Direct Methods for Sparse Matrices). Two species that react only
explicitly, or a vorticity and its streamfunction, then need two small factorisations, at a quarter of the cost of one.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...kernels import graph
from ...kernels.derivatives import depends
from ...kernels.graph import ZERO, Node
from ..layout import Layout
from ..space import Map, Space, solve_by_real_parts
from .assembly import Assembly, EdgeUnknowns
from .condensation import EdgeMethod, Hints, factorise


def _perturbed(Z: np.ndarray, perturbation: float) -> np.ndarray:
    """Multiply the diagonal of each matrix by 1 + perturbation, in place."""
    np.einsum("...ii->...i", Z)[...] *= 1 + perturbation
    return Z


@dataclass
class _Group:
    """One diagonal block of the system."""

    assembly: Assembly
    rows: list[int]
    entries: np.ndarray | slice  # where its unknowns are in a vector of the whole system
    reads_others: bool  # whether its equations have terms in earlier groups

    def factorise(self, hints: Hints, edges: EdgeMethod, perturbation: float) -> Map:
        ours = Hints(hints.sizes[self.entries], None if hints.weights is None else hints.weights[self.entries])
        matrices = self.assembly.matrices(ours.sizes)
        perturbed = matrices._replace(values=(_perturbed(Z, perturbation) for Z in matrices.values))
        # A group without the eigenvalue has real factors, even if a complex shift makes its right side complex.
        factors = factorise(self.assembly, perturbed, ours, edges)
        return partial(solve_by_real_parts, factors, is_real=matrices.dtype.kind != "c")


def _rows_of_groups(space: Space, nodes: Sequence[Node]) -> list[list[int]]:
    """Return the rows of each group, in an order in which no group's equations read a later group."""
    constants = [[row] for row in range(space.field_rows, len(nodes))]
    taus: dict[int, list[int]] = {}
    for row, tau in enumerate(space.taus, start=space.rows):
        taus.setdefault(tau.block, []).append(row)
    unknowns = [*(list(block.rows) for block in space.blocks), *taus.values(), *constants]

    def reads(equation: list[int], unknown: list[int]) -> bool:
        return depends((nodes[row] for row in equation), {space.increments[row] for row in unknown})

    directly = np.array([[reads(equation, unknown) for unknown in unknowns] for equation in unknowns], float)
    needs = np.isfinite(shortest_path(directly))  # the transitive closure
    # Unknowns that need the same ones form a group, and a group that needs fewer comes first.
    groups: dict[tuple[bool, ...], list[int]] = {}
    for rows, need in zip(unknowns, needs):
        groups.setdefault(tuple(need), []).extend(rows)
    return [groups[need] for need in sorted(groups, key=sum)]


def _group(space: Space, nodes: Sequence[Node], rows: list[int], edge_unknowns: EdgeUnknowns) -> _Group:
    """Return the group with these rows, which gets a layout of its own."""
    blocks, start = [], 0
    for block in space.blocks:
        if block.rows.start in rows:
            blocks.append(dataclasses.replace(block, rows=range(start, start + len(block.rows))))
            start += len(block.rows)
    taus = [tau for row, tau in enumerate(space.taus, start=space.rows) if row in rows]
    layout = Layout(space.domain, blocks, taus, len(rows) - start - len(taus))
    equations = [nodes[row] for row in rows]
    ours = {space.increments[row]: increment for row, increment in zip(rows, layout.increments)}
    others = {increment: ZERO for increment in space.increments if increment not in ours}
    numbers = space.split(np.arange(space.size))
    entries = np.concatenate([numbers[row].ravel() for row in rows])
    assembly = Assembly(layout, graph.substitute(equations, ours | others), edge_unknowns)
    return _Group(assembly, rows, entries, reads_others=depends(equations, others))


class Substitution:
    """The direct solver for the linear operator `nodes`, which has one formula for each row of the `space`.

    Attributes
    ----------
    assemblies
        The `Assembly` of each group.
    arrays
        An estimate of the factors' memory if all regions differ, in units of one scalar field.
    pointwise
        Whether every group is pointwise and reads no other.
    largest
        The most unknowns that any group has in a region's interior, not counting pointwise groups.
    """

    def __init__(self, space: Space, nodes: Sequence[Node], edge_unknowns: EdgeUnknowns):
        groups = _rows_of_groups(space, nodes)
        each_has_a_field = all(rows[0] < space.field_rows for rows in groups)
        if len(groups) > 1 and each_has_a_field:
            self._groups = [_group(space, nodes, rows, edge_unknowns) for rows in groups]
        else:
            self._groups = [
                _Group(Assembly(space, nodes, edge_unknowns), list(range(len(nodes))), slice(None), reads_others=False)
            ]
        self.assemblies = assemblies = [group.assembly for group in self._groups]
        self.arrays = sum(assembly.arrays for assembly in assemblies)
        self.pointwise = all(group.assembly.pointwise and not group.reads_others for group in self._groups)
        self.largest = max(0 if assembly.pointwise else assembly.interior for assembly in assemblies)

    def count_distinct(self, sizes: np.ndarray) -> list[int]:
        """Return the most distinct matrices that any rank has, for each of the `assemblies`. Collective."""
        return [group.assembly.count_representatives(sizes[group.entries]) for group in self._groups]

    def factorise(
        self, coupling: Callable[[list[int]], Map], hints: Hints, edges: EdgeMethod, perturbation: float
    ) -> Map:
        """Return the inverse of the operator, with its coefficients as they are now. Collective.

        `coupling` gives the operator's terms by which some rows read all the others. The diagonal of each
        region's matrix is multiplied by 1 + `perturbation`, which moves a singular interior off its resonance.
        """
        inverses = [group.factorise(hints, edges, perturbation) for group in self._groups]
        if len(inverses) == 1:
            return inverses[0]
        couplings = [coupling(group.rows) if group.reads_others else None for group in self._groups]

        def solve(b: np.ndarray) -> np.ndarray:
            x = np.zeros_like(b)
            for group, inverse, of_others in zip(self._groups, inverses, couplings):
                source = b - of_others(x) if of_others else b
                solution = inverse(source[group.entries])
                x = x.astype(solution.dtype, copy=False)  # factors may be complex
                x[group.entries] = solution
            return x

        return solve
