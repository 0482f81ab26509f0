"""The verdicts on a solve, in the user's words. Every function is collective."""

import logging

import numpy as np

from ..errors import EquationError, SolverError
from ..linear.inverse import Inverse, Solution
from ..linear.system import Method, System
from .discrete import DiscreteProblem

logger = logging.getLogger(__name__)

UNRESOLVED = 0.1  # a truncation error from which a field is not even right to the eye
FEW_DIGITS = 1e-7  # an error of a linear solve that is worth a word


def require_finite(problem: DiscreteProblem, rows: np.ndarray, when: str = "") -> None:
    if fault := problem.unknowns.not_finite(rows):
        raise SolverError(
            f"In {problem.quoted}, the equation for {fault}{when}. Check the data, and look for a division by "
            "zero or the root or logarithm of a negative number."
        )


def regular_inverse(problem: DiscreteProblem, system: System, alpha: complex, beta: float) -> Inverse:
    """The inverse of α M + β L, once it has passed a trial that no singular matrix can."""
    while True:
        inverse = system.invert(alpha, beta)
        with np.errstate(all="ignore"):
            if not inverse.scaling.finite:
                require_finite(problem, inverse.apply(problem.space.noise(problem.space.unit)))
            trial = inverse.trial()
        if trial.converged:
            return inverse
        if not system.escalate():
            problem.plan.require_well_posed()  # a verdict on the conditions may have waited for the first step
            raise _singular(problem, system, inverse, trial)


def warn_if_singular(problem: DiscreteProblem, system: System, alpha: float) -> None:
    """For α M + L, where Newton's method can go on all the same, with some unknown left to chance."""
    inverse = system.invert(alpha, 1)
    with np.errstate(all="ignore"):
        trial = inverse.trial()
    if not trial.converged:
        logger.warning(_singular(problem, system, inverse, trial))


def _singular(problem: DiscreteProblem, system: System, inverse: Inverse, trial: Solution) -> EquationError:
    with np.errstate(all="ignore"):
        growth = problem.space.sizes(trial.x) / inverse.scaling.balanced()
    own_fields = len(problem.space.blocks) - len(problem.plan.auxiliaries)
    number = int(np.argmax(np.nan_to_num(growth, nan=np.inf)[:own_fields]))
    u, equation = problem.unknowns.fields[number], problem.plan.equations[number]
    if u.indices:
        fix = (
            f"Add a term such as 1e-3*{u}; or, for each null field h, a Constant tau, the term tau*h and the "
            f"equation integ(h@{u}) = 0."
        )
    else:
        dtype = "" if u.whole is u else ", dtype=complex"
        fix = (
            f'Add a gauge condition: an unknown tau = domain.Constant(name="tau"{dtype}), the term "+ tau" in that '
            f'equation, and the equation "integ({u}) = 0". Without tau, a right side with a mean is incompatible.'
        )
    doubt = ""
    if system.method is Method.ITERATIVE:
        doubt = ", or the iterative solver cannot converge on it (a lower N allows the direct one)"
    return EquationError(f'in "{equation.text}", the problem is singular{doubt}: {u} is not determined.\n{fix}')


class LinearSolver:
    """Solves with α M + β L, and returns only what has been checked against that operator.

    The trial for regularity can be left out where a similar matrix has passed it. It is then made after a failure.
    """

    def __init__(self, problem: DiscreteProblem, system: System, alpha: complex, beta: float, trial: bool = True):
        self._problem, self._system, self._factors = problem, system, (alpha, beta)
        self._tried = trial or system.method is not Method.ITERATIVE  # beside a factorisation, it costs nothing
        self.inverse = regular_inverse(problem, system, alpha, beta) if self._tried else system.invert(alpha, beta)
        self._warned = False

    def __call__(self, b: np.ndarray, least: np.ndarray | float = 0) -> np.ndarray:
        """Errors are measured against sizes of at `least` these."""
        self.inverse = self._system.factors_instead(self.inverse, *self._factors) or self.inverse
        with np.errstate(all="ignore"):
            solution = self.inverse.solve(b, least=least)
        if solution.converged:
            if solution.error > FEW_DIGITS and not self._warned:
                self._warned = True
                logger.warning(
                    f"{self._problem.quoted} is close to singular: round-off leaves an error of about "
                    f"{solution.error:.0e} in the solution. The cause is a near resonance, a missing gauge "
                    "condition, very thin regions, or a very large jump of a coefficient."
                )
            return solution.x
        if not np.isfinite(self._problem.space.sizes(b)).all():  # a blow-up, which the caller reports by name
            return np.where(np.abs(solution.x) < np.sqrt(np.finfo(float).max), solution.x, np.nan)
        if np.isinf(solution.backward_error) and self.inverse.from_factors:  # the same, if only the check overflows
            return np.full_like(solution.x, np.nan)
        iterative = self._system.method is Method.ITERATIVE
        if not self._tried or self._system.escalate():
            self._tried, self.inverse = True, regular_inverse(self._problem, self._system, *self._factors)
            return self(b, least)
        if iterative:
            raise SolverError(
                f'The iterative solver did not converge on {self._problem.quoted}. Try matsolver="direct".'
            )
        raise SolverError(
            f"The solution of {self._problem.quoted} does not meet them: its backward error is "
            f"{solution.backward_error:.0e}. The problem is too close to singular; check it for a missing gauge."
        )


def truncation_errors(problem: DiscreteProblem, x: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Of each field in x, relative to its own size or to its floor."""
    tails, wholes = (sizes[:, 0] for sizes in problem.unknowns.legendre_sizes(x[:, None]))
    wholes = np.maximum(wholes, floors[: len(wholes)])
    return tails / np.where(wholes > 0, wholes, 1)


def unresolved(problem: DiscreteProblem, errors: np.ndarray) -> str | None:
    """A warning about the field with the worst of these truncation errors, unless all are small."""
    worst = np.argmax(errors)
    if not errors[worst] > UNRESOLVED:
        return None
    return (
        f"{problem.unknowns.fields[worst]} is not resolved by N = {problem.space.domain.N}: its truncation error is "
        f"{errors[worst]:.1g}. Raise N, or refine the surface."
    )
