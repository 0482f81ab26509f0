"""The built-in surfaces.

The spheres, tori of 8 and 10 regions and surfaces of 8, 10 and 20 regions of higher genus are the tables of
Lindblom, Taylor and Rinne, arXiv 1411.6785, with regions counted from 0.

A surface is a picture of its regions and a list of seams. Regions that touch in the picture are glued there.
The seam "0+y=3-x" glues face +y of region 0 to face -x of region 3, and "~" for "=" makes it a reflection.
"""

import re
from typing import NamedTuple

import numpy as np

from .checks import check_size
from .gluing_table import GluingTable
from .manifold import Manifold
from .square import FACES, reversed_without_reflection


class Picture(NamedTuple):
    top_left: tuple[int, int]  # the centre of that cell
    rows: list[str]  # a digit for each region, and a dot for an empty cell

    def cells(self) -> dict[tuple[int, int], int]:
        """The region at each centre (x, y)."""
        left, top = self.top_left
        return {
            (left + column, top - line): int(digit)
            for line, row in enumerate(self.rows)
            for column, digit in enumerate(row)
            if digit != "."
        }


_SQUARE = Picture((0, 0), ["0"])
_CROSS = Picture((0, 1), [".1..", "0245", ".3.."])
_TWO_CROSSES = Picture((0, 1), [".1..6.", "024579", ".3..8."])
_BLOCK = Picture((0, 2), ["70", "61", "52", "43"])
_BLOCK_WITH_TABS = Picture((-1, 2), ["970", ".61", "852", ".43"])

_TWO_CAPS = "0-x=9+x 0+y=1-x 0-y=3-x 1+x=4+y 3+x=4-y 5+y=6-x 5-y=8-x 6+x=9+y 8+x=9-y "
_HANDLES = "0+y=3-y 4-y=7+y 1+x=3+x 4-x=6-x "

SURFACES: dict[str, tuple[Picture | None, str]] = {
    "sphere_6": (_CROSS, "0-x=5+x 0+y=1-x 0-y=3-x 1+x=4+y 3+x=4-y 1+y=5+y 3-y=5-y"),
    "sphere_10": (_TWO_CROSSES, _TWO_CAPS + "1+y=6+y 3-y=8-y"),
    "torus_1": (_SQUARE, "0+x=0-x 0+y=0-y"),
    "torus_8": (_BLOCK, "0+y=3-y 4-y=7+y 0+x=7-x 1+x=6-x 2+x=5-x 3+x=4-x"),
    "torus_10": (_TWO_CROSSES, _TWO_CAPS + "1+y=3-y 6+y=8-y"),
    "genus2_8": (_BLOCK, _HANDLES + "0+x=7-x 2+x=5-x"),
    "genus2_10": (_BLOCK_WITH_TABS, _HANDLES + "0+x=9-x 2+x=8-x 8+y=8-y 9+y=9-y"),
    "bolza": (None, "0-y=1-y 0+y=1+y 0+x=2-y 0-x=2+y 1+x=3-y 1-x=3+y 2+x=3-x 2-x=3+x"),
    "projective_plane": (None, "0-x~2-x 0+x=2+x 0-y~1-y 0+y=1+y 1-x=2-y 1+x~2+y"),
    "klein_bottle": (_SQUARE, "0+x~0-x 0+y=0-y"),
}

_LINK_WIDTH = 3  # of the picture of genus2_10


def build(name: str) -> Manifold:
    picture, seams = SURFACES[name]
    gluings = []
    for a, face_a, sign, b, face_b in re.findall(r"(\d)(..)([=~])(\d)(..)", seams):
        face_up = reversed_without_reflection(FACES.index(face_a), FACES.index(face_b))
        gluings.append((int(a), face_a, int(b), face_b, bool(face_up) if sign == "=" else not face_up))
    if picture is None:
        return Manifold(gluings, name)
    region_at = picture.cells()
    for (x, y), a in region_at.items():
        for cell, face_a, face_b in [((x + 1, y), "+x", "-x"), ((x, y + 1), "+y", "-y")]:
            if cell in region_at:
                gluings.append((a, face_a, region_at[cell], face_b, False))
    return Manifold(gluings, name, centers=sorted(region_at, key=region_at.__getitem__))


def ring(copies: int) -> Manifold:
    """A ring of copies of genus2_10, in which the +x faces of regions 0 and 2 lead to the next copy."""
    link = build("genus2_10")
    check_size(link.regions * copies)
    copies_ahead = np.zeros((link.regions, 4), int)  # where each face leads
    copies_ahead[[0, 2], FACES.index("+x")] = 1
    copies_ahead[[9, 8], FACES.index("-x")] = -1
    copy = np.arange(copies)[:, None, None]
    neighbour = link.regions * ((copy + copies_ahead) % copies) + link.neighbour
    partner = 4 * neighbour + link.neighbour_face
    manifold = Manifold.from_table(GluingTable(partner.ravel(), np.tile(link.reversed.ravel(), copies)))
    manifold.centers = (link.centers + copy * np.array([_LINK_WIDTH, 0])).reshape(-1, 2)
    return manifold
