"""Metrics that are written as formulas in x and y, and differentiated exactly by the expression graph."""

from typing import Any, TypeAlias

import numpy as np

from ..kernels.derivatives import space_derivative
from ..kernels.graph import ONE, ZERO, Level, Node, Place, leaf
from ..kernels.interpreter import interpret

# A node of the graph, a number or an array. Formulas take all three, and no one type has their arithmetic.
Scalar: TypeAlias = Any


def coordinates(x: np.ndarray, y: np.ndarray) -> tuple[Node, Node]:
    """The variables of a formula that is to be evaluated on the product of `x` and `y`."""
    return _variable(x[:, None], axis=0), _variable(y, axis=1)


def per_region(values: np.ndarray) -> Node:
    """A parameter of a formula that has one value in each region."""
    return _variable(values[:, None, None], axis=None)


def _variable(values: np.ndarray, axis: int | None) -> Node:
    node = leaf(lambda grid: values, Place.VOLUME, Level.GEOMETRY, f"coordinate {axis}")
    node.derivative_rule = lambda other: ONE if other == axis else ZERO
    return node


def evaluate_derivatives(g: np.ndarray, order: int, shape: tuple[int, int, int]) -> np.ndarray:
    """The derivatives of the formulas g[i, j], as `Reference.metric` returns them. `shape` is (regions, x, y)."""
    nodes = []
    for times_in_y in range(order + 1):
        axes = [0] * (order - times_in_y) + [1] * times_in_y
        for node in g.flat:
            for axis in axes:
                node = space_derivative(node, axis)
            nodes.append(node)
    values = [np.broadcast_to(value, shape) for value in interpret(nodes, None)]
    return np.reshape(values, (order + 1, 2, 2, *shape))
