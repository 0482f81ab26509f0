"""Identities that hold on every surface with a boundary."""

import numpy as np
import pytest
from common import posed
from surfaces import random_open_gluing

import dedalus_multicube as dm

SEEDS = range(12)


def noise(domain, indices, seed):
    field = domain.TensorField("u", indices)
    field.fill_random(seed=seed)
    return field


def pairing(a, b):
    return a @ b if a.indices else a * b


def along_boundary(f):
    return float(dm.integ(f(boundary="all")))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_divergence_theorem_holds_for_noise(seed):
    domain = dm.Domain(random_open_gluing(seed), N=6)
    flux = noise(domain, "u", seed) * noise(domain, "", seed + 1) + dm.raise_index(dm.grad(noise(domain, "", seed + 2)))
    size = float(dm.integ(abs(dm.div(flux))))
    assert float(dm.integ(dm.div(flux))) == pytest.approx(along_boundary(domain.normal @ flux), abs=1e-14 * size)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_laplacian_is_symmetric_and_negative_under_conditions(seed):
    domain = dm.Domain(random_open_gluing(seed), N=5)
    indices, k = ["", "u"][seed % 2], 2 + np.tanh(noise(domain, "", seed)) / 4
    u, f = domain.TensorField("u", indices), domain.TensorField("f", indices)
    conditions = {"a": "u(boundary='a') = 0", "b": "(normal@grad(u))(boundary='b') = 0"}
    equations = ["-div(k*grad(u)) = f", *(conditions[name] for name in domain.boundaries)]
    solver, sources, answers = posed(dm.LBVP, [u], equations, locals()).build_solver(), [], []
    for number in range(2):
        f["g"] = noise(domain, indices, 100 + number)
        solver.solve()
        sources.append(f.copy())
        answers.append(u.copy())
    form = np.array([[float(dm.integ(pairing(source, answer))) for source in sources] for answer in answers])
    assert form[0, 1] == pytest.approx(form[1, 0], abs=1e-11 * form.trace())
    assert np.all(np.linalg.eigvalsh(form) > 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_gauss_bonnet_holds_with_its_boundary_term(seed):
    """The angle at a lone corner is a right one. A conformal factor bends the boundary, and keeps the angles."""
    manifold = random_open_gluing(seed)
    domain = dm.Domain(manifold, N=40)
    corners = np.count_nonzero(manifold.vertex_valence == 1)
    u = noise(domain, "", seed) / domain.N**2
    curvature = float(dm.integ(dm.scalar_curvature(domain.metric) / 2 - dm.lap(u)))
    turning = along_boundary(dm.div(domain.normal) + domain.normal @ dm.grad(u)) + corners * np.pi / 2
    assert curvature + turning == pytest.approx(2 * np.pi * manifold.euler_characteristic, abs=1e-10)


@pytest.mark.parametrize("angle", [0.4, 2])
def test_the_frame_of_a_spherical_cap(angle):
    domain = dm.Domain(dm.shapes.spherical_cap(angle), N=20)
    X, Y, Z = domain.embedding
    n, t = domain.normal, domain.tangent
    assert dm.div(n)(boundary="all")["g"] == pytest.approx(1 / np.tan(angle), abs=1e-9)
    assert (t @ dm.grad(t) @ n)(boundary="all")["g"] == pytest.approx(-1 / np.tan(angle), abs=1e-9)
    assert (dm.skew(n) @ t)(boundary="all")["g"] == pytest.approx(1)
    assert (n @ dm.grad(Z))(boundary="all")["g"] == pytest.approx(-np.sin(angle), abs=1e-8)
    assert along_boundary(X * (t @ dm.grad(Y))) == pytest.approx(np.pi * np.sin(angle) ** 2, abs=1e-9)
    assert float(dm.ave(Z(boundary="all"))) == pytest.approx(np.cos(angle), abs=1e-10)


def test_coordinates_have_their_gradients_across_a_seam():
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1), periodic="x"), N=16)
    X, _, _ = domain.embedding
    wave = np.sin(2 * np.pi * X)
    assert dm.lap(wave)["g"] == pytest.approx(-4 * np.pi**2 * wave["g"], abs=1e-7)
    assert dm.cartesian(dm.grad(X))[0]["g"] == pytest.approx(1)


def test_a_value_stays_on_its_boundary_when_its_formula_drops_out():
    X, _, _ = dm.Domain(dm.shapes.rectangle(3, 2), N=4).embedding
    for one in X(boundary="top") ** 0, 0 * X(boundary="top") + 1, (0j + X(boundary="top")) * 0 + 1:
        assert float(dm.integ(one)) == pytest.approx(3)
