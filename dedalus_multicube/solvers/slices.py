"""Find a long real spectrum in slices, each with a shift of its own (Grimes, Lewis and Simon, 1994).

The work of one search grows as the square of its count, since each new vector is made orthogonal to all before. Slices
of a fixed count make it linear. The first has the eigenvalues nearest the target. Each further one is a window of the
real axis that begins at a *border* of what is known, on the side where that is nearer to the target. The spacing of the
last eigenvalues suggests its width. A window that is empty is followed by a wider one, and one that is too crowded is
tried again with less width. After either, further windows are counted before they are searched, if they can be.

Every border lies in a gap between eigenvalues, so all copies of one belong to the same slice. In the end the
eigenvalues between the outer borders are counted, where counting.py can do that, and a slice that lacks some is
searched again.
"""

import logging
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.linalg

from ..linear.dense_eigenpairs import Eigenpairs
from ..linear.krylov.arnoldi import SAME_EIGENVALUE
from .clusters import Search, Window
from .counting import EigenvalueCounter
from .eigenproblem import GENERIC_RATIO, MARGIN, Eigenproblem, Modes
from .left_modes import LeftModes
from .searches import NotConverged, Settings, nearest, search_window
from .shift_invert import NEAR_ZERO

logger = logging.getLogger(__name__)

# These change only the speed.
MODES_PER_SLICE = 200  # Shorter slices spend more on factors, and longer ones on orthogonalisation.
LONGEST_UNSLICED = 300  # Up to this count, one search is about as fast.
SPARE_SHARE, SPARE_MODES = 0.2, 8  # A window may hold this share more than is expected, and then this many more.
GROWTH = 3  # A window is at most this many times as wide as the last.

MOST_IDLE_SEARCHES = 100  # Each that keeps no mode changes the width severalfold, so this only ends a hopeless case.


@dataclass
class _Side:
    """What is known on one side of the target. Lengths are measured from the target."""

    direction: int
    border: float  # All eigenvalues up to here have been found.
    width: float  # The next window is at most GROWTH times this, which as a rule is the width of the last.
    spacing: float  # the mean distance between the last eigenvalues, which is infinite if the last window had none
    is_uneven: bool = False  # whether a window has been far from what the spacing led to expect


def sliced_modes(problem: Eigenproblem, first: Search, count: int, settings: Settings, widest: float) -> Modes:
    """Return the `count` modes of a symmetric problem that are nearest the target of the `first` search. Collective."""
    spectrum = _Slices(problem, first, settings, widest)
    spectrum.extend(count)
    completeness = spectrum.verify()
    modes = nearest(spectrum.found, count, spectrum.target)
    del spectrum  # This frees the slices' own copies of the modes.
    return _orthonormalised(problem, modes)._replace(completeness=completeness)


class _Slices:
    """The slices so far, beginning with the one that `search` finds around the target. Collective.

    `found`[i] has the modes between `borders`[i] and `borders`[i + 1].
    """

    def __init__(self, problem: Eigenproblem, search: Search, settings: Settings, widest: float):
        self._problem, self._settings, self.target = problem, settings, search.window.target.real
        self._copies = 0  # the largest multiplicity that any search has met
        self._blur = 0.0  # The last search cannot tell eigenvalues apart that are closer than this.
        modes = self._search(search, MODES_PER_SLICE, widest)
        self._counter = EigenvalueCounter(problem, modes)
        values = modes.pairs.values.real - self.target
        border = self._last_gap(np.append(0, np.sort(np.abs(values)))) or GENERIC_RATIO * abs(search.offset)
        self.found, self.borders = [modes.only(np.abs(values) < border)], [self.target - border, self.target + border]
        self._sides = []
        for direction in (-1, 1):
            kept = direction * values[(direction * values > self._blur) & (np.abs(values) < border)]
            width = border - kept.min() if kept.size else border
            self._sides.append(_Side(direction, border, width, width / kept.size if kept.size else np.inf))

    def extend(self, count: int) -> None:
        """Add slices until `count` eigenvalues are nearer than both borders."""
        idle = 0
        while idle < MOST_IDLE_SEARCHES:
            side = min(self._sides, key=lambda side: side.border)
            distances = np.abs(np.concatenate([modes.pairs.values for modes in self.found]) - self.target)
            missing = count - int(np.sum(distances < side.border))
            if missing <= 0:
                return
            if NEAR_ZERO * side.border > distances.max(initial=0) + self._blur:  # The rest may be infinite.
                break
            idle = 0 if self._advance(side, missing) else idle + 1
        raise NotConverged

    def _advance(self, side: _Side, missing: int) -> int:
        """Search the next window on one side, and return the number of modes that are kept."""
        wanted = missing + 2 * SPARE_MODES + self._copies
        expected = wanted / max(1, round(wanted / MODES_PER_SLICE))  # Equal shares leave no short slice at the end.
        width = min(expected * side.spacing, GROWTH * side.width)
        most = int((1 + SPARE_SHARE) * width / side.spacing) + SPARE_MODES + 2 * self._copies
        start = self.borders[-1 if side.direction > 0 else 0]
        end = start + side.direction * width

        # A count is cheaper than a search that is in vain.
        side.is_uneven |= bool(np.isinf(side.spacing))
        counted = self._counter.between(*sorted([start, end])) if side.is_uneven else None
        if counted == 0:
            side.border, side.width, side.spacing = side.border + width, width, np.inf
            self._add(side, self.found[0].only(np.empty(0, int)), end)
            return 0
        if counted is not None and counted > LONGEST_UNSLICED:
            side.width = width / 2 / GROWTH  # The next try is at most half as wide.
            return 0

        most = most if counted is None else counted + 1
        modes = self._search(_across(start, end), most)
        depths = side.direction * (modes.pairs.values.real - start)
        if len(depths) >= most:  # The window is too crowded, and only its middle is known.
            side.width, side.is_uneven = width / 2 / GROWTH, True
            side.spacing = 2 * np.abs(depths - width / 2).max() / len(depths) + self._blur
            return 0

        step = self._last_gap(np.r_[0, np.sort(depths), width])
        kept = depths[depths < step]
        side.border, side.width = side.border + step, width
        side.spacing = (step - kept.min()) / kept.size if kept.size else np.inf
        self._add(side, modes.only(depths < step), start + side.direction * step)
        return kept.size

    def _add(self, side: _Side, modes: Modes, border: float) -> None:
        """Put a slice at the outer end of one side."""
        is_above = side.direction > 0
        self.found.insert(len(self.found) if is_above else 0, modes)
        self.borders.insert(len(self.borders) if is_above else 0, border)

    def _search(self, search: Search, count: int, widest: float = 0) -> Modes:
        """Return the modes of one window, and take note of their multiplicities."""
        modes = search_window(self._problem, search, count, self._settings, widest, self._copies)
        if (values := np.sort(modes.pairs.values.real)).size:
            self._blur = SAME_EIGENVALUE * np.ptp(values) + MARGIN * self._problem.eigenvalue_round_off(modes.scales)
            copies = np.searchsorted(values, values + self._blur, side="right") - np.arange(len(values))
            self._copies = max(self._copies, int(copies.max()))
        if self._copies >= MODES_PER_SLICE:  # No slice can hold this eigenvalue, and no border may divide it.
            raise NotConverged
        return modes

    def _last_gap(self, points: np.ndarray) -> float:
        """Return a number well inside the last wide gap between these ascending points, or 0 if they have none.

        A gap is wide if it has about the mean spacing. The first leads up to the eigenvalues, and is not in that mean.
        """
        gaps = np.diff(points)
        wide = np.flatnonzero((gaps >= gaps[1:].sum() / max(1, len(gaps))) & (gaps > self._blur))
        return float(points[wide[-1] + 1] - GENERIC_RATIO * gaps[wide[-1]]) if wide.size else 0

    def verify(self) -> str:
        """Compare the slices with a count, search again where they differ, and return a sentence on the outcome."""
        counter, low, high = self._counter, self.borders[0], self.borders[-1]
        counted = counter.between(low, high)
        if counted is not None and counted != self._total:
            for i, (start, end) in enumerate(pairwise(self.borders)):
                if (in_slice := counter.between(start, end) or 0) > len(self.found[i].residuals):
                    # A block with a vector for each eigenvalue cannot miss a copy.
                    search = _across(start, end)
                    self.found[i] = search_window(self._problem, search, in_slice, self._settings, copies=in_slice)

        slices = sum(modes.residuals.size > 0 for modes in self.found)
        outcome = f"The search found {self._total} between {low:.6g} and {high:.6g}, in {slices} slices."
        if counted is None:
            return f"{outcome} They were not counted by inertia, which this problem does not allow."
        if counted == self._total:
            return f"{outcome} A count by inertia shows that none was missed."
        outcome += f" But a count by inertia gives {counted}."
        logger.warning(
            f"The eigenvalues of {self._problem.discrete.quoted} may not be complete. {outcome} "
            "Lower the tolerance, or change the domain's N."
        )
        return outcome

    @property
    def _total(self) -> int:
        return sum(len(modes.residuals) for modes in self.found)


def _across(start: float, end: float) -> Search:
    """Return the search for the eigenvalues between two numbers, with its shift near their middle."""
    centre, radius = (start + end) / 2, abs(end - start) / 2
    return Search(Window(centre, outer=radius), centre, GENERIC_RATIO * radius / MODES_PER_SLICE)


def _orthonormalised(problem: Eigenproblem, modes: Modes) -> Modes:
    """Return orthonormal modes, with left ones that are dual to them. Two slices agree only to the tolerance."""
    values, X = modes.pairs
    R = scipy.linalg.cholesky(problem.product.between(X, X))
    pairs, left = Eigenpairs(values, scipy.linalg.solve_triangular(R, X.T, trans="T").T), modes.left
    if left:
        owned = slice(problem.space.owned_size)
        correction = np.linalg.inv(problem.space.grid.total(pairs.vectors[owned].conj().T @ left.modified[owned]))
        left = LeftModes(left.vectors @ correction, left.modified @ correction)
    return modes._replace(pairs=pairs, residuals=problem.residuals(pairs, modes.scales), left=left)
