"""Metrics that are written as formulas in x and y, and differentiated exactly by the expression graph."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..kernels.derivatives import space_derivative
from ..kernels.graph import ONE, ZERO, Level, Node, Place, leaf
from ..kernels.interpreter import interpret

# A node of the graph, a number or an array. Formulas take all three, and no one type has their arithmetic.
Scalar: TypeAlias = Any


def coordinates(x: np.ndarray, y: np.ndarray) -> tuple[Node, Node]:
    """The variables of a formula that is to be evaluated on the product of `x` and `y`."""
    return variable(lambda _: x[:, None], axis=0), variable(lambda _: y, axis=1)


def per_region(values: np.ndarray) -> Node:
    """A parameter of a formula that has one value in each region."""
    return variable(lambda _: values[:, None, None])


def variable(read: Callable[[Any], np.ndarray], axis: int | None = None) -> Node:
    """The coordinate along an axis, or else a parameter. `read` finds its values in the inputs of `evaluate`."""
    node = leaf(read, Place.VOLUME, Level.GEOMETRY, f"coordinate {axis}")
    node.derivative_rule = lambda other: ONE if other == axis else ZERO
    return node


def derivatives(g: np.ndarray, order: int) -> list[Node]:
    """Those of an array of formulas, such as g[i, j], in the order of `Reference.metric`."""
    nodes = []
    for times_in_y in range(order + 1):
        axes = [0] * (order - times_in_y) + [1] * times_in_y
        for node in g.flat:
            for axis in axes:
                node = space_derivative(node, axis)
            nodes.append(node)
    return nodes


def evaluate(nodes: list[Node], shape: tuple[int, int, int], inputs: Any = None) -> np.ndarray:
    """The values of `derivatives`, as `Reference.metric` returns them. `shape` is (regions, x, y)."""
    values = [np.broadcast_to(value, shape) for value in interpret(nodes, inputs)]
    return np.reshape(values, (len(nodes) // 4, 2, 2, *shape))
