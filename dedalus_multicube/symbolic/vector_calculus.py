"""Operators that are written with `grad` and `div`. `metric=None` means the domain's reference metric."""

from ..errors import EquationError
from ..geometry import tensors
from .algebra import raise_index, require_orientable, skew, unpack_arguments
from .calculus import div, grad
from .kinds import describe
from .operand import Operand, as_operand, linear_in


@linear_in(1)
def curl(operand: object, metric: Operand | None = None) -> Operand:
    """−div(skew(v)), which is ∂ₓv_y − ∂ᵧv_x in the plane. It acts on the first index, and is conservative."""
    domain, v, _ = unpack_arguments("curl", operand, metric)
    if not v.indices:
        raise EquationError(
            f"curl(...) needs a vector, and {v} is a scalar. A streamfunction's flow is skew(grad({v}))."
        )
    require_orientable("curl", domain)
    result = -div(skew(v, metric), metric)
    return Operand(domain, result.nodes, result.indices, f"curl({v})")


@linear_in(2)
def lie(velocity: object, operand: object, metric: Operand | None = None) -> Operand:
    """The Lie derivative of any tensor along a vector. The metric serves only to make a vector of a one-form."""
    domain, v, _ = unpack_arguments("lie", velocity, metric)
    T = as_operand(operand)
    name = f"lie({v}, {T})"
    if len(v.indices) != 1:
        raise EquationError(f"{name} needs a vector first, and {v} is {describe(v)}. Write lie(v, T).")
    if T.domain is None:
        return Operand(domain, 0, "", name)
    v = v if v.indices == "u" else raise_index(v, metric=metric)
    nodes = (v @ grad(T)).nodes
    if T.indices:
        dv = grad(v).nodes  # [i, k] = ∇_i v^k
        matrices = {"d": dv, "u": -dv.T}
        nodes = nodes + sum(tensors.act(matrices[kind], T.nodes, axis) for axis, kind in enumerate(T.indices))
    return Operand(domain, nodes, T.indices, name)
