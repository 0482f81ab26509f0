"""Normals and Jacobians.

Both sides of an edge express tensors in one *edge frame*: the coordinate tangent and the outward unit normal of
the side that comes first. The Jacobian from B to A, with t_B → ±t_A and n_B → −n_A, is frame_Aᵀ coframe_B.
"""

import numpy as np

from ..topology import Manifold
from .tensors import determinant

OUTWARD = np.array([[-1.0, 1, 0, 0], [0, 0, -1, 1]])  # the coordinate covector ν[i, face]
TANGENT = np.abs(OUTWARD[::-1])


def edge_signs(manifold: Manifold, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """±1 for each face: whether its tangent, and its outward normal, agree with the edge frame's."""
    ours = 4 * regions[:, None] + np.arange(4)
    first = ours < 4 * manifold.neighbour[regions] + manifold.neighbour_face[regions]
    return np.where(first | ~manifold.reversed[regions], 1.0, -1.0), np.where(first, 1.0, -1.0)


def edge_frames(manifold: Manifold, regions: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vectors frame[A, i] and the dual covectors coframe[A, i], from g[i, j, region, face, point]."""
    tangent_sign, normal_sign = (sign[..., None] for sign in edge_signs(manifold, regions))
    nu, t = OUTWARD[:, None, :, None], TANGENT[:, None, :, None] * tangent_sign
    nu_up = np.array([g[1, 1] * nu[0] - g[0, 1] * nu[1], g[0, 0] * nu[1] - g[0, 1] * nu[0]]) / determinant(g)
    t_down = g[:, 0] * t[0] + g[:, 1] * t[1]
    unit = normal_sign / np.sqrt((nu * nu_up).sum(axis=0))
    frame = np.broadcast_arrays(t, nu_up * unit)
    return np.array(frame), np.array([t_down / (t * t_down).sum(axis=0), nu * unit])
