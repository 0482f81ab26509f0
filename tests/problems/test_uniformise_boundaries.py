"""uniformise makes a boundary geodesic. The answers are known conformal maps, or follow from Gauss-Bonnet."""

import numpy as np
import pytest
from surfaces import random_open_gluing

import dedalus_multicube as dm


@pytest.fixture(autouse=True)
def without_warnings(caplog):
    yield
    assert [record.message for record in caplog.get_records("call") if record.levelname == "WARNING"] == []


def area(u):
    return float(dm.integ(np.exp(2 * u)))


def neumann_spectrum(u, count):
    domain = u.domain
    phi, lam = domain.Field(name="phi"), domain.Constant(name="lam")
    problem = dm.EVP([phi], lam)
    problem.add_equation((dm.lap(phi) + lam * np.exp(2 * u) * phi, 0))
    problem.add_equation(((domain.normal @ dm.grad(phi))(boundary="all"), 0))
    solver = problem.build_solver()
    solver.solve_sparse(count)
    return np.sort(solver.eigenvalues.real)


def stretched(shape, a, b):
    def function(region, x, y):
        X, Y, Z = shape.reference.embedding(shape.manifold, np.array([region]), x[:, 0], y[0])[:, 0]
        return a * X, b * Y, Z

    return dm.shapes.from_map(shape.manifold, function)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_an_annulus_becomes_a_cylinder(unit):
    domain = dm.Domain(dm.shapes.annulus(unit, 2 * unit), 12)
    X, Y, _ = domain.embedding
    exact = -np.log((X**2 + Y**2) * 2 * np.pi * np.log(2)) / 2
    np.testing.assert_allclose(dm.problems.uniformise(domain)["g"], exact["g"], atol=1e-9)


def test_a_disc_becomes_a_hemisphere():
    u = dm.problems.uniformise(dm.Domain(stretched(dm.shapes.spherical_cap(1, 1e3), 1.2, 1), 16))
    assert area(u) == pytest.approx(2 * np.pi, rel=1e-7)
    np.testing.assert_allclose(neumann_spectrum(u, 6), [0, 2, 2, 6, 6, 6], atol=1e-6)


def test_a_polygon_stays_flat():
    u = dm.problems.uniformise(dm.Domain(dm.shapes.polygon([(0, 0), (4, 0), (1, 2)]), 6))
    np.testing.assert_allclose(u["g"], -np.log(4) / 2, atol=1e-10)


@pytest.mark.parametrize("seed", [4])
def test_a_gluing_becomes_hyperbolic(seed):
    manifold = random_open_gluing(seed)
    total = 2 * np.pi * manifold.euler_characteristic - np.pi / 2 * manifold.valences.get(1, 0)
    assert area(dm.problems.uniformise(dm.Domain(manifold, 20))) == pytest.approx(-total, rel=1e-5)


def disc_with_corners(gluings, regions):
    glued = {face for gluing in gluings for face in (gluing[:2], gluing[2:])}
    faces = [(a, face) for a in range(regions) for face in ("-x", "+x", "-y", "+y")]
    return dm.Domain(dm.Manifold(gluings, boundaries={"rim": [face for face in faces if face not in glued]}), 20)


DISC = [(0, face, 1 + k, "-x") for k, face in enumerate(["+x", "+y", "-x", "-y"])]
DISC += [(1 + k, "+y", 1 + (k + 1) % 4, "-y") for k in range(4)]
ONE_CORNER = [*DISC, (1, "+x", 5, "-x"), (2, "+x", 5, "+y")]


@pytest.mark.parametrize(
    "gluings, regions, spectrum",
    [
        ([(a, "-x", (a + 1) % 3, "-y") for a in range(3)], 3, [0, 6, 6, 20]),  # an eighth of the sphere
        ([*ONE_CORNER, (3, "+x", 6, "-x"), (4, "+x", 6, "+y")], 7, [0, 2, 6, 6]),  # a quarter
    ],
)
def test_right_angles_on_the_sphere(gluings, regions, spectrum):
    u = dm.problems.uniformise(disc_with_corners(gluings, regions))
    np.testing.assert_allclose(neumann_spectrum(u, 4), spectrum, atol=1e-5)


def test_a_teardrop_is_refused():
    with pytest.raises(dm.InputError, match="may have no round metric"):
        dm.problems.uniformise(disc_with_corners(ONE_CORNER, 6))
