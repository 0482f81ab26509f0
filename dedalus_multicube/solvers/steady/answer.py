"""The checks on a steady solution: whether N resolves it, and whether its equations have a solution at all."""

import numpy as np

from ...linear.inverse import Inverse
from ..discrete import DiscreteProblem, Point
from ..sign_messages import one_to_report, unresolved
from ..signs import Kind, Signs
from ..singularities import PointSources
from ..solvability import Gauges, resonance


class AnswerCheck:
    """Checks one solution after another of the same problem. All methods are collective."""

    def __init__(self, problem: DiscreteProblem):
        self._problem, self._signs = problem, Signs(problem)
        self._sources = PointSources(problem)
        self.gauges = Gauges(problem, self._signs)
        self._solutions = 0

    def warning(
        self, solution: Point, inverse: Inverse, sources: np.ndarray, least: np.ndarray | float = 0
    ) -> str | None:
        """Return a warning if N does not resolve the solution, or cannot tell it from a mode.

        `sources` has the right side's `source_sizes`. An unknown that is below its entry of `least` counts as 0.
        """
        signs = self._signs.of_unknowns(solution.x)
        self._solutions += 1
        # Fluxes cost more than a solve with factors. So in a loop they are measured at the solves 1, 2, 4, 8, …
        if self._solutions.bit_count() == 1 and self._signs.may_hide_more(self._signs.as_variations(signs)):
            signs += self._signs.of_equations(solution)
        if any(sign.is_bad for sign in signs):
            signs = self._sources.elsewhere(signs)
        if any(sign.is_bad for sign in signs):
            floors = np.maximum(self._signs.floors(solution, inverse.scaling), least)
            signs = self._signs.above_floors(signs, solution, floors)
        if bad := [sign for sign in signs if sign.is_bad]:
            message = unresolved(self._problem, one_to_report(self._problem, bad))
            return f"{message} solver.estimate_error() tells how large the error is."
        error = max((sign.value for sign in signs if sign.kind is Kind.UNKNOWN), default=0)
        return resonance(self._problem, solution, inverse, sources, error)
