"""Run the Ricci-DeTurck flow to constant curvature."""

import argparse
import time
from pathlib import Path
from typing import Any

from .. import BDF, Domain, InputError, ave, open_output, plot, scalar_curvature
from ..problems import RicciFlow
from ..regions.discretisation import N_RANGE
from ..regions.parallel import together
from . import options
from .display import progress

POOR = 1e-5  # an E_R that a larger N should improve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", nargs="?", help=f"{options.SURFACE}; optional with --restart")
    options.add_domain_arguments(parser)
    add = parser.add_argument
    add("--noise", type=options.at_least(0), default=0, help="amplitude of white noise added to the metric")
    add("--seed", type=options.at_least(0, int), default=0, help="of the noise (default: 0)")
    add("--stop-time", type=options.at_least(0), help="default: when the curvature stops improving")
    add("--tolerance", type=float, help="relative error of a time step (default: 1e-6)")
    add("--output", metavar="FOLDER", help="write g, R and the error measures here as HDF5")
    add("--overwrite", action="store_true", help="replace an earlier run in the output folder")
    add("--restart", metavar="PATH", help="go on from the last write of this output folder or file")
    add("--picture", metavar="FILE", help="draw the curvature before and after")


def _start(args: argparse.Namespace) -> RicciFlow:
    if args.restart is None:
        if args.surface is None:
            raise InputError("flow needs a SURFACE, such as genus2, or --restart PATH.")
        return _flow(options.build_domain(args))
    saved = open_output(args.restart)
    manifold = saved.manifold if args.surface is None else options.load(args.surface)[0]
    reference = args.reference or (saved.reference if manifold.same_gluing(saved.manifold) else None)
    domain = Domain(manifold, saved.N if args.N is None else args.N, reference)
    return _flow(domain, saved.attributes.get("V0"))


def _flow(domain: Domain, volume: float | None = None) -> RicciFlow:
    domain.require_memory(3 * BDF.ARRAYS, "This run")  # before the metric is allocated
    return RicciFlow(domain, volume=volume)


def _output_mode(args: argparse.Namespace) -> str:
    """A restart continues in its own folder. Any other earlier run is safe unless --overwrite is given."""
    folder = Path(args.output).resolve()
    if args.restart and folder in (Path(args.restart).resolve(), Path(args.restart).resolve().parent):
        return "append"
    if not args.overwrite and any(folder.glob("*.h5")):
        raise InputError(
            f"{args.output} holds an earlier run. Choose another --output, continue it with --restart "
            f"{args.output}, or replace it with --overwrite."
        )
    return "overwrite"


def run(args: argparse.Namespace) -> dict[str, Any]:
    started = time.perf_counter()
    flow = _start(args)
    domain = flow.domain
    solver = flow.problem.build_solver(BDF, tolerance=args.tolerance)
    if args.restart:
        solver.load_state(args.restart)
    if args.stop_time is not None:
        if args.stop_time < solver.sim_time * (1 - 1e-12):
            raise InputError(f"{args.restart} is at t = {solver.sim_time:g} already. Give a later --stop-time.")
        solver.stop_sim_time = args.stop_time
    if args.noise:
        flow.add_noise(args.noise, args.seed)
    if args.picture and Path(args.picture).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise InputError(f"--picture {args.picture} must end in .png, .pdf, .svg or .jpg.")
    if args.output:
        with together(domain.comm):
            mode = _output_mode(args)
        handler = solver.evaluator.add_file_handler(args.output, iter=10, mode=mode)
        handler.attributes["V0"] = flow.volume
        for name, task in {"g": flow.g, "R": flow.R, **flow.measures}.items():
            handler.add_task(task, name=name)

    options.announce(domain)
    before, first_iteration = (flow.g.copy(), solver.sim_time), solver.iteration
    with progress(args.stop_time) as update:
        settled = flow.run(
            solver,
            lambda E_R: update(
                solver.sim_time, f"step {solver.iteration:4}   t = {solver.sim_time:.2e}   E_R = {E_R:.2e}"
            ),
        )
    errors = flow.errors()
    result = {
        **errors,
        "volume": float(flow.V),
        "sim_time": solver.sim_time,
        "steps": solver.iteration - first_iteration,
        "operator_applications": solver.operator_applications,
        "seconds": round(time.perf_counter() - started, 3),
        "settled": bool(settled),
        "interrupted": solver.interrupted,
        "notes": _verdict(errors["E_R"], settled, domain.N),
        "files": [name for name in (args.output, args.picture) if name],
    }
    if args.picture:
        _draw(args.picture, before, (flow.g, solver.sim_time))
    return result


def _draw(path: str, before: tuple[Any, float], after: tuple[Any, float]) -> None:
    """On one scale, which the first curvature sets: an error that is left in a corner must not hide it."""
    R = scalar_curvature(before[0])
    mean = float(ave(R, before[0]))
    reach = 2.5 * float(ave((R - mean) ** 2, before[0])) ** 0.5 + 1e-6
    panels = {f"{word}: t = {t:.3g}": g for word, (g, t) in (("before", before), ("after", after))}
    plot.panels(panels, path, shared=True, vmin=mean - reach, vmax=mean + reach)


def _verdict(E_R: float, settled: bool, N: int) -> list[str]:
    if not settled:
        return ["The flow has not settled: E_R may fall further with more time."]
    if E_R > POOR:
        larger = f"-N {N * 3 // 2}" if N * 3 // 2 in N_RANGE else "a refined surface"
        return [
            f"E_R has stalled at {E_R:.1e}, because N = {N} is too small to resolve the metric. "
            f"Try a larger N: {larger}."
        ]
    return []
