"""The signs that N does not resolve the modes of an eigenvalue problem. Every function is collective.

`scales` has the size of each unknown in a typical mode. Fields are compared at those sizes, so that one which vanishes
in a mode does not count.
"""

import numpy as np

from .discrete import DiscreteProblem, Point
from .sign_messages import unresolved
from .signs import FLOOR, Signs, region_weights

UNRESOLVED_MODE = 0.02  # A mode with this truncation error has an eigenvalue of about four digits.


def truncation_errors(problem: DiscreteProblem, modes: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Return the relative size of the last Legendre coefficients of each column of `modes`."""
    tails, wholes = problem.unknowns.legendre_sizes(modes, region_weights(problem.space))
    typical = scales[: len(wholes), None]
    largest = (wholes / typical).max(axis=0)
    return (tails / typical).max(axis=0) / np.where(largest > 0, largest, 1)


def warning(
    problem: DiscreteProblem, values: np.ndarray, modes: np.ndarray, errors: np.ndarray, scales: np.ndarray
) -> str | None:
    """Return a warning about the modes with these eigenvalues and truncation `errors`, if they deserve one."""
    if (poor := np.flatnonzero(errors > UNRESOLVED_MODE)).size:
        return (
            f"{len(poor)} of the {len(values)} modes are not resolved by N = {problem.space.domain.N}, the first being "
            f"number {poor[0]}, at {values[poor[0]]:.6g}. Raise N: those that then move are spurious. "
            "solver.truncation_errors tells them apart."
        )
    if not len(values):
        return None
    # Fluxes cost more than a mode does, so only those of the roughest one are measured.
    roughest = int(errors.argmax())
    if symptom := _of_fluxes(problem, modes[:, roughest], scales):
        return (
            f"In mode number {roughest}, at {values[roughest]:.6g}, {symptom} "
            "solver.estimate_error() tells how large the errors are."
        )
    return None


def _of_fluxes(problem: DiscreteProblem, mode: np.ndarray, scales: np.ndarray) -> str | None:
    """Describe a bad flux or jump of a mode. Both are linear in it, so its real part serves. They are those of L."""
    signs, point = Signs(problem), Point(np.array(mode.real))
    if not signs.may_hide_more(signs.of_variations(point.x)):
        return None
    bad = [sign for sign in signs.of_equations(point) if sign.is_bad]
    amplitude = (problem.space.sizes(point.x) / scales).max()
    bad = [sign for sign in signs.above_floors(bad, point, FLOOR * amplitude * scales) if sign.is_bad]
    return unresolved(problem, bad[0]) if bad else None
