"""Runs that start from rest, whose script switches a known field, or whose last step is tiny."""

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, posed

import dedalus_multicube as dm

ADAPTIVE = [dm.BDF, dm.ESDIRK]


@pytest.fixture(scope="module")
def flat():
    return dm.Domain("torus_1", 4)


def run_to(solver, stop, dt=None):
    solver.stop_sim_time, solver.stop_iteration = stop, solver.iteration + 300
    solver.evolve(dt, log_cadence=10**6)
    assert solver.sim_time == pytest.approx(stop, rel=1e-14)


def channel(scheme):
    """Return a solver for the plug flow u = sin(t) ex and p = cos(t) (1 − X), and a function that gives its errors."""
    domain = dm.Domain(dm.shapes.rectangle(), 4)
    u, p, ex = domain.VectorField("u"), domain.Field("p"), dm.from_cartesian(domain, (1, 0, 0))
    equations = [
        "dt(u) - lap(u) + raise_index(grad(p)) = -u@grad(u)",
        "div(u) = 0",
        "u(boundary=['left', 'top', 'bottom']) = sin(t)*ex",
        "(normal@grad(u) - p*normal)(boundary='right') = 0",
    ]
    solver = posed(dm.IVP, [u, p], equations, {"ex": ex}).build_solver(scheme)

    def errors():
        t = solver.sim_time
        return largest(u - np.sin(t) * ex), largest(p - np.cos(t) * (1 - domain.embedding[0]))

    return solver, errors


@pytest.mark.parametrize("scheme", [d3.RK443, d3.SBDF3, *ADAPTIVE])
def test_a_flow_starts_from_rest_and_takes_tiny_steps(scheme):
    solver, errors = channel(scheme)
    for tiny in 1e-16, 1e-20, 1e-12, 1e-9:
        run_to(solver, solver.sim_time + 0.01, 0.002)
        solver.step(tiny)
        velocity, pressure = errors()
        assert velocity < 1e-7 and pressure < 1e-4


@pytest.mark.parametrize(("scheme", "bound"), [(d3.CNAB2, 1e-4), (d3.SBDF2, 1e-4), (d3.SBDF3, 1e-6)])
def test_a_multistep_scheme_keeps_the_order_of_its_pressure_after_tiny_steps(scheme, bound):
    """The bound is dt to the scheme's order."""
    solver, errors = channel(scheme)
    run_to(solver, 0.2, 0.01)
    for dt in 1e-13, 1e-13, 0.01, 0.01:
        solver.step(dt)
        assert errors()[1] < bound


@pytest.mark.parametrize("scheme", [d3.RK222, *ADAPTIVE])
def test_a_tiny_step_may_follow_a_change_of_the_state(scheme):
    solver, errors = channel(scheme)
    run_to(solver, 0.01, 0.002)
    solver.state[1]["g"] = 0
    solver.step(1e-16)
    assert max(errors()) < 1e-4


def test_a_short_step_after_very_long_ones_is_a_true_step(flat):
    u = flat.Field("u")
    solver = posed(dm.IVP, [u], "dt(u) + u = 0").build_solver(d3.RK443)
    solver.step(1e5)
    u["g"] = 1
    solver.step(0.01)
    assert largest(u - np.exp(-0.01)) < 1e-9


@pytest.mark.parametrize("scheme", ADAPTIVE)
def test_a_flow_whose_data_are_nearly_free_of_divergence(scheme):
    """A rigid rotation of the sphere decays as exp(−νt) under the rough Laplacian."""
    domain = dm.Domain(dm.shapes.sphere(), 5)
    u, p, tau, (X, Y, _) = domain.VectorField("u"), domain.Field("p"), domain.Constant("tau"), domain.embedding
    u["g"] = rotation = dm.from_cartesian(domain, (-Y, X, 0))
    equations = ["dt(u) - 0.1*lap(u) + raise_index(grad(p)) = -u@grad(u)", "div(u) + tau = 0", "integ(p) = 0"]
    run_to(posed(dm.IVP, [u, p, tau], equations).build_solver(scheme, tolerance=1e-5), 0.1)
    assert largest(u - np.exp(-0.01) * rotation) < 3e-3


@pytest.mark.parametrize("scheme", ADAPTIVE)
@pytest.mark.parametrize("onset", [5, 5000])
def test_a_source_that_sets_in_as_a_square_root(flat, scheme, onset):
    u = flat.Field("u")
    solver = posed(dm.IVP, [u], f"dt(u) = where(t > {onset}, sqrt(t - {onset}), 0)").build_solver(scheme)
    run_to(solver, onset + 1)
    assert largest(u - 2 / 3) < 1e-5


@pytest.mark.parametrize(("scheme", "order"), [(d3.CNAB2, 2), (d3.SBDF2, 2), (d3.SBDF3, 3), (d3.SBDF4, 4)])
def test_a_multistep_scheme_keeps_its_order_across_switches(flat, scheme, order):
    def error(steps):
        u, rate, source = flat.Field("u"), flat.Constant("rate"), flat.Constant("source")
        solver, exact = posed(dm.IVP, [u], "dt(u) + rate*u = source", locals()).build_solver(scheme), 0
        for a, b in (1, 0), (3, 1), (0.5, 1), (0.5, -2):
            rate["g"], source["g"], exact = a, b, b / a + (exact - b / a) * np.exp(-a / 2)
            for _ in range(steps):
                solver.step(0.5 / steps)
        return largest(u - exact)

    assert np.log2(error(20) / error(40)) > order - 0.3


@pytest.mark.parametrize("scheme", [d3.RK443, d3.SBDF3, *ADAPTIVE])
@pytest.mark.parametrize("cadence", [1, 9])
@pytest.mark.parametrize("equations", [["dt(u) = w", "w + u = a"], ["dt(u) = w + a", "w + u = 0"]])
def test_a_switch_holds_for_the_whole_of_the_next_step(flat, tmp_path, scheme, cadence, equations):
    u, w, a = flat.Field("u"), flat.Field("w"), flat.Constant("a")
    solver = posed(dm.IVP, [u, w], equations, locals()).build_solver(scheme)
    solver.evaluator.add_file_handler(tmp_path, sim_dt=0.037).add_task("ave(u)", name="u")
    solver.stop_iteration, pieces = 45, []
    while solver.proceed:
        a["g"] = solver.iteration // cadence % 2
        start = solver.sim_time
        solver.step(0.02)
        pieces.append((start, solver.sim_time, float(a)))

    def exact(t):
        return sum(a * (np.exp(min(end, t) - t) - np.exp(min(start, t) - t)) for start, end, a in pieces)

    saved = dm.open_output(tmp_path)
    assert solver.sim_time > 0.4
    assert saved.series("u") == pytest.approx([exact(t) for t in saved.sim_time], abs=3e-6)


@pytest.mark.parametrize("scheme", [d3.SBDF2, d3.CNAB2])
def test_a_source_that_the_script_sets_before_every_step_keeps_the_second_order(scheme):
    errors = []
    for steps in 20, 40:
        domain = dm.Domain(dm.shapes.rectangle(periodic="xy"), 4)
        u, f = domain.Field("u"), domain.Field("f")
        solver = posed(dm.IVP, [u], "dt(u) - lap(u) = f", {"f": f}).build_solver(scheme)
        for _ in range(steps):
            f["g"] = np.cos(solver.sim_time)
            solver.step(1 / steps)
        errors.append(largest(u - np.sin(1)))
    assert errors[0] / errors[1] > 3.5


@pytest.mark.parametrize("scheme", ADAPTIVE)
def test_convection_starts_from_noise_with_its_pressure_unset(scheme):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1), periodic="x"), 8)
    u, p, T, tau = domain.VectorField("u"), domain.Field("p"), domain.Field("T"), domain.Constant("tau")
    Y, up = domain.embedding[1], dm.from_cartesian(domain, (0, 1))
    T.fill_random(seed=42)
    T["g"] = 1e-3 * Y * (1 - Y) * T + 1 - Y
    equations = [
        "dt(u) - lap(u) + raise_index(grad(p)) - 2500*T*up = -u@grad(u)",
        "dt(T) - lap(T) = -u@grad(T)",
        "div(u) + tau = 0",
        "integ(p) = 0",
        "u(boundary='all') = 0",
        "T(boundary='all') = 1 - Y",
    ]
    posed(dm.IVP, [u, p, T, tau], equations, locals()).build_solver(scheme).step(0.01)
    assert largest(p / 2500 - (Y - Y * Y / 2 - 1 / 3)) < 1e-3  # It is hydrostatic, but for the noise.


def test_a_scheme_may_have_an_explicit_stage(flat):
    class MidpointAndTrapezoid(d3.RK222):
        A = np.array([[0, 0, 0], [0.5, 0, 0], [0, 1, 0]])
        H = np.array([[0, 0, 0], [0.5, 0, 0], [0.5, 0, 0.5]])
        c = np.array([0, 0.5, 1])

    u = flat.Field("u")
    u["g"] = 1
    posed(dm.IVP, [u], "dt(u) + u = 0").build_solver(MidpointAndTrapezoid).step(0.1)
    assert largest(u - 0.95 / 1.05) < 1e-14
