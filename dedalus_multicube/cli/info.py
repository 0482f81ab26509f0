"""Describe a surface."""

import argparse

import dedalus_multicube as dm

from . import options
from .display import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help=options.SURFACE)


def run(args: argparse.Namespace) -> Result:
    manifold = options.manifold_of(dm.shapes.load(args.surface))
    geometry = options.OWN_GEOMETRY if manifold.has_own_geometry else options.TOPOLOGY_ONLY
    return {
        "name": manifold.name,
        "regions": manifold.regions,
        "euler_characteristic": manifold.euler_characteristic,
        "orientable": manifold.orientable,
        "genus": manifold.genus,
        "valences": manifold.valences,
        "boundaries": {name: len(faces) for name, faces in manifold.boundaries.items()},
        "curves": {name: len(faces) // 2 for name, faces in manifold.curves.items()},
        "parts": {name: len(regions) for name, regions in manifold.parts.items()},
        "notes": [geometry] if manifold.from_mesh else [],
    }
