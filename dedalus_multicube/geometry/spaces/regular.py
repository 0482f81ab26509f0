"""The spaces whose cubes are all alike: the sphere, two flat manifolds, and the two dodecahedral spaces."""

from itertools import combinations, product

import numpy as np

from ...topology.cell import CUBE
from ...topology.cubes import OCTANTS
from ..shapes.arguments import require_lengths
from ..space_forms import ARCSIN, TAN
from .geodesic import GeodesicCubes, geodesic_space, glued
from .model import normalised, screw
from .space import Space

GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


def sphere(radius: float = 1) -> Space:
    """Make the round three-sphere, from the eight faces of a four-dimensional cube.

    Parameters
    ----------
    radius : float, optional
        Its radius. `domain.embedding` gives W, X, Y and Z, whose squares add up to the square of this.

    Returns
    -------
    Space
        It has 8 cubes.

    Raises
    ------
    InputError
        If the radius is not a positive length.
    """
    require_lengths(radius=radius)
    faces = [np.insert(OCTANTS - 0.5, axis, side, axis=1) for axis in range(4) for side in (-0.5, 0.5)]
    corners = np.reshape(faces, (8, 2, 2, 2, 4))
    # Mirror the cubes that are left-handed.
    is_mirrored = np.linalg.det(corners.reshape(8, 8, 4)[:, [0, 4, 2, 1]]) < 0
    corners[is_mirrored] = corners[is_mirrored, ::-1]
    manifold = glued(corners, np.empty((0, 4, 4)), "sphere3")
    return Space(GeodesicCubes(manifold, corners, 1, float(radius), is_embedded=True))


def torus(a: float = 1, b: float = 1, c: float = 1) -> Space:
    """Make the flat three-torus: a box whose opposite faces are glued.

    Parameters
    ----------
    a, b, c : float, optional
        The periods. `domain.embedding` gives X from 0 to a, Y from 0 to b, and Z from 0 to c.

    Returns
    -------
    Space
        It has 2 × 2 × 2 cubes.

    Raises
    ------
    InputError
        If a period is not a positive length.
    """
    require_lengths(a=a, b=b, c=c)
    box = _unit_box()
    manifold = glued(box, np.array([_affine([1, 1, 1], shift) for shift in CUBE.normals]), "torus3")
    return Space(GeodesicCubes(manifold, box * np.array([1, a, b, c], float), 0, is_embedded=True)).refine()


def hantzsche_wendt() -> Space:
    """Make the flat manifold of Hantzsche and Wendt: the unit torus modulo three half-turn screws.

    Returns
    -------
    Space
        It has the volume 1/4, and 16 cubes.
    """
    screws = [_affine([1, -1, -1], [0.5, 0.5, 0]), _affine([-1, 1, -1], [0, 0.5, 0.5])]
    translations = [_affine([1, 1, 1], shift) for shift in product([-1, 0, 1], repeat=3)]
    pairings = [shift @ turn for shift in translations for turn in (np.eye(4), *screws, screws[0] @ screws[1])]
    eighth = _unit_box() * [1, 0.5, 0.5, 0.5]
    corners = np.concatenate([eighth, eighth + [0, 0.5, 0, 0]])
    return geodesic_space(corners, np.array(pairings), 0, "hantzsche_wendt").refine()


def poincare() -> Space:
    """Make Poincaré's homology sphere: a spherical dodecahedron with opposite faces glued by a tenth of a turn.

    Returns
    -------
    Space
        It has the curvature 1, the volume π²/60, and 20 cubes.
    """
    return _dodecahedral("poincare", k=1, around_edge=3, twist=2 * np.pi / 10)


def seifert_weber() -> Space:
    """Make the Seifert–Weber space: a hyperbolic dodecahedron with opposite faces glued by three tenths of a turn.

    Returns
    -------
    Space
        It has the curvature −1, the volume 11.199…, and 20 cubes.
    """
    return _dodecahedral("seifert_weber", k=-1, around_edge=5, twist=6 * np.pi / 10)


def _dodecahedral(name: str, k: int, around_edge: int, twist: float) -> Space:
    """Cut the regular dodecahedron with dihedral angles of 2π/`around_edge` into a cube at each vertex."""
    normals = np.array([np.roll([0, a, b * GOLDEN_RATIO], n) for n in range(3) for a in (-1, 1) for b in (-1, 1)])
    normals /= np.hypot(1, GOLDEN_RATIO)
    adjacent = 1 / np.sqrt(5)  # the cosine between the normals of two faces that share an edge
    inradius = ARCSIN[k](np.sqrt(-k * (np.cos(2 * np.pi / around_edge) + adjacent) / (1 - adjacent)))
    is_near = normals @ normals.T > 0
    cubes = []
    for faces in combinations(range(12), 3):
        if is_near[np.ix_(faces, faces)].all():
            frame = normals[list(faces)]
            frame = frame if np.linalg.det(frame) > 0 else frame[::-1]
            # Sums of 1, 2 and 3 normals point to the centre of a face, the middle of an edge, and the vertex.
            heights = 1 + adjacent * (OCTANTS.sum(axis=1, keepdims=True) - 1)
            cubes.append(np.insert(TAN[k](inradius) * OCTANTS @ frame / heights, 0, 1, axis=1))
    pairings = np.array([screw(normal, 2 * inradius, twist, k) for normal in normals])
    return geodesic_space(normalised(np.reshape(cubes, (-1, 2, 2, 2, 4)), k), pairings, k, name)


def _unit_box() -> np.ndarray:
    return np.insert(OCTANTS, 0, 1, axis=1).reshape(1, 2, 2, 2, 4).astype(float)


def _affine(signs: list[int], shift: object) -> np.ndarray:
    """Return the matrix of the Euclidean isometry that multiplies each coordinate by its sign, and then shifts it."""
    matrix = np.diag([1.0, *signs])
    matrix[1:, 0] = shift
    return matrix
