"""Groups, names and gluings that make no closed three-manifold."""

import sys

import numpy as np
import pytest
import snappy

import dedalus_multicube as dm
from dedalus_multicube.geometry.spaces.census import face_pairings
from dedalus_multicube.geometry.spaces.model import screw
from dedalus_multicube.geometry.spaces.quotients import weeks_generators
from dedalus_multicube.topology.cubes import CubeGluing

X, Y, Z = np.eye(3)
PARABOLIC = [[1.5, -0.5, 1, 0], [0.5, 0.5, 1, 0], [1, -1, 1, 0], [0, 0, 0, 1]]


def translations(name):
    """Return generators of which none is parabolic or has a fixed point."""
    pairings = face_pairings(snappy.Manifold(name))
    products = np.concatenate([pairings, pairings @ pairings[-1]])
    return products[np.abs(np.linalg.eigvals(products)).max(axis=1) > 1.1]


def bent():
    a, b = weeks_generators()
    return [a, screw(X, 0.02, 0.01, -1) @ b]


@pytest.mark.parametrize(
    ("generators", "curvature", "message"),
    [
        (lambda: [-np.eye(4)], 0, "curvature must be 1"),
        (lambda: [], 1, "4 × 4 matrices"),
        (lambda: np.eye(4), 1, "a list of"),
        (lambda: [1j * np.eye(4)], 1, "real, finite"),
        (lambda: [np.eye(4), np.eye(3)], 1, "4 × 4 matrices"),
        (lambda: [np.eye(4), 2 * np.eye(4)], 1, "Generator 1 is no isometry of the sphere"),
        (lambda: [1e300 * np.eye(4)], 1, "no isometry of the sphere"),
        (lambda: [screw(X, 1, 1, 1)], -1, "no isometry of hyperbolic space"),
        (lambda: [-np.eye(4)], -1, "swaps the two sheets"),
        (lambda: [screw(X, 1, 2**0.5, 1)], 1, "not discrete"),
        (lambda: [screw(X, 4e-4, 4e-4, 1)], 1, "not discrete"),
        (lambda: [screw(X, np.pi / 2, np.pi, 1)], 1, "fixed points"),
        (lambda: [np.diag([1, 1, -1, -1])], -1, "Generator 0 has fixed points"),
        (lambda: translations("m004(5,0)"), -1, "product of generators has fixed points"),
        (lambda: [screw(X, 1, 1, -1), screw(Y, 0.3, 0.2, -1)], -1, "not discrete"),
        (bent, -1, "not discrete"),
        (lambda: [PARABOLIC], -1, "has a cusp"),
        (lambda: translations("m004"), -1, "product of generators is parabolic"),
        (lambda: [np.eye(4)], -1, "not closed"),
        (lambda: [screw(X, 1, 1, -1)], -1, "not closed"),
        (lambda: [screw(X, 3, 0, -1), screw(Y, 3, 1, -1)], -1, "not closed"),
        (lambda: [screw(X, 20, 0, -1)], -1, "the limit is 100000"),
    ],
)
def test_bad_groups(generators, curvature, message):
    with pytest.raises(dm.InputError, match=message):
        dm.spaces.quotient(generators(), curvature)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("lens:6,2", "share the factor 2"),
        ("lens:501,2", "from 1 to 500"),
        ("lens:0,1", "from 1 to 500"),
        ("lens:5", "as in lens:5,2"),
        ("snappy:", "knows no manifold"),
        ("snappy:nonsense", "knows no manifold"),
        ("snappy:m99999(1,2)", "knows no manifold"),
        ("SnapPy:M004", "not closed"),
        ("snappy:m004(1,0)", "no hyperbolic structure"),
        ("snappy:m004(3,1)", "no hyperbolic structure"),
        ("snappy:m004(6,2)", "coprime"),
        ("week", 'Did you mean "weeks"'),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(dm.InputError, match=message):
        dm.shapes.load(name)


def test_without_snappy(monkeypatch):
    monkeypatch.setitem(sys.modules, "snappy", None)
    with pytest.raises(dm.InputError, match="not installed.* pip install snappy"):
        dm.spaces.from_snappy("m003(-2,3)")
    assert dm.spaces.weeks().manifold.regions == 36


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dm.spaces.sphere(-1), "radius = -1"),
        (lambda: dm.spaces.torus(1, 0), "b = 0"),
        (lambda: dm.spaces.lens(5.0, 2), "whole numbers"),
        (lambda: dm.spaces.from_snappy(3), "Give a snappy.Manifold"),
        (lambda: dm.spaces.product("disk", 1), "has a boundary"),
        (lambda: dm.spaces.product("torus3", 1), "three dimensions already"),
        (lambda: dm.spaces.product("genus2", 1, layers=0), "layers = 0"),
        (lambda: dm.spaces.product("genus2", 1, layers=10**9), "the limit is 262,144"),
        (lambda: dm.Domain("torus3", 4).part("a"), "three-manifolds have none.* coefficient"),
        (lambda: dm.Domain("torus3", 40), r"from 4 to 32.* space\.refine"),
        (lambda: dm.spaces.sphere().reference.check(dm.spaces.torus().manifold, np.arange(1)), "glued differently"),
        (lambda: CubeGluing([[0] * 6], [[0, 1, 3, 2, 5, 4]], [[0] * 6]), "glued to itself"),
        (lambda: CubeGluing([[0] * 6], [[1, 2, 3, 2, 5, 4]], [[0] * 6]), "does not meet it in turn"),
        (lambda: CubeGluing([[0] * 6], [[1, 0, 3, 2, 5, 4]], [[5, 5, 0, 0, 0, 0]]), "not the inverse"),
        (lambda: CubeGluing([[0] * 6], [[1, 0, 3, 2, 5, 4]], [[8] * 6]), "from 0 to 7"),
        (lambda: CubeGluing([[0] * 6, [1] * 6], [[1, 0, 3, 2, 5, 4]] * 2, [[0] * 6] * 2), "not connected"),
        (lambda: CubeGluing.from_json("[]"), "a JSON object"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()


def test_a_volume_past_the_limit():
    branched_cover = snappy.Manifold("m004(25,0)").covers(25, cover_type="cyclic")[0]  # nearly 25 × 2.03 in volume
    with pytest.raises(dm.InputError, match="volume of about 49.* the limit is 40"):
        dm.spaces.from_snappy(branched_cover)
