"""From polygons to regions."""

import numpy as np
import pytest
from surfaces import cube_mesh, genus2_mesh, triangulated, voxel_mesh

from dedalus_multicube.errors import InputError
from dedalus_multicube.topology import Manifold

VERTICES, CUBE = cube_mesh()


def shifted(faces, by):
    return (np.array(faces) + by).tolist()


def cone(sides):
    return [list(range(sides))] + [[k, sides, (k + 1) % sides] for k in range(sides)]


def test_quads_become_regions_with_their_own_corners():
    vertices, faces = genus2_mesh()
    manifold = Manifold.from_faces(np.array(faces), vertices)
    assert (manifold.regions, manifold.genus, manifold.from_mesh) == (50, 2, True)
    assert manifold.valences == {3: 8, 4: 24, 5: 16}  # outer corners, flat points, corners of the holes
    corners = manifold.positions[manifold.corner_vertex]
    assert np.array_equal(corners[:, [0, 1, 1, 0], [0, 0, 1, 1]], vertices[faces])


def test_other_polygons_are_split_at_centres_and_midpoints():
    pyramid = Manifold.from_faces(cone(4), [[0, 0, 0], [6, 0, 0], [6, 6, 0], [0, 6, 0], [3, 3, 3]])
    assert (pyramid.regions, pyramid.valences) == (16, {3: 4 + 4, 4: 1 + 1 + 8})
    corners = pyramid.positions[pyramid.corner_vertex]
    assert corners[0].tolist() == [[[0, 0, 0], [0, 3, 0]], [[3, 0, 0], [3, 3, 0]]]
    assert corners[4, 1, 1].tolist() == [3, 1, 1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("faces", [CUBE, triangulated(CUBE)])
def test_orientation_points_outward_whatever_the_winding(faces, seed):
    rng = np.random.default_rng(seed)
    cube = Manifold.from_faces([face[:: rng.choice([1, -1])] for face in faces], VERTICES + 1e6)
    corners = cube.positions[cube.corner_vertex] - 1e6
    normals = np.cross(corners[:, 1, 0] - corners[:, 0, 0], corners[:, 0, 1] - corners[:, 0, 0])
    assert np.array_equal(np.sign((normals * corners[:, 0, 0]).sum(axis=1)), cube.orientation)


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_seams_are_sewn(noise):
    loose = VERTICES[CUBE].reshape(-1, 3) + np.random.default_rng(0).normal(0, noise, (24, 3))
    assert Manifold.from_faces(np.arange(24).reshape(6, 4), loose).same_gluing(Manifold.from_faces(CUBE))


def test_coincident_vertices_stay_apart_when_the_indices_close():
    vertices, faces = genus2_mesh()
    vertices[-1] = vertices[0]
    assert Manifold.from_faces(faces, vertices).genus == 2


def test_a_klein_bottle_without_geometry():
    def at(i, j):
        return 3 * (i % 3) + (-j if i == 3 else j) % 3

    faces = [[at(i, j), at(i + 1, j), at(i + 1, j + 1), at(i, j + 1)] for i, j in np.ndindex(3, 3)]
    klein = Manifold.from_faces(faces, np.zeros((9, 3)))
    assert (klein.euler_characteristic, klein.orientation, klein.positions) == (0, None, None)
    holed = Manifold.from_faces(faces[1:], np.zeros((9, 3)))
    assert (holed.euler_characteristic, holed.is_open.sum(), holed.has_own_geometry) == (-1, 4, False)


def test_unused_vertices_do_not_count():
    assert Manifold.from_faces(CUBE, [*VERTICES, [9, 9, 9]]).euler_characteristic == 2
    assert Manifold.from_faces(np.array(CUBE) * 10**12).euler_characteristic == 2


def test_a_very_high_valence_warns():
    with pytest.warns(UserWarning, match="2 vertices .* highest is 30, at vertex 30.* larger N"):
        Manifold.from_faces(cone(30))


@pytest.mark.parametrize(
    "faces, vertices, message",
    [
        ([], None, "no faces"),
        (CUBE + CUBE[:1], None, "4 edges lie in three or more faces; the first is the edge of face 0"),
        (*voxel_mesh([(0, 0, 0), (1, 1, 0)])[::-1], r"1 edge lies in three .* \(1, 1, 1\).* in 4 faces"),
        (CUBE + shifted(CUBE, 7), None, "1 vertex is pinched.* vertex 7"),
        (CUBE + shifted(CUBE, 8), None, "2 components.* face 6"),
        (cone(3) + shifted(cone(3), 4), None, "2 components.* face 4"),
        (CUBE + [[0, 1, 0, 2]], None, "1 face repeats a vertex; the first is face 6, which repeats vertex 0"),
        (
            [[5, 6, 7], [7, 6, 5]],
            None,
            "3 vertices have a valence below 3; the first is vertex 5, with valence 2",
        ),
        (CUBE + [[0, 1]], None, "fewer than 3 vertices; the first is face 6"),
        (shifted(CUBE, 1), VERTICES, "3 vertex indices are out of range; the first is 8.* numbered from 0"),
        (shifted(CUBE, -1), None, "out of range; the first is -1"),
        ([[0, 1, 2.5]], None, "Face 0 must be a list of vertex indices"),
        (CUBE, VERTICES[:, :2], "rows of 3 finite numbers"),
        (CUBE, VERTICES * 1e200, "beyond 1e90"),
        (None, None, "faces must be a list"),
    ],
)
def test_bad_meshes(faces, vertices, message):
    with pytest.raises(InputError, match=message):
        Manifold.from_faces(faces, vertices)
