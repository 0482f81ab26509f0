"""Values at points and point sources, as expressions."""

import numpy as np
import pytest
from common import posed

import dedalus_multicube as dm
from dedalus_multicube.symbolic.points import find_point
from dedalus_multicube.topology.subdomains import Subdomain


@pytest.fixture(scope="module")
def square():
    """The unit square, in four regions."""
    return dm.Domain(dm.shapes.rectangle().refine(), N=12)


INSIDE, ON_EDGE, AT_VERTEX, ON_BOUNDARY, AT_CORNER = (0.3, 0.1), (0.5, 0.2), (0.5, 0.5), (0.7, 0), (1, 1)
POINTS = [INSIDE, ON_EDGE, AT_VERTEX, ON_BOUNDARY, AT_CORNER]


@pytest.mark.parametrize("point", POINTS)
def test_value_follows_the_field_and_is_the_integral_with_a_delta(square, point):
    X, Y, _ = square.embedding
    u = square.Field("u", dtype=complex)
    value, weighted = (u**2)(point=point), dm.integ(dm.delta(square, point=point) * u**2)
    for k in 1, 2:
        u["g"] = np.exp(X + 1j * k * Y)
        exact = np.exp(2 * (point[0] + 1j * k * point[1]))
        assert [complex(value), complex(weighted)] == pytest.approx([exact, exact], abs=1e-9)


def test_value_in_a_region_and_on_a_curved_surface(sphere):
    X, Y, Z = sphere.embedding
    f = X * np.exp(Z)
    assert float(f(point=(0.6, 0, -0.8))) == pytest.approx(0.6 * np.exp(-0.8), abs=1e-8)
    assert float(f(region=2, x=0.1, y=-0.3)) == pytest.approx(f.at(2, 0.1, -0.3), abs=1e-14)
    assert float(dm.lap(Z)(point=(0.6, 0, -0.8))) == pytest.approx(1.6, abs=1e-5)


@pytest.mark.parametrize(("point", "mean"), [(INSIDE, 0), (ON_EDGE, 0.5), (AT_VERTEX, 1.5), ((0.5, 1), 2.5)])
def test_regions_that_meet_have_equal_shares(square, point, mean):
    X, Y, _ = square.embedding
    assert float(((X > 0.5) + 2 * (Y > 0.5))(point=point)) == pytest.approx(mean, abs=1e-12)


@pytest.mark.parametrize("surface", ["sphere_6", "bolza", dm.Manifold([(0, "+x", 0, "-x", True), (0, "+y", 0, "-y")])])
def test_both_sides_of_every_edge_mean_the_same_point(surface):
    domain = dm.Domain(surface, N=14)
    u = dm.random_field(domain, length=1)
    for region in range(domain.manifold.regions):
        for x, y in (0.5, 0.3), (-0.5, 0.3), (0.3, 0.5), (0.3, -0.5), (0.5, -0.5):
            assert float(u(region=region, x=x, y=y)) == pytest.approx(u.at(region, x, y), abs=1e-2)


def test_a_periodic_seam_is_an_edge():
    domain = dm.Domain(dm.shapes.rectangle(periodic="x"), N=6)
    left, right = (dm.delta(domain, point=(X, 0.3))["g"] for X in (0, 1))
    assert left == pytest.approx(right) and left == pytest.approx(left[:, ::-1])


def test_a_point_is_shared_within_some_regions_alone(square):
    X, _, _ = square.embedding
    is_left = X.at(np.arange(4), 0, 0) < 0.5
    left = Subdomain.of_regions(square.manifold, np.flatnonzero(is_left))
    sites = find_point(square, AT_VERTEX, None, part=left).sites
    assert [site.region for site in sites] == np.flatnonzero(is_left).tolist()
    with pytest.raises(dm.EquationError, match="lies outside"):
        find_point(square, (0.7, 0.2), None, part=left)


def test_what_is_not_finite_in_other_regions_does_no_harm(square):
    X, _, _ = square.embedding
    assert float(np.log(0.6 - X)(point=(0.1, 0.1))) == pytest.approx(np.log(0.5), abs=1e-4)


@pytest.mark.parametrize("point", POINTS)
def test_derivatives_are_those_of_a_distribution(square, point):
    X, Y, _ = square.embedding
    delta, a = dm.delta(square, point=point), dm.from_cartesian(square, (1 + X, 2, 0))
    f, (x, y) = np.exp(X - Y), point
    value = np.exp(x - y)
    assert float(dm.integ(f * dm.div(a * delta))) == pytest.approx(-(x - 1) * value, abs=1e-8)  # −a·∇f
    assert float(dm.integ(f * (a @ dm.grad(delta)))) == pytest.approx(-x * value, abs=1e-8)  # −div(a f)
    assert float(dm.integ(f * dm.lap(delta))) == pytest.approx(2 * value, abs=1e-6)


def test_derivatives_on_a_curved_surface(sphere):
    Z, delta = sphere.embedding[2], dm.delta(sphere, point=(0.6, 0, 0.8))
    assert float(dm.integ(Z * dm.lap(delta))) == pytest.approx(-1.6, abs=1e-5)
    assert float(dm.integ(dm.grad(Z) @ dm.grad(delta))) == pytest.approx(1.6, abs=1e-5)


def test_source_in_another_metric(square):
    X, Y, _ = square.embedding
    g = (1 + X**2) * square.metric
    assert float(dm.integ(Y * dm.delta(square, point=INSIDE, metric=g), g)) == pytest.approx(INSIDE[1], abs=1e-13)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ("grad(u)(point=(0, 0)) = 0", r"only a scalar.*\n.*cartesian\(v\)\[0\]\(point=\(0, 0\)\)"),
        ("u(point=(2, 0)) = 0", "is not on .* lies 1 away"),
        ("u(region=9, x=0, y=0) = 0", "a region from 0 to 3"),
        ("u(region=0, x=0) = 0", "is not one point"),
        ("u(point=0.5) = 0", "is not one point"),
        ("u(point=(0, ave(u))) = 0", "plain real numbers"),
        ("u(point=([0, 1], 0)) = 0", "is not one point"),
        ("u(point=(0, 0), region=0, x=0, y=0) = 0", "is not one point"),
        ("u(x=0.5, y=0.5) = 0", r"as in u\(point=\(X, Y\)\)"),
        ("u(point=(0, 0), boundary='all') = 0", "or else at a point"),
        ("u(boundary='all')(point=(0, 0)) = 0", "exists only on a boundary"),
        ("lap(u) = delta((0, 0))", "takes the domain first"),
        ("lap(u) = source**2", "has no meaning"),
        ("lap(u) = exp(source)", "has no meaning"),
        ("lap(u) = source(point=(0, 0))", "has no meaning"),
        ("u(boundary='all') = source", "no values on a boundary"),
        ("u(boundary='all') = integ(source(boundary='all'))", "no values on a boundary"),
    ],
)
def test_bad_input(square, equation, message):
    with pytest.raises(dm.EquationError, match=message):
        posed(dm.NLBVP, [square.Field("u")], equation, {"source": dm.delta(square, point=INSIDE)})


def test_a_function_of_a_source_has_no_values(square):
    with pytest.raises(dm.EquationError, match="has no meaning"):
        np.sqrt(dm.delta(square, point=INSIDE)).evaluate()


@pytest.mark.parametrize(
    ("term", "live_form"),
    [
        ("u.at(0, 0.1, 0)", "u(region=0, x=0.1, y=0)"),
        ("(2*u).at_point(0.5, 0.25)", "(2*u)(point=(0.5, 0.25, 0))"),
        ("float(ave(u)) + float(integ(u))", "ave(u) itself"),
        ("complex(ave(u)).real", "ave(u) itself"),
        ("u['g'].max()", "u itself"),
        ("(u**2).evaluate()", "(u)**2 itself"),
    ],
)
def test_a_string_warns_of_a_value_that_it_takes_once(square, term, live_form, caplog):
    problem = posed(dm.IVP, [square.Field("u")], [f"dt(u) = {term}"])
    solver = problem.build_solver(dm.BDF)
    solver.evaluator.add_dictionary_handler(iter=1).add_task(term)
    dm.GlobalFlowProperty(solver).add_property(f"u + {term}", "shifted")
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert len(warnings) == 3
    assert all("taken once" in warning and live_form in warning for warning in warnings)


def test_known_values_may_be_taken_once(square, caplog):
    u, k = square.Field("u"), square.Field("k")
    equation = "dt(u) = k.at_point(0, 0) + float(ave(k)) + u.evaluate() + u(point=(0, 0))"
    posed(dm.IVP, [u], equation, {"k": k})
    assert u.at_point(0, 0) == float(dm.ave(u)) == 0  # So may any, outside a string.
    assert not caplog.records
