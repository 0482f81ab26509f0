"""Describe a surface or a three-manifold."""

import argparse

import dedalus_multicube as dm

from . import options
from .display import Result

FINER = 6  # The volume's quadrature has this many more points than a solve, which gives it about ten digits.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help=options.SURFACE_OR_SPACE)


def run(args: argparse.Namespace) -> Result:
    loaded = dm.shapes.load(args.surface)
    return _of_space(loaded) if isinstance(loaded, dm.spaces.Space) else _of_surface(options.manifold_of(loaded))


def _of_space(space: dm.spaces.Space) -> Result:
    return {
        "name": space.manifold.name,
        "dimension": 3,
        "regions": space.manifold.regions,
        "orientable": space.manifold.orientable,
        "first_betti_number": space.manifold.first_betti_number,
        "geometry": space.reference.name,
        "volume": dm.Domain(space, options.default_N(space) + FINER).volume,
        "notes": [],
    }


def _of_surface(manifold: dm.Manifold) -> Result:
    geometry = options.OWN_GEOMETRY if manifold.has_own_geometry else options.TOPOLOGY_ONLY
    return {
        "name": manifold.name,
        "dimension": 2,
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
