"""Short ways to state problems and measure errors."""

import numpy as np
import pytest
from matplotlib.image import imread

import dedalus_multicube as dm


def posed(kind, unknowns, equations, names=None, **options):
    problem = kind(unknowns, namespace=names, **options)
    for equation in [equations] if isinstance(equations, str) else equations:
        problem.add_equation(equation)
    return problem


def largest(expression):
    return np.abs(expression.evaluate()["g"]).max()


def norm(expression):
    """The L² norm of a scalar or a vector."""
    return float(dm.integ(expression @ expression if expression.indices else expression**2)) ** 0.5


def repeated(pairs):
    return np.repeat(*zip(*pairs))


def eigenvalues(field, operator, count, names=None, target=0):
    lam = field.domain.Constant("lam")
    solver = posed(dm.EVP, [field], f"{operator} = lam*{field}", names, eigenvalue=lam).build_solver()
    solver.solve_sparse(count, target)
    return solver.eigenvalues


def assert_uniform(domain, tolerance=1e-10):
    """The curvature is right in each region, faces match, and Gauss-Bonnet leaves none for the vertices."""
    manifold = domain.manifold
    chi = manifold.euler_characteristic
    assert largest(dm.scalar_curvature(domain.metric) - 2 * np.sign(chi)) < tolerance
    assert domain.volume == pytest.approx(2 * np.pi * abs(chi) or 1, rel=1e-6)
    ends, along = np.array([-0.5, 0.5]), np.array([-0.3, 0.3])
    g_yy = domain.reference.metric(manifold, domain.regions, ends, along)[0, 1, 1]
    g_xx = domain.reference.metric(manifold, domain.regions, along, ends)[0, 0, 0]
    speed = np.concatenate([g_yy, g_xx.swapaxes(1, 2)], axis=1)
    assert speed == pytest.approx(speed[manifold.neighbour, manifold.neighbour_face, ::-1], rel=1e-11)
    g = domain.reference.metric(manifold, domain.regions, ends, ends)[0]
    angles = np.arccos(np.array([[1, -1], [-1, 1]]) * g[0, 1] / np.sqrt(g[0, 0] * g[1, 1]))
    assert np.bincount(manifold.corner_vertex.ravel(), angles.ravel()) == pytest.approx(2 * np.pi, abs=1e-10)


def assert_picture(path):
    pixels = imread(path)[..., :3]
    assert min(pixels.shape[:2]) >= 250
    assert np.mean(np.ptp(pixels, axis=-1) > 0.1 * pixels.max()) > 0.002, f"{path.name} has no colour"
