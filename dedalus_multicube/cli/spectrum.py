"""Find the first eigenvalues of the Laplacian."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dedalus_multicube as dm

from . import options

CONDITIONS = "dirichlet", "neumann", "steklov"
CONFORMAL_ONLY = (
    "The uniform metric keeps only the angles of this geometry, not its lengths. For the spectrum of the surface "
    "itself, add --metric reference."
)
POOR = 1e-4  # relative to the largest eigenvalue


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help=options.SURFACE_OR_SPACE)
    options.add_domain_arguments(parser)
    parser.add_argument("-k", type=options.at_least(1, int), default=10, help="how many (default: 10)")
    parser.add_argument(
        "--metric",
        choices=("uniform", "reference"),
        help="uniform: Gauss curvature +1 or -1, or flat with area 1 (the default on a closed surface); or the "
        "reference metric (the default with a boundary, and on a three-manifold)",
    )
    parser.add_argument("--boundary", choices=CONDITIONS, help="the condition, which a surface with a boundary needs")
    parser.add_argument(
        "--forms", action="store_true", help="the Hodge Laplacian on coexact one-forms, in place of functions"
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    domain = options.build_domain(args)
    _check_condition(domain, args.boundary, args.forms)
    metric = args.metric or ("uniform" if domain.dimension == 2 and not domain.boundaries else "reference")
    if metric == "uniform" and domain.dimension != 2:
        raise dm.InputError("--metric uniform is for surfaces. Leave it out: a three-manifold has its own metric.")
    if metric == "uniform" and not domain.reference.has_curvature:
        raise dm.InputError(
            "The uniform metric is found from the curvature, which on a mesh's own shape sits on edges and "
            "corners. Use --metric reference for the spectrum of the shape, or --reference smooth for its topology."
        )
    options.announce(domain)
    of_functions = partial(dm.problems.laplace_spectrum, boundary=args.boundary)
    spectrum = partial(dm.problems.coexact_spectrum if args.forms else of_functions, k=args.k, metric=metric)
    eigenvalues, error = _spectrum_and_error(spectrum, domain)
    length = domain.volume ** (1 / domain.dimension)
    typical = length ** (-1 if args.boundary == "steklov" else -2)  # for when the only eigenvalue is 0
    resolved = bool(error <= POOR * max(eigenvalues[-1], typical))
    notes = ["The error estimate is the largest of all, from solving again at neighbouring N."]
    if metric == "uniform" and domain.reference.has_units:
        notes.append(CONFORMAL_ONLY)
    if not resolved:
        notes.append(f"The eigenvalues are not well resolved. Try -N {min(domain.N * 3 // 2, domain.N_range[-1])}.")
    return {
        "metric": metric,
        "boundary": args.boundary,
        "forms": args.forms,
        "N": domain.N,
        "eigenvalues": eigenvalues.tolist(),
        "error_estimate": error,
        "resolved": resolved,
        "notes": notes + options.advice_on_reference(domain) * (metric == "uniform"),
    }


def _spectrum_and_error(spectrum: Callable[..., Any], domain: dm.Domain) -> tuple[np.ndarray, float]:
    """Return the eigenvalues and their largest error. JSON has no infinity, so the largest eigenvalue stands for it."""
    try:
        eigenvalues, errors = spectrum(domain, return_error=True)
    except dm.InputError:  # N + 2 may be past a limit. The estimate of a smaller N then serves, with the change since.
        eigenvalues = spectrum(domain)  # Any other cause is raised again.
        smaller = dm.Domain(domain.manifold, domain.N - 2, domain.reference)
        others, errors = spectrum(smaller, return_error=True)
        errors += abs(eigenvalues - others)
    return eigenvalues, float(errors.max() if np.isfinite(errors).all() else abs(eigenvalues).max())


def _check_condition(domain: dm.Domain, condition: str | None, of_forms: bool) -> None:
    if domain.boundaries and of_forms:
        raise dm.InputError(
            f"{domain.manifold.name} has a boundary, and --forms needs a closed manifold. Leave it out."
        )
    if domain.boundaries and condition is None:
        raise dm.InputError(
            f"{domain.manifold.name} has a boundary, so its spectrum needs a condition. Add --boundary dirichlet, "
            "--boundary neumann or --boundary steklov."
        )
    if condition is not None and not domain.boundaries:
        raise dm.InputError(f"{domain.manifold.name} is closed, so it takes no condition. Leave --boundary out.")
