"""The frame in which both sides of a face express tensors, so that they can exchange plain numbers.

The *edge frame* consists of the outward unit normal and the coordinate tangents of the side that comes first. The
Jacobian from region B to region A, with n_B → −n_A and the tangents turned by the face's symmetry, is
frame_Aᵀ coframe_B.
"""

import numpy as np

from ..topology import Gluing
from .pointwise import act, inverse


def edge_frames(manifold: Gluing, regions: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vectors frame[A, i] and the dual covectors coframe[A, i], given g[i, j, region, face, point].

    A = 0 is the normal, and the others are the tangents, as in the frame of an open face.
    """
    cell, comes_first = manifold.cell, manifold.comes_first[regions]
    to_first_side = cell.symmetries[np.where(comes_first, 0, manifold.symmetry[regions])]
    tangents = np.einsum("rfAB,fBi->Airf", to_first_side, cell.tangents)[..., None]
    tangents_down = np.array([act(g, tangent) for tangent in tangents])
    induced = (tangents[:, None] * tangents_down).sum(axis=2)
    dual_tangents = act(inverse(induced), tangents_down)

    nu = cell.normals.T[:, None, :, None]
    nu_up = act(inverse(g), nu)
    to_unit_normal = np.where(comes_first, 1, -1)[..., None] / np.sqrt((nu * nu_up).sum(axis=0))
    frame = np.broadcast_arrays(nu_up * to_unit_normal, *tangents)
    return np.array(frame), np.array([nu * to_unit_normal, *dual_tangents])
