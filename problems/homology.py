"""Closed one-forms with whole periods, from the gluing alone.

Such a *cocycle* is held as its rise along each face, [region, face], in the direction of the face's own coordinate.
A closed path through the regions gives one: it rises by ±1 along each face that the path crosses.
"""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

import dedalus_multicube as dm

# For the faces −x, +x, −y, +y: the corners at their ends, and whether they run anticlockwise.
ENDS = np.array([[0, 1], [2, 3], [0, 2], [1, 3]])
ANTICLOCKWISE = np.array([-1, 1, 1, -1])

Face = tuple[int, int]  # (region, face)


def symplectic_cocycles(manifold: dm.Manifold) -> np.ndarray:
    """[2G, region, face]: a₁…a_G and b₁…b_G, with ∫ a_i ∧ b_j = δ_ij and all other such integrals 0."""
    orientation = np.asarray(manifold.orientation)
    rises = _loops(manifold) * ANTICLOCKWISE * orientation[:, None]
    mean_y, mean_x = rises[..., :2].mean(axis=-1), rises[..., 2:].mean(axis=-1)
    wedge = mean_x * orientation @ mean_y.T
    return np.tensordot(_symplectic_basis(wedge - wedge.T), rises, 1)


def _loops(manifold: dm.Manifold) -> np.ndarray:
    """[2G, region, face]: how often each path of a basis leaves through a face, less how often it enters.

    A tree of regions and a tree of vertices leave 2G edges, and each closes a path through the first tree. Leaving the
    edges nearest its root keeps the paths short (Erickson and Whittlesey, Greedy optimal homotopy and homology
    generators, 2005).
    """

    def across(face: Face) -> Face:
        return int(manifold.neighbour[face]), int(manifold.neighbour_face[face])

    homeward: dict[int, Face] = {}  # the face through which each region leads towards region 0
    queue, edges = [0], []
    for region in queue:
        for face in ((region, f) for f in range(4)):
            neighbour, _ = other_side = across(face)
            if neighbour != 0 and neighbour not in homeward:
                homeward[neighbour] = other_side
                queue.append(neighbour)
            elif face < other_side and face != homeward.get(region):
                edges.append(face)

    vertices = DisjointSet(range(len(manifold.vertex_valence)))
    ends = manifold.corner_vertex.reshape(-1, 4)[:, ENDS]
    left_over = [edge for edge in reversed(edges) if not vertices.merge(*ends[edge].tolist())]

    loops = np.zeros((len(left_over), manifold.regions, 4))
    for loop, edge in zip(loops, left_over):
        loop[edge], loop[across(edge)] = 1, -1
        for (region, _), direction in (across(edge), 1), (edge, -1):  # home from the far side, and out to the near one
            while region != 0:
                face = homeward[region]
                loop[face] += direction
                loop[across(face)] -= direction
                region, _ = across(face)
    return loops


def _symplectic_basis(form: np.ndarray) -> np.ndarray:
    """Rows of whole numbers, in which an intersection form is the standard one: Gram-Schmidt, a pair at a time.

    The paths of `_loops` cross like the chords of a circle, so every product met on the way is 0 or ±1.
    """
    rest, a_rows, b_rows = np.eye(len(form)), [], []
    while len(rest):
        products = rest @ (rest[0] @ form)
        partner = np.flatnonzero(products)[0]
        a, b = rest[0], rest[partner] * products[partner]
        rest = np.delete(rest, [0, partner], axis=0)
        rest = rest - np.outer(rest @ (form @ b), a) + np.outer(rest @ (form @ a), b)
        a_rows.append(a)
        b_rows.append(b)
    return np.reshape(a_rows + b_rows, form.shape)
