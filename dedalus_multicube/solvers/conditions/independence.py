"""Find conditions that are right in number, but fix nothing, or one thing twice, and leave another free.

Each gap is disturbed by noise, and the conditions' responses make a square matrix at each point of the boundary. They
are dependent where its determinant cancels, which no unit of a field or of a condition can change.
"""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from ...kernels import graph
from ...kernels.derivatives import linearise
from ...kernels.graph import Level, Node, Place
from ...kernels.interpreter import interpret
from ...kernels.program import stored
from ...regions.grid import Grid
from ...symbolic.fields import Field, fields_in
from .matching import Demand, Gap, Matcher, reads

CANCELLED = 1e-11  # of its largest term: a determinant that is round-off, with a margin for thin regions


def dependent(matcher: Matcher, matched: Mapping[Gap, Demand], piece: np.ndarray) -> tuple[list[Demand], np.ndarray]:
    """Some that are dependent, and the faces[region, face] of the piece on which they are; or none. Collective."""
    probes = [_probe(matcher, gap, demand) for gap, demand in matched.items()]
    links = np.array([[reads(row.demand, column.field) for column in probes] for row in probes])
    count, labels = connected_components(links.reshape(len(probes), len(probes)), directed=False)
    for label in range(count):
        group = list(compress(probes, labels == label))
        if len(group) > 1 and (faces := _dependent_faces(group, piece)).any():
            return [probe.demand for probe in group], faces
    return [], np.zeros_like(piece)


def powerless(demand: Demand, fields: Sequence[Field], piece: np.ndarray) -> np.ndarray:
    """The faces of the piece on which no gap changes the demand, whatever values the fields have. Collective."""
    grid = fields[0].domain.grid
    noise = _Noise(grid)
    gaps = [leaf for u in fields for leaf in u.gap_leaves + u.time_derivative.gap_leaves]
    response = linearise([demand.residual], {leaf: noise(Place.FACE) for leaf in gaps})
    found = np.zeros(piece.shape)
    if not fields_in(response):
        (values,) = interpret(response, grid)
        found[grid.regions] = ~np.broadcast_to(values, grid.shapes[Place.FACE]).any(axis=-1)
    return piece & (grid.total(found) > 0)


class _Probe(NamedTuple):
    """The inputs of a field that a demand is to fix."""

    demand: Demand
    field: Field
    leaves: list[Node]


def _probe(matcher: Matcher, gap: Gap, demand: Demand) -> _Probe:
    """A gap on loan stands for the derivatives of the field that borrows it, which noise inside brings out."""
    u = matcher.borrower(demand, gap.field)
    if u is None:
        return _Probe(demand, gap.field, [gap.leaf, gap.field.time_derivative.gap_leaves[gap.number]])
    return _Probe(demand, u, [u.leaves[gap.number], u.time_derivative.leaves[gap.number]])


def _dependent_faces(probes: Sequence[_Probe], piece: np.ndarray) -> np.ndarray:
    noise = _Noise(probes[0].field.domain.grid)
    residuals = [probe.demand.residual for probe in probes]
    columns = [linearise(residuals, dict.fromkeys(probe.leaves, noise(probe.leaves[0].place))) for probe in probes]
    responses = [response for row in zip(*columns) for response in row]
    faces = _singular_faces(responses, probes, piece)
    if not faces.any():
        return faces
    # Fields may yet be set or change, so other values of them must not help either.
    others = {leaf: noise(leaf.place) for field in fields_in(responses) for leaf in field.leaves}
    return _singular_faces(graph.substitute(responses, others), probes, faces)


def _singular_faces(responses: Sequence[Node], probes: Sequence[_Probe], faces: np.ndarray) -> np.ndarray:
    grid, size = probes[0].field.domain.grid, len(probes)
    ours = faces[grid.regions]
    values = [np.broadcast_to(value, grid.shapes[Place.FACE])[ours] for value in interpret(responses, grid)]
    matrices = np.stack(values, axis=-1).reshape(-1, grid.N, size, size)  # [face, point, demand, probe]
    # The response to one component may be round-off, beside that to another of the same field.
    same_field = np.array([[a.field is b.field for a in probes] for b in probes])
    sizes = np.where(same_field, np.abs(matrices).max(axis=1)[:, :, None], 0).max(axis=-1)
    found = np.zeros(faces.shape)
    for (region, face), on_face, its_sizes in zip(np.argwhere(ours), matrices, sizes):
        found[grid.regions[region], face] = _are_singular(on_face, its_sizes)
    return grid.total(found) > 0


def _are_singular(matrices: np.ndarray, sizes: np.ndarray) -> bool:
    """A condition that is switched off, or not finite, tells nothing."""
    if not (np.isfinite(sizes).all() and sizes.any(axis=1).all()):
        return False
    logarithms = np.log(np.maximum(sizes, np.finfo(float).tiny))
    largest_term = logarithms[linear_sum_assignment(-logarithms)].sum()
    return bool(np.linalg.slogdet(matrices)[1].max() < largest_term + np.log(CANCELLED))


class _Noise:
    """Makes inputs between 1 and 2, of which the single numbers are the same on every rank."""

    def __init__(self, grid: Grid):
        self._grid, self._count = grid, 0

    def __call__(self, place: Place) -> Node:
        self._count += 1
        values = np.random.default_rng(self._count).uniform(1, 2, self._grid.shapes[place])
        return stored(values, place, Level.STATE, "noise")
