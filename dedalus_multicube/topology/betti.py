"""The first Betti number of a gluing, in exact arithmetic.

The dual complex has a vertex in each cell, an edge through each pair of glued faces, and a polygon round each *ridge*,
where two faces of a cell meet: a vertex of a surface, or an edge of a three-manifold. A cocycle gives each edge a
value, such that the sum round each polygon is 0. Each cohomology class has one cocycle that vanishes on a spanning
tree, so b₁ is the dimension of those. Most values follow one by one, from a polygon in which all others are known.
Where none does, a value becomes a free parameter. The remaining polygons then give a small linear system for these.
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .cell import Cell

Vector = dict[int, Fraction | int]  # the entries that are not 0


def first_betti_number(cell: Cell, neighbour: np.ndarray, neighbour_face: np.ndarray, symmetry: np.ndarray) -> int:
    """Return b₁ of the connected manifold with these tables of a `Gluing`."""
    ours = np.arange(neighbour.size).reshape(neighbour.shape)
    theirs = cell.faces * neighbour + neighbour_face
    # An edge has the number of the face that it leaves. An open face meets itself, and so has the direction 0.
    edge, direction = np.minimum(ours, theirs), np.sign(theirs - ours)
    polygon, face = _walks_round_ridges(cell, neighbour, neighbour_face, symmetry)
    sums = coo_array((direction.flat[face], (polygon, edge.flat[face]))).tolil()
    relations = [{e: c for e, c in zip(edges, counts) if c} for edges, counts in zip(sums.rows, sums.data)]

    cocycle = _Cocycle(relations)
    for on_tree in edge[_spanning_tree(neighbour)].tolist():
        cocycle.give(on_tree, {})
    parameters = 0
    for each in edge[direction > 0].tolist():
        cocycle.propagate()
        if each not in cocycle.values:
            cocycle.give(each, {parameters: 1})
            parameters += 1
    return parameters - _rank(map(cocycle.known_sum, relations))


def _walks_round_ridges(
    cell: Cell, neighbour: np.ndarray, neighbour_face: np.ndarray, symmetry: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of the walk for each step, and the face by which the step leaves its cell.

    Each ridge is circled in both directions. A walk turns back at the boundary, so that its steps cancel.
    """
    shape = *neighbour.shape, cell.dimension - 1, 2  # A step leaves a region by a face, at one end of a tangent.
    region, face, tangent, end = np.indices(shape).reshape(4, -1)
    entered = neighbour_face[region, face]
    image = cell.symmetries[symmetry[region, face].astype(int), :, tangent] * (2 * end - 1)[:, None]
    # The next step leaves by the other face at this ridge, at the end that lies towards the face just entered.
    next_face = 2 * cell.tangent_axes[entered, np.abs(image).argmax(axis=1)] + (image.sum(axis=1) > 0)
    next_tangent = np.argmax(cell.tangent_axes[next_face] == entered[:, None] // 2, axis=1)
    following = np.ravel_multi_index((neighbour[region, face], next_face, next_tangent, entered % 2), shape)
    steps = np.arange(len(following))
    _, walk = connected_components(coo_array((np.ones(len(steps)), (steps, following))), directed=False)
    return walk, cell.faces * region + face


def _spanning_tree(neighbour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all regions but the first, and the face by which each leads towards that one."""
    regions, faces = neighbour.shape
    adjacency = coo_array((np.ones(neighbour.size), (np.arange(regions).repeat(faces), neighbour.ravel())))
    order, parent = breadth_first_order(adjacency.tocsr(), 0)
    return order[1:], np.argmax(neighbour[order[1:]] == parent[order[1:], None], axis=1)


class _Cocycle:
    """The `values` of the edges so far, each as a combination of the parameters. A relation is a sum that must be 0."""

    def __init__(self, relations: list[Vector]):
        self.values: dict[int, Vector] = {}
        self._relations = relations
        self._relations_of: dict[int, list[int]] = {}
        for number, relation in enumerate(relations):
            for edge in relation:
                self._relations_of.setdefault(edge, []).append(number)
        self._unknowns = [len(relation) for relation in relations]
        self._ready = [number for number, unknowns in enumerate(self._unknowns) if unknowns == 1]

    def give(self, edge: int, value: Vector) -> None:
        """Set the value of an edge that has none yet."""
        self.values[edge] = value
        for number in self._relations_of.get(edge, ()):
            self._unknowns[number] -= 1
            if self._unknowns[number] == 1:
                self._ready.append(number)

    def propagate(self) -> None:
        """Solve relations with a single unknown, for as long as there are any."""
        while self._ready:
            relation = self._relations[self._ready.pop()]
            for edge in [edge for edge in relation if edge not in self.values]:
                self.give(edge, _combination([(Fraction(-1, relation[edge]), self.known_sum(relation))]))

    def known_sum(self, relation: Vector) -> Vector:
        """Return the sum of those terms of a relation that have values."""
        return _combination((weight, self.values.get(edge, {})) for edge, weight in relation.items())


def _combination(terms: Iterable[tuple[Fraction | int, Vector]]) -> Vector:
    """Return the sum of weight × vector."""
    total: Vector = {}
    for weight, vector in terms:
        for index, entry in vector.items():
            total[index] = total.get(index, 0) + weight * entry
    return {index: entry for index, entry in total.items() if entry}


def _rank(rows: Iterable[Vector]) -> int:
    """Return the rank, by Gaussian elimination."""
    pivots: dict[int, Vector] = {}
    for row in rows:
        while row and (last := max(row)) in pivots:
            row = _combination([(1, row), (Fraction(-row[last], pivots[last][last]), pivots[last])])
        if row:
            pivots[max(row)] = row
    return len(pivots)
