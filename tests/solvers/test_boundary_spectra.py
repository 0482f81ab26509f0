"""Spectra on surfaces with a boundary, against theory and published values."""

import numpy as np
import pytest
from common import posed
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros

import dedalus_multicube as dm

DIRICHLET, NEUMANN = "u(boundary='all') = 0", "(normal@grad(u))(boundary='all') = 0"
STEKLOV = ["lap(u) = 0", "(normal@grad(u))(boundary='all') = lam*u"]


def solver_for(unknowns, equations, names=None, **options):
    lam = unknowns[0].domain.Constant("lam")
    return posed(dm.EVP, unknowns, equations, names, eigenvalue=lam).build_solver(**options)


def spectrum(unknowns, equations, count, names=None, target=0, **options):
    solver = solver_for(unknowns, equations, names, **options)
    solver.solve_sparse(count, target)
    return solver.eigenvalues


def squared_zeros(zeros, count):
    return np.sort([z**2 for m in range(-8, 9) for z in zeros(abs(m), 4)])[:count]


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_the_disc_has_its_three_spectra(matsolver):
    u, count = dm.Domain(dm.shapes.disk(), N=18).Field("u"), 10 if matsolver == "direct" else 3
    found = spectrum([u], ["-lap(u) = lam*u", DIRICHLET], count, matsolver=matsolver)
    assert found == pytest.approx(squared_zeros(jn_zeros, count), abs=1e-10)
    found = spectrum([u], ["-lap(u) = lam*u", NEUMANN], count, matsolver=matsolver)
    assert found == pytest.approx([0, *squared_zeros(jnp_zeros, count - 1)], abs=1e-10)
    found = spectrum([u], STEKLOV, count, matsolver=matsolver)
    assert found == pytest.approx((np.arange(count) + 1) // 2, abs=1e-10)


def test_steklov_modes_are_orthonormal_along_the_boundary():
    u = dm.Domain(dm.shapes.disk(2), N=12).Field("u")
    solver, modes = solver_for([u], STEKLOV), []
    solver.solve_sparse(5)
    for k in range(5):
        solver.set_state(k)
        modes.append(u.copy())
    gram = [[float(dm.integ((a * b)(boundary="all"))) for a in modes] for b in modes]
    assert gram == pytest.approx(np.eye(5), abs=1e-10)


def test_the_hemisphere():
    u = dm.Domain(dm.shapes.spherical_cap(np.pi / 2), N=18).Field("u")
    expected = [l * (l + 1) for l in range(1, 5) for _ in range(l)]
    assert spectrum([u], ["-lap(u) = lam*u", DIRICHLET], 10) == pytest.approx(expected, abs=1e-10)


def test_the_moebius_band_of_fraser_and_schoen():
    """Steklov's problem in two dimensions sees only the conformal class, and the length of the boundary."""
    band = dm.Manifold(
        [(0, "+x", 1, "-x"), (1, "+x", 0, "-x", True)],
        boundaries={"rim": [(a, f) for a in (0, 1) for f in ("-y", "+y")]},
    )

    domain = dm.Domain(band, N=16)
    u, g = domain.Field("u"), domain.MetricField("g")
    g["g"] = np.diag([np.pi / 2, 2 * 0.658478948462408])[..., None, None, None] ** 2
    conditions = ["lap(u, metric=g) = 0", "(normal@grad(u)/sqrt(normal@g@normal))(boundary='rim') = lam*u"]
    length = float(dm.integ((1 + 0 * u)(boundary="rim"), metric=g))
    assert length == pytest.approx(2 * np.pi)
    found = spectrum([u], conditions, 5, {"g": g})
    assert found * length == pytest.approx([0] + 4 * [2 * np.pi * np.sqrt(3)], abs=1e-10)


def test_the_clamped_plate():
    """Bjørstad and Tjøstheim's value."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 2)), N=16)
    u, w = domain.Field("u"), domain.Field("w")
    found = spectrum([u, w], ["w - lap(u) = 0", "lap(w) = lam*u", DIRICHLET, NEUMANN], 1)
    assert found == pytest.approx([1294.93397959], rel=1e-8)


@pytest.mark.parametrize("regions", [(1, 1), (2, 2)])
def test_the_stokes_modes_of_a_square(regions):
    domain = dm.Domain(dm.shapes.rectangle(regions=regions), N=24 if regions == (1, 1) else 14)
    unknowns = [domain.VectorField("u"), domain.Field("p"), domain.Constant("tau")]
    equations = ["-lap(u) + raise_index(grad(p)) = lam*u", "div(u) + tau = 0", "integ(p) = 0", DIRICHLET]
    assert spectrum(unknowns, equations, 1) == pytest.approx([52.344691168416], rel=1e-8)


def test_the_onset_of_convection():
    domain = dm.Domain(dm.shapes.rectangle(2 * np.pi / 3.11632355, 1, regions=(2, 1), periodic="x"), N=14)
    unknowns = [domain.VectorField("u"), domain.Field("p"), domain.Field("T"), domain.Constant("tau")]
    equations = [
        "lap(u) - raise_index(grad(p)) + lam*T*up = 0",
        "lap(T) + up@u = 0",
        "div(u) + tau = 0",
        "integ(p) = 0",
        DIRICHLET,
        "T(boundary='all') = 0",
    ]
    found = spectrum(unknowns, equations, 2, {"up": dm.from_cartesian(domain, (0, 1, 0))})
    assert found == pytest.approx([1707.7617771] * 2, rel=1e-7)


def test_robin_and_mixed_conditions_separate_on_a_rectangle():
    """u = sin(kx) cos(mπy/2), where k cot k = −3."""
    u = dm.Domain(dm.shapes.rectangle(1, 2, regions=(1, 2)), N=14).Field("u")
    equations = [
        "-lap(u) = lam*u",
        "u(boundary='left') = 0",
        "(normal@grad(u) + 3*u)(boundary='right') = 0",
        "(normal@grad(u))(boundary=['top', 'bottom']) = 0",
    ]
    k = brentq(lambda k: k / np.tan(k) + 3, 2, 3)
    expected = k**2 + (np.arange(3) * np.pi / 2) ** 2
    assert spectrum([u], equations, 3) == pytest.approx(expected, abs=1e-10)


def test_sound_between_walls_in_first_order_form():
    domain = dm.Domain(dm.shapes.disk(), N=12)
    unknowns = [domain.Field("h"), domain.VectorField("u")]
    equations = ["lam*h + div(u) = 0", "lam*u + raise_index(grad(h)) = 0", "(normal@u)(boundary='all') = 0"]
    found = spectrum(unknowns, equations, 2, target=1.8j)
    assert found == pytest.approx([1j * jnp_zeros(1, 1)[0]] * 2, abs=1e-7)


def test_the_dense_solver_finds_no_eigenvalue_of_a_condition():
    u = dm.Domain(dm.shapes.rectangle(np.pi, np.pi, regions=(2, 1)), N=10).Field("u")
    solver = solver_for([u], ["-lap(u) = lam*u", DIRICHLET])
    solver.solve_dense()
    assert len(solver.eigenvalues) == 200
    assert solver.eigenvalues[:4] == pytest.approx([2, 5, 5, 8], rel=1e-6)


def test_the_l_shape_with_a_free_rim():
    """Dauge's values."""
    shape = dm.shapes.polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]).graded(11, points=[(0, 0)])
    expected = [0, 1.47562182408, 3.53403136678, np.pi**2, np.pi**2, 11.3894793979]
    found = spectrum([dm.Domain(shape, N=13).Field("u")], ["-lap(u) = lam*u", NEUMANN], 6)
    assert found == pytest.approx(expected, abs=1e-9)
