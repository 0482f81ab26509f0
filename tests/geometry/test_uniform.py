"""reference="uniform": the circle pattern of any gluing."""

import numpy as np
import pytest
from common import assert_uniform, largest, repeated
from expected import BOLZA, UNIFORM
from surfaces import cube_mesh, genus2_mesh, random_manifold, relabelled, triangulated, voxel_mesh

import dedalus_multicube as dm
from dedalus_multicube.topology.gluing_table import GluingTable


def spectrum(surface, N, count):
    return dm.problems.laplace_spectrum(dm.Domain(surface, N, "uniform"), count)


def tube(length):
    return dm.Manifold.from_faces(voxel_mesh([(0, 0, z) for z in range(length)])[1])


def with_pocket(name):
    """A cube, slit along an edge, sewn into a slit of the surface."""
    surface, cube = dm.manifolds.load(name).table, dm.manifolds.load("sphere_6").table
    offset = len(surface.partner)
    partner, reverse = np.append(surface.partner, cube.partner + offset), np.append(surface.reversed, cube.reversed)
    a, b, c, d = 0, partner[0], offset, partner[offset]
    partner[[a, c, b, d]] = c, a, d, b
    reverse[[b, d]], reverse[[a, c]] = reverse[a] ^ reverse[c], False
    return dm.Manifold.from_table(GluingTable(partner, reverse))


@pytest.mark.parametrize("name", dm.manifolds.names())
def test_built_in_surfaces(name):
    assert_uniform(dm.Domain(name, 12, "uniform"))


def test_random_gluings():
    rng = np.random.default_rng(0)
    for _ in range(60):
        assert_uniform(dm.Domain(random_manifold(rng, int(rng.integers(1, 9))), 12, "uniform"))


@pytest.mark.parametrize(
    "faces",
    [
        triangulated(cube_mesh()[1]),
        triangulated(genus2_mesh()[1]),
        [(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)],
        voxel_mesh([(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 2)])[1],
        [[(i + j) % 5 for j in (0, 1, 2)] for i in range(5)] + [(5, i, (i + 2) % 5) for i in range(5)],
    ],
    ids=["cube", "genus 2", "tetrahedron", "limbs", "projective plane"],
)
def test_meshes_with_regions_turned_and_mirrored(faces):
    manifold = relabelled(dm.Manifold.from_faces(faces), np.random.default_rng(1))
    assert_uniform(dm.Domain(manifold, 8, "uniform"))


def test_the_sphere_is_centred():
    """Centring picks one Möbius image, however the regions are numbered. On a cube it is the regular one."""
    lopsided = dm.Manifold.from_faces(voxel_mesh([(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0)])[1])
    others = [relabelled(lopsided, np.random.default_rng(seed)) for seed in range(3)]
    first, *rest = (np.sort(dm.Domain(m, 4, "uniform").reference.lengths.ravel()) for m in [lopsided, *others])
    for lengths in rest:
        assert lengths == pytest.approx(first, rel=1e-11)
    assert dm.Domain("sphere_6", 4, "uniform").reference.lengths == pytest.approx(np.arccos(1 / 3))


def test_bolza():
    assert spectrum("bolza", 24, 24) == pytest.approx(repeated(BOLZA), abs=1e-11)


@pytest.mark.parametrize("name", UNIFORM)
def test_spectra_of_genus_2(name):
    assert spectrum(name, 14, len(UNIFORM[name])) == pytest.approx(UNIFORM[name], abs=1e-8)


@pytest.mark.parametrize(
    "name, table",
    [
        ("sphere_10", [(0, 1), (2, 3), (6, 5)]),
        ("projective_plane", [(0, 1), (6, 5)]),
        ("torus_10", [(0, 1), (2 * np.pi**2, 2), (8 * np.pi**2, 4)]),
    ],
)
def test_exact_spectra(name, table):
    assert spectrum(name, 16, len(repeated(table))) == pytest.approx(repeated(table), abs=1e-10)


def test_no_nonlinear_solve_is_needed(monkeypatch):
    for problem in "LBVP", "NLBVP", "IVP":
        monkeypatch.delattr(dm, problem)
    assert largest(dm.problems.uniformise(dm.Domain("sphere_10", 6, "uniform"))) == 0
    assert dm.problems.uniformise(dm.Domain("torus_8", 6))["g"] == pytest.approx(-np.log(8) / 2)
    assert spectrum("bolza", 12, 2)[1] == pytest.approx(BOLZA[1][0], abs=1e-5)


def test_the_reference_of_one_domain_serves_another_gluing():
    reference = dm.Domain("bolza", 4, "uniform").reference
    assert dm.Domain("bolza", 6, reference).reference is reference
    assert_uniform(dm.Domain("torus_10", 6, reference))


@pytest.mark.parametrize("name", ["sphere_6", "projective_plane", "torus_8", "genus2_10"])
def test_a_gluing_without_a_pattern_is_cured_by_refining(name):
    manifold = with_pocket(name)
    with pytest.raises(dm.InputError, match=r"has none: near region \d+.*refine\(\)"):
        dm.Domain(manifold, 6, "uniform")
    assert_uniform(dm.Domain(manifold.refine(), 6, "uniform"), tolerance=1e-8)


def test_thin_limbs_are_reported():
    with pytest.warns(UserWarning, match="shrinks region .* round-off"):
        assert dm.Domain(tube(30), 8, "uniform").volume == pytest.approx(4 * np.pi)
    with pytest.raises(dm.InputError, match="the limit is 1e-30"):
        dm.Domain(tube(100), 4, "uniform")
