"""The errors of a steady solution: of each unknown in the L² norm, or of a single number that depends on them."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...linear.dense_eigenpairs import EPSILON
from ...linear.inverse import Inverse
from ...regions.basis import resample
from ...regions.components import lowered, restored
from ...regions.discretisation import Discretisation
from ...regions.grid import Grid
from ...symbolic.fields import Field, fields_in
from ...symbolic.operand import Operand
from ...symbolic.points import regions_read
from .. import round_off
from ..resolutions import held_on
from ..singularities import PointSources
from ..unknowns import Unknowns
from .advice import roughest_unknown
from .numbers import value_on
from .study import WORST_ROUND_OFF, Study

logger = logging.getLogger(__name__)


class Solved(NamedTuple):
    """A solver's solution, which its `unknowns` hold, the inverse of its last matrix, and its point sources."""

    domain: Discretisation
    state: list[Field]
    unknowns: Unknowns
    inverse: Inverse
    sources: PointSources


SolveOn = Callable[[Discretisation], Callable[[], Solved]]  # It sets the problem up, and returns a call that solves it.


class Solution(NamedTuple):
    """The values of each unknown on a grid, with all indices down, and the value of any number that is studied."""

    grid: Grid
    values: list[np.ndarray]
    number: complex = 0


class FieldStudy(Study[Solution]):
    """The study of the unknowns of the script's `own` solution. `reads` has all fields that they depend on.

    Its distances are root mean squares over each unknown's part, or over the surface.
    """

    def __init__(self, own: Solved, solve_on: SolveOn, reads: Sequence[Field]):
        super().__init__(own.domain, reads, own.state)
        self._own, self._last, self._solve_on = own, own, solve_on
        self._in_vector = [own.unknowns.fields.index(field.real_parts[0]) for field in own.state]
        self.source_regions = own.sources.regions()
        self.may_oscillate = bool(self.source_regions)

    def _answer_of(self, domain: Discretisation) -> Solution:
        fields, g = [held_on(domain, field) for field in self._own.state], domain.grid.metric()[0]
        return Solution(domain.grid, [np.array(lowered(field["g"], field.indices, g)) for field in fields])

    def present_answer(self) -> Solution:
        return self._answer_of(self._own.domain)

    def set_up(self, domain: Discretisation) -> None:
        self._last = self._own  # The last factors are freed before the next ones are made.
        self._solve = self._solve_on(domain)

    def solve(self) -> Solution:
        self._last = self._solve()
        return self._answer_of(self._last.domain)

    def distances(self, first: Solution, second: Solution) -> np.ndarray:
        return self._field_distances(first, second)

    def _field_distances(self, first: Solution, second: Solution) -> np.ndarray:
        grid = max(first.grid, second.grid, key=lambda grid: grid.N)
        differences = [
            a - b if field.uniform else resample(a, grid.N, grid.cell) - resample(b, grid.N, grid.cell)
            for field, a, b in zip(self._own.state, first.values, second.values)
        ]
        return self._sizes(Solution(grid, differences))

    def _sizes(self, solution: Solution) -> np.ndarray:
        grid, sizes = solution.grid, []
        for field, down in zip(self._own.state, solution.values):
            up = restored(down, "u" * len(field.indices), grid.metric()[0])
            squares = (down.conj() * up).real.sum(axis=tuple(range(len(field.indices))))
            density = grid.density * grid.at_points(grid.within(field.part))
            sizes.append(np.sqrt(grid.integ(squares * density) / grid.integ(density)))
        return np.array(sizes)

    def solution_gains(self, first: Solution, middle: Solution, last: Solution) -> np.ndarray:
        scales = self._scales()[self._in_vector]
        earlier, later = (np.nanmax([0, *self._field_distances(middle, end) / scales]) for end in (first, last))
        return np.full(len(self.distances(middle, last)), earlier / later)

    def _scales(self) -> np.ndarray:
        """Return the sizes of the last solution's unknowns, with a floor for those that vanish."""
        unknowns, inverse = self._last.unknowns, self._last.inverse
        return inverse.scaling.scales(inverse.space.sizes(unknowns.get()))

    def round_off(self, answer: Solution) -> np.ndarray:
        domain, _, unknowns, inverse, _ = self._last
        x = unknowns.get()
        terms = inverse.scaling.terms(inverse.space.sizes(x))
        unknowns.set(x + EPSILON * round_off.response_to_noise(inverse, terms))
        disturbed = self._answer_of(domain)
        unknowns.set(x)
        return self.distances(answer, disturbed)

    def roughest_field(self) -> Field:
        return roughest_unknown(self._last.unknowns, self._scales())

    def relative_errors(self) -> dict[Field, float]:
        """Return each unknown's error over its size, and log what would reduce the largest."""
        estimate, state = self.estimate(), self._own.state
        sizes = np.maximum(self._sizes(self.present_answer()), self._own.unknowns.stated[self._in_vector])
        # What is exactly 0, as a gauge constant should be, has no size but that of the terms around it.
        is_constant = np.array([field.uniform for field in state])
        is_zero = (sizes <= WORST_ROUND_OFF * estimate.round_off) | (is_constant & (sizes <= estimate.errors))
        sizes = np.where(is_zero, np.maximum(sizes, estimate.round_off / EPSILON), sizes)
        errors = estimate.errors / np.where(sizes > 0, sizes, 1)

        worst = int(np.argmax(errors))
        field = self.roughest_field() if state[worst].uniform else held_on(self._last.domain, state[worst])
        self.report(estimate, worst, str(state[worst]), f"a relative error of about {errors[worst]:.1e}", field)
        return dict(zip(state, errors.tolist()))


class NumberStudy(FieldStudy):
    """The study of a single number."""

    def __init__(self, own: Solved, solve_on: SolveOn, reads: Sequence[Field], number: Operand):
        super().__init__(own, solve_on, [*reads, *fields_in(number.all_nodes)])
        self._number = number
        # An integral may be infinite because of a source, as the energy is. A value in another region is not.
        read = regions_read(number.all_nodes)
        self.may_oscillate &= read is not None and read.isdisjoint(self.source_regions)

    def absolute_error(self, name: str) -> float:
        if (u := self._own.sources.infinite_in(self._number.all_nodes)) is not None:
            logger.warning(f"{name} takes the value of {u} at a point source, where it is infinite.")
            return np.inf
        return super().absolute_error(name)

    def _answer_of(self, domain: Discretisation) -> Solution:
        return super()._answer_of(domain)._replace(number=value_on(domain, self._number))

    def distances(self, first: Solution, second: Solution) -> np.ndarray:
        return np.array([abs(first.number - second.number)])
