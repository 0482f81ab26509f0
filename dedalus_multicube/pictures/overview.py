"""The usual pictures of a saved run, written beside it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..output.sets import PathLike
from . import export, figures, movies
from .cover import cover
from .files import file_stem
from .placement import Placement
from .quantity import Drawable, domain_of, is_surface, require_surface
from .runs import Tasks, at_write, choose_tasks, field_tasks, measures, number_tasks, opened
from .style import FIELD_OPTIONS, Style


def overview(
    output: PathLike,
    task: Tasks | None = None,
    index: int = -1,
    *,
    movie: bool = False,
    vtk: bool = False,
    **options: Any,
) -> list[Path]:
    """Write the usual pictures of a saved run into its folder: a task flat and in space, and its numbers. Collective.

    On a three-manifold the task is drawn by `cover`, and there is no movie.

    Parameters
    ----------
    output : str or path
        A file handler's folder, or one of its sets.
    task : str, or pair or list of str, optional
        The task to draw, a pair for a real and an imaginary part, or a list of tasks on different parts. By default
        it is "R", or else the first field.
    index : int, optional
        The write, counted from 0 through all sets. The default is the last.
    movie : bool, optional
        Whether to add a GIF of the task.
    vtk : bool, optional
        Whether to add a time series for ParaView.
    **options
        Those of `movie`'s pictures. A `projection` adds a map.

    Returns
    -------
    list of Path
        The files that it wrote.

    Raises
    ------
    InputError
        If the run has no such task or write, an option is not valid, or a file cannot be written.
    """
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"overview needs the path of a saved run, to write beside it, not {output!r}.")
    run, source, style = opened(output), Path(output).expanduser(), Style.from_options(options)
    folder = source if source.is_dir() else source.parent
    files: list[Path] = []
    if movie:
        require_surface(run.domain)

    def new_file(name: str) -> Path:
        files.append(folder / name)
        return files[-1]

    if field_tasks(run) or not number_tasks(run) or task is not None or movie or vtk:
        tasks = choose_tasks(run, task)
        stem = file_stem(tasks if isinstance(tasks, str) else "_".join(tasks))
        field, now = at_write(run, tasks, style, index)
        still = {"title": f"t = {run.sim_time[index]:.6g}", **options}
        still.update({option: getattr(now, option) for option in FIELD_OPTIONS})
        if is_surface(run.domain):
            _draw_surface(field, style, still, lambda kind: new_file(f"{stem}_{kind}.png"))
        else:
            cover(field, new_file(f"{stem}_cover.png"), **still)
    if number_tasks(run):
        measures(run, new_file("measures.png"))
    if movie:
        movies.movie(run, new_file(f"{stem}.gif"), task, **options)
    if vtk:
        files.append(export.paraview(run, folder / "paraview", positions=style.positions))
    return files


def _draw_surface(field: Drawable, style: Style, options: dict[str, Any], file_of: Callable[[str], Path]) -> None:
    """Draw the field flat, and in each other way that its surface and the style call for."""
    without_map: dict[str, Any] = {**options, "projection": None}
    at_rest: dict[str, Any] = {**without_map, "warp": 0, "positions": None}
    figures.flat(field, file_of("flat"), **at_rest)
    if style.positions is not None or not Placement(domain_of(field)).is_flat:
        figures.surface(field, file_of("surface"), **without_map)
    elif style.warp:
        figures.flat(field, file_of("relief"), **without_map)
    if style.projection is not None:
        figures.latlon(field, file_of("map"), **options)
