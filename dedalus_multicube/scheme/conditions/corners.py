"""Find problems whose conditions are right on each edge, and yet miss something at a corner.

A scheme that controls both the divergence and the curl of a vector keeps it in H¹. At a reflex corner of a conducting
wall Maxwell's field is not in H¹, and such a scheme converges to another one (Costabel and Dauge, 2002). Where two free
edges of a plate meet, the twisting moment must not jump, which is a condition at a point.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...regions.basis import BOUNDS
from ...regions.grid import Grid
from ...symbolic.symbol import Derivative, Term
from ...topology.square import face_ends
from ..frozen import anywhere
from ..system import PDESystem
from .judge import PieceState
from .subspaces import Kind

STRAIGHT = 1e-2  # in radians: more than the kink between two curved faces that are meant to join smoothly
ROUND_OFF = 1e-8  # of the largest coefficient in a condition


def corner_warnings(system: PDESystem, states: Sequence[PieceState]) -> Iterator[str]:
    """Collective."""
    grid = system.domain.grid
    if free_edges := [state.piece.faces for state in states if state.piece.is_free_edge]:
        angles, ends = _corners(grid, np.any(free_edges, axis=0))
        if np.any((ends == 2) & (np.abs(angles - np.pi) > STRAIGHT)):
            yield (
                "Two free edges of the plate meet at a corner. There its twisting moment must not jump, which the "
                "conditions on the edges do not say, so the results are wrong at any N. Round that corner."
            )
    for unknown, E in enumerate(system.fields):
        if len(E.indices) != 1 or system.symbol.order(unknowns=[unknown]) < 2:
            continue
        faces = [state.piece.faces for state in states if anywhere(grid, _forces_smoothness(system, state, unknown))]
        if not faces:
            continue
        angles, ends = _corners(grid, np.any(faces, axis=0))
        if np.any((ends > 0) & (angles > np.pi + STRAIGHT)):
            yield (
                f"The boundary has a reflex corner, and the equations control both div({E}) and curl({E}), which keeps "
                f"{E} from being singular there. Maxwell's fields are, so some modes are missing and others are wrong, "
                f"at any N. Solve for the scalar H = curl({E}), as in -lap(H) = lam*H with "
                f"(normal@grad(H))(boundary=...) = 0; or write -skew(grad(curl({E}))) alone, without div({E})."
            )


def _forces_smoothness(system: PDESystem, state: PieceState, unknown: int) -> bool:
    """By curl curl with a multiplier for the divergence, or by a Laplacian with a condition on the div or the curl."""
    columns = system.symbol.columns[unknown]
    diffusing = np.rint(state.subspaces.spans[Kind.CONSTRAINED][:, columns, columns].sum(axis=1))
    terms = [state.conditions.terms.get(Term(0, unknown, Derivative(0, 1 - y, y))) for y in range(2)]
    if np.any(diffusing == 1):
        has_multiplier = any(unknown in part.fluxes for part in system.constrained)
        is_held = state.choice.ranks[:, : Kind.ENTERING].sum(axis=1) > 0
        return has_multiplier and bool(is_held.any()) and not _gives_whole_vector(state, unknown)
    if terms[0] is None or terms[1] is None:
        return False
    (nn, nt), (tn, tt) = (np.moveaxis(each, -1, 0) for each in terms if each is not None)  # ∂ₙEₙ, ∂ₙEₜ; ∂ₜEₙ, ∂ₜEₜ
    least = ROUND_OFF * np.abs([nn, nt, tn, tt]).max(axis=0)
    is_divergence = np.abs([nn - tt, nt, tn]).max(axis=0) < least
    is_curl = np.abs([nt + tn, nn, tt]).max(axis=0) < least
    return bool(np.any((diffusing == 2)[:, None] & (is_divergence | is_curl)))


def _gives_whole_vector(state: PieceState, unknown: int) -> bool:
    """As a no-slip wall does, beside which the true velocity is in H¹."""
    values = state.conditions.terms.get(Term(0, unknown, Derivative()))
    return values is not None and bool(np.all(np.linalg.matrix_rank(values) == 2))


def _corners(grid: Grid, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the angle at each vertex, and how many of faces[region, face] end there."""
    manifold, ends = grid.manifold, np.array(BOUNDS)
    angles = np.zeros(manifold.corner_vertex.shape)
    if len(grid.regions):
        g = grid.reference.metric(manifold, grid.regions, ends, ends)[0]
        cosines = np.array([[1, -1], [-1, 1]]) * g[0, 1] / np.sqrt(g[0, 0] * g[1, 1])
        angles[grid.regions] = np.arccos(np.clip(cosines, -1, 1))
    at_vertices = np.bincount(manifold.corner_vertex.ravel(), grid.total(angles).ravel())
    vertices = manifold.corner_vertex.ravel()[face_ends(manifold.regions)[faces.ravel()]]
    return at_vertices, np.bincount(vertices.ravel(), minlength=len(at_vertices))
