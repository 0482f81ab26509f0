"""Find the first eigenvalues of the Laplacian."""

import argparse
import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import dedalus_multicube as dm

from . import options
from .options import N_RANGE

CONDITIONS = "dirichlet", "neumann", "steklov"
CONFORMAL_ONLY = (
    "The uniform metric keeps only the angles of this geometry, not its lengths. For the spectrum of the surface "
    "itself, add --metric reference."
)
POOR = 1e-4  # relative to the largest eigenvalue


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help=options.SURFACE)
    options.add_domain_arguments(parser)
    parser.add_argument("-k", type=options.at_least(1, int), default=10, help="how many (default: 10)")
    parser.add_argument(
        "--metric",
        choices=("uniform", "reference"),
        help="uniform: Gauss curvature +1 or -1, or flat with area 1 (the default on a closed surface); or the "
        "reference metric (the default with a boundary)",
    )
    parser.add_argument("--boundary", choices=CONDITIONS, help="the condition, which a surface with a boundary needs")


def run(args: argparse.Namespace) -> dict[str, Any]:
    domain = options.build_domain(args)
    _check_condition(domain, args.boundary)
    metric = args.metric or ("reference" if domain.boundaries else "uniform")
    if metric == "uniform" and not domain.reference.has_curvature:
        raise dm.InputError(
            "The uniform metric is found from the curvature, which on a mesh's own shape sits on edges and "
            "corners. Use --metric reference for the spectrum of the shape, or --reference smooth for its topology."
        )
    options.announce(domain)
    eigenvalues = dm.problems.laplace_spectrum(domain, args.k, metric, args.boundary)
    other_N = domain.N - max(2, domain.N // 8)
    if other_N not in N_RANGE or 2 * args.k > _number_of_modes(domain.manifold, other_N, args.boundary):
        other_N = domain.N + 2
    other_domain = dm.Domain(domain.manifold, other_N, domain.reference)
    with _without_warnings():  # they would be about an N that nobody asked for
        others = dm.problems.laplace_spectrum(other_domain, args.k, metric, args.boundary)
    error = float(abs(eigenvalues - others).max())
    typical = domain.volume ** (-0.5 if args.boundary == "steklov" else -1)  # for when the only eigenvalue is 0
    resolved = bool(error <= POOR * max(eigenvalues[-1], typical))
    notes = [f"The error estimate is the largest change from N = {other_N} to N = {domain.N}."]
    if metric == "uniform" and domain.reference.has_units:
        notes.append(CONFORMAL_ONLY)
    if not resolved:
        notes.append(f"The eigenvalues are not well resolved. Try -N {min(domain.N * 3 // 2, N_RANGE[-1])}.")
    return {
        "metric": metric,
        "boundary": args.boundary,
        "N": domain.N,
        "eigenvalues": eigenvalues.tolist(),
        "error_estimate": error,
        "resolved": resolved,
        "notes": notes + options.advice_on_reference(domain) * (metric == "uniform"),
    }


@contextlib.contextmanager
def _without_warnings() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _check_condition(domain: dm.Domain, condition: str | None) -> None:
    if domain.boundaries and condition is None:
        raise dm.InputError(
            f"{domain.manifold.name} has a boundary, so its spectrum needs a condition. Add --boundary dirichlet, "
            "--boundary neumann or --boundary steklov."
        )
    if condition is not None and not domain.boundaries:
        raise dm.InputError(f"{domain.manifold.name} is closed, so it takes no condition. Leave --boundary out.")


def _number_of_modes(manifold: dm.Manifold, N: int, condition: str | None) -> int:
    """One for each point at which the eigenvalue enters."""
    return int(manifold.is_open.sum()) * N if condition == "steklov" else manifold.regions * N**2
