"""A task of a saved run, write by write."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..output.sets import PathLike
from ..regions.parallel import together
from ..saved_runs import Output
from .figures import new_figure
from .files import writing
from .panel import Panel
from .placement import Placement
from .quantity import is_curvature
from .runs import Tasks, at_write, choose_tasks, fields_at, opened
from .scene import Scale, Scene
from .style import Style, is_number

if TYPE_CHECKING:
    from PIL.Image import Image

_DPI = 100
_SLOWEST, _FASTEST = 0.1, 50  # frames a second; a GIF counts time in hundredths, and viewers ignore less than two


def movie(
    output: Output | PathLike,
    path: PathLike,
    task: Tasks | None = None,
    *,
    fps: float = 10,
    shared: bool | None = None,
    flat: bool = False,
    **options: Any,
) -> Path:
    """Make a movie of a saved task, with one frame for each write. Collective.

    Parameters
    ----------
    output : Output, str or path
        A file handler's folder, one of its sets, or what `open_output` returns.
    path : str or path
        The movie's name, which ends in .gif or, if ffmpeg is installed, in .mp4.
    task : str, or pair or list of str, optional
        The task to draw, a pair for a real and an imaginary part, or a list of tasks on different parts. By default
        it is "R", or else the first field.
    fps : float, optional
        Frames a second, from 0.1 to 50.
    shared : bool, optional
        Whether all frames have one colour scale. They do by default, unless they show curvature, which a flow evens
        out by many decades.
    flat : bool, optional
        Whether to use the flat layout in place of a curved shape.
    **options
        `title`, `label`, `cmap`, `vmin`, `vmax`, `arrows` and the others that docs/pictures.md lists.
        Those that hold fields take the names of tasks.

    Returns
    -------
    Path
        The movie's path.

    Raises
    ------
    InputError
        If the run has no such field, an option is not valid, or the file cannot be written.

    Examples
    --------
    >>> dm.plot.movie("snapshots", "flow.gif", "T", arrows="u")
    """
    run, style = opened(output), Style.from_options(options)
    tasks, comm = choose_tasks(run, task), run.domain.comm
    if not (is_number(fps) and _SLOWEST <= fps <= _FASTEST):
        raise InputError(f"fps = {fps!r} must be a number from {_SLOWEST} to {_FASTEST}.")
    with together(comm):
        if comm.rank == 0:
            with writing(path) as file:
                _check_format(file)
    writes = range(len(run.sim_time))
    panel = Panel(Placement(run.domain, flat), style, (fields_at(run, style.positions, k) for k in writes))

    def scenes() -> Iterator[Scene]:
        return (panel.sample(*at_write(run, tasks, style, k)) for k in writes)

    if shared is None:
        shared = not (isinstance(tasks, str) and is_curvature(run.field(tasks)))
    summaries = [scene.summary() for scene in scenes()] if shared else []
    # Frames wait on disk, so that a long run takes little memory.
    with tempfile.TemporaryDirectory() as folder:
        frames = [Path(folder, f"{k}.png") for k in writes]
        for frame, time, scene in zip(frames, run.sim_time, scenes()):
            with together(comm):
                if comm.rank == 0:
                    title = f"t = {time:.6g}" if style.title is None else f"{style.title}, t = {time:.6g}"
                    _write_frame(frame, panel, scene, Scale(summaries or [scene], style), title)
        with together(comm):
            if comm.rank == 0:
                with writing(path) as file:
                    encode = _gif if file.suffix.lower() == ".gif" else _mp4
                    encode(frames, file, fps)
    return Path(path)


def _write_frame(path: Path, panel: Panel, scene: Scene, scale: Scale, title: str) -> None:
    figure, (ax,) = new_figure([panel], dpi=_DPI)
    panel.paint(ax, scene, scale, title)
    scale.colours.add_bar(ax, scene.quantity)
    with writing(path):
        figure.savefig(path, pil_kwargs={"compress_level": 1})
    figure.clear()  # frees the image now, and not when the garbage collector comes


def _check_format(file: Path) -> None:
    if file.suffix.lower() not in (".gif", ".mp4"):
        raise InputError(f"Cannot tell the format of {file}. End a movie's name in .gif or .mp4.")
    if file.suffix.lower() == ".mp4" and not shutil.which("ffmpeg"):
        raise InputError(f"{file} needs ffmpeg, which is not on the PATH. Install it, or write a .gif.")


def _gif(frames: list[Path], file: Path, fps: float) -> None:
    import PIL.Image

    def load(frame: Path) -> "Image":
        with PIL.Image.open(frame) as image:
            colours = image.convert("RGB")
        # Pillow dithers only towards a given palette; without that, 256 colours leave bands.
        return colours.quantize(palette=colours.quantize(method=PIL.Image.Quantize.MAXCOVERAGE))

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
