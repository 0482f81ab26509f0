"""A region is a Dedalus domain. numpy's Legendre polynomials are the independent check."""

import dedalus.public as d3
import numpy as np
import pytest
from common import posed
from numpy.polynomial import legendre

import dedalus_multicube as dm
from dedalus_multicube.regions.basis import basis, resample
from dedalus_multicube.topology.cell import SQUARE

EPS = np.finfo(float).eps


@pytest.mark.parametrize("N", [4, 9, 16, 40, 128])
def test_the_matrices_are_those_of_legendre_polynomials(N):
    line = basis(N)
    z, weights = legendre.leggauss(N)
    assert np.abs(line.points - z / 2).max() < 2 * EPS
    assert np.abs(line.weights - weights / 2).max() < N * EPS

    coefficients = np.random.default_rng(N).normal(size=N) * 0.5 ** np.arange(N)
    f = legendre.Legendre(coefficients * np.sqrt(np.arange(N) + 0.5), domain=[-0.5, 0.5])  # of unit norm
    values, others = f(line.points), np.linspace(-0.5, 0.5, 7)
    tolerance = 40 * EPS * np.abs(values).max()
    assert np.abs(line.backward @ coefficients - values).max() < tolerance
    assert np.abs(line.forward @ values - coefficients).max() < tolerance
    assert np.abs(line.ends @ values - f(others[[0, -1]])).max() < tolerance
    assert np.abs(line.interpolation(others) @ values - f(others)).max() < tolerance
    assert np.abs(line.derivative @ values - f.deriv()(line.points)).max() < N**2 * tolerance


@pytest.mark.parametrize("N", [5, 16, 128])
def test_the_matrices_are_symmetric_and_sum_by_parts(N):
    line = basis(N)
    assert np.array_equal(line.derivative, -np.flip(line.derivative))
    assert np.array_equal(line.weights, np.flip(line.weights))
    (low, high), weak = line.ends, line.weights[:, None] * line.derivative
    assert np.abs(weak + weak.T - np.outer(high, high) + np.outer(low, low)).max() < N**2 * EPS


@pytest.mark.parametrize("size", [1, 2, 3, 200])
def test_resampling_keeps_a_polynomial(size):
    def polynomial(N):
        return (1 + basis(N).points[:, None] - 2 * basis(N).points) ** min(size - 1, 5)

    assert np.abs(resample(polynomial(6), size, SQUARE) - polynomial(size)).max() < 1e-12


@pytest.fixture
def fresh_bases():
    basis.cache_clear()
    yield
    basis.cache_clear()


@pytest.mark.parametrize("name", ["Differentiate", "Interpolate", "Integrate"])
def test_solvers_use_the_matrices_of_dedalus(name, monkeypatch, fresh_bases):
    def solution():
        domain = dm.Domain("torus_1", 12)
        u, f = domain.Field("u"), domain.Field("f")
        f["g"] = np.cos(2 * np.pi * domain.local_grids()[0])
        posed(dm.LBVP, [u], "u - lap(u) = f", {"f": f}).build_solver().solve()
        return (1 + 4 * np.pi**2) * u["g"]

    right = solution()
    assert np.abs(right - np.cos(2 * np.pi * basis(12).points[:, None])).max() < 1e-5
    operator = getattr(d3, name)
    monkeypatch.setattr(d3, name, lambda *arguments: 1.1 * operator(*arguments))
    basis.cache_clear()
    assert np.abs(solution() - right).max() > 1e-6


def test_dedalus_evaluates_what_we_do_inside_a_region():
    """On a flat torus the region's own operators are the surface's, for fields that are smooth across its faces."""
    domain = dm.Domain("torus_1", 28)
    u, (x, y) = domain.Field(), domain.local_grids()
    u["g"] = np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y)
    f = u.region(0)
    assert f.dist is domain.dist and f.domain.bases == domain.bases and domain.coords.names == ("x", "y")
    assert np.array_equal(domain.dist.local_grid(domain.bases[1]), y[0])

    def formula(module, u):
        return module.lap(u) * np.exp(u) + module.grad(u) @ module.grad(u)

    assert np.abs(formula(d3, f).evaluate()["g"] - formula(dm, u)["g"][0]).max() < 1e-8
    assert d3.integ(f * f).evaluate()["g"].item() == pytest.approx(float(dm.integ(u * u)), abs=1e-14)
