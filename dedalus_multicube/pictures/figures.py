"""Pictures of fields. All are collective, and return the Figure on rank 0 and None elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..regions.parallel import together
from ..symbolic.operand import Operand
from .colours import PLAIN, Scale
from .files import PathLike, save
from .panel import Panel
from .quantity import domain_of, sample
from .shape import Shape
from .style import Style, require_plain_axes

_MARGINS = np.array([[0.65, 0.55], [1.3, 0.45]])  # inches: left and bottom, right and top


def flat(field: Operand, path: PathLike | None = None, warp: float = 0, *, ax: Any = None, **options: Any) -> Any:
    """Draw a field on the regions laid side by side. Edges with the same letter are glued, arrow to arrow.

    `warp` raises the layout into a relief. `dm.plot` lists the options.
    """
    return _single(field, Shape(domain_of(field), flat=True), path, ax, {**options, "warp": warp})


def surface(field: Operand, path: PathLike | None = None, warp: float = 0, *, ax: Any = None, **options: Any) -> Any:
    """Draw a field in space: on the embedding, else the mesh, else the sphere for a cube's gluing.

    `warp` moves the surface outward where the field is above its mean. `dm.plot` lists the options.
    """
    shape = Shape(domain_of(field))
    if shape.flat:
        raise InputError(
            f"{shape.domain.manifold.name or 'This surface'} has no shape in space: it is only a gluing of "
            "squares. Draw it with plot.flat, where warp=0.5 gives a relief, or start from a mesh file or "
            "one of dm.shapes."
        )
    return _single(field, shape, path, ax, {**options, "warp": warp})


def panels(
    fields: Mapping[str, Operand],
    path: PathLike | None = None,
    *,
    columns: int | None = None,
    shared: bool = False,
    flat: bool = False,
    **options: Any,
) -> Any:
    """Draw {title: field} side by side, each on its shape, or on the flat layout if it has none or `flat`.

    With `shared` all have one colour scale. `dm.plot` lists the options.
    """
    if not isinstance(fields, Mapping) or not fields:
        raise InputError('panels needs a dict of titles and fields, like {"before": u0, "after": u}.')
    if columns is not None and not (isinstance(columns, int) and columns > 0):
        raise InputError(f"columns = {columns!r} must be a whole number from 1 up.")
    style, figure = Style.from_options(options), None
    parts = [Panel(Shape(domain_of(field), flat), style) for field in fields.values()]
    quantities = [sample(field, part.lattice) for field, part in zip(fields.values(), parts)]
    comm = parts[0].shape.domain.comm
    with together(comm):
        if comm.rank == 0:
            figure, axes = new_figure(parts, columns, heading=style.title)
            for part, ax, quantity, title in zip(parts, axes, quantities, fields):
                part.paint(ax, quantity, Scale(quantities if shared else [quantity], style), title)
            save(figure, path)
    return figure


def new_figure(
    parts: list[Panel], columns: int | None = None, heading: str | None = None, dpi: int = 130
) -> tuple[Any, list[Any]]:
    """A figure that fits the panels, and their axes. It bypasses pyplot, and so needs no display."""
    from matplotlib.figure import Figure

    aspect = np.clip(max(part.extent[0] / part.extent[1] for part in parts), 0.6, 6)
    size = np.sqrt([aspect, 1 / aspect]) * (5 if len(parts) == 1 else 3.9)
    if columns is None:
        columns = 1 if aspect > 2.2 else len(parts) if len(parts) <= 3 else int(np.ceil(np.sqrt(len(parts))))
    columns = min(columns, len(parts))
    rows = -(-len(parts) // columns)
    before = _MARGINS[0] - [0, 0.2 if all(part.solid for part in parts) else 0]
    cell = before + size + _MARGINS[1]
    whole = cell * [columns, rows] + [0, 0 if heading is None else 0.35]
    figure = Figure(figsize=tuple(whole), dpi=dpi)
    if heading is not None:
        figure.suptitle(str(heading), y=1 - 0.1 / whole[1], size="x-large", **PLAIN)
    corners = [before + cell * [k % columns, rows - 1 - k // columns] for k in range(len(parts))]
    return figure, [figure.add_axes((*corner / whole, *size / whole)) for corner in corners]


def _single(field: Operand, shape: Shape, path: PathLike | None, ax: Any, options: dict[str, Any]) -> Any:
    style, comm, figure = Style.from_options(options), shape.domain.comm, None
    panel = Panel(shape, style)
    quantity = sample(field, panel.lattice)
    with together(comm):
        if comm.rank == 0:
            if ax is None:
                ax = new_figure([panel])[1][0]
            require_plain_axes(ax)
            panel.paint(ax, quantity, Scale([quantity], style), style.title)
            figure = ax.figure.figure  # the outer one, if ax is in a subfigure
            save(figure, path)
    return figure
