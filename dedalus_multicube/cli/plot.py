"""Draw a saved run: a task flat and in space, and the measures against time."""

import argparse
from pathlib import Path
from typing import Any

from .. import plot
from ..pictures.files import file_stem
from ..pictures.runs import choose_task, opened, split_tasks
from ..pictures.shape import Shape


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help="the folder of a run, or one of its .h5 files")
    parser.add_argument("--task", metavar="NAME", help="the field to draw (default: R, or else the first)")
    parser.add_argument("--index", type=int, default=-1, help="which write, from 0 (default: the last)")
    parser.add_argument("--warp", type=float, default=0, help="raise the surface by the field; try 0.3")
    parser.add_argument("--up", choices=("x", "y", "z"), help="the axis that points up (default: y for meshes, else z)")
    parser.add_argument("--vtk", action="store_true", help="also write a time series for ParaView")
    parser.add_argument("--movie", action="store_true", help="also write a GIF of the task")


def run(args: argparse.Namespace) -> dict[str, Any]:
    output, source = opened(args.output), Path(args.output)
    folder = source if source.is_dir() else source.parent
    fields, numbers = split_tasks(output)
    files: list[Path] = []

    def new(name: str) -> Path:
        files.append(folder / name)
        return files[-1]

    if fields or args.task is not None or args.movie or args.vtk:
        task = choose_task(output, args.task)
        field, stem = output.field(task, args.index), file_stem(task)
        title = f"t = {output.sim_time[args.index]:.6g}"
        plot.flat(field, new(f"{stem}_flat.png"), title=title)
        if not Shape(output.domain).flat:
            plot.surface(field, new(f"{stem}_surface.png"), args.warp, title=title, up=args.up)
        elif args.warp:
            plot.flat(field, new(f"{stem}_relief.png"), args.warp, title=title)
    if numbers:
        plot.measures(output, new("measures.png"))
    if args.movie:
        plot.movie(output, new(f"{stem}.gif"), task, warp=args.warp, up=args.up)
    if args.vtk:
        files.append(plot.paraview(output, folder / "paraview"))
    return {"files": [str(file) for file in files]}
