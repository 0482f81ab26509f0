"""The built-in surfaces.

The spheres, tori of 8 and 10 regions and surfaces of 8, 10 and 20 regions of higher genus are the tables of
Lindblom, Taylor and Rinne, arXiv 1411.6785, with regions counted from 0.

A surface is a picture of its regions and a list of seams. Regions that touch in the picture are glued there.
The seam "0+y=3-x" glues face +y of region 0 to face -x of region 3, and "~" for "=" makes it a reflection.
"""

import re

import numpy as np

from .checks import check_size
from .manifold import Manifold
from .square import ANTICLOCKWISE, FACES

# Each picture is the centre of its top left cell, and its rows.
_CROSS = (0, 1), [".1..", "0245", ".3.."]
_TWO_CROSSES = (0, 1), [".1..6.", "024579", ".3..8."]
_BLOCK = (0, 2), ["70", "61", "52", "43"]
_BLOCK_WITH_TABS = (-1, 2), ["970", ".61", "852", ".43"]

_TWO_CAPS = "0-x=9+x 0+y=1-x 0-y=3-x 1+x=4+y 3+x=4-y 5+y=6-x 5-y=8-x 6+x=9+y 8+x=9-y "
_HANDLES = "0+y=3-y 4-y=7+y 1+x=3+x 4-x=6-x "

TABLES = {
    "sphere_6": (_CROSS, "0-x=5+x 0+y=1-x 0-y=3-x 1+x=4+y 3+x=4-y 1+y=5+y 3-y=5-y"),
    "sphere_10": (_TWO_CROSSES, _TWO_CAPS + "1+y=6+y 3-y=8-y"),
    "torus_1": (((0, 0), ["0"]), "0+x=0-x 0+y=0-y"),
    "torus_8": (_BLOCK, "0+y=3-y 4-y=7+y 0+x=7-x 1+x=6-x 2+x=5-x 3+x=4-x"),
    "torus_10": (_TWO_CROSSES, _TWO_CAPS + "1+y=3-y 6+y=8-y"),
    "genus2_8": (_BLOCK, _HANDLES + "0+x=7-x 2+x=5-x"),
    "genus2_10": (_BLOCK_WITH_TABS, _HANDLES + "0+x=9-x 2+x=8-x 8+y=8-y 9+y=9-y"),
    "bolza": (None, "0-y=1-y 0+y=1+y 0+x=2-y 0-x=2+y 1+x=3-y 1-x=3+y 2+x=3-x 2-x=3+x"),
    "projective_plane": (None, "0-x~2-x 0+x=2+x 0-y~1-y 0+y=1+y 1-x=2-y 1+x~2+y"),
    "klein_bottle": (((0, 0), ["0"]), "0+x~0-x 0+y=0-y"),
}


def build(name: str) -> Manifold:
    picture, seams = TABLES[name]
    gluings = []
    for a, face_a, sign, b, face_b in re.findall(r"(\d)(..)([=~])(\d)(..)", seams):
        same_sense = ANTICLOCKWISE[FACES.index(face_a)] == ANTICLOCKWISE[FACES.index(face_b)]
        gluings.append((int(a), face_a, int(b), face_b, same_sense != (sign == "~")))
    if picture is None:
        return Manifold(gluings, name)
    (left, top), rows = picture
    at = {(left + i, top - j): int(a) for j, row in enumerate(rows) for i, a in enumerate(row) if a != "."}
    for (x, y), a in at.items():
        for cell, face_a, face_b in [((x + 1, y), "+x", "-x"), ((x, y + 1), "+y", "-y")]:
            if cell in at:
                gluings.append((a, face_a, at[cell], face_b, False))
    return Manifold(gluings, name, centers=sorted(at, key=at.__getitem__))


def chain(copies: int) -> Manifold:
    """A ring of copies of genus2_10, in which the +x faces of regions 0 and 2 lead to the next copy."""
    check_size(10 * copies)
    link = build("genus2_10")
    step = np.zeros((10, 4), int)
    step[[0, 2], FACES.index("+x")], step[[9, 8], FACES.index("-x")] = 1, -1
    copy = np.arange(copies)[:, None, None]
    partner, flipped = link._table()
    ring = Manifold._from_table(
        (40 * ((copy + step) % copies) + partner.reshape(10, 4)).ravel(), np.tile(flipped, copies)
    )
    ring.centers = (link.centers + copy * np.array([3, 0])).reshape(-1, 2)
    return ring
