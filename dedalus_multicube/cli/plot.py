"""Draw a saved run: a task flat and in space, or on a plane through a three-manifold, and the measures against time."""

import argparse

import dedalus_multicube as dm

from .display import Result

OVERLAYS = {
    "arrows": "add the arrows of this vector",
    "streamlines": "add the streamlines of this vector or tensor",
    "lines": "add the line field of this tensor, and its defects",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help="the folder of a run, or one of its .h5 files")
    parser.add_argument(
        "--task",
        metavar="NAME",
        action="append",
        help="the field to draw (default: R, or else the first); repeat it for fields on different parts",
    )
    parser.add_argument("--imag", metavar="NAME", help="an imaginary part for it, to draw phase and modulus")
    parser.add_argument("--index", type=int, default=-1, help="which write, from 0 (default: the last)")
    parser.add_argument("--warp", type=float, default=0, help="raise the surface by the field; try 0.3")
    parser.add_argument(
        "--view",
        metavar=("ELEVATION", "AZIMUTH"),
        nargs=2,
        type=float,
        help="the direction of the eye in degrees, which on a three-manifold chooses the plane",
    )
    parser.add_argument("--up", choices=("x", "y", "z"), help="the axis that points up (default: y for meshes, else z)")
    for option, what in OVERLAYS.items():
        parser.add_argument(f"--{option}", metavar="NAME", nargs="?", const=True, help=f"{what} (default: the task)")
    parser.add_argument("--positions", metavar=("X", "Y", "Z"), nargs=3, help="three tasks that move the surface")
    parser.add_argument("--projection", choices=("rectangular", "mollweide"), help="also draw a map")
    parser.add_argument("--vtk", action="store_true", help="also write a time series for ParaView")
    parser.add_argument("--movie", action="store_true", help="also write a GIF of the task")


def run(args: argparse.Namespace) -> Result:
    names = args.task or []
    if args.imag is not None and len(names) != 1:
        raise dm.InputError("--imag needs the real part too. Name it with --task, once.")
    task = args.task[0] if len(names) == 1 else args.task
    if args.imag is not None:
        task = task, args.imag
    options = {name: getattr(args, name) for name in ("warp", "view", "up", *OVERLAYS, "positions", "projection")}
    files = dm.plot.overview(args.output, task, args.index, movie=args.movie, vtk=args.vtk, **options)
    return {"files": [str(file) for file in files]}
