"""The spectra of the Laplacian: on functions, and on coexact one-forms."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Literal, overload

import numpy as np

import dedalus_multicube as dm

from .uniformisation import outward_slope, uniformise

if TYPE_CHECKING:
    from dedalus_multicube.solvers.eigenvalue import EigenvalueSolver
    from dedalus_multicube.symbolic.operand import Operand

# A mode has this tolerance, by dimension, and its eigenvalue the square of it. Cubes pay more for each digit.
TOLERANCE = {2: 1e-8, 3: 1e-6}
SAFETY = 3  # The change from N to N + 2 is at least a third of the error, where convergence is exponential.
CONDITIONS = "dirichlet", "neumann", "steklov"


@overload
def laplace_spectrum(
    domain: dm.Domain,
    k: int = 10,
    metric: str | Operand | None = None,
    boundary: str | None = None,
    *,
    return_error: Literal[False] = False,
) -> np.ndarray: ...
@overload
def laplace_spectrum(
    domain: dm.Domain,
    k: int = 10,
    metric: str | Operand | None = None,
    boundary: str | None = None,
    *,
    return_error: Literal[True],
) -> tuple[np.ndarray, np.ndarray]: ...
def laplace_spectrum(
    domain: dm.Domain,
    k: int = 10,
    metric: str | Operand | None = None,
    boundary: str | None = None,
    *,
    return_error: bool = False,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Find the lowest eigenvalues of −Δ. Collective.

    Parameters
    ----------
    domain : Domain
        The surface or three-manifold.
    k : int, optional
        How many to find.
    metric : {"uniform", "reference"} or Operand, optional
        "uniform" is conformal to a surface's reference, with Gauss curvature ±1, or flat with area 1. It is the default
        on a closed surface. "reference" is the default on a three-manifold, and with a boundary. Any metric on the
        domain will do as well.
    boundary : {"dirichlet", "neumann", "steklov"}, optional
        The condition on the whole boundary, if there is one: φ = 0, or ∂φ/∂n = 0, or ∂φ/∂n = λφ with Δφ = 0 inside.
    return_error : bool, optional
        Whether to estimate the errors too, which takes a few more solves at neighbouring N, up to N + 4.

    Returns
    -------
    eigenvalues : ndarray
        The k eigenvalues, ascending, with every copy of a multiple one.
    errors : ndarray
        Only with `return_error`: the absolute error of each, which is infinite if it does not converge.

    Raises
    ------
    InputError
        If `boundary` is missing on an open surface or given on a closed one, the grid has too few points for k, or
        a three-manifold is asked for the "uniform" metric.
    SolverError
        If the search does not converge.

    Examples
    --------
    >>> dm.problems.laplace_spectrum(dm.Domain("disk", N=12), 6, boundary="dirichlet")
    """
    _check_condition(domain, boundary)
    if boundary == "steklov" and k > (points := domain.manifold.is_open.sum() * domain.N):
        raise dm.InputError(
            f"With N = {domain.N} the boundary has {points} points, and only as many Steklov eigenvalues, not {k}. "
            "Raise N, or ask for fewer."
        )
    metric = _default_metric(domain) if metric is None else metric
    g, scale = _as_metric_and_scale(domain, metric)
    phi, lam = domain.Field(name="phi", dtype=float), domain.Constant(name="lam", dtype=float)
    problem = dm.EVP([phi], eigenvalue=lam)
    if boundary == "steklov":
        problem.add_equation((dm.lap(phi, metric=g), 0))
        problem.add_equation(((outward_slope(phi, g) - lam * scale * phi)(boundary="all"), 0))
    else:
        problem.add_equation((dm.lap(phi, metric=g) + lam * scale**2 * phi, 0))
    if boundary in ("dirichlet", "neumann"):
        vanishing = phi if boundary == "dirichlet" else outward_slope(phi, g)
        problem.add_equation((vanishing(boundary="all"), 0))
    solver = problem.build_solver()
    solver.solve_sparse(k, target=0, tolerance=TOLERANCE[domain.dimension])
    if not return_error:
        return solver.eigenvalues
    if _is_solved_for(domain, metric):
        again = partial(laplace_spectrum, k=k, metric=metric, boundary=boundary)
        return solver.eigenvalues, _change_with_N(domain, solver.eigenvalues, again)
    return solver.eigenvalues, solver.estimate_error()


@overload
def coexact_spectrum(
    domain: dm.Domain, k: int = 10, metric: str | Operand | None = None, *, return_error: Literal[False] = False
) -> np.ndarray: ...
@overload
def coexact_spectrum(
    domain: dm.Domain, k: int = 10, metric: str | Operand | None = None, *, return_error: Literal[True]
) -> tuple[np.ndarray, np.ndarray]: ...
def coexact_spectrum(
    domain: dm.Domain, k: int = 10, metric: str | Operand | None = None, *, return_error: bool = False
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Find the lowest eigenvalues of the Hodge Laplacian on coexact one-forms. Collective.

    These forms have no divergence, and the harmonic ones are left out. On an orientable three-manifold the eigenvalues
    are the squares of those of the curl. On an orientable surface they are those of `laplace_spectrum` after 0.

    Parameters
    ----------
    domain : Domain
        A closed surface or three-manifold.
    k : int, optional
        How many to find.
    metric : {"uniform", "reference"} or Operand, optional
        As for `laplace_spectrum`. By default it is a three-manifold's own, and "uniform" on a surface.
    return_error : bool, optional
        Whether to estimate the errors too, which takes a few more solves at neighbouring N, up to N + 4.

    Returns
    -------
    eigenvalues : ndarray
        The k eigenvalues, ascending, with every copy of a multiple one.
    errors : ndarray
        Only with `return_error`: the absolute error of each, which is infinite if it does not converge.

    Raises
    ------
    InputError
        If there is a boundary, the grid has too few points for k, or a three-manifold is asked for the "uniform"
        metric.
    SolverError
        If the search does not converge.

    Examples
    --------
    >>> dm.problems.coexact_spectrum(dm.Domain("poincare", N=8), 4)
    array([  4.,   4.,   4., 144.])
    """
    if domain.boundaries:
        raise dm.InputError(
            f"{domain.manifold.name or 'This surface'} has a boundary, and the coexact spectrum is defined here for "
            "closed manifolds only. Give a closed one, or pose the conditions that you want in a dm.EVP."
        )
    if not isinstance(k, Integral) or k < 1:
        raise dm.InputError(f"k = {k!r} must be a whole number from 1 up. It counts the eigenvalues.")
    metric = _default_metric(domain) if metric is None else metric
    if domain.dimension == 2 and domain.manifold.orientable:  # The forms are the turned gradients of the functions.
        if not return_error:
            return laplace_spectrum(domain, k + 1, metric)[1:]
        eigenvalues, errors = laplace_spectrum(domain, k + 1, metric, return_error=True)
        return eigenvalues[1:], errors[1:]

    solver, coexact = _coexact_modes(domain, k, metric)
    eigenvalues = solver.eigenvalues[coexact]
    if not return_error:
        return eigenvalues
    if _is_solved_for(domain, metric):
        return eigenvalues, _change_with_N(domain, eigenvalues, partial(coexact_spectrum, k=k, metric=metric))
    return eigenvalues, solver.estimate_error()[coexact]


def _coexact_modes(domain: dm.Domain, k: int, metric: str | Operand) -> tuple[EigenvalueSolver, np.ndarray]:
    """Return a solver with the lowest modes of the Hodge Laplacian, and the places of k coexact eigenvalues in it.

    By Weitzenböck's formula the operator is −Δw + Ric·w. Its first b₁ modes are harmonic. In any other, the exact part
    has the share ∫(div w)² / (λ ∫w·w). An eigenspace may hold both kinds, which its modes then mix. But in any
    orthonormal basis of it, the coexact shares add up to the number of coexact modes. So an eigenvalue is listed
    whenever their running sum passes a half-integer.
    """
    g, scale = _as_metric_and_scale(domain, metric)
    g = scale**2 * domain.metric if g is None else g
    w, lam = domain.TensorField(name="w", indices="d", dtype=float), domain.Constant(name="lam", dtype=float)
    gradient = dm.grad(w)
    if not (isinstance(metric, str) and metric == "reference"):
        # With grad(w, g), the penalty would act on the small jumps of g too, and the operator would not be symmetric.
        gradient = gradient - dm.einsum("kij,k->ij", dm.connection(g).evaluate(), w)
    problem = dm.EVP([w], eigenvalue=lam)
    problem.add_equation((dm.div(gradient, g) - dm.ricci(g) @ dm.raise_index(w, metric=g) + lam * w, 0))
    solver = problem.build_solver()
    exact_share = dm.integ(dm.div(w, g) ** 2, g) / (lam * dm.integ(dm.dot(w, w, g), g))

    harmonic, n = domain.manifold.first_betti_number, domain.dimension
    count = -(-k * n // (n - 1))  # By Weyl's law, one mode in n is exact.
    while True:
        solver.solve_sparse(harmonic + count, target=0, tolerance=TOLERANCE[n])
        shares = []
        for index in range(harmonic, harmonic + count):
            solver.set_state(index)
            shares.append(1 - float(exact_share))
        running_sum = np.cumsum(np.clip(shares, 0, 1))
        if running_sum[-1] >= k - 0.5:
            return solver, harmonic + np.searchsorted(running_sum, np.arange(k) + 0.5)
        count *= 2


def _default_metric(domain: dm.Domain) -> str:
    return "uniform" if domain.dimension == 2 and not domain.boundaries else "reference"


def _is_solved_for(domain: dm.Domain, metric: str | Operand) -> bool:
    """Return whether the metric comes from a solve. An eigenvalue solver takes it as given, and misses its error."""
    return isinstance(metric, str) and metric == "uniform" and not domain.reference.is_uniform(domain.manifold)


def _change_with_N(
    domain: dm.Domain, eigenvalues: np.ndarray, spectrum_on: Callable[[dm.Domain], np.ndarray]
) -> np.ndarray:
    """Return errors for the uniform metric's eigenvalues, from uniformising and solving again at N + 2.

    Any one change may be small by chance, so the largest counts for all.
    """
    finer = dm.Domain(domain.manifold, domain.N + 2, domain.reference, domain.comm, domain.dealias, domain.penalty)
    return np.full(len(eigenvalues), SAFETY * np.abs(spectrum_on(finer) - eigenvalues).max())


def _check_condition(domain: dm.Domain, boundary: str | None) -> None:
    name = domain.manifold.name or "This surface"
    choices = ", ".join(f'"{condition}"' for condition in CONDITIONS)
    if boundary is None and domain.boundaries:
        raise dm.InputError(
            f"{name} has a boundary, so its spectrum needs a condition. Give boundary= one of {choices}."
        )
    if boundary is not None and not domain.boundaries:
        raise dm.InputError(f"{name} is closed, so it takes no condition. Leave boundary={boundary!r} out.")
    if boundary not in (None, *CONDITIONS):
        raise dm.InputError(f"boundary = {boundary!r} is not a condition. Use one of {choices}.")


def _as_metric_and_scale(domain: dm.Domain, metric: str | Operand) -> tuple[Operand | None, Operand | float]:
    """It is scale² g, where None is the reference. √g g^ij is conformally invariant, so a scale only weights λ."""
    if not isinstance(metric, str):
        return metric, 1
    if metric == "uniform" and domain.dimension != 2:
        raise dm.InputError(
            f'metric = "uniform" is for surfaces, and {domain.manifold.name or "this"} is a three-manifold. '
            "Leave it out for the space's own metric, or give a metric field."
        )
    if metric == "uniform":
        return None, np.exp(uniformise(domain))
    if metric == "reference":
        return None, 1
    raise dm.InputError(f'metric = {metric!r} is not known. Use "uniform", "reference" or a metric field.')
