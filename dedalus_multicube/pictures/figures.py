"""Pictures of fields. All are collective, and return the Figure on rank 0 and None elsewhere."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..output.sets import PathLike
from ..regions.parallel import together
from .colours import PLAIN
from .files import save
from .panel import Panel
from .placement import Placement
from .quantity import Drawable, domain_of
from .scene import Scale
from .style import Style, outer_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DPI = 130

# In inches. A panel has the area of a square of its size.
_SIZE_ALONE, _SIZE_AMONG_OTHERS = 5, 3.9
_LEFT_AND_BELOW_FLAT, _LEFT_AND_BELOW_SOLID = (0.75, 0.55), (0.65, 0.35)  # for the axes
_BELOW_FOR_KEY = 0.2  # more, for the key to arrows or defects
_RIGHT_AND_ABOVE = 1.3, 0.45  # for the colour bar and the title
HEADING_HEIGHT = 0.35

_NARROWEST, _WIDEST = 0.6, 6  # width over height
_WIDE = 2.2  # panels wider than this go one below the other


def flat(
    field: Drawable, path: PathLike | None = None, warp: float = 0, *, ax: "Axes | None" = None, **options: Any
) -> "Figure | None":
    """Draw a field on a flat shape, or else on the regions side by side, with glued faces lettered. Collective.

    Parameters
    ----------
    field : Operand, or pair or list of Operand
        A metric is drawn by its scalar curvature, and another tensor by its norm. A complex field, or a pair of its
        real and imaginary part, is drawn by its phase and modulus. A list of fields on different parts is drawn as one.
    path : str or path, optional
        The file to write, whose extension gives the format. By default there is none.
    warp : float, optional
        The height of a relief that follows the field, in radii of a sphere of the same area.
    ax : matplotlib.axes.Axes, optional
        Ordinary 2D axes to draw into. By default there is a new figure.
    **options
        `title`, `label`, `cmap`, `vmin`, `vmax`, `arrows` and the others that docs/pictures.md lists.

    Returns
    -------
    matplotlib.figure.Figure or None
        Only rank 0 gets the figure.

    Raises
    ------
    InputError
        If the field lives on a boundary alone, an option is not valid, or the file cannot be written.

    Examples
    --------
    >>> dm.plot.flat(T, "heat.png", streamlines=-dm.grad(T), label="temperature")
    """
    return _single(field, Placement(domain_of(field), flat=True), path, ax, {**options, "warp": warp})


def surface(
    field: Drawable, path: PathLike | None = None, warp: float = 0, *, ax: "Axes | None" = None, **options: Any
) -> "Figure | None":
    """Draw a field in space: on the embedding, else on the mesh, else on the sphere for a cube's gluing. Collective.

    Parameters
    ----------
    field : Operand, or pair or list of Operand
        A metric is drawn by its scalar curvature, and another tensor by its norm. A complex field, or a pair of its
        real and imaginary part, is drawn by its phase and modulus. A list of fields on different parts is drawn as one.
    path : str or path, optional
        The file to write, whose extension gives the format. By default there is none.
    warp : float, optional
        How far the surface moves outward where the field is above its mean, in radii of a sphere of the same area.
    ax : matplotlib.axes.Axes, optional
        Ordinary 2D axes to draw into. By default there is a new figure.
    **options
        `title`, `label`, `cmap`, `vmin`, `vmax`, `arrows` and the others that docs/pictures.md lists.

    Returns
    -------
    matplotlib.figure.Figure or None
        Only rank 0 gets the figure.

    Raises
    ------
    InputError
        If the surface has no shape in space, an option is not valid, or the file cannot be written.

    Examples
    --------
    >>> dm.plot.surface(u, "u.png", warp=0.3, view=(20, -60))
    """
    placement = Placement(domain_of(field))
    if placement.kind == "layout" and options.get("positions") is None:
        raise InputError(
            f"{placement.domain.manifold.name or 'This surface'} has no shape in space: it is only a gluing of "
            "squares. Draw it with plot.flat, where warp=0.5 gives a relief, or start from a mesh file or "
            "one of dm.shapes."
        )
    return _single(field, placement, path, ax, {**options, "warp": warp})


def latlon(
    field: Drawable,
    path: PathLike | None = None,
    projection: str = "rectangular",
    *,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Figure | None":
    """Draw a field against longitude and latitude about the Z axis, as it is seen from the origin. Collective.

    Parameters
    ----------
    field : Operand, or pair or list of Operand
        A metric is drawn by its scalar curvature, and another tensor by its norm. A complex field, or a pair of its
        real and imaginary part, is drawn by its phase and modulus. A list of fields on different parts is drawn as one.
    path : str or path, optional
        The file to write, whose extension gives the format. By default there is none.
    projection : {"rectangular", "mollweide"}, optional
        The kind of map. Mollweide's keeps areas.
    ax : matplotlib.axes.Axes, optional
        Ordinary 2D axes to draw into. By default there is a new figure.
    **options
        `title`, `label`, `cmap`, `vmin`, `vmax`, `arrows` and the others that docs/pictures.md lists.

    Returns
    -------
    matplotlib.figure.Figure or None
        Only rank 0 gets the figure.

    Raises
    ------
    InputError
        If the surface is flat or has no shape, an option is not valid, or the file cannot be written.
    """
    return _single(field, Placement(domain_of(field)), path, ax, {**options, "projection": projection})


def panels(
    fields: Mapping[str, Drawable],
    path: PathLike | None = None,
    *,
    columns: int | None = None,
    shared: bool = False,
    flat: bool = False,
    **options: Any,
) -> "Figure | None":
    """Draw several fields side by side, each on its shape, or on the flat layout if it has none. Collective.

    Parameters
    ----------
    fields : dict
        The fields by title. They may live on different domains.
    path : str or path, optional
        The file to write, whose extension gives the format. By default there is none.
    columns : int, optional
        How many pictures a row has. By default that suits their shape.
    shared : bool, optional
        Whether all have one scale of colours and arrows.
    flat : bool, optional
        Whether to use the flat layout in place of a curved shape.
    **options
        `title`, `label`, `cmap`, `vmin`, `vmax`, `arrows` and the others that docs/pictures.md lists.

    Returns
    -------
    matplotlib.figure.Figure or None
        Only rank 0 gets the figure.

    Raises
    ------
    InputError
        If a field cannot be drawn, an option is not valid, or the file cannot be written.

    Examples
    --------
    >>> dm.plot.panels({"before": u0, "after": u}, "both.png", shared=True)
    """
    if not isinstance(fields, Mapping) or not fields:
        raise InputError('panels needs a dict of titles and fields, like {"before": u0, "after": u}.')
    if columns is not None and not (isinstance(columns, int) and columns > 0):
        raise InputError(f"columns = {columns!r} must be a whole number from 1 up.")
    style = Style.from_options(options)
    parts, scenes = [], []
    for title, field in fields.items():
        own = style.of_picture(title, fields)
        parts.append(Panel(Placement(domain_of(field), flat), own, [own.positions]))
        scenes.append(parts[-1].sample(field, own))
    comm, figure = parts[0].placement.domain.comm, None
    with together(comm):
        if comm.rank == 0:
            figure, axes = new_figure(parts, columns, heading=style.title)
            for panel, ax, scene, title in zip(parts, axes, scenes, fields):
                scale = Scale(scenes if shared else [scene], style)
                panel.paint(ax, scene, scale, title)
                scale.colours.add_bar(ax, scene.quantity)
            save(figure, path)
    return figure


def new_figure(
    parts: Sequence[Panel], columns: int | None = None, heading: str | None = None, dpi: int = DPI
) -> tuple["Figure", list["Axes"]]:
    """A figure that fits the panels, and their axes."""
    aspect = aspect_ratio(parts)
    size = np.sqrt([aspect, 1 / aspect]) * (_SIZE_ALONE if len(parts) == 1 else _SIZE_AMONG_OTHERS)
    columns = min(columns or _columns(len(parts), aspect), len(parts))
    rows = math.ceil(len(parts) / columns)
    inset = np.array(_LEFT_AND_BELOW_SOLID if all(panel.solid for panel in parts) else _LEFT_AND_BELOW_FLAT)
    if any(panel.style.has_key for panel in parts):
        inset[1] += _BELOW_FOR_KEY
    cell = inset + size + _RIGHT_AND_ABOVE
    figure = blank_figure(cell[0] * columns, cell[1] * rows, heading, dpi)
    axes = []
    for k in range(len(parts)):
        row, column = divmod(k, columns)
        left, bottom = inset + cell * [column, rows - 1 - row]
        axes.append(add_axes(figure, left, bottom, *size))
    return figure, axes


def blank_figure(width: float, height: float, heading: str | None, dpi: int = DPI) -> "Figure":
    """With that many inches of room below the heading. It bypasses pyplot, and so needs no display."""
    from matplotlib.figure import Figure

    if heading is None:
        return Figure(figsize=(width, height), dpi=dpi)
    height += HEADING_HEIGHT
    figure = Figure(figsize=(width, height), dpi=dpi)
    figure.suptitle(str(heading), y=1 - 0.1 / height, size="x-large", **PLAIN)
    return figure


def add_axes(figure: "Figure", left: float, bottom: float, width: float, height: float) -> "Axes":
    """All in inches."""
    whole_width, whole_height = figure.get_size_inches()
    return figure.add_axes((left / whole_width, bottom / whole_height, width / whole_width, height / whole_height))


def aspect_ratio(parts: Sequence[Panel]) -> float:
    """Width over height, of axes that suit all these panels."""
    return float(np.clip(max(panel.extent[0] / panel.extent[1] for panel in parts), _NARROWEST, _WIDEST))


def _columns(count: int, aspect: float) -> int:
    if aspect > _WIDE:
        return 1
    return count if count <= 3 else math.ceil(math.sqrt(count))


def _single(
    field: Drawable, placement: Placement, path: PathLike | None, ax: "Axes | None", options: dict[str, Any]
) -> "Figure | None":
    style = Style.from_options(options)
    panel = Panel(placement, style, [style.positions])
    scene = panel.sample(field, style)
    comm, figure = placement.domain.comm, None
    with together(comm):
        if comm.rank == 0:
            if ax is None:
                _, (ax,) = new_figure([panel])
            figure = outer_figure(ax)
            scale = Scale([scene], style)
            panel.paint(ax, scene, scale, style.title)
            scale.colours.add_bar(ax, scene.quantity)
            save(figure, path)
    return figure
