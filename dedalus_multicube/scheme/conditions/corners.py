"""Find problems whose conditions are right on each edge, and yet miss something at a corner.

A scheme that controls both the divergence and the curl of a vector keeps it in H¹. At a reflex corner of a conducting
wall Maxwell's field is not in H¹, and such a scheme converges to another one (Costabel and Dauge, 2002). Where two free
edges of a plate meet, the twisting moment must not jump, which is a condition at a point.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ...kernels.identities import residues
from ...regions.basis import BOUNDS
from ...regions.grid import Grid
from ...symbolic.symbol import VALUE, Derivative, Term, equations_of
from ...topology import Manifold
from ...topology.square import face_ends
from ..frozen import anywhere
from ..saddle_points import is_degenerate
from ..system import PDESystem
from .state import PieceState
from .subspaces import TauKind

LARGEST_SMOOTH_KINK = 1e-2  # Curved faces that are meant to join smoothly meet at less than this angle, in radians.
ZERO_COEFFICIENT = 1e-8  # A coefficient that is this fraction of the largest in its condition is round-off.


def corner_warnings(system: PDESystem, states: Sequence[PieceState]) -> Iterator[str]:
    """Yield a warning for each kind of corner at which the solution will be wrong. Collective."""
    grid = system.domain.grid
    if free_edges := [state.piece.faces for state in states if state.piece.is_free_edge]:
        angles, ends = _corners(grid, np.any(free_edges, axis=0))
        if np.any((ends == 2) & (np.abs(angles - np.pi) > LARGEST_SMOOTH_KINK)):
            yield (
                "Two free edges of the plate meet at a corner. There its twisting moment must not jump, which the "
                "conditions on the edges do not say, so the results are wrong at any N. Round that corner."
            )
    for unknowns in _vectors(system):
        faces = [state.piece.faces for state in states if anywhere(grid, _forces_H1(system, state, unknowns))]
        if not faces:
            continue
        angles, ends = _corners(grid, np.any(faces, axis=0))
        if np.any((ends > 0) & (angles > np.pi + LARGEST_SMOOTH_KINK)):
            E = system.names(unknowns) if len(unknowns) == 1 else "E"
            naming = "" if len(unknowns) == 1 else f"Let E be the vector with the components {system.names(unknowns)}. "
            yield (
                f"{naming}The boundary has a reflex corner, and the equations control both div({E}) and curl({E}), "
                f"which keeps {E} from being singular there. Maxwell's fields are, so some modes are missing and "
                f"others are wrong, at any N. Solve for the scalar H = curl({E}), as in -lap(H) = lam*H with "
                f"(normal@grad(H))(boundary=...) = 0; or write -skew(grad(curl({E}))) alone, without div({E})."
            )


def _vectors(system: PDESystem) -> Iterator[tuple[int, ...]]:
    """Yield each unknown that is a vector, and each pair of diffusing scalars, which may be the components of one."""
    yield from [(unknown,) for unknown, field in enumerate(system.fields) if len(field.indices) == 1]
    scalars = [unknown for unknown, field in enumerate(system.fields) if not field.indices]
    yield from combinations([unknown for unknown in scalars if system.symbol.order(unknowns=[unknown]) >= 2], 2)


def _forces_H1(system: PDESystem, state: PieceState, unknowns: tuple[int, ...]) -> bool:
    """Say whether the problem keeps this vector in H¹ on a piece, although the true field need not be.

    A multiplier beside curl curl does so, and so does a condition on the div or the curl beside a Laplacian.
    """
    symbol = system.symbol

    def in_conditions(derivative: Derivative) -> np.ndarray:
        """Return its coefficients [point, condition, component]."""
        columns = [column for unknown in unknowns for column in symbol.columns[unknown]]
        return state.conditions.matrix(Term(0, unknown, derivative) for unknown in unknowns)[..., columns]

    values = in_conditions(VALUE)
    if _has_curl_curl_and_divergence(system, unknowns):
        # Beside a wall that gives the whole vector, as one without slip does, the true field is in H¹.
        return any(each.size == 0 or np.linalg.matrix_rank(each) < 2 for each in values)

    diffusing = sum(state.subspaces.spans[TauKind.CONSTRAINED][:, k, k] for u in unknowns for k in symbol.columns[u])
    across, along = (np.moveaxis(in_conditions(each), -1, 0) for each in (Derivative(0, 1, 0), Derivative(0, 0, 1)))
    least = ZERO_COEFFICIENT * np.abs([across, along]).max(axis=(0, 1))
    # In a divergence or a curl, the coefficients along the boundary are those across it, turned by a right angle.
    turned = np.array([-across[1], across[0]])
    if len(unknowns) == 2:
        # Scalars do not show which way that is. But they must not be coupled, as those of an elastic body are.
        is_coupled = system.subsystem_of(unknowns[0]) == system.subsystem_of(unknowns[1])
        equivalents = [] if is_coupled else [turned, -turned]
    else:
        # Beside a condition on the other component, its slope along a straight edge adds nothing.
        gives_one = np.any(values, axis=(1, 2))[:, None] & (np.abs(across).min(axis=0) < least)
        equivalents = [turned, np.where(gives_one & _is_laplacian(system, unknowns[0]), 0, turned)]
    is_div_or_curl = [np.abs(along - each).max(axis=0) < least for each in equivalents]
    return any(np.any((np.rint(diffusing) == 2)[:, None] & each) for each in is_div_or_curl)


def _has_curl_curl_and_divergence(system: PDESystem, unknowns: tuple[int, ...]) -> bool:
    """Say whether a vector has curl curl in one equation, and first derivatives in another that is coupled to it."""
    symbol, subsystem = system.symbol, system.subsystem_of(unknowns[0])
    if any(each.fluxes == unknowns and each.has_degenerate_viscosity(symbol) for each in system.saddle_points):
        return True
    terms = [term for term in (subsystem.terms if subsystem else ()) if term.unknown in unknowns]
    second, first = (equations_of(term for term in terms if term.derivative.in_space == order) for order in (2, 1))
    if not second or set(first) <= set(second):
        return False
    return is_degenerate({each: symbol.block(second, unknowns, each) for each in symbol.derivatives(2)})


def _is_laplacian(system: PDESystem, unknown: int) -> bool:
    """Say whether a vector's principal part treats its components alike, and couples it to nothing, as lap does."""
    subsystem = system.subsystem_of(unknown)
    if subsystem is None or subsystem.unknowns != (unknown,) or len(system.symbol.rows[subsystem.equations[0]]) != 2:
        return False
    xx = system.principal(subsystem, Derivative(0, 2, 0))
    must_vanish = [xx[0, 1], xx[1, 0], xx[0, 0] - xx[1, 1]]
    return not any(map(residues(must_vanish).get, must_vanish))


def _corners(grid: Grid, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the angle at each vertex, and how many of faces[region, face] end there."""
    manifold, ends = grid.surface, np.array(BOUNDS)
    assert isinstance(manifold, Manifold)
    angles = np.zeros(manifold.corner_vertex.shape)
    if len(grid.regions):
        g = grid.reference.metric_at(manifold, grid.regions, [ends, ends])[0]
        cosines = np.array([[1, -1], [-1, 1]]) * g[0, 1] / np.sqrt(g[0, 0] * g[1, 1])
        angles[grid.regions] = np.arccos(np.clip(cosines, -1, 1)) * grid.inside[:, None, None]
    at_vertices = np.bincount(manifold.corner_vertex.ravel(), grid.total(angles).ravel())
    vertices = manifold.corner_vertex.ravel()[face_ends(manifold.regions)[faces.ravel()]]
    return at_vertices, np.bincount(vertices.ravel(), minlength=len(at_vertices))
