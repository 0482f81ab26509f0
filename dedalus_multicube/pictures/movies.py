"""A task of a saved run, write by write."""

import dataclasses
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..regions.parallel import together
from ..saved_runs import Output
from .colours import Scale
from .figures import new_figure
from .files import PathLike, writing
from .panel import Panel
from .quantity import Quantity, is_curvature, sample
from .runs import choose_task, opened
from .shape import Shape
from .style import Style, is_number


def movie(
    output: Output | PathLike,
    path: PathLike,
    task: str | None = None,
    *,
    fps: float = 10,
    shared: bool | None = None,
    flat: bool = False,
    **options: Any,
) -> Path:
    """Write a .gif, or with ffmpeg an .mp4, with one frame for each write. Collective; returns the path.

    With `shared` all frames have one colour scale. That is the default except for curvature, which a flow
    evens out by many decades. `dm.plot` lists the options.
    """
    run, style = opened(output), Style.from_options(options)
    task, comm = choose_task(run, task), run.domain.comm
    if not (is_number(fps) and 0.1 <= fps <= 50):
        raise InputError(f"fps = {fps!r} must be a number from 0.1 to 50.")
    with together(comm):
        if comm.rank == 0:
            with writing(path) as file:
                _check_format(file)
    panel = Panel(Shape(run.domain, flat), style)

    def quantities() -> Iterator[Quantity]:
        return (sample(run.field(task, k), panel.lattice) for k in range(len(run.sim_time)))

    if shared is None:
        shared = not is_curvature(run.field(task))
    extremes = [_extremes(quantity) for quantity in quantities()] if shared else []
    # Frames wait on disk, so that a long run takes little memory.
    with tempfile.TemporaryDirectory() as folder:
        frames = [Path(folder, f"{k}.png") for k in range(len(run.sim_time))]
        for frame, time, quantity in zip(frames, run.sim_time, quantities()):
            with together(comm):
                if comm.rank == 0:
                    figure, (ax,) = new_figure([panel], dpi=100)
                    title = f"t = {time:.6g}" if style.title is None else f"{style.title}, t = {time:.6g}"
                    panel.paint(ax, quantity, Scale(extremes or [quantity], style), title)
                    with writing(frame):
                        figure.savefig(frame, pil_kwargs={"compress_level": 1})
                    figure.clear()
        with together(comm):
            if comm.rank == 0:
                with writing(path) as file:
                    (_gif if file.suffix.lower() == ".gif" else _mp4)(frames, file, fps)
    return Path(path)


def _extremes(quantity: Quantity) -> Quantity:
    """All that a colour scale needs of it."""
    if quantity.values is None:
        return quantity
    finite = quantity.values[np.isfinite(quantity.values)]
    return dataclasses.replace(quantity, values=np.quantile(finite, [0, 1]) if finite.size else finite)


def _check_format(file: Path) -> None:
    if file.suffix.lower() not in (".gif", ".mp4"):
        raise InputError(f"Cannot tell the format of {file}. End a movie's name in .gif or .mp4.")
    if file.suffix.lower() == ".mp4" and not shutil.which("ffmpeg"):
        raise InputError(f"{file} needs ffmpeg, which is not on the PATH. Install it, or write a .gif.")


def _gif(frames: list[Path], file: Path, fps: float) -> None:
    from PIL import Image

    def load(frame: Path) -> Any:
        with Image.open(frame) as image:
            colours = image.convert("RGB")
        # Pillow dithers only towards a given palette; without that, 256 colours leave bands.
        return colours.quantize(palette=colours.quantize(method=Image.Quantize.MAXCOVERAGE))

    rest = map(load, frames[1:])
    load(frames[0]).save(file, "GIF", save_all=True, append_images=rest, duration=1000 / fps, loop=0)


def _mp4(frames: list[Path], file: Path, fps: float) -> None:
    # Players want yuv420p, which needs an even width and height.
    command = f"ffmpeg -y -v error -framerate {fps} -i %d.png -pix_fmt yuv420p -vf".split()
    command += ["pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", str(file.absolute())]
    done = subprocess.run(command, cwd=frames[0].parent, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip()
        raise InputError(f"ffmpeg could not write {file}: {reason}\nWrite a .gif instead.")
