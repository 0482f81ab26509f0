"""Expressions written as strings, which are Python evaluated in a namespace, as in Dedalus."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import EquationError
from . import algebra, calculus
from .numpy_functions import UFUNCS
from .operand import Operand, as_operand

_ALGEBRA = "component dot einsum inverse lower_index raise_index skew sym trace transpose"
_CALCULUS = "ave connection div dt grad integ lap ricci scalar_curvature"
BUILT_IN: dict[str, Any] = {
    **{name: getattr(np, name) for name in [*UFUNCS, "abs", "square", "pi"]},
    **{name: getattr(algebra, name) for name in _ALGEBRA.split()},
    **{name: getattr(calculus, name) for name in _CALCULUS.split()},
    "trans": algebra.transpose,
    "np": np,
}


def parse(expression: Any, namespace: Mapping[str, Any]) -> Operand:
    if not isinstance(expression, str):
        return as_operand(expression)
    names = {**BUILT_IN, **namespace}
    try:
        return as_operand(eval(f"({expression}\n)", names))
    except NameError as error:
        nearest = difflib.get_close_matches(str(error.name), list(names), n=1)
        raise EquationError(
            f"the name {error.name} is not known.\n{f'Did you mean {nearest[0]}? ' if nearest else ''}"
            "Define it first, and give the problem namespace=locals()."
        ) from None
    except SyntaxError as error:
        raise EquationError(
            f'"{expression}" is not valid Python ({error.msg}). Check its brackets and signs.'
        ) from None
    except (TypeError, AttributeError, ZeroDivisionError) as error:
        raise EquationError(f"{error}.\nCheck each call, and that no variable of yours hides an operator.") from error
