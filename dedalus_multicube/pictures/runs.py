"""Saved runs: which tasks they hold, and their single numbers against time."""

import os
from typing import Any

import numpy as np

from ..errors import InputError
from ..output.tasks import usable_name
from ..regions.parallel import together
from ..saved_runs import Output, open_output
from .colours import PLAIN
from .files import PathLike, save
from .style import require_plain_axes


def opened(output: Output | PathLike) -> Output:
    if not isinstance(output, Output | str | os.PathLike):
        raise InputError(f"{output!r} is not a saved run. Give the folder or a file that a file handler wrote.")
    run = output if isinstance(output, Output) else open_output(output)
    if not len(run.sim_time):
        raise InputError("The run has no finished write yet. Try again when it has made one.")
    return run


def split_tasks(run: Output) -> tuple[list[str], list[str]]:
    """The tasks that are fields, and those that are single numbers."""
    fields, numbers = [], []
    for name in run.tasks:
        try:
            run.series(name)
            numbers.append(name)
        except InputError:
            fields.append(name)
    return fields, numbers


def choose_task(run: Output, task: str | None) -> str:
    """The field asked for, else R, else the first."""
    fields, numbers = split_tasks(run)
    task = None if task is None else usable_name(str(task))
    if task in numbers:
        raise InputError(f"The task {task} is a single number, not a field. See it among the measures.")
    if not fields:
        raise InputError("The run saved no field, only single numbers. Add one with add_task.")
    if task is not None and task not in fields:
        raise InputError(f"The run has no task {task!r}. Choose from {', '.join(fields)}.")
    return task or ("R" if "R" in fields else fields[0])


def measures(
    output: Output | PathLike,
    path: PathLike | None = None,
    *,
    log: bool | None = None,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw the tasks that are single numbers against time. Collective; returns the Figure on rank 0.

    With `log` their sizes are drawn on a logarithmic axis: by default, if those span three decades.
    """
    run, figure = opened(output), None
    series = {name: np.ravel(run.series(name)) for name in split_tasks(run)[1]}
    if not series:
        raise InputError('The run saved no single number. Add one, as in add_task(integ(u), name="mass").')
    with together(run.domain.comm):
        if run.domain.comm.rank == 0:
            if ax is None:
                from matplotlib.figure import Figure

                ax = Figure(figsize=(6.4, 4.2), dpi=130, layout="constrained").add_subplot()
            require_plain_axes(ax)
            _draw_series(ax, np.asarray(run.sim_time), series, log)
            if title is not None:
                ax.set_title(str(title), **PLAIN)
            figure = ax.figure.figure
            save(figure, path)
    return figure


def _draw_series(ax: Any, time: np.ndarray, series: dict[str, np.ndarray], log: bool | None) -> None:
    if log is None:
        # Errors span decades. A series that swings through zero only seems to.
        sizes = np.abs(np.concatenate(list(series.values())))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        log = bool(sizes.size and np.quantile(sizes, 0.2) < 1e-3 * sizes.max())
    lines, labels = [], []
    for name, values in series.items():
        shown = np.where(values == 0, np.nan, np.abs(values)) if log else values
        lines += ax.plot(time, shown, marker="o" if len(time) <= 60 else "", markersize=3)
        labels.append(f"|{name}|" if log and (values < 0).any() else name)
    ax.set(xlabel="time", yscale="log" if log else "linear")
    ax.set_ylabel(labels[0] if len(labels) == 1 else "size" if log else "value", **PLAIN)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    for text in ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_texts():
        text.set(**PLAIN)
