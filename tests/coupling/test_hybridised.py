"""Diffusion by the hybridised flux, which has one mean for each component on each edge."""

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, norm, posed
from surfaces import random_manifold

import dedalus_multicube as dm
from dedalus_multicube.kernels import graph
from dedalus_multicube.kernels.derivatives import dependents
from dedalus_multicube.symbolic.divergences import choose_fluxes


def means_of(expression, u):
    return sum(node.op == "mean" for node in dependents(choose_fluxes(expression.nodes.flat), u.leaves))


def weak_form(expression, u):
    """The matrix of −∫ v expression(u), and the weights of that integral."""
    grid, columns = u.domain.grid, []
    for unit in np.eye(u["g"].size):
        u["g"] = unit.reshape(u["g"].shape)
        columns.append(expression["g"].ravel())
    weights = (grid.density * grid.weights).ravel()
    return -weights[:, None] * np.transpose(columns), weights


def skewed(seed):
    """Valences from 3 to 9 make angles from 40° to 120°."""
    return dm.Domain(random_manifold(np.random.default_rng(seed), 5, max_valence=9), N=4)


def stripes(N):
    """A flat torus of four unit squares in a row, and the coordinate along it."""
    domain = dm.Domain(dm.Manifold.from_permutations([1, 2, 3, 0], [0, 1, 2, 3]), N)
    return domain, domain.local_grids()[0] + 0.5 + domain.regions[:, None, None]


def test_only_a_symmetric_linear_diffusion_has_one_mean():
    domain = dm.Domain("sphere_6", 4)
    u, k, K = domain.Field("u"), domain.Field("k"), domain.TensorField("K", "uu", symmetric=True)
    for flux in dm.grad(u), k * dm.grad(u), K @ dm.grad(u):
        assert means_of(dm.div(flux), u) == 1
    for flux in u * dm.grad(u), dm.grad(u) + u * dm.grad(k), k * dm.skew(dm.grad(u)):
        assert means_of(dm.div(flux), u) > 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["rough", "jumping", "degenerate", "negative", "of both signs"])
def test_it_is_symmetric_conservative_and_as_definite_as_its_conductivity(kind, seed):
    domain, rng = skewed(seed), np.random.default_rng(seed)
    u, k = domain.Field("u"), domain.Field("k")
    noise, even = rng.normal(size=k["g"].shape), (domain.regions % 2 == 0)[:, None, None]
    conductivities = {
        "rough": np.exp(3 * noise),
        "jumping": np.where(even, 1e6, 1),
        "degenerate": np.maximum(noise, 0) * even,
        "negative": -np.exp(noise),
        "of both signs": np.where(even, 1, -1),
    }
    k["g"] = conductivities[kind]
    A, _ = weak_form(dm.div(k * dm.grad(u)), u)
    round_off = 1e-13 * np.abs(A).max()
    assert np.abs(A - A.T).max() < round_off and np.abs(A.sum(axis=0)).max() < round_off
    values = np.linalg.eigvalsh(A * (-1 if kind == "negative" else 1))
    assert kind == "of both signs" or values[0] > -round_off
    assert kind in ("of both signs", "degenerate") or values[1] > 100 * round_off  # only constants are left alone


@pytest.mark.parametrize("seed", range(3))
def test_it_is_no_stiffer_than_the_form_with_two_means(seed):
    domain = skewed(seed)
    u, zero = domain.Field("u"), domain.VectorField("zero")
    stiffness = []
    for expression in dm.lap(u), dm.lap(u) + dm.div(zero):
        A, weights = weak_form(expression, u)
        stiffness.append(np.linalg.eigvalsh(A / np.sqrt(np.outer(weights, weights)))[-1])
    assert stiffness[0] < stiffness[1]


def test_a_conductivity_that_changes_sign_on_a_face():
    domain, x = stripes(16)
    u, k, exact = domain.Field("u"), domain.Field("k"), domain.Field("exact")
    phase = np.pi * x / 2 + 0 * u["g"]
    u["g"], k["g"], exact["g"] = np.cos(phase), np.sin(phase), -(np.pi**2) / 4 * np.sin(2 * phase)
    assert largest(dm.div(k * dm.grad(u)) - exact) < 1e-9


@pytest.mark.parametrize("source", ["div(M)", "trace(grad(M))"])
def test_a_line_source_may_balance_a_kink(source):
    """Stripes that are magnetised along ±x have a zigzag for their potential."""
    domain, x = stripes(5)
    u, tau, M, zigzag = domain.Field("u"), domain.Constant("tau"), domain.VectorField("M"), domain.Field("zigzag")
    M["g"][0] = np.where(x % 2 < 1, 1, -1)
    zigzag["g"] = 0.5 - np.abs(x % 2 - 1) + 0 * u["g"]
    posed(dm.LBVP, [u, tau], [f"lap(u) + tau = {source}", "integ(u) = 0"], locals()).build_solver().solve()
    assert norm(u - zigzag) < 1e-12
    assert largest(dm.lap(u) - dm.div(M)) < 1e-9


def test_a_conductivity_that_is_an_unknown_keeps_a_smooth_form():
    domain = dm.Domain("sphere_6", 4)
    u, k = domain.Field("u"), domain.Field("k")
    solver = posed(dm.NLBVP, [u, k], ["u - div(k*grad(u)) = 1", "k = u"]).build_solver()
    assert not any(node.op == "absolute" for node in graph.walk(solver.discrete.residual))


def test_a_conductivity_that_is_solved_for_stays_linear():
    """On the unit sphere, Δ Z = −2 Z."""
    domain = dm.Domain("sphere_6", N=10, reference="round")
    u, lam, Z = domain.Field("u"), domain.Constant("lam"), domain.embedding[2]
    for equation in "div(u*grad(Z)) + 5*u = 5 - 2*Z", "integ(Z*div(u*grad(Z))) + 5*u = 5 - 8*pi/3":
        posed(dm.LBVP, [u], equation, locals()).build_solver().solve()
        assert u["g"] == pytest.approx(1, abs=1e-3)
    solver = posed(dm.EVP, [u], "div(lam*grad(u)) + u = 0", eigenvalue=lam).build_solver()
    solver.solve_sparse(1, 0.45)
    assert solver.eigenvalues == pytest.approx([0.5])


@pytest.mark.parametrize("indices", ["u", "d"])
def test_a_vectors_diffusion_has_one_mean_for_each_component(indices):
    domain = dm.Domain("sphere_6", 4)
    v, k = domain.TensorField("v", indices), domain.Field("k")
    assert means_of(dm.lap(v), v) == means_of(dm.div(k * dm.grad(v)), v) == 2
    assert means_of(dm.div(dm.sym(dm.grad(dm.lower_index(v) if indices == "u" else v))), v) == 4


@pytest.mark.parametrize("seed", range(2))
def test_a_vectors_diffusion_is_symmetric_and_definite_however_rough_its_conductivity(seed):
    domain, rng = skewed(seed), np.random.default_rng(seed)
    v, k = domain.TensorField("v", "d"), domain.Field("k")
    k["g"] = np.exp(3 * rng.normal(size=k["g"].shape))
    grid, diffusion, columns = domain.grid, dm.raise_index(dm.div(k * dm.grad(v))), []
    for unit in np.eye(v["g"].size):
        v["g"] = unit.reshape(v["g"].shape)
        columns.append(-(diffusion["g"] * grid.density * grid.weights).ravel())
    A = np.array(columns)
    assert np.abs(A - A.T).max() < 1e-13 * np.abs(A).max() and np.linalg.eigvalsh(A)[0] > 0


@pytest.mark.parametrize(
    ("viscous", "source", "constraint", "is_hybridised"),
    [
        ("lap(u)", "0", "tau", True),
        ("nu*lap(u)", "-u@grad(u)", "tau", True),
        ("div(jumping*grad(u))", "0", "tau", False),
        ("lap(u)", "raise_index(grad(jumping))", "tau", False),
        ("lap(u)", "0", "tau + jumping", False),
    ],
)
def test_a_viscous_flux_is_hybridised_only_where_the_pressure_cannot_jump(viscous, source, constraint, is_hybridised):
    domain = dm.Domain("sphere_6", 4)
    u, p, tau = domain.VectorField("u"), domain.Field("p"), domain.Constant("tau")
    names = {"jumping": domain.Field("jumping"), "nu": domain.Constant("nu")}
    equations = [f"dt(u) - {viscous} + raise_index(grad(p)) = {source}", f"div(u) + {constraint} = 0", "integ(p) = 0"]
    solver = posed(dm.IVP, [u, p, tau], equations, names).build_solver(d3.SBDF1)
    assert ("hybridised" in solver.explain()) == is_hybridised
