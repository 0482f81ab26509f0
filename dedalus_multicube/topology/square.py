"""The conventions for one region, the square -1/2 <= x, y <= 1/2.

Face f = 2*axis + side and corner c = 2*(x side) + (y side), where a side is 0 for - and 1 for +. On a whole
surface they are numbered 4*region + f and 4*region + c. A gluing table is then two flat arrays: `partner`,
the face that each face meets, and `flipped`, whether the two tangent coordinates run opposite ways.
"""

import numpy as np

FACES = ("-x", "+x", "-y", "+y")
NORMAL = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])
TANGENT = np.array([[0, 1], [0, 1], [1, 0], [1, 0]])

# The corners of each face, by rising tangent coordinate.
ENDS = np.array([[0, 1], [2, 3], [0, 2], [1, 3]])

# Whether each face's tangent points anticlockwise around the square.
ANTICLOCKWISE = np.array([False, True, True, False])

# TRANSITION[face_a, face_b, flipped] is C in x_A = f_a + C (x_B - f_b), where f is a face's midpoint.
TRANSITION = np.stack(
    [sign * np.einsum("ai,bj->abij", TANGENT, TANGENT) - np.einsum("ai,bj->abij", NORMAL, NORMAL) for sign in (1, -1)],
    axis=2,
)


def face_ends(regions: int) -> np.ndarray:
    """The two corners of every face of a surface, shaped (4*regions, 2)."""
    return (4 * np.arange(regions)[:, None, None] + ENDS).reshape(-1, 2)


def face_name(face: int) -> str:
    return f"face {FACES[face % 4]} of region {face // 4}"


def corner_name(corner: int) -> str:
    return f"corner ({FACES[corner % 4 // 2]}, {FACES[2 + corner % 2]}) of region {corner // 4}"
