"""Find the period matrix of an orientable surface."""

import argparse

import dedalus_multicube as dm

from . import options
from .display import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help=options.SURFACE)
    options.add_domain_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    domain = options.build_domain(args)
    options.announce(domain)
    tau, error = dm.problems.period_matrix(domain, return_error=True)
    reduced = "The matrix is Siegel-reduced. The error estimate is its departure from Riemann's relations."
    return {
        "genus": domain.manifold.genus,
        "N": domain.N,
        "real": tau.real.tolist(),
        "imag": tau.imag.tolist(),
        "error_estimate": error,
        "notes": [reduced if tau.size else "A sphere has no periods.", *options.advice_on_reference(domain)],
    }
