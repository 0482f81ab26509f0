"""Put a bad `Sign` into words: what is not resolved, where, and what helps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.induced import point_name
from ..regions.basis import BOUNDS
from ..regions.grid import Grid
from ..symbolic.fields import Field
from ..topology import Manifold
from ..topology.subdomains import curves_of
from .discrete import DiscreteProblem
from .signs import Kind, Sign

POSITION_DIGITS = 12  # A coordinate is rounded to this many digits of its region's largest, so that a 0 reads as one.


class Spot(NamedTuple):
    """Where a sign is worst. The `position` in space is empty if the surface has none."""

    region: int
    position: str
    vertex: int | None  # the vertex at which it lies, if any

    def __str__(self) -> str:
        return f"in region {self.region}" + (f", near {self.position}" if self.position else "")


def one_to_report(problem: DiscreteProblem, bad: Sequence[Sign]) -> Sign:
    """Return the first of the bad signs in the part that has the worst one. Other parts may only follow that."""
    blocks = problem.space.blocks
    worst = max((sign for sign in bad if sign.kind is bad[0].kind), key=lambda sign: sign.value)
    return next(sign for sign in bad if blocks[sign.number].part == blocks[worst.number].part)


def locate(grid: Grid, sign: Sign) -> Spot:
    """Return the place of a sign's largest defect. Collective."""
    ours = None
    if sign.by_region.max(initial=-1) == sign.defect:
        local = int(np.argmax(sign.by_region))
        peak = _peak_on_faces if sign.kind is Kind.JUMP else peak_of_high_degrees
        ours = _spot(grid, int(grid.regions[local]), peak(grid, sign.pattern[:, local]))
    return min(filter(None, grid.comm.allgather(ours)), key=lambda spot: spot.region)


def is_boundary_vertex(field: Field, vertex: int) -> bool:
    """Return whether a vertex is on the boundary of a field's part, or on a curve along which that may be cut."""
    manifold, subdomain = field.domain.manifold, field.part or field.domain.grid.subdomain
    faces, corners = subdomain.cut_along(curves_of(manifold)).is_open, manifold.corner_vertex
    return bool(vertex in corners[faces[:, :2]] or vertex in corners.swapaxes(1, 2)[faces[:, 2:]])


def _peak_on_faces(grid: Grid, jumps: np.ndarray) -> np.ndarray:
    """Return the indices of the grid point that is nearest to the largest of a region's jumps."""
    by_coordinate = (grid.cell.faces, *grid.weights.shape[1:])
    face, *along = np.unravel_index(np.argmax(np.abs(jumps).max(axis=0)), by_coordinate)
    return np.insert(along, face // 2, face % 2 * (grid.N - 1))


def peak_of_high_degrees(grid: Grid, series: np.ndarray) -> np.ndarray:
    """Return the indices of the grid point at which the upper half of a region's degrees has most of its L² norm."""
    high = np.where(grid.degrees.max(axis=0) < grid.N // 2, 0, series)
    values = np.abs(grid.to_values(high)).max(axis=0)
    return np.array(np.unravel_index(np.argmax(values * np.sqrt(grid.weights)), values.shape))


def _spot(grid: Grid, region: int, indices: np.ndarray) -> Spot:
    """Describe a grid point. On a surface, one of the two outermost in both directions stands for its corner."""
    ends = (2 * indices >= grid.N).astype(int)
    is_corner = np.all(np.minimum(indices, grid.N - 1 - indices) <= min(1, grid.N // 6))
    if is_corner and isinstance(grid.manifold, Manifold):
        vertex = int(grid.manifold.corner_vertex[(region, *ends)])
        return Spot(region, position_name(grid, region, *np.take(BOUNDS, ends)), vertex)
    return Spot(region, position_name(grid, region, *grid.basis.points[indices]), None)


def position_name(grid: Grid, region: int, *coordinates: float) -> str:
    """Return the position of a point of a region, without Z in a plane, or nothing if it has no place in space."""
    found = grid.reference.embedding_at(
        grid.manifold, np.array([region]), [np.array([c, *BOUNDS]) for c in coordinates]
    )
    if found is None:
        return ""
    in_space = found[0].reshape(len(found[0]), -1)  # The point comes first, and the others show the region's size.
    scale = np.abs(in_space).max()
    point = np.round(in_space[:, 0] / scale, POSITION_DIGITS) * scale
    return point_name(point if in_space[-1].any() else point[:-1])


def unresolved(problem: DiscreteProblem, sign: Sign) -> str:
    """Return the warning for a bad sign. Collective."""
    spot, equation = locate(problem.space.grid, sign), problem.plan.equations[sign.number]
    subject = problem.unknowns.fields[sign.number].whole
    measure = " of its variation" if sign.is_of_variation else ""
    symptom = {
        Kind.UNKNOWN: f"its truncation error is {sign.value:.2g}{measure}",
        Kind.FLUX: f'the flux in "{equation.text}" has a truncation error of {sign.value:.2g}',
        Kind.JUMP: f'the flux in "{equation.text}" misses its value on a face by {sign.value:.2g} times its size',
    }[sign.kind]
    fix = f"Raise N, or refine the {problem.space.grid.cell.whole}."
    if spot.vertex is not None and is_boundary_vertex(subject, spot.vertex):
        # By itself, grading finds only corners of the surface's own boundary.
        is_inside = not subject.domain.manifold.on_boundary[spot.vertex]
        points = f", points=[{spot.position}]" if is_inside and spot.position else ""
        fix = (
            f"If the solution is singular at that corner, grade the mesh there with shape.graded(levels{points}), and "
            "smooth any jump of the boundary values. Otherwise raise N."
        )
    return f"{subject} is not resolved by N = {problem.space.domain.N}: {symptom} {spot}. {fix}"
