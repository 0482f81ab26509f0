"""Close a surface by reflecting it in its boundary."""

import numpy as np

from .gluing_table import GluingTable, classes
from .square import face_ends


def mirrored(table: GluingTable) -> GluingTable:
    """2ˢ copies, one after another, for a boundary whose lone corners cut it into s *sides*.

    Across the side k lies the copy whose number differs in bit k, so four copies meet at each lone corner.
    """
    vertex = table.vertices()
    ends = vertex[face_ends(table.regions)[table.is_open]].ravel()
    neighbours = np.argsort(ends).reshape(-1, 2)  # two ends of open faces meet at each vertex of the boundary
    straight = np.bincount(vertex)[ends[neighbours[:, 0]]] > 1
    side = classes(len(ends) // 2, *(neighbours[straight] // 2).T)
    bit = np.zeros(len(table.partner), int)
    bit[table.is_open] = 1 << side
    copies = np.arange(2 ** (side.max() + 1))
    partner = table.partner + len(table.partner) * (copies[:, None] ^ bit)
    return GluingTable(partner.ravel(), np.tile(table.reversed, len(copies)))
