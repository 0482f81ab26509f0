"""Newton's method with GMRES for one implicit step, G(t, X, α X − past) = 0."""

from dataclasses import dataclass

import numpy as np

from ...kernels.derivatives import linearise
from ...linear.inverse import Inverse
from ...linear.krylov.gmres import gmres
from ...linear.operators import Evaluation
from ...linear.space import Map, Norm
from ...linear.system import System
from ...symbolic.fields import Field, fields_in
from ..discrete import DiscreteProblem
from .forcing import Forcing
from .yardstick import Yardstick

MOST_ITERATIONS = 7
MOST_FROM_GUESS = 30  # constrained unknowns may start far from their values

# As parts of the error that the step is allowed
CONVERGED = 0.1  # an update that is not worth making
LINEAR_ERROR = 0.03  # what a linear solve may leave
QUADRATIC_MARGIN = 1e3  # Newton's method leaves the square of its update, times at most this

# Second derivatives amplify what a solve leaves by N⁴. So each gains two digits at least, and four once the state
# has all but stopped changing.
LEAST_GAIN, MOST_GAIN = 1e-2, 1e-4
STALLED_SOLVE = 10  # times its target

POLISHED = 1e-15  # a relative update that changes nothing
POLISH_PROGRESS = 0.1  # of an iteration that is worth another
MOST_POLISHING = 4

REFACTOR = 3.0  # the change in α that a preconditioner survives
RELINEARISE = LEAST_GAIN / 3  # the relative change in the state that the linearisation survives
FACTORISATION_COST = 25  # in iterations of GMRES
ITERATION_SCATTER = 2  # by which the solves with one preconditioner differ without its ageing
MOST_FAILURES = 5  # before a more robust linear solver takes over
OUTGROWN = 2  # an unknown that ends this far above its scale has been solved for in the wrong norm


@dataclass(frozen=True)
class Goal:
    """How well to solve, in relative terms."""

    allowed: float  # the error of the step
    change: float  # that the step is expected to make
    settling: bool = False  # the state has all but stopped changing
    polish: bool = False  # go on to round-off
    from_guess: bool = False

    @property
    def enough(self) -> float:
        """What a linear solve may leave, as far as this step's error goes."""
        return LINEAR_ERROR * self.allowed

    def linear_target(self, size: float) -> float:
        """What the solve for an update of this size aims at. Only polishing goes below the state's round-off."""
        strictest, loosest = MOST_GAIN * size, LEAST_GAIN * size
        if self.polish:
            return strictest
        wanted = strictest if self.settling else self.enough
        return min(max(wanted, strictest, POLISHED), loosest)


class Corrector:
    """After a solve that has returned None, `failure` says why. All methods are collective."""

    def __init__(self, problem: DiscreteProblem, time: Field, matsolver: str, yardstick: Yardstick, forcing: Forcing):
        self._unknowns, self._space, self._time = problem.unknowns, problem.space, time
        self._yardstick, self._forcing = yardstick, forcing
        G = problem.coupled
        M = linearise(G, self._unknowns.rate_increments)
        L = linearise(G, self._unknowns.increments)
        self.M, self.L = M, L
        self.system = System(self._space, G, M, L, matsolver, solves=0, dealias=True)
        self.residual = Evaluation(self._space, G, dealias=True)
        ours = {*self._unknowns.fields, *(field.time_derivative for field in self._unknowns.fields)}
        self._autonomous = ours.issuperset(fields_in(G))
        self.failure = ""
        self._failures = 0
        self._alpha = 1.0  # of the preconditioner,
        self._iterations: list[int] = []  # and what each solve has taken with it
        self.restart()

    def restart(self) -> None:
        self._inverse: Inverse | None = None
        self._drift = np.inf  # of the state, since the linearisation was made

    def solve(self, t: float, x: np.ndarray, alpha: float, past: np.ndarray, goal: Goal) -> np.ndarray | None:
        """The state at t, from the prediction x."""
        with np.errstate(all="ignore"):
            self.failure = "Newton's method does not converge"
            self._time["g"] = t
            self._drift += goal.change
            solution = self._iterate(x, alpha, past, goal)
        if solution is None:
            self._inverse, self._yardstick.wanted = None, True
        return solution

    def _iterate(self, x: np.ndarray, alpha: float, past: np.ndarray, goal: Goal) -> np.ndarray | None:
        unknowns, factorisations = self._unknowns, self.system.factorisations
        previous = np.inf
        for iteration in range(MOST_FROM_GUESS if goal.from_guess else MOST_ITERATIONS):
            if self._is_defective(x):
                return None
            unknowns.set(x)
            unknowns.set_time_derivatives(alpha * x - past)
            residual = self.residual()
            inverse = self._preconditioner(alpha)
            z = inverse.approximate(residual)
            norm, scales, outgrown = self._norm(inverse, x, z, goal.allowed)
            size = norm(z)
            polished = size < POLISHED or size > POLISH_PROGRESS * previous or iteration >= MOST_POLISHING
            if size == 0 or (iteration > 0 and size <= CONVERGED * goal.allowed and (polished or not goal.polish)):
                return x
            if not size < (np.inf if outgrown or goal.from_guess else previous):
                break

            if iteration > 0 or self._drift > RELINEARISE or not self._autonomous:
                self.system.operator.refresh()
                self._drift = 0
            enough, target = goal.enough, goal.linear_target(size)
            cycle = gmres(self._preconditioned(inverse, alpha), z, target, norm)
            x, previous = x - cycle.x, size

            converged = cycle.residual <= target <= enough and QUADRATIC_MARGIN * size**2 < goal.allowed
            if self._is_worn_out(cycle.iterations) and self.system.factorisations == factorisations:
                self._inverse, previous = None, np.inf
            elif cycle.residual > max(STALLED_SOLVE * target, enough):
                break
            if converged and not goal.polish and np.all(self._space.sizes(x) <= OUTGROWN * scales):
                return None if self._is_defective(x) else x
        self._note_failure(residual)
        return None

    def _is_defective(self, x: np.ndarray) -> bool:
        if defect := self._unknowns.defect(x):
            self.failure = defect
        return defect is not None

    def _preconditioner(self, alpha: float) -> Inverse:
        if self._inverse is None or not 1 / REFACTOR < alpha / self._alpha < REFACTOR:
            self._inverse = None  # free the old factors first
            self._inverse, self._alpha = self.system.invert(alpha, 1), alpha
            self._iterations, self._drift = [], 0
        return self._inverse

    def _preconditioned(self, inverse: Inverse, alpha: float) -> Map:
        return lambda v: inverse.approximate(self.system.apply(alpha, 1, v))

    def _norm(self, inverse: Inverse, x: np.ndarray, z: np.ndarray, allowed: float) -> tuple[Norm, np.ndarray, bool]:
        """For an update of about z to x: the norm, its scales, and whether z is beyond what they were."""
        self._yardstick.follow(self.system, inverse, x, self._forcing.peak_times.values())
        scales = self._yardstick.scales(self._space.sizes(x), allowed)
        changes = self._space.sizes(z)
        outgrown = bool(np.any(changes > OUTGROWN * scales))
        if outgrown:  # an unknown leaves its rest, and may wake others
            scales = inverse.scaling.scales(np.maximum(scales, changes))
            self._yardstick.wanted = True
        return self._unknowns.norm(scales, x), scales, outgrown

    def _is_worn_out(self, iterations: int) -> bool:
        """A new preconditioner is due once the old one has wasted as much work as making one takes."""
        self._iterations.append(iterations)
        when_new = self._iterations[0] + ITERATION_SCATTER
        return sum(self._iterations) - len(self._iterations) * when_new > FACTORISATION_COST

    def _note_failure(self, residual: np.ndarray) -> None:
        """A shorter step is the first remedy. A preconditioner that keeps failing does not suit the problem."""
        if fault := self._unknowns.not_finite(residual):
            self.failure = f"the equation for {fault}"
            return
        self._failures += 1
        if self._failures > MOST_FAILURES and self.system.escalate():
            self._failures = 0
