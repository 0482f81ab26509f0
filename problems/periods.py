"""The harmonic one-forms of an orientable surface, and the period matrix of its conformal structure."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from dedalus.tools import jacobi

import dedalus_multicube as dm

from .homology import symplectic_cocycles
from .siegel import Reduction

if TYPE_CHECKING:
    from dedalus_multicube.symbolic.fields import Field
    from dedalus_multicube.symbolic.operand import Operand

logger = logging.getLogger(__name__)

MAX_GENUS = 200  # the 2G forms take memory in proportion to G², and their products time in proportion to G³
POOR = 1e-4  # a relative error of the periods that must not pass unmentioned
NEARLY_PARALLEL = 1e3  # the condition number of the cosines between the forms, by which round-off is amplified
# The bracket on the products leaves out the error of their quadrature, which can be as large again.
BRACKET_WIDENING = 3
LEAST_ESTIMATE = 1e-14  # of the relative error: the sums over the grid have this much round-off


def harmonic_forms(domain: dm.Domain, metric: Operand | None = None) -> list[Field]:
    """Find a basis of the harmonic one-forms with whole periods. Collective.

    Each is ω = α + dφ with div ω = 0, for a closed form α that has those periods.

    Parameters
    ----------
    domain : Domain
        A closed, orientable surface.
    metric : Operand, optional
        By default it is the reference. Only its conformal class matters.

    Returns
    -------
    list of Field
        The 2G one-forms a₁…a_G, b₁…b_G, for which ∫ a_i ∧ b_j = δ_ij.

    Raises
    ------
    InputError
        If the domain is no surface, has a boundary, is not orientable, or has a genus above 200.
    """
    _require_periods(domain, metric)
    return _HarmonicProjection(domain, metric).forms(symplectic_cocycles(domain.manifold))


@overload
def period_matrix(
    domain: dm.Domain, metric: Operand | None = None, *, return_error: Literal[False] = False
) -> np.ndarray: ...
@overload
def period_matrix(
    domain: dm.Domain, metric: Operand | None = None, *, return_error: Literal[True]
) -> tuple[np.ndarray, float]: ...
def period_matrix(domain: dm.Domain, metric: Operand | None = None, *, return_error: bool = False) -> Any:
    """Find the period matrix τ of a metric's conformal structure. Collective.

    With the products G = ∫ ω_i · ω_j of the harmonic forms, Im τ = G_bb⁻¹ and Re τ = −G_ab Im τ.

    Parameters
    ----------
    domain : Domain
        A closed, orientable surface.
    metric : Operand, optional
        By default it is the reference. Only its conformal class matters.
    return_error : bool, optional
        Whether to return an estimate of the error too.

    Returns
    -------
    tau : ndarray
        The complex matrix, with a row and a column for each handle. It is Siegel-reduced.
    error : float
        Only with `return_error`: an estimate of the entries' error, from Riemann's relations.

    Raises
    ------
    InputError
        If the domain is no surface, has a boundary, is not orientable, or has a genus above 200.
    """
    _require_periods(domain, metric)
    projection = _HarmonicProjection(domain, metric)
    tau, relative_error = _reduced_periods(projection) if domain.manifold.genus else (np.zeros((0, 0), complex), 0.0)
    if relative_error > POOR:
        logger.warning(
            f"The periods are not well resolved at N = {domain.N}: their relative error may be {relative_error:.0e}. "
            "Raise N, or refine the surface."
        )
    return (tau, float(relative_error * tau.imag.max(initial=0))) if return_error else tau


def _require_periods(domain: dm.Domain, metric: Operand | None) -> None:
    if not isinstance(domain, dm.Domain):
        raise dm.InputError(f"Periods need a domain, not {domain!r}. Make one with dm.Domain(surface, N).")
    if isinstance(metric, str):
        raise dm.InputError(
            f"metric = {metric!r} is not a metric field. Leave it out for the domain's reference, whose periods are "
            "those of every metric conformal to it."
        )
    manifold = domain.manifold
    if domain.dimension != 2:
        raise dm.InputError(
            f"{manifold.name or 'This'} is a three-manifold, and periods and their harmonic forms are defined for "
            "surfaces only. Give a closed surface. The number of harmonic one-forms is manifold.first_betti_number."
        )
    if manifold.boundaries:
        raise dm.InputError(
            f"{manifold.name or 'This surface'} has a boundary, and harmonic forms and periods are defined here for "
            "closed surfaces only. Give a closed one, such as its double."
        )
    if not manifold.orientable:
        raise dm.InputError(
            f"{manifold.name or 'This surface'} is not orientable, so it has no complex structure and no periods. "
            "Give an orientable surface, such as its double cover."
        )
    if manifold.genus > MAX_GENUS:
        raise dm.InputError(f"Periods are limited to genus {MAX_GENUS}, not {manifold.genus}. Use a lower genus.")


class _HarmonicProjection:
    """From cocycles to harmonic forms, with one factorisation for all."""

    def __init__(self, domain: dm.Domain, metric: Operand | None):
        self.domain, self.metric = domain, metric
        phi, gauge = domain.Field(name="phi", dtype=float), domain.Constant(name="gauge", dtype=float)
        self._alpha = domain.TensorField("alpha", "d", dtype=float)
        self._omega = self._alpha + dm.grad(phi)
        problem = dm.LBVP([phi, gauge])
        problem.add_equation((dm.lap(phi, metric) + gauge, -dm.div(self._alpha, metric)))
        problem.add_equation((dm.ave(phi, metric), 0))
        self._solver = problem.build_solver()

    def forms(self, cocycles: np.ndarray) -> list[Field]:
        domain = self.domain
        x, y = domain.local_grids()
        forms = [
            domain.TensorField(f"{half}{k + 1}", "d", dtype=float)
            for half in "ab"
            for k in range(domain.manifold.genus)
        ]
        for form, rises in zip(forms, cocycles):
            left, right, bottom, top = rises[domain.regions].T[..., None, None]
            self._alpha["g"][0] = bottom * (0.5 - y) + top * (0.5 + y)  # d of the bilinear function with these rises
            self._alpha["g"][1] = left * (0.5 - x) + right * (0.5 + x)
            self._solver.solve()
            form["g"] = self._omega
        return forms


def _reduced_periods(projection: _HarmonicProjection) -> tuple[np.ndarray, float]:
    """τ and its relative error. Nearly parallel forms, as in a thin collar, are found again in the reduced basis."""
    genus = projection.domain.manifold.genus
    cocycles = symplectic_cocycles(projection.domain.manifold)
    for _ in range(2):
        G, relative_error = _nearest_symplectic(_products(projection.forms(cocycles), projection.metric))
        imaginary = np.linalg.inv(G[genus:, genus:])
        reduction = Reduction(-G[:genus, genus:] @ imaginary + 1j * imaginary)
        if np.linalg.cond(G / np.sqrt(np.outer(G.diagonal(), G.diagonal()))) < NEARLY_PARALLEL:
            break
        cocycles = np.tensordot(np.vstack([reduction.a, reduction.b]), cocycles, 1)
    from_thin_regions = np.finfo(float).eps * reduction.tau.imag.max()  # a collar's modulus is their aspect ratio
    return reduction.tau, max(relative_error, LEAST_ESTIMATE, from_thin_regions)


def _products(forms: list[Field], metric: Operand | None) -> np.ndarray:
    """∫ ω_i · ω_j = ∫ ω_i ∧ *ω_j. A wedge needs no metric, so all pairs share one Gauss rule in x and y."""
    domain = forms[0].domain
    in_one_axis = jacobi.build_weights(domain.N, 0, 0) / 2  # Dedalus's, for the Legendre basis on [−½, ½]
    weights = np.multiply.outer(domain.manifold.orientation[domain.regions], np.outer(in_one_axis, in_one_axis))
    omega = domain.TensorField("omega", "d", dtype=float)
    star = dm.skew(omega, metric)
    ours = []
    for form in forms:
        omega["g"] = form["g"]
        star_x, star_y = star["g"] * weights
        dual = np.array([star_y, -star_x])
        ours.append([np.vdot(other["g"], dual) for other in forms])
    G = domain.comm.allreduce(np.array(ours))
    if not np.all(G.diagonal() > 0):
        raise dm.InputError(f"The metric {metric} is not positive definite. Give one that is, or leave it out.")
    return (G + G.T) / 2


def _nearest_symplectic(G: np.ndarray) -> tuple[np.ndarray, float]:
    """Riemann's relations say that G = J G⁻¹ Jᵀ. Returns the geometric mean of the two, and their relative gap.

    Harmonic forms have the least norm for their periods, so the true matrix lies below G and above J G⁻¹ Jᵀ.
    """
    J = np.kron([[0, 1], [-1, 0]], np.eye(len(G) // 2))
    L = np.linalg.cholesky(G)
    _, stretch, directions = np.linalg.svd(L.T @ J @ L)  # each is 1 in the limit
    root = L @ directions.T / np.sqrt(stretch)
    return root @ root.T, BRACKET_WIDENING * np.abs(stretch**2 - 1).max()
