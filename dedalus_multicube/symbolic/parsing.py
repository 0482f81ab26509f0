"""Expressions written as strings, which are Python evaluated in a namespace, as in Dedalus."""

import re
from collections import ChainMap
from collections.abc import Collection, Mapping

import numpy as np

from ..errors import EquationError, did_you_mean
from . import algebra, calculus, in_space, vector_calculus
from .from_dedalus import counterpart
from .inputs import Source
from .numpy_functions import SPECIAL_UFUNCS, UFUNCS
from .operand import Operand, as_operand
from .point_sources import delta
from .taken_once import warning_if_taken

_ALGEBRA = "component cross dot einsum inverse lower_index raise_index skew sym trace tracefree transpose"
_CALCULUS = "ave connection div dt grad integ lap ricci scalar_curvature"
BUILT_IN: dict[str, object] = {
    **{
        name: getattr(np, name)
        for name in [*UFUNCS, "abs", "square", "pi", "conj", "real", "imag", "angle", "where", "clip"]
    },
    **SPECIAL_UFUNCS,
    **{name: getattr(algebra, name) for name in _ALGEBRA.split()},
    **{name: getattr(calculus, name) for name in _CALCULUS.split()},
    "delta": delta,
    "curl": vector_calculus.curl,
    "lie": vector_calculus.lie,
    "cartesian": in_space.cartesian,
    "from_cartesian": in_space.from_cartesian,
    "trans": algebra.transpose,  # This is Dedalus's short name.
    "np": np,
}


class ProblemNamespace(ChainMap[str, object]):
    """The names of a problem's strings. `changing` has the real fields that its solver sets."""

    changing: Collection[Source] = ()


def parse(expression: object, namespace: Mapping[str, object]) -> Operand:
    """Evaluate a string, in which the `namespace` hides the built-in names. Anything else is taken as it is."""
    if not isinstance(expression, str):
        return as_operand(expression)
    names = {**BUILT_IN, **namespace}
    try:
        with warning_if_taken(expression, namespace.changing if isinstance(namespace, ProblemNamespace) else ()):
            # The brackets let it span lines, and the line break lets it end in a comment.
            return as_operand(eval(f"({expression}\n)", names))
    except NameError as error:
        if fix := counterpart(str(error.name)):
            raise EquationError(f"Dedalus's {error.name} is not known here.\nWrite {fix}.") from None
        raise EquationError(
            f"the name {error.name} is not known.\n{did_you_mean(str(error.name), names)}"
            "Define it first, and give the problem namespace=locals()."
        ) from None
    except SyntaxError as error:
        raise EquationError(
            f'"{expression}" is not valid Python ({error.msg}). Check its brackets and signs.'
        ) from None
    except RecursionError:
        raise EquationError(
            "the expression is too long or too deeply nested for Python.\n"
            "Build its parts in the script, with sum(...) for a long sum, and use their names."
        ) from None
    except (TypeError, AttributeError, ZeroDivisionError) as error:
        called = re.findall(r"(?<![\w.])(\w+)\s*\(", expression)
        hidden = [name for name in called if name in BUILT_IN and not callable(names[name])]
        if hidden:
            raise EquationError(f"your variable {hidden[0]} hides an operator.\nGive it another name.") from None
        raise EquationError(f"{error}.\nCheck each call, and that no variable of yours hides an operator.") from error
