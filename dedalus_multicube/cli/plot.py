"""Draw a saved run: a task flat and in space, and the measures against time."""

import argparse

import dedalus_multicube as dm

from .display import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help="the folder of a run, or one of its .h5 files")
    parser.add_argument("--task", metavar="NAME", help="the field to draw (default: R, or else the first)")
    parser.add_argument("--index", type=int, default=-1, help="which write, from 0 (default: the last)")
    parser.add_argument("--warp", type=float, default=0, help="raise the surface by the field; try 0.3")
    parser.add_argument("--up", choices=("x", "y", "z"), help="the axis that points up (default: y for meshes, else z)")
    parser.add_argument("--vtk", action="store_true", help="also write a time series for ParaView")
    parser.add_argument("--movie", action="store_true", help="also write a GIF of the task")


def run(args: argparse.Namespace) -> Result:
    files = dm.plot.overview(
        args.output, args.task, args.index, warp=args.warp, up=args.up, movie=args.movie, vtk=args.vtk
    )
    return {"files": [str(file) for file in files]}
