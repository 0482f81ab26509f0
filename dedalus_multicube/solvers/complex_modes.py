"""Eigenvalue problems for complex fields.

Solvers see the real and the imaginary part as two real unknowns. If the equations are linear over the complex numbers,
those have each mode ψ twice: as (ψ, −iψ), and as its conjugate with the conjugate eigenvalue. Keeping only the part
(E, −iE) of the mass terms sends the second kind to infinity.

With conj(ψ) in the equations, as for the stability of a condensate, all modes of the real problem count.
"""

import numpy as np

from ..linear.space import Map, solve_by_real_parts
from ..scheme.equations import Equation
from .checks import LinearSolver
from .discrete import DiscreteProblem

LARGEST_LEAK = 1e-8  # If a solve turns more of one kind of mode into the other, round-off is not the cause.


def _entries(problem: DiscreteProblem, equation: Equation) -> np.ndarray:
    """Return the indices of the entries of a vector that hold this equation."""
    space = problem.space
    if equation.boundary:
        assert problem.plan.boundary is not None
        return problem.plan.boundary.rows.entries(equation, space)
    field = problem.unknowns.fields[problem.plan.equations.index(equation)]
    by_row = space.split(np.arange(space.size))
    return np.concatenate([by_row[row].ravel() for row in problem.unknowns.rows[field]])


def entries_of_equations(problem: DiscreteProblem) -> list[np.ndarray]:
    """Return the indices of the entries that hold the real parts of complex equations, and of the imaginary parts."""
    real_parts = [equation for equation in problem.plan.posed if equation.pair_of is not None]  # The two alternate.
    # Between two parts each row is solved for its own tau, and so pairs off as that does.
    joined = problem.plan.boundary.rows.joined_entries(problem.space) if problem.plan.boundary else np.empty(0, int)
    of_joined = [np.intersect1d(entries, joined) for entries in entries_of_unknowns(problem)] or [joined[:0]] * 2
    return [
        np.concatenate([*(_entries(problem, equation) for equation in real_parts[k::2]), of_joined[k]])
        for k in range(2)
    ]


def entries_of_unknowns(problem: DiscreteProblem) -> list[np.ndarray]:
    """Return the indices of the entries that hold the real parts of complex unknowns, and of the imaginary parts."""
    space, fields = problem.space, problem.unknowns.fields
    pairs = [field.whole.real_parts for field in fields if field is not field.whole]
    chosen = [np.array([field in half for field in fields]) for half in zip(*pairs)]
    return [np.flatnonzero(space.spread(unknowns[space.unknown_of_cell])) for unknowns in chosen]


def complex_mass(problem: DiscreteProblem, mass: Map, solve: LinearSolver, is_real: bool) -> Map | None:
    """Return M projected on the modes (ψ, −iψ), or None if the equations are not linear over the complex numbers.

    They are so if a solve keeps noise of that form in that form. `solve` may be for any shift, and `is_real` says
    whether that shift is real. Collective.
    """
    if all(equation.pair_of is None for equation in problem.plan.posed):
        return None
    real, imaginary = entries_of_equations(problem)

    def project(B: np.ndarray) -> np.ndarray:
        B = B.astype(complex)
        B[real] = (B[real] + 1j * B[imaginary]) / 2
        B[imaginary] = -1j * B[real]
        return B

    space = problem.space
    noise = space.noise(space.cell_scales(solve.inverse.scaling.balanced()), mean=0)
    image = mass(solve_by_real_parts(solve, project(mass(noise)), is_real))
    leak = space.mean_by_area(space.cell_sizes(image - project(image)))
    size = space.mean_by_area(space.cell_sizes(image))
    return (lambda X: project(mass(X))) if np.all(leak <= LARGEST_LEAK * size) else None
