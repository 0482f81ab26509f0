"""The terms of the equations that depend on the time by themselves, and their values at many times at once.

A *signal* is a term that depends on t through pointwise operations alone, without its constant coefficients. The
equation dt(u) = 1 + a sin(t) + exp(−t²) u has the signals sin(t) and exp(−t²). Each is judged by its own size, so a
faint pulse is noticed beside a large background.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...kernels import graph
from ...kernels.derivatives import dependents
from ...kernels.graph import ZERO, Level, Node, Place
from ...kernels.interpreter import interpret
from ...kernels.program import stored
from ..discrete import DiscreteProblem, Point

SAMPLES = 256  # One call takes this many times, which shows any pulse that is wider than 1/256 of their range.

Sampler = Callable[[np.ndarray], list[np.ndarray]]  # From SAMPLES times to each signal's values [time, point].
Masks = tuple[tuple[Node, bool], ...]  # Each is the condition of a `where`, and whether a term is its first branch.


def find_signals(rows: Sequence[Node], time: Node) -> list[Node]:
    """Return the signals of these formulas.

    A `where` whose condition does not depend on t is a sum of two masked terms, whether the script or the scheme has
    written it. The signals in a branch keep its mask, since they may be NaN where it is not chosen.
    """
    varying = dependents(rows, {time})
    pointwise = {time}
    for node in graph.walk(rows):
        if node in varying and node.pointwise and all(arg in pointwise or arg not in varying for arg in node.args):
            pointwise.add(node)

    def terms(node: Node, masks: Masks) -> list[tuple[Node, Masks]] | None:
        """Return the formulas in which to look further, or None if this one is a signal."""
        if node.op == "where" and node.args[0] not in varying:
            condition, first, second = node.args
            return [(first, (*masks, (condition, True))), (second, (*masks, (condition, False)))]
        is_scaled = node.op == "multiply" and not all(arg in varying for arg in node.args)
        if is_scaled or node.op in ("add", "mark", "spread") or node is time:
            return [(arg, masks) for arg in node.args]
        if node in pointwise:
            return None
        return [(arg, masks if node.pointwise else ()) for arg in node.args]  # A primitive reads other points.

    signals: list[Node] = []
    pending: list[tuple[Node, Masks]] = [(row, ()) for row in rows]
    seen = set()
    while pending:
        node, masks = entry = pending.pop()
        if node in varying and entry not in seen:
            seen.add(entry)
            if (inner := terms(node, masks)) is None:
                signals.append(_masked(node, masks))
            else:
                pending += inner
    return list(dict.fromkeys(signals))


def _masked(signal: Node, masks: Masks) -> Node:
    """A signal that is the same everywhere needs no mask in space, which could only hide it from the samples."""
    for condition, is_first in masks:
        if condition.place in (Place.UNIFORM, signal.place):
            signal = graph.where(condition, signal, ZERO) if is_first else graph.where(condition, ZERO, signal)
    return signal


class Signals:
    """The signals of a problem, which may be none."""

    def __init__(self, problem: DiscreteProblem, time: Node):
        self._problem, self._time = problem, time
        self._nodes = find_signals(problem.residual, time)
        varying = dependents(self._nodes, {time})
        frozen = graph.walk(self._nodes, lambda node: node not in varying)
        self._frozen = [node for node in frozen if node not in varying and node.op != "number"]

    def __len__(self) -> int:
        return len(self._nodes)

    def frozen_at(self, point: Point) -> Sampler:
        """Return the signals as functions of t alone, on two points along each axis of a region or an open face."""
        grid = self._problem.space.grid
        chosen = [grid.N // 4, grid.N - 1 - grid.N // 4]
        is_open = np.any([subdomain.is_open for subdomain in self._problem.plan.subdomains.values()], axis=0)
        inputs = {}
        for node, values in zip(self._frozen, self._problem.values_at(point, self._frozen)):
            few = np.array(values) if node.place == Place.UNIFORM else np.asarray(values)
            if node.place == Place.VOLUME:
                few = few[:, np.isin(np.indices(grid.weights.shape), chosen).all(axis=0)].ravel()
            elif node.place == Place.FACE:
                few = few[is_open[grid.regions]][:, chosen].ravel()
            inputs[node] = stored(few, node.place, Level.STATE)
        times = np.empty((SAMPLES, 1))
        nodes = graph.substitute(self._nodes, inputs | {self._time: stored(times, Place.UNIFORM, Level.STATE)})

        def values_at(at: np.ndarray | float) -> list[np.ndarray]:
            times[:, 0] = at
            return [np.array(values) for values in interpret(nodes, grid)]

        def sample(at: np.ndarray) -> list[np.ndarray]:
            samples = values_at(at)
            if not all(np.isfinite(values).all() for values in samples):
                # What is not finite even now cannot reach the equations. It lies outside a part, as sin(t/rho) may.
                for values, now in zip(samples, values_at(point.t)):
                    values[~np.isfinite(values) & ~np.isfinite(now)] = 0
            return samples

        return sample
