"""Points in space are found in the regions, so that the fields X, Y and Z give them back."""

import json

import numpy as np
import pytest
from launch import run_python
from surfaces import cube_mesh

import dedalus_multicube as dm
from dedalus_multicube.geometry import chebyshev
from dedalus_multicube.regions.locating import locate

ELL = np.array([(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)])


def some_points(domain, count=300):
    """[component, point], from the shape's own maps. Many lie on faces and corners."""
    rng = np.random.default_rng(0)
    x, y = np.append(rng.uniform(-0.5, 0.5, (2, 6)), [[-0.5, 0.5]] * 2, axis=1)
    points = domain.reference.embedding(domain.manifold, domain.regions, x, y).reshape(3, -1)
    return rng.permutation(points, axis=1)[:, :count]


@pytest.mark.parametrize(
    "surface, reference",
    [
        (dm.shapes.disk(1e-12), None),
        (dm.shapes.annulus(1e11, 1e12), None),
        (dm.shapes.spherical_cap(2.8), None),
        (dm.shapes.rectangle(2, 1, periodic="x"), None),
        (dm.shapes.polygon([(0, 0), (2, 1), (4, 0), (2, 4)]).graded(3), None),
        (dm.shapes.torus_of_revolution(regions=(1, 1)), None),
        ("sphere_6", "round"),
        (dm.Manifold.from_faces(*cube_mesh()[::-1]), "mesh"),
    ],
)
def test_the_embedding_gives_the_points_back(surface, reference):
    domain = dm.Domain(surface, 36, reference)
    points = some_points(domain)
    place = locate(domain, *points)
    np.testing.assert_allclose([X.at(*place) for X in domain.embedding], points, atol=1e-11 * np.abs(points).max())


def test_a_curved_boundary_and_broadcasting():
    domain = dm.Domain(dm.shapes.disk(), 20)
    X, Y, _ = domain.embedding
    f = (X * np.exp(Y)).evaluate()
    r, angle = np.array([[0], [0.5], [1], [1 + 1e-13]]), np.linspace(0, 2 * np.pi, 41)
    x, y = r * np.cos(angle), r * np.sin(angle)
    np.testing.assert_allclose(f.at(*locate(domain, x, y)), x * np.exp(y), atol=1e-12)
    assert f.at(*locate(domain, 1, 0)) == pytest.approx(1)
    assert f.at(*locate(domain, [], 0)).shape == (0,)


@pytest.mark.parametrize("order", [2, 3])
def test_the_error_of_a_curved_mesh_is_allowed_for(order):
    """A twelfth of an annulus, as one element through points of its arcs."""
    nodes = -np.cos(np.pi * np.arange(order + 1) / order) / 2
    z = (1.5 + nodes[:, None]) * np.exp(1j * np.pi / 6 * nodes)
    element = {"gluings": [], "boundaries": {"rim": [[0, face] for face in range(4)]}}
    element["patches"] = [[z.real.tolist(), z.imag.tolist(), (0 * z.real).tolist()]]
    shape = dm.shapes.from_mesh(dm.Manifold.from_json(json.dumps(element)))
    rim = 2 * np.exp(1j * np.pi / 12 * np.linspace(-1, 1, 19))
    for version in shape, shape.graded(3):
        domain = dm.Domain(version, 8)
        np.testing.assert_allclose(domain.embedding[0].at(*locate(domain, rim.real, rim.imag)), rim.real, atol=1e-3)
        with pytest.raises(dm.InputError, match="0.05 away"):
            locate(domain, 2.05, 0)


def test_a_sphere_takes_few_evaluations_of_a_low_degree(monkeypatch):
    """Newton's method needs five steps in the right region, and the few wrong ones must not take more."""
    domain, sizes, with_tangents = dm.Domain(dm.shapes.sphere(), 4), [], chebyshev.with_tangents

    def counted(coefficients, which, points):
        sizes.append((len(points), coefficients.shape[-1]))
        return with_tangents(coefficients, which, points)

    points = np.random.default_rng(0).normal(size=(3, 500))
    points /= np.linalg.norm(points, axis=0)
    locate(domain, 1, 0, 0)
    monkeypatch.setattr(chebyshev, "with_tangents", counted)
    monkeypatch.setattr(type(domain.reference), "embedding", None)  # The first search has sampled it.
    locate(domain, *points)
    counts, terms = np.transpose(sizes)
    assert len(counts) <= 7 and counts.sum() <= 6 * 500 and terms.max() < 30


def test_tiny_regions_far_from_the_origin():
    domain = dm.Domain(dm.shapes.polygon(ELL + 100).graded(14, points=[(100, 100)]), 4)
    distance = 0.5 * 0.2 ** np.arange(14)  # in each ring, where x = (0.5 − 0.2) / (1 − 0.2) − ½ along it
    region, x, _ = locate(domain, 100 + distance, 100 + distance / 2)
    assert len(set(region)) == 14
    np.testing.assert_allclose(x, -1 / 8, atol=1e-4)


@pytest.mark.parametrize(
    "surface, point, message",
    [
        (dm.shapes.disk(), (1 + 1e-6, 0), r"\(1, 0, 0\) is not on disk: it lies 1e-06 away"),
        (dm.shapes.disk(), (0, [0, 30, 40], [0, 0, 0]), "lies 29 away. In all, 2 of the 3"),
        (dm.shapes.annulus(1, 2), (0, 0), "lies 1 away"),
        (dm.shapes.polygon(ELL).graded(2), (0.5, -1e-4), "lies 0.0001 away"),
        (dm.shapes.spherical_cap(1), (0, 0, 5), "lies 4 away"),
        (dm.shapes.disk(), (np.nan, 0), "finite real numbers"),
        (dm.shapes.disk(), (1j, 0), "finite real numbers"),
        (dm.shapes.disk(), ([0, 0], [0, 0, 0]), "broadcast"),
        ("torus_1", (0, 0), "does not come from a shape in space"),
    ],
)
def test_bad_points(surface, point, message):
    with pytest.raises(dm.InputError, match=message):
        locate(dm.Domain(surface, 4), *point)


ON_RANKS = """
import numpy as np
from mpi4py import MPI
import dedalus_multicube as dm
from dedalus_multicube.regions.locating import locate

X, Y = np.meshgrid(np.linspace(0, 0.7, 8), np.linspace(0, 0.7, 8))  # some lie on edges
for shape in dm.shapes.disk(), dm.shapes.rectangle(regions=(2, 1)):  # the second leaves a rank idle
    shared, alone = (dm.Domain(shape, 4, comm=comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    np.testing.assert_allclose(locate(shared, X, Y), locate(alone, X, Y), atol=1e-13)
    try:
        locate(shared, 3, 0)
    except dm.InputError as error:
        print(error)
"""


def test_all_ranks_agree():
    result = run_python(ON_RANKS, ranks=3, timeout=60)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("lies 2 away") == 6


def test_an_expression_has_values_at_points():
    domain = dm.Domain("rectangle", N=6)
    X, Y, _ = domain.embedding
    along_X, along_Y, _ = dm.cartesian(dm.grad(X * X * Y))
    assert (along_X + 1j * along_Y).at_point(0.3, 0.5) == pytest.approx(0.3 + 0.09j)
    assert (X * Y).at(0, 0, 0) == pytest.approx(0.25)
    with pytest.raises(dm.InputError, match="on a boundary are no field"):
        X(boundary="top").at_point(0.5, 1)
