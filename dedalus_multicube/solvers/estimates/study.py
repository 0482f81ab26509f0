"""A study of convergence: solve again at neighbouring N and with disturbed data, and make error bars of the changes."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from mpi4py import MPI

from ...errors import EquationError, InputError, SolverError
from ...regions.discretisation import Discretisation
from ...symbolic.fields import Field
from ..checks import UNRESOLVED
from ..resolutions import assign, has_formula, held_on, with_copies, without_warnings
from . import advice
from .convergence import STEP, extrapolate
from .data import lost_part

logger = logging.getLogger(__name__)

# Round-off is estimated from one sample of noise in the last digit. Many operations may make it this much larger.
WORST_ROUND_OFF = 200
WIDENING = 1.5  # The fit is only asymptotic, and an error bar should rather be too wide.
# These two only choose the advice. An answer is stale if it is this many times further from that at N + 2 than the one
# at N − 2 is. Answers are erratic if that at N + 1 is this many times further away than the extrapolation allows.
STALE, ERRATIC = 10, 3
# The data are disturbed by at most this share, and the response is scaled up. That keeps it linear, and a coefficient
# positive, while it stays far above the tolerances of the solves.
LARGEST_DISTURBANCE = 1e-5

Answer = TypeVar("Answer")


class Estimate(NamedTuple):
    """The absolute errors of some quantities, with what is known of their causes."""

    extrapolated: np.ndarray  # from N − 2, N and N + 2
    orders: np.ndarray  # the p of that extrapolation, or NaN
    to_next_N: np.ndarray  # the distance from the answer at N + 1
    of_data: np.ndarray
    round_off: np.ndarray  # how far noise in the last digit moves each
    is_stale: np.ndarray  # whether the other N agree far better with one another than with the script's answer

    @property
    def errors(self) -> np.ndarray:
        return WIDENING * (np.maximum(self.extrapolated, self.to_next_N) + self.of_data)


class Study(ABC, Generic[Answer]):
    """Estimates the errors of the quantities in an answer on `domain`. All methods are collective.

    The answer depends on the fields `reads`. Those that are not `solved_for` are its data.

    `source_regions` are the regions that have point sources. Errors then rise and fall as the grid's points move past
    a source. `may_oscillate` says that the answer converges all the same, at least as 1/N, as a logarithm does in L².
    """

    source_regions: Sequence[int] = ()
    may_oscillate = False

    def __init__(self, domain: Discretisation, reads: Sequence[Field], solved_for: Sequence[Field]):
        self._domain, self._N, self._comm = domain, domain.N, domain.grid.comm
        self._reads = list(dict.fromkeys(field.whole for field in reads))
        known = [field for field in self._reads if field not in solved_for and not field.uniform]
        self._known = [field for field in known if not (field.is_coordinate or has_formula(field))]
        self._worst_data: Field | None = None  # the known field of which the grid has lost the largest share

    @abstractmethod
    def present_answer(self) -> Answer:
        """Return the answer that the script has."""

    @abstractmethod
    def set_up(self, domain: Discretisation) -> None:
        """Discretise the problem on the domain at another N. Later calls concern this one."""

    @abstractmethod
    def solve(self) -> Answer:
        """Solve for the present copies of the known fields."""

    @abstractmethod
    def distances(self, first: Answer, second: Answer) -> np.ndarray:
        """Return how far each quantity differs between two answers."""

    @abstractmethod
    def solution_gains(self, first: Answer, middle: Answer, last: Answer) -> np.ndarray:
        """Return for each quantity the factor by which a step of N improves the solution that it comes from."""

    @abstractmethod
    def round_off(self, answer: Answer) -> np.ndarray:
        """Return how far noise in the last digit moves the last answer."""

    @abstractmethod
    def roughest_field(self) -> Field:
        """Return the field of the last answer that is least resolved."""

    def largest_round_off(self, answer: Answer, usual: np.ndarray) -> np.ndarray:
        """Return the distances that round-off may explain at worst, given its `usual` ones."""
        return WORST_ROUND_OFF * usual

    def estimate(self) -> Estimate:
        """Return the estimate, which is infinite for a quantity that does not converge."""
        N, present = self._N, self.present_answer()
        if N + STEP not in self._domain.N_range:
            raise InputError(
                f"An estimate solves again at N + {STEP}, and N is at most {self._domain.N_range[-1]}. "
                "Lower N, and split the regions with refine()."
            )
        # All grids of one parity may miss a jump in the same way. The finest comes last, since it is used further.
        coarser, other_parity, finer = map(self._answer_at, (N - STEP, N + 1, N + STEP))
        nothing = np.zeros(len(self.distances(present, present)))
        if finer is None:
            return Estimate(nothing + np.inf, nothing + np.nan, nothing, nothing, nothing, nothing > 0)
        orders, errors, round_off = self._extrapolated(N, coarser, present, finer)
        to_next_N = nothing if other_parity is None else self.distances(present, other_parity)
        to_finer = self.distances(present, finer)
        spread = np.inf if coarser is None else self.distances(coarser, finer)
        is_stale = to_finer > STALE * spread + WORST_ROUND_OFF * round_off
        of_data = self._response_to_data(finer)

        if self.may_oscillate:
            at_first_order = np.maximum(to_finer, to_next_N) * (N + STEP) / STEP
            orders, errors = np.where(np.isinf(errors), 1, orders), np.where(np.isinf(errors), at_first_order, errors)
        # A first distance that is small by chance looks like divergence, so one more N has the last word.
        if np.isinf(errors).any() and (finest := self._answer_at(N + 2 * STEP)) is not None:
            later_orders, later_errors, _ = self._extrapolated(N + STEP, present, finer, finest)
            orders = np.where(np.isinf(errors), later_orders, orders)
            errors = np.where(np.isinf(errors), to_finer + later_errors, errors)
        return Estimate(errors, orders, to_next_N, of_data, round_off, is_stale)

    def _answer_at(self, N: int) -> Answer | None:
        """Return the answer at another N, or None if that N is out of range or has none."""
        if N not in self._domain.N_range:
            return None
        try:
            with without_warnings():
                self._other = with_copies(self._domain, N, self._reads)
                self.set_up(self._other)
                return self.solve()
        except (EquationError, SolverError) as error:
            logger.debug(f"There is no answer at N = {N}: {error}")
        except InputError as error:
            if self._N < N <= self._N + STEP:
                raise InputError(f"An estimate solves again at N = {N}, which fails. {error}") from None
        return None

    def _extrapolated(
        self, N: int, first: Answer | None, middle: Answer, last: Answer
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the orders, the errors of the middle answer at N, and the round-off.

        Answers that differ only by round-off need not converge. Their error is then the larger distance.
        """
        d2 = self.distances(middle, last)
        d1 = gains = np.full_like(d2, np.nan)
        if first is not None:
            with np.errstate(all="ignore"):
                d1, gains = self.distances(first, middle), self.solution_gains(first, middle, last)
        orders, errors = np.transpose([extrapolate((N - STEP, N, N + STEP), *each) for each in zip(d1, d2, gains)])
        round_off, largest = self.round_off(last), np.fmax(d1, d2)
        bounds = np.where(np.isinf(errors), self.largest_round_off(last, round_off), round_off)
        return orders, np.where(largest <= bounds, np.minimum(errors, largest), errors), round_off

    def _response_to_data(self, undisturbed: Answer) -> np.ndarray:
        """Return how far the answer moves when the known fields gain what the script's grid has lost of them."""
        other = self._other
        lost = {field: lost_part(field, other.grid) for field in self._known}
        shares = {field: self._largest(lost[field]) / (self._largest(field["g"]) or 1) for field in lost}
        if not any(shares.values()):
            return self.distances(undisturbed, undisturbed)
        self._worst_data = max(shares, key=shares.__getitem__)
        scale = min(1, LARGEST_DISTURBANCE / shares[self._worst_data])
        for field, values in lost.items():
            copy = held_on(other, field)
            assign(copy, copy["g"] + scale * values, taus_of=field)
        try:
            with without_warnings():
                return self.distances(undisturbed, self.solve()) / scale
        except (EquationError, SolverError):  # The solution is so near a fold that the data's error may remove it.
            return self.distances(undisturbed, undisturbed) + np.inf

    def _largest(self, values: np.ndarray) -> float:
        return self._comm.allreduce(float(np.abs(values).max(initial=0)), MPI.MAX)

    def absolute_error(self, name: str) -> float:
        """Return the error of an answer that is a single number with this name, and log what would reduce it."""
        estimate = self.estimate()
        (error,) = estimate.errors
        self.report(estimate, 0, name, f"an error of about {error:.1e}", self.roughest_field())
        return float(error)

    def report(self, estimate: Estimate, number: int, name: str, error: str, field: Field) -> None:
        """Log what would help one quantity, which has this `name` and `error`. `field` shows where its error lies."""
        for known in self._known:
            if (truncation_error := known.truncation_error()) > UNRESOLVED:
                logger.warning(advice.on_unresolved_data(known, truncation_error))
        extrapolated, order, to_next_N, of_data, round_off, is_stale = (each[number] for each in estimate)
        on_source = advice.on_point_source(field, self.source_regions)
        if np.isinf(extrapolated + of_data):
            unknown = f"{name} does not converge steadily from N = {self._N} on, so its error is unknown."
            logger.warning(f"{unknown} {on_source or advice.on_divergence(field)}")
            return
        if self._worst_data is not None and of_data > max(extrapolated, to_next_N):
            what_helps = advice.on_data(self._worst_data)
        elif on_source and max(extrapolated, to_next_N) > WORST_ROUND_OFF * round_off:
            what_helps = on_source
        elif to_next_N > ERRATIC * extrapolated + WORST_ROUND_OFF * round_off:
            what_helps = advice.ON_ERRATIC_ANSWERS
        elif is_stale:
            what_helps = advice.ON_A_STALE_ANSWER
        elif np.isnan(order) or extrapolated <= round_off:
            what_helps = advice.ON_ROUND_OFF
        else:
            what_helps = advice.on_discretisation(order, self._N, field)
        logger.info(f"{name} has {error}. {what_helps}")
