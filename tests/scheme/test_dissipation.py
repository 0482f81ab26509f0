"""Symmetric hyperbolic systems with dissipative conditions lose energy, and so must their discrete operators."""

import numpy as np
import pytest
from common import posed

import dedalus_multicube as dm

pytestmark = pytest.mark.filterwarnings("error")


def skewed_square(rng, N=4):
    """Four regions, none of which is a parallelogram."""
    points = np.array([(x, y) for y in range(3) for x in range(3)]) + rng.uniform(-0.25, 0.25, (9, 2))
    faces = [(0, 1, 4, 3), (1, 2, 5, 4), (3, 4, 7, 6), (4, 5, 8, 7)]
    return dm.Domain(dm.Manifold.from_faces(faces, np.pad(points, [(0, 0), (0, 1)])), N, reference="mesh")


def by_region(domain, values):
    field = domain.Field()
    field["g"] = np.asarray(values)[domain.regions, None, None]
    return field


def growth(problem):
    """The largest real part of an eigenvalue, over the largest modulus."""
    solver = problem.build_EVP().build_solver()
    solver.solve_dense()
    return solver.eigenvalues.real.max() / np.abs(solver.eigenvalues).max()


@pytest.mark.parametrize("seed", range(6))
def test_random_systems_with_jumps(seed):
    """M ∂ₜU + A ∂ₓU + B ∂ᵧU = 0, with the blocks [[0, C], [Cᵀ, 0]] in A and B, and any positive M in each region.

    The flux of energy is p·(Cₙ q) for U = (p, q). So p = Z Cₙ q is dissipative for any Z ≥ 0.
    """
    rng = np.random.default_rng(seed)
    domain, count = skewed_square(rng), 1 + seed % 2
    size = 2 * count + 1
    U = [domain.Field(f"u{k}") for k in range(size)]
    roots = rng.normal(size=(4, size, size)) + 2 * np.eye(size)
    M = roots @ roots.swapaxes(1, 2) * 10 ** rng.uniform(-2, 2, (4, 1, 1))
    C = [[dm.from_cartesian(domain, tuple(rng.normal(size=2))) for _ in range(count, size)] for _ in range(count)]
    derivative = (lambda c, u: dm.div(c * u)) if seed % 3 else (lambda c, u: c @ dm.grad(u))

    rows = [sum(derivative(c, q) for c, q in zip(C[i], U[count:])) for i in range(count)]
    rows += [sum(derivative(C[i][j], U[i]) for i in range(count)) for j in range(size - count)]
    problem = dm.IVP(U)
    for i, row in enumerate(rows):
        problem.add_equation((sum(by_region(domain, M[:, i, j]) * dm.dt(u) for j, u in enumerate(U)) + row, 0))
    for i in range(count):
        outflow = sum(domain.normal @ c * q for c, q in zip(C[i], U[count:]))
        condition = rng.choice([U[i], outflow, U[i] - 10 ** rng.uniform(-1, 1) * outflow])
        problem.add_equation((condition(boundary="all"), 0))
    assert growth(problem) < 1e-10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("condition", ["normal@v", "p", "p - normal@v"])
def test_sound_in_four_materials(condition, seed):
    rng = np.random.default_rng(seed)
    domain = skewed_square(rng, 5)
    p, v = domain.Field("p"), domain.TensorField("v", "ud"[seed % 2])
    density, stiffness = (by_region(domain, 10 ** rng.uniform(-2, 2, 4)) for _ in range(2))
    push = dm.grad(p) if seed % 2 else dm.raise_index(dm.grad(p))
    equations = ["dt(p) + stiffness*div(v) = 0", "density*dt(v) + push = 0", f"({condition})(boundary='all') = 0"]
    assert growth(posed(dm.IVP, [p, v], equations, locals())) < 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_transport_whose_speed_jumps(seed):
    rng = np.random.default_rng(seed)
    domain = skewed_square(rng)
    u, k = domain.Field("u"), by_region(domain, 10 ** rng.uniform(-2, 2, 4))
    v = dm.from_cartesian(domain, tuple(rng.normal(size=2)))
    for transport in "div(k*v*u)", "k*v@grad(u)", "v@grad(k*u)":
        assert growth(posed(dm.IVP, [u], [f"dt(u) + {transport} = 0", "u(boundary='all') = 0"], locals())) < 1e-10


@pytest.mark.parametrize("condition", ["v", "normal@S", "v + normal@S"])
def test_elastic_waves_in_four_materials(condition):
    """Many stresses exert no force, and their eigenvalue 0 is the first that a wrong trace would move."""
    rng = np.random.default_rng(12)
    domain = skewed_square(rng)
    v, S, g = domain.VectorField("v"), domain.TensorField("S", "uu", symmetric=True), dm.inverse(domain.metric)
    density, stiffness = (by_region(domain, 10 ** rng.uniform(-2, 2, 4)) for _ in range(2))
    hooke = "dt(S) = stiffness*(2*sym(raise_index(grad(v))) + trace(grad(v))*g)"
    equations = ["density*dt(v) = div(S)", hooke, f"({condition})(boundary='all') = 0"]
    assert growth(posed(dm.IVP, [v, S], equations, locals())) < 1e-10
