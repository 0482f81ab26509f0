"""The colours of a complex field: its phase is the hue, and its modulus the brightness."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .colours import PLAIN, ColourScale, axes_beside
from .quantity import Quantity
from .style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

# Six hues of nearly one lightness, from the phase −π on, so that no phase stands out. They were chosen by eye.
_HUES = ["#1fdbe8", "#7fb2ff", "#ea8cff", "#ff8585", "#ffbe2e", "#7fe060"]
_GAMMA = 0.55  # lifts the middle moduli, so that only the zeros are dark
_BAR_WIDTH = 0.42  # inches
_BAR_PIXELS = 128


class PhaseScale(ColourScale):
    """`low` and `high` are the limits of the modulus."""

    def __init__(self, quantities: Sequence[Quantity], style: Style):
        moduli = [dataclasses.replace(quantity, values=np.abs(quantity.values)) for quantity in quantities]
        least = 0 if style.vmin is None and (style.vmax is None or style.vmax > 0) else style.vmin
        super().__init__(moduli, dataclasses.replace(style, cmap=style.cmap or _wheel(), vmin=least, diverging=False))

    def colours(self, values: np.ndarray) -> np.ndarray:
        return self._mixed(np.angle(values), np.clip((np.abs(values) - self.low) / (self.high - self.low), 0, 1))

    def add_bar(self, ax: "Axes", quantity: Quantity) -> None:
        """The phase runs up the bar, and the modulus across it."""
        phase, share = np.mgrid[-np.pi : np.pi : _BAR_PIXELS * 1j, 0 : 1 : _BAR_PIXELS * 1j]
        bar = axes_beside(ax, _BAR_WIDTH)
        bar.imshow(self._mixed(phase, share), origin="lower", extent=(0, 1, -np.pi, np.pi), aspect="auto")
        bar.set_xticks([0, 1], [f"{self.low:.2g}", f"{self.high:.2g}"], size=8)
        bar.set_yticks(np.pi * np.linspace(-1, 1, 5), ["−π", "−π/2", "0", "π/2", "π"])
        bar.yaxis.set(ticks_position="right", label_position="right")
        bar.set_title("modulus", size=8, pad=4)
        bar.set_ylabel(f"phase of {self.label(quantity)}", labelpad=2, **PLAIN)
        bar.spines[:].set_linewidth(0.5)

    def _mixed(self, phase: np.ndarray, share: np.ndarray) -> np.ndarray:
        """`share` is the modulus, from 0 to 1."""
        is_finite, brightness = np.isfinite(phase + share), share**_GAMMA
        colours = self.cmap(np.where(is_finite, phase / (2 * np.pi) + 0.5, np.nan))
        colours[..., :3] *= np.where(is_finite, brightness, 1)[..., None]
        return colours


def _wheel() -> "Colormap":
    from matplotlib.colors import ListedColormap, to_rgb
    from scipy.interpolate import CubicSpline

    closed = [to_rgb(hue) for hue in (*_HUES, _HUES[0])]
    smooth = CubicSpline(np.linspace(0, 1, len(closed)), closed, bc_type="periodic")
    return ListedColormap(smooth(np.linspace(0, 1, 512)).clip(0, 1))
