"""Derivatives, integrals and curvature. `metric=None` means the domain's reference metric."""

from functools import cache, partial
from itertools import combinations, combinations_with_replacement

import numpy as np

from ..coupling import fluxes, open_faces
from ..coupling.faces import reference_metric
from ..coupling.formulas import Formula
from ..coupling.subdomains import cut, on_these
from ..errors import EquationError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import linearise, space_derivative
from ..kernels.graph import ONE, ZERO, Node
from ..regions.discretisation import Discretisation
from ..topology.cell import cell_of
from ..topology.subdomains import across
from .algebra import require_metric, require_rank, unpack_arguments
from .continuity import differentiable, needs_own_jet, two_derivatives
from .divergences import Divergence, Hybridised, with_pointwise_divergences
from .fields import Field, MetricField, fields_in
from .kinds import describe, require_curvature
from .locations import between_curves, has_open_faces, on_part
from .operand import Operand, linear_in
from .placeholders import require_no_placeholder, with_frame_reversed
from .subexpressions import Subexpression, subexpression_of


def _christoffel(domain: Discretisation, g: np.ndarray) -> np.ndarray:
    """Return the Christoffel symbols Γ^i_jk of any metric."""
    g = differentiable(Operand(domain, g, "dd", "the metric"))
    return tensors.christoffel(g, tensors.partial(g, domain.cell))


@linear_in(1)
def grad(operand: object, metric: Operand | None = None) -> Operand:
    """Take the covariant derivative.

    Parameters
    ----------
    operand : Operand
        A scalar or a tensor.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        It has a new down index in front.
    """
    domain, T, g = unpack_arguments("grad", operand, metric)
    nodes = differentiable(T)
    nodes = tensors.covariant(tensors.partial(nodes, domain.cell), nodes, T.indices, lambda: _christoffel(domain, g))
    return Operand(domain, nodes, "d" + T.indices, f"grad({T})")


@linear_in(1)
def div(operand: object, metric: Operand | None = None) -> Operand:
    """Take the divergence on the first index.

    It is in conservative form, and is the exact negative adjoint of `grad`.

    Parameters
    ----------
    operand : Operand
        A tensor with at least one index.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        It has the remaining indices.

    Raises
    ------
    EquationError
        If the operand is a scalar.
    """
    return named_divergence(operand, metric, f"div({operand})")


def named_divergence(operand: object, metric: Operand | None, name: str) -> Operand:
    """Build div T = (∂_a F^a + Γ F) / √g from the density F = √g T, with the interior penalty flux.

    The result's marks can also supply two other forms, which `divergences` may put in its place.
    """
    domain, T, g = unpack_arguments("div", operand, metric)
    require_rank("div", T, 1)
    if T.boundary:
        raise EquationError(f"{T} exists only on a boundary, and cannot be differentiated.\nTake div(...) first.")
    rest = T.indices[1:]
    if rest:
        require_curvature(domain, f"the divergence of the tensor {T}")
    density, has_boundary = _density(g), has_open_faces(domain, T.part)
    argument = Operand(domain, with_pointwise_divergences(T.nodes), T.indices, T.name)
    # Test functions are polynomials in their down components. So in the adjoint of grad the flux has all indices up.
    up = "u" * len(rest)
    flux = tensors.restored(argument.nodes, tensors.dual(T.indices), g) * density

    def covariant_from(partial_divergence: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """Return div T, given ∂_a F^a and F."""
        result = partial_divergence
        if rest:
            gamma = _christoffel(domain, g)
            for a in domain.cell.axes:
                result = result + tensors.connection_terms(flux[a, ...], up, gamma, a)
        return tensors.lowered(tensors.tensor(result * (1 / density)), tensors.dual(rest), g)

    @cache
    def by_chain_rule() -> np.ndarray:
        if needs_own_jet(Operand(domain, flux, "u" + up, T.name)):
            return tensors.trace(grad(argument, metric).nodes, "d" + T.indices, g)
        terms = (tensors.each(partial(space_derivative, axis=a), flux[a, ...]) for a in domain.cell.axes)
        return covariant_from(tensors.tensor(sum(terms)), flux)

    @cache
    def hybridised() -> Hybridised | None:
        K = fluxes.conductivity(flux)
        if K is None:
            return None
        formulas = covariant_from(*fluxes.hybridised_divergence(flux, K, has_boundary))
        (jet,) = Formula(flux).jets
        return Hybridised(formulas, K, jet)

    def meaning(subexpression: Subexpression, index: tuple[int, ...]) -> Divergence:
        return Divergence(subexpression, index, g, by_chain_rule, hybridised)

    formulas = covariant_from(*fluxes.interior_penalty_divergence(flux, up, has_boundary))
    return Operand(domain, subexpression_of(domain, formulas, rest, name, meaning).nodes, rest, name)


def _density(g: np.ndarray) -> Node:
    """Return √|det g|. The metric may be Lorentzian, unless it is the reference or a `MetricField`."""
    determinant = tensors.determinant(g)
    is_field = any(isinstance(field, MetricField) and np.all(field.nodes == g) for field in fields_in(g.flat))
    is_definite = is_field or np.all(g == reference_metric(cell_of(g)))
    # hypot(x, 0) is |x|. Unlike `absolute`, it is not taken for a kink that the script has written.
    return (determinant if is_definite else graph.apply("hypot", determinant, ZERO)) ** 0.5


@linear_in(1)
def lap(operand: object, metric: Operand | None = None) -> Operand:
    """Take the Laplacian, div(grad(...)), which is symmetric and negative.

    Of a tensor this is the connection Laplacian.

    Parameters
    ----------
    operand : Operand
        A scalar or a tensor.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        It has the operand's indices.
    """
    return named_divergence(grad(operand, metric), metric, f"lap({operand})")


@linear_in(1)
def integ(operand: object, metric: Operand | None = None) -> Operand:
    """Integrate over the surface, or by arc length along a boundary.

    Parameters
    ----------
    operand : Operand
        A scalar, on the surface or taken on a boundary.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        A single number that follows the fields. `float` gives its present value, and is collective.

    Raises
    ------
    EquationError
        If the operand has an index.

    Examples
    --------
    >>> perimeter = float(dm.integ((1 + 0 * u)(boundary="all")))
    """
    domain, f, g = unpack_arguments("integ", operand, metric)
    if f.indices:
        raise EquationError(f"only scalars can be integrated, and {f} is {describe(f)}. Contract it first.")
    return Operand(domain, _integral(domain, f.nodes.item(), g, f), "", f"integ({f})", uniform=True)


def _integral(domain: Discretisation, f: Node, g: np.ndarray, where: Operand) -> Node:
    """Integrate where an expression lives: by the area of the metric g, or by its arc length along a boundary.

    A curve inside has two sides, whose values are averaged. The terms that change sign with the normal and the tangent
    are added instead, so that a flux is all that leaves through the curve.
    """
    boundary, subdomain = where.boundary, between_curves(domain, where.part)
    if boundary is None:
        require_no_placeholder([f])
        return graph.integ(*on_part([f * _density(g)], subdomain))
    ds = open_faces.line_element(open_faces.on_boundary(g))
    integrand, faces = open_faces.on_boundary(f).item() * ds, boundary.distinct
    is_doubled = faces & across(boundary.manifold, faces) & ~boundary.manifold.is_open
    if is_doubled.any():
        even = (integrand + open_faces.on_boundary(with_frame_reversed(f)).item() * ds) / 2
        integrand = integrand - even * on_these(is_doubled) / 2
    subdomain = (subdomain or domain.grid.subdomain).cut_along(boundary.mask)
    return open_faces.integral(cut([integrand], subdomain)[0], on_these(faces))


@linear_in(1)
def ave(operand: object, metric: Operand | None = None) -> Operand:
    """Take the mean over the surface, or along a boundary.

    Parameters
    ----------
    operand : Operand
        A scalar, on the surface or taken on a boundary.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        A single number that follows the fields: the integral over the area, or over the length.

    Raises
    ------
    EquationError
        If the operand has an index.
    """
    domain, f, g = unpack_arguments("ave", operand, metric)
    mean = integ(f, metric).nodes.item() / _integral(domain, ONE, g, f)
    return Operand(domain, mean, "", f"ave({f})", uniform=True)


@linear_in(1)
def dt(operand: object) -> Operand:
    """Take the time derivative, in an equation of an `IVP`.

    Parameters
    ----------
    operand : Operand
        An unknown, or an expression in unknowns and the time.

    Returns
    -------
    Operand
        It has the operand's indices.

    Raises
    ------
    EquationError
        If the operand has a time derivative already.
    """
    domain, T, _ = unpack_arguments("dt", operand, None)
    fields = fields_in(T.nodes.flat)
    if any(field.time_derivative_of is not None for field in fields):
        raise EquationError("dt(dt(u)) is second order in time. Add an unknown v with dt(u) - v = 0, and use dt(v).")
    if isinstance(T, Field):
        return T.time_derivative
    # By the chain rule, dt(T) is the linearisation of T in the direction of its fields' time derivatives.
    changes: dict[Node, Node] = {}
    for field in fields:
        changes.update(zip(field.inputs, field.time_derivative.inputs))
    nodes = tensors.tensor(linearise(T.nodes.flat, changes)).reshape(T.nodes.shape)
    return Operand(domain, nodes, T.indices, f"dt({T})", T.uniform)


def connection(metric: Operand) -> Operand:
    """Take the difference between a metric's Christoffel symbols and those of the reference metric.

    Parameters
    ----------
    metric : Operand
        A metric with two down indices.

    Returns
    -------
    Operand
        The tensor Γ^i_jk(metric) − Γ^i_jk(reference), with the indices "udd".
    """
    g = require_metric(metric)
    require_curvature(g.domain, f"connection({g})")
    difference = _christoffel(g.domain, g.nodes) - _christoffel(g.domain, reference_metric(g.domain.cell))
    return Operand(g.domain, difference, "udd", f"connection({g})")


def scalar_curvature(metric: Operand) -> Operand:
    """Take the scalar curvature of a metric.

    Parameters
    ----------
    metric : Operand
        A metric with two down indices.

    Returns
    -------
    Operand
        R = g^ij R_ij, which on a surface is twice the Gauss curvature.
    """
    g = require_metric(metric)
    riemann, inverse = _riemann(g), tensors.inverse(g.nodes)
    planes = list(combinations(g.domain.cell.axes, 2))
    R = sum(2 * riemann[a + b] * tensors.determinant(inverse[np.ix_(a, b)]) for a in planes for b in planes)
    return Operand(g.domain, R, "", f"scalar_curvature({g})")


def _riemann(g: Operand) -> np.ndarray:
    """Return R_ijkl. Only its independent components are built: one on a surface, and six on a three-manifold."""
    require_curvature(g.domain, f"the curvature of {g}")
    dg, ddg = two_derivatives(g)
    lower, upper = tensors.first_kind(dg), tensors.christoffel(g.nodes, dg)  # These are Γ_ijk and Γ^i_jk.
    riemann = tensors.tensor(np.zeros(ddg.shape))
    for (i, j), (k, l) in combinations_with_replacement(combinations(g.domain.cell.axes, 2), 2):
        value = (ddg[j, k, i, l] + ddg[i, l, j, k] - (ddg[i, k, j, l] + ddg[j, l, i, k])) / 2
        value += lower[:, j, k] @ upper[:, i, l] - lower[:, i, k] @ upper[:, j, l]
        riemann[i, j, k, l] = riemann[j, i, l, k] = riemann[k, l, i, j] = riemann[l, k, j, i] = value
        riemann[j, i, k, l] = riemann[i, j, l, k] = riemann[l, k, i, j] = riemann[k, l, j, i] = -value
    return riemann


def ricci(metric: Operand) -> Operand:
    """Take the Ricci tensor of a metric.

    Parameters
    ----------
    metric : Operand
        A metric with two down indices.

    Returns
    -------
    Operand
        R_jl = g^ik R_ijkl, which on a surface is ½ R g_jl.
    """
    g = require_metric(metric)
    contracted = tensors.contract("ik,ijkl->jl", tensors.inverse(g.nodes), _riemann(g))
    return Operand(g.domain, tensors.mirrored(contracted), "dd", f"ricci({g})")
