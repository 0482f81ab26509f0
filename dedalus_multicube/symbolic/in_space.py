"""Tensors and the space in which the surface lies."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

from ..errors import EquationError
from .algebra import raise_index
from .calculus import grad
from .operand import Operand, as_operand, describe


def cartesian(operand: object) -> tuple[Operand, ...]:
    """The three components in space of a vector or a one-form."""
    v = as_operand(operand)
    if len(v.indices) != 1:
        raise EquationError(f"cartesian(...) needs one index, and {v} is {describe(v)}. Contract it first.")
    return tuple(_named(v @ grad(X), f"cartesian({v})[{k}]") for k, X in enumerate(v.domain.embedding))


def from_cartesian(domain: Any, components: Sequence[object]) -> Operand:
    """The part of a vector in space that is tangent to the surface."""
    if not (hasattr(type(domain), "embedding") and isinstance(components, tuple | list) and len(components) in (2, 3)):
        raise EquationError("write from_cartesian(domain, (a, b, c)), with the components along X, Y and Z.")
    scalars = [as_operand(component) for component in components]
    for scalar in scalars:
        if scalar.indices:
            raise EquationError(f"from_cartesian needs scalars, and {scalar} is {describe(scalar)}.")
    one_form = reduce(operator.add, [scalar * grad(X) for scalar, X in zip(scalars, domain.embedding)])
    return _named(raise_index(one_form), f"from_cartesian({', '.join(map(str, scalars))})")


def _named(T: Operand, name: str) -> Operand:
    return Operand(T.domain, T.nodes, T.indices, name)
