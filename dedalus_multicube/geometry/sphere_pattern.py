"""The radii of the circle pattern on the sphere, whose own equations are neither convex nor regular.

Stereographic projection from a point where four circles meet turns these into the sides of a rectangle, and leaves a
convex problem in the plane. Of all the ways to project back, take the one that puts the centre of mass of the points
of contact at the sphere's centre (Springborn, A unique representation of polyhedral types, 2005).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, shortest_path

from ..topology import Manifold
from ..topology.square import ENDS
from .circle_pattern import NoPattern, crossings, log_radii

LANDMARKS = 32  # regions from which distances are measured to find the middle of the surface
MOST_ITERATIONS = 200  # of centring, which takes about ten
CENTRED = 1e-9  # a step after which, by quadratic convergence, only round-off is left

# Anticlockwise around a region come the faces −x, −y, +x, +y, and between them the corners 0, 2, 3, 1.
FACES_AROUND, CORNERS_AROUND = np.array([0, 2, 1, 3]), np.array([0, 2, 3, 1])


class Contacts(NamedTuple):
    """Where the circles of the finite regions touch their faces: complex numbers [region, face]."""

    regions: np.ndarray
    points: np.ndarray
    normals: np.ndarray


def sphere_radii(sphere: Manifold) -> np.ndarray:
    """The radius of each circle, numbered as by `crossings`."""
    # Seen from the end of a long limb, the rest of the surface would be too small to resolve.
    middle = _middle_region(sphere)
    ends = sphere.regions + sphere.corner_vertex[middle, 0]
    lines = np.array([middle, sphere.neighbour[middle, 0], *ends])  # the four circles that meet on its face −x
    bend = _bends(sphere, lines)
    contacts = _lay_out(sphere, bend)
    each_edge_once = np.where(bend[sphere.neighbour[contacts.regions]] > 0, 0.5, 1)
    foot, height = _viewpoint(contacts.points.ravel(), each_edge_once.ravel())

    radii = np.empty(len(bend))
    z = (contacts.points - foot) / height

    def project(circles: np.ndarray, outward: np.ndarray) -> None:
        """Each circle passes through its point z with that normal."""
        cotangent = height * bend[circles] * (abs(z) ** 2 + 1) / 2 - (z * outward.conj()).real
        radii[circles] = np.arctan2(1, cotangent)

    regions, normals = contacts.regions, contacts.normals
    project(sphere.neighbour[regions], -normals)
    project(regions[:, None].repeat(4, axis=1), normals)
    anticlockwise = 1j * normals * np.asarray(sphere.orientation)[regions, None]
    vertices = sphere.regions + sphere.corner_vertex.reshape(-1, 4)[regions]
    ahead = CORNERS_AROUND[np.argsort(FACES_AROUND)]  # by face
    project(vertices[:, ahead], -anticlockwise)
    project(vertices[:, ENDS.sum(axis=1) - ahead], anticlockwise)
    return radii


def _neighbours(manifold: Manifold) -> csr_array:
    faces = manifold.neighbour.size
    pairs = np.arange(faces, dtype=np.int32) // 4, manifold.neighbour.ravel().astype(np.int32)
    return csr_array((np.ones(faces), pairs))


def _middle_region(sphere: Manifold) -> int:
    landmarks = np.linspace(0, sphere.regions - 1, LANDMARKS).astype(int)
    return int(shortest_path(_neighbours(sphere), "D", unweighted=True, indices=landmarks).sum(axis=0).argmin())


def _bends(sphere: Manifold, lines: np.ndarray) -> np.ndarray:
    """1/r in the plane, which is 0 for the `lines`. A line takes a right half angle of each circle it crosses."""
    pairs = crossings(sphere)
    is_line = np.isin(np.arange(pairs.max() + 1), lines)
    on_line = is_line[pairs]
    if on_line.all(axis=0).sum() != 4 or is_line.sum() != 4:  # they make no rectangle
        raise NoPattern(int(lines[0]))
    totals = np.pi - np.pi / 2 * np.bincount(pairs.ravel(), on_line[::-1].ravel())
    circles = np.flatnonzero(~is_line)
    finite_pairs = np.searchsorted(circles, pairs[:, ~on_line.any(axis=0)])
    bend = np.zeros(len(is_line))
    try:
        bend[circles] = np.exp(-log_radii(finite_pairs, totals[circles], k=0))
    except NoPattern as failure:
        raise NoPattern(int(circles[failure.circle])) from None
    return bend


def _lay_out(sphere: Manifold, bend: np.ndarray) -> Contacts:
    """Place the regions' circles one against the next, starting from the largest."""
    regions = np.flatnonzero(bend[: sphere.regions])
    radius = 1 / bend[regions]
    corner_bends = bend[sphere.regions + sphere.corner_vertex.reshape(-1, 4)[regions]]
    corner_angles = 2 * np.arctan2(bend[regions, None], corner_bends)[:, CORNERS_AROUND]
    angles = (corner_angles.cumsum(axis=1) - corner_angles)[:, np.argsort(FACES_AROUND)]
    normals = np.exp(1j * angles * np.asarray(sphere.orientation)[regions, None])

    centres = np.zeros(len(regions), complex)
    order, parents = breadth_first_order(_neighbours(sphere)[regions][:, regions], radius.argmax())
    children = order[1:]
    faces = (sphere.neighbour[regions[children]] == regions[parents[children], None]).argmax(axis=1)
    parent_faces = sphere.neighbour_face[regions[children], faces]
    for child, face, parent, parent_face in zip(children, faces, parents[children], parent_faces):
        direction = normals[parent, parent_face]
        centres[child] = centres[parent] + (radius[parent] + radius[child]) * direction
        normals[child] *= -direction / normals[child, face]
    return Contacts(regions, centres[:, None] + radius[:, None] * normals, normals)


def _viewpoint(points: np.ndarray, weights: np.ndarray) -> tuple[complex, float]:
    """The point above the plane from which `points` and infinity, projected to the sphere, are in balance.

    It minimises a convex function in hyperbolic space, with the gradient −Σ X and the Hessian Σ (1 − X Xᵀ).
    """
    foot, height = points.mean(), points.std()
    weights = np.append(weights, 1)
    for _ in range(MOST_ITERATIONS):
        z = (points - foot) / height
        finite = np.array([2 * z.real, 2 * z.imag, abs(z) ** 2 - 1]) / (abs(z) ** 2 + 1)
        X = np.column_stack([finite, [0, 0, 1]])
        step = np.linalg.solve(weights.sum() * np.eye(3) - weights * X @ X.T, X @ weights)
        step /= 1 + np.linalg.norm(step)
        foot, height = foot + height * complex(*step[:2]), height * np.exp(step[2])
        if np.linalg.norm(step) < CENTRED:
            break
    return foot, height
