"""The options that all pictures of fields take. docs/pictures.md says what they mean."""

import dataclasses
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True)
class Style:
    title: str | None = None
    label: str | None = None
    cmap: "Colormap | str | None" = None
    vmin: float | None = None
    vmax: float | None = None
    diverging: bool | None = None
    edges: bool | None = None
    warp: float = 0
    view: tuple[float, float] | None = None
    up: str | None = None

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Style":
        known = [field.name for field in dataclasses.fields(cls)]
        for name in options:
            if name not in known:
                raise InputError(f"{name} is not an option of this picture. Choose from {', '.join(known)}.")
        return cls(**options)

    def __post_init__(self) -> None:
        limits = {name: value for name, value in [("vmin", self.vmin), ("vmax", self.vmax)] if value is not None}
        for name, value in {**limits, "warp": self.warp}.items():
            if not is_number(value):
                raise InputError(f"{name} = {value!r} must be a finite number.")
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            raise InputError(f"vmin = {self.vmin} must be below vmax = {self.vmax}.")
        if self.up not in (None, "x", "y", "z"):
            raise InputError(f'up = {self.up!r} is not an axis. Use "x", "y" or "z".')
        if self.view is not None and not (np.shape(self.view) == (2,) and all(map(is_number, self.view))):
            raise InputError(f"view = {self.view!r} must be (elevation, azimuth) in degrees, like (20, -60).")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def outer_figure(ax: "Axes") -> "Figure":
    """The figure to save, even if `ax` is in a subfigure. The axes may be the user's, so they are checked."""
    if getattr(ax, "name", None) != "rectilinear":
        raise InputError("ax must be one ordinary matplotlib Axes, without a projection even for 3D.")
    return ax.figure.figure
