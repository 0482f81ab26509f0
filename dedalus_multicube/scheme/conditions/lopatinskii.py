"""The test of Lopatinskii and Shapiro, and in time that of Kreiss, at one point of the boundary.

Freeze the principal part of the equations, and try exp(s t + κ x + i ω y) with x outwards. The solutions with Re κ > 0
decay into the surface. The conditions are right if they determine just those, and in time for every s with Re s > 0.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import schur
from scipy.sparse.csgraph import connected_components, shortest_path

from ...symbolic.symbol import Subsystem, Symbol, Term
from .equilibration import Equilibration, equilibrate
from .local import LocalSymbol, undirected

# In the units of `Equilibration`. These points are chosen so that no symmetry of a problem holds at them.
SAMPLE_S, SHIFT = 0.83 + 0.31j, 0.27 - 1.39j
NEGLIGIBLE = 1e-7  # of 1: a singular value, or the real part of a root
# A root beyond the first is too large to trust, as that of a flow along a wall. Beyond the second it is infinite.
LARGE, INFINITE = 3e2, 1e7
SINGULAR = 1e11  # a condition number that leaves the roots no more than five digits

# The search for a growing mode
SHORT = 1e4  # times the surface's own wavenumber, so that the lower terms of a condition count for nothing
STARTS = (0.4, 0.5 + 0.9j, 0.5 - 0.9j, 2.5)
MOST_SECANTS = 14
LEAST_GROWTH = 0.02  # of |s|, and of the fastest wave's frequency. A surface wave has a zero on the imaginary axis.


@dataclass(frozen=True)
class DecayingSolutions:
    """They are U exp(K x) c for any c. There are `doubtful` further roots, which may count or not."""

    basis: np.ndarray  # orthonormal columns of (U, U K, …)
    U: np.ndarray
    K: np.ndarray
    needs_time: bool  # whether the equations have s, and so set its unit
    doubtful: int
    on_axis: bool  # whether a root is imaginary
    s: complex
    omega: float
    scales: Equilibration

    @property
    def count(self) -> int:
        return len(self.K)

    def moments(self, conditions: LocalSymbol) -> tuple[np.ndarray, np.ndarray]:
        """Return the conditions on these solutions, and the size of each one's terms."""
        by_power = _polynomial(conditions, list(conditions.terms), self.scales, self.s, self.omega)
        moments = [B @ self.U @ np.linalg.matrix_power(self.K, power) for power, B in enumerate(by_power)]
        sizes = np.abs(by_power).max(axis=(0, 2))[:, None]
        return np.sum(moments, axis=0), np.where(sizes > 0, sizes, 1)

    def determined_by(self, conditions: LocalSymbol) -> int:
        """Return the rank of the conditions on these solutions."""
        if not (self.count and conditions.terms):
            return 0
        moments, sizes = self.moments(conditions)
        return int(np.linalg.matrix_rank(moments / sizes, NEGLIGIBLE))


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

        def solutions(terms: Sequence[Term], wavenumber: float) -> Callable[..., DecayingSolutions | None]:
            scales = equilibrate(symbol, {term: sizes[term] for term in terms}, of_conditions, wavenumber)
            return partial(_decaying, equations, equations.like(terms), scales)

        choices = list(_principal_parts(symbol.subsystems(sizes), list(sizes)))
        if with_lower_terms:
            choices.append([term for term in sizes if term not in rates])
        self._short_waves: Callable[[complex, float], DecayingSolutions | None] | None = None
        for terms in choices:
            oblique = (at := solutions(terms, wavenumber))(SAMPLE_S, 1)
            if oblique and oblique.on_axis and rates:  # an odd order, whose direction only the time can tell
                oblique = solutions(list(dict.fromkeys([*terms, *rates])), wavenumber)(SAMPLE_S, 1)
            if not oblique:
                continue
            # Only a wave that meets the boundary head on shows that a condition prescribes what leaves.
            has_waves = any(term.derivative.t for term in terms)
            head_on = at(SAMPLE_S, 0) if has_waves else None
            is_clear = head_on and not head_on.on_axis and head_on.count == oblique.count
            self._variants.append([oblique, head_on] if head_on and is_clear else [oblique])
            if len(self._variants) == 1 and (has_waves or any(term.derivative.t for term in of_conditions)):
                self._short_waves = solutions(terms, SHORT * wavenumber)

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

    def has_growing_mode(self, conditions: LocalSymbol) -> bool:
        """Whether the conditions' determinant has a zero with Re s > 0 for short waves, which then grow without bound.

        That determinant is analytic, so the secant method finds its zeros, from a few starts.
        """
        if self._short_waves is None or len(conditions.rows[0]) != self.count or not self.count:
            return False
        return any(_has_zero_near(start, self._short_waves, conditions) for start in STARTS)


def _has_zero_near(
    start: complex, solutions: Callable[[complex, float], DecayingSolutions | None], conditions: LocalSymbol
) -> bool:
    first = solutions(start, 1)
    if first is None or first.count != len(conditions.rows[0]):
        return False
    basis, (_, sizes) = first.basis, first.moments(conditions)

    def determinant(s: complex) -> complex:
        """It is taken in the basis that is nearest to the first one, and so is analytic."""
        found = solutions(s, 1) if s.real > LEAST_GROWTH * abs(s) else None
        if found is None or found.count != first.count:
            return np.nan
        return np.linalg.det(found.moments(conditions)[0] / sizes) / np.linalg.det(basis.conj().T @ found.basis)

    s, t = start, 1.1 * start
    at_start = f = determinant(s)
    with np.errstate(all="ignore"):
        for _ in range(MOST_SECANTS):
            g = determinant(t)
            if not np.isfinite(g) or g == f:
                return False
            if abs(g) < NEGLIGIBLE * abs(at_start):
                return abs(at_start) > NEGLIGIBLE and (abs(t) > LEAST_GROWTH or not first.needs_time)
            following = t - g * (t - s) / (g - f)
            # A step across the imaginary axis goes only a part of the way there.
            s, f, t = t, g, complex(max(following.real, t.real / 10), following.imag)
    return False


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


def _polynomial(
    symbol: LocalSymbol, terms: Sequence[Term], scales: Equilibration, s: complex, omega: float
) -> np.ndarray:
    """[power of κ, row, component]"""
    by_power = [symbol.matrix([])[0] + 0j for _ in range(1 + max(term.derivative.x for term in terms))]
    for term in terms:
        t, x, y = term.derivative
        by_power[x] += symbol.matrix([term])[0] * s**t * (1j * omega) ** y * scales.of(term.derivative)
    return np.array(by_power) * scales.unknowns


def _decaying(
    symbol: LocalSymbol, terms: Sequence[Term], scales: Equilibration, s: complex, omega: float
) -> DecayingSolutions | None:
    """From the Schur form of the shifted and inverted companion pencil, which copes with multiple roots."""
    P = _polynomial(symbol, terms, scales, s, omega) * scales.equations[:, None]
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
    needs_time, doubtful = any(term.derivative.t for term in terms), int(np.sum(is_large | on_axis))
    return DecayingSolutions(
        Z[:, :count], Z[:size, :count], K, needs_time, doubtful, bool(on_axis.any()), s, omega, scales
    )
