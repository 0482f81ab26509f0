"""The spectrum of the Laplace-Beltrami operator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import dedalus_multicube as dm

from .uniformisation import uniformise

if TYPE_CHECKING:
    from dedalus_multicube.symbolic.operand import Operand

TOLERANCE = 1e-8  # of a mode; the error of its eigenvalue is the square of this


def laplace_spectrum(domain: dm.Domain, k: int = 10, metric: str | Operand = "uniform") -> np.ndarray:
    """The first k eigenvalues of −Δ, ascending from 0, with every copy.

    `metric` is "uniform" (Gauss curvature ±1, or area 1 if flat), "reference", or any metric on the domain.
    """
    phi, lam = domain.Field(name="phi"), domain.Constant(name="lam")
    problem = dm.EVP([phi], eigenvalue=lam)
    if not isinstance(metric, str):
        problem.add_equation((dm.lap(phi, metric=metric) + lam * phi, 0))
    elif metric == "uniform":  # √g g^ij is conformally invariant, so the factor only weights the eigenvalue
        problem.add_equation((dm.lap(phi) + lam * np.exp(2 * uniformise(domain)) * phi, 0))
    elif metric == "reference":
        problem.add_equation((dm.lap(phi) + lam * phi, 0))
    else:
        raise dm.InputError(f'metric = {metric!r} is not known. Use "uniform", "reference" or a metric field.')
    solver = problem.build_solver()
    solver.solve_sparse(k, target=0, tolerance=TOLERANCE)
    return solver.eigenvalues
