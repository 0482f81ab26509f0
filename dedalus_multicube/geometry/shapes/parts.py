"""Name groups of a shape's regions, by tests of where they lie."""

import logging
import reprlib
from collections.abc import Callable, Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...topology import Manifold
from ...topology.boundaries import EVERY_BOUNDARY
from ...topology.checks import counted
from ..induced import point_name
from ..reference import Reference

logger = logging.getLogger(__name__)

Test = Callable[[np.ndarray, np.ndarray, np.ndarray], ArrayLike]  # (X, Y, Z) -> truth values

# Where a test is tried, along each axis of a region. The points keep off the faces, which a mesh only approximates.
INTERIOR = np.linspace(-0.45, 0.45, 5)
_EXAMPLE = "lambda X, Y, Z: (X > 0) & (Y < 1)"


def require_part_name(name: object, boundaries: Collection[str], parts: Collection[str]) -> None:
    """Refuse a name that is taken. A part's name also names the boundary that other parts have with it."""
    if not (isinstance(name, str) and name.strip()):
        raise InputError(f"The name of a part must be text, as in 'core', not {reprlib.repr(name)}.")
    if name == EVERY_BOUNDARY:
        raise InputError(f"A part cannot be called {name!r}, which means every boundary. Rename it.")
    if name in boundaries:
        raise InputError(
            f"A part cannot be called {name!r}: the shape has a boundary or a curve of that name, and a part's name "
            "also names the boundary with that part. Rename the part."
        )
    if name in parts:
        raise InputError(f"The shape already has a part {name!r}. Give the new one another name.")


def chosen_parts(manifold: Manifold, reference: Reference, tests: Mapping[str, Test]) -> dict[str, np.ndarray]:
    """Return for each test the regions whose centres pass it."""
    positions = reference.embedding(manifold, np.arange(manifold.regions), INTERIOR, INTERIOR)
    if positions is None:
        raise InputError(
            f"The shape {manifold.name} has no place in space, so with_parts has no X, Y and Z to test. "
            "Use a shape that lies in space."
        )
    samples = np.moveaxis(positions.reshape(3, manifold.regions, -1), -1, 0)  # [point, component, region]
    centres = samples[len(samples) // 2]
    parts = {}
    for name, test in tests.items():
        require_part_name(name, [*manifold.boundaries, *manifold.curves], manifold.parts)
        passes = _answers(name, test, centres)
        if not passes.any():
            raise InputError(
                f"The part {name!r} is empty: its test is false at the centre of every region of {manifold.name}. "
                f"The centres lie between {point_name(centres.min(axis=1))} and {point_name(centres.max(axis=1))}. "
                "Correct the test, or put grid lines around the part."
            )
        is_cut = np.any([_answers(name, test, points) != passes for points in samples], axis=0)
        if is_cut.any():
            logger.warning(
                f"The test of the part {name!r} cuts through {counted(is_cut.sum(), 'region', 'regions')} of "
                f"{manifold.name}, first the one around {point_name(centres[:, is_cut.argmax()])}. A part takes whole "
                "regions, so its edge is a staircase. Put grid lines where the test changes: with shapes.grid, "
                "shapes.polar, or the inclusions of shapes.polygon."
            )
        parts[name] = np.flatnonzero(passes)
    return parts


def _answers(name: str, test: Test, points: np.ndarray) -> np.ndarray:
    """Return the test's truth value at each of the points [component, region]."""
    if not callable(test):
        raise InputError(
            f"The test of the part {name!r} must be a function, as in {_EXAMPLE}, not {reprlib.repr(test)}."
        )
    try:
        returned = test(*points.copy())  # a copy, since the test may write into its arguments
        answers = np.asarray(returned)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The test of the part {name!r} failed: {str(error).rstrip('.')}. It gets the three arrays X, Y and Z, so "
            f"join conditions with & and |, as in {_EXAMPLE}."
        ) from error
    if answers.dtype != bool or answers.shape not in [(), points[0].shape]:
        raise InputError(
            f"The test of the part {name!r} must return one truth value for each point, as {_EXAMPLE} does, not "
            f"{reprlib.repr(returned)}."
        )
    return np.broadcast_to(answers, points[0].shape)
