"""The single numbers whose error a script may ask for."""

from collections.abc import Sequence
from numbers import Number

import numpy as np

from ...errors import InputError
from ...kernels.interpreter import interpret
from ...regions.discretisation import Discretisation
from ...symbolic.fields import Field, fields_in
from ...symbolic.operand import Operand
from ..round_off import magnitudes


def require_number(number: object, domain: Discretisation, solved_for: Sequence[Field]) -> Operand:
    """Return the argument of `estimate_error`, after checking that it is an expression for a single number."""
    if isinstance(number, Number | np.ndarray):
        raise InputError(
            "estimate_error needs an expression, which it can evaluate again at another N, and not its value. Write "
            "estimate_error(dm.integ(u)), with no float(...) around it."
        )
    if not isinstance(number, Operand):
        raise InputError(f"estimate_error takes an expression such as dm.integ(u), or nothing, and not {number!r}.")
    if number.domain is not domain:
        raise InputError(f"{number} is on another domain than the solver. Build it from this problem's fields.")
    if not number.uniform or number.indices:
        raise InputError(
            f"{number} is not a single number. Reduce it with integ(...) or ave(...), or call estimate_error() with no "
            "argument for the errors of the unknowns."
        )
    number.require_no_time_derivative()
    if {field.whole for field in fields_in(number.all_nodes)}.isdisjoint(solved_for):
        raise InputError(
            f"{number} reads none of the unknowns {list(solved_for)}, so it cannot show their error. A copy, and the "
            "result of evaluate(), no longer follow them: write the expression in the unknowns themselves."
        )
    if not np.isfinite(value_on(domain, number)):
        raise InputError(f"{number} is not finite. Look for a division by zero, or a root of a negative number.")
    return number


def value_on(domain: Discretisation, number: Operand) -> complex:
    """Return the value of a single number, from the fields that the domain's grid reads. Collective."""
    return complex(*map(float, interpret(number.final_formulas, domain.grid)))


def size_of_terms(domain: Discretisation, number: Operand) -> float:
    """Return the size that a single number would have if nothing in it cancelled. Collective."""
    return sum(map(float, interpret(magnitudes(number.final_formulas, of_derivatives=True), domain.grid)))
