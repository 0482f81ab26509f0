"""Which of numpy's functions may be used on expressions.

Ufuncs act point by point. Every other function takes an expression for one opaque number, so that the mean of a
field would be the field itself. Only those for which that view is right are let through.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special

from ..errors import EquationError
from ..kernels.functions import FUNCTIONS

UFUNCS = [name for name in FUNCTIONS if isinstance(getattr(np, name, None), np.ufunc)]
SPECIAL_UFUNCS = {"erf": scipy.special.erf, "erfc": scipy.special.erfc}
# These ufuncs mean the same as an operator of Python's. numpy calls them for np.float64(2) * u, for example.
OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "matmul": operator.matmul,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": operator.abs,
    "conjugate": lambda z: z.conjugate(),
    "square": lambda x: x**2,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
}

# These put expressions into arrays, or pass them on, without looking inside.
_ARRANGING = """append atleast_1d atleast_2d atleast_3d block broadcast_arrays broadcast_to column_stack concatenate
copyto dstack expand_dims full_like hstack insert meshgrid outer ravel repeat resize squeeze stack tile vstack where
imag iscomplexobj isrealobj real real_if_close"""
# These add and multiply. With two tensors, their product would not be the contraction that the name promises.
_MULTIPLYING = "convolve dot inner kron vdot"
# These would overlook a tensor's indices.
_OF_SCALARS = """einsum empty_like ones_like polyadd polygrid2d polysub polyval polyval2d tensordot transpose
zeros_like"""
# These would overlook a field's points.
_OF_SINGLE_NUMBERS = "average mean median nanmax nanmean nanmin nansum ndim norm shape size"

_INSTEAD = {
    "average": "dm.ave(f)",
    "copy": "f.evaluate().copy()",
    "cross": "dm.cross(a, b)",
    "dot": "a @ b",
    "einsum": "dm.einsum(...)",
    "gradient": "dm.grad(f)",
    "inner": "a @ b",
    "inv": "dm.inverse(T)",
    "mean": "dm.ave(f)",
    "norm": "np.sqrt(v @ v)",
    "sum": "dm.integ(f)",
    "trace": "dm.trace(T)",
    "transpose": "dm.transpose(T)",
    "where": "np.where(condition, if_true, if_false)",
}


def require_meaningful(name: str, tensors: int, uniform: bool) -> None:
    """Refuse a function of numpy unless it is right to take each expression for one number.

    `tensors` counts the arguments with indices, and `uniform` says whether all arguments are single numbers.
    """
    meaningful = (
        name in _ARRANGING.split()
        or (name in _MULTIPLYING.split() and tensors <= 1)
        or (name in _OF_SCALARS.split() and tensors == 0)
        or (name in _OF_SINGLE_NUMBERS.split() and uniform)
    )
    if not meaningful:
        raise refusal(name)


def refusal(name: str) -> EquationError:
    """Return the error for a function of numpy that cannot be used, with what to write instead."""
    fix = f"Write {_INSTEAD[name]}" if name in _INSTEAD else f"Use one of {', '.join([*UFUNCS, *SPECIAL_UFUNCS])}"
    return EquationError(f'numpy\'s {name} cannot be used on expressions. {fix}, or apply it to the values f["g"].')


def clip(a: Any, a_min: Any = None, a_max: Any = None, **options: Any) -> Any:
    """Do what np.clip does, for arguments of which some are expressions."""
    low, high = options.pop("min", a_min), options.pop("max", a_max)
    if options:
        raise EquationError(f"clip takes no {', '.join(options)} here. Write np.clip(f, low, high).")
    for limit, bound, unbounded in [(np.maximum, low, -np.inf), (np.minimum, high, np.inf)]:
        if not (bound is None or (isinstance(bound, float) and bound == unbounded)):
            a = limit(a, bound)
    return a
