"""The arguments that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from .. import shapes
from ..domain import Domain
from ..regions.parallel import together

SURFACE = "a built-in name (sphere_6, genus2_10, genus5, bolza, ellipsoid, ...), a gluing file or a mesh"


def at_least(least: float, kind: type = float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        value = kind(text)
        if not least <= value < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a finite number of at least {least:g}")
        return value

    return number


def add_domain_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-N", type=int, help="points along a side of a region, 4 to 128 (default: 24, less on big meshes)"
    )
    parser.add_argument(
        "--reference",
        metavar="METRIC",
        help="smooth, paper, paper_c0, round, mesh, or the output of a flow (default: a shape's own, else smooth)",
    )


def load(surface: str) -> tuple[Any, Any]:
    with together(MPI.COMM_WORLD):
        found = shapes.load(surface)
    return (found.manifold, found.reference) if isinstance(found, shapes.Shape) else (found, None)


def build_domain(args: argparse.Namespace) -> Domain:
    manifold, own = load(args.surface)
    N = args.N if args.N is not None else 24 if manifold.regions <= 200 else 12 if manifold.regions <= 2000 else 6
    return Domain(manifold, N, args.reference or own)


def announce(domain: Domain) -> None:
    manifold, reference = domain.manifold, domain.reference.name
    print(
        f"{manifold.name}: {manifold.regions} regions, N = {domain.N}, {reference} reference metric, "
        f"{domain.comm.size} rank{'s' * (domain.comm.size > 1)}",
        flush=True,
    )
    if manifold.from_mesh and domain.reference.definition()["kind"] in ("smooth", "paper", "round"):
        print(TOPOLOGY_ONLY, flush=True)


TOPOLOGY_ONLY = (
    "The mesh gives the topology only: lengths come from the reference metric. "
    "For scalar problems on the shape itself, use --reference mesh."
)
