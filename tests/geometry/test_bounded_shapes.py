"""Shapes with a boundary, and their grading, against elementary geometry."""

import numpy as np
import pytest
from surfaces import cube_mesh

import dedalus_multicube as dm
from dedalus_multicube import shapes

ELL = np.array([(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)])
RIM = {"rim": [(0, "-y"), (0, "+y")]}
ALONG = np.linspace(-0.5, 0.5, 5)


def on_faces(shape):
    """[component, region, face, point]"""
    X = shape.reference.embedding(shape.manifold, np.arange(shape.manifold.regions), ALONG, ALONG)
    return np.stack([X[:, :, 0], X[:, :, -1], X[..., 0], X[..., -1]], axis=2)


def on_boundary(shape, name):
    return on_faces(shape)[:, shape.manifold.faces_of([name])]


def largest_gap(shape):
    manifold, ours = shape.manifold, on_faces(shape)
    theirs = ours[:, manifold.neighbour, manifold.neighbour_face]
    return np.abs(ours - np.where(manifold.reversed[..., None], theirs[..., ::-1], theirs)).max()


@pytest.mark.parametrize(
    "shape, area, gauss, chi",
    [
        (shapes.rectangle(2, 3, (3, 2)), 6, 0, 1),
        (shapes.rectangle(2, 3, periodic="x"), 6, 0, 0),
        (shapes.rectangle(2, 3, (1, 2), periodic=("x", "y")), 6, 0, 0),
        (shapes.disk(2), 4 * np.pi, 0, 1),
        (shapes.load("disk"), np.pi, 0, 1),
        (shapes.annulus(0.1, 2), 3.99 * np.pi, 0, 0),
        (shapes.spherical_cap(2, radius=3), 18 * np.pi * (1 - np.cos(2)), 1 / 9, 1),
    ],
)
def test_area_and_curvature(shape, area, gauss, chi):
    for version in shape, shape.refine(), shape.graded(2).refine():
        domain = dm.Domain(version, 14)
        assert domain.volume == pytest.approx(area, rel=1e-12)
        assert version.manifold.euler_characteristic == chi
        np.testing.assert_allclose(dm.scalar_curvature(domain.metric)["g"] / 2, gauss, atol=1e-8)


def test_the_names_are_where_they_belong():
    box = shapes.rectangle(2, 3, (2, 1)).graded(2).refine()
    for name, axis, value in ("left", 0, 0), ("right", 0, 2), ("bottom", 1, 0), ("top", 1, 3):
        np.testing.assert_allclose(on_boundary(box, name)[axis], value, atol=1e-14)
    ring = shapes.annulus(1, 5)
    for shape, name, radius in (ring, "inner", 1), (ring, "outer", 5), (shapes.disk(2), "boundary", 2):
        np.testing.assert_allclose(np.linalg.norm(on_boundary(shape, name), axis=0), radius)
    np.testing.assert_allclose(on_boundary(shapes.spherical_cap(1), "boundary")[2], np.cos(1))
    assert list(shapes.rectangle(periodic="y").manifold.boundaries) == ["left", "right"]


def test_the_sense_of_rotation():
    mirrored = shapes.from_map(shapes.rectangle().manifold, lambda region, x, y: (y, x, 0 * x))
    for shape in shapes.rectangle().graded(1), shapes.disk(), shapes.annulus(1, 2), mirrored, shapes.spherical_cap(2):
        domain = dm.Domain(shape, 24)
        X, Y, Z = domain.embedding
        normal_Z = Z["g"] if shape.manifold.name == "spherical_cap" else 1
        np.testing.assert_allclose((dm.raise_index(dm.skew(dm.grad(X))) @ dm.grad(Y))["g"], normal_Z, atol=1e-7)


def test_periodic_ends():
    strip = shapes.rectangle(2, 1, periodic="x").graded(2, points=(2, 1)).refine()
    assert strip.reference.has_seams and strip.manifold.positions is None
    assert on_faces(strip)[0].max() == pytest.approx(2)
    assert not shapes.rectangle().reference.has_seams

    band = dm.Manifold([(0, "+x", 0, "-x", True)], boundaries=RIM)
    assert dm.Domain(shapes.from_map(band, lambda _, x, y: (3 * x, y, 0 * x)).refine(), 4).volume == pytest.approx(3)


@pytest.mark.parametrize(
    "reverse, function",
    [
        (False, lambda _, x, y: ((2 - y) * np.cos(6 * x), (2 - y) * np.sin(6 * x), 0 * x)),  # a ring that is not closed
        (False, lambda _, x, y: (x, y * (2 + x), 0 * x)),  # ends of different lengths
        (True, lambda _, x, y: (x + y**3, y, 0 * x)),  # ends that are bent, and do not fit when turned over
    ],
)
def test_ends_that_do_not_fit(reverse, function):
    with pytest.raises(dm.InputError, match="do not meet"):
        dm.Domain(shapes.from_map(dm.Manifold([(0, "+x", 0, "-x", reverse)], boundaries=RIM), function), 4)


@pytest.mark.parametrize("corners", [[0], [1, 3], [0, 3], [0, 1, 2], [0, 1, 2, 3]])
@pytest.mark.parametrize("ratio", [0.2, 0.6])
def test_grading_any_corners_of_a_region(corners, ratio):
    points = np.array([(0, 0), (0, 1), (3, 0), (2, 2)])
    graded = shapes.polygon(points[[0, 2, 3, 1]]).graded(3, ratio, points[corners])
    assert graded.manifold.regions == (7 if len(corners) == 1 else 5 + 5 * len(corners))
    assert dm.Domain(graded, 4).volume == pytest.approx(4)
    assert largest_gap(graded) < 1e-14


def test_what_is_graded_by_default():
    assert shapes.polygon(ELL).graded(10, points=[(0, 0)]).manifold.regions == 3 + 3 * 2 * 10
    assert shapes.polygon(ELL).graded(2).manifold.same_gluing(shapes.polygon(ELL).graded(2, points=ELL).manifold)
    split_side = [(0, 0), (1, 0), (2, 0), (2, 1), (0, 1)]
    assert shapes.polygon(split_side).graded(1).manifold.regions == 2 * 8  # three corners of each square
    for smooth in shapes.disk(), shapes.ellipsoid(), shapes.hyperbolic([1, 2, 3], [0, 0, 0]):
        assert smooth.graded(3) is smooth


def test_grading_the_cones_of_a_cube():
    cube = dm.Manifold.from_faces(*cube_mesh()[::-1])
    cube.parts = {"lid": np.array([5])}
    shape = shapes.from_mesh(cube).refine().graded(2)
    domain = dm.Domain(shape, 4)
    assert shape.manifold.regions == 24 * 5 and not shape.reference.has_curvature
    assert domain.volume == pytest.approx(6)
    assert float(dm.integ(domain.indicator("lid"))) == pytest.approx(1)


def test_tiny_regions_keep_their_digits():
    graded = shapes.polygon(0.7 * ELL + 1e3).graded(25, points=[(1e3, 1e3)])
    g = graded.reference.metric(graded.manifold, np.arange(graded.manifold.regions), ALONG, ALONG)[0]
    smallest = g[:, :, np.trace(g).max(axis=(1, 2)).argmin()] / (0.7 * 0.2**25) ** 2
    np.testing.assert_allclose(np.moveaxis(smallest, (0, 1), (2, 3)) - np.eye(2), 0, atol=1e-12)

    rim = shapes.disk().graded(20, points=[(0.7071, 0.7071)])
    g = rim.reference.metric(rim.manifold, np.arange(rim.manifold.regions), np.array([0.5]), ALONG)[0]
    speeds = np.sqrt(g[1, 1, rim.manifold.is_open[:, 1]])  # each arc is traced at a constant speed
    np.testing.assert_allclose(speeds / speeds[:, :1], 1, rtol=1e-12)
    assert speeds.min() / (np.pi / 2 * 0.2**20) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: shapes.rectangle(0), "width = 0 must be a positive length"),
        (lambda: shapes.rectangle(regions=2), "two whole numbers"),
        (lambda: shapes.rectangle(regions=(10**4, 10**4)), "the limit is"),
        (lambda: shapes.rectangle(periodic=True), "periodic = True must be"),
        (lambda: shapes.rectangle(periodic="z"), "periodic = 'z' must be"),
        (lambda: shapes.annulus(2, 1), "inner < outer"),
        (lambda: shapes.spherical_cap(90), "in radians"),
        (lambda: shapes.rectangle().graded(-1), "levels = -1"),
        (lambda: shapes.rectangle().graded(2, ratio=5), "ratio = 5"),
        (lambda: shapes.rectangle(1e9, 1).graded(2), "times as long as wide"),
        (lambda: shapes.rectangle().graded(40), "Use fewer levels"),
        (lambda: shapes.rectangle().graded(2, points="corners"), "must list positions"),
        (lambda: shapes.rectangle().graded(2, points=[(0.4, 0)]), r"not a vertex .* nearest is \(0, 0, 0\), 0.4 away"),
        (lambda: shapes.hyperbolic([1, 2, 3], [0, 0, 0]).graded(2, points=[(0, 0)]), "no place in space"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(dm.InputError, match=message):
        make()


def dirichlet_spectrum(shape, N, count):
    domain = dm.Domain(shape, N)
    u, lam = domain.Field(name="u"), domain.Constant(name="lam")
    problem = dm.EVP([u], lam)
    problem.add_equation("lap(u) + lam*u = 0")
    problem.add_equation("u(boundary='all') = 0")
    solver = problem.build_solver()
    solver.solve_sparse(count)
    return solver.eigenvalues


def test_the_drums_of_polygons():
    triangle = shapes.polygon([(0, 0), (1, 0), (0.5, 0.75**0.5)])
    assert dirichlet_spectrum(triangle, 12, 3) == pytest.approx(
        16 * np.pi**2 / 9 * np.array([3, 7, 7]), abs=1e-9
    )  # Lamé
    # One of Gordon, Webb and Wolpert's isospectral pair. The value is Driscoll's, SIAM Review 39 (1997).
    drum = shapes.polygon([(-1, -1), (1, -1), (1, -3), (3, -1), (3, 1), (-1, 1), (-1, 3), (-3, 1)])
    assert dirichlet_spectrum(drum.graded(6), 8, 1) == pytest.approx([2.53794399980], abs=1e-6)
