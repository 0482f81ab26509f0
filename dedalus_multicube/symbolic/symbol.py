"""The symbol of a system: the coefficient of each derivative of each unknown in each equation.

Whatever needs to know what kind of system it has asks this, and so all agree on what "has such a term" means.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..coupling.faces import metric_derivatives
from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.derivatives import dependents, symbols
from ..kernels.graph import ZERO, Node
from ..kernels.identities import residues
from ..topology.cell import Cell

Tensors = Sequence[Sequence[Node]]  # Each tensor is given by its independent components.


class Derivative(NamedTuple):
    """How often an unknown is differentiated in time, and in each coordinate."""

    t: int = 0
    x: int = 0
    y: int = 0
    z: int = 0

    @classmethod
    def along(cls, *axes: int, t: int = 0) -> "Derivative":
        """Return the derivative that is taken once along each of these axes."""
        return cls(t, axes.count(0), axes.count(1), axes.count(2))

    @property
    def in_space(self) -> int:
        return self.x + self.y + self.z

    def of_wave(self, k: Sequence[Any] | np.ndarray) -> Any:
        """Return the factor that the derivatives in space give exp(k·x)."""
        return math.prod(component**count for component, count in zip(k, self[1:]))


VALUE, RATE = Derivative(), Derivative(t=1)


class Term(NamedTuple):
    """One derivative of one unknown in one equation. Both are counted in the order in which they were given."""

    equation: int
    unknown: int
    derivative: Derivative

    @property
    def order(self) -> int:
        """The number of derivatives. One in time counts like one in space, as it does for a wave."""
        return sum(self.derivative)


@dataclass(frozen=True)
class Subsystem:
    """Equations and unknowns that are coupled by their principal `terms`, in the sense of Douglis and Nirenberg."""

    equations: tuple[int, ...]
    unknowns: tuple[int, ...]
    terms: tuple[Term, ...]

    @property
    def order(self) -> int:
        """The most derivatives in space that a principal term has."""
        return max(term.derivative.in_space for term in self.terms)

    @property
    def evolves(self) -> bool:
        """Whether a principal term has a time derivative."""
        return any(term.derivative.t for term in self.terms)


class Symbol:
    """The symbol of `equations` in `unknowns`, whose time derivatives are the inputs `rates`.

    `terms` has the matrix [row, component] of each term that algebra cannot show to vanish. Coefficients are frozen,
    and faces and integrals are left out. Terms below an equation's highest order are as in normal coordinates.
    `rows` and `columns` have the range of each equation's and each unknown's components in the whole system.
    """

    def __init__(self, cell: Cell, equations: Tensors, unknowns: Tensors, rates: Tensors = ()):
        self.cell, self.unknowns = cell, unknowns
        self.rows, self.columns = _ranges(map(len, equations)), _ranges(map(len, unknowns))
        # Each input belongs to one component of one unknown, and has 0 or 1 derivatives in time.
        owner = {
            leaf: (number, component, t)
            for t, tensors in enumerate([unknowns, rates])
            for number, leaves in enumerate(tensors)
            for component, leaf in enumerate(leaves)
        }
        found: dict[Term, np.ndarray] = {}
        by_row = iter(symbols([row for rows in equations for row in rows], owner))
        for equation, rows in enumerate(equations):
            for row, coefficients in zip(range(len(rows)), by_row):
                for (leaf, axes), coefficient in coefficients.items():
                    unknown, component, t = owner[leaf]
                    term = Term(equation, unknown, Derivative.along(*axes, t=t))
                    if term not in found:
                        found[term] = tensor(np.zeros((len(rows), len(unknowns[unknown]))))
                    found[term][row, component] = coefficient
        self.terms = _without_zeros(found)
        for equation, unknown in dict.fromkeys(term[:2] for term in self.terms):
            self._remove_curvature(equation, unknown)
        self.terms = _without_zeros(self.terms)

    def _remove_curvature(self, equation: int, unknown: int) -> None:
        """Put an unknown's terms below the equation's highest order into normal coordinates."""
        lower = [
            term for term in self.select([equation], [unknown]) if term.derivative.in_space < self.order([equation])
        ]
        matrices = np.array([self.terms[term] for term in lower])  # They share most of their formulas.
        matrices = tensor(self.in_normal_coordinates(matrices.flat, equation, unknown)).reshape(matrices.shape)
        self.terms.update(zip(lower, matrices))

    def in_normal_coordinates(self, coefficients: Iterable[Node], equation: int, unknown: int) -> list[Node]:
        """Return coefficients of an unknown, without what the product rule leaves over from higher derivatives.

        That is the reference's connection and, where the unknown diffuses, its own gradient: k′(u) ∇u·∇u is a part of
        div(k grad u), and no transport.
        """
        coefficients, dropped = list(coefficients), metric_derivatives(self.cell)
        if self.order([equation], [unknown]) >= 2:
            dropped += [node for node in dependents(coefficients, set(self.unknowns[unknown])) if node.op == "diff"]
        return graph.substitute(coefficients, dict.fromkeys(dropped, ZERO))

    def derivatives(self, order: int) -> list[Derivative]:
        """Return the distinct derivatives in space of one order."""
        return [Derivative.along(*axes) for axes in self.cell.derivatives(order)]

    def second_order(self, equation: int, unknown: int) -> np.ndarray:
        """Return the symmetric a[i, j] of the terms a^ij ∂_i ∂_j u, each by its `trace`."""

        def entry(i: int, j: int) -> Node:
            return self.trace(equation, unknown, Derivative.along(i, j)) / (1 if i == j else 2)

        return tensor([[entry(i, j) for j in self.cell.axes] for i in self.cell.axes])

    def select(self, equations: Collection[int] | None = None, unknowns: Collection[int] | None = None) -> list[Term]:
        """Return the terms of these unknowns in these equations. None means all."""
        ours = [term for term in self.terms if equations is None or term.equation in equations]
        return [term for term in ours if unknowns is None or term.unknown in unknowns]

    def order(self, equations: Collection[int] | None = None, unknowns: Collection[int] | None = None) -> int:
        """Return the most derivatives in space among the terms that `select` gives, or −1 if it gives none."""
        return max((term.derivative.in_space for term in self.select(equations, unknowns)), default=-1)

    def has_rate(self, equations: Collection[int] | None = None, unknowns: Collection[int] | None = None) -> bool:
        """Return whether any of the terms that `select` gives has a time derivative."""
        return any(term.derivative.t for term in self.select(equations, unknowns))

    def block(self, equations: Sequence[int], unknowns: Sequence[int], derivative: Derivative) -> np.ndarray:
        """Return the matrix of one derivative, for the rows of some equations and the components of some unknowns."""

        def one_block(equation: int, unknown: int) -> np.ndarray:
            zeros = np.full((len(self.rows[equation]), len(self.columns[unknown])), ZERO)
            return self.terms.get(Term(equation, unknown, derivative), zeros)

        return np.block([[one_block(equation, unknown) for unknown in unknowns] for equation in equations])

    def trace(self, equation: int, unknown: int, derivative: Derivative) -> Node:
        """Return the mean of the diagonal, for an equation of the unknown's kind. No change of frame alters it."""
        diagonal = self.block([equation], [unknown], derivative).diagonal()
        return sum(diagonal, ZERO) / len(diagonal)

    def subsystems(self, terms: Collection[Term] | None = None) -> list[Subsystem]:
        """Return the principal subsystems of these terms, or none if their system is not square or is singular.

        The determinant is a sum over the matchings of rows with components. A term is principal if it lies on one of
        the highest degree. That is the same as having the full order under every set of Douglis–Nirenberg weights.
        """
        terms = list(self.terms if terms is None else terms)
        orders = np.full((len(self.rows), len(self.columns)), -np.inf)
        for term in terms:
            orders[term.equation, term.unknown] = max(orders[term.equation, term.unknown], term.order)
        # A tensor's order is repeated for each of its components.
        of_row = [equation for equation in equations_of(terms) for _ in self.rows[equation]]
        of_column = [unknown for unknown in unknowns_of(terms) for _ in self.columns[unknown]]
        matrix = orders[np.ix_(of_row, of_column)]
        if not terms or len(of_row) != len(of_column) or (degree := _highest_degree(matrix)) == -np.inf:
            return []

        def is_principal(term: Term) -> bool:
            minor = np.delete(np.delete(matrix, of_row.index(term.equation), 0), of_column.index(term.unknown), 1)
            return term.order + _highest_degree(minor) == degree

        return _connected(list(filter(is_principal, terms)), len(self.rows), len(self.columns))


def equations_of(terms: Iterable[Term]) -> tuple[int, ...]:
    return tuple(sorted({term.equation for term in terms}))


def unknowns_of(terms: Iterable[Term]) -> tuple[int, ...]:
    return tuple(sorted({term.unknown for term in terms}))


def _ranges(lengths: Iterable[int]) -> list[range]:
    """Return consecutive ranges of these lengths."""
    ends = list(accumulate(lengths, initial=0))
    return [range(start, stop) for start, stop in zip(ends, ends[1:])]


def _without_zeros(terms: Mapping[Term, np.ndarray]) -> dict[Term, np.ndarray]:
    """Put 0 for each coefficient that cancels by algebra, and drop the terms that have no other."""
    values = residues(node for matrix in terms.values() for node in matrix.flat)
    cleaned: Callable[[np.ndarray], np.ndarray] = np.frompyfunc(lambda node: node if values[node] else ZERO, 1, 1)
    return {term: cleaned(matrix) for term, matrix in terms.items() if any(values[node] for node in matrix.flat)}


def _highest_degree(orders: np.ndarray) -> float:
    """Return the largest sum of orders over the matchings of rows with columns, or −∞ if there is no matching."""
    try:
        return float(orders[linear_sum_assignment(-orders)].sum())
    except ValueError:
        return -np.inf


def _connected(terms: Sequence[Term], equations: int, unknowns: int) -> list[Subsystem]:
    """Group terms by the connected components of the graph in which each joins its equation to its unknown."""
    ends = [term.equation for term in terms], [equations + term.unknown for term in terms]
    _, labels = connected_components(coo_array((np.ones(len(terms)), ends), shape=(equations + unknowns,) * 2))
    found = []
    for label in dict.fromkeys(labels[sorted(ends[1])]):
        ours = tuple(term for term in terms if labels[term.equation] == label)
        found.append(Subsystem(equations_of(ours), unknowns_of(ours), ours))
    return found
