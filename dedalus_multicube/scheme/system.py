"""A problem's equations in the volume, their symbol, and the kinds of subsystem that it shows."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from ..coupling.faces import crosses
from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.derivatives import depends
from ..kernels.graph import Node
from ..kernels.identities import is_singular
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from ..symbolic.fields import Field, fields_in
from ..symbolic.symbol import RATE, VALUE, Derivative, Subsystem, Symbol, Term, equations_of, unknowns_of
from ..topology.subdomains import Subdomain
from .equations import with_indices
from .frozen import near_faces
from .saddle_points import SaddlePoint, find_saddle_points

# This number replaces the unknown eigenvalue in the symbol. No coefficient is likely to cancel it.
SOME_EIGENVALUE = 0.7316


class PDESystem:
    """The equations in the volume. `rows` has the formulas of each field's equation, which are 0 for a solution.

    Equations and unknowns are numbered by their positions in `fields`. Nothing that shapes the scheme relies on which
    equation goes with which unknown. A subsystem is a set of equations and unknowns that principal terms couple, in the
    sense of Douglis and Nirenberg (1955). A system may be a share of a `whole` one, whose unknowns are `all_fields`.
    """

    def __init__(
        self,
        rows: Mapping[Field, Sequence[Node]],
        eigenvalue: Field | None,
        domain: Discretisation,
        whole: "PDESystem | None" = None,
    ):
        self.fields, self.rows, self.domain = list(rows), list(rows.values()), domain
        self.all_fields: list[Field] = self.fields if whole is None else whole.all_fields
        self.inputs = {leaf for u in self.all_fields for leaf in u.inputs + u.time_derivative.inputs}
        self._eigenvalue_field = eigenvalue
        self._eigenvalue = [] if eigenvalue is None else [real.leaves[0] for real in eigenvalue.real_parts]
        self._subdomains: Mapping[Field, Subdomain] = {}
        self.symbol = self.symbol_of(self.rows)
        self.subsystems = self.symbol.subsystems()
        self.evolves: bool = self.symbol.has_rate() if whole is None else whole.evolves
        # These equations relate the values of several unknowns, point by point.
        self.algebraic_equations = [
            equation
            for equation in range(len(self.rows))
            if len(terms := self.symbol.select([equation])) > 1 and all(term.order == 0 for term in terms)
        ]

    def with_rows(self, rows: Mapping[Field, Sequence[Node]]) -> "PDESystem":
        """Return the system with other equations for the same unknowns."""
        return PDESystem(rows, self._eigenvalue_field, self.domain, self)

    def restricted(self, subdomains: Mapping[Field, Subdomain], together: Subdomain) -> "PDESystem":
        """Return the system of some unknowns, which live on these subdomains and together on another."""
        if list(subdomains) == self.fields and all(each.is_whole for each in subdomains.values()):
            return self
        rows = {u: self.rows[self.fields.index(u)] for u in subdomains}
        system = PDESystem(rows, self._eigenvalue_field, self.domain.on(together), self)
        system._subdomains = subdomains
        return system

    def grid_of(self, unknown: int) -> Grid:
        """Return the grid of the subdomain on which an unknown lives."""
        grid = self.domain.grid
        return grid.on(self._subdomains[self.fields[unknown]]) if self._subdomains else grid

    def symbol_of(self, equations: Sequence[Sequence[Node]]) -> Symbol:
        """Return the symbol of any equations or conditions for these unknowns."""
        unknowns, rates = [u.leaves for u in self.fields], [u.time_derivative.leaves for u in self.fields]
        return Symbol(self.domain.cell, equations, unknowns, rates)

    def with_eigenvalue(self, T: np.ndarray, value: float = SOME_EIGENVALUE) -> np.ndarray:
        """Return the formulas T with a number in the place of the eigenvalue, if there is one."""
        numbers = dict(zip(self._eigenvalue, map(graph.as_node, [value, 0])))
        return tensor(graph.substitute(T.flat, numbers)).reshape(T.shape) if numbers else T

    def reads_unknowns(self, nodes: Iterable[Node]) -> bool:
        return depends(nodes, self.inputs)

    def unknowns_in(self, nodes: Iterable[Node]) -> set[Field]:
        return set(fields_in(nodes)).intersection(self.fields)

    def unknowns_or_rates_in(self, nodes: Iterable[Node]) -> set[Field]:
        """Return the unknowns that the formulas read at each point, themselves or through their time derivatives."""
        local = [node for node in graph.walk(nodes, lambda node: node.op == "integ") if node.op == "input"]
        read = {field if field.time_derivative_of is None else field.time_derivative_of for field in fields_in(local)}
        return read.intersection(self.fields)

    def leaves(self, unknowns: Iterable[int]) -> set[Node]:
        return {leaf for number in unknowns for leaf in self.fields[number].leaves}

    def names(self, unknowns: Iterable[int]) -> str:
        """Return the script's names for these unknowns, as in "u, v and w"."""
        names = [str(field) for field in dict.fromkeys(self.fields[number].whole for number in unknowns)]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def subsystem_of(self, unknown: int) -> Subsystem | None:
        return next((subsystem for subsystem in self.subsystems if unknown in subsystem.unknowns), None)

    def oscillates(self, unknown: int) -> bool:
        """Say whether the eigenvalue multiplies this unknown."""
        terms = self.symbol.select(unknowns=[unknown])
        return any(depends(self.symbol.terms[term].flat, self._eigenvalue) for term in terms)

    @cached_property
    def waves(self) -> list[Subsystem]:
        """The subsystems of the form M ∂ₜU + A·∇U with an invertible M, once diffusion and multipliers are set aside.

        In a problem without time, they are the fields that a flow carries in through the boundary.
        """
        if not self.evolves:
            return [subsystem for subsystem in map(self._steady_transport, self.subsystems) if subsystem is not None]
        symbol = self.symbol
        with_rates = [term for term in symbol.terms if term.derivative.t]
        dispersive = {term.unknown for term in with_rates if term.derivative.in_space}
        equations = {term.equation for term in with_rates if term.unknown not in dispersive}
        evolving = {term.unknown for term in with_rates} - dispersive
        first_order = [term for term in symbol.terms if term.order <= 1]
        of_evolving = [term for term in first_order if term.equation in equations and term.unknown in evolving]

        # An algebraic unknown, such as a pressure that is a function of the density, may take part in a wave.
        others = [subsystem for subsystem in self.subsystems if subsystem.order <= 1]
        equations |= {equation for subsystem in others for equation in subsystem.equations}
        unknowns = evolving | {unknown for subsystem in others for unknown in subsystem.unknowns}
        with_algebraic = [term for term in first_order if term.equation in equations and term.unknown in unknowns]
        found = list(filter(self._is_wave, symbol.subsystems(with_algebraic)))

        # Where that gives no wave, as for an incompressible flow, the evolving unknowns may form one by themselves.
        taken = [(wave.equations, wave.unknowns) for wave in found]
        rest = [term for term in of_evolving if not any(term.equation in e or term.unknown in u for e, u in taken)]
        return found + list(filter(self._is_wave, symbol.subsystems(rest)))

    def _is_wave(self, subsystem: Subsystem) -> bool:
        """Say whether a subsystem is a first-order wave.

        A second-order wave in disguise does not count. For dt(u) = v, dt(v) = div(q) and q = grad(u), the eigenvectors
        would depend on the frequency.
        """
        differentiated = [term for term in subsystem.terms if term.order > 0]
        is_second_order = any(
            any(term.equation == value.equation for term in differentiated)
            and any(term.unknown == value.unknown for term in differentiated)
            for value in subsystem.terms
            if value.order == 0
        )
        return (
            subsystem.evolves and subsystem.order == 1 and not is_second_order and not is_singular(self.mass(subsystem))
        )

    def _steady_transport(self, subsystem: Subsystem) -> Subsystem | None:
        """Return a subsystem's transport terms, if each unknown has one velocity in all of its equations.

        A diffusion beside them does not rule that out if the script sets its coefficient, which may turn out to be 0.
        """
        terms = self.symbol.select(subsystem.equations, subsystem.unknowns)
        transport = Subsystem(subsystem.equations, subsystem.unknowns, tuple(term for term in terms if term.order == 1))
        diffusion = [node for term in terms if term.order > 1 for node in self.symbol.terms[term].flat]
        may_vanish = not diffusion or not set(fields_in(diffusion)) <= set(self.fields)
        if not (self.domain.has_boundary and may_vanish and unknowns_of(transport.terms) == subsystem.unknowns):
            return None
        if len(subsystem.unknowns) == len(subsystem.equations) == 1:
            return transport
        kinds = {
            (self.fields[number].indices, len(self.rows[number])) for number in subsystem.equations + subsystem.unknowns
        }
        if len(kinds) > 1 or any(term.order != 1 for term in subsystem.terms):
            return None
        velocities = [
            [self._velocity(equation, unknown) for equation in subsystem.equations] for unknown in subsystem.unknowns
        ]
        are_parallel = all(is_singular(np.stack(pair)) for column in velocities for pair in combinations(column, 2))
        return transport if are_parallel else None

    def _velocity(self, equation: int, unknown: int) -> np.ndarray:
        """Return the vector v of the term v·∇u, for this unknown in this equation."""
        return tensor([self.symbol.trace(equation, unknown, each) for each in self.symbol.derivatives(1)])

    def carrier(self, subsystem: Subsystem, unknown: int) -> int:
        """Return the equation whose coefficient counts as the velocity of an unknown in steady transport."""
        equations = equations_of(term for term in subsystem.terms if term.unknown == unknown)
        return unknown if unknown in equations else equations[0]

    def mass(self, subsystem: Subsystem) -> np.ndarray:
        """Return M, from the principal terms without a derivative in space.

        Steady transport gets the M that the time derivatives of its unknowns would have, but for their signs.
        """
        if self.evolves:
            return self.principal(subsystem, RATE) + self.principal(subsystem, VALUE)

        def entry(equation: int, unknown: int) -> np.ndarray:
            u, carrier = self.fields[unknown], self.carrier(subsystem, unknown)
            in_equation = with_indices(self.fields[equation], u.nodes, u.indices)
            identity = self.symbol_of([in_equation]).block([0], [unknown], VALUE)
            if equation == carrier:
                return identity
            v, w = self._velocity(carrier, unknown), self._velocity(equation, unknown)
            return identity * (v @ w / (v @ v))

        return np.block(
            [[entry(equation, unknown) for unknown in subsystem.unknowns] for equation in subsystem.equations]
        )

    def by_component(self, subsystem: Subsystem, weights: Mapping[Field, int]) -> np.ndarray:
        """Repeat each unknown's weight, which is 1 by default, for each of its components."""
        return np.array(
            [
                weights.get(self.fields[unknown], 1)
                for unknown in subsystem.unknowns
                for _ in self.symbol.columns[unknown]
            ]
        )

    def across_faces(self, equations: Sequence[int], unknowns: Sequence[int], order: int) -> np.ndarray:
        """Return the coefficients, near each face, of that many derivatives by the coordinate which crosses it."""
        terms = (
            near_faces(self.symbol.block(equations, unknowns, Derivative.along(*[axis] * order))) * is_crossed
            for axis, is_crossed in enumerate(crosses(self.domain.cell))
        )
        return self.with_eigenvalue(tensor(sum(terms)), 0)

    def principal(self, subsystem: Subsystem, derivative: Derivative) -> np.ndarray:
        """Return the matrix of one derivative in the principal part of a subsystem."""

        def entry(equation: int, unknown: int) -> np.ndarray:
            is_principal = Term(equation, unknown, derivative) in subsystem.terms
            return self.symbol.block([equation], [unknown], derivative) * is_principal

        return np.block(
            [[entry(equation, unknown) for unknown in subsystem.unknowns] for equation in subsystem.equations]
        )

    @cached_property
    def saddle_points(self) -> list[SaddlePoint]:
        """The saddle-point structures among the subsystems that are not waves."""
        others = [
            subsystem
            for subsystem in self.subsystems
            if not any(set(subsystem.unknowns) <= set(wave.unknowns) for wave in self.waves)
        ]
        return find_saddle_points(self.symbol, others, self.oscillates)
