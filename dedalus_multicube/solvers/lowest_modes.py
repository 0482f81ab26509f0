"""The lowest modes of a symmetric problem L x + λ M x = 0, by a preconditioned iteration that solves nothing.

Let M be invertible at each point, and let W = Cᵀ C be the matrix of the problem's product there. In the coordinates
y = C x, the modes are the eigenvectors of A = −C M⁻¹ L C⁻¹, which is symmetric if the problem is. Since
(A − σ)⁻¹ = −C (σ M + L)⁻¹ M C⁻¹, a preconditioner for σ M + L gives one for A.

Whatever does not fit is left to the search by shift and invert.
"""

from itertools import islice

import numpy as np

from ..linear.dense_eigenpairs import Eigenpairs
from ..linear.krylov.lobpcg import iterates
from ..linear.scaling import Scaling
from ..linear.space import Map, Space
from ..regions import progress
from .eigenproblem import MARGIN, RESIDUAL_FROM_ROUND_OFF, Eigenproblem, Modes

# The block has this share more vectors than are wanted, and this many more again. They set the gap to the rest.
SPARE_SHARE, SPARE_MODES = 0.2, 3
ARRAYS_PER_MODE = 14  # The basis, its image, and their new combinations hold this many vectors for each of the block.
ITERATIONS_PER_DIGIT = 5  # This is typical of a good preconditioner.
COST_OF_ITERATION = 2  # With its share of the block's projections, one costs as much as this many of GMRES.
PATIENCE = 10  # The iteration is given up after this many times the typical number.
ASYMMETRY_OF_SUMS = 1e-11  # Round-off explains this relative asymmetry of A.


def lowest_modes(problem: Eigenproblem, count: int, target: float, offset: float, tolerance: float) -> Modes | None:
    """Return the `count` modes nearest the target, or None if this is not the way to them. Collective.

    `offset` is a distance from the target that is typical of the lowest eigenvalues.
    """
    space, M = problem.space, problem.product.mass_at_points
    block = count + int(SPARE_SHARE * count) + SPARE_MODES
    iterations = int(ITERATIONS_PER_DIGIT * np.log10(1 / tolerance)) + 1
    is_plain = not (space.taus or space.constants) and space.is_present.all()
    cost = COST_OF_ITERATION * iterations * block
    if M is None or not (is_plain and 3 * block <= space.dimension and problem.method.would_iterate(cost)):
        return None
    if not space.everywhere(np.abs(np.linalg.det(M := _matrices_last(M))) > 0):
        return None
    C = np.linalg.cholesky(_matrices_last(_symmetric(problem.product.weight_at_points))).swapaxes(-1, -2)
    over_C = np.linalg.inv(C)
    to_rows = -M @ over_C
    to_y, to_x, to_residual, from_rows = (
        _at_each_point(space, each) for each in (C, over_C, to_rows, np.linalg.inv(to_rows))
    )

    def A(y: np.ndarray) -> np.ndarray:
        return from_rows(problem.L(to_x(y)))

    noise = space.random(1, block).T
    if not (sign := _sign_if_symmetric(space, A, noise)):
        return None
    space.domain.require_memory(space.rows * ARRAYS_PER_MODE * block, f"Finding {count} eigenvalues")
    # With the sign, the eigenvalues of short waves are large and positive, however the equation is written.
    lowered, shift = sign * target, sign * target - offset
    inverse = problem.method.preconditioned(sign * shift, 1)

    def P(residual: np.ndarray) -> np.ndarray:
        return sign * to_y(inverse.approximate(to_residual(residual)))

    search = iterates(space.grid, lambda y: sign * A(y), P, shift, np.array([P(y) for y in noise]), count, tolerance)
    for values, vectors, errors, has_converged in islice(search, PATIENCE * iterations):
        progress.report("modes converged", int(np.sum(errors[:count] <= tolerance)), count)
        # The values only fall. Once the next is nearer to the target than the lowest, the lowest are not the nearest.
        if values[count] - lowered < lowered - values[0]:
            break
        if has_converged:
            pairs = Eigenpairs(sign * values[:count], np.transpose([to_x(y) for y in vectors[:count]]))
            return _if_accurate(problem, pairs, inverse.scaling, tolerance)
    return None


def _matrices_last(matrices: np.ndarray) -> np.ndarray:
    return np.moveaxis(matrices, (0, 1), (-2, -1))


def _symmetric(matrices: np.ndarray) -> np.ndarray:
    return (matrices + matrices.swapaxes(0, 1)) / 2


def _at_each_point(space: Space, matrices: np.ndarray) -> Map:
    """Return the map that applies matrices[region, points..., row, row] to a vector."""
    matrices = np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))
    return lambda x: space.at_each_point(matrices, x).ravel()


def _sign_if_symmetric(space: Space, A: Map, noise: np.ndarray) -> int:
    """Return the sign that A has on short waves, or 0 unless it is symmetric with one sign for all unknowns.

    Each unknown has noise of its own, so that none can hide behind another's units.
    """
    Y = np.array([y * space.select(alone) for alone in np.eye(space.unknowns, dtype=bool) for y in noise[:2]])
    form = space.grid.total(Y @ np.transpose([A(y) for y in Y]))
    sizes, signs = np.sqrt(np.abs(form.diagonal())), np.sign(form.diagonal())
    is_symmetric = np.all(np.abs(form - form.T) <= ASYMMETRY_OF_SUMS * np.outer(sizes, sizes))
    return int(signs[0]) if is_symmetric and np.all(signs == signs[0]) else 0


def _if_accurate(problem: Eigenproblem, pairs: Eigenpairs, scaling: Scaling, tolerance: float) -> Modes | None:
    """Return the pairs as modes, if the equations themselves confirm them."""
    scales = scaling.scales(problem.space.sizes(pairs.vectors.sum(axis=1)))
    scales = np.where(scales > 0, scales, scaling.balanced())
    residuals = problem.residuals(pairs, scales)
    if not np.all(residuals <= max(MARGIN * tolerance, RESIDUAL_FROM_ROUND_OFF)):
        return None
    found = f"A preconditioned iteration (LOBPCG) found the lowest {len(residuals)}. They were not counted by inertia."
    return Modes(pairs, residuals, scales, is_complex_linear=False, left=None, completeness=found)
