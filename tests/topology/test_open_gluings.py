"""Gluings with open faces: their invariants, their files, and their subdivisions."""

import json

import numpy as np
import pytest
from launch import ROOT
from surfaces import random_open_gluing

from dedalus_multicube import manifolds, shapes
from dedalus_multicube.errors import InputError
from dedalus_multicube.topology import FACES, Manifold
from dedalus_multicube.topology.rings import rings

DATA = ROOT / "tests" / "data"
RIM = {"rim": [(0, "-y"), (0, "+y")]}
TUBE = [(0, "+x", 0, "-x")]


def invariants(manifold):
    return manifold.euler_characteristic, manifold.genus, manifold.boundary_loops, manifold.orientable


def test_the_square_the_cylinder_and_the_mobius_band():
    assert invariants(Manifold([], boundaries={"rim": [(0, face) for face in FACES]})) == (1, 0, 1, True)
    assert invariants(Manifold(TUBE, boundaries=RIM, genus=0)) == (0, 0, 2, True)
    band = Manifold([(0, "+x", 0, "-x", True)], "band", boundaries=RIM, genus=1)
    assert invariants(band) == (0, 1, 1, False)
    assert repr(band) == "<Manifold band: regions=1, genus=1, boundary_loops=1, non-orientable>"
    with pytest.raises(InputError, match="genus 0 .*, 2 boundary loops"):
        Manifold(TUBE, boundaries=RIM, genus=1)


def test_faces_may_be_numbers():
    tube = Manifold(TUBE, boundaries={"rim": [[0, 2], [0.0, 3.0], (0, " +Y")]})
    assert Manifold(TUBE, boundaries=tube.boundaries).boundaries["rim"].tolist() == [[0, 2], [0, 3]]


@pytest.mark.parametrize(
    "boundaries, message",
    [
        (None, r'left open; .* or list it in boundaries, as in \{"wall": \[\[0, "-y"\]\]\}'),
        ({"rim": [(0, "-y")]}, r"1 face is left open; the first is face \+y"),
        ([(0, "-y"), (0, "+y")], "must give a list for each name"),
        ({1: RIM["rim"]}, "must be text"),
        ({" ": RIM["rim"]}, "must be text"),
        ({"all": RIM["rim"]}, "cannot be called 'all'"),
        (RIM | {"none": []}, "'none' .* not empty"),
        ({"rim": "-y"}, "must be a list"),
        ({"rim": (0, "-y")}, r"In 'rim' .* 0 is not like \[region, face\]"),
        ({"rim": [(0, 4)]}, "no face 4"),
        ({"rim": [(0, True)]}, "no face True"),
        ({"rim": [(-1, "-y")]}, "whole number from 0 up"),
        ({"rim": [(10**12, "-y")]}, "the limit is"),
        (RIM | {"end": [(0, "+x")]}, r"face \+x of region 0 is glued, and also listed in the boundary 'end'"),
        (RIM | {"loose": [(1, face) for face in FACES]}, "2 components"),
    ],
)
def test_bad_boundaries(boundaries, message):
    with pytest.raises(InputError, match=message):
        Manifold(TUBE, boundaries=boundaries)


@pytest.mark.parametrize("parts, message", [([0], "a list for each name"), ({"a": [1]}, "no region 1")])
def test_bad_parts(parts, message):
    with pytest.raises(InputError, match=message):
        Manifold.from_json(json.dumps({"gluings": TUBE, "boundaries": RIM, "parts": parts}))


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_version_is_read_and_written(version):
    path = DATA / f"version{version}_gluing.json"
    assert json.loads(manifolds.load(path).to_json()) == json.loads(path.read_text())


def test_saving_keeps_every_attribute():
    def mirrored_strip(region, x, y):
        return -x, y, 0 * x

    strip = shapes.from_map(Manifold(TUBE, boundaries=RIM), mirrored_strip)
    in_space = [strip, shapes.disk(), shapes.spherical_cap(2.5), shapes.rectangle().graded(2)]
    for manifold in [*map(random_open_gluing, range(5)), *(shape.manifold for shape in in_space)]:
        np.testing.assert_equal(vars(Manifold.from_json(manifold.to_json())), vars(manifold))


def test_refining_carries_names_and_parts():
    fine = manifolds.load(DATA / "version2_gluing.json").refine()
    assert fine.boundaries["Inlet"].tolist() == [[0, 0], [1, 0]]
    assert fine.boundaries["floor"].tolist() == [[0, 2], [2, 2], [4, 2], [6, 2]]
    assert fine.parts["upstream"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("seed", range(20))
def test_subdividing_keeps_the_surface(seed):
    manifold = random_open_gluing(seed)
    chosen = np.random.default_rng(seed).random(len(manifold.vertex_valence)) < 0.5
    graded = manifold.subdivided(rings(chosen[manifold.corner_vertex].reshape(-1, 4), 3, 0.2), "graded")
    for fine in manifold.refine(), graded:
        assert invariants(fine) == invariants(manifold)
        assert list(fine.boundaries) == list(manifold.boundaries)
