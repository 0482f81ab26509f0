"""The conventions for one region, the square -1/2 <= x, y <= 1/2.

Face f = 2*axis + side and corner c = 2*(x side) + (y side), where a side is 0 for - and 1 for +. On a whole
surface they are numbered 4*region + f and 4*region + c.
"""

import numpy as np

FACES = ("-x", "+x", "-y", "+y")
OPPOSITE = np.array([1, 0, 3, 2])  # the face across the square from each
NORMAL = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])  # outward
TANGENT = np.array([[0, 1], [0, 1], [1, 0], [1, 0]])  # the coordinate that runs along each face
SIDES = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])  # the x side and the y side of each corner

# The corners of each face, by rising tangent coordinate.
ENDS = np.array([[0, 1], [2, 3], [0, 2], [1, 3]])

# Whether each face's tangent points anticlockwise around the square.
ANTICLOCKWISE = np.array([False, True, True, False])


def transition(face_a: int, face_b: int, reverse: bool) -> list[list[int]]:
    """C in x_A = f_a + C (x_B - f_b), where f is a face's midpoint. `reverse` is as in `GluingTable.reversed`."""
    return _TRANSITIONS[face_a % 4, face_b % 4, bool(reverse)]


_TRANSITIONS = {
    (a, b, reverse): (sign * np.outer(TANGENT[a], TANGENT[b]) - np.outer(NORMAL[a], NORMAL[b])).tolist()
    for a, b in np.ndindex(4, 4)
    for reverse, sign in ((False, 1), (True, -1))
}


def reversed_without_reflection(face_a: int | np.ndarray, face_b: int | np.ndarray) -> np.ndarray:
    """Whether the tangents run opposite ways when two tiles meet at these faces, both lying face up."""
    return ANTICLOCKWISE[face_a % 4] == ANTICLOCKWISE[face_b % 4]


def bilinear(corners: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Interpolate corners[..., x side, y side] to the product of the 1-D arrays x and y."""
    return np.stack([0.5 - x, 0.5 + x], axis=1) @ corners @ np.stack([0.5 - y, 0.5 + y])


def face_ends(regions: int) -> np.ndarray:
    """The two corners of every face of a surface, shaped (4*regions, 2)."""
    return (4 * np.arange(regions)[:, None, None] + ENDS).reshape(-1, 2)


def face_name(face: int) -> str:
    return f"face {FACES[face % 4]} of region {face // 4}"


def corner_name(corner: int) -> str:
    x_side, y_side = divmod(corner % 4, 2)
    return f"corner ({FACES[x_side]}, {FACES[2 + y_side]}) of region {corner // 4}"
