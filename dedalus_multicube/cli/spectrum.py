"""Find the first eigenvalues of the Laplacian."""

import argparse
from typing import Any

import dedalus_multicube as dm

from . import options
from .options import N_RANGE

POOR = 1e-4  # relative to the largest eigenvalue


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help=options.SURFACE)
    options.add_domain_arguments(parser)
    parser.add_argument("-k", type=options.at_least(1, int), default=10, help="how many, from 0 (default: 10)")
    parser.add_argument(
        "--metric",
        choices=("uniform", "reference"),
        default="uniform",
        help="uniform: Gauss curvature +1 or -1, or flat with area 1 (the default); or the reference metric",
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    domain = options.build_domain(args)
    if args.metric == "uniform" and not domain.reference.has_curvature:
        raise dm.InputError(
            "The uniform metric is found from the curvature, which on a mesh's own shape sits on edges and "
            "corners. Add --metric reference for the spectrum of the shape, or drop --reference mesh."
        )
    options.announce(domain)
    eigenvalues = dm.problems.laplace_spectrum(domain, args.k, args.metric)
    other_N = domain.N - max(2, domain.N // 8)
    if other_N not in N_RANGE or 2 * args.k > domain.manifold.regions * other_N**2:
        other_N = domain.N + 2
    others = dm.problems.laplace_spectrum(dm.Domain(domain.manifold, other_N, domain.reference), args.k, args.metric)
    error = float(abs(eigenvalues - others).max())
    resolved = bool(error <= POOR * max(eigenvalues[-1], 1 / domain.volume))
    notes = [f"The error estimate is the largest change from N = {other_N} to N = {domain.N}."]
    if not resolved:
        notes.append(f"The eigenvalues are not well resolved. Try -N {min(domain.N * 3 // 2, N_RANGE[-1])}.")
    return {
        "metric": args.metric,
        "N": domain.N,
        "eigenvalues": eigenvalues.tolist(),
        "error_estimate": error,
        "resolved": resolved,
        "notes": notes + options.advice_on_reference(domain) * (args.metric == "uniform"),
    }
