"""The spectrum of the Laplace-Beltrami operator."""

import numpy as np

import dedalus_multicube as dm

from .uniformisation import uniformise


def laplace_spectrum(domain: dm.Domain, k: int = 10, metric: object = "uniform") -> np.ndarray:
    """The first k eigenvalues of −Δ, ascending from 0, with every copy.

    `metric` is "uniform" (Gauss curvature ±1, or area 1 if flat), "reference", or any metric on the domain.
    """
    phi, lam = domain.Field(name="phi"), domain.Constant(name="lam")
    problem = dm.EVP([phi], eigenvalue=lam)
    if metric == "uniform":  # √g g^ij is conformally invariant, so the factor only weights the eigenvalue
        problem.add_equation((dm.lap(phi) + lam * np.exp(2 * uniformise(domain)) * phi, 0))
    elif metric == "reference":
        problem.add_equation((dm.lap(phi) + lam * phi, 0))
    elif isinstance(metric, str):
        raise dm.InputError(f'metric = {metric!r} is not known. Use "uniform", "reference" or a metric field.')
    else:
        problem.add_equation((dm.lap(phi, metric=metric) + lam * phi, 0))  # type: ignore[arg-type]
    solver = problem.build_solver()
    solver.solve_sparse(k, target=0, tolerance=1e-8)  # the error of an eigenvalue is the square of this
    return solver.eigenvalues
