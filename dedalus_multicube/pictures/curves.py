"""Numbers against time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .colours import PLAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MOST_DOTS = 60  # more would run together

# Errors span decades. A curve that swings through zero only seems to, so a good share of the points must be small.
_SMALL_SHARE, _SMALL = 0.2, 1e-3


class Curve(NamedTuple):
    times: np.ndarray
    values: np.ndarray


def draw_curves(ax: "Axes", curves: Mapping[str, Curve], log: bool | None, legend_outside: bool) -> list["Line2D"]:
    """With `log` their sizes are drawn on a logarithmic axis: by default, if those span three decades."""
    if log is None:
        log = _spans_decades(np.concatenate([curve.values for curve in curves.values()]))
    lines, labels = [], []
    for name, (times, values) in curves.items():
        shown = np.where(values == 0, np.nan, np.abs(values)) if log else values
        lines += ax.plot(times, shown, marker="o" if len(times) <= _MOST_DOTS else "", markersize=3)
        labels.append(f"|{name}|" if log and (values < 0).any() else name)
    ax.set(xlabel="time", yscale="log" if log else "linear")
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if len(labels) == 1:
        ax.set_ylabel(labels[0], **PLAIN)
    else:
        ax.set_ylabel("size" if log else "value")
    if legend_outside:
        legend = ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    elif len(labels) > 1:
        legend = ax.legend(lines, labels, frameon=False)
    else:
        return lines
    for text in legend.get_texts():
        text.set(**PLAIN)
    return lines


def real_curves(curves: Mapping[str, Curve]) -> dict[str, Curve]:
    """Two for a complex one."""
    real: dict[str, Curve] = {}
    for name, (times, values) in curves.items():
        parts = {f"Re {name}": values.real, f"Im {name}": values.imag} if np.iscomplexobj(values) else {name: values}
        real |= {label: Curve(times, part) for label, part in parts.items()}
    return real


def _spans_decades(values: np.ndarray) -> bool:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return sizes.size > 0 and bool(np.quantile(sizes, _SMALL_SHARE) < _SMALL * sizes.max())
