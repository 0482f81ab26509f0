"""Gluings, their invariants, and the catalogue."""

import itertools

import numpy as np
import pytest
from surfaces import genus2_mesh, random_manifold, relabelled, transition

from dedalus_multicube import manifolds
from dedalus_multicube.errors import InputError
from dedalus_multicube.topology import FACES, Manifold

# Euler characteristic, orientability, genus and valences, from arXiv 1411.6785 or by counting corners.
KNOWN = {
    "sphere_6": (2, True, 0, {3: 8}),
    "sphere_10": (2, True, 0, {3: 8, 4: 4}),
    "torus_1": (0, True, 1, {4: 1}),
    "torus_8": (0, True, 1, {4: 8}),
    "torus_10": (0, True, 1, {3: 8, 8: 2}),
    "genus2_8": (-2, True, 2, {4: 4, 8: 2}),
    "genus2_10": (-2, True, 2, {4: 4, 6: 4}),
    "genus3_20": (-4, True, 3, {4: 8, 6: 8}),
    "bolza": (-2, True, 2, {8: 2}),
    "projective_plane": (1, False, 1, {3: 4}),
    "klein_bottle": (0, False, 2, {4: 1}),
}
TORUS = [(0, "+x", 0, "-x"), (0, "+y", 0, "-y")]


def invariants(manifold):
    return manifold.euler_characteristic, manifold.orientable, manifold.genus, manifold.valences


@pytest.mark.parametrize("name", KNOWN)
def test_built_in_surfaces_keep_their_invariants_when_relabelled(name):
    manifold = manifolds.load(name)
    assert manifold.name == name
    assert invariants(manifold) == KNOWN[name]
    assert invariants(relabelled(manifold, np.random.default_rng(0))) == KNOWN[name]


def test_names_lists_the_built_in_surfaces():
    assert sorted(manifolds.names()) == sorted(KNOWN)


@pytest.mark.parametrize("G", [2, 3, 5, 100])
def test_genus(G):
    manifold = manifolds.load(f"genus{G}")
    assert (manifold.name, manifold.regions) == (f"genus{G}", 10 * (G - 1))
    assert invariants(manifold) == (2 - 2 * G, True, G, {4: 4 * (G - 1), 6: 4 * (G - 1)})
    assert len(np.unique(manifold.centers, axis=0)) == manifold.regions
    assert Manifold.from_json(manifold.to_json()).same_gluing(manifold)  # reading checks the table


def test_low_genus_gives_the_tables():
    for G, name in enumerate(["sphere_6", "torus_8", "genus2_10"]):
        assert manifolds.genus(G).same_gluing(manifolds.load(name))
    assert not manifolds.load("torus_1").same_gluing(manifolds.load("klein_bottle"))
    assert not manifolds.load("torus_1").same_gluing(manifolds.load("torus_8"))


@pytest.mark.parametrize("seed", range(12))
def test_vertices_and_orientation_agree_with_the_coordinate_maps(seed):
    rng = np.random.default_rng(seed)
    manifold = random_manifold(rng, 1 + seed)
    assert invariants(relabelled(manifold, rng)) == invariants(manifold)
    assert not manifold.orientable or manifold.orientation[0] == 1
    normals = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])
    for a, face in np.ndindex(manifold.regions, 4):
        b, other = manifold.neighbour[a, face], manifold.neighbour_face[a, face]
        C = transition(manifold, a, face)
        assert (manifold.neighbour[b, other], manifold.neighbour_face[b, other]) == (a, face)
        for corner in itertools.product([0, 1], repeat=2):
            if corner[other // 2] == other % 2:
                x = normals[face] / 2 + C @ (np.array(corner) - 0.5 - normals[other] / 2)
                assert manifold.corner_vertex[a, int(x[0] > 0), int(x[1] > 0)] == manifold.corner_vertex[b][corner]
        if manifold.orientable:
            assert manifold.orientation[a] * manifold.orientation[b] == round(np.linalg.det(C))


def test_the_forms_of_a_gluing_agree():
    klein = manifolds.load("klein_bottle")
    fields = {"a": 0, "face_a": "+X", "b": 0, "face_b": " -x"}
    for gluing in [
        (0, "+x", 0, "-x", True),
        [np.int64(0), "-x", 0, "+x", np.diag([1, -1])],
        {**fields, "C": [[1, 0], [0, -1]]},
        {**fields, "reversed": True},
    ]:
        assert Manifold([gluing, TORUS[1]]).same_gluing(klein)


def test_the_default_gluing_is_no_reflection():
    bolza = manifolds.load("bolza")
    both_sides = [(a, FACES[f], bolza.neighbour[a, f], FACES[bolza.neighbour_face[a, f]]) for a, f in np.ndindex(4, 4)]
    assert Manifold(both_sides).orientation.tolist() == [1, 1, 1, 1]
    assert Manifold(both_sides).same_gluing(bolza)


def test_square_tiled_surfaces():
    ell = Manifold.from_permutations([1, 0, 2], [2, 1, 0])  # the L of three squares has one cone of 6 pi
    assert invariants(ell) == (-2, True, 2, {12: 1})
    ring = Manifold.from_permutations(np.array([1, 2, 0]), range(3))
    assert ring.neighbour.tolist() == [[2, 1, 0, 0], [0, 2, 1, 1], [1, 0, 2, 2]]


def test_a_very_high_valence_warns():
    with pytest.warns(UserWarning, match="highest is 20, at the vertex at corner .* larger N"):
        Manifold.from_permutations([1, 0, 3, 2, 4], [0, 2, 1, 4, 3])  # a staircase, with one cone of 10 pi


@pytest.mark.parametrize("name", KNOWN)
def test_refining_adds_only_flat_vertices(name):
    coarse = relabelled(manifolds.load(name), np.random.default_rng(1))
    fine = coarse.refine()
    chi, orientable, genus, valences = KNOWN[name]
    assert invariants(fine) == (
        chi,
        orientable,
        genus,
        valences | {4: valences.get(4, 0) + 3 * coarse.regions},
    )
    for a, i, j in np.ndindex(coarse.regions, 2, 2):
        outer = fine.corner_vertex[4 * a + 2 * i + j, i, j]
        assert fine.vertex_valence[outer] == coarse.vertex_valence[coarse.corner_vertex[a, i, j]]
    assert Manifold.from_json(fine.to_json()).same_gluing(fine)


def test_refining_interpolates_positions_and_centers():
    vertices, faces = genus2_mesh()
    coarse = Manifold.from_faces(faces, vertices + np.random.default_rng(2).normal(0, 0.1, vertices.shape))
    fine = coarse.refine()
    old, new = coarse.positions[coarse.corner_vertex], fine.positions[fine.corner_vertex]
    assert np.allclose(new[2::4, 1, 0], old[:, 1, 0])
    assert np.allclose(new[2::4, 0, 0], old[:, :, 0].mean(axis=1))
    assert np.allclose(new[2::4, 0, 1], old.mean(axis=(1, 2)))
    assert fine.from_mesh and (fine.orientation == 1).all()
    centers = manifolds.load("torus_1").refine().centers
    assert centers.tolist() == [[-0.5, -0.5], [-0.5, 0.5], [0.5, -0.5], [0.5, 0.5]]


@pytest.mark.parametrize(
    "gluings, message",
    [
        ([], "no gluings"),
        ("sphere_6", "manifolds.load"),
        (TORUS[:1], r"2 faces are left open; the first is face -y of region 0"),
        (TORUS + TORUS[:1], r"glued twice; the first is face \+x of region 0, in gluings 0 and 2"),
        (TORUS + [(0, "-x", 0, "+x", True)], "glued twice.* the two must agree"),
        (TORUS + [(1, "-x", 0, "+y")], r"glued twice; the first is face \+y of region 0, in gluings 1 and 2"),
        ([(0, "+x", 0, "+x")], r"face \+x of region 0 is glued to itself"),
        (
            [(0, "+x", 0, "-x", [[0, 1], [1, 0]])],
            r"does not fit face \+x of region 0 .* \[\[1, 0\], \[0, 1\]\]",
        ),
        ([(0, "+x", 0, "-x", np.zeros((2, 2, 2)))], "does not fit"),
        ([(0, "+x", 0, "-x", "no")], "does not fit"),
        ([(0, "+z", 0, "-x")], r"region 0 has no face '\+z'"),
        ([(-1, "+x", 0, "-x")], "whole number from 0 up, not -1"),
        ([(0.5, "+x", 0, "-x")], "not 0.5"),
        ([TORUS[0], (0, "+y", 0)], "gluing 1 .* is not like"),
        ([{"a": 0, "face_a": "+x", "b": 0}], '"face_b" is missing'),
        ([{"a": 0, "face_a": "+x", "b": 0, "face_b": "-x", "reverse": True}], "'reverse' is not a known key"),
        ([{"a": 0, "face_a": "+x", "b": 0, "face_b": "-x", "reversed": True, "C": np.eye(2)}], "disagree"),
        ([(1, "+x", 1, "-x"), (1, "+y", 1, "-y")], "numbered from 1"),
        (TORUS + [(1, "+x", 1, "-x"), (1, "+y", 1, "-y")], "2 components.* region 1"),
        ([(0, f, 1, f, False) for f in FACES], r"4 vertices have a valence below 3.* \(-x, -y\) of region 0"),
        ([(0, "+x", 10**30, "-x")], "limit is 1,000,000"),
    ],
)
def test_bad_gluings(gluings, message):
    with pytest.raises(InputError, match=message):
        Manifold(gluings)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Manifold(TORUS, genus=2), "genus is given as 2, .* orientable surface of genus 1"),
        (lambda: Manifold(TORUS, centers=[[0, 0], [1, 0]]), "centers must be 1 row of 2"),
        (lambda: Manifold(TORUS, name=3), "name must be a string"),
        (lambda: Manifold.from_permutations([2, 1], [1, 2]), "right is numbered from 1"),
        (lambda: Manifold.from_permutations([0, 1], [0, 0]), "up is not a permutation: 1 is missing"),
        (lambda: Manifold.from_permutations([0, 1], [0]), "2 entries and up has 1"),
        (lambda: Manifold.from_permutations([0, 1], [0, 1]), "2 components"),
        (lambda: Manifold.from_permutations("(1,2)", [0, 1]), "must be a permutation"),
        (lambda: manifolds.genus(-1), "whole number"),
        (lambda: manifolds.genus(2.5), "whole number"),
        (lambda: manifolds.load("genus100002"), "limit is 1,000,000"),
        (lambda: manifolds.load("shpere_6"), 'Did you mean "sphere_6"'),
        (lambda: manifolds.load("Genus_7"), 'Did you mean "genus7"'),
        (lambda: manifolds.load("klein"), 'Did you mean "klein_bottle"'),
        (lambda: manifolds.load("absent.obj"), "absent.obj: .* No such file"),
        (lambda: manifolds.load(2), "manifolds.genus"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
