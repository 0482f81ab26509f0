"""The options that all pictures of fields take. docs/pictures.md says what they mean."""

import dataclasses
from collections.abc import Callable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .projections import MAPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure


FIELD_OPTIONS = "arrows", "streamlines", "lines", "positions"


@dataclasses.dataclass(frozen=True, eq=False)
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
    projection: str | None = None
    # These hold fields, or stand for them until `of_picture` or `runs.at_write` has looked them up.
    arrows: object = None
    streamlines: object = None
    lines: object = None
    positions: object = None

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
        if self.projection not in (None, *MAPS):
            raise InputError(f"projection = {self.projection!r} is not known. Use {' or '.join(map(repr, MAPS))}.")
        if self.projection is not None and self.warp:
            raise InputError("A map cannot be warped. Leave warp out, or use plot.surface.")

    @property
    def has_key(self) -> bool:
        """Whether the picture may get a key to its arrows or defects."""
        return any(option is not None for option in (self.arrows, self.streamlines, self.lines))

    def looked_up(self, look_up: Callable[[str, object], Any]) -> "Style":
        """With look_up(option, value) for each of the options that hold fields."""
        return dataclasses.replace(self, **{name: look_up(name, getattr(self, name)) for name in FIELD_OPTIONS})

    def of_picture(self, key: object, keys: Mapping[Any, object]) -> "Style":
        """For one of several pictures. An option that holds fields may be a dict with some of their `keys`."""

        def look_up(option: str, value: object) -> object:
            if not isinstance(value, Mapping):
                return value
            if strangers := [given for given in value if given not in keys]:
                raise InputError(f"{option} has the key {strangers[0]!r}. Use those of the pictures: {list(keys)}.")
            return value.get(key)

        return self.looked_up(look_up)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def outer_figure(ax: "Axes") -> "Figure":
    """The figure to save, even if `ax` is in a subfigure. The axes may be the user's, so they are checked."""
    if getattr(ax, "name", None) != "rectilinear":
        raise InputError("ax must be one ordinary matplotlib Axes, without a projection even for 3D.")
    return ax.figure.figure
