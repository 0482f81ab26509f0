"""A *seam* is an edge whose two faces lie apart in space, as at the ends of a periodic strip."""

import numpy as np

from ...topology import Manifold
from ...topology.gluing_table import classes
from .fitting import LARGEST_GAP, on_faces


def periodic_faces(manifold: Manifold, samples: np.ndarray) -> np.ndarray:
    """[region, face]: the seams of a map, from samples[region, component, x, y] on symmetric points.

    Faces that do not meet are mostly a mistake. They count as seams only on a surface with a boundary, if one is a
    shifted copy of the other, in either direction, and if the regions hold together without them.
    """
    if not manifold.boundaries:
        return np.zeros_like(manifold.is_open)
    ours = on_faces(samples, samples)
    theirs = ours[manifold.neighbour, manifold.neighbour_face]
    round_off = LARGEST_GAP * np.abs(samples).max()
    shift = (ours - theirs).mean(axis=-1, keepdims=True)
    misfits = [np.abs(ours - other - shift).max(axis=(2, 3)) for other in (theirs, theirs[..., ::-1])]
    is_seam = (np.abs(shift).max(axis=(2, 3)) > round_off) & (np.minimum(*misfits) <= round_off)
    pieces = classes(manifold.regions, np.nonzero(~is_seam)[0], manifold.neighbour[~is_seam])
    return is_seam & ~pieces.any()
