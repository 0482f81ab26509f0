"""The errors of eigenvalues, and of a single number that depends on a mode.

At another N an eigenvalue is found again by its mode. The nearest eigenvalue would not do: in a dense spectrum, even a
spurious one has a neighbour.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...linear.dense_eigenpairs import EPSILON
from ...regions.basis import resample
from ...regions.discretisation import Discretisation
from ...symbolic.expression import is_complex
from ...symbolic.fields import Field, fields_in
from ...symbolic.operand import Operand
from ..unknowns import Unknowns
from .advice import roughest_unknown
from .numbers import size_of_terms, value_on
from .study import WORST_ROUND_OFF, Study

# Round-off may leave only half the digits of an eigenvalue, if the operator is far from symmetric.
HALF_THE_DIGITS = np.sqrt(EPSILON)
# The copies of a multiple eigenvalue are split by about their error. Those within this many times that count as one.
WIDTH_OF_A_CLUSTER = 10


class Spectrum(NamedTuple):
    """The results of a solve. The modes are the columns of `vectors`, and `scales` has their typical sizes."""

    domain: Discretisation
    unknowns: Unknowns
    eigenvalue: Field
    eigenvalues: np.ndarray
    truncation_errors: np.ndarray
    vectors: np.ndarray
    scales: np.ndarray
    round_off: float  # in an eigenvalue of a symmetric problem


# It sets the problem up, and returns a call that solves it.
SolveOn = Callable[[Discretisation], Callable[[], Spectrum]]


class Numbers(NamedTuple):
    """The numbers that are studied, each with the truncation error of its mode."""

    values: np.ndarray
    truncation_errors: np.ndarray


class EigenvalueStudy(Study[Numbers]):
    """The study of the script's `own` spectrum. `reads` has all fields that it depends on."""

    def __init__(self, own: Spectrum, solve_on: SolveOn, reads: Sequence[Field]):
        solved_for = [field.whole for pair in own.unknowns.targets.items() for field in pair]
        super().__init__(own.domain, reads, solved_for)
        self._own, self._last, self._solve_on = own, own, solve_on

    def present_answer(self) -> Numbers:
        return Numbers(self._own.eigenvalues, self._own.truncation_errors)

    def set_up(self, domain: Discretisation) -> None:
        self._solve = self._solve_on(domain)

    def solve(self) -> Numbers:
        self._last = last = self._solve()
        ours, theirs = self._weighted(self._own, self._own.vectors), self._weighted(last, last.vectors)
        total = self._own.domain.grid.total
        overlaps = np.abs(total(ours.conj().T @ theirs)) ** 2 / total((np.abs(theirs) ** 2).sum(axis=0))
        self._partners = overlaps.argmax(axis=1)
        return Numbers(last.eigenvalues[self._partners], last.truncation_errors[self._partners])

    def _weighted(self, spectrum: Spectrum, vectors: np.ndarray) -> np.ndarray:
        """Return columns whose plain products are those of the vectors in L², free of units."""
        own = self._own.unknowns.space
        by_column = np.moveaxis(spectrum.unknowns.space.volumes(vectors), -1, 0)
        weights = own.volumes(own.area_weights(self._own.scales[own.unknown_of_equation]))
        weighted = resample(by_column, own.grid.N, own.grid.cell) * np.sqrt(weights)
        return weighted.reshape(vectors.shape[1], weights.size).T

    def distances(self, first: Numbers, second: Numbers) -> np.ndarray:
        return np.abs(first.values - second.values)

    def solution_gains(self, first: Numbers, middle: Numbers, last: Numbers) -> np.ndarray:
        return first.truncation_errors / middle.truncation_errors

    def round_off(self, answer: Numbers) -> np.ndarray:
        return np.full(len(answer.values), self._last.round_off)

    def largest_round_off(self, answer: Numbers, usual: np.ndarray) -> np.ndarray:
        return np.maximum(WORST_ROUND_OFF * usual, HALF_THE_DIGITS * np.abs(answer.values))

    def absolute_errors(self) -> np.ndarray:
        """Return the error of each eigenvalue, and log what would reduce the largest."""
        estimate = self.estimate()
        errors, worst = estimate.errors, int(np.argmax(estimate.errors))
        name = f"Eigenvalue {worst}, at {self._own.eigenvalues[worst]:.6g},"
        if self._last is not self._own:
            mode = self._last.vectors[:, self._partners[worst]]
            self._last.unknowns.set(mode.real + mode.imag)
        self.report(estimate, worst, name, f"the largest error, about {errors[worst]:.1e}", self.roughest_field())
        return errors

    def roughest_field(self) -> Field:
        return roughest_unknown(self._last.unknowns, self._last.scales)


class ModeStudy(EigenvalueStudy):
    """The study of a single number, for the mode `index` as the unknowns hold it, with its amplitude and phase.

    At another N, that state is projected on the modes of the same eigenvalue.
    """

    def __init__(self, own: Spectrum, solve_on: SolveOn, reads: Sequence[Field], number: Operand, index: int):
        super().__init__(own, solve_on, [*reads, *fields_in(number.all_nodes)])
        self._number, self._index = number, index

    def present_answer(self) -> Numbers:
        return self._of_mode(self._own.domain, super().present_answer())

    def _of_mode(self, domain: Discretisation, eigenvalues: Numbers) -> Numbers:
        return Numbers(np.array([value_on(domain, self._number)]), eigenvalues.truncation_errors[[self._index]])

    def solve(self) -> Numbers:
        eigenvalues = super().solve()
        ours, theirs = self._own.eigenvalues[self._index], eigenvalues.values[self._index]
        width = WIDTH_OF_A_CLUSTER * (abs(theirs - ours) + self._last.round_off) + HALF_THE_DIGITS * abs(ours)
        cluster = self._last.vectors[:, np.abs(self._last.eigenvalues - theirs) <= width]
        modes = np.hstack([cluster.real, cluster.imag])
        basis, state = self._weighted(self._last, modes), self._weighted(self._own, self._own.unknowns.get()[:, None])
        total = self._own.domain.grid.total
        amplitudes = np.linalg.lstsq(total(basis.T @ basis), total(basis.T @ state), rcond=HALF_THE_DIGITS)[0]
        self._last.eigenvalue["g"] = theirs if is_complex(self._last.eigenvalue) else theirs.real
        self._last.unknowns.set(modes @ amplitudes[:, 0])
        return self._of_mode(self._last.domain, eigenvalues)

    def round_off(self, answer: Numbers) -> np.ndarray:
        return EPSILON * self._size_of_terms()

    def largest_round_off(self, answer: Numbers, usual: np.ndarray) -> np.ndarray:
        return HALF_THE_DIGITS * self._size_of_terms()

    def _size_of_terms(self) -> np.ndarray:
        return np.array([size_of_terms(self._last.domain, self._number)])
