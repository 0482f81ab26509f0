"""Values at points and point sources on three-manifolds."""

import numpy as np
import pytest
from common import posed

import dedalus_multicube as dm
from dedalus_multicube.geometry.spaces.model import normalised
from dedalus_multicube.regions.locating import Site, locate, sites_of, touching


@pytest.fixture(scope="module")
def box():
    return dm.Domain(dm.spaces.torus(1, 2, 3), 4)


def test_values_and_dipoles_on_the_torus(box):
    X, Y, Z = box.embedding
    f = X * Y**2 + Z**3
    assert float(f(point=(0.3, 1.2, 2.5))) == pytest.approx(0.3 * 1.2**2 + 2.5**3)
    assert float(f(region=0, x=0, y=0.1, z=-0.3)) == pytest.approx(0.25 * 0.6**2 + 0.3**3)
    assert f.at_point([0, 1], 2, 3) == pytest.approx([27, 31])
    dipole = -dm.div(dm.raise_index(dm.grad(Z)) * dm.delta(box, region=0, x=0, y=0.1, z=-0.3))
    assert float(dm.integ(dipole * Z * (3 - Z))) == pytest.approx(3 - 2 * 0.3)  # Unlike f, it has no jump.


@pytest.mark.parametrize(("point", "count"), [((0.2, 0.3, 0), 2), ((0.2, 1, 3), 4), ((0, 0, 0), 8)])
def test_a_face_an_edge_and_a_vertex_are_shared_equally(box, point, count):
    shares = np.sum(dm.delta(box, point=point)["g"] * box.grid.weights, axis=(1, 2, 3)) * 6 / 8
    assert np.sort(shares) == pytest.approx([0] * (8 - count) + [1 / count] * count)


def test_the_sites_of_the_dodecahedral_spaces():
    """Five dodecahedra meet at an edge of one, and twenty at a vertex. In the other it is three and four."""
    for space, at_edge, at_vertex in (dm.spaces.seifert_weber(), 5, 20), (dm.spaces.poincare(), 3, 4):
        points = (0.5, 0.1, 0.2), (0.5, 0.5, 0.2), (0.5, 0.5, 0.5), (-0.5, -0.5, -0.5), (-0.5, -0.5, 0.1)
        assert [len(sites_of(space.manifold, Site(7, point))) for point in points] == [2, at_edge, at_vertex, 20, 5]
    assert touching(dm.spaces.torus().refine().manifold, [5]).sum() == 27


def test_all_sites_are_one_point_of_the_sphere():
    space = dm.spaces.sphere()
    for region, axis, side in np.ndindex(8, 3, 2):
        sites = sites_of(space.manifold, Site(region, tuple(np.insert([0.1, -0.3], axis, side - 0.5).tolist())))
        weights = [[(0.5 - c, 0.5 + c) for c in site.coordinates] for site in sites]
        rays = [np.einsum("i,j,k,ijkc", *w, space.reference.corners[s.region]) for s, w in zip(sites, weights)]
        assert len(sites) == 2 and rays[0] == pytest.approx(rays[1])


def test_points_of_the_sphere_are_found():
    domain = dm.Domain(dm.spaces.sphere(3).refine(), 4)
    points = 3 * normalised(np.random.default_rng(0).normal(size=(20, 4)), 1)
    W, X, Y, Z = points.T
    for point, region, *at in zip(points, *locate(domain, X, Y, Z, W=W)):
        found = domain.reference.embedding_at(domain.manifold, np.array([region]), np.reshape(at, (3, 1)))
        assert found.ravel() == pytest.approx(point)
    f = domain.embedding[0] + 2 * domain.embedding[3]
    assert f.at_point(X, Y, Z, W=W) == pytest.approx(W + 2 * Z, abs=0.02)
    assert float(f(point=points[0])) == pytest.approx(W[0] + 2 * Z[0], abs=0.02)


def test_the_greens_function_of_the_sphere(caplog):
    """With a mean of zero it is ((π − θ) cot θ − ½) / 4π², at the angle θ from the source."""
    domain = dm.Domain("sphere3", 7)
    G, tau = domain.Field("G"), domain.Constant("tau")
    equations = ["-lap(G) + tau = delta(domain, point=(1, 0, 0, 0))", "integ(G) = 0"]
    posed(dm.LBVP, [G, tau], equations).build_solver().solve()
    assert float(tau) == pytest.approx(1 / (2 * np.pi**2), rel=1e-4)
    assert float(G(point=(-1, 0, 0, 0))) == pytest.approx(-1.5 / (4 * np.pi**2), rel=1e-3)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_what_is_not_a_point_is_refused(box):
    u, v, w, flat = box.Field(), *(dm.Domain(name, 4).Field() for name in ("sphere3", "poincare", "torus_1"))
    for call, message in [
        (lambda: u(region=0, x=0, y=0), "all of region=, x=, y= and z="),
        (lambda: u(x=0), "region=0, x=0.1, y=0.2, z=0.3"),
        (lambda: u(region=8, x=0, y=0, z=0), "a region from 0 to 7"),
        (lambda: u(point=(0, 2.1, 0)), r"not on torus3. Give points from 0 to \(1, 2, 3\)"),
        (lambda: v(point=(0, 0, 1)), r"point=\(W, X, Y, Z\)"),
        (lambda: v(point=(0, 0, 0, 0)), "at the distance 1"),
        (lambda: v(point=(0, 0, 1, 1)), "at the distance 1"),
        (lambda: w(point=(0, 0, 0)), r"no global coordinates.*f\(region=0, x=0.1, y=0.2, z=0.3\)"),
        (lambda: dm.delta(flat.domain, region=0, x=0, y=0, z=0), "is not one point"),
        (lambda: flat(point=(0, 0, 0, 0)), "Leave out W"),
    ]:
        with pytest.raises(dm.EquationError, match=message):
            call()
