"""Evaluate a graph with numpy: no waiting for a compiler, and the reference for the compiled kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .graph import PRIMITIVES, Node, Place, numpy_function, walk


def interpret(roots: Sequence[Node], grid: Any) -> list[Any]:
    """The values of `roots`. `grid` supplies the primitives and is handed to the inputs."""
    nodes = walk(roots)
    last_use = {arg: node for node in nodes for arg in node.args}
    for root in roots:
        last_use.pop(root, None)
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):  # callers check results, and can say where they went wrong
        for node in nodes:
            args = [values[arg] for arg in node.args]
            if node.op == "number":
                value = node.value
            elif node.op == "input":
                value = node.value(grid)
            elif node.op == "mark":
                value = args[0]
            elif node.op == "spread":
                value = np.broadcast_to(args[0], grid.shapes[Place(node.value)])
            elif node.op in PRIMITIVES:
                value = getattr(grid, node.op)(*args, *([] if node.value is None else [node.value]))
            else:
                value = numpy_function(node.op)(*args)
            values[node] = value
            for arg in node.args:
                if last_use.get(arg) is node:
                    values.pop(arg, None)
    return [values[root] for root in roots]
