"""Meshes and shapes give the same answers in any unit of length, and with regions of very different sizes."""

import numpy as np
import pytest
from surfaces import cube_mesh, graded_cube, triangulated, write_mesh

import dedalus_multicube as dm

VERTICES, FACES = cube_mesh()
SCALES = [1e-12, 1e12]


def loose(vertices, faces, jitter):
    """Each polygon with vertices of its own, which are off by `jitter` times its shortest edge."""
    corners = vertices[np.array(faces)]
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).min(axis=1)
    corners = corners + jitter * shortest[:, None, None] * np.random.default_rng(0).uniform(-1, 1, corners.shape)
    return np.arange(corners[..., 0].size).reshape(len(faces), -1), corners.reshape(-1, 3)


@pytest.mark.parametrize("scale", SCALES)
def test_seams_are_sewn_and_gaps_are_not(scale):
    sewn = dm.Manifold.from_faces(*loose(scale * VERTICES, triangulated(FACES), 1e-7))
    assert dm.Domain(sewn, N=4, reference="mesh").volume / scale**2 == pytest.approx(6, rel=1e-6)
    with pytest.raises(dm.InputError, match="6 components"):
        dm.Manifold.from_faces(*loose(scale * VERTICES, FACES, 1e-2))


@pytest.mark.parametrize("scale", [1, *SCALES])
def test_regions_that_differ_in_size_by_seven_decades(scale, tmp_path):
    vertices, faces = graded_cube(1e-7)
    domain = dm.Domain(write_mesh(tmp_path / "graded.obj", scale * vertices, faces), N=6, reference="mesh")
    assert domain.volume / scale**2 == pytest.approx(6, rel=1e-13)
    # The smallest square keeps all the digits of its edges, though it lies far from the origin.
    corners = domain.manifold.positions[domain.manifold.corner_vertex[-1]]
    edge = corners[1, 0] - corners[0, 0]
    assert domain.metric.evaluate()["g"][0, 0, -1] / (edge @ edge) == pytest.approx(1, rel=1e-13)


def test_the_seams_of_a_graded_mesh_are_measured_by_their_own_edges():
    vertices, faces = graded_cube(1e-7)
    assert dm.Manifold.from_faces(*loose(vertices, faces, 1e-7)).same_gluing(dm.Manifold.from_faces(faces, vertices))


@pytest.mark.parametrize("scale", SCALES)
def test_a_flat_dent_is_refused(scale):
    vertices = np.where((VERTICES == 0.5).all(axis=1)[:, None], (-0.2, -0.2, 0.5), VERTICES)
    with pytest.raises(dm.InputError, match="1 of the 6 regions are degenerate or not convex"):
        dm.Domain(dm.Manifold.from_faces(FACES, scale * vertices), N=4, reference="mesh")


@pytest.mark.parametrize("scale", SCALES)
def test_shapes(scale):
    cube = dm.Manifold.from_faces(FACES, scale * VERTICES)
    sphere = dm.Domain(dm.shapes.from_level_set(cube, lambda X, Y, Z: X**2 + Y**2 + Z**2 - scale**2), N=8)
    assert dm.scalar_curvature(sphere.metric).evaluate()["g"] * scale**2 == pytest.approx(2, rel=1e-8)
    torus = dm.Domain(dm.shapes.torus_of_revolution(2 * scale, scale), N=8)
    assert torus.volume / scale**2 == pytest.approx(8 * np.pi**2, rel=1e-12)


def test_which_references_have_units():
    for reference in "smooth", "paper", "round":
        assert not dm.Domain("ellipsoid", N=4, reference=reference).reference.has_units
    for reference in None, "mesh":
        assert dm.Domain("ellipsoid", N=4, reference=reference).reference.has_units
