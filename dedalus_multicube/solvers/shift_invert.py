"""The eigenvalues of L x + λ M x = 0 near one shift σ, by the spectral transformation (Ericsson and Ruhe, 1980).

The operator T = (σ M + L)⁻¹ M has the same modes, with the eigenvalues θ = 1 / (σ − λ). Those near the shift become the
largest, which Arnoldi's method finds first. The infinite eigenvalues of constraints become θ = 0.
The *Ritz error* of a pair is |T x − θ x| / |θ x|, which estimates the relative error of θ.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linear.dense_eigenpairs import Eigenpairs, merge_copies, ordered, symmetric_pairs
from ..linear.krylov.arnoldi import Arnoldi, invariant_subspace, on_one_rank
from ..linear.space import Map, solve_by_real_parts
from .checks import LinearSolver
from .clusters import Search, Window, divide
from .complex_modes import complex_mass
from .eigenproblem import Eigenproblem

ERROR_MARGIN = 10  # An eigenvalue's error is within this multiple of its residual, unless T is far from normal.
LARGEST_GRAM_CONDITION = 1e4  # A symmetric solve with a worse Gram matrix would lose too many digits.

# A θ is round-off around 0, and its λ is infinite, if it is this small beside the largest and has this Ritz error.
NEAR_ZERO, NOT_A_MODE = 1e-6, 0.1

# Round-off in the solves explains this relative asymmetry of T. It is far too little to move a λ out of a slice.
ASYMMETRY_OF_SOLVES = 1e-9


class Found(NamedTuple):
    """The finite pairs (λ, x) that one shift has given, with their Ritz errors."""

    pairs: Eigenpairs
    ritz_errors: np.ndarray
    window: Window  # They are the nearest to the target in this window.
    further: list[Search]  # These searches cover the rest of the window that was asked for.


class ShiftInvert:
    """The search at one shift, which inverts σ M + L once. All methods are collective.

    Factors that are backward stable are applied to whole blocks, with no refinement. They are the exact factors of a
    nearby pencil, and one correction in the end takes its modes to the true ones. The caller checks those, which is
    cheaper than checking each solve. If they fail, it may ask to `refine` every solve whose factors are not exact.
    Refinement takes whole blocks too, and single columns only if one correction is not enough.

    Attributes
    ----------
    shift : float or complex
        It is σ, as a float if it is real.
    scales : ndarray
        The size of each unknown in a typical mode.
    is_complex_linear : bool
        Whether M has been projected to leave out the conjugate modes, as complex_modes.py explains.
    """

    def __init__(self, problem: Eigenproblem, shift: complex, refine: bool):
        self._problem, self._space, self._refine = problem, problem.space, refine
        self.shift = shift if shift.imag else shift.real
        self._solve = LinearSolver(problem.discrete, problem.method, self.shift, 1)
        projected_mass = complex_mass(problem.discrete, problem.M, self._solve, is_real=not shift.imag)
        self.is_complex_linear = projected_mass is not None
        self._M = projected_mass or problem.M
        self.scales = self._typical_scales(problem.discrete.unknowns.stated)

    @property
    def solves_are_accurate(self) -> bool:
        """Whether each solve is as accurate as round-off allows, so that refinement has nothing to add."""
        inverse = self._solve.inverse
        return inverse.exact or self._refine or not inverse.stable

    def _T(self, X: np.ndarray) -> np.ndarray:
        return self._inverse(self._M(X))

    def _inverse(self, B: np.ndarray) -> np.ndarray:
        """Return (σ M + L)⁻¹ B."""
        return solve_by_real_parts(self._solve_columns, B, is_real=not self.shift.imag)

    def _solve_columns(self, B: np.ndarray) -> np.ndarray:
        inverse = self._solve.inverse
        needs_refinement = inverse.from_factors and not inverse.exact and self.solves_are_accurate
        if needs_refinement and (X := inverse.solve_block(B)) is not None:
            return X
        columns: list[np.ndarray] = []
        for done, b in enumerate(B.T):  # Any solve may replace a preconditioner by factors.
            if self._solve.inverse.exact or not self.solves_are_accurate:
                rest = self._solve.inverse.approximate(B[:, done:])
                return np.column_stack([*columns, rest]) if columns else rest
            columns.append(self._solve(np.ascontiguousarray(b)))
        return np.transpose(columns).reshape(B.shape)

    def _typical_scales(self, stated: np.ndarray) -> np.ndarray:
        """Return the sizes of the unknowns in the image of noise under T, but in the ratios that are `stated`."""
        space, scaling = self._space, self._solve.inverse.scaling
        scales = scaling.balanced()
        if space.unknowns > 1:
            smooth = self._T(space.noise(space.cell_scales(scales), mean=0)[:, None])[:, 0]
            found = scaling.scales(space.sizes(smooth))
            scales = np.where(found > 0, found, scales)  # An unknown that nothing drives is zero in every mode.
        if (is_stated := stated > 0).any():  # A mode has no size of its own, so only the ratios count.
            amplitude = np.exp(np.log(scales[is_stated] / stated[is_stated]).mean())
            scales = np.where(is_stated, amplitude * stated, scales)
        return scales

    def is_symmetric(self) -> bool:
        """Return whether x·T y = T x·y in the problem's product, for noise x and y. Then all eigenvalues are real.

        Each unknown has noise of its own, so that none can hide behind another's units.
        """
        space, product = self._space, self._problem.product
        noise = space.random(1, 2) * space.entry_scales(self.scales)[:, None]
        X = np.hstack([noise * space.select(alone)[:, None] for alone in np.eye(space.unknowns, dtype=bool)])
        image = self._T(X)
        form = product.between(X, image)
        sizes = np.abs(product.between(X, X).diagonal() * product.between(image, image).diagonal()) ** 0.25
        return bool(np.all(np.abs(form - form.conj().T) <= ASYMMETRY_OF_SOLVES * np.outer(sizes, sizes)))

    def nearest(self, count: int, window: Window, tolerance: float, max_restarts: int, copies: int) -> Found | None:
        """Return the `count` pairs in the window that are nearest its target, or None if the search fails.

        There are fewer if the window has no more, or if some are left to further searches. An eigenvalue is expected to
        have up to that many `copies`.
        """
        further: list[Search] = []

        def distance(theta: np.ndarray) -> np.ndarray:
            return window.distance(self.shift - 1 / theta)

        def leave_out_clusters(theta: np.ndarray, ritz_errors: np.ndarray) -> Map | None:
            nonlocal window, further
            if further or not (divided := divide(window, self.shift, self.shift - 1 / theta, ritz_errors, tolerance)):
                return None
            # A preconditioner fails beside a cluster, so a shift away from the target needs factors.
            leaves_target = any(search.centre != window.target for search in divided[1])
            if leaves_target and self._problem.method.is_iterative and not self._problem.method.escalate():
                return None
            window, further = divided
            return distance

        dtype = complex if self.shift.imag or self.is_complex_linear else float
        weigh, typical = self._problem.product.balanced(self.scales), self._space.entry_scales(self.scales)
        arnoldi = Arnoldi(self._space, self._T, weigh, typical, dtype)
        subspace = invariant_subspace(arnoldi, count, distance, tolerance, max_restarts, leave_out_clusters, copies)
        if subspace is None:
            return None

        Q, H = subspace
        if not H.size:
            return Found(Eigenpairs(np.empty(0), Q), np.empty(0), window, further)

        # Q H is close to T Q, so one step of refinement gives that image. Its residual comes from the true operator,
        # which takes out the round-off of the factors.
        image = Q @ H
        image += self._inverse(self._M(Q) - self._solve.inverse.apply(image))
        (values, vectors), ritz_errors = self._rayleigh_ritz(arnoldi, Q, image)

        from_shift = np.abs(values - self.shift)
        is_infinite = (ritz_errors > NOT_A_MODE) & (NEAR_ZERO * from_shift > from_shift.min(initial=np.inf))
        distances = window.distance(values)
        eligible = np.flatnonzero(np.isfinite(distances) & ~is_infinite)
        chosen = eligible[ordered(values[eligible], by=distances[eligible])[:count]]
        values = values[chosen] if values[chosen].imag.any() else values[chosen].real
        # T x / θ is the mode again, purified of what violates the constraints (Nour-Omid et al., 1987).
        purified = image @ (vectors[:, chosen] * (self.shift - values))
        return Found(Eigenpairs(values, purified), ritz_errors[chosen], window, further)

    def _rayleigh_ritz(self, arnoldi: Arnoldi, Q: np.ndarray, image: np.ndarray) -> tuple[Eigenpairs, np.ndarray]:
        """Return the best pairs in the span of Q, with vectors in that basis, and their Ritz errors. `image` is T Q."""
        inner, total = arnoldi.inner, self._space.grid.total
        round_off = self._problem.eigenvalue_round_off(self.scales)
        H = inner(Q, image)
        outside = image - Q @ H
        gram_of_outside = inner(outside, outside)
        # Q is orthonormal in the search's balanced product, but the modes are to be so in the problem's own.
        weighted = self._problem.product.weigh(Q).conj().T
        gram, form = total(weighted @ Q), total(weighted @ image)

        def residuals(vectors: np.ndarray) -> np.ndarray:
            """Return |T x − θ x| / |x|."""
            squares = (vectors.conj() * (gram_of_outside @ vectors)).sum(axis=0)
            return np.sqrt(np.abs(squares)) / np.linalg.norm(vectors, axis=0)

        def diagonalise() -> Eigenpairs:
            if len(H) and np.isreal(self.shift) and np.linalg.cond(gram) < LARGEST_GRAM_CONDITION:
                # Round-off δ in σ M + L changes T by θ δ θ.
                sizes = np.linalg.norm(H, axis=0) * np.sqrt(gram.diagonal())
                if pairs := symmetric_pairs(form, gram, round_off * np.outer(sizes, sizes)):
                    return Eigenpairs(self.shift - 1 / pairs.values, pairs.vectors)
            theta, vectors = scipy.linalg.eig(H)
            errors = ERROR_MARGIN * residuals(vectors) / np.abs(theta) ** 2 + round_off
            return merge_copies(Eigenpairs(self.shift - 1 / theta, vectors), errors, gram, np.isrealobj(H))

        pairs = on_one_rank(self._space.grid.comm, diagonalise)
        return pairs, residuals(pairs.vectors) * np.abs(self.shift - pairs.values)
