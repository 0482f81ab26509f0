"""All finite eigenvalues of a small problem, from the matrices of the whole surface."""

import logging

import numpy as np

from ..errors import SolverError
from ..linear.dense_eigenpairs import Eigenpairs, finite_pairs
from ..linear.krylov.arnoldi import on_one_rank
from ..linear.scaling import Scaling
from ..regions import progress
from .checks import LinearSolver, regular_inverse
from .complex_modes import complex_mass
from .eigenproblem import GENERIC_RATIO, MARGIN, RESIDUAL_FROM_ROUND_OFF, Eigenproblem, Modes
from .left_modes import LeftModes, dense_left_modes, require_found

logger = logging.getLogger(__name__)

SLOW = 1000  # With more unknowns the solve takes seconds, so it is announced at once.


def dense_modes(problem: Eigenproblem, has_complex_fields: bool, left: bool) -> Modes:
    """Return all modes that have a finite eigenvalue, and their left modes if those are wanted. Collective."""
    space, discrete, comm = problem.space, problem.discrete, problem.space.grid.comm
    size, ours = space.dimension, space.global_entries()
    shift = GENERIC_RATIO * (problem.natural_rate() or 1)
    scales = Scaling(space, lambda x: shift * problem.M(x) + problem.L(x)).balanced()

    # The matrices are formed in a basis of unit vectors times their typical sizes, in which modes are well scaled.
    typical = space.entry_scales(scales)[:, None]
    basis = np.where(ours[:, None] == np.arange(size), typical, 0)
    projected_mass = None
    if has_complex_fields:
        projected_mass = complex_mass(discrete, problem.M, LinearSolver(discrete, problem.method, shift, 1), True)
    L = space.gathered(problem.L(basis))
    M = space.gathered((projected_mass or problem.M)(basis))
    if projected_mass:
        # The conjugate modes have lost their mass. A shift keeps L regular on them, also if 0 is an eigenvalue.
        L = L + shift * (space.gathered(problem.M(basis)) - M)
    gram = space.gathered(typical * problem.product.weigh(basis), sum_constants=True)

    with progress.shown(comm, f"Finding all {size} eigenvalues", at_once=size > SLOW):
        found = on_one_rank(comm, lambda: finite_pairs(L, M, gram))
    if found is None:
        regular_inverse(discrete, problem.method, shift, 1)  # Its error names the unknown that is not determined.
        raise SolverError(f"The constraints in {discrete.quoted} are nearly dependent. Use solve_sparse.")

    pairs = Eigenpairs(found.values, typical * space.scattered(found.vectors))
    residuals = problem.residuals(pairs, scales)
    if spoilt := np.count_nonzero(residuals > MARGIN * RESIDUAL_FROM_ROUND_OFF):
        logger.warning(
            f"Round-off has spoilt {spoilt} of the {len(residuals)} eigenvalues: solver.residuals reaches "
            f"{residuals.max():.0e}. Use solve_sparse with a target near those that you need."
        )

    left_modes = None
    if left:
        Y, modified = require_found(on_one_rank(comm, lambda: dense_left_modes(L, M, found.vectors)))
        left_modes = LeftModes(space.scattered(Y), space.scattered(modified) / typical)
    return Modes(pairs, residuals, scales, projected_mass is not None, left_modes)
