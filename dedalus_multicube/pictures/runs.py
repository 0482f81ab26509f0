"""Saved runs: which tasks they hold, and their single numbers against time."""

import os
from typing import TYPE_CHECKING, cast

import numpy as np

from ..errors import InputError
from ..output.sets import PathLike
from ..output.tasks import usable_name
from ..regions.parallel import together
from ..saved_runs import Output, open_output
from .colours import PLAIN
from .curves import Curve, draw_curves, real_curves
from .figures import DPI
from .files import save
from .quantity import Drawable
from .style import Style, outer_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


# One name, a pair for a real and an imaginary part, or a list of tasks on different parts
Tasks = str | tuple[str, str] | list[str]


def opened(output: Output | PathLike) -> Output:
    if not isinstance(output, Output | str | os.PathLike):
        raise InputError(f"{output!r} is not a saved run. Give the folder or a file that a file handler wrote.")
    run = output if isinstance(output, Output) else open_output(output)
    if not len(run.sim_time):
        raise InputError("The run has no finished write yet. Try again when it has made one.")
    return run


def number_tasks(run: Output) -> list[str]:
    return [name for name in run.tasks if run.is_number(name)]


def field_tasks(run: Output) -> list[str]:
    return [name for name in run.tasks if not (run.is_number(name) or run.is_on_boundary(name))]


def choose_tasks(run: Output, task: Tasks | None) -> Tasks:
    """Return the same choice with the names that the run has, or refuse it."""
    if isinstance(task, tuple) and len(task) == 2:
        return choose_task(run, task[0]), choose_task(run, task[1])
    if isinstance(task, list) and task:
        return [choose_task(run, name) for name in task]
    return choose_task(run, task)


def at_write(run: Output, tasks: Tasks, style: Style, index: int) -> tuple[Drawable, Style]:
    """The field to draw, and the style with fields in place of the names of tasks. Collective."""
    return cast(Drawable, fields_at(run, tasks, index)), style.looked_up(lambda _, value: fields_at(run, value, index))


def fields_at(run: Output, value: object, index: int) -> object:
    """An option, with each name in it replaced by that task at one write. Collective."""
    if isinstance(value, list | tuple):
        fields = [fields_at(run, entry, index) for entry in value]
        return fields if isinstance(value, list) else tuple(fields)
    return run.field(value, index) if isinstance(value, str) else value


def choose_task(run: Output, task: object) -> str:
    """The field asked for, else R, else the first."""
    fields = field_tasks(run)
    task = None if task is None else usable_name(str(task))
    if task in number_tasks(run):
        raise InputError(f"The task {task} is a single number, not a field. See it among the measures.")
    if task is not None and run.is_on_boundary(task):
        raise InputError(
            f"The task {task} has values on a boundary alone. Draw it as a curve, from the positions and values of "
            f"open_output(path).boundary_values({task!r})."
        )
    if not fields:
        raise InputError("The run saved no field, only single numbers or boundary values. Add one with add_task.")
    if task is None:
        return "R" if "R" in fields else fields[0]
    if task not in fields:
        raise InputError(f"The run has no task {task!r}. Choose from {', '.join(fields)}.")
    return task


def measures(
    output: Output | PathLike,
    path: PathLike | None = None,
    *,
    log: bool | None = None,
    title: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure | None":
    """Draw the tasks of a saved run that are single numbers, against time. Collective.

    Parameters
    ----------
    output : Output, str or path
        A file handler's folder, one of its sets, or what `open_output` returns.
    path : str or path, optional
        The file to write, whose extension gives the format. By default there is none.
    log : bool, optional
        Whether to draw their sizes on a logarithmic axis. By default it does if those span three decades.
    title : str, optional
        The text above the chart.
    ax : matplotlib.axes.Axes, optional
        Ordinary 2D axes to draw into. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure or None
        Only rank 0 gets the figure.

    Raises
    ------
    InputError
        If the run cannot be opened or has no single number, or the file cannot be written.
    """
    run = opened(output)
    curves = {name: Curve(run.sim_time, np.ravel(run.series(name))) for name in number_tasks(run)}
    if not curves:
        raise InputError('The run saved no single number. Add one, as in add_task(integ(u), name="mass").')
    figure = None
    with together(run.comm):
        if run.comm.rank == 0:
            if ax is None:
                from matplotlib.figure import Figure

                ax = Figure(figsize=(6.4, 4.2), dpi=DPI, layout="constrained").add_subplot()
            figure = outer_figure(ax)
            draw_curves(ax, real_curves(curves), log, legend_outside=True)
            if title is not None:
                ax.set_title(str(title), **PLAIN)
            save(figure, path)
    return figure
