"""The rules for sums, products, powers and functions of expressions, real or complex.

Each takes expressions or numbers, checks their indices, and names its result as a script would write it.
"""

import functools
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ..errors import EquationError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.graph import Node
from .complex_functions import COMPLEX_FUNCTIONS
from .expression import Expression, aligned, as_expression, derived_from, from_real_parts, is_complex, renamed
from .kinds import describe, require_alike


def bracketed(T: Expression) -> str:
    """Return its name, in brackets if it is a sum."""
    return f"({T})" if " + " in T.name or " - " in T.name else T.name


def real(T: Expression) -> Expression:
    return renamed(T.real_parts[0], f"real({T})") if is_complex(T) else T


def imag(T: Expression) -> Expression:
    return renamed(T.real_parts[1] if is_complex(T) else multiply(T, 0), f"imag({T})")


def conjugate(T: Expression) -> Expression:
    return from_real_parts(real(T), negative(imag(T)), f"conj({T})") if is_complex(T) else T


def by_real_parts(function: Callable[..., Any], *arguments: object) -> Any:
    """Apply a function that is linear in each of its real arguments to complex ones: f(x + iy) = f(x) + i f(y).

    The function returns an expression, or a tuple of them.
    """
    for position, value in enumerate(arguments):
        if is_complex(value):
            before, after = arguments[:position], arguments[position + 1 :]
            a, b = (by_real_parts(function, *before, part, *after) for part in as_expression(value).real_parts)
            return tuple(map(_plus_i_times, a, b)) if isinstance(a, tuple) else _plus_i_times(a, b)
    return function(*arguments)


def _plus_i_times(a: Expression, b: Expression) -> Expression:
    """Return a + i b under the name of a. Both may be complex themselves."""
    return from_real_parts(subtract(real(a), imag(b)), add(imag(a), real(b)), a.name)


def add(left: object, right: object) -> Expression:
    return _sum(as_expression(left), "+", as_expression(right))


def subtract(left: object, right: object) -> Expression:
    return _sum(as_expression(left), "-", as_expression(right))


def _sum(a: Expression, sign: str, b: Expression) -> Expression:
    require_alike(a, b, str(a), str(b))
    name = f"{a} {sign} {bracketed(b)}"
    if is_complex(a) or is_complex(b):
        return from_real_parts(_sum(real(a), sign, real(b)), _sum(imag(a), sign, imag(b)), name)
    a, b = aligned(a, b)
    nodes = a.nodes + b.nodes if sign == "+" else a.nodes - b.nodes
    return derived_from([a, b], nodes, a.indices or b.indices, name)


def negative(T: Expression) -> Expression:
    return by_real_parts(lambda a: derived_from([a], a.nodes * -1, a.indices, f"-{bracketed(a)}"), T)


def multiply(left: object, right: object) -> Expression:
    """Return the tensor product."""

    def product(a: Expression, b: Expression) -> Expression:
        a, b = aligned(a, b)
        nodes = np.multiply.outer(a.nodes, b.nodes)
        return derived_from([a, b], nodes, a.indices + b.indices, f"{bracketed(a)}*{bracketed(b)}")

    return by_real_parts(product, as_expression(left), as_expression(right))


def divide(left: object, right: object) -> Expression:
    """Return a tensor over a scalar."""
    numerator, b = as_expression(left), as_expression(right)
    if b.indices or b.is_zero:
        raise EquationError(f"cannot divide by {b}, which is {describe(b)}. For a metric, use inverse(...).")

    def quotient(a: Expression) -> Expression:
        name = f"{bracketed(a)}/({b})"
        if is_complex(b):
            return renamed(multiply(a, apply("reciprocal", b)), name)
        above, below = aligned(a, b)
        return derived_from([above, below], above.nodes * (1 / below.nodes.item()), a.indices, name)

    return by_real_parts(quotient, numerator)


def contract_ends(left: object, right: object, g: np.ndarray) -> Expression:
    """Contract the last index of one tensor with the first of another, through the metric g if they are of one kind."""

    def contraction(a: Expression, b: Expression) -> Expression:
        for factor in (a, b):
            if not factor.indices:
                raise EquationError(f"@ contracts two indices, and {factor} is a scalar. Multiply with * instead.")
        a, b = aligned(a, b)
        second = b.nodes
        if a.indices[-1] == b.indices[0]:
            second = tensors.act(tensors.flipper(g, b.indices[0]), second, 0)
        indices = a.indices[:-1] + b.indices[1:]
        return derived_from([a, b], np.tensordot(a.nodes, second, 1), indices, f"{bracketed(a)}@{bracketed(b)}")

    return by_real_parts(contraction, as_expression(left), as_expression(right))


def power(base: Expression, exponent: object) -> Expression:
    """Return a scalar to the power of another."""
    if not (is_complex(base) or is_complex(exponent)):
        return _pointwise("({})**{}", graph.power, base, exponent)
    name = f"({base})**{exponent}"
    if base.indices:
        raise EquationError(f"{name} needs a scalar, and {base} is {describe(base)}. Contract it first.")
    if isinstance(exponent, Real) and float(exponent).is_integer() and abs(float(exponent)) <= graph.LONGEST_PRODUCT:
        # Unlike exp(n log z), a product is smooth where z = 0.
        factor, count = base if float(exponent) > 0 else divide(1, base), abs(int(float(exponent)))
        one = derived_from([base], graph.ONE, "", "1")
        return renamed(functools.reduce(multiply, [factor] * count, one), name)
    logarithm = _complex_function("log", base, base.name)
    return renamed(apply("exp", multiply(logarithm, exponent)), name)


def apply(function: str, *values: object, template: str | None = None) -> Expression:
    """Apply one of `kernels.functions` to scalars. The `template` makes the result's name from theirs."""
    template = template or f"{function}({', '.join(['{}'] * len(values))})"
    first = as_expression(values[0])
    if is_complex(first) and not first.indices and function in COMPLEX_FUNCTIONS:
        return _complex_function(function, first, template.format(first))
    return _pointwise(template, functools.partial(graph.apply, function), *values)


def _complex_function(function: str, z: Expression, name: str) -> Expression:
    formulas = COMPLEX_FUNCTIONS[function](real(z).nodes.item(), imag(z).nodes.item())
    x, y = (derived_from([z], formula, "", name) for formula in formulas)
    return from_real_parts(x, y, name)


def _pointwise(template: str, function: Callable[..., Node], *values: object) -> Expression:
    scalars = [as_expression(value) for value in values]
    name = template.format(*scalars)
    for scalar in scalars:
        if scalar.indices:
            raise EquationError(f"{name} needs a scalar, and {scalar} is {describe(scalar)}. Contract it first.")
    scalars = aligned(*scalars)
    return derived_from(scalars, function(*(scalar.nodes.item() for scalar in scalars)), "", name)


def where(test: object, if_true: object, if_false: object) -> Expression:
    """Choose between two tensors at each point. Any value of the test but 0 counts as true."""
    condition, a, b = (as_expression(value) for value in (test, if_true, if_false))
    name = f"where({condition}, {a}, {b})"
    require_alike(a, b, f"in {name}, {a}", str(b))
    if is_complex(a) or is_complex(b):
        return from_real_parts(where(condition, real(a), real(b)), where(condition, imag(a), imag(b)), name)
    condition, a, b = aligned(condition, a, b)
    # The condition may be any scalar. Its negation is one of the functions that are known to jump, so whatever looks
    # for jumps in space or in time finds this one.
    fails = apply("logical_not", condition, template="the condition of where(...)").nodes.item()
    nodes = tensors.each(lambda x, y: graph.where(fails, y, x), *np.broadcast_arrays(a.nodes, b.nodes))
    return derived_from([condition, a, b], nodes, a.indices or b.indices, name)
