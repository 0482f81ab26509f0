"""The picture of a flow: the curvature evening out at a few moments, and its spread falling."""

import math

import dedalus_multicube as dm

FORMATS = (".png", ".pdf", ".svg", ".jpg")

# Between the start and the end, the moments are those at which E_R has fallen to these shares of its first
# value. Below the last the colours are too even to show anything. A run that ends sooner gets them closer together.
SHARES = (0.7, 0.45, 0.2)
KEEP_AFTER = 0.9  # the curvature is kept whenever E_R has fallen by this factor again: sixteen times at most

COLOUR_REACH = 1.5  # in standard deviations of the first curvature, so that a spike in a corner cannot hide the rest
LEAST_REACH = 1e-3  # over the area, which is the unit of curvature: rounding errors must not be painted


class FlowPicture:
    """Watches a flow and changes nothing in it. All methods are collective."""

    def __init__(self, flow: dm.problems.RicciFlow, start: float):
        self._flow, self._start = flow, start
        self._errors = {start: float(flow.measures["E_R"])}  # by time
        self._curvatures = {start: flow.R.evaluate()}
        self._last_kept = self._errors[start]

    def record(self, t: float, E_R: float) -> None:
        self._errors[t] = E_R
        still_uneven = self._last_kept > SHARES[-1] * self._errors[self._start]
        if still_uneven and KEEP_AFTER * self._last_kept > E_R:
            self._curvatures[t], self._last_kept = self._flow.R.evaluate(), E_R

    def draw(self, path: str, end: float, E_R: float) -> None:
        flow, domain = self._flow, self._flow.domain
        self._errors[end], self._curvatures[end] = E_R, flow.R.evaluate()
        area = float(flow.V)
        uniform = 4 * math.pi * domain.manifold.euler_characteristic / area  # by Gauss-Bonnet
        deviation = math.sqrt(float(dm.ave((self._curvatures[self._start] - uniform) ** 2)))
        reach = max(COLOUR_REACH * deviation, LEAST_REACH / area)
        has_moved = end > self._start  # a flow that starts from constant curvature takes no step
        dm.plot.evolution(
            {t: self._curvatures[t] for t in self._moments(end)},
            path,
            curves={"error E_R: the spread of R": self._errors} if has_moved else None,
            title=f"Ricci flow on {domain.manifold.name}, towards the constant curvature R = {uniform:.3g}",
            label="scalar curvature R",
            cmap="Spectral_r",  # whose middle is not the page's white
            vmin=uniform - reach,
            vmax=uniform + reach,
        )

    def _moments(self, end: float) -> set[float]:
        first, last = self._errors[self._start], self._errors[end]
        moments = {self._start, end}
        for k, share in enumerate(SHARES, 1):
            evenly_spaced = first + (last - first) * k / (len(SHARES) + 1)
            wanted = share * first if last < SHARES[-1] * first else evenly_spaced
            moments.add(min(self._curvatures, key=lambda t: abs(self._errors[t] - wanted)))
        return moments
