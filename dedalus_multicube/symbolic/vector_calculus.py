"""Operators that are written with `grad` and `div`. `metric=None` means the domain's reference metric."""

import numpy as np

from ..coupling.faces import ORIENTATION
from ..errors import EquationError
from ..geometry import tensors
from ..topology.cell import SQUARE
from .algebra import lower_index, raise_index, require_orientable, unpack_arguments
from .calculus import grad, named_divergence
from .expression import derived_from
from .kinds import describe
from .operand import Operand, as_operand, linear_in


@linear_in(1)
def curl(operand: object, metric: Operand | None = None) -> Operand:
    """Take the curl on the first index, in conservative form.

    Parameters
    ----------
    operand : Operand
        A tensor with at least one index.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        On a surface it is −div(skew(v)), which has the remaining indices, and in the plane ∂ₓv_y − ∂ᵧv_x.
        On a three-manifold it is ε^ijk ∇_j v_k, with the indices of the operand.

    Raises
    ------
    EquationError
        If the operand is a scalar, or the manifold is not orientable.
    """
    domain, v, g = unpack_arguments("curl", operand, metric)
    if not v.indices:
        fix = f"A streamfunction's flow is skew(grad({v}))." if domain.cell == SQUARE else "Give it a vector potential."
        raise EquationError(f"curl(...) needs a vector, and {v} is a scalar. {fix}")
    require_orientable("curl", domain)
    # The curl is the divergence on j of ε^(i)jk v_k, where only a three-manifold has the index i.
    epsilon = tensors.permutation_symbol(domain.cell) * (ORIENTATION * tensors.determinant(g) ** -0.5)
    down = v.nodes if v.indices[0] == "d" else tensors.act(g, v.nodes, 0)
    flux = np.tensordot(np.moveaxis(epsilon, -2, 0), down, 1)
    name, new_index = f"curl({v})", "u" * (epsilon.ndim - 2)
    result = named_divergence(derived_from([v], flux, "u" + new_index + v.indices[1:], v.name), metric, name)
    if new_index and v.indices[0] == "d":
        result = lower_index(result, metric=metric)
    return Operand(domain, result.nodes, result.indices, name)


@linear_in(2)
def lie(velocity: object, operand: object, metric: Operand | None = None) -> Operand:
    """Take the Lie derivative along a vector.

    Parameters
    ----------
    velocity : Operand
        A vector or a one-form.
    operand : Operand
        A scalar or a tensor.
    metric : Operand, optional
        It serves only to make a vector of a one-form. By default it is the reference metric.

    Returns
    -------
    Operand
        It has the operand's indices.

    Raises
    ------
    EquationError
        If `velocity` does not have one index.
    """
    domain, v, _ = unpack_arguments("lie", velocity, metric)
    T = as_operand(operand)
    name = f"lie({v}, {T})"
    if len(v.indices) != 1:
        raise EquationError(f"{name} needs a vector first, and {v} is {describe(v)}. Write lie(v, T).")
    if T.domain is None:
        return Operand(domain, 0, "", name)
    v = v if v.indices == "u" else raise_index(v, metric=metric)
    # The Lie derivative is v·∇T, plus a term with ∇v for each down index, and less one for each up index.
    nodes = (v @ grad(T)).nodes
    if T.indices:
        dv = grad(v).nodes  # Its entry [i, k] is ∇_i v^k.
        matrices = {"d": dv, "u": -dv.T}
        nodes = nodes + sum(tensors.act(matrices[kind], T.nodes, axis) for axis, kind in enumerate(T.indices))
    return Operand(domain, nodes, T.indices, name)
