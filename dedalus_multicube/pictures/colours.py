"""From values to colours, and the bar that explains them."""

from typing import Any

import numpy as np

from ..errors import InputError
from .quantity import Quantity
from .style import Style

# Labels are the user's own text, in which $ starts no formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


class Scale:
    """The colour map and its limits, for one quantity or several."""

    def __init__(self, quantities: list[Quantity], style: Style):
        import matplotlib

        diverging = quantities[-1].is_curvature if style.diverging is None else style.diverging
        try:
            cmap = matplotlib.colormaps.get_cmap(style.cmap or ("RdBu_r" if diverging else "viridis"))
        except (ValueError, TypeError):
            raise InputError(
                f'cmap = {style.cmap!r} is not a colour map of matplotlib. Try "viridis" or "RdBu_r".'
            ) from None
        self.cmap = cmap.with_extremes(bad="0.5")
        self.mean = quantities[-1].mean
        finite = [q.values[np.isfinite(q.values)] for q in quantities]
        finite = [values for values in finite if values.size] or [np.zeros(1)]
        least, most = min(map(np.min, finite)), max(map(np.max, finite))
        low, high = least, most
        if diverging:
            reach = max(_reach(np.abs(values - self.mean)) for values in finite)
            low, high = self.mean - reach, self.mean + reach
        if high - low <= 1e-12 * abs(high):  # a constant: do not paint its rounding errors
            low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
        width = high - low
        low = low if style.vmin is None else style.vmin
        high = high if style.vmax is None else style.vmax
        if low >= high:  # the one limit given lies beyond all values
            low, high = (low, low + width) if style.vmax is None else (high - width, high)
        self.low, self.high = low, high
        slack = (high - low) / 1000
        self.extend = [["neither", "max"], ["min", "both"]][int(least < low - slack)][int(most > high + slack)]

    def colours(self, values: np.ndarray) -> np.ndarray:
        return self.cmap((values - self.low) / (self.high - self.low))

    def heights(self, quantity: Quantity) -> np.ndarray:
        """The departure from the mean, scaled into [−1, 1]."""
        departure = np.nan_to_num(quantity.values - quantity.mean, posinf=0, neginf=0)
        return departure / max(np.abs(departure).max(), (self.high - self.low) / 2)

    def add_bar(self, ax: Any, label: str) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        # Nearly constant values, such as the curvature after a flow, are told apart by their last digits.
        width, middle, offset = self.high - self.low, (self.low + self.high) / 2, 0.0
        if width < 1e-3 * abs(middle):
            offset = round(float(middle), 2 - int(np.floor(np.log10(width))))
            label = f"{label} {'−' if offset > 0 else '+'} {abs(offset)}"
        colours = ScalarMappable(Normalize(self.low - offset, self.high - offset), self.cmap)
        bar = ax.figure.colorbar(colours, cax=_beside(ax), extend=self.extend)
        bar.formatter.set_powerlimits((-3, 4))
        bar.formatter.set_useMathText(True)
        bar.ax.yaxis.set_offset_position("left")
        bar.set_label(label, **PLAIN)
        bar.outline.set_linewidth(0.5)


def _reach(departures: np.ndarray) -> float:
    """The largest departure, unless a few spikes would leave everything else white."""
    return min(departures.max(), 1.5 * np.quantile(departures, 0.98) or np.inf)


def _beside(ax: Any) -> Any:
    """Axes for a bar of fixed width, which follow `ax` when its aspect ratio shrinks it."""
    from matplotlib.transforms import Bbox

    def locate(bar: Any, renderer: Any) -> Any:
        box, inch = ax.bbox, ax.figure.dpi
        height = max(0.8 * box.height, 1.2 * inch)
        place = Bbox.from_bounds(box.x1 + 0.15 * inch, box.y0 + (box.height - height) / 2, 0.14 * inch, height)
        return place.transformed(ax.figure.transSubfigure.inverted())

    bar = ax.inset_axes([1, 0, 1, 1])
    bar.set_axes_locator(locate)
    return bar
