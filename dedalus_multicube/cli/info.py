"""Describe a surface."""

import argparse
from typing import Any

from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help=options.SURFACE)


def run(args: argparse.Namespace) -> dict[str, Any]:
    manifold, own_metric = options.load(args.surface)
    keys = ("name", "regions", "euler_characteristic", "orientable", "genus", "valences")
    notes = [options.TOPOLOGY_ONLY] if manifold.from_mesh and own_metric is None else []
    return {**{key: getattr(manifold, key) for key in keys}, "notes": notes}
