"""The matrices of linear formulas within regions, column by column: each is the image of one unit vector.

That serves any cell. On squares the sum factorisation of `blocks` is several times faster.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...kernels.graph import PRIMITIVES, Level, Node, Place, numpy_function
from ...kernels.interpreter import Values
from .matrices import RegionFormulas

VALUES_AT_ONCE = 2**15  # Columns are taken so many at a time that a node has about this many values, in cache.


class RegionColumns(RegionFormulas):
    """Evaluates the formulas on unit vectors. A node's values have the axes [column, region, points...]."""

    def fill(
        self, by_columns: np.ndarray, regions: np.ndarray, unknowns: Sequence[Node], entries: Mapping[Node, np.ndarray]
    ) -> None:
        """Set by_columns[region, column, row]. The `entries` of an unknown are also those of its formula's rows."""
        by_columns[...] = 0
        coefficients = {
            node: np.take(each, regions, 0) if np.ndim(each) else each for node, each in self._values.items()
        }
        step = max(1, VALUES_AT_ONCE // (len(regions) * self._grid.points))
        for unknown, columns in entries.items():
            steps, shape = self._steps_from(unknown), self._grid.shapes[unknown.place][1:]
            for start in range(0, len(columns), step):
                chosen = columns[start : start + step]
                units = np.eye(len(chosen), len(columns), start).reshape(-1, 1, *shape) if shape else 1.0
                known = self._images(steps, {**coefficients, unknown: units})
                for equation, formula, place in zip(unknowns, self._formulas, self._places):
                    if formula.level == Level.INCREMENT and formula in known:
                        lead, points = (len(chosen), len(regions)), self._grid.shapes[place][1:]
                        image = np.broadcast_to(known[formula], lead + points).reshape(*lead, math.prod(points))
                        by_columns[:, chosen[:, None], entries[equation]] = image.swapaxes(0, 1)

    def _steps_from(self, unknown: Node) -> list[Node]:
        """Return the nodes that depend on one unknown. All other linear ones are 0."""
        found = {unknown: None}
        for node in self._steps:
            if any(arg in found for arg in node.args):
                found[node] = None
        return list(found)[1:]

    def _images(self, steps: list[Node], known: dict[Node, Values]) -> dict[Node, Values]:
        """Add the values of these nodes to the `known` ones, and keep only those that are still needed."""
        for node in steps:
            known[node] = self._image(node, known)
            for arg in node.args:
                if self._last_use.get(arg) is node:
                    known.pop(arg, None)
        return known

    def _image(self, node: Node, known: dict[Node, Values]) -> Values:
        grid = self._grid
        if node.op == "mark" or (node.op == "add" and not all(arg in known for arg in node.args)):
            return next(known[arg] for arg in node.args if arg in known)
        if node.op == "spread":
            return np.broadcast_to(known[node.args[0]], grid.shapes[node.place][1:])
        if node.op not in PRIMITIVES:
            return numpy_function(node.op)(*(known.get(arg, 0.0) for arg in node.args))
        args = [known[arg] if arg in known else np.zeros(grid.shapes[arg.place][1:]) for arg in node.args]
        if node.place == Place.UNIFORM:  # This is the integral over each region alone.
            return np.sum(args[0] * grid.weights, axis=grid.point_axes)
        return getattr(grid, node.op)(*args, *([] if node.value is None else [node.value]))
