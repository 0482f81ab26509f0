"""Units in which the entries of a symbol are of size 1, so that ranks can be tested."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment, linprog

from ...symbolic.symbol import Derivative, Symbol, Term

# Weights in the search, beside that of one entry. They only set an order: the determinant's largest product comes
# first, and conditions decide only what the equations leave open.
DETERMINANT_WEIGHT, CONDITION_WEIGHT = 1e3, 1e-2
FAR = 1e4  # beyond the logarithm of any product of doubles that a matching can have

Sizes = Mapping[Term, float]


@dataclass(frozen=True)
class Equilibration:
    """Units in which the largest terms of each equation are 1, for waves of a given length."""

    equations: np.ndarray  # the factor of each row
    unknowns: np.ndarray  # the size of each component
    rate: float
    wavenumber: float

    def of(self, derivative: Derivative) -> float:
        return self.rate**derivative.t * self.wavenumber**derivative.in_space


def equilibrate(symbol: Symbol, equations: Sizes, conditions: Sizes, wavenumber: float) -> Equilibration:
    """From the sizes of terms. No entry exceeds 1, those of the determinant's largest product are 1, and so are as
    many others as can be (Olschowka and Neumaier, 1996). So nothing that is scaled depends on the user's units."""
    logs = [
        {term: np.log(size) + term.derivative.in_space * np.log(wavenumber) for term, size in sizes.items() if size}
        for sizes in (equations, conditions)
    ]
    log_rate = _fastest_rate(symbol, logs[0])
    count, groups = len(symbol.rows), 1 + max((term.equation for term in logs[1]), default=0)
    entries = [(term.equation, term, log, 1.0) for term, log in logs[0].items()]
    entries += [(2 * count + term.equation, term, log, CONDITION_WEIGHT) for term, log in logs[1].items()]
    sums = np.zeros((len(entries), 2 * count + groups))
    for sum_, (row, term, _, _) in zip(sums, entries):
        sum_[[row, count + term.unknown]] = 1
    gain = np.array([weight for *_, weight in entries]) @ sums
    if _largest_product(symbol, logs[0], log_rate) is not None:
        gain[: 2 * count] += DETERMINANT_WEIGHT * np.array([*map(len, symbol.rows), *map(len, symbol.columns)])
    bounds = [-log - term.derivative.t * log_rate for _, term, log, _ in entries]
    found = linprog(-gain, sums, bounds, bounds=(None, None)).x if entries else None
    factors = np.ones(2 * count) if found is None else np.exp(found)
    rows = np.repeat(factors[:count], list(map(len, symbol.rows)))
    columns = np.repeat(factors[count : 2 * count], list(map(len, symbol.columns)))
    return Equilibration(rows, columns, float(np.exp(log_rate)), wavenumber)


def _largest_product(symbol: Symbol, logs: Sizes, log_rate: float) -> tuple[int, float] | None:
    """Its degree in the rate, and the logarithm of its coefficient."""
    shape = symbol.rows[-1].stop, symbol.columns[-1].stop
    values, degrees = np.full(shape, -np.inf), np.zeros(shape, int)
    for term, log in sorted(logs.items(), key=lambda item: item[1] + item[0].derivative.t * log_rate):
        block = np.ix_(symbol.rows[term.equation], symbol.columns[term.unknown])
        values[block], degrees[block] = log + term.derivative.t * log_rate, term.derivative.t
    try:
        chosen = linear_sum_assignment(-values)
    except ValueError:
        return None
    return int(degrees[chosen].sum()), float(values[chosen].sum() - degrees[chosen].sum() * log_rate)


def _fastest_rate(symbol: Symbol, logs: Sizes) -> float:
    """The logarithm of the rate above which the time derivatives make the largest product."""
    slow, fast = (_largest_product(symbol, logs, log_rate) for log_rate in (-FAR, FAR))
    log_rate = 0.0
    while slow and fast and slow[0] < fast[0]:
        log_rate = (slow[1] - fast[1]) / (fast[0] - slow[0])
        between = _largest_product(symbol, logs, log_rate)
        slow = between if between and slow[0] < between[0] < fast[0] else None
    return log_rate
