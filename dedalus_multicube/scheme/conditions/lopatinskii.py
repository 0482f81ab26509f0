"""The test of Lopatinskii and Shapiro, and in time that of Kreiss, at one point of the boundary.

Freeze the principal part of the equations, and try exp(s t + κ x + i ω y) with x outwards. The solutions with Re κ > 0
decay into the surface. The conditions are right if they determine just those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur
from scipy.sparse.csgraph import connected_components, shortest_path

from ...symbolic.symbol import Subsystem, Symbol, Term
from .local import LocalSymbol, Scales, balance, undirected

# In the units of `Scales`. These points are chosen so that no symmetry of a problem holds at them.
RATE, SHIFT = 0.83 + 0.31j, 0.27 - 1.39j
NEGLIGIBLE = 1e-7  # of 1: a singular value, or the real part of a root
# A root beyond the first is too large to trust, as that of a flow along a wall. Beyond the second it is infinite.
LARGE, INFINITE = 3e2, 1e7
SINGULAR = 1e11  # a condition number


@dataclass(frozen=True)
class DecayingSolutions:
    """They are U exp(K x) c for any c. There are `doubtful` further roots, which may count or not."""

    U: np.ndarray
    K: np.ndarray
    doubtful: int
    on_axis: bool  # whether a root is imaginary
    omega: float
    scales: Scales

    @property
    def count(self) -> int:
        return len(self.K)

    def determined_by(self, conditions: LocalSymbol) -> int:
        """The rank of the conditions on these solutions."""
        if not (self.count and conditions.terms):
            return 0
        by_power = _polynomial(conditions, list(conditions.terms), self.scales, self.omega)
        moments = sum(B @ self.U @ np.linalg.matrix_power(self.K, power) for power, B in enumerate(by_power))
        sizes = np.abs(by_power).max(axis=(0, 2))[:, None]
        return int(np.linalg.matrix_rank(moments / np.where(sizes > 0, sizes, 1), NEGLIGIBLE))


class FrozenProblem:
    """The equations at one point. `conditions` only help to find units.

    A combination of equations may hide the term by which one unknown defines another. So if the conditions rely on such
    a term, as a clamped plate's do, the test is also made `with_lower_terms`.
    """

    def __init__(
        self, symbol: Symbol, equations: LocalSymbol, conditions: LocalSymbol, wavenumber: float, with_lower_terms: bool
    ):
        sizes = {term: size.item() for term, size in equations.sizes().items() if size.item()}
        of_conditions = {term: size.item() for term, size in conditions.sizes().items()}
        rates = [term for term in sizes if term.derivative.t]
        self._variants: list[list[DecayingSolutions]] = []

        def solutions(terms: Sequence[Term], omega: float) -> DecayingSolutions | None:
            scales = balance(symbol, {term: sizes[term] for term in terms}, of_conditions, wavenumber)
            return _decaying(equations, equations.like(terms), scales, omega)

        steady = [term for term in sizes if term not in rates]
        for terms in [*_principal_parts(symbol.subsystems(sizes), list(sizes)), *[steady] * with_lower_terms]:
            oblique = solutions(terms, 1)
            if oblique and oblique.on_axis and rates:  # an odd order, whose direction only the time can tell
                oblique = solutions(list({*terms, *rates}), 1)
            if oblique:
                # Only a wave that meets the boundary head on shows that a condition prescribes what leaves.
                has_waves = any(term.derivative.t for term in terms)
                head_on = _decaying(equations, equations.like(terms), oblique.scales, 0) if has_waves else None
                is_clear = head_on and not head_on.on_axis and head_on.count == oblique.count
                self._variants.append([oblique, head_on] if head_on and is_clear else [oblique])

    @property
    def is_regular(self) -> bool:
        """Otherwise the principal part is singular, as that of curl curl is, and the test tells nothing."""
        return bool(self._variants)

    @property
    def count(self) -> int:
        return self._variants[0][0].count

    @property
    def doubtful(self) -> int:
        return self._variants[0][0].doubtful

    def determined_by(self, conditions: LocalSymbol) -> int:
        """Conditions are right if they are so for some choice of Douglis–Nirenberg weights."""
        return max(min(each.determined_by(conditions) for each in variant) for variant in self._variants)


def _principal_parts(parts: Sequence[Subsystem], terms: Sequence[Term]) -> Iterator[list[Term]]:
    """Weights can make the terms by which one subsystem drives another principal too, but never a cycle of them."""
    if not parts:
        return
    of_equation = {equation: number for number, part in enumerate(parts) for equation in part.equations}
    of_unknown = {unknown: number for number, part in enumerate(parts) for unknown in part.unknowns}
    highest = {term[:2]: term.order for term in sorted(terms, key=lambda term: term.order)}
    ends = {term: (of_equation[term.equation], of_unknown[term.unknown]) for term in terms}
    ends = {term: (a, b) for term, (a, b) in ends.items() if a != b and term.order == highest[term[:2]]}
    reads = np.zeros((len(parts),) * 2)
    for end in ends.values():
        reads[end] = 1
    _, cycle = connected_components(reads, connection="strong")
    steps = shortest_path(reads)
    for turn in range(np.bincount(cycle).max()):
        firsts = [np.roll(np.flatnonzero(cycle == label), -turn)[0] for label in cycle]
        depth = steps[firsts, range(len(parts))]
        driving = [term for term, (a, b) in ends.items() if cycle[a] != cycle[b] or depth[a] < depth[b]]
        yield [undirected(term) for part in parts for term in part.terms] + driving


def _polynomial(symbol: LocalSymbol, terms: Sequence[Term], scales: Scales, omega: float) -> np.ndarray:
    """[power of κ, row, component]"""
    by_power = [symbol.matrix([])[0] + 0j for _ in range(1 + max(term.derivative.x for term in terms))]
    for term in terms:
        t, x, y = term.derivative
        by_power[x] += symbol.matrix([term])[0] * RATE**t * (1j * omega) ** y * scales.of(term.derivative)
    return np.array(by_power) * scales.unknowns


def _decaying(symbol: LocalSymbol, terms: Sequence[Term], scales: Scales, omega: float) -> DecayingSolutions | None:
    """From the Schur form of the shifted and inverted companion pencil, which copes with multiple roots."""
    P = _polynomial(symbol, terms, scales, omega) * scales.equations[:, None]
    P = np.concatenate([P, 0 * P]) if len(P) == 1 else P
    size, degree = P.shape[-1], len(P) - 1
    if P.shape[1] != size or not np.linalg.cond(sum(part * SHIFT**power for power, part in enumerate(P))) < SINGULAR:
        return None
    A, E = np.eye(size * degree, k=size, dtype=complex), np.eye(size * degree, dtype=complex)
    A[-size:], E[-size:, -size:] = -np.concatenate(P[:-1], axis=1), P[-1]

    def decays(mu: complex) -> bool:
        return abs(mu) > 1 / LARGE and (SHIFT + 1 / mu).real > np.sqrt(NEGLIGIBLE) * (1 + abs(1 / mu))

    T, Z, count = schur(np.linalg.solve(A - SHIFT * E, E), output="complex", sort=decays)
    others = T.diagonal()[count:]
    roots = SHIFT + 1 / others[np.abs(others) > 1 / INFINITE]
    is_large = np.abs(roots - SHIFT) >= LARGE
    on_axis = ~is_large & (np.abs(roots.real) <= np.sqrt(NEGLIGIBLE) * (1 + np.abs(roots - SHIFT)))
    K = SHIFT * np.eye(count) + np.linalg.inv(T[:count, :count])
    return DecayingSolutions(Z[:size, :count], K, int(np.sum(is_large | on_axis)), bool(on_axis.any()), omega, scales)
