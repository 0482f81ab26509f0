"""From values to colours, and the bar that explains them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .labels import shortened
from .quantity import Quantity, level
from .style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.transforms import Bbox

# Labels are the user's own text, in which $ starts no formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

NEUTRAL = 0.86, 0.86, 0.86  # the colour outside a field's part, lighter than that of values that are not finite

# All are relative, so that a field's unit changes nothing.
_CONSTANT_RANGE = 1e-12  # a range below this share of the values is that of a constant
_NEARLY_CONSTANT = 1e-3  # below this share, the bar's labels would differ only in their last digits
_UNSEEN = 1e-3  # of the range: values that overshoot the limits by less get no arrow on the bar
_WORTH_HIDING = 0.1  # of the range: regions too small to see may widen it by this much
_UNDERSHOOT = 0.02  # of the range: a field that crosses zero by less, as beside a steep front, has one sign
_SPIKE_QUANTILE, _SPIKE_FACTOR = 0.98, 1.5  # a spike departs this much further than that share of the points

_PALE = 0.5  # the least of red, green and blue in a colour that can stand for white
_BAR_GAP, _BAR_WIDTH, _LEAST_BAR_HEIGHT = 0.15, 0.14, 1.2  # inches


class ColourScale:
    """The colour map and its limits, for one quantity or several. The last one gives the mean and the label."""

    def __init__(self, quantities: Sequence[Quantity], style: Style):
        seen, everything = _finite(quantities, seen_only=True), _finite(quantities, seen_only=False)
        self._least, self._most = min(map(np.min, everything)), max(map(np.max, everything))
        low, high = min(map(np.min, seen)), max(map(np.max, seen))
        if max(low - self._least, self._most - high) < _WORTH_HIDING * (high - low):
            low, high = self._least, self._most
        last = quantities[-1]
        changes_sign = min(-low, high) > _UNDERSHOOT * (high - low)
        diverging = last.is_curvature if style.diverging is None else style.diverging
        if diverging:
            centre = 0.0 if changes_sign else last.mean
            reach = max(_reach(np.abs(values - centre)) for values in seen)
            low, high = centre - reach, centre + reach
        elif changes_sign and _allows_white_at_zero(style):
            diverging, reach = True, max(-low, high)
            low, high = -reach, reach
        self.cmap, self._style = _colour_map(style.cmap or ("RdBu_r" if diverging else "viridis")), style
        if high - low <= _CONSTANT_RANGE * abs(high):  # do not paint a constant's rounding errors
            margin = abs(high) / 10 or 0.1
            low, high = low - margin, high + margin
        self.low, self.high = _with_given_limits(low, high, style)

    def colours(self, values: np.ndarray) -> np.ndarray:
        return self.cmap((values - self.low) / (self.high - self.low))

    def heights(self, quantity: Quantity) -> np.ndarray:
        """The departure from the mean, scaled into [−1, 1]."""
        departure = np.nan_to_num(level(quantity.values) - quantity.mean, posinf=0, neginf=0)
        return departure / max(np.abs(departure).max(), (self.high - self.low) / 2)

    def label(self, quantity: Quantity) -> str:
        return shortened(quantity.label) if self._style.label is None else str(self._style.label)

    def add_bar(self, ax: "Axes", quantity: Quantity) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize
        from matplotlib.ticker import ScalarFormatter

        label, offset = self.label(quantity), self._offset()
        if offset:
            label = f"{label} {'−' if offset > 0 else '+'} {abs(offset)}"
        numbers = ScalarFormatter(useMathText=True)
        numbers.set_powerlimits((-3, 4))
        colours = ScalarMappable(Normalize(self.low - offset, self.high - offset), self.cmap)
        bar = ax.figure.colorbar(colours, cax=axes_beside(ax, _BAR_WIDTH), extend=self._arrows(), format=numbers)
        bar.ax.yaxis.set_offset_position("left")
        bar.set_label(label, **PLAIN)
        bar.ax.spines["outline"].set_linewidth(0.5)

    def _offset(self) -> float:
        """A round number to subtract from nearly constant values, such as the curvature after a flow."""
        width, middle = self.high - self.low, (self.low + self.high) / 2
        if width >= _NEARLY_CONSTANT * abs(middle):
            return 0.0
        return round(float(middle), 2 - int(np.floor(np.log10(width))))  # to a hundredth of the width

    def _arrows(self) -> str:
        """The ends of the bar beyond which there are values, in matplotlib's words."""
        slack = _UNSEEN * (self.high - self.low)
        below, above = self._least < self.low - slack, self._most > self.high + slack
        if below:
            return "both" if above else "min"
        return "max" if above else "neither"


def _colour_map(cmap: "Colormap | str") -> "Colormap":
    import matplotlib

    try:
        return matplotlib.colormaps.get_cmap(cmap).with_extremes(bad="0.5")
    except (ValueError, TypeError):
        raise InputError(f'cmap = {cmap!r} is not a colour map of matplotlib. Try "viridis" or "RdBu_r".') from None


def _allows_white_at_zero(style: Style) -> bool:
    """Return whether the user has left the limits open, and has chosen no colour map that lacks a white middle."""
    if not (style.diverging is None and style.vmin is None and style.vmax is None):
        return False
    if not style.cmap:
        return True
    # A pale colour has much of red, green and blue alike, which the bright middle of a rainbow has not.
    start, middle, end = _colour_map(style.cmap)([0.0, 0.5, 1.0])[:, :3].min(axis=1)
    return bool(middle > max(start, end, _PALE))


def _finite(quantities: Sequence[Quantity], seen_only: bool) -> list[np.ndarray]:
    """Never empty."""
    finite = (quantity.finite(seen_only) for quantity in quantities)
    return [values for values in finite if values.size] or [np.zeros(1)]


def _reach(departures: np.ndarray) -> float:
    """The largest departure, unless a few spikes would leave everything else white."""
    usual = np.quantile(departures, _SPIKE_QUANTILE)
    return min(departures.max(), _SPIKE_FACTOR * usual) if usual > 0 else departures.max()


def _with_given_limits(low: float, high: float, style: Style) -> tuple[float, float]:
    """If the one limit that is given lies beyond all values, the other follows it at the same distance."""
    if style.vmin is not None and style.vmax is not None:
        return style.vmin, style.vmax
    if style.vmin is not None:
        return style.vmin, high if high > style.vmin else style.vmin + (high - low)
    if style.vmax is not None:
        return low if low < style.vmax else style.vmax - (high - low), style.vmax
    return low, high


def axes_beside(ax: "Axes", width: float) -> "Axes":
    """Axes for a bar so many inches wide, which follow `ax` when its aspect ratio shrinks it."""
    from matplotlib.transforms import Bbox

    def locate(bar: object, renderer: object) -> "Bbox":
        box, inch = ax.bbox, ax.figure.dpi
        height = max(0.8 * box.height, _LEAST_BAR_HEIGHT * inch)
        left, bottom = box.x1 + _BAR_GAP * inch, box.y0 + (box.height - height) / 2
        place = Bbox.from_bounds(left, bottom, width * inch, height)
        return place.transformed(ax.figure.transSubfigure.inverted())

    bar = ax.inset_axes((1, 0, 1, 1))
    bar.set_axes_locator(locate)
    return bar
