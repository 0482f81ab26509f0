"""Where a line field, a vector or a complex field vanishes, and how it winds there.

The phase is followed around every cell of a lattice. Each region has its own frame and its own values on an edge,
so there are also cells of no width along the edges, and one at each vertex. Two cells share every step, with
opposite signs. The charges therefore add up exactly, wherever the zeros lie and however coarse the lattice is.
"""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..regions.parallel import together
from ..topology import Manifold
from ..topology.square import ANTICLOCKWISE, ENDS, reversed_without_reflection
from ..topology.subdomains import Subdomain
from .directions import LINE, VECTOR, Directions, require_order, sample_directions
from .lattice import Lattice, connected, faces_of, quads, tangents, weld
from .quantity import Drawable, domain_of, grid_values, name_of, operands_of, part_of, require_surface

_LATTICE_POINTS = 400_000
_PHASE_ONLY = 0  # the order of a complex scalar, which does not turn with the frame
_OUTSIDE_PENALTY = 10  # a zero that lies beyond an edge is better placed from the region on the other side


class Defects(NamedTuple):
    """One entry for each, the largest charges first. `f.at(region, x, y)` gives any field there."""

    region: np.ndarray
    x: np.ndarray
    y: np.ndarray
    charge: np.ndarray


def defects(field: Drawable) -> Defects:
    """Find the defects of a tensor's line field, the zeros of a vector, or the vortices of a complex field. Collective.

    Parameters
    ----------
    field : Operand, or pair or list of Operand
        A tensor with one or two indices, or a complex scalar, which may be given as its real and imaginary part.
        A field on a part is searched inside that part, and so is each of a list of fields on different parts.

    Returns
    -------
    Defects
        The arrays `region`, `x`, `y` and `charge`, on every rank. A charge is the number of turns on a loop around
        the point: a multiple of ½ for a line field, and otherwise whole. On a closed surface those of a tensor or
        vector add up to χ.

    Raises
    ------
    InputError
        If the field is a real scalar or has more indices, or is a complex scalar on a one-sided surface.
    """
    domain = require_surface(domain_of(field))
    lattice = Lattice(domain, budget=_LATTICE_POINTS, most=4 * domain.N + 33)
    directions, found = _directions(field, lattice), None
    with together(domain.comm):
        if domain.comm.rank == 0:
            found = _find(part_of(field) or Subdomain.whole(domain.manifold), directions)
    return domain.grid.comm.bcast(found)


def _directions(field: Drawable, lattice: Lattice) -> Directions:
    first, *_ = operands_of(field)
    if first.indices:
        require_order(first, (VECTOR, LINE), "defects")
        return sample_directions(field, lattice)
    on_grid = grid_values(field)
    if not np.iscomplexobj(on_grid):
        raise InputError(
            f"{field} is a real scalar, which has no defects. Give a tensor, a vector such as grad({field}), or a "
            "complex field."
        )
    if not lattice.domain.manifold.orientable:
        raise InputError("A vortex has no sign on a surface that is not orientable. Look for the zeros of the modulus.")
    values = lattice.gather(lattice.sample(on_grid))
    return Directions(name_of(field), values, np.full(values.shape, 1j), _PHASE_ONLY)


def _find(part: Subdomain, directions: Directions) -> Defects:
    manifold, values = part.as_manifold, directions.values
    if not (np.isfinite(values).all() and values.any()):
        return Defects(np.empty(0, int), *np.empty((3, 0)))
    numbers = weld(manifold, values.shape[-1])
    cells, turns = _charged_cells(manifold, directions, numbers)

    # A zero on the lattice, or a multiple one, shares its turns among cells that touch.
    group = connected(numbers.max() + 1, cells[:, :1].repeat(4), cells.ravel())
    charges = np.bincount(group[cells[:, 0]], turns, minlength=group.max() + 1) / max(directions.order, 1)
    charges[group[faces_of(numbers)[manifold.is_open]]] = 0  # no loop goes around a point of the boundary
    charges[group[numbers[~part.contains]]] = 0

    region, i, j = np.nonzero(charges[group[numbers]])
    x, y, doubt = _nearest_zeros(values, region, i, j)
    groups = group[numbers[region, i, j]]
    by_doubt = np.argsort(doubt)
    best = by_doubt[np.unique(groups[by_doubt], return_index=True)[1]]
    best = best[np.argsort(-charges[groups[best]], kind="stable")]
    return Defects(region[best], x[best], y[best], charges[groups[best]])


def _charged_cells(manifold: Manifold, directions: Directions, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the four corners, some of which may be one, and the turns of the phase around each cell."""
    order, phase = directions.order, np.angle(directions.values)
    if order == _PHASE_ONLY:  # turns are counted anticlockwise from outside, also in mirrored regions
        handedness = np.asarray(manifold.orientation)[:, None, None]
    else:  # a mirror reverses both the loop and the direction's turning
        handedness = np.ones((manifold.regions, 1, 1))
    phase = phase * handedness
    in_x, in_y = _wrapped(np.diff(phase, axis=1)), _wrapped(np.diff(phase, axis=2))
    around_cells = np.diff(in_y, axis=1) - np.diff(in_x, axis=2)

    # On a face, the phase is measured from the tangent, which both sides know.
    angle_of_y = np.angle(directions.slant)
    tangent_phase = order * faces_of(angle_of_y) * np.array([1, 1, 0, 0])[:, None]
    steps = np.stack([in_y[:, 0], in_y[:, -1], in_x[:, :, 0], in_x[:, :, -1]], axis=1) - np.diff(tangent_phase)
    jumps, along_edges = _across_edges(manifold, faces_of(phase) - tangent_phase, steps, order)

    around_vertices = _around_vertices(manifold, jumps, angle_of_y, order)
    on_faces = faces_of(numbers)
    edge_cells = np.stack([on_faces[..., :-1], on_faces[..., 1:]] * 2, axis=-1)
    vertex_cells = np.empty((len(around_vertices), 4), int)
    vertex_cells[manifold.corner_vertex] = _corners(numbers)[..., None]
    cells = np.concatenate([quads(numbers).reshape(-1, 4), edge_cells.reshape(-1, 4), vertex_cells])
    turns = np.rint(np.concatenate([around_cells.ravel(), along_edges.ravel(), around_vertices]) / (2 * np.pi))
    return cells[turns != 0], turns[turns != 0]


def _across_edges(manifold: Manifold, phase: np.ndarray, steps: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
    """From the phase on the faces and its steps along them, [region, face, point].

    Returns the jump to the other side, and the change around each cell between the sides. Only the face that comes
    first at its edge has them, so that a jump of just half a turn is counted one way.
    """
    across, backwards = (manifold.neighbour, manifold.neighbour_face), manifold.reversed[..., None]
    is_mirrored = manifold.reversed != reversed_without_reflection(np.arange(4), manifold.neighbour_face)
    sign = np.where(is_mirrored, -1, 1)[..., None]
    their_phase = sign * np.where(backwards, phase[across][..., ::-1] + order * np.pi, phase[across])
    their_steps = sign * np.where(backwards, -steps[across][..., ::-1], steps[across])
    face = np.arange(4 * manifold.regions).reshape(-1, 4)
    comes_first = (face < face[across])[..., None]
    jumps = _wrapped(their_phase - phase) * comes_first
    sense = np.where(ANTICLOCKWISE, 1, -1)[:, None]
    return sense * jumps, sense * (their_steps - steps - np.diff(jumps)) * comes_first


def _around_vertices(manifold: Manifold, jumps: np.ndarray, angle_of_y: np.ndarray, order: int) -> np.ndarray:
    """The jumps at the ends of the edges, and the turning of the frames. A cone adds its own angle to that."""
    vertices = manifold.corner_vertex.reshape(-1, 4)
    angles = np.where([[True, False], [False, True]], _corners(angle_of_y), np.pi - _corners(angle_of_y))
    total = order * (2 * np.pi - np.bincount(vertices.ravel(), angles.ravel()))
    np.add.at(total, vertices[:, ENDS], jumps[..., [0, -1]] * [-1, 1])
    return total


def _nearest_zeros(values: np.ndarray, region: np.ndarray, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, ...]:
    """x and y after one Newton step from these points of the lattice, and how much each is in doubt."""
    spacing = 1 / (values.shape[-1] - 1)
    here = values[region, i, j]
    slopes = np.stack([slope[region, i, j] for slope in tangents(values)], axis=-1)
    jacobians = np.stack([slopes.real, slopes.imag], axis=1)
    step = -np.einsum("kij,jk->ik", np.linalg.pinv(jacobians), [here.real, here.imag])
    length = np.hypot(*step)
    step[:, length > 1] = 0  # at a multiple zero the slopes vanish too
    wanted = (np.array([i, j]) + step) * spacing - 0.5
    inside = wanted.clip(-0.5, 0.5)
    distance = np.minimum(length, 1) + _OUTSIDE_PENALTY * np.hypot(*(wanted - inside)) / spacing
    return *inside, distance * np.abs(here)


def _corners(values: np.ndarray) -> np.ndarray:
    return values[:, :: values.shape[-1] - 1, :: values.shape[-1] - 1]


def _wrapped(angle: np.ndarray) -> np.ndarray:
    return (angle + np.pi) % (2 * np.pi) - np.pi
