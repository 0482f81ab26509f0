"""How good a triangulation is, and the best places for its seeds.

The size of the cubes decides how many digits an N gives, and their shape how many iterations a solver takes.
"""

import numpy as np
from scipy.optimize import minimize

from .model import inverse, normalised, point_form, to_pole
from .tetrahedra import FLAT, Triangulation

# By curvature. The cubes' edges are half as long, and so about those of the cubes of the sphere or of Seifert–Weber.
LONGEST_EDGE = {1: 1.8, -1: 2.6}
POWER = 6  # of the norm that stands in for the largest distortion
GAIN = 0.99  # A change must cut a cost to this share, so that round-off never chooses between congruent tetrahedra.


def distortion(vertices: np.ndarray, k: int) -> np.ndarray:
    """Return the cube of each tetrahedron's r.m.s. edge over its volume, scaled to be 1 for a regular one.

    Both are those of the straight tetrahedron in R⁴. If σ is the point form of the sum of the vertices, then the
    squares of the edges add up to |16 − σ|, and the volume is about 4 det/(6 √σ).
    """
    sigma = vertices.sum(axis=1) ** 2 @ point_form(k)
    return (np.abs(16 - sigma) / 6) ** 1.5 * np.sqrt(sigma / 32) / np.maximum(np.linalg.det(vertices), FLAT)


def smoothed(triangulation: Triangulation) -> Triangulation:
    """Move the seeds to a minimum of the logarithm of a high norm of the distortions."""
    k, seed_of = triangulation.group.k, triangulation.seed_of
    J = point_form(k)
    frames = inverse(to_pole(triangulation.seeds, k), k)  # a seed is frame · (1, x), normalised
    moves = triangulation.moves @ frames[seed_of]

    def rays(x: np.ndarray) -> np.ndarray:
        return np.concatenate([np.ones((len(frames), 1)), x.reshape(-1, 3)], axis=1)

    def energy(x: np.ndarray) -> tuple[float, np.ndarray]:
        local = normalised(rays(x), k)
        vertices = np.einsum("tvcd,tvd->tvc", moves, local[seed_of])
        terms = distortion(vertices, k) ** POWER
        total = vertices.sum(axis=1, keepdims=True)
        sigma = (total**2 @ J)[..., None]
        by_vertex = (1 / sigma - 3 / (16 - sigma)) * J * total - np.linalg.inv(vertices).transpose(0, 2, 1)
        by_seed = np.zeros(local.shape)
        np.add.at(by_seed, seed_of, np.einsum("t,tvc,tvcd->tvd", terms / terms.sum(), by_vertex, moves))
        by_ray = (by_seed - J * local * np.sum(by_seed * local, axis=1, keepdims=True)) * local[:, :1]
        return np.log(terms.sum()) / POWER, by_ray[:, 1:].ravel()

    size = 3 * len(frames)
    bounds = [(-0.4, 0.4)] * size  # they keep (1, x) well inside the light cone
    try:
        x = minimize(energy, np.zeros(size), jac=True, bounds=bounds, options={"ftol": 1e-4, "maxiter": 40}).x
    except np.linalg.LinAlgError:
        return triangulation
    return triangulation.with_seeds(np.einsum("scd,sd->sc", frames, normalised(rays(x), k)))
