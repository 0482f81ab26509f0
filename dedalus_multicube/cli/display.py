"""What the commands show: a line of progress, and a closing table."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

Result = dict[str, Any]  # what a command found, as plain data; "notes" and "files" are lists of strings

_SECONDS_BETWEEN_LINES = 2
_MATRIX_WIDTH = 58  # characters: what the table leaves of a terminal of 80
_COUNTED = {"boundaries": "face", "curves": "edge", "parts": "region"}  # what each has so many of
_MEANINGS = {
    "E_R": "spread of the curvature",
    "E_V": "error of the volume",
    "E_H": "size of the DeTurck vector",
    "E_GB": "error of Gauss-Bonnet",
}


def _matrix(rows: list[list[float]]) -> str:
    """With as many decimals as fit. --json has them all."""
    decimals = min(max(_MATRIX_WIDTH // max(len(rows), 1) - 4, 2), 12)
    return "\n".join(" ".join(f"{round(entry, decimals) + 0: .{decimals}f}" for entry in row) for row in rows)


def _text(key: str, value: object) -> str:
    if key in _COUNTED and isinstance(value, dict):
        lines = (f"{_printable(name)}: {count} {_COUNTED[key]}{'s' * (count != 1)}" for name, count in value.items())
        return "\n".join(lines)
    if isinstance(value, dict):
        return ", ".join(f"{count} of valence {valence}" for valence, count in value.items())
    if key in ("real", "imag") and isinstance(value, list):
        return _matrix(value)
    if isinstance(value, list):
        return "\n".join(_text(key, item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, ".2e" if key in (*_MEANINGS, "error_estimate") else ".12g")
    return _printable(str(value))


def _printable(name: str) -> str:
    """A name from a file may hold characters that would steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name)


def show(result: Result) -> None:
    table = Table(show_header=False)
    table.add_column()
    table.add_column(overflow="fold")
    for key, value in result.items():
        if value not in (None, {}) and key not in ("notes", "files"):
            label = f"{key}  {_MEANINGS[key]}" if key in _MEANINGS else key.replace("_", " ")
            table.add_row(label, Text(_text(key, value)))
    if table.rows:
        Console().print(table)
    for line in [*result.get("notes", ()), *(f"Wrote {file}" for file in result.get("files", ()))]:
        print(line, flush=True)


@contextlib.contextmanager
def progress(total: float | None) -> Iterator[Callable[[float, str], None]]:
    """Gives update(done, text): a live bar on a terminal, and a line every two seconds in a log."""
    console = Console()
    if console.is_terminal:
        with Progress(
            BarColumn(20),
            TimeElapsedColumn(),
            TextColumn("{task.description}"),
            console=console,
            transient=True,
        ) as bar:
            task = bar.add_task("starting", total=total)
            yield lambda done, text: bar.update(task, completed=done, description=text)
        return
    due = 0.0

    def update(done: float, text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(text, flush=True)

    yield update
