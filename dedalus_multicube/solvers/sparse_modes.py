"""The eigenvalues nearest a target: by one search, or if the problem is symmetric, in slices or by LOBPCG."""

import contextlib

import numpy as np

from ..errors import EquationError, SolverError
from ..linear.krylov.arnoldi import first_block
from . import slices
from .clusters import Search, Window
from .eigenproblem import GENERIC_RATIO, Eigenproblem, Modes
from .lowest_modes import lowest_modes
from .searches import NotConverged, Settings, search_window
from .shift_invert import ShiftInvert

RELATIVE_OFFSET = 0.01  # The first shift lies this share of the target before it.
LEAST_OFFSET = 1e-3  # The offset is at least this share of the widest, since a tiny target stands for 0.

# A search holds about this many vectors, and this many more for each mode that it looks for.
ARRAYS, ARRAYS_PER_MODE = 500, 14
COPIES_OF_RESULTS = 4  # Joining, sorting and gathering the modes of all slices takes this many vectors for each.


def sparse_modes(
    problem: Eigenproblem, count: int, target: complex, tolerance: float, max_restarts: int, left: bool
) -> Modes:
    """Return the `count` modes nearest the target, and their left modes if those are wanted. Collective."""
    problem.method.columns = first_block(count)
    settings = Settings(tolerance, max_restarts, left)
    # With no rate and no target, all that the equations have is one power of λ, and any offset serves.
    widest = GENERIC_RATIO * (problem.natural_rate() or abs(target) or 1)
    offset = float(np.clip(RELATIVE_OFFSET * abs(target), LEAST_OFFSET * widest, widest)) if target else widest

    def require_memory(arrays: int) -> None:
        problem.space.domain.require_memory(problem.space.rows * (ARRAYS + arrays), f"Finding {count} eigenvalues")

    is_real = not target.imag and all(equation.pair_of is None for equation in problem.discrete.plan.posed)
    if is_real and not left and (lowest := lowest_modes(problem, count, target.real, widest, tolerance)):
        return lowest

    if count > slices.LONGEST_UNSLICED:
        require_memory(ARRAYS_PER_MODE * slices.MODES_PER_SLICE + COPIES_OF_RESULTS * (1 + left) * count)
        if _can_slice(problem, target.real - widest):
            # The real numbers that are nearest the target are those nearest its real part.
            first = Search(Window(target.real), target.real, offset)
            # If slicing fails, one search can still cope with a huge null space, or with too few eigenvalues.
            with contextlib.suppress(NotConverged):
                return slices.sliced_modes(problem, first, count, settings, widest)

    require_memory(ARRAYS_PER_MODE * count)
    try:
        modes = search_window(problem, Search(Window(target), target, offset), count, settings, widest)
    except NotConverged:
        # The caller may be a ready-made problem, so the advice names no option of the solver.
        raise SolverError(
            f"The {count} eigenvalues of {problem.discrete.quoted} nearest {target} did not converge to a tolerance of "
            f"{tolerance:g} in {max_restarts} restarts.\nAsk for another number of them, or change the domain's N."
        ) from None
    return modes._replace(completeness=f"One search found {len(modes.residuals)}. They were not counted by inertia.")


def _can_slice(problem: Eigenproblem, shift: float) -> bool:
    """Return whether the spectrum is real, and there are factors for shifts inside it, where a preconditioner fails."""
    try:
        is_symmetric = ShiftInvert(problem, shift, refine=True).is_symmetric()
    except (EquationError, SolverError):  # The search tries other shifts, and reports the fault if it remains.
        return False
    return is_symmetric and (not problem.method.is_iterative or problem.method.escalate())
