"""Functions of z = x + iy, as their real and imaginary parts. x and y are real expressions."""

from collections.abc import Callable
from typing import Any

import numpy as np

Parts = tuple[Any, Any]


def _polar(modulus: Any, angle: Any) -> Parts:
    return modulus * np.cos(angle), modulus * np.sin(angle)


def _reciprocal(x: Any, y: Any) -> Parts:
    modulus = np.hypot(x, y)  # whose square might overflow
    return x / modulus / modulus, -y / modulus / modulus


def _tanh(x: Any, y: Any) -> Parts:
    """(tanh x + i tan y) / (1 + i tanh x tan y), which stays finite for large x."""
    t, cos, sin = np.tanh(x), np.cos(y), np.sin(y)
    denominator = cos**2 + (t * sin) ** 2
    return t / denominator, (1 - t**2) * sin * cos / denominator


def _tan(x: Any, y: Any) -> Parts:
    imaginary, real = _tanh(y, x)
    return real, imaginary


COMPLEX_FUNCTIONS: dict[str, Callable[[Any, Any], Parts]] = {
    "reciprocal": _reciprocal,
    "exp": lambda x, y: _polar(np.exp(x), y),
    "log": lambda x, y: (np.log(np.hypot(x, y)), np.arctan2(y, x)),
    "sqrt": lambda x, y: _polar(np.sqrt(np.hypot(x, y)), np.arctan2(y, x) / 2),
    "sin": lambda x, y: (np.sin(x) * np.cosh(y), np.cos(x) * np.sinh(y)),
    "cos": lambda x, y: (np.cos(x) * np.cosh(y), -np.sin(x) * np.sinh(y)),
    "tan": _tan,
    "sinh": lambda x, y: (np.sinh(x) * np.cos(y), np.cosh(x) * np.sin(y)),
    "cosh": lambda x, y: (np.cosh(x) * np.cos(y), np.sinh(x) * np.sin(y)),
    "tanh": _tanh,
}
