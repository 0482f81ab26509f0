"""curl, lie, and what a surface has from the space around it, against textbook geometry."""

import h5py
import numpy as np
import pytest
from common import eigenvalues, largest, posed

import dedalus_multicube as dm


def test_curl_of_a_rotation_and_of_a_gradient(sphere):
    X, Y, Z = sphere.embedding
    spin = dm.from_cartesian(sphere, (-Y, X, 0))
    assert largest(dm.curl(spin) - 2 * Z) < 1e-7
    assert largest(dm.curl(dm.grad(X * Y))) < 1e-6
    assert largest(dm.curl(dm.lower_index(spin), metric=4 * sphere.metric) - Z / 2) < 1e-7
    assert abs(float(dm.integ(dm.curl(np.exp(X) * spin)))) < 1e-13


def test_stokes_theorem_holds_at_any_resolution():
    cap = dm.Domain(dm.shapes.spherical_cap(1), 5)
    X, Y, Z = cap.embedding
    v = dm.from_cartesian(cap, (np.sin(3 * Y), X * Z, Y)).evaluate()
    circulation = float(dm.integ((v @ cap.tangent)(boundary="all")))
    assert float(dm.integ(dm.curl(v))) == pytest.approx(circulation, rel=1e-12)


def test_lie_derivatives(sphere):
    X, Y, Z = sphere.embedding
    about_z, about_x = dm.from_cartesian(sphere, (-Y, X, 0)), dm.from_cartesian(sphere, (0, -Z, Y))
    about_y = dm.from_cartesian(sphere, (Z, 0, -X))
    assert largest(dm.lie(about_z, sphere.metric)) < 1e-7
    assert largest(dm.lie(about_z, about_x) + about_y) < 1e-7
    assert largest(dm.lie(dm.grad(Z), sphere.metric) + 2 * Z * sphere.metric) < 1e-5
    assert largest(dm.lie(about_z, about_x * dm.grad(X)) + about_y * dm.grad(X) + about_x * dm.grad(Y)) < 1e-5
    assert largest(dm.lie(about_z, X) + Y) < 1e-7


def test_normal_and_curvatures_of_a_torus():
    domain = dm.Domain(dm.shapes.torus_of_revolution(2, 0.5), 5)
    X, Y, Z = domain.embedding
    rho, II = np.hypot(X, Y), domain.second_fundamental_form
    for found, expected in zip(domain.surface_normal, (X - 2 * X / rho, Y - 2 * Y / rho, Z)):
        assert largest(found - 2 * expected) < 1e-12
    around = (rho - 2) / (0.5 * rho)
    assert largest(dm.trace(II) - 2 - around) < 1e-10
    assert largest(dm.trace(II @ II) - 4 - around**2) < 1e-10
    dII = dm.grad(II)
    assert largest(dII - dm.transpose(dII)) < 1e-9  # Codazzi's equation


def test_components_keep_their_digits_in_tiny_regions_and_across_seams():
    tiny = dm.shapes.rectangle().graded(12, 0.1, points=[(1, 1)])
    for shape in (tiny, dm.shapes.rectangle(periodic="x")):
        domain = dm.Domain(shape, 4)
        wind = dm.from_cartesian(domain, (3, 4, 5))
        for at in (lambda f: f, lambda f: f(boundary="all")):
            assert [largest(at(c) - e) for c, e in zip(dm.cartesian(wind), (3, 4, 0))] == pytest.approx(
                [0, 0, 0], abs=1e-13
            )
        assert largest(domain.surface_normal[2] - 1) < 1e-14


@pytest.mark.parametrize("N, radius", [(8, 1e-12), (9, 1e12), (9, 1)])
def test_angles_at_the_poles_and_across_the_date_line(N, radius):
    """An odd N puts grid points on both."""
    domain = dm.Domain(dm.shapes.sphere(radius), N)
    lat, lon, g = domain.latitude, domain.longitude, domain.metric
    x, y, z = domain.surface_normal
    assert np.sin(lat["g"]) == pytest.approx(domain.embedding[2]["g"] / radius, abs=1e-15)
    for found, expected in [(np.sin(lat), z), (np.cos(lat) * np.cos(lon), x), (np.cos(lat) * np.sin(lon), y)]:
        assert largest(found - expected) < 1e-14
        assert largest(dm.grad(found) - dm.grad(expected)) < 1e-13
    assert largest(dm.grad(dm.grad(np.sin(lat))) + z * g / radius**2) < 1e-13
    assert largest(dm.grad(dm.grad(np.cos(lat) ** 2 + z * z))) < 1e-12
    east = dm.from_cartesian(domain, (-y, x, 0))
    assert largest((radius * east @ dm.grad(lon) - 1) * np.cos(lat)) < 1e-13


@pytest.mark.parametrize("radius", [1e-12, 6.37e6, 1e12])
def test_the_sphere_is_exact(radius):
    for shape in (dm.shapes.sphere(radius), dm.shapes.sphere(radius).refine().refine()):
        domain = dm.Domain(shape, 4)
        assert largest(dm.scalar_curvature(domain.metric) * radius**2 - 2) < 1e-13
        assert largest(dm.trace(domain.second_fundamental_form) * radius - 2) < 1e-14
        for X, n in zip(domain.embedding, domain.surface_normal):
            assert largest(X / radius - n) < 1e-14
    u = dm.Domain(dm.shapes.sphere(radius).refine(), 7).Field("u")
    assert eigenvalues(u, "-lap(u)", 5) * radius**2 == pytest.approx([0, 2, 2, 2, 6], abs=1e-7)


def test_the_sphere_in_strings_and_in_files(tmp_path):
    domain = dm.Domain(dm.shapes.sphere(3).refine(), 6)
    u = domain.Field("u")
    solver = posed(dm.LBVP, [u], "u - 9*lap(u) = 3*sin(latitude) + curl(grad(surface_normal[0]))").build_solver()
    solver.evaluator.add_file_handler(tmp_path / "run", iter=1).add_task(u)
    solver.solve()
    assert u.at_point(0, 0, 3) == pytest.approx(1, abs=1e-4)
    output = dm.open_output(tmp_path / "run")
    finer = dm.Domain(output.manifold, 8, output.reference)
    assert finer.volume == pytest.approx(36 * np.pi, rel=1e-10)
    with h5py.File(tmp_path / "run" / "run_s1.h5") as file:
        again = finer.Field("u")
        again.load_from_hdf5(file, -1, func=lambda values: 2 * values)
        assert largest(again - 2 * np.sin(finer.latitude)) < 1e-3
        with pytest.raises(dm.InputError, match="reference metric"):
            dm.Domain(dm.shapes.sphere(2).refine(), 6).Field("u").load_from_hdf5(file, 0)
    graded = dm.Domain(dm.shapes.sphere(3).refine().graded(2, points=[(0, 0, 3)]), 10)
    assert graded.volume == pytest.approx(36 * np.pi, rel=1e-8)


def test_what_a_surface_lacks_is_explained():
    abstract, one_sided = dm.Domain("genus2_10", 4), dm.Domain("projective_plane", 4)
    u, v = abstract.Field("u"), abstract.VectorField("v")
    for call, fix in [
        (lambda: dm.cartesian(v), "(?s)cartesian.*dm.shapes"),
        (lambda: dm.from_cartesian(abstract, (1, 0, 0)), "dm.shapes"),
        (lambda: posed(dm.LBVP, [u], "u = latitude"), "dm.shapes"),
        (lambda: dm.curl(one_sided.VectorField()), "curl.*not orientable"),
        (lambda: dm.curl(u), "skew"),
        (lambda: dm.lie(u, v), "vector first"),
        (lambda: dm.shapes.sphere(-1), "radius"),
        (lambda: dm.Domain("genus2_10", 4, dm.shapes.sphere().reference), "own gluing"),
    ]:
        with pytest.raises(dm.InputError, match=fix):
            call()
