"""Run the Ricci-DeTurck flow to constant curvature."""

import argparse
import time
from pathlib import Path

import dedalus_multicube as dm

from . import options
from .display import Result, progress
from .flow_picture import FORMATS, FlowPicture

POOR = 1e-5  # an E_R that a larger N should improve
STEPS_BETWEEN_WRITES = 10
SAME_TIME = 1e-12  # relative: a time that was printed with twelve digits may be given back as the stop time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "surface", metavar="SURFACE", nargs="?", help=f"{options.SURFACE_OR_SPACE}; optional with --restart"
    )
    options.add_domain_arguments(parser)
    add = parser.add_argument
    add(
        "--noise",
        type=options.at_least(0),
        default=0,
        help="amplitude of white noise added to the metric (on cubes, relative)",
    )
    add("--seed", type=options.at_least(0, int), default=0, help="of the noise (default: 0)")
    add("--stop-time", type=options.at_least(0), help="default: when the curvature stops improving")
    add("--tolerance", type=float, help="relative error of a time step (default: 1e-6)")
    add("--output", metavar="FOLDER", help="write g, R and the error measures here as HDF5")
    add("--overwrite", action="store_true", help="replace an earlier run in the output folder")
    add("--restart", metavar="PATH", help="go on from the last write of this output folder or file")
    add("--picture", metavar="FILE", help="draw the curvature evening out, and the error falling (on a surface)")


def run(args: argparse.Namespace) -> Result:
    started = time.perf_counter()
    if args.picture and Path(args.picture).suffix.lower() not in FORMATS:
        raise dm.InputError(f"--picture {args.picture} must end in {', '.join(FORMATS[:-1])} or {FORMATS[-1]}.")
    # Every rank looks at the folder before the domain is built, and so before any of them can write there.
    mode = _output_mode(args) if args.output else None
    flow = _restarted_flow(args) if args.restart is not None else _new_flow(args)
    if args.picture and flow.domain.dimension != 2:
        raise dm.InputError(
            "--picture draws the flow of a surface. For a three-manifold, give --output FOLDER in its place, and then "
            "run dedalus-multicube plot FOLDER."
        )
    solver = flow.problem.build_solver(dm.BDF, tolerance=args.tolerance)
    if args.restart:
        solver.load_state(args.restart)
    if args.stop_time is not None:
        if args.stop_time < solver.sim_time * (1 - SAME_TIME):
            raise dm.InputError(f"{args.restart} is at t = {solver.sim_time:g} already. Give a later --stop-time.")
        solver.stop_sim_time = args.stop_time
    if args.noise:
        flow.add_noise(args.noise, args.seed)
    if args.output:
        handler = solver.evaluator.add_file_handler(args.output, iter=STEPS_BETWEEN_WRITES, mode=mode)
        handler.attributes["V0"] = flow.volume
        for name, task in {"g": flow.g, "R": flow.R, **flow.measures}.items():
            handler.add_task(task, name=name)

    options.announce(flow.domain)
    first_iteration = solver.iteration
    picture = FlowPicture(flow, solver.sim_time) if args.picture else None
    with progress(args.stop_time) as update:

        def report(E_R: float) -> None:
            update(solver.sim_time, f"step {solver.iteration:4}   t = {solver.sim_time:.2e}   E_R = {E_R:.2e}")
            if picture:
                picture.record(solver.sim_time, E_R)

        settled = flow.run(solver, report)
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
        "notes": _verdict(errors["E_R"], settled, flow.domain),
        "files": [name for name in (args.output, args.picture) if name],
    }
    if picture:
        picture.draw(args.picture, solver.sim_time, errors["E_R"])
    return result


def _new_flow(args: argparse.Namespace) -> dm.problems.RicciFlow:
    if args.surface is None:
        raise dm.InputError("flow needs a SURFACE, such as genus2, or --restart PATH.")
    return dm.problems.RicciFlow(options.build_domain(args))


def _restarted_flow(args: argparse.Namespace) -> dm.problems.RicciFlow:
    """With the saved run's surface, reference metric and N, unless others are given. `load_state` checks those."""
    saved = dm.open_output(args.restart)
    surface = saved.manifold if args.surface is None else dm.shapes.load(args.surface)
    reference = args.reference or None
    if saved.reference.name == "hyperbolic" and reference in (None, "uniform"):
        # Many lengths and twists share a gluing, so a shape that is given must be checked against the file.
        reference = None if isinstance(surface, dm.shapes.Shape | dm.spaces.Space) else saved.reference
    elif reference is None and options.manifold_of(surface).same_gluing(saved.manifold):
        reference = saved.reference
    domain = dm.Domain(surface, saved.N if args.N is None else args.N, reference)
    return dm.problems.RicciFlow(domain, volume=saved.attributes.get("V0"))


def _output_mode(args: argparse.Namespace) -> str:
    """A restart continues in its own folder. Any other earlier run is safe unless --overwrite is given."""
    folder = Path(args.output).expanduser().resolve()
    if args.restart:
        source = Path(args.restart).expanduser().resolve()
        if folder in (source, source.parent):
            return "append"
    if not args.overwrite and any(folder.glob("*.h5")):
        raise dm.InputError(
            f"{args.output} holds an earlier run. Choose another --output, continue it with --restart "
            f"{args.output}, or replace it with --overwrite."
        )
    return "overwrite"


def _verdict(E_R: float, settled: bool, domain: dm.Domain) -> list[str]:
    if not settled:
        return ["The flow has not settled: E_R may fall further with more time."]
    if E_R <= POOR:
        return []
    N, larger_N = domain.N, domain.N * 3 // 2
    advice = f"-N {larger_N}" if larger_N in domain.N_range else "a refined surface"
    return [
        f"E_R has stalled at {E_R:.1e}, because N = {N} is too small to resolve the metric. Try a larger N: {advice}."
    ]
