"""First-order wave systems get better as N grows."""

import dedalus.public as d3
import numpy as np
import pytest
import scipy.linalg
from common import norm, posed

import dedalus_multicube as dm

RADIUS, OMEGA, GRAVITY, DEPTH = 6.371e6, 7.292e-5, 9.81, 1e4


def hough_frequencies(m, degrees=60):
    """Of Laplace's tidal equations, for modes exp(i m φ + i ω t), from vector spherical harmonics.

    The velocity is k × ∇ψ + ∇χ, and ψ, χ and the height are series in the Legendre functions of order m.
    """
    n = np.arange(m, m + degrees)
    epsilon = np.sqrt((n[1:] ** 2 - m**2) / (4 * n[1:] ** 2 - 1))
    mu = np.diag(epsilon, -1) + np.diag(epsilon, 1)  # multiplication by sin(latitude)
    slope = np.diag(-n[:-1] * epsilon, -1) + np.diag((n[1:] + 1) * epsilon, 1)  # (1 − μ²) d/dμ
    lap, one, zero = np.diag(-n * (n + 1.0)), np.eye(degrees), np.zeros((degrees, degrees))
    coriolis, speed = mu @ lap + slope, np.sqrt(GRAVITY * DEPTH) / (2 * OMEGA * RADIUS)
    L = np.block([[1j * m * one, coriolis, zero], [-coriolis, 1j * m * one, speed * lap], [zero, speed * lap, zero]])
    return 2 * OMEGA * np.linalg.eigvals(-np.linalg.solve(scipy.linalg.block_diag(lap, lap, one), L)).imag


@pytest.mark.parametrize(("N", "accuracy"), [(10, 1e-6), (16, 1e-8)])
def test_tides_on_the_earth(N, accuracy, caplog):
    domain = dm.Domain(dm.shapes.ellipsoid(RADIUS, RADIUS, RADIUS), N)
    u, h, lam = domain.VectorField("u"), domain.Field("h"), domain.Constant("lam")
    names = {"f": 2 * OMEGA * domain.embedding[2] / RADIUS, "g": GRAVITY, "H": DEPTH}
    equations = ["lam*u + f*skew(u) + g*raise_index(grad(h)) = 0", "lam*h + H*div(u) = 0"]
    solver = posed(dm.EVP, [u, h], equations, names, eigenvalue=lam).build_solver()
    frequencies = np.sort(hough_frequencies(1))
    kelvin, rossby = frequencies[frequencies < -1e-9].max(), frequencies[frequencies < OMEGA].max()
    for frequency in kelvin, rossby:
        solver.solve_sparse(1, target=1.00001j * frequency)
        assert solver.eigenvalues[0] == pytest.approx(1j * frequency, rel=accuracy, abs=0)
        assert solver.residuals[0] < 1e-11 and solver.truncation_errors[0] < 1e-2
    assert "WARNING" not in caplog.text


def acoustics(N):
    domain = dm.Domain("sphere_6", N, "round")
    return domain.TensorField("v", "d"), domain.Field("h"), domain.embedding[0] * domain.embedding[1]


@pytest.mark.parametrize(("N", "accuracy"), [(8, 1e-3), (16, 1e-8)])
def test_a_forced_wave_in_its_real_and_imaginary_parts(N, accuracy):
    (v, h, XY), omega = acoustics(N), 1.9
    equations = ["omega*v + grad(h) = 0", "omega*h - div(v) = XY"]
    posed(dm.LBVP, [v, h], equations, locals()).build_solver().solve()
    assert norm(h - omega / (omega**2 - 6) * XY) < accuracy


@pytest.mark.parametrize(("N", "accuracy"), [(8, 1e-3), (16, 1e-8)])
@pytest.mark.parametrize("step", [1, 1e3])
def test_a_long_implicit_step(N, accuracy, step):
    v, h, XY = acoustics(N)
    h["g"] = XY
    posed(dm.IVP, [v, h], ["dt(v) + grad(h) = 0", "dt(h) + div(v) = 0"]).build_solver(d3.SBDF1).step(step)
    assert norm((1 + 6 * step**2) * h - XY) < accuracy * step


def test_waves_on_a_flow_without_divergence():
    """Carried round by a rigid rotation, sound of degree 1 has the frequencies √2 + m."""
    domain = dm.Domain("sphere_6", N=10, reference="round")
    X, Y, _ = domain.embedding
    h, u, U = domain.Field("h"), domain.TensorField("u", "d"), dm.from_cartesian(domain, (-Y, X, 0))
    equations = ["lam*h + U@grad(h) + div(u) = 0", "lam*u + lie(U, u) + grad(h) = 0"]
    solver = posed(dm.EVP, [h, u], equations, locals(), eigenvalue=domain.Constant("lam")).build_solver()
    solver.solve_sparse(1, 2.414j)
    assert solver.eigenvalues == pytest.approx([1j * (1 + np.sqrt(2))], abs=1e-6)
