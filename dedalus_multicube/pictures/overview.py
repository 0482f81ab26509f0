"""The usual pictures of a saved run, written beside it."""

import os
from pathlib import Path

from ..errors import InputError
from ..output.sets import PathLike
from . import export, figures, movies
from .files import file_stem
from .placement import Placement
from .runs import choose_task, field_tasks, measures, number_tasks, opened


def overview(
    output: PathLike,
    task: str | None = None,
    index: int = -1,
    *,
    warp: float = 0,
    up: str | None = None,
    movie: bool = False,
    vtk: bool = False,
) -> list[Path]:
    """Draw one write of a task flat and in space, and the single numbers against time. Collective.

    `movie` adds a GIF of the task, and `vtk` a time series for ParaView. Returns the paths of the files.
    """
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"overview needs the path of a saved run, to write beside it, not {output!r}.")
    run, source = opened(output), Path(output).expanduser()
    folder = source if source.is_dir() else source.parent
    files: list[Path] = []

    def new_file(name: str) -> Path:
        files.append(folder / name)
        return files[-1]

    if field_tasks(run) or task is not None or movie or vtk:
        task = choose_task(run, task)
        field, stem = run.field(task, index), file_stem(task)
        title = f"t = {run.sim_time[index]:.6g}"
        figures.flat(field, new_file(f"{stem}_flat.png"), title=title)
        if not Placement(run.domain).flat:
            figures.surface(field, new_file(f"{stem}_surface.png"), warp, title=title, up=up)
        elif warp:
            figures.flat(field, new_file(f"{stem}_relief.png"), warp, title=title)
    if number_tasks(run):
        measures(run, new_file("measures.png"))
    if movie:
        movies.movie(run, new_file(f"{stem}.gif"), task, warp=warp, up=up)
    if vtk:
        files.append(export.paraview(run, folder / "paraview"))
    return files
