"""Signs that equations have no solution, although their matrix has given one: a resonance, or incompatible data.

They serve every solver. Its matrix is that of a linear problem, a Jacobian, or that of a time step. All is collective.
"""

import logging
from typing import NamedTuple, Protocol

import numpy as np

from ..coupling.penalty import BOUNDARY_PENALTY
from ..kernels.derivatives import depends, partials
from ..kernels.graph import ZERO
from ..linear.inverse import Solution
from ..linear.scaling import Scaling
from ..linear.space import Space
from ..symbolic.fields import fields_in
from . import round_off
from .discrete import DiscreteProblem, Point
from .signs import Kind, Signs
from .singularities import PointSources

logger = logging.getLogger(__name__)

# Compatible data have a mean of the size of their truncation error. A gauge may absorb this share of them in silence.
INCOMPATIBLE = 1e-4
# Derivatives magnify round-off, so a sum may be nothing else if it is below this share of its terms.
NOISE = 1e-10
LAG = 1e-2  # Relative to its size, a gauge responds to a constraint by less than this share of what a field does.
# An ordinary problem's terms may cancel to this share. That is blamed on a resonance only if they are hardly resolved.
ORDINARY_CANCELLATION = 1e-3
# What a gauge may absorb is measured again once an unknown has fallen to this share of its size.
SHRUNK_UNKNOWN = 0.5


class Matrix(Protocol):
    """A matrix with its scales. An `Inverse` serves as one."""

    @property
    def scaling(self) -> Scaling: ...

    def apply(self, x: np.ndarray, /) -> np.ndarray: ...

    def solve(self, b: np.ndarray, /) -> Solution: ...


def source_sizes(space: Space, b: np.ndarray) -> np.ndarray:
    """Return the size of a right side in each equation."""
    return space.mean_by_area(space.cell_sizes(b))


def resonance(
    problem: DiscreteProblem, solution: Point, matrix: Matrix, sources: np.ndarray, error: float
) -> str | None:
    """Return a warning if the matrix is singular within the truncation `error` of its solution.

    `sources` has the right side's `source_sizes`.
    Near a resonance the terms of the equations cancel, and leave a far smaller right side. An eigenvalue's error is
    about the square of that of its mode's gradient, which is from 1 to N/2 times `error`. Terms that cancel by more
    than that square do so by chance.
    """
    space = problem.space
    share = max(error**2, min((space.domain.N / 2 * error) ** 2, ORDINARY_CANCELLATION), round_off.ERROR_OF_A_SUM)

    def cancel(terms: np.ndarray) -> bool:
        return bool(sources.any() and np.all(sources <= share * space.mean_by_area(terms)))

    # The first test costs nothing, and takes an upper bound of the terms.
    if not (cancel(matrix.scaling.terms(space.sizes(solution.x))) and cancel(problem.term_sizes(solution))):
        return None
    return (
        f"{problem.quoted} is singular as far as N = {space.domain.N} can tell, so the size of the "
        "solution cannot be trusted. Raise N, or move away from the resonance."
    )


class Gauge(NamedTuple):
    """A constant that is added to an equation or a condition, with a known coefficient of this size."""

    unknown: int
    equation: int
    coefficient: float


def _added_constants(problem: DiscreteProblem) -> dict[int, bool]:
    """Return the unknown constants that multiply no unknown, each with whether its coefficient may change."""
    space, found = problem.space, {}
    by_row = [partials(row) for row in problem.residual] if space.constants else []
    for unknown in range(len(space.blocks), space.unknowns):
        (leaf,) = problem.unknowns.fields[unknown].leaves
        slopes = [by_variable.get(leaf, ZERO) for by_variable in by_row]
        if not depends(slopes, problem.unknowns.increments):
            found[unknown] = any(not field.is_coordinate for field in fields_in(slopes))
    return found


def _gauge(space: Space, matrix: Matrix, unknown: int) -> Gauge | None:
    """Return a constant with the first equation that has it, or else with the condition in which it weighs most.

    Return None if none has it, or if a constants' own equation does.
    """
    column = matrix.apply(space.select(np.arange(space.unknowns) == unknown).astype(float))
    coefficients = source_sizes(space, column)
    if not coefficients.any() or coefficients[len(space.blocks) : space.unknowns].any():
        return None
    equation = int(np.flatnonzero(coefficients)[0])
    if equation >= space.unknowns:  # Conditions between parts are mixed, so one may have a mere trace of it.
        terms = space.mean_by_area(matrix.scaling.terms(matrix.scaling.balanced()))
        equation = int(np.argmax(coefficients / np.where(terms > 0, terms, np.inf)))
    return Gauge(unknown, equation, coefficients[equation])


class Gauges:
    """Watches the gauge constants of one problem, and warns once of each that has absorbed a mean."""

    def __init__(self, problem: DiscreteProblem, signs: Signs):
        self._problem, self._space, self._signs = problem, problem.space, signs
        self._watched = _added_constants(problem)
        self._gauges: dict[int, Gauge | None] = {}
        # The shift that each equation may have, and the sizes of the fields at which that was measured.
        self._allowed, self._sizes = np.zeros(self._space.equations), np.zeros(len(self._space.blocks))

    def warn_if_incompatible(self, solution: Point, matrix: Matrix, sources: np.ndarray | None = None) -> None:
        """Warn if a gauge has absorbed more than the errors of the right side, of round-off or of the conditions.

        If the right side's `source_sizes` are at hand, they settle most cases without an evaluation of the terms.
        """
        problem, space = self._problem, self._space
        for unknown, may_change in list(self._watched.items()):
            if may_change or unknown not in self._gauges:
                self._gauges[unknown] = _gauge(space, matrix, unknown)
            if (gauge := self._gauges[unknown]) is None:
                continue
            value = float(solution.x[space.of_constants][gauge.unknown - len(space.blocks)])
            shift = abs(value * gauge.coefficient)
            if sources is not None and shift <= INCOMPATIBLE * sources[gauge.equation]:
                continue
            if not shift > self._allowed_shift(gauge, shift, solution, matrix):
                continue
            del self._watched[unknown]
            if self._is_mean_of_point_sources(gauge, value, solution, matrix):
                continue
            if self._is_free_of_constraints(gauge, solution, matrix):
                constant = problem.unknowns.fields[gauge.unknown]
                equation = next(each for each in problem.plan.posed if depends(each.nodes, constant.leaves))
                logger.warning(
                    f'In "{equation.text}", the right side is incompatible: it can be met only after a shift by '
                    f"{constant} = {value:.3g}. If that is not intended, subtract the source's mean with ave(...), "
                    "balance the fluxes through the boundary, or raise N if it is not resolved."
                )

    def _is_mean_of_point_sources(self, gauge: Gauge, value: float, solution: Point, matrix: Matrix) -> bool:
        """Return whether the point sources alone give the gauge this value, as is meant for a Green's function."""
        terms, space = PointSources(self._problem).terms(solution), self._space
        if terms is None:
            return False
        theirs = matrix.solve(-terms).x[space.of_constants][gauge.unknown - len(space.blocks)]
        rest = abs((value - theirs) * gauge.coefficient)
        return bool(rest <= self._allowed[gauge.equation])

    def _allowed_shift(self, gauge: Gauge, shift: float, solution: Point, matrix: Matrix) -> float:
        """Return the shift that a gauge may absorb. It is measured again only as far as this `shift` calls for."""
        sizes = self._space.sizes(solution.x)[: len(self._space.blocks)]
        if shift > self._allowed[gauge.equation] or np.any(sizes < SHRUNK_UNKNOWN * self._sizes):
            self._allowed, self._sizes = self._allowed_by_fluxes(solution, matrix.scaling), sizes
            if shift > self._allowed[gauge.equation]:
                self._allowed += self._allowed_by_terms(solution, matrix.scaling)
        return float(self._allowed[gauge.equation])

    def _allowed_by_fluxes(self, solution: Point, scaling: Scaling) -> np.ndarray:
        """Return for each equation the mean that the errors of compatible fluxes through the boundary may have."""
        space, data = self._space, np.zeros(self._space.equations)
        if self._problem.plan.boundary is None:
            return data
        for sign in self._signs.of_equations(solution):
            if sign.kind is Kind.FLUX:
                data[sign.number] = sign.size / np.sqrt(space.domain.area_of(space.blocks[sign.number].part))
        # The terms of a condition may all vanish, as on an insulated wall. So it is measured by the flux that the
        # unknowns' variation would give. Its gains are those of noise, which the penalty magnifies.
        variations = np.zeros(space.unknowns)
        for sign in self._signs.of_variations(solution.x):
            variations[sign.number] = sign.size / self._signs.coefficient_of_one
        fluxes = space.mean_by_area(scaling.terms(variations)) / (BOUNDARY_PENALTY * space.domain.sigma)
        data[space.unknowns :] = fluxes[space.unknowns :]
        return INCOMPATIBLE * data

    def _allowed_by_terms(self, solution: Point, scaling: Scaling) -> np.ndarray:
        """Return for each equation the mean that the errors of its own compatible terms may have."""
        problem, space = self._problem, self._space
        # The right side may be all round-off, and so may the derivatives of a constant solution.
        noise = NOISE * problem.noise_sizes(solution)
        noise += round_off.ERROR_OF_A_SUM * scaling.terms(scaling.driven(space.sizes(solution.x)))
        return space.mean_by_area(INCOMPATIBLE * problem.term_sizes(solution) + noise)

    def _is_free_of_constraints(self, gauge: Gauge, solution: Point, matrix: Matrix) -> bool:
        """Return whether the constant stays the same whatever values the constants' own equations are given.

        Those then only choose among null fields, such as a level or a rigid motion, and the data alone decide it. If
        not, the constant is no gauge but a multiplier, such as the force that keeps a given flux through a pipe.
        """
        space, fields = self._space, slice(len(self._space.blocks))
        sizes = space.sizes(solution.x)
        for entry in range(space.field_size, space.size):
            response = matrix.solve((np.arange(space.size) == entry).astype(float))
            changes = space.sizes(response.x)
            terms = matrix.scaling.terms(changes)
            of_own_terms = NOISE * space.mean_by_area(terms)[gauge.equation] / gauge.coefficient
            # The gauge also takes up the round-off of any part that is joined to its own, and may conduct far better.
            of_all_terms = round_off.ERROR_OF_A_SUM * space.sizes(matrix.solve(space.noise(terms)).x)[gauge.unknown]
            is_round_off = changes[gauge.unknown] <= max(of_own_terms, of_all_terms)
            # On thin regions even a multiplier is that small beside the terms. But it then changes as the fields do.
            lags = np.any(changes[gauge.unknown] * sizes[fields] <= LAG * changes[fields] * sizes[gauge.unknown])
            if not (response.converged and is_round_off and lags):
                return False
        return True
