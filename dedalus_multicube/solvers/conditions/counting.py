"""How many conditions the equations take at each point of the boundary.

Freeze the coefficients, and try exp(κ x + η y + s t) with x across the boundary. The determinant of the equations is
then a polynomial in κ, and each root that decays into the surface takes one condition. Diffusion and waves have
their roots in pairs, one for either direction. Transport adds a root which counts only where the flow enters.

Degrees are found exactly, for coefficients in general position, so no unit and no state can change them.
"""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...kernels.derivatives import symbols
from ...kernels.graph import ZERO, Node
from ...kernels.identities import PRIME, determinant_degree, residues
from ...symbolic.fields import Field


@dataclass(frozen=True)
class Subsystem:
    """Unknowns that are coupled by their derivatives, and how many scalar conditions they take together."""

    fields: Sequence[Field]
    least: int
    most: int  # where the flow enters

    @property
    def is_transported(self) -> bool:
        """Whether transport is all that it does."""
        return self.least == 0 < self.most


class Symbol:
    """The coefficients of the unknowns' derivatives, from the `rows` of each field's equation."""

    def __init__(self, rows: Mapping[Field, Sequence[Node]]):
        self.fields = list(rows)
        variables = [leaf for field in rows for leaf in field.leaves + field.time_derivative.leaves]
        self._terms = {field: symbols(its_rows, variables) for field, its_rows in rows.items()}
        self._residues = residues(c for by_row in self._terms.values() for terms in by_row for c in terms.values())
        generator = random.Random(1)
        self._eta, self._s = (generator.randrange(PRIME) for _ in range(2))

    def order(self, equation: Field, u: Field, evolving: bool = True) -> int:
        """The most derivatives that this field's equation takes of u, and of dt(u) if asked; −1 if it has none."""
        leaves = {*u.leaves, *(u.time_derivative.leaves if evolving else [])}
        found = (term for terms in self._terms[equation] for term, c in terms.items() if self._residues[c])
        return max((dx + dy for leaf, dx, dy in found if leaf in leaves), default=-1)

    def highest_order(self, u: Field) -> int:
        return max(self.order(equation, u) for equation in self.fields)

    def coefficient(self, equation: Field, u: Field, dx: int = 0, dy: int = 0) -> Node:
        """Of ∂ₓ^dx ∂ᵧ^dy u in the equation of a field of its kind. It is a trace, which no frame changes."""
        diagonal = (terms.get((leaf, dx, dy), ZERO) for terms, leaf in zip(self._terms[equation], u.leaves))
        return sum(diagonal, ZERO) / len(u.leaves)

    def is_constraint(self, equation: Field) -> bool:
        return all(self.order(equation, u.time_derivative, evolving=False) < 0 for u in self.fields)

    def is_advected(self, u: Field) -> bool:
        return self.order(u, u) == 1

    def subsystems(self) -> list[Subsystem]:
        """The smallest whose degrees add up to that of the whole."""

        def by_derivative(equation: Field, u: Field) -> bool:
            is_multiplier = self.order(equation, equation) < 0
            return self.order(equation, u) >= (0 if is_multiplier else 1)

        found = []
        for coupled in _cycles(self.fields, lambda equation, u: self.order(equation, u) >= 0):
            parts = _cycles(coupled, by_derivative)
            degrees = [self._degree(part) for part in parts]
            adds_up = None not in degrees and sum(filter(None, degrees)) == self._degree(coupled)
            found += parts if adds_up else [coupled]
        return [self._subsystem(fields) for fields in found]

    def _subsystem(self, fields: Sequence[Field]) -> Subsystem:
        whole, at_rest = self._degree(fields), self._degree(fields, at_rest=True)
        if whole is None or at_rest is None:  # singular, as the solver will say
            return Subsystem(fields, 0, sum(len(field.leaves) for field in fields))
        return Subsystem(fields, at_rest // 2, max(whole, at_rest) - at_rest // 2)

    def _degree(self, fields: Sequence[Field], at_rest: bool = False) -> int | None:
        """`at_rest` takes out the transport of each field, and leaves a term without derivatives in its place."""
        columns = [(u, leaf, rate) for u in fields for leaf, rate in zip(u.leaves, u.time_derivative.leaves)]
        matrix = []
        for equation in fields:
            for own, terms in zip(equation.leaves, self._terms[equation]):
                row = []
                for u, leaf, rate in columns:
                    stopped = at_rest and u is equation and self.is_advected(u)
                    row.append([self._s * (leaf is own)] if stopped else self._polynomial(terms, leaf, rate))
                matrix.append(row)
        return determinant_degree(matrix)

    def _polynomial(self, terms: dict, leaf: Node, rate: Node) -> list[int]:
        by_power = [0] * (1 + max((dx for _, dx, _ in terms), default=0))
        for (variable, dx, dy), c in terms.items():
            if variable is leaf or variable is rate:
                by_power[dx] += self._residues[c] * self._eta**dy * (self._s if variable is rate else 1)
        return by_power


def _cycles(fields: Sequence[Field], reads: Callable[[Field, Field], bool]) -> list[list[Field]]:
    """The groups within which every field's equation leads to every other field."""
    links = np.array([[reads(equation, u) for u in fields] for equation in fields])
    _, labels = connected_components(links, connection="strong")
    return [[field for field, its in zip(fields, labels) if its == label] for label in dict.fromkeys(labels)]
