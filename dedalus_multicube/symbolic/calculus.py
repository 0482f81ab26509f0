"""Derivatives, integrals and curvature. `metric=None` means the domain's reference metric."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..coupling.faces import reference_metric
from ..coupling.fluxes import divergence
from ..errors import EquationError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import NoSlope, linearise, slope
from ..kernels.graph import Node
from .algebra import require_metric, require_rank, resolve
from .fields import fields_in
from .operand import Operand, describe, require_curvature


def _partial(T: Operand) -> np.ndarray:
    """By the chain rule, down to the jets of fields. Past their second derivatives, T gets a jet of its own."""
    try:
        return tensors.partial(T.nodes)
    except NoSlope:
        return T.jet.first


def _christoffel(domain: Any, g: np.ndarray) -> np.ndarray:
    if np.all(g == reference_metric()):
        return tensors.christoffel(g, tensors.partial(g))
    return tensors.christoffel(g, _partial(Operand(domain, g, "dd", "the metric")))


def grad(operand: Any, metric: Operand | None = None) -> Operand:
    """The covariant derivative, whose new lower index comes first."""
    domain, T, g = resolve("grad", operand, metric)
    nodes = tensors.covariant(_partial(T), T.nodes, T.indices, lambda: _christoffel(domain, g))
    return Operand(domain, nodes, "d" + T.indices, f"grad({T})")


@dataclass(frozen=True, eq=False)
class Divergence:
    """What a component of `div` stands for. Its `pointwise` form serves where it is differentiated again."""

    metric: np.ndarray
    pointwise: Callable[[], Node]


def _pointwise_divergences(T: np.ndarray) -> np.ndarray:
    """A divergence within a flux must show its derivatives, or the penalty would miss them."""
    replacements = {}
    for node in graph.walk(T.flat, lambda node: not node.pointwise or node.op == "mark"):
        if isinstance(node.value, Divergence):
            try:
                replacements[node] = node.value.pointwise()
            except NoSlope:
                continue
    return tensors.tensor(graph.substitute(T.flat, replacements, marks=False)).reshape(T.shape)


def div(operand: Any, metric: Operand | None = None) -> Operand:
    """The divergence on the first index, in conservative form: the exact negative adjoint of `grad`."""
    domain, T, g = resolve("div", operand, metric)
    require_rank("div", T, 1)
    rest, adjoint = T.indices[1:], tensors.dual(T.indices[1:])
    if rest:
        require_curvature(domain, f"the divergence of the tensor {T}")
    density = tensors.determinant(g) ** 0.5
    flux = _pointwise_divergences(T.nodes)
    if T.indices[0] == "d":
        flux = tensors.act(tensors.inverse(g), flux, 0)
    # The adjoint differentiates the flux with its further indices moved, and moves them back afterwards.
    flux = tensors.flip(flux, rest, g) * density
    gamma = _christoffel(domain, g) if rest else np.empty(0)

    def finish(result: Any) -> np.ndarray:
        for a in range(2 if rest else 0):
            result = result + tensors.connection_terms(flux[a, ...], adjoint, gamma, a)
        return tensors.flip(tensors.tensor(result * (1 / density)), adjoint, g)

    @cache
    def pointwise() -> np.ndarray:
        return finish(tensors.each(lambda x, y: slope(x, 0) + slope(y, 1), flux[0, ...], flux[1, ...]))

    def marked(index: tuple[int, ...], node: Node) -> Node:
        meaning = Divergence(g, lambda: pointwise()[index])
        return graph.mark(node, meaning, lambda axis: slope(meaning.pointwise(), axis))

    nodes = finish(divergence(flux, adjoint))
    marks = {nodes[index]: marked(index, nodes.item(index)) for index in np.ndindex(nodes.shape)}
    return Operand(domain, tensors.each(marks.__getitem__, nodes), rest, f"div({T})")


def lap(operand: Any, metric: Operand | None = None) -> Operand:
    """div(grad(...)), which is symmetric and negative."""
    result = div(grad(operand, metric), metric)
    return Operand(result.domain, result.nodes, result.indices, f"lap({operand})")


def integ(operand: Any, metric: Operand | None = None) -> Operand:
    """The integral of a scalar over the surface."""
    domain, f, g = resolve("integ", operand, metric)
    if f.indices:
        raise EquationError(f"only scalars can be integrated, and {f} is {describe(f)}. Contract it first.")
    return Operand(domain, graph.integ(f.nodes.item() * tensors.determinant(g) ** 0.5), "", f"integ({f})", uniform=True)


def ave(operand: Any, metric: Operand | None = None) -> Operand:
    """The mean of a scalar over the surface."""
    domain, f, _ = resolve("ave", operand, metric)
    mean = integ(f, metric) / integ(Operand(domain, 1, "", "1"), metric)
    return Operand(domain, mean.nodes, "", f"ave({f})", uniform=True)


def dt(operand: Any) -> Operand:
    """The time derivative, for the equations of an IVP."""
    domain, T, _ = resolve("dt", operand, None)
    fields = fields_in(T.nodes.flat)
    if any(field.time_derivative_of is not None for field in fields):
        raise EquationError("dt(dt(u)) is second order in time. Add an unknown v with dt(u) - v = 0, and use dt(v).")
    if T in fields:
        return fields[0].time_derivative
    rates = {leaf: rate for field in fields for leaf, rate in zip(field.leaves, field.time_derivative.leaves)}
    return Operand(
        domain,
        np.reshape(np.array(linearise(T.nodes.flat, rates)), T.nodes.shape),
        T.indices,
        f"dt({T})",
        T.uniform,
    )


def connection(metric: Any) -> Operand:
    """The tensor Γ^i_jk(metric) − Γ^i_jk(reference)."""
    g = require_metric(metric)
    require_curvature(g.domain, f"connection({g})")
    difference = _christoffel(g.domain, g.nodes) - _christoffel(g.domain, reference_metric())
    return Operand(g.domain, difference, "udd", f"connection({g})")


def scalar_curvature(metric: Any) -> Operand:
    """R = 2 R_xyxy / det g, which is twice the Gauss curvature."""
    g = require_metric(metric)
    require_curvature(g.domain, f"the curvature of {g}")
    try:
        dg = tensors.partial(g.nodes)
        ddg = tensors.partial(dg)
    except NoSlope:
        dg, ddg = g.jet.first, g.jet.second
    lower, upper = tensors.first_kind(dg), tensors.christoffel(g.nodes, dg)
    riemann = ddg[0, 1, 0, 1] - (ddg[1, 1, 0, 0] + ddg[0, 0, 1, 1]) / 2
    riemann += lower[:, 0, 1] @ upper[:, 0, 1] - lower[:, 0, 0] @ upper[:, 1, 1]
    return Operand(g.domain, 2 * riemann / tensors.determinant(g.nodes), "", f"scalar_curvature({g})")


def ricci(metric: Any) -> Operand:
    """R_ij, which on a surface is ½ R g_ij."""
    result = scalar_curvature(metric) * metric / 2
    return Operand(result.domain, result.nodes, "dd", f"ricci({metric})")
