"""Conditions in time, on solutions that are known exactly."""

import dedalus.public as d3
import numpy as np
import pytest
from common import norm, posed
from scipy.special import j0, jn_zeros

import dedalus_multicube as dm


def run(unknowns, equations, names, stepper, stop, step=None, **options):
    solver = posed(dm.IVP, unknowns, equations, names).build_solver(stepper, **options)
    solver.stop_sim_time = stop
    while solver.proceed:
        solver.step(step)
    return solver


def assert_exponential(errors, last):
    assert all(later < earlier / 30 for earlier, later in zip(errors, errors[1:])), errors
    assert errors[-1] < last


def heat_error(N, stepper, step=None, **options):
    domain = dm.Domain(dm.shapes.annulus(0.5, 1), N)
    X, Y, _ = domain.embedding
    u, t = domain.Field("u"), domain.Constant("t")
    exact = np.exp(-X) * np.cos(2 * t - X) + np.exp(-t) * np.sin(Y)
    u["g"] = exact
    equations = [
        "dt(u) - lap(u) = 0",
        "u(boundary='outer') = exact",
        "(normal@grad(u) + u)(boundary='inner') = normal@grad(exact) + exact",
    ]
    run([u], equations, locals(), stepper, 0.5, step, **options)
    return norm(u - exact)


def test_heat_follows_a_condition_that_varies_in_time():
    assert_exponential([heat_error(N, dm.BDF, tolerance=1e-11) for N in (5, 9, 14)], 1e-9)


@pytest.mark.parametrize(("stepper", "order"), [(d3.RK222, 2), (d3.RK443, 2), (d3.SBDF2, 2), (d3.CNAB2, 2)])
def test_imex_schemes_keep_their_order_there(stepper, order):
    coarse, fine = (heat_error(12, stepper, step) for step in (0.02, 0.01))
    assert fine < 1.15 * coarse / 2**order
    assert fine < 1e-4


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_a_condition_may_hold_dt(matsolver):
    """u = exp(−t) cos X, with a heat capacity at the right end."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), N=10)
    X, _, _ = domain.embedding
    u = domain.Field("u")
    equations = [
        "dt(u) - lap(u) = 0",
        "(normal@grad(u))(boundary=['left', 'top', 'bottom']) = 0",
        "(dt(u) + normal@grad(u))(boundary='right') = -exp(-t)*(cos(1) + sin(1))",
    ]
    for stepper, step, tolerance in (dm.BDF, None, 1e-5), (d3.RK443, 0.01, 1e-6):
        u["g"] = np.cos(X)
        run([u], equations, {}, stepper, 0.5, step, matsolver=matsolver)
        assert norm(u - np.exp(-0.5) * np.cos(X)) < tolerance


@pytest.mark.parametrize(("stepper", "step"), [(dm.BDF, None), (d3.RK222, 0.01)])
def test_an_insulated_wall_keeps_the_heat_of_rough_data(stepper, step):
    domain = dm.Domain(dm.shapes.disk(), N=8)
    X, Y, _ = domain.embedding
    u, k = domain.Field("u"), 2 + np.sin(3 * X * Y)
    u.fill_random(seed=1)
    before = float(dm.integ(u))
    run([u], ["dt(u) - div(k*grad(u)) = 0", "(normal@grad(u))(boundary='all') = 0"], locals(), stepper, 0.05, step)
    assert float(dm.integ(u)) == pytest.approx(before, abs=1e-12 if step else 1e-7)


def test_imex_schemes_need_the_unknown_on_the_left_of_a_condition():
    u = dm.Domain(dm.shapes.rectangle(), N=4).Field("u")
    with pytest.raises(dm.EquationError, match=r"1 = u.*the left side has no unknown"):
        run([u], ["dt(u) - lap(u) = 0", "1 = u(boundary='all')"], {}, d3.RK222, 1, 0.1)


def test_a_laplacian_is_no_condition_for_heat_but_its_part_along_the_boundary_is():
    domain = dm.Domain(dm.shapes.disk(), N=4)
    u = domain.Field("u")
    with pytest.raises(dm.EquationError, match=r"unstable in time.*\n.*dt\(u\) - f for lap\(u\)"):
        run([u], ["dt(u) - lap(u) = 1", "lap(u)(boundary='all') = 0"], {}, d3.RK222, 0.1, 0.1)
    along = "(dt(u) - lap(u) + normal@grad(grad(u))@normal)(boundary='all') = 1"
    run([u], ["dt(u) - lap(u) = 1", along], {}, d3.RK222, 0.1, 0.1)
    assert norm(u - 0.1) < 1e-10


def test_data_need_not_meet_the_condition_at_first():
    """A disc at 1 is cooled to 0 at its rim."""
    u = dm.Domain(dm.shapes.disk(), N=12).Field("u")
    u["g"] = 1
    run([u], ["dt(u) = lap(u)", "u(boundary='all') = 0"], {}, dm.BDF, 0.1, tolerance=1e-8)
    zeros = jn_zeros(0, 20)
    assert float(dm.ave(u)) == pytest.approx(np.sum(4 / zeros**2 * np.exp(-0.1 * zeros**2)), abs=1e-6)


def test_bdf_does_not_stride_over_a_pulse_on_the_boundary():
    domain = dm.Domain(dm.shapes.rectangle(), N=10)
    _, Y, _ = domain.embedding
    u = domain.Field("u")
    equations = [
        "dt(u) = lap(u)",
        "(normal@grad(u))(boundary='left') = exp(-((t - 5 - Y/100)/0.05)**2)",
        "(normal@grad(u))(boundary=['right', 'top', 'bottom']) = 0",
    ]
    run([u], equations, locals(), dm.BDF, 10)
    assert float(dm.integ(u)) == pytest.approx(0.05 * np.sqrt(np.pi), rel=1e-4)


def transport_error(N, stepper, step=None, equation="dt(u) = -v@grad(u)", **options):
    """The value that is given where the flow leaves is wrong, and must not matter."""
    domain = dm.Domain(dm.shapes.disk(), N)
    X, Y, _ = domain.embedding
    u, t, v = domain.Field("u"), domain.Constant("t"), dm.from_cartesian(domain, (1, 0, 0))
    exact = np.sin(2 * (X - t) + Y)
    u["g"] = exact
    run([u], [equation, "u(boundary='all') = exact + maximum(X, 0)"], locals(), stepper, 0.5, step, **options)
    return max(norm(u - exact), np.abs((u - exact)(boundary="all")["g"]).max() / N)


def test_transport_takes_its_condition_where_the_flow_enters():
    assert_exponential([transport_error(N, d3.RK443, 2e-3) for N in (5, 9, 13)], 1e-7)
    assert transport_error(10, dm.BDF, equation="dt(u) + div(v*u) = 0", tolerance=1e-7) < 1e-4


@pytest.mark.parametrize(("stepper", "step"), [(dm.BDF, None), (d3.RK443, 0.002)])
def test_the_inflow_moves_with_the_tide(stepper, step):
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), N=8)
    X, Y, _ = domain.embedding
    u, t = domain.Field("u"), domain.Constant("t")
    v, exact = dm.from_cartesian(domain, (np.cos(3 * t), 0)), np.cos(X - np.sin(3 * t) / 3) * Y
    u["g"] = exact
    run([u], ["dt(u) = -v@grad(u)", "u(boundary=['left', 'right']) = exact"], locals(), stepper, 1.5, step)
    assert norm(u - exact) < 3e-5


def wave_error(N, stepper, step=None, **options):
    domain = dm.Domain(dm.shapes.disk(), N)
    X, Y, _ = domain.embedding
    h, u, k = domain.Field("h"), domain.VectorField("u"), jn_zeros(1, 1)[0]
    mode = domain.Field()
    mode["g"] = h["g"] = j0(k * np.hypot(X["g"], Y["g"]))
    mass = float(dm.integ(h))
    equations = ["dt(h) = -div(u)", "dt(u) = -raise_index(grad(h))", "(normal@u)(boundary='all') = 0"]
    run([h, u], equations, {}, stepper, 0.25, step, **options)
    assert float(dm.integ(h)) == pytest.approx(mass, abs=1e-12)
    return norm(h - np.cos(k / 4) * mode)


def test_waves_are_reflected_by_a_wall():
    assert_exponential([wave_error(N, d3.RK443, 2e-3) for N in (5, 9, 13)], 2e-7)


def test_a_curved_wall_keeps_the_mass_of_dealiased_waves():
    domain = dm.Domain(dm.shapes.disk(), N=5, dealias=1.5)
    h, u = domain.Field("h"), domain.VectorField("u")
    h.fill_random(seed=1)
    mass = float(dm.integ(h))
    equations = ["dt(h) = -div((9 + h)*u)", "dt(u) = -raise_index(grad(h))", "(normal@u)(boundary='all') = 0"]
    run([h, u], equations, {}, d3.RK443, 0.01, 2e-3)
    assert float(dm.integ(h)) == pytest.approx(mass, abs=1e-13)


@pytest.mark.parametrize(
    "condition", ["(normal@u)(boundary='all') = 0", "h(boundary='all') = 0", "h(boundary='all') = normal@u"]
)
def test_noise_between_walls_gains_no_energy_at_the_cfl_limit(condition):
    domain = dm.Domain(dm.shapes.annulus(0.4, 1), N=8)
    h, u = domain.Field("h"), domain.VectorField("u")
    h.fill_random(seed=2)
    equations = ["dt(h) = -div(u)", "dt(u) = -raise_index(grad(h))", condition]
    solver = posed(dm.IVP, [h, u], equations).build_solver(d3.RK443)
    cfl = dm.CFL(solver, 1e-4, safety=1)
    cfl.add_speed(1)
    energies = []
    for _ in range(4):
        energies.append(float(dm.integ(h**2 + u @ u)))
        for _ in range(20):
            solver.step(cfl.compute_timestep())
    assert np.all(np.diff(energies) < 0)


def test_a_wall_is_no_inflow_for_a_fluid_that_starts_from_rest():
    domain = dm.Domain(dm.shapes.disk(), N=8)
    X, Y, _ = domain.embedding
    u, p, tau = domain.VectorField("u"), domain.Field("p"), domain.Constant("tau")
    rotation, push = dm.from_cartesian(domain, (-Y, X)), dm.from_cartesian(domain, (1, 0))
    equations = ["dt(u) + raise_index(grad(p)) = rotation + push - u@grad(u)", "div(u) + tau = 0", "integ(p) = 0"]
    run([u, p, tau], [*equations, "(normal@u)(boundary='all') = 0"], locals(), d3.RK222, 0.1, 0.02)
    assert norm(u - 0.1 * rotation) < 1e-4
    with pytest.raises(dm.EquationError, match="u lacks a condition"):
        run([u, p, tau], [*equations, "(normal@u)(boundary='all') = normal@push"], locals(), d3.RK222, 0.1, 0.02)
