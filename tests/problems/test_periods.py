import itertools

import numpy as np
import pytest
from common import norm
from expected import BOLZA_PANTS, BOLZA_PERIODS
from surfaces import random_manifold, relabelled, voxel_mesh

import dedalus_multicube as dm
from dedalus_multicube.problems import harmonic_forms, period_matrix
from dedalus_multicube.problems.siegel import Reduction


def invariants(tau):
    """det(Im τ)^¼ |θ[a, b](τ)| for the even characteristics, sorted: the same in every basis of cycles."""
    tau = np.asarray(tau)
    lattice = np.array(list(itertools.product(range(-6, 7), repeat=len(tau))))
    halves = np.array(list(itertools.product((0, 0.5), repeat=len(tau))))
    thetas = [
        np.exp(1j * np.pi * (((lattice + a) @ tau * (lattice + a)).sum(axis=1) + 2 * (lattice + a) @ b)).sum()
        for a in halves
        for b in halves
        if 4 * a @ b % 2 == 0
    ]
    return np.sort(np.abs(thetas)) * np.linalg.det(tau.imag) ** 0.25


def assert_reduced(tau):
    Y = tau.imag
    assert np.array_equal(tau, tau.T)
    assert np.abs(tau.real).max() < 0.5 + 1e-9 and np.abs(tau.diagonal()).min() > 1 - 1e-9
    assert np.all(np.diff(Y.diagonal()) > -1e-9) and np.all(Y.diagonal(1) > -1e-9)
    assert np.all(2 * np.abs(np.triu(Y, 1)) < Y.diagonal()[:, None] + 1e-9)


def test_one_periodic_rectangle_gives_no_warning(caplog):
    """Its closed forms are harmonic as they are, so that all of their correction is round-off."""
    tau = period_matrix(dm.Domain(dm.shapes.rectangle(2, 1, periodic="xy"), 4))
    assert tau == pytest.approx(np.array([[2j]]), abs=1e-13)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("surface", ["bolza", *BOLZA_PANTS])
def test_bolza(surface):
    tau = period_matrix(dm.Domain(surface if surface == "bolza" else dm.shapes.hyperbolic(*surface), 16, "uniform"))
    assert invariants(tau) == pytest.approx(invariants(BOLZA_PERIODS), abs=1e-12)
    assert_reduced(tau)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_a_torus_of_revolution_of_any_size(size):
    tau = period_matrix(dm.Domain(dm.shapes.torus_of_revolution(3 * size, size), 14))
    assert tau == pytest.approx(np.array([[8**0.5 * 1j]]), abs=1e-10)


@pytest.mark.parametrize("N", [5, 7, 9])
def test_the_error_estimate_bounds_the_error(N):
    tau, estimate = period_matrix(dm.Domain("torus_of_revolution", N), return_error=True)
    assert estimate / 100 < abs(tau.item() - 3**0.5 * 1j) < estimate


def test_any_metric_and_the_sense_of_rotation():
    """e^f |dx + τ dy|² has the modulus τ."""
    domain, tau = dm.Domain("torus_1", 8), 0.3 + 1.4j
    g, (x, y) = domain.MetricField("g"), domain.local_grids()
    g["g"] = np.multiply.outer([[1, tau.real], [tau.real, abs(tau) ** 2]], np.exp(np.cos(2 * np.pi * (x + y))))
    assert period_matrix(domain, g).item() == pytest.approx(tau, abs=1e-12)
    assert period_matrix(domain, 1e-20 * g).item() == pytest.approx(tau, abs=1e-12)
    with pytest.raises(dm.InputError, match="not positive definite"):
        period_matrix(domain, -g)


def test_a_twist_is_to_the_left_and_a_short_cuff_is_a_long_cylinder():
    """Its modulus π/length is one period. A left twist t turns the cycle b that crosses it into b − t a."""
    before, after = (period_matrix(dm.Domain(dm.shapes.hyperbolic([0.05, 2, 3], [t, 0.2, 0.3]), 8)) for t in (0.3, 0.4))
    assert before[1, 1].imag == pytest.approx(np.pi / 0.05, abs=1)
    assert (after - before)[1, 1].real % 1 == pytest.approx(0.9, abs=1e-6)


def test_thin_collars_keep_their_digits():
    """All but the two moduli π/length converge as the cuffs shrink, in proportion to their lengths."""
    lengths = 2e-3, 1e-3
    domains = [dm.Domain(dm.shapes.hyperbolic([l, 2 * l, 3], [0.1, 0.2, 0.3]), 8) for l in lengths]
    (wide, _), (thin, estimate) = (period_matrix(domain, return_error=True) for domain in domains)
    wide, thin = (tau - np.diag([0.5j, 1j]) * np.pi / l for tau, l in zip((wide, thin), lengths))
    assert thin == pytest.approx(wide, abs=5e-3) and estimate < 1e-6


def test_the_own_metric_of_a_mesh(caplog):
    """A square frame has a mirror that fixes two curves, and so a rectangular lattice."""
    ring = [(X, Y, 0) for X in range(3) for Y in range(3) if (X, Y) != (1, 1)]
    vertices, faces = voxel_mesh(ring)
    coarse, estimate = period_matrix(dm.Domain(dm.Manifold.from_faces(faces, vertices), 4, "mesh"), return_error=True)
    assert "not well resolved at N = 4" in caplog.text
    fine = period_matrix(dm.Domain(dm.Manifold.from_faces(faces, 1e9 * vertices), 20, "mesh"))
    assert abs(fine.item().real) < 1e-10
    assert abs(coarse - fine).item() < estimate


def test_the_gluing_decides_and_not_its_numbering():
    rng, tried = np.random.default_rng(3), 0
    while tried < 4:
        manifold = random_manifold(rng, int(rng.integers(2, 8)))
        if manifold.orientable and manifold.genus <= 3:
            first, second = (period_matrix(dm.Domain(m, 16, "uniform")) for m in (manifold, relabelled(manifold, rng)))
            assert invariants(first) == pytest.approx(invariants(second), abs=1e-8)
            tried += 1


def test_high_genus():
    tau, estimate = period_matrix(dm.Domain("genus12", 8, "uniform"), return_error=True)
    assert tau.shape == (12, 12) and estimate < 1e-6
    assert np.linalg.eigvalsh(tau.imag).min() > 0
    assert_reduced(tau)


def test_the_forms_are_harmonic_with_whole_periods():
    domain = dm.Domain("genus2_10", 16, "uniform")
    forms = harmonic_forms(domain)
    first, second = domain.TensorField(indices="d"), domain.TensorField(indices="d")
    wedge, hodge_laplacian = dm.integ(dm.skew(first) @ second), dm.lap(first) + first
    wedges = np.empty((4, 4))
    for i, j in np.ndindex(4, 4):
        first["g"], second["g"] = forms[i]["g"], forms[j]["g"]
        wedges[i, j] = float(wedge)
        assert norm(hodge_laplacian) < 1e-4  # two more derivatives than were solved for
    assert wedges == pytest.approx(np.kron([[0, 1], [-1, 0]], np.eye(2)), abs=1e-11)
    # The line y = 0 through the regions 0 to 3 closes up.
    points, weights = np.polynomial.legendre.leggauss(16)
    periods = [sum(form.at(a, 0, points / 2)[1] @ weights / 2 for a in range(4)) for form in forms]
    assert periods == pytest.approx(np.round(periods), abs=1e-9) and np.abs(periods).max() > 0.5


@pytest.mark.parametrize("genus", [1, 2, 3])
def test_reduction_undoes_any_change_of_basis(genus):
    rng, one = np.random.default_rng(genus), np.eye(genus)
    for _ in range(10):
        A, X = rng.normal(0, 0.4, (2, genus, genus))
        moved = start = X + X.T + 1j * (A @ A.T + 0.7 * one)
        for _ in range(3):
            S, U = rng.integers(-1, 2, (genus, genus)), one + np.triu(rng.integers(-1, 2, (genus, genus)), 1)
            moved = U @ -np.linalg.inv(moved + S + S.T) @ U.T
        reduction = Reduction(moved)
        reduced, holomorphic = reduction.tau, reduction.a + reduction.tau @ reduction.b
        assert holomorphic[:, :genus] @ moved == pytest.approx(holomorphic[:, genus:], abs=1e-7)
        assert_reduced(reduced)
        assert invariants(reduced) == pytest.approx(invariants(start), abs=1e-7)
        if genus <= 2:  # the fundamental domain holds one point of each orbit
            assert reduced == pytest.approx(Reduction(start).tau, abs=1e-7)


def test_a_sphere_has_none(sphere):
    assert harmonic_forms(sphere) == []
    assert period_matrix(sphere).shape == (0, 0)


@pytest.mark.parametrize("function", [harmonic_forms, period_matrix])
def test_bad_input(function):
    with pytest.raises(dm.InputError, match="not orientable.*double cover"):
        function(dm.Domain("klein_bottle", 4))
    with pytest.raises(dm.InputError, match="limited to genus 200"):
        function(dm.Domain("genus201", 4))
    with pytest.raises(dm.InputError, match="need a domain"):
        function("bolza")
    with pytest.raises(dm.InputError, match="not a metric field"):
        function(dm.Domain("bolza", 4), "uniform")
