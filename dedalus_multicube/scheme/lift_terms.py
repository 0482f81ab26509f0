"""Find the terms by which the first derivatives in some equations couple the two sides of a face.

Each derivative ∂a adds the *lift term* lift(ν ({a} − a)) to the derivative inside a region, where a is its argument as
written. Together these give the rows the face term −½ B [a], where [a] has one entry for each `mean` node.

For an exact solution B [a] vanishes, even if a jumps. Upwinding and stabilisation both replace {a} by the common value
a* = {a} + F B [a], for some matrix F. So both are consistent.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..coupling.faces import OUTWARD_SIGN, crosses
from ..coupling.formulas import Formula
from ..coupling.jets import FirstDerivative
from ..coupling.open_faces import OPEN, on_boundary
from ..geometry.tensors import each, tensor
from ..kernels import graph
from ..kernels.derivatives import partials_by, symbols
from ..kernels.graph import ZERO, Node
from ..regions.grid import Grid
from ..symbolic.divergences import Divergence, Flux
from ..topology.cell import Cell
from .frozen import FrozenInputs, opposite
from .system import PDESystem

# A filter says from the argument of a derivative and from its coefficient whether its lift term counts.
Filter = Callable[[list[Node], Node], bool]


class _LiftTerm(NamedTuple):
    """The term coefficient × lift(ν correction) of a row, along one axis."""

    cell: Cell
    coefficient: Node
    axis: int
    slopes: Mapping[Node, Node]  # the derivative of the correction on glued faces by each mean

    @property
    def outward(self) -> Node:
        """The coefficient on the two faces that the axis crosses, with the sign of their outward direction."""
        return on_boundary(self.coefficient, from_inside=True).item() * crosses(self.cell)[self.axis] * OUTWARD_SIGN


def _by_operation(formula: Node, *operations: str) -> dict[Node, Node]:
    """Return the derivative of a formula by each of its variables that is one of these operations."""
    return partials_by(formula, lambda node: node.op in operations)


def _lift_terms(row: Node, cell: Cell) -> Iterator[_LiftTerm]:
    """Yield the lift terms of a row's first derivatives and divergences.

    Second derivatives that come from the chain rule are left out.
    """
    for variable, coefficient in _by_operation(row, "mark").items():
        is_divergence = isinstance(variable.value, Divergence) and variable.value.flux is Flux.INTERIOR_PENALTY
        if is_divergence or isinstance(variable.value, FirstDerivative):
            for node, weight in _by_operation(variable.args[0], "diff", "lift").items():
                corrections = [(node.value, node.args[1])] if node.op == "diff" else enumerate(node.args)
                for axis, correction in corrections:
                    # The slopes end at the mark of a penalty.
                    slopes = _by_operation(correction, "mean")
                    slopes = dict(zip(slopes, graph.substitute(slopes.values(), {OPEN: ZERO})))
                    if slopes:
                        yield _LiftTerm(cell, coefficient * weight, axis, slopes)


def _arguments(term: _LiftTerm) -> list[Node]:
    """Return the formulas in the volume whose values on the faces a term takes."""
    return [node.args[0] for mean in term.slopes for node in _by_operation(mean.args[0], "on_faces")]


def _jump(mean: Node) -> Node:
    """Return [a] = 2 (a − {a}) for the node {a}."""
    return 2 * (mean.args[0] - mean)


class LiftTerms:
    """The lift terms in the rows of `equations`: those of unknowns that pass `counts`, and those of known fields.

    `means` lists the nodes {a}, in the order of the columns of B. `is_whole` says whether all lift terms are there.
    """

    def __init__(self, system: PDESystem, equations: Sequence[int], counts: Filter):
        self._system = system
        self._terms: list[list[_LiftTerm]] = []
        self._known: list[list[_LiftTerm]] = []
        self._equation_of: dict[Node, int] = {}
        self.is_whole = True
        for equation in equations:
            for row in system.rows[equation]:
                terms = list(_lift_terms(row, system.domain.cell))
                counted = [
                    term
                    for term in terms
                    if system.reads_unknowns(term.slopes) and counts(_arguments(term), term.coefficient)
                ]
                known = [term for term in terms if not system.reads_unknowns(term.slopes)]
                # In h ∇(h + b) the step in b must be frozen together with the factor that it shares with h.
                in_coefficients = [system.unknowns_in([term.coefficient]) for term in counted]
                shared = [
                    term for term in known if system.unknowns_in([term.coefficient]) in filter(None, in_coefficients)
                ]
                self._terms.append(counted + shared)
                self._known.append([term for term in known if not system.reads_unknowns([term.coefficient])])
                self.is_whole &= len(self._terms[-1]) + len(self._known[-1]) == len(terms)
                self._equation_of |= {mean: equation for term in self._terms[-1] for mean in term.slopes}
        self.means = list(self._equation_of)

    @property
    def line_sources(self) -> np.ndarray:
        """The share of B [a] that known fields give each row, as a step in the depth of water does."""
        return tensor(
            [
                sum((term.outward * slope * _jump(mean) for term in terms for mean, slope in term.slopes.items()), ZERO)
                for terms in self._known
            ]
        )

    @property
    def jumps(self) -> np.ndarray:
        """The vector [a]."""
        return tensor(list(map(_jump, self.means)))

    def mismatches(self) -> np.ndarray:
        """Return each argument as a function of the fields' values on open faces, less its own interpolant there."""
        taus = dict.fromkeys((tau for u in self._system.fields for tau in u.tau_leaves), ZERO)
        arguments = [mean.args[0] for mean in self.means]
        traces = [node for argument in arguments for node in _by_operation(argument, "on_faces")]
        of_values = graph.substitute([Formula(tensor(trace.args[0])).on_boundary().item() for trace in traces], taus)
        return tensor(graph.substitute(arguments, dict(zip(traces, of_values)))) - tensor(arguments)

    def weights(self) -> np.ndarray:
        """Return the matrix B[row, mean] on the faces."""
        B = tensor(np.zeros((len(self._terms), len(self.means))))
        for row, terms in enumerate(self._terms):
            for term in terms:
                for mean, slope in term.slopes.items():
                    B[row, self.means.index(mean)] += term.outward * slope
        return self._system.with_eigenvalue(B, 0)

    def slopes(self, unknowns: Sequence[int]) -> np.ndarray:
        """Return G[mean, component] = ∂a/∂U on the faces, at fixed derivatives of these unknowns U."""
        return np.array([np.concatenate([self._slopes(mean, unknown) for unknown in unknowns]) for mean in self.means])

    def _slopes(self, mean: Node, unknown: int) -> np.ndarray:
        system, equation = self._system, self._equation_of[mean]
        leaves = system.fields[unknown].leaves
        G = tensor(np.zeros(len(leaves)))
        for trace, weight in _by_operation(mean.args[0], "on_faces").items():
            (terms,) = symbols(trace.args, leaves)
            slopes = [terms.get((leaf, ()), ZERO) for leaf in leaves]
            if any(axes for _, axes in terms):
                slopes = system.symbol.in_normal_coordinates(slopes, equation, unknown)
            G = G + on_boundary(tensor(slopes), from_inside=True) * weight
        return system.with_eigenvalue(G, 0)

    def lifted(self, shifts: Sequence[Node] | np.ndarray) -> list[Node]:
        """Return what each row gains if the common values a* move by `shifts`. A divergence stays conservative."""
        shift_of = dict(zip(self.means, shifts))
        return [_lifted(terms, shift_of.__getitem__) for terms in self._terms]

    def leaning(self, omega: Node) -> list[Node]:
        """Return what each row gains if all common values become {a} + ½ ω [a], which for ω = 1 are our own."""
        return [
            _lifted(terms + known, lambda mean: omega * _jump(mean) / 2)
            for terms, known in zip(self._terms, self._known)
        ]


def _lifted(terms: Sequence[_LiftTerm], shift_of: Callable[[Node], Node]) -> Node:
    """Return the change of a row's lift terms if each mean moves by its shift."""
    on_faces: dict[Node, list[Node]] = {}
    for cell, coefficient, axis, slopes in terms:
        change = sum((slope * shift_of(mean) for mean, slope in slopes.items()), ZERO)
        on_faces.setdefault(coefficient, [ZERO] * cell.dimension)[axis] += change
    return sum((coefficient * graph.lift(*faces) for coefficient, faces in on_faces.items()), ZERO)


class CommonValueShifts:
    """The shifts a* − {a} = F B [a] of `count` arguments, as `nodes`, where B [a] is that of `terms`. Collective.

    Each shift is the mean of what the two sides compute, so it has one value on an edge. The matrices F and B are
    frozen, while the line sources stay formulas.
    """

    def __init__(self, terms: LiftTerms, count: int, grid: Grid, with_sources: bool = True):
        self._grid, sources = grid, terms.line_sources
        self._of_jumps = FrozenInputs((count, len(terms.means)), grid, "of jumps")
        self.nodes = tensor(self._of_jumps.nodes @ terms.jumps)
        self.has_sources = with_sources and any(source is not ZERO for source in sources)
        if self.has_sources:
            self._of_sources = FrozenInputs((count, len(sources)), grid, "of sources")
            self.nodes = self.nodes + each(graph.mean, self._of_sources.nodes @ sources)

    def set(self, F: np.ndarray, B: np.ndarray) -> bool:
        """Freeze the matrices, and say whether F B has changed."""
        if self.has_sources:
            self._of_sources.set(F)
        E = np.nan_to_num(F @ B, posinf=0, neginf=0)
        return self._of_jumps.set((E - opposite(self._grid, E)) / 2)

    def clear(self) -> bool:
        """Freeze F = 0, and say whether F B has changed."""
        if self.has_sources:
            self._of_sources.clear()
        return self._of_jumps.clear()
