"""Gluings of regions in rows and columns."""

from collections.abc import Sequence

import numpy as np

from .gluing_table import GluingTable
from .manifold import Manifold
from .square import NORMAL, OPPOSITE


def grid(m: int, n: int, sides: Sequence[str | None] = (None,) * 4) -> Manifold:
    """m × n regions, with region n i + j at (i, j).

    `sides` names the boundaries towards −x, +x, −y and +y. Two opposite sides that are None are glued.
    """
    places = np.indices((m, n)).reshape(2, -1).T
    beyond = places[:, None] + NORMAL
    partner = 4 * (beyond % [m, n] @ [n, 1]) + OPPOSITE
    at_side = (beyond != beyond % [m, n]).any(axis=2)
    boundaries = {name: 4 * np.flatnonzero(at_side[:, face]) + face for face, name in enumerate(sides) if name}
    for faces in boundaries.values():
        partner.flat[faces] = faces
    manifold = Manifold.from_table(GluingTable(partner.ravel(), np.zeros(partner.size, bool)), boundaries)
    manifold.centers = places.astype(float)
    return manifold
