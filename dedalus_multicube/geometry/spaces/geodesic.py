"""Metrics of constant curvature k on cubes with totally geodesic faces.

A cube is eight corners in R⁴. With Y(x, y, z) their trilinear mean and q = Y₀² + k (Y₁² + Y₂² + Y₃²), its map into the
space of `model` is X = Y/√q, and its metric is

    gᵢⱼ = (q ⟨∂ᵢY, ∂ⱼY⟩ − k ∂ᵢq ∂ⱼq / 4) / q²,    where ⟨U, V⟩ = k U₀V₀ + U₁V₁ + U₂V₂ + U₃V₃.

A corner need not have q = 1: its length is a weight. Two faces agree point by point if an isometry takes the corners of
one, with their weights, to those of the other.
"""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...errors import InputError
from ...topology import Gluing
from ...topology.cell import CUBE
from ...topology.cubes import FACE_CORNERS, OCTANTS, CubeGluing
from ..reference import Definition, Points
from .model import length_form, point_form
from .polynomials import derivatives_with_power, gradient, times, trilinear
from .space import Space, SpaceMetric

POINTS_IN_BATCH = 2**14  # few enough that the terms of Leibniz's rule stay in the cache
SAME_POINT = 1e-6  # of the shortest edge: far above round-off, and far below the distance between two faces

_UPPER = np.triu_indices(3)
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # the place of each [i, j] in _UPPER


class GeodesicCubes(SpaceMetric):
    """The metric of geodesic cubes in the space of curvature k, scaled by `radius`.

    Attributes:
        corners: [region, x side, y side, z side, component]. Each cube may lie anywhere in the space.
        curvature: k, which is −1, 0 or 1.
        radius: the factor of all lengths.
        is_embedded: whether the cubes lie together, so that their coordinates are functions on the manifold (on a
            torus, up to their jumps).
    """

    def __init__(
        self, manifold: CubeGluing, corners: np.ndarray, curvature: int, radius: float = 1.0, is_embedded: bool = False
    ):
        self.manifold, self.corners, self.curvature = manifold, corners, curvature
        self.radius, self.is_embedded = radius, is_embedded
        self.name = {-1: "hyperbolic", 0: "flat", 1: "spherical"}[curvature]
        self.has_units = is_embedded  # the sphere and the torus are those whose size the user gives
        self.has_seams = is_embedded and curvature == 0
        self.axes_in_space = "WXYZ" if curvature else "XYZ"

    def is_uniform(self, manifold: Any) -> bool:
        return True

    def metric_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray:
        k, (i, j) = self.curvature, _UPPER
        shape = tuple(map(len, points))
        g = np.empty((len(CUBE.derivatives(order)), 3, 3, len(regions), *shape))
        step = max(1, POINTS_IN_BATCH // max(1, int(np.prod(shape))))
        for start in range(0, len(regions), step):
            Y, q = self._polynomials(regions[start : start + step])
            dY, dq = gradient(Y), gradient(q)
            inner = np.einsum("c,pc...->p...", length_form(k), times(dY[i], dY[j]))
            numerator = self.radius**2 * (times(inner, q) - k / 4 * times(dq[i], dq[j]))
            g[:, :, :, start : start + step] = derivatives_with_power(numerator, q, -2, points, order)[:, _SYMMETRIC]
        return g

    def embedding_at(self, manifold: Gluing, regions: np.ndarray, points: Points, order: int = 0) -> np.ndarray | None:
        if not self.is_embedded:
            return None
        Y, q = self._polynomials(regions)
        return derivatives_with_power(self.radius * Y[-len(self.axes_in_space) :], q, -1 / 2, points, order)

    def refined(self, manifold: CubeGluing) -> "GeodesicCubes":
        # The children keep the weights of Y, so that each one's map is a restriction of its parent's.
        halves = np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])  # [half, its end, the parent's end]
        corners = np.einsum("xil,yjm,zkn,rlmnc->rxyzijkc", halves, halves, halves, self.corners, optimize=True)
        return GeodesicCubes(manifold, corners.reshape(-1, 2, 2, 2, 4), self.curvature, self.radius, self.is_embedded)

    def isometries_across(self) -> np.ndarray:
        """Return the matrix [region, face, 4, 4] that moves the corners of each neighbour to lie against that face."""
        manifold, k = self.manifold, self.curvature
        corners = self.corners.reshape(-1, 8, 4)
        on_face = corners[:, FACE_CORNERS]
        centre = on_face.mean(axis=2)
        tangents = np.einsum("pt,rfpc->rfct", OCTANTS[:4, 1:] - 0.5, on_face)
        outward = centre - corners.mean(axis=1, keepdims=True)
        covector = np.linalg.inv(np.concatenate([outward[..., None], centre[..., None], tangents], axis=-1))[..., 0, :]
        normal = length_form(k) * covector / np.sqrt(covector**2 @ length_form(k))[..., None]
        across = manifold.neighbour, manifold.neighbour_face
        their_tangents = tangents[across] @ CUBE.symmetries[manifold.symmetry]
        ours = np.concatenate([centre[..., None], normal[..., None], tangents], axis=-1)
        theirs = np.concatenate([centre[across][..., None], -normal[across][..., None], their_tangents], axis=-1)
        return ours @ np.linalg.inv(theirs)

    def definition(self) -> Definition:
        return {"kind": "cubes", "curvature": self.curvature, "radius": self.radius, "embedded": self.is_embedded}

    def stored_series(self, regions: np.ndarray) -> np.ndarray:
        return np.moveaxis(self.corners[regions], -1, 1)

    def _polynomials(self, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return Y as [component, region, powers...], and q."""
        Y = trilinear(np.moveaxis(self.corners[regions], -1, 0))
        return Y, np.tensordot(point_form(self.curvature), times(Y, Y), 1)


def glued(corners: np.ndarray, pairings: np.ndarray, name: str) -> CubeGluing:
    """Glue each face to the one that it touches, or that one of the isometries `pairings` takes it to."""
    faces = corners.reshape(-1, 8, 4)[:, FACE_CORNERS].reshape(-1, 4, 4)
    tolerance = SAME_POINT * np.linalg.norm(np.diff(faces, axis=1), axis=-1).min()
    centres = faces.mean(axis=1)
    moves = np.concatenate([np.eye(4)[None], pairings])
    distance, found = KDTree(centres).query(centres @ moves.transpose(0, 2, 1), k=2, distance_upper_bound=tolerance)
    is_partner = np.isfinite(distance) & (found != np.arange(len(faces))[:, None])
    move, ours, which = np.nonzero(is_partner)
    glued_faces, first = np.unique(ours, return_index=True)
    if len(glued_faces) < len(faces):
        raise InputError(f"The cubes of {name} do not close up. Give its generators with all their digits.")
    partner = found[move, ours, which][first]
    images = faces @ moves[move[first]].transpose(0, 2, 1)
    orders = CUBE.face_orders(points=4)
    symmetry = np.abs(faces[partner][:, orders] - images[:, None]).max(axis=(2, 3)).argmin(axis=1)
    neighbour, neighbour_face = np.divmod(partner.reshape(-1, 6), 6)
    return CubeGluing(neighbour, neighbour_face, symmetry.reshape(-1, 6), name)


def geodesic_space(corners: np.ndarray, pairings: np.ndarray, curvature: int, name: str) -> Space:
    """Return the quotient of which these cubes are a fundamental domain."""
    return Space(GeodesicCubes(glued(corners, pairings, name), corners, curvature))
