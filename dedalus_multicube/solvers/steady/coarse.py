"""A start for Newton's method from the solution of the same problem at a smaller N.

Newton's method takes about the same path at every N that resolves it (Allgower, Böhmer, Potra and Rheinboldt, 1986).
So the long way from the guess x₀ can be gone at a small N, to a solution x₁. But a problem may have several solutions,
and the guess says which is meant. With the Jacobian L at x₁, three tests decide whether x₁ may stand in for x₀:

    x₀ is about the same at both N, at every point      the smaller N loses no detail of the guess
    L⁻¹ G(x₁) is small beside x₁                        it resolves the solution
    L⁻¹ G(x₀) is about the same at both N               its equations pull the guess the same way

The last fails if the guess is already close to a solution, or if a bifurcation lies between the two discrete problems,
which makes their Jacobians differ in the critical mode.
"""

import numpy as np

from ...linear.costs import Costs
from ...linear.inverse import Inverse
from ...linear.space import Space
from ...scheme.nesting import Auxiliary
from ..discrete import DiscreteProblem, Point
from ..resolutions import copy_on
from ..round_off import ROUGH_ACCURACY
from ..solvability import NOISE
from ..unknowns import Unknowns

LEAST_N = 6  # Fewer points resolve hardly anything.
AGREEMENT = 0.25  # In each test, the two N may differ by this share.


def smaller_N(N: int, costs: Costs) -> int | None:
    """Return the N to start from, or None if the problem is too small for that to pay."""
    smaller = N // 2 + 1
    return smaller if smaller >= LEAST_N and costs.outweigh_a_set_up else None


def is_same_guess(fine: Unknowns, guess: np.ndarray, coarse: Unknowns, its_guess: np.ndarray) -> bool:
    """Return whether the two differ nowhere by more than a small share of each field's range of values. Collective."""
    space = fine.space
    values, lost = (
        space.volumes(x) / space.grid.at_points(space.unit_in_volume)
        for x in (guess, guess - _interpolated(its_guess, coarse, fine))
    )
    for field, block in zip(fine.fields, space.blocks):
        if not isinstance(field, Auxiliary):  # A hidden unknown follows from the others.
            inside = space.grid.within(block.part)
            extremes = [each[block.rows][:, inside].max(initial=-np.inf) for each in (values, -values, np.abs(lost))]
            highest, minus_lowest, largest_loss = np.max(space.grid.comm.allgather(extremes), axis=0)
            if largest_loss > AGREEMENT * (highest + minus_lowest) + NOISE * abs(highest):
                return False
    return True


class CoarseStart:
    """The `solution` of the `coarse` problem from `its_guess`, as a start `x` for the `fine` one. Collective.

    `inverse` is that of the coarse Jacobian at the solution.
    """

    def __init__(
        self,
        fine: DiscreteProblem,
        guess: np.ndarray,
        coarse: DiscreteProblem,
        its_guess: np.ndarray,
        solution: np.ndarray,
        inverse: Inverse,
    ):
        self._problem, self._guess = fine, guess
        self.x = _interpolated(solution, coarse.unknowns, fine.unknowns)
        self._coarse_step = _interpolated(_chord_step(coarse, inverse, its_guess), coarse.unknowns, fine.unknowns)

    def may_stand_in(self, update: np.ndarray, inverse: Inverse) -> bool:
        """Return whether x passes the last two tests, given Newton's update there and the inverse of the Jacobian."""
        space = self._problem.space
        sizes = np.maximum(_mean_magnitudes(space, self.x), _mean_magnitudes(space, self._guess))
        scales = inverse.scaling.scales(np.pad(sizes, (0, space.constants)))[: len(sizes)]

        def norm(x: np.ndarray) -> float:  # It leaves out the constants, which follow from the fields.
            with np.errstate(all="ignore"):
                return float((_mean_magnitudes(space, x) / np.where(scales > 0, scales, np.inf)).max(initial=0))

        if not norm(update) <= AGREEMENT:
            return False
        step = _chord_step(self._problem, inverse, self._guess)
        with np.errstate(all="ignore"):
            return norm(step - self._coarse_step) < AGREEMENT * norm(step)


def _chord_step(problem: DiscreteProblem, inverse: Inverse, x: np.ndarray) -> np.ndarray:
    """Return −L⁻¹ G(x) roughly, given the inverse of a Jacobian L at any point."""
    with np.errstate(all="ignore"):
        return inverse.solve(-problem.residual_at(Point(x)), ROUGH_ACCURACY).x


def _interpolated(x: np.ndarray, coarse: Unknowns, fine: Unknowns) -> np.ndarray:
    """Return the vector of the `fine` unknowns that has the same polynomials as the vector x of the `coarse` ones.

    It passes through the coarse fields, which are copies and not the script's.
    """
    coarse.set(x)
    copies = [copy_on(fine.domain, coarse.targets[field]) for field in coarse.fields]
    return fine.get(dict(zip(fine.fields, copies)))


def _mean_magnitudes(space: Space, x: np.ndarray) -> np.ndarray:
    """Return the mean of |x| over each field's part. A pressure like 1/r has that, but no mean square."""
    magnitudes = np.abs(space.volumes(x)) / space.grid.at_points(space.unit_in_volume)
    by_row = (magnitudes * space.grid.density * space.grid.weights).sum(axis=(1, *space.grid.point_axes))
    means = [by_row[block.rows].mean() / space.domain.area_of(block.part) for block in space.blocks]
    return space.grid.total(np.array(means))
