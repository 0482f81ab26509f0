"""One search for the eigenvalues in a window: choose a shift, and move it if the search is slow or not accurate.

The first shift is σ = centre − offset, because the centre is often an eigenvalue itself. If the offset is too small,
the eigenvalue beside σ takes the digits of all others, and the search is repeated with a larger one. If σ is too far
away to tell the eigenvalues apart, the search leaves them to further ones, as clusters.py explains.
"""

from typing import NamedTuple

import numpy as np

from ..errors import EquationError, SolverError
from ..linear.dense_eigenpairs import Eigenpairs, ordered
from .clusters import Search
from .eigenproblem import GENERIC_RATIO, MARGIN, RESIDUAL_FROM_ROUND_OFF, Eigenproblem, Modes
from .left_modes import LeftModes, LeftSearch, clear_shift, require_found, sparse_left_modes
from .shift_invert import ShiftInvert

MOST_SEARCHES = 40  # Each brings the shift many times nearer to a cluster, so this only ends a hopeless case.
MOST_OFFSETS = 6  # Each costs a factorisation, and a search that is inaccurate so often has another fault.
MOST_SINGULAR_SHIFTS = 2  # A matrix that is singular at two shifts is singular at all.
RITZ_ERROR_FROM_ROUND_OFF = 1e-6  # Round-off may leave this relative error in θ = 1 / (σ − λ).


class Settings(NamedTuple):
    """What all searches of one solve have in common."""

    tolerance: float
    max_restarts: int
    left: bool  # whether the left modes are wanted too


class NotConverged(Exception):
    """A search has failed. The solve words the message, since only it knows what the script has asked for."""


def search_window(
    problem: Eigenproblem, first: Search, count: int, settings: Settings, widest: float = 0, copies: int = 0
) -> Modes:
    """Return the `count` modes in the search's window that are nearest its target, or all if it has fewer. Collective.

    `widest` is an offset that is safe from eigenvalues. It is 0 if the pencil is already known to be regular. An
    eigenvalue is expected to have up to that many `copies`, which changes only the speed.
    """
    pending, target = [first], first.window.target
    found: list[Modes] = []
    distances = np.empty(0)
    for _ in range(MOST_SEARCHES):
        search = pending.pop(0)
        if (missing := count - int(np.sum(distances < search.window.inner))) > 0:
            modes, further = _search_at_one_shift(problem, search, missing, settings, 0 if found else widest, copies)
            found.append(modes)
            distances = np.append(distances, np.abs(modes.pairs.values - target))
            pending += further
        if not pending:
            # Only a search that reaches the end of the window can tell that there are no more eigenvalues in it.
            if len(distances) >= count or search.window.outer == first.window.outer:
                return nearest(found, count, target)
            break
    raise NotConverged


def _search_at_one_shift(
    problem: Eigenproblem, search: Search, count: int, settings: Settings, widest: float, copies: int
) -> tuple[Modes, list[Search]]:
    """Return checked modes, and the searches that are to find the rest."""
    tolerance, max_restarts, left = settings
    window, centre, offset = search
    direction, length = offset / abs(offset), abs(offset)
    singular_shifts, refine = 0, False
    for _ in range(MOST_OFFSETS):
        try:
            at_shift = ShiftInvert(problem, complex(centre - length * direction), refine)
            found = at_shift.nearest(count, window, tolerance, max_restarts, copies)
        except (EquationError, SolverError):  # The shift may have hit an eigenvalue.
            singular_shifts += 1
            if widest and singular_shifts == MOST_SINGULAR_SHIFTS:
                raise
            length = max(widest, length / GENERIC_RATIO)
            continue
        if found is None:
            break

        pairs, scales = found.pairs, at_shift.scales
        residuals = problem.residuals(pairs, scales)
        from_round_off = RITZ_ERROR_FROM_ROUND_OFF if at_shift.solves_are_accurate else 0
        is_accurate = np.all(found.ritz_errors <= max(MARGIN * tolerance, from_round_off))
        is_stable = np.all(residuals <= max(MARGIN * tolerance, RESIDUAL_FROM_ROUND_OFF))
        if not (is_accurate and is_stable):  # Some eigenvalue is too near the shift, or the factors need refinement.
            length = max(GENERIC_RATIO * np.abs(pairs.values - centre).max(initial=0), length / GENERIC_RATIO)
            refine = True
            continue

        left_modes = None
        if left and pairs.values.size:
            shift = clear_shift(at_shift.shift, pairs.values, length)
            how = LeftSearch(found.window, shift, tolerance, max_restarts, 2 if at_shift.is_complex_linear else 1)
            M, L, terms = problem.rows_of_M, problem.rows_of_L, problem.terms(shift, scales)
            left_modes = require_found(sparse_left_modes(problem.space, M, L, pairs, terms, how))
        elif left:
            left_modes = LeftModes(pairs.vectors, pairs.vectors)  # There are no columns.
        return Modes(pairs, residuals, scales, at_shift.is_complex_linear, left_modes), found.further
    raise NotConverged


def nearest(found: list[Modes], count: int, target: complex) -> Modes:
    """Return the `count` modes nearest the target, out of those of several searches."""
    found = [modes for modes in found if modes.residuals.size] or found[:1]
    values = np.concatenate([modes.pairs.values for modes in found])
    if len(found) == 1 and len(values) <= count:
        return found[0]
    pairs = Eigenpairs(values, np.hstack([modes.pairs.vectors for modes in found]))
    lefts = [modes.left for modes in found if modes.left]
    left = LeftModes(*map(np.hstack, zip(*lefts))) if lefts else None
    joined = found[0]._replace(pairs=pairs, residuals=np.concatenate([modes.residuals for modes in found]), left=left)
    return joined.only(ordered(values, by=np.abs(values - target))[:count])
