"""The geometry of meshes and smooth shapes, and what is refused."""

import launch
import numpy as np
import pytest
from surfaces import cube_mesh, genus2_mesh, relabelled, triangulated, write_mesh

import dedalus_multicube as dm
from dedalus_multicube import shapes
from dedalus_multicube.geometry.embedded import Embedded

VERTICES, FACES = cube_mesh()
CUBE = dm.Manifold.from_faces(FACES, VERTICES)
POINTS = np.linspace(-0.5, 0.5, 6)


def sphere(X, Y, Z):
    return X**2 + Y**2 + Z**2 - 1


def torus(region, x, y):
    rho = 2 + np.cos(2 * np.pi * y)
    return rho * np.cos(2 * np.pi * x), rho * np.sin(2 * np.pi * x), np.sin(2 * np.pi * y)


def positions(domain):
    return np.array([field["g"] for field in domain.embedding])


def curvature(domain):
    return dm.scalar_curvature(domain.metric).evaluate()["g"]


def enclosed_volume(domain):
    """∮ Z n_Z, with the normal about which `skew` turns anticlockwise: n_Z = skew(∇X)·∇Y."""
    X, Y, Z = domain.embedding
    return float(dm.integ(Z * (dm.skew(dm.grad(X)) @ dm.grad(Y))))


# Meshes


def test_a_mesh_gives_only_the_topology_unless_asked():
    large = dm.Manifold.from_faces(FACES, 3 * VERTICES)
    assert dm.Domain(large, N=16).volume == pytest.approx(dm.Domain("sphere_6", N=16).volume)
    assert dm.Domain(large, N=4, reference="mesh").volume == pytest.approx(54)


@pytest.mark.parametrize("faces", [FACES, triangulated(FACES), [face[::-1] for face in FACES]])
def test_the_mesh_metric_lies_on_the_mesh(faces):
    domain = dm.Domain(dm.Manifold.from_faces(faces, VERTICES), N=6, reference="mesh")
    assert np.abs(positions(domain)).max(axis=0) == pytest.approx(0.5)
    assert domain.volume == pytest.approx(6)
    assert enclosed_volume(domain) == pytest.approx(1)


@pytest.mark.parametrize("operator", [dm.scalar_curvature, dm.ricci, dm.connection, dm.lap])
def test_curvature_refuses_the_mesh_metric(operator):
    g = dm.Domain(CUBE, N=4, reference="mesh").MetricField("g")
    with pytest.raises(dm.EquationError, match=r'(?s)"mesh".*edges and corners.*reference="smooth"'):
        operator(g)


def test_the_mesh_metric_needs_positions():
    with pytest.raises(dm.InputError, match="needs the positions .* sphere_6 has none"):
        dm.Domain("sphere_6", N=4, reference="mesh")


@pytest.mark.parametrize("corner", [(-0.2, -0.2, 0.5), (0, 0, 0.5), (-0.5, 0.5, 0.5)])
def test_the_mesh_metric_refuses_bad_faces(corner):
    """One corner of the top moves past its diagonal, onto it, or onto a neighbour."""
    vertices = np.where((VERTICES == 0.5).all(axis=1)[:, None], corner, VERTICES)
    with pytest.raises(dm.InputError, match=r"of the 6 regions are degenerate or not convex; the first is"):
        dm.Domain(dm.Manifold.from_faces(FACES, vertices), N=4, reference="mesh")


# Smooth shapes


@pytest.mark.parametrize(("order", "tolerance"), [(0, 1e-12), (1, 1e-9), (2, 1e-7)])
def test_the_fitted_sphere_has_the_round_metric_and_its_derivatives(order, tolerance):
    """At the corners, each derivative amplifies round-off by about the square of the degree."""
    shape, exact = shapes.ellipsoid(1, 1, 1), dm.Domain("sphere_6", N=4, reference="round").reference
    arguments = shape.manifold, np.arange(6), POINTS, POINTS[1:], order
    assert shape.reference.metric(*arguments) == pytest.approx(exact.metric(*arguments), abs=tolerance)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_curvature_of_an_ellipsoid(scale):
    axes = scale * np.array([1, 2, 1.5])
    domain = dm.Domain(shapes.ellipsoid(*axes), N=8)
    gauss = 1 / (axes.prod() * np.tensordot(axes**-4, positions(domain) ** 2, 1)) ** 2
    assert curvature(domain) / gauss == pytest.approx(2, rel=1e-9)


@pytest.mark.parametrize("regions", [(1, 1), (2, 1), (3, 5)])
def test_a_torus_of_revolution(regions):
    domain = dm.Domain(shapes.torus_of_revolution(3, 0.5, regions), N=24)
    rho = np.hypot(*positions(domain)[:2])
    assert domain.manifold.regions == np.prod(regions)
    assert domain.volume == pytest.approx(4 * np.pi**2 * 3 * 0.5, rel=1e-13)
    assert enclosed_volume(domain) == pytest.approx(2 * np.pi**2 * 3 * 0.5**2, rel=1e-10)
    assert curvature(domain) == pytest.approx(2 * (rho - 3) / (0.5**2 * rho), abs=1e-9)


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_map_is_oriented_from_outside_and_leaves_its_manifold_alone(mirror):
    manifold = dm.manifolds.load("torus_1")
    shape = shapes.from_map(manifold, lambda region, x, y: torus(region, mirror * x, y))
    assert enclosed_volume(dm.Domain(shape, N=24)) == pytest.approx(4 * np.pi**2)
    assert shape.manifold.positions == pytest.approx(np.array([[-1, 0, 0]]))
    assert manifold.positions is None and manifold.orientation.tolist() == [1]


def test_an_immersed_klein_bottle():
    def figure_eight(region, x, y):
        u, v = 2 * np.pi * x, 2 * np.pi * y
        section = np.exp(0.5j * u) * (np.sin(v) + 1j * np.sin(2 * v) / 2)
        return (3 + section.real) * np.cos(u), (3 + section.real) * np.sin(u), section.imag

    domain = dm.Domain(shapes.from_map("klein_bottle", figure_eight).refine().refine(), N=32)
    assert not domain.manifold.orientable
    assert float(dm.integ(dm.scalar_curvature(domain.metric))) == pytest.approx(0, abs=1e-8)
    # The coordinates of any surface have Σ ∇X ⊗ ∇X = g.
    induced = sum(dm.grad(X) * dm.grad(X) for X in domain.embedding)
    assert np.abs((induced - domain.metric).evaluate()["g"]).max() < 1e-9


@pytest.mark.parametrize(
    ("faces", "size", "F"),
    [
        (FACES, 1, sphere),
        (FACES, 5, lambda *X: -1e-12 * sphere(*X)),
        (triangulated(FACES), 0.1, lambda *X: np.log(1 + sphere(*X))),
    ],
)
def test_a_level_set_from_a_mesh_file(tmp_path, faces, size, F):
    shape = shapes.from_level_set(write_mesh(tmp_path / "cube.obj", size * VERTICES, faces), F)
    domain = dm.Domain(shape, N=24)
    assert np.linalg.norm(shape.manifold.positions, axis=1) == pytest.approx(1, abs=1e-14)
    assert np.linalg.norm(positions(domain), axis=0) == pytest.approx(1, abs=1e-13)
    # Triangles project to sheared regions, in whose corners the curvature amplifies round-off more.
    assert curvature(domain) == pytest.approx(2, abs=1e-8 if faces is FACES else 1e-6)
    assert enclosed_volume(domain) == pytest.approx(4 * np.pi / 3)


def test_the_double_torus():
    domain = dm.Domain("double_torus", N=32)
    X, Y, Z = positions(domain)
    holes = np.exp(-((X - 1) ** 2 + Y**2) / 0.3) + np.exp(-((X + 1) ** 2 + Y**2) / 0.3)
    slab = (X / 2.3) ** 4 + (Y / 1.5) ** 4 + (X * Y) ** 2 / 20 + (Z / 0.9) ** 2
    assert slab + 2 * holes == pytest.approx(1, abs=1e-12)
    assert domain.manifold.genus == 2
    assert float(dm.integ(dm.scalar_curvature(domain.metric))) == pytest.approx(-8 * np.pi, abs=1e-8)


def test_refining_keeps_every_point():
    shape = shapes.ellipsoid()
    coarse, fine = dm.Domain(shape, N=24), dm.Domain(shape.refine(), N=16)
    assert fine.manifold.same_gluing(shape.manifold.refine())
    for whole, part in zip(coarse.embedding, fine.embedding):
        assert part.at(4 * 3 + 2, 0.1, 0.2) == pytest.approx(whole.at(3, 0.3, -0.15), abs=1e-11)


def test_names_and_other_references():
    assert dm.Domain("Torus_Of_Revolution", N=16).volume == pytest.approx(8 * np.pi**2)
    assert dm.Domain("torus_of_revolution", N=4, reference="smooth").volume == pytest.approx(16)
    assert dm.Domain("ellipsoid", N=16, reference="round").volume == pytest.approx(4 * np.pi)
    # The corners of the unit sphere's regions span a cube of side 2/√3.
    assert dm.Domain(shapes.ellipsoid(1, 1, 1), N=4, reference="mesh").volume == pytest.approx(8)


def test_the_stored_series_restores_a_shape():
    shape = shapes.ellipsoid(1, 3, 0.01)
    restored = Embedded("ellipsoid", shape.manifold, shape.reference.stored_series(np.arange(6)).__getitem__)
    assert restored.definition() == shape.reference.definition()
    expected = dm.Domain(shape, N=6).MetricField()["g"]
    assert dm.Domain(shape.manifold, 6, restored).MetricField()["g"] == pytest.approx(expected, abs=1e-14)


def test_ranks_agree_on_sizes_and_errors():
    script = """
import numpy as np, dedalus_multicube as dm
from dedalus_multicube import shapes
from dedalus_multicube.output.stored_references import series_to_store
for regions in (1, 1), (1, 7):
    domain = dm.Domain(shapes.torus_of_revolution(regions=regions), N=16)
    assert abs(domain.volume - 8 * np.pi**2) < 1e-10
    data = series_to_store(domain)["embedded"]
    assert len(set(domain.comm.allgather(data.shape[1:]))) == 1
try:
    dm.Domain(shapes.from_map("torus_1", lambda region, x, y: (x, y, 0)), N=4)
except dm.InputError as error:
    print("refused" * ("do not meet" in str(error)), flush=True)
"""
    result = launch.run_python(script, ranks=2, cwd=launch.ROOT)
    assert result.stdout.count("refused") == 2, result.stderr


# Bad input


def with_height(height):
    return lambda region, x, y: (*torus(region, x, y)[:2], height(y))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("torus", "is not a function"),
        (lambda region, x, y: (x, y), "three real arrays .* in region 0"),
        (lambda region, x, y: None, "three real arrays"),
        (with_height(lambda y: 1j * y), "three real arrays"),
        (with_height(lambda y: np.zeros(3)), "three real arrays"),
        (with_height(np.sqrt), r"NaN or infinite in region 0 at \(x, y\) = \(-0.5, -0.5\)"),
        (with_height(lambda y: np.abs(y - 0.1)), "does not converge in region 0"),
        (with_height(lambda y: np.sin(2 * np.pi * y).astype(np.float32)), "does not converge in region 0"),
        (lambda region, x, y: (0, 0, 0), "degenerate or folded in region 0"),
        (lambda region, x, y: (x, 2 * x, 0), "degenerate or folded in region 0"),
        (lambda region, x, y: torus(region, x + np.sin(2 * np.pi * x) / 3, y), "degenerate or folded"),
        (
            lambda region, x, y: torus(region, x, 0.99 * y),
            "face -y of region 0 is glued to face \\+y .* apart",
        ),
        (
            lambda region, x, y: (1 + y**2) * np.array(torus(region, x, y)),
            "has a crease or a fold: face -y of region 0",
        ),
    ],
)
def test_bad_maps(function, message):
    with pytest.raises(dm.InputError, match=message):
        dm.Domain(shapes.from_map("torus_1", function), N=4)


def test_a_map_must_follow_a_reversed_gluing():
    with pytest.raises(dm.InputError, match="face -x of region 0 .* in opposite directions"):
        dm.Domain(shapes.from_map("klein_bottle", torus), N=4)


@pytest.mark.parametrize(
    ("mesh", "F", "message"),
    [
        ("sphere_6", sphere, "has no positions"),
        (shapes.ellipsoid().manifold, 1, "is not a function"),
        (CUBE, lambda X, Y, Z: 1.0, "one real number for each point"),
        (CUBE, lambda *X: sphere(*X) < 0, "one real number for each point"),
        (CUBE, lambda *X: sphere(*X) + 2, "region 0 .* F does not change sign"),
        (CUBE, lambda X, Y, Z: sphere(X, Y, np.sqrt(Z)), "F is NaN or infinite at"),
        (CUBE, lambda X, Y, Z: abs(X) + abs(Y) + abs(Z) - 1, "does not converge in region 0"),
        (CUBE, lambda *X: np.abs(X).max(axis=0) - 1, "has a crease .* 90°"),
        (dm.Manifold.from_faces(*genus2_mesh()[::-1]), lambda X, Y, Z: sphere(X - 2.5, Y - 1.5, Z), "region"),
    ],
)
def test_bad_level_sets(mesh, F, message):
    with pytest.raises(dm.InputError, match=message):
        dm.Domain(shapes.from_level_set(mesh, F), N=4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: shapes.ellipsoid(1, 0, 1), "b = 0 must be a positive length"),
        (lambda: shapes.ellipsoid(np.nan), "a = nan must be a positive length"),
        (lambda: shapes.torus_of_revolution("2"), "R = '2' must be a positive length"),
        (lambda: shapes.torus_of_revolution(1, 1), "r must be below R"),
        (lambda: shapes.torus_of_revolution(regions=4), "two whole numbers"),
        (lambda: shapes.torus_of_revolution(regions=(4, 0)), "two whole numbers"),
        (lambda: shapes.torus_of_revolution(regions=(10**6, 10**6)), "1,000,000"),
        (lambda: dm.Domain("elipsoid", N=4), 'Did you mean "ellipsoid"'),
        (lambda: dm.Domain("torus_revolution", N=4), r'file. Did you mean "torus_of_revolution"\? The'),
        (lambda: dm.Domain("sphere6", N=4), 'Did you mean "sphere_6".*double_torus'),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()


def test_a_shape_metric_refuses_another_gluing():
    shape = shapes.ellipsoid()
    with pytest.raises(dm.InputError, match="belongs to its own gluing"):
        dm.Domain(relabelled(shape.manifold, np.random.default_rng(0)), N=4, reference=shape.reference)
