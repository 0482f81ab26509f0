"""Find the systems that are elliptic only through first derivatives, as Stokes's and Darcy's are.

In each of them a *law* gives a flux w from the gradient of a potential p, and a *balance* takes its divergence:

    Z w + ∇p = …        div w = …

The resistance Z is a drag, an inertia or a viscosity. Where the stress or the vorticity is an unknown too, two such
structures are nested: the velocity is the potential that drives the stress, and the flux that the pressure drives.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..kernels.graph import ZERO
from ..kernels.identities import is_singular, solve
from ..symbolic.symbol import VALUE, Derivative, Subsystem, Symbol, Term, equations_of, unknowns_of

# This wave vector is generic in a region's coordinates, and the products of its components have no round-off.
SOME_WAVE = 1, 0.375, 0.8125


@dataclass(frozen=True)
class SaddlePoint:
    """The numbers of the unknowns and equations that play each role. `inner` is a saddle point nested in this one."""

    potentials: tuple[int, ...]
    fluxes: tuple[int, ...]
    laws: tuple[int, ...]
    balances: tuple[int, ...]
    inner: SaddlePoint | None = None

    @property
    def forces(self) -> tuple[int, ...]:
        """The unknowns whose gradients drive the fluxes: the potentials, and a stress that is an unknown."""
        return self.potentials + (self.inner.fluxes if self.inner else ())

    @property
    def dual(self) -> SaddlePoint:
        """The saddle point with the roles exchanged, so that the constraint is the law."""
        constraints = tuple(each for each in self.balances if not (self.inner and each in self.inner.laws))
        return SaddlePoint(self.fluxes, self.potentials, constraints, self.laws)

    def second_derivatives(self, symbol: Symbol) -> dict[Derivative, np.ndarray]:
        """Return the coefficients of the fluxes' second derivatives in the laws, once a stress is eliminated."""
        found = {each: symbol.block(self.laws, self.fluxes, each) for each in symbol.derivatives(2)}
        if inner := self.inner:
            # The inner law C s + B·∇w = 0 turns the term A·∇s into −A C⁻¹ B ∇∇w.
            C = symbol.block(inner.laws, inner.fluxes, VALUE)
            A = [symbol.block(self.laws, inner.fluxes, each) for each in symbol.derivatives(1)]
            B = [solve(C, symbol.block(inner.laws, self.fluxes, each)) for each in symbol.derivatives(1)]
            for a, b in product(symbol.cell.axes, repeat=2):
                found[Derivative.along(a, b)] = found[Derivative.along(a, b)] - A[a] @ B[b]
        return found

    def has_degenerate_viscosity(self, symbol: Symbol) -> bool:
        """Say whether the viscous term has a null space for short waves, as curl curl has in the gradients."""
        return is_degenerate(self.second_derivatives(symbol))


def for_some_wave(coefficients: Mapping[Derivative, np.ndarray]) -> np.ndarray:
    """Return the symbol of the derivatives with these coefficients, for a generic wave vector."""
    return np.sum([matrix * derivative.of_wave(SOME_WAVE) for derivative, matrix in coefficients.items()], axis=0)


def is_degenerate(coefficients: Mapping[Derivative, np.ndarray]) -> bool:
    """Say whether second derivatives with these coefficients are there, and have a null space for every wave vector."""
    unmixed = [matrix for derivative, matrix in coefficients.items() if max(derivative) == 2]
    is_present = any(node is not ZERO for matrix in unmixed for node in matrix.flat)
    return is_present and len(unmixed[0]) == len(unmixed[0].T) and is_singular(for_some_wave(coefficients))


def find_saddle_points(
    symbol: Symbol, subsystems: Sequence[Subsystem], oscillates: Callable[[int], bool]
) -> list[SaddlePoint]:
    """Return the saddle points in the `subsystems`.

    If an unknown `oscillates`, its undifferentiated term has the eigenvalue in it, and is no drag.
    """
    found: list[SaddlePoint] = []
    unexplained: list[Term] = []
    for subsystem in subsystems:
        found += (structures := _saddle_points_of(symbol, subsystem.terms, oscillates))
        components = sum(len(symbol.columns[unknown]) for unknown in subsystem.unknowns)
        if not structures and subsystem.order == 1 and components > 1:
            unexplained += subsystem.terms

    # With the vorticity as an unknown, Stokes's equations are two Cauchy–Riemann systems, joined by a lower term.
    if len(symbol.subsystems(unexplained)) > 1:
        among_them = symbol.select(equations_of(unexplained), unknowns_of(unexplained))
        found += _saddle_points_of(symbol, unexplained + [term for term in among_them if term.order == 0], oscillates)
    return found


def _saddle_points_of(symbol: Symbol, terms: Sequence[Term], oscillates: Callable[[int], bool]) -> list[SaddlePoint]:
    """Return the saddle point that these terms form, if any, and then the one in which it is nested."""
    gradients = [term for term in terms if term.order == term.derivative.in_space == 1]
    resistances = [
        own
        for own in terms
        if own not in gradients
        and not (own.derivative == VALUE and oscillates(own.unknown))
        and any(term.equation == own.equation and term.unknown != own.unknown for term in gradients)
        and any(term.equation != own.equation and term.unknown == own.unknown for term in gradients)
    ]
    laws, fluxes = equations_of(resistances), unknowns_of(resistances)
    potentials = unknowns_of(term for term in gradients if term.equation in laws and term.unknown not in fluxes)
    balances = equations_of(term for term in gradients if term.unknown in fluxes and term.equation not in laws)
    if not (potentials and balances):
        return []
    first = SaddlePoint(potentials, fluxes, laws, balances)

    # A multiplier is an unknown that is left over, beside an equation that is left over and does not have it.
    multipliers = unknowns_of(term for term in terms if term.unknown not in potentials + fluxes)
    constraints = [term for term in terms if term.equation not in laws + balances]
    C = symbol.block(laws, fluxes, VALUE)
    is_algebraic = all(term.derivative == VALUE for term in resistances) and len(C) == len(C.T) and not is_singular(C)
    if not (multipliers and is_algebraic and set(multipliers).isdisjoint(unknowns_of(constraints))):
        return [first]
    # The stress's own law takes the same common velocity as the constraint, which keeps the scheme symmetric.
    with_velocity = equations_of(
        term for term in gradients if term.unknown in potentials and term.equation not in balances
    )
    return [first, SaddlePoint(multipliers, potentials, balances, with_velocity, inner=first)]
