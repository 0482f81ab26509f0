"""Surfaces and mesh files for the tests. A mesh is (vertices, faces), with indices from 0."""

import contextlib
import itertools
import struct
import warnings
from pathlib import Path

import numpy as np

from dedalus_multicube.errors import InputError
from dedalus_multicube.topology import FACES, Manifold

NORMALS = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])
TANGENTS = np.abs(NORMALS[:, ::-1])
SYMMETRIES = [
    np.diag(signs)[list(order)] for signs in itertools.product([1, -1], repeat=2) for order in [(0, 1), (1, 0)]
]


def transition(manifold, a, face):
    """C in x_A = f_a + C (x_B - f_b) across one face of region a."""
    other, sign = manifold.neighbour_face[a, face], -1 if manifold.reversed[a, face] else 1
    return sign * np.outer(TANGENTS[face], TANGENTS[other]) - np.outer(NORMALS[face], NORMALS[other])


def relabelled(manifold, rng):
    """The same surface with its regions renumbered, turned and mirrored at random."""
    number = rng.permutation(manifold.regions)
    turn = [SYMMETRIES[k] for k in rng.integers(8, size=manifold.regions)]

    def moved(a, face):
        return int(number[a]), FACES[NORMALS.tolist().index((turn[a] @ NORMALS[face]).tolist())]

    gluings = []
    for a, face in np.ndindex(manifold.regions, 4):
        b, other = manifold.neighbour[a, face], manifold.neighbour_face[a, face]
        if (a, face) < (b, other):
            C = turn[a] @ transition(manifold, a, face) @ turn[b].T
            gluings.append((*moved(a, face), *moved(b, other), C))
    return Manifold(gluings)


def random_manifold(rng, regions, max_valence=12):
    """A random connected surface with valences from 3 to max_valence, orientable about half the time."""
    # Random pairings have a few huge vertices, so walk from a torus by small changes that stay valid.
    orientable = rng.random() < 0.5
    gluings = [(a, "+x", (a + 1) % regions, "-x") for a in range(regions)]
    gluings += [(a, "+y", (a + int(regions**0.5)) % regions, "-y") for a in range(regions)]
    manifold = Manifold(gluings)
    for _ in range(10 + 3 * regions):
        i, j = rng.choice(len(gluings), 2, replace=False)
        faces = [gluings[i][:2], gluings[i][2:4], gluings[j][:2], gluings[j][2:4]]
        p, q, r, s = (faces[k] for k in rng.permutation(4))
        trial = list(gluings)
        trial[i], trial[j] = p + q + (() if orientable else (bool(rng.integers(2)),)), r + s
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                candidate = Manifold(trial)
        except InputError:
            continue
        if max(candidate.valences) <= max_valence:
            gluings, manifold = trial, candidate
    return relabelled(manifold, rng)


def random_open_gluing(seed):
    """A random connected surface of 1 to 12 regions, orientable or not, whose open faces are named "a" and "b".

    It is a closed one with some edges cut open. "b" is missing only by chance.
    """
    rng = np.random.default_rng(seed)
    closed = random_manifold(rng, int(rng.integers(1, 13)), max_valence=8)
    partner, reverse = closed.table
    edges = [(a, int(b), bool(reverse[a])) for a, b in enumerate(partner) if a < b]
    names = rng.choice(["a", "b"], len(partner))
    names[edges[0][0]] = "a"

    def face(number):
        return number // 4, FACES[number % 4]

    def cut_open(cuts):
        gluings = [(*face(a), *face(b), reverse) for a, b, reverse in edges if (a, b, reverse) not in cuts]
        boundaries = {name: [face(f) for cut in cuts for f in cut[:2] if names[f] == name] for name in "ab"}
        return Manifold(gluings, boundaries={name: faces for name, faces in boundaries.items() if faces})

    cuts, share = edges[:1], rng.random()
    for edge in edges[1:]:
        if rng.random() < share:
            with contextlib.suppress(InputError):  # it would fall apart
                cut_open([*cuts, edge])
                cuts.append(edge)
    return cut_open(cuts)


def voxel_mesh(cells):
    """The quads that bound a set of unit cubes, wound anticlockwise as seen from outside."""
    cells, index, faces = sorted(cells), {}, []
    solid = set(cells)
    for cell, axis, side in itertools.product(cells, range(3), range(2)):
        normal, u, v = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        if tuple(cell + (2 * side - 1) * normal) not in solid:
            corners = [tuple(cell + side * normal + step) for step in (0, u, u + v, v)]
            faces.append([index.setdefault(corner, len(index)) for corner in corners[:: 2 * side - 1]])
    return np.array(list(index), float), faces


def cube_mesh():
    """The unit cube about the origin: 6 quads."""
    vertices, faces = voxel_mesh([(0, 0, 0)])
    return vertices - 0.5, faces


def genus2_mesh():
    """A 5 by 3 by 1 slab with two holes: 50 quads, of valences 3, 4 and 5."""
    return voxel_mesh({(x, y, 0) for x in range(5) for y in range(3)} - {(1, 1, 0), (3, 1, 0)})


def triangulated(faces):
    return [[face[0], b, c] for face in faces for b, c in itertools.pairwise(face[1:])]


def write_mesh(path, vertices, faces, binary=False):
    """Write OBJ, OFF, PLY or STL, as the extension says, and return the path."""
    path = Path(path)
    writer = {".obj": obj_bytes, ".off": off_bytes, ".ply": ply_bytes, ".stl": stl_bytes}[path.suffix.lower()]
    path.write_bytes(writer(vertices, faces, binary=True) if binary else writer(vertices, faces))
    return path


def rows(table, prefix=""):
    return "".join(prefix + " ".join(map(str, row)) + "\n" for row in table).encode()


def with_sizes(faces):
    return [[len(face), *face] for face in faces]


def packed(table, order, first, rest):
    return b"".join(struct.pack(order + first + rest * (len(row) - 1), *row) for row in table)


def obj_bytes(vertices, faces):
    return rows(vertices, "v ") + rows(([v + 1 for v in face] for face in faces), "f ")


def off_bytes(vertices, faces, binary=False):
    counts = [[len(vertices), len(faces), 0]]
    if not binary:
        return b"OFF\n" + rows(counts) + rows(vertices) + rows(with_sizes(faces))
    uncoloured = [[*row, 0] for row in with_sizes(faces)]
    body = packed(counts, ">", "i", "i") + packed(vertices, ">", "f", "f") + packed(uncoloured, ">", "i", "i")
    return b"OFF BINARY\n" + body


def ply_bytes(vertices, faces, binary=False, order="<"):
    kind = {"<": "binary_little_endian", ">": "binary_big_endian"}[order] if binary else "ascii"
    header = (
        f"ply\nformat {kind} 1.0\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    ).encode()
    if binary:
        return header + packed(vertices, order, "f", "f") + packed(with_sizes(faces), order, "B", "i")
    return header + rows(vertices) + rows(with_sizes(faces))


def stl_bytes(vertices, faces, binary=False):
    triangles = np.asarray(vertices)[triangulated(faces)]
    if binary:
        facets = b"".join(struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in triangles)
        return b"solid, and yet binary".ljust(80) + struct.pack("<I", len(triangles)) + facets
    facet = b"facet normal 0 0 0\nouter loop\n%sendloop\nendfacet\n"
    return b"solid a\n" + b"".join(facet % rows(corners, "vertex ") for corners in triangles) + b"endsolid a\n"


def graded_cube(smallest):
    """The unit cube, whose top is rings of quads that shrink by tenths to a square of side `smallest`."""
    corners, sides = cube_mesh()
    top = next(face for face in sides if (corners[list(face), 2] > 0).all())
    vertices, faces, ring = list(corners), [face for face in sides if face is not top], list(top)
    for side in np.logspace(-1, np.log10(smallest), round(-np.log10(smallest))):
        inner = list(range(len(vertices), len(vertices) + 4))
        vertices += list(corners[list(top)] * [side, side, 1] + [0.01, 0.02, 0])
        faces += [(ring[k - 1], ring[k], inner[k], inner[k - 1]) for k in range(4)]
        ring = inner
    return np.array(vertices), [*faces, ring]
