"""The test of Lopatinskii and Shapiro (1953), and in time that of Kreiss (1970), at one point of the boundary.

Freeze the principal part of the equations, and try exp(s t + κ x + i ω y) with x outwards. The solutions with Re κ > 0
decay into the surface. The conditions are right if they determine just those, and in time for every s with Re s > 0.
For systems, the principal part is that of Agmon, Douglis and Nirenberg (1964).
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

# All numbers here are in the units of `Equilibration`, in which the symbol's entries are of size 1.
# The test is made at this s, and the roots κ are found relative to this shift. No symmetry of a problem holds at them.
SAMPLE_S, SHIFT = 0.83 + 0.31j, 0.27 - 1.39j
# A singular value below this counts as 0. So does a root's real part below its square root, since a double root has
# only half the digits.
RANK_TOLERANCE = 1e-7
LARGE_ROOT = 3e2  # A larger root is too uncertain to count, as that of a flow along a wall is.
INFINITE_ROOT = 1e7  # A larger root is what round-off makes of an infinite one.
SINGULAR_CONDITION = 1e11  # This condition number leaves the roots no more than five digits.

# Growing modes are sought at this multiple of the surface's own wavenumber, where a condition's lower terms vanish.
SHORT_WAVE_FACTOR = 1e4
SECANT_STARTS = (0.4, 0.5 + 0.9j, 0.5 - 0.9j, 2.5)  # slow and fast real growth, and an oscillation of either sign
MOST_SECANT_STEPS = 14
# A mode grows only if Re s is above this fraction of |s|, and |s| above this fraction of the fastest wave's frequency.
# That spares a surface wave, whose zero lies on the imaginary axis.
LEAST_GROWTH = 0.02


@dataclass(frozen=True)
class DecayingSolutions:
    """The solutions U exp(K x) c, for any vector c, that decay into the surface at one s and ω."""

    basis: np.ndarray  # orthonormal columns of (U, U K, …)
    U: np.ndarray
    K: np.ndarray
    needs_time: bool  # whether the equations have s, and so set its unit
    doubtful: int  # how many further roots are so large, or so near the imaginary axis, that they may count or not
    on_axis: bool  # whether a root is imaginary
    s: complex
    omega: float
    scales: Equilibration

    @property
    def count(self) -> int:
        return len(self.K)

    def moments(self, conditions: LocalSymbol) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix that the conditions have on these solutions, and the size of each condition's terms."""
        by_power = _matrix_polynomial(conditions, list(conditions.terms), self.scales, self.s, self.omega)
        moments = [B @ self.U @ np.linalg.matrix_power(self.K, power) for power, B in enumerate(by_power)]
        sizes = np.abs(by_power).max(axis=(0, 2))[:, None]
        return np.sum(moments, axis=0), np.where(sizes > 0, sizes, 1)

    def determined_by(self, conditions: LocalSymbol) -> int:
        """Return the rank of the conditions on these solutions."""
        if not (self.count and conditions.terms):
            return 0
        moments, sizes = self.moments(conditions)
        return int(np.linalg.matrix_rank(moments / sizes, RANK_TOLERANCE))


class FrozenProblem:
    """The equations with their coefficients frozen at one point. The `conditions` only help to find units.

    A system may have several principal parts, one for each choice of Douglis–Nirenberg weights, and each is a
    *variant*. A combination of equations may hide the term by which one unknown defines another. So if the conditions
    rely on such a term, as a clamped plate's do, there is also a variant `with_lower_terms`.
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
            return partial(_decaying_solutions, equations, equations.like(terms), scales)

        choices = list(_principal_parts(symbol.subsystems(sizes), list(sizes)))
        if with_lower_terms:
            choices.append([term for term in sizes if term not in rates])
        self._short_waves: Callable[[complex, float], DecayingSolutions | None] | None = None
        for terms in choices:
            at = solutions(terms, wavenumber)
            oblique = at(SAMPLE_S, 1)
            # For an odd order, only the time can tell which way a root decays.
            if oblique and oblique.on_axis and rates:
                oblique = solutions(list(dict.fromkeys([*terms, *rates])), wavenumber)(SAMPLE_S, 1)
            if not oblique:
                continue
            # Only a wave that meets the boundary head on shows that a condition prescribes what leaves.
            has_waves = any(term.derivative.t for term in terms)
            head_on = at(SAMPLE_S, 0) if has_waves else None
            is_clear = head_on and not head_on.on_axis and head_on.count == oblique.count
            self._variants.append([oblique, head_on] if head_on and is_clear else [oblique])
            if len(self._variants) == 1 and (has_waves or any(term.derivative.t for term in of_conditions)):
                self._short_waves = solutions(terms, SHORT_WAVE_FACTOR * wavenumber)

    @property
    def is_regular(self) -> bool:
        """Whether the test applies. It tells nothing if the principal part is singular, as that of curl curl is."""
        return bool(self._variants)

    @property
    def count(self) -> int:
        """The number of decaying solutions, which is the number of conditions that the equations take."""
        return self._variants[0][0].count

    @property
    def doubtful(self) -> int:
        return self._variants[0][0].doubtful

    def determined_by(self, conditions: LocalSymbol) -> int:
        """Return how many decaying solutions the conditions determine, for the most favourable variant."""
        return max(min(each.determined_by(conditions) for each in variant) for variant in self._variants)

    def has_growing_mode(self, conditions: LocalSymbol) -> bool:
        """Say whether the conditions' determinant has a zero with Re s > 0 for short waves, which then blow up.

        That determinant is analytic, so the secant method finds its zeros, from a few starts.
        """
        if self._short_waves is None or len(conditions.rows[0]) != self.count or not self.count:
            return False
        return any(_has_zero_near(start, self._short_waves, conditions) for start in SECANT_STARTS)


def _has_zero_near(
    start: complex, solutions: Callable[[complex, float], DecayingSolutions | None], conditions: LocalSymbol
) -> bool:
    """Say whether the secant method finds a growing mode from this value of s."""
    first = solutions(start, 1)
    if first is None or first.count != len(conditions.rows[0]):
        return False
    basis, (_, sizes) = first.basis, first.moments(conditions)

    def determinant(s: complex) -> complex:
        """Return it in the basis that is nearest to the first one, which makes it analytic in s."""
        found = solutions(s, 1) if s.real > LEAST_GROWTH * abs(s) else None
        if found is None or found.count != first.count:
            return np.nan
        return np.linalg.det(found.moments(conditions)[0] / sizes) / np.linalg.det(basis.conj().T @ found.basis)

    s, t = start, 1.1 * start
    at_start = f = determinant(s)
    with np.errstate(all="ignore"):
        for _ in range(MOST_SECANT_STEPS):
            g = determinant(t)
            if not np.isfinite(g) or g == f:
                return False
            if abs(g) < RANK_TOLERANCE * abs(at_start):
                return abs(at_start) > RANK_TOLERANCE and (abs(t) > LEAST_GROWTH or not first.needs_time)
            following = t - g * (t - s) / (g - f)
            # A step across the imaginary axis goes only a part of the way there.
            s, f, t = t, g, complex(max(following.real, t.real / 10), following.imag)
    return False


def _principal_parts(subsystems: Sequence[Subsystem], terms: Sequence[Term]) -> Iterator[list[Term]]:
    """Yield the terms of the principal part, for several choices of Douglis–Nirenberg weights.

    Weights can make the terms by which one subsystem drives another principal too, but never a whole cycle of them. So
    each cycle is cut open at each of its subsystems in turn.
    """
    if not subsystems:
        return
    of_equation = {equation: number for number, subsystem in enumerate(subsystems) for equation in subsystem.equations}
    of_unknown = {unknown: number for number, subsystem in enumerate(subsystems) for unknown in subsystem.unknowns}
    highest = {term[:2]: term.order for term in sorted(terms, key=lambda term: term.order)}
    ends = {term: (of_equation[term.equation], of_unknown[term.unknown]) for term in terms}
    ends = {term: (a, b) for term, (a, b) in ends.items() if a != b and term.order == highest[term[:2]]}
    reads = np.zeros((len(subsystems),) * 2)
    for end in ends.values():
        reads[end] = 1
    _, cycle = connected_components(reads, connection="strong")
    steps = shortest_path(reads)
    for turn in range(np.bincount(cycle).max()):
        firsts = [np.roll(np.flatnonzero(cycle == label), -turn)[0] for label in cycle]
        depth = steps[firsts, range(len(subsystems))]
        driving = [term for term, (a, b) in ends.items() if cycle[a] != cycle[b] or depth[a] < depth[b]]
        yield [undirected(term) for subsystem in subsystems for term in subsystem.terms] + driving


def _matrix_polynomial(
    symbol: LocalSymbol, terms: Sequence[Term], scales: Equilibration, s: complex, omega: float
) -> np.ndarray:
    """Return the coefficients [power of κ, row, component] that these terms have at s and ω."""
    by_power = [symbol.matrix([])[0] + 0j for _ in range(1 + max(term.derivative.x for term in terms))]
    for term in terms:
        t, x, y, _ = term.derivative
        by_power[x] += symbol.matrix([term])[0] * s**t * (1j * omega) ** y * scales.of(term.derivative)
    return np.array(by_power) * scales.unknowns


def _decaying_solutions(
    symbol: LocalSymbol, terms: Sequence[Term], scales: Equilibration, s: complex, omega: float
) -> DecayingSolutions | None:
    """Return the decaying solutions of P(κ) U = 0, or None if the matrix polynomial P is singular.

    They come from the ordered Schur form of its shifted and inverted companion pencil, which copes with multiple roots.
    """
    P = _matrix_polynomial(symbol, terms, scales, s, omega) * scales.equations[:, None]
    P = np.concatenate([P, 0 * P]) if len(P) == 1 else P
    size, degree = P.shape[-1], len(P) - 1
    if P.shape[1] != size or not np.linalg.cond(sum(P_k * SHIFT**k for k, P_k in enumerate(P))) < SINGULAR_CONDITION:
        return None
    A, E = np.eye(size * degree, k=size, dtype=complex), np.eye(size * degree, dtype=complex)
    A[-size:], E[-size:, -size:] = -np.concatenate(P[:-1], axis=1), P[-1]

    def decays(mu: complex) -> bool:
        return abs(mu) > 1 / LARGE_ROOT and (SHIFT + 1 / mu).real > np.sqrt(RANK_TOLERANCE) * (1 + abs(1 / mu))

    T, Z, count = schur(np.linalg.solve(A - SHIFT * E, E), output="complex", sort=decays)
    others = T.diagonal()[count:]
    roots = SHIFT + 1 / others[np.abs(others) > 1 / INFINITE_ROOT]
    is_large = np.abs(roots - SHIFT) >= LARGE_ROOT
    on_axis = ~is_large & (np.abs(roots.real) <= np.sqrt(RANK_TOLERANCE) * (1 + np.abs(roots - SHIFT)))
    K = SHIFT * np.eye(count) + np.linalg.inv(T[:count, :count])
    needs_time, doubtful = any(term.derivative.t for term in terms), int(np.sum(is_large | on_axis))
    return DecayingSolutions(
        Z[:, :count], Z[:size, :count], K, needs_time, doubtful, bool(on_axis.any()), s, omega, scales
    )
