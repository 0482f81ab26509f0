"""Say what would reduce an error: a larger N, grading at a corner, or a finer mesh.

The last Legendre coefficients tell these apart. A smooth function has them where one of the two degrees is high, and
far smaller ones where both are. A singularity at a point has about as much in both.
"""

from collections.abc import Sequence

import numpy as np

from ...regions.basis import BOUNDS
from ...regions.components import lowered
from ...regions.locating import touching
from ...regions.sampling import largest_of_last_degrees
from ...symbolic.fields import Field
from ...topology import Manifold
from ...topology.square import corner_name
from ..sign_messages import is_boundary_vertex, peak_of_high_degrees, position_name
from ..unknowns import Unknowns
from .convergence import STEP

# A point singularity has at least this share of the last coefficients where both degrees are high. At a reflex corner
# it is about 0.4, and for r² log r about 0.1.
SHARE_AT_A_POINT = 0.05
FAST_GAIN = 3  # Convergence counts as exponential if a step of N gains this factor, and no corner is singular.
# A corner that allows a higher order is not worth grading. Torsion of a square, with r² log r, has the order 8.
HIGHEST_ORDER_OF_A_CORNER = 10
MOST_PROMISED_GAIN = 100  # A larger gain is as likely to be chance.


def roughest_unknown(unknowns: Unknowns, scales: np.ndarray) -> Field:
    """Return the field of the unknown whose truncation error is the largest share of its scale. Collective."""
    tails = unknowns.legendre_sizes(unknowns.get()[:, None])[0][:, 0]
    worst = np.argmax(tails / np.where(scales > 0, scales, 1)[: len(tails)])
    return unknowns.targets[unknowns.fields[worst]].whole


def on_discretisation(order: float, N: int, field: Field) -> str:
    """Return the advice for an error that falls as N^−order, and is worst in `field`. Collective."""
    region, corner = _roughest_place(field)
    gain, manifold = (1 + STEP / N) ** order, field.domain.manifold
    if corner is not None and order < HIGHEST_ORDER_OF_A_CORNER:
        is_on_boundary = is_boundary_vertex(field, manifold.corner_vertex[region].flat[corner])
        if is_on_boundary or gain <= FAST_GAIN:
            return (
                f"It falls only as a power of N, about N^-{order:.2g}, since {field} is singular at "
                f"{_grading_at(field, region, corner)}."
            )
    if gain > FAST_GAIN:
        return (
            "It falls exponentially, or as a high power of N, so a larger N helps: "
            f"N = {N + STEP} divides it by about {min(gain, MOST_PROMISED_GAIN):.0f}."
        )
    return (
        f"It falls slowly, and {field} is least resolved in {manifold.region_name(region)}. A finer mesh helps, from "
        "refine() or more levels of grading. If the data have a kink or a jump there, put edges along it."
    )


def on_divergence(field: Field) -> str:
    """Return the advice for answers that do not converge, and are worst in `field`. Collective."""
    region, corner = _roughest_place(field)
    if corner is not None:
        return (
            f"It may be infinite, or N may be too small. {field} is roughest at {_grading_at(field, region, corner)}."
        )
    return (
        f"Either the problem has no such limit, or {field} is far from resolved in "
        f"{field.domain.manifold.region_name(region)}. Try a larger N, or a mesh with edges along any kink."
    )


def on_point_source(field: Field, sources: Sequence[int]) -> str | None:
    """Return the advice for a field that is roughest beside a point source in these regions, if it is. Collective."""
    manifold = field.domain.manifold
    if not sources or not (beside := touching(manifold, sources))[region := _roughest_place(field)[0]]:
        return None
    nearest = region if region in sources else next(each for each in sources if touching(manifold, [each])[region])
    advice = (
        f"{field} is singular at the point source in {manifold.region_name(nearest)}, which no N resolves. Values "
        "elsewhere are accurate, and more so with each region that lies between, so refine() helps them. "
        "estimate_error(f(point=...)) gives the error of one."
    )
    region, corner = _roughest_place(field, ignored=beside)
    if corner is not None and is_boundary_vertex(field, manifold.corner_vertex[region].flat[corner]):
        advice += f" Away from the source, {field} is roughest at {_grading_at(field, region, corner)}."
    return advice


def on_data(field: Field) -> str:
    """Return the advice for an error that comes from a known field."""
    return (
        f"Most of it comes from the known field {field}, which the grid does not hold exactly. A larger N helps if "
        "that is smooth, and otherwise a mesh with edges along its jumps and kinks."
    )


def on_unresolved_data(field: Field, truncation_error: float) -> str:
    """Return the warning for a known field whose coefficients have not begun to decay, and so predict nothing."""
    return (
        f"The known field {field} is not resolved: its truncation error is {truncation_error:.1g}. Its values cannot "
        "show what the grid has missed, so the estimate may be far too small. Give it as a formula, or raise N."
    )


ON_ROUND_OFF = "That is round-off, so a larger N does not help."
ON_ERRATIC_ANSWERS = (
    "It differs between odd and even N, as it does where data jump inside a region or are far from resolved. A mesh "
    "with edges along any jump helps, and otherwise a larger N."
)
ON_A_STALE_ANSWER = (
    "Even a smaller N does better, so this is no converged solution of the problem as it is now. Iterate further, or "
    "solve again. If the solution is exactly 0, give a typical size in scales."
)


def _roughest_place(field: Field, ignored: np.ndarray | None = None) -> tuple[int, int | None]:
    """Return the region with the largest last coefficients, and its singular corner if it has one. Collective.

    `ignored` says for each region of the surface whether to leave it out.
    """
    grid = field.domain.grid
    lengths, within_region = grid.widths, (0, *grid.point_axes)
    series = grid.to_coefficients(lowered(field["g"], field.indices, grid.metric()[0]))
    for axis in range(len(field.indices)):
        before_region = len(field.indices) - 1
        series = np.moveaxis(np.moveaxis(series, axis, before_region) / grid.at_points(lengths), before_region, axis)
    series = series.reshape(len(lengths) ** len(field.indices), *grid.density.shape)

    last = largest_of_last_degrees(grid, np.abs(series)).max(axis=0)
    in_all = series * (grid.degrees.min(axis=0) >= grid.N - STEP)
    # In a smooth function, the second high degree costs about the same factor as the first.
    whole, corner_size = (np.abs(part).max(axis=within_region) for part in (series, in_all))
    is_at_a_point = (corner_size > SHARE_AT_A_POINT * last) & (corner_size * whole > 2 * last**2)
    # Tiny regions are rough where the mesh is graded, and count by their size.
    weights = np.where(grid.within(field.part), last * np.sqrt(lengths.prod(axis=0)), -np.inf)
    if ignored is not None:
        weights[ignored[grid.regions]] = -np.inf
    ours: tuple[float, int, int | None] = -1, 0, None
    if weights.max(initial=-1) >= 0:
        local = int(weights.argmax())
        i, j, *_ = (2 * peak_of_high_degrees(grid, series[:, local]) // grid.N).tolist()
        has_corner = is_at_a_point[local] and isinstance(grid.manifold, Manifold)  # Only surfaces can be graded.
        ours = weights[local], int(grid.regions[local]), 2 * i + j if has_corner else None
    _, region, corner = max(grid.comm.allgather(ours))
    return region, corner


def _grading_at(field: Field, region: int, corner: int) -> str:
    """Name a corner, and say how to grade it."""
    name, (x, y) = corner_name(4 * region + corner), (BOUNDS[side] for side in divmod(corner, 2))
    if point := position_name(field.domain.grid, region, x, y):
        return f"the {name}. Grading helps there, as in shape.graded(8, points=[{point}])"
    return f"the {name}. A smooth reference metric helps there, or a finer mesh"
