"""The arguments that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import Any

import dedalus_multicube as dm

N_RANGE, N_RANGE_ON_CUBES = range(4, 129), range(4, 33)  # what Domain accepts
# By dimension, the default N up to so many regions. It falls on big meshes, so that a first try does not take hours.
DEFAULT_N = {2: {200: 24, 2000: 12, math.inf: 6}, 3: {24: 10, 200: 8, math.inf: 6}}

SURFACE = "a built-in name (sphere_6, genus2_10, genus5, bolza, ellipsoid, ...), a JSON file or a mesh"
SURFACE_OR_SPACE = f"{SURFACE}; or a three-manifold (sphere3, weeks, lens:5,2, 'snappy:m003(-2,3)', ..., a JSON file)"
TOPOLOGY_ONLY = (
    "The mesh gives the topology only: lengths come from the reference metric. "
    "For scalar problems on the shape itself, use --reference mesh."
)
OWN_GEOMETRY = "The mesh gives the geometry: lengths are those of its own elements."
GLUING_ONLY = "With this --reference, the shape gives its gluing only. Leave it out for the shape's own metric."
TRY_UNIFORM = (
    "--reference uniform has constant curvature exactly: it needs no nonlinear solve, and converges to round-off. "
    "Its conformal class differs a little from this one, unless symmetry fixes both."
)


def at_least(least: float, kind: Callable[[str], float] = float) -> Callable[[str], float]:
    """A `type=` for argparse."""

    def number(text: str) -> float:
        value = kind(text)
        if not least <= value < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a finite number of at least {least:g}")
        return value

    return number


def add_domain_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-N",
        type=int,
        help=f"points along a side of a region: {N_RANGE[0]} to {N_RANGE[-1]} on squares (default: 24), and "
        f"{N_RANGE_ON_CUBES[0]} to {N_RANGE_ON_CUBES[-1]} on cubes (default: 10); less with many regions",
    )
    parser.add_argument(
        "--reference",
        metavar="METRIC",
        help="smooth, uniform (constant curvature, exactly), paper, paper_c0, round, mesh, or the output of a flow "
        "(default: that of a shape, or of a mesh with a boundary or periodic edges; else smooth). A three-manifold "
        "has its own, and takes only the output of a flow",
    )


def manifold_of(surface: dm.Manifold | dm.shapes.Shape | dm.spaces.Space) -> Any:
    """Return the gluing, of squares or of cubes."""
    return surface.manifold if isinstance(surface, dm.shapes.Shape | dm.spaces.Space) else surface


def build_domain(args: argparse.Namespace) -> dm.Domain:
    surface = dm.shapes.load(args.surface)
    N = default_N(surface) if args.N is None else args.N
    domain = dm.Domain(surface, N, args.reference or None)
    if isinstance(surface, dm.shapes.Shape) and domain.reference is not surface.reference:
        print(GLUING_ONLY, flush=True)
    return domain


def default_N(surface: dm.Manifold | dm.shapes.Shape | dm.spaces.Space) -> int:
    by_regions = DEFAULT_N[3 if isinstance(surface, dm.spaces.Space) else 2]
    return next(N for most, N in by_regions.items() if manifold_of(surface).regions <= most)


def advice_on_reference(domain: dm.Domain) -> list[str]:
    is_default = domain.reference.name == "smooth" and not domain.reference.is_uniform(domain.manifold)
    return [TRY_UNIFORM] if is_default else []


def announce(domain: dm.Domain) -> None:
    manifold, ranks = domain.manifold, domain.comm.size
    print(
        f"{manifold.name}: {manifold.regions} regions, N = {domain.N}, {domain.reference.name} reference metric, "
        f"{ranks} {'rank' if ranks == 1 else 'ranks'}",
        flush=True,
    )
    if domain.dimension == 2 and manifold.from_mesh and not domain.reference.has_units:
        print(TOPOLOGY_ONLY, flush=True)
    elif domain.reference.name == "mesh":
        print(OWN_GEOMETRY, flush=True)
