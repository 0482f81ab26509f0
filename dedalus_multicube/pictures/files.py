"""Write files so that a failure names its cause."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..output.sets import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_STEM = 200  # bytes, which leaves room for an ending below the usual limit of 255
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")  # SVG is XML, which forbids these


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """Make the file's folder, and explain what goes wrong in the block."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'{path!r} is not a path. Give a file name, like "picture.png".')
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        yield Path(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def save(figure: "Figure", path: PathLike | None) -> None:
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        text.set_text(_UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text.get_text()))
    if path is None:
        return
    with writing(path) as file:
        kind = file.suffix[1:].lower()
        if kind not in figure.canvas.get_supported_filetypes():
            raise InputError(f"Cannot tell the format of {path}. End its name in .png, .pdf, .svg or .jpg.")
        figure.savefig(file, format=kind)


def file_stem(name: str) -> str:
    """A task's name, less what a file's name cannot hold."""
    return re.sub(r"[\x00-\x1f/\\]|^\.", "_", name).encode()[:_LONGEST_STEM].decode(errors="ignore")
