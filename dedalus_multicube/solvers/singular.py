"""The message for a singular matrix. A failed trial solve is nearly a null vector, whose shape gives the cause."""

import numpy as np
from mpi4py import MPI

from ..errors import EquationError
from ..kernels.derivatives import depends
from ..linear.inverse import Inverse, Solution
from ..linear.methods import Method
from ..linear.scaling import Scaling
from ..scheme.other_forms import better_form, for_a_mask, for_the_mean_flux
from ..symbolic.fields import Field
from .discrete import DiscreteProblem, Point
from .round_off import driven_by

# A null field counts as constant if it varies by less than this share of its size. One that changes sign varies by 1.
NEARLY_CONSTANT = 0.1
# A term that vanishes at a guess may stay below round-off until the unknowns are far larger than their estimated sizes.
DISTANCES = (1e-1, 1e2, 1e5)


def singular_error(problem: DiscreteProblem, inverse: Inverse, trial: Solution) -> EquationError:
    """Return the error for a failed trial. It blames the field that has grown most. Collective."""
    with np.errstate(all="ignore"):
        growth = problem.space.sizes(trial.x) / inverse.scaling.balanced()
    own_fields = len(problem.space.blocks) - len(problem.plan.auxiliaries)
    number = int(np.argmax(np.nan_to_num(growth, nan=np.inf)[:own_fields]))
    u, equation = problem.unknowns.fields[number], problem.plan.equations[number]

    # An iteration that has failed shows no null vector. A missing gauge is then the likeliest cause.
    if not u.indices and not (inverse.from_factors and _varies(problem, u, _null_vector(inverse))):
        fix = _add_a_gauge(u)
    else:
        fix = better_form(problem.plan) or f"{_remove_null_fields(u)}\n{for_the_mean_flux(problem.plan)}".strip()
    if of_a_mask := for_a_mask(problem.plan):
        fix = f"{of_a_mask}\nOtherwise: {fix}"
    doubt = ""
    if not inverse.from_factors:
        doubt = ", or the iterative solver cannot converge on it (a lower N allows the direct one)"
    return EquationError(f'in "{equation.text}", the problem is singular{doubt}: {u} is not determined.\n{fix}')


def is_regular_nearby(problem: DiscreteProblem, method: Method, point: Point, b: np.ndarray) -> bool:
    """Return whether a Jacobian that is singular at a point, with the right side b, is regular elsewhere. Collective.

    A missing gauge makes it singular at every state. Any other zero of its determinant is left by a random change.
    """
    space, pencil = problem.space, method.pencil
    if not depends(pencil.rows, set(problem.unknowns.leaves)):
        return False
    problem.linearise_at(point)
    scaling, sizes = Scaling(space, pencil.select(0, 1)), space.sizes(point.x)
    sizes = np.where(sizes > 0, sizes, np.maximum(scaling.driven(sizes), driven_by(scaling, space.cell_sizes(b))))
    change = space.noise(space.cell_scales(sizes if sizes.any() else scaling.balanced()), mean=2)  # It is positive.
    for distance in DISTANCES:
        problem.linearise_at(Point(point.x + distance * change))
        if Scaling(space, pencil.select(0, 1)).finite and method.invert_with_trial(0, 1)[1].converged:
            return True
    return False


def _null_vector(inverse: Inverse) -> np.ndarray:
    """Return what singular factors make of noise. A trial's solution has been refined, which may spoil its shape."""
    with np.errstate(all="ignore"):
        return inverse.approximate(inverse.space.noise(inverse.scaling.terms(inverse.scaling.balanced())))


def _varies(problem: DiscreteProblem, u: Field, x: np.ndarray) -> bool:
    """Return whether the scalar u is far from constant in x, where it lives."""
    values = problem.space.split(x)[problem.unknowns.rows[u].start][problem.space.grid.within(u.part)]
    extremes = np.array([values.max(initial=-np.inf), -values.min(initial=np.inf)])
    problem.space.grid.comm.Allreduce(MPI.IN_PLACE, extremes, MPI.MAX)
    with np.errstate(all="ignore"):
        return bool(extremes.sum() > NEARLY_CONSTANT * np.abs(extremes).max())


def _add_a_gauge(u: Field) -> str:
    dtype = "" if u.whole is u else ", dtype=complex"
    return (
        f'Add a gauge condition: an unknown tau = domain.Constant(name="tau"{dtype}), the term "+ tau" in that '
        f'equation, and the equation "integ({u}) = 0". Without tau, a right side with a mean is incompatible.'
    )


def _remove_null_fields(u: Field) -> str:
    product = f"h@{u}" if u.indices else f"h*{u}"
    return (
        f"Some field h in the place of {u} meets the equations and conditions without any data, as a rigid motion or "
        "a mode in resonance does. Look for a condition or an equation that is missing, or that follows from the "
        "others. If the freedom is meant, add for each null field h a Constant tau, the term tau*h and the equation "
        f"integ({product}) = 0."
    )
