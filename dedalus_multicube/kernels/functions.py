"""The pointwise functions: for each numpy ufunc, its C spelling and its derivative by each argument."""

import math
from collections.abc import Callable
from typing import Any

from .graph import Node, apply


def _step(x: Node) -> Node:
    return (1 + apply("sign", x)) / 2


# A derivative rule takes the function's value f and then its arguments.
FUNCTIONS: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "add": ("{} + {}", lambda f, x, y: (1, 1)),
    "multiply": ("{} * {}", lambda f, x, y: (y, x)),
    "spread": ("{}", lambda f, x: (1,)),
    "mark": ("{}", lambda f, x: (1,)),
    "reciprocal": ("1 / {}", lambda f, x: (-f * f,)),
    "power": ("pow({}, {})", lambda f, x, y: (y * x ** (y - 1), f * apply("log", x))),
    "sqrt": ("sqrt({})", lambda f, x: (0.5 / f,)),
    "cbrt": ("cbrt({})", lambda f, x: (f / (3 * x),)),
    "exp": ("exp({})", lambda f, x: (f,)),
    "expm1": ("expm1({})", lambda f, x: (f + 1,)),
    "exp2": ("exp2({})", lambda f, x: (f * math.log(2),)),
    "log": ("log({})", lambda f, x: (1 / x,)),
    "log1p": ("log1p({})", lambda f, x: (1 / (1 + x),)),
    "log2": ("log2({})", lambda f, x: (1 / (x * math.log(2)),)),
    "log10": ("log10({})", lambda f, x: (1 / (x * math.log(10)),)),
    "sin": ("sin({})", lambda f, x: (apply("cos", x),)),
    "cos": ("cos({})", lambda f, x: (-apply("sin", x),)),
    "tan": ("tan({})", lambda f, x: (1 + f * f,)),
    "arcsin": ("asin({})", lambda f, x: ((1 - x * x) ** -0.5,)),
    "arccos": ("acos({})", lambda f, x: (-((1 - x * x) ** -0.5),)),
    "arctan": ("atan({})", lambda f, x: (1 / (1 + x * x),)),
    "arctan2": ("atan2({}, {})", lambda f, y, x: (x / (x * x + y * y), -y / (x * x + y * y))),
    "hypot": ("hypot({}, {})", lambda f, x, y: (x / f, y / f)),
    "sinh": ("sinh({})", lambda f, x: (apply("cosh", x),)),
    "cosh": ("cosh({})", lambda f, x: (apply("sinh", x),)),
    "tanh": ("tanh({})", lambda f, x: (1 - f * f,)),
    "arcsinh": ("asinh({})", lambda f, x: ((x * x + 1) ** -0.5,)),
    "arccosh": ("acosh({})", lambda f, x: ((x * x - 1) ** -0.5,)),
    "arctanh": ("atanh({})", lambda f, x: (1 / (1 - x * x),)),
    "absolute": ("fabs({})", lambda f, x: (apply("sign", x),)),
    "sign": ("sign({})", lambda f, x: (0,)),
    "maximum": ("maximum({}, {})", lambda f, x, y: (_step(x - y), _step(y - x))),
    "minimum": ("-maximum(-{}, -{})", lambda f, x, y: (_step(y - x), _step(x - y))),
}
