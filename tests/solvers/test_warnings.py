"""Solvers warn of answers that do not mean what they seem to, name the place and the cure, and are otherwise silent."""

import contextlib
import re

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, posed
from launch import run_python

import dedalus_multicube as dm
from dedalus_multicube.solvers.signs import Signs

L_SHAPE = [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]
STOKES = ["-lap(u) + raise_index(grad(p)) = f", "div(u) + tau = 0", "integ(p) = 0"]
STEPPERS = pytest.mark.parametrize("scheme", [d3.RK222, dm.BDF], ids=["IMEX", "BDF"])


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


def solve(unknowns, equations, names=None, kind=dm.LBVP):
    posed(kind, unknowns, equations, names).build_solver().solve()


def stepped(unknowns, equations, names, scheme, dt, steps, **options):
    """Take steps without any rule to stop, so that the solver never learns of an end."""
    solver = posed(dm.IVP, unknowns, equations, names).build_solver(scheme, **options)
    while solver.sim_time < (steps - 0.5) * dt:
        solver.step(dt)
    return solver


def ball(N, **options):
    return dm.Domain("sphere_6", N, "round", **options)


def channel(N, regions=2):
    return dm.Domain(dm.shapes.rectangle(2 * np.pi, 1, (regions, 1), periodic="xy"), N)


def fluid(domain):
    return domain.VectorField("u"), domain.Field("p"), domain.Constant("tau")


# Steady answers


@pytest.mark.parametrize("size", [1, 1e-6])
def test_the_pressure_under_a_sliding_lid_is_singular_at_its_ends(size, caplog):
    domain = dm.Domain(dm.shapes.rectangle(size, size, (2, 2)), 10)
    u, p, tau = fluid(domain)
    walls = ["u(boundary='bottom') = belt", "u(boundary=['left', 'right', 'top']) = 0"]
    solve([u, p, tau], STOKES + walls, {"f": 0, "belt": dm.from_cartesian(domain, (3, 0))})
    (message,) = warnings(caplog)
    assert p.truncation_error() > 0.1
    assert f"p is not resolved by N = 10: its truncation error is {p.truncation_error():.2g}" in message
    assert re.search(rf"near \((0|{size:g}), 0\)", message) and "graded" in message


def test_grading_silences_a_singularity_of_finite_energy(caplog):
    """At the reflex corner the pressure goes as r^(-0.46), which no region that touches it resolves."""
    domain = dm.Domain(dm.shapes.polygon(L_SHAPE).graded(4, points=[(0, 0)]), 7)
    X, Y, _ = domain.embedding
    u, p, tau = fluid(domain)
    solve([u, p, tau], [*STOKES, "u(boundary='all') = 0"], {"f": dm.from_cartesian(domain, (-Y, X))})
    assert not warnings(caplog)


def test_a_flux_shows_what_a_large_mean_hides(caplog):
    domain = ball(8)
    T, Z = domain.Field("T"), domain.embedding[2]
    solve([T], "T - 1e-3*lap(T) = 300 + 10*Z", locals())
    assert not warnings(caplog)
    solve([T], "T - 1e-3*lap(T) = 300 + 10*sin(30*Z)", locals())
    assert T.truncation_error() < 0.02
    assert "T is not resolved by N = 8: the flux in" in caplog.text


def test_a_boundary_layer_between_the_points_shows_as_a_misfit(caplog):
    """The layer is 1e-4 thick. The computed u is 1 at every point, and never comes down to its boundary value."""
    domain = dm.Domain(dm.shapes.rectangle(periodic="y"), 8)
    X, u = domain.embedding[0], domain.Field("u")
    solve([u], ["u - 1e-8*lap(u) = 1 + X", "u(boundary='left') = 1", "u(boundary='right') = 0"], locals())
    assert u.truncation_error() < 1e-3
    assert re.search(r"u is not resolved .* near \(0\.[89]\d*, ", caplog.text)


def test_a_pressure_may_jump_where_the_viscosity_does(caplog):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1)), 6)
    X, Y, _ = domain.embedding
    u, p, tau = fluid(domain)
    names = {"mu": np.where(X > 1, 10, 1), "strain": dm.from_cartesian(domain, (X, -Y))}
    solve(
        [u, p, tau], ["-div(mu*grad(u)) + raise_index(grad(p)) = 0", *STOKES[1:], "u(boundary='all') = strain"], names
    )
    assert p.at_point(1.5, 0.5) - p.at_point(0.5, 0.5) == pytest.approx(9)
    assert not warnings(caplog)


def test_a_fluid_at_rest_under_gravity_has_no_velocity_to_resolve(caplog):
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 6)
    u, p, tau = fluid(domain)
    solve([u, p, tau], [*STOKES, "u(boundary='all') = 0"], {"f": dm.from_cartesian(domain, (0, -9.8))})
    assert 0 < largest(u) < 1e-13 and not warnings(caplog)


def test_a_solution_that_is_zero_is_resolved(caplog):
    domain = ball(8)
    u = domain.Field("u")
    u["g"] = domain.embedding[2]
    solve([u], "u - lap(u) + u**3 = 0", kind=dm.NLBVP)
    assert largest(u) < 1e-20 and not warnings(caplog)


# Runs in time


@STEPPERS
def test_a_lake_at_rest_is_resolved(scheme, caplog):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1), periodic="xy"), 6)
    h, u, bed = domain.Field("h"), domain.VectorField("u"), domain.Field("bed")
    bed["g"] = 0.1 * np.sin(np.pi * domain.embedding[0])
    h["g"] = 1 - bed["g"]
    equations = ["dt(h) = -div(h*u)", "dt(u) = -u@grad(u) - 9.8*raise_index(grad(h + bed))"]
    solver = posed(dm.IVP, [h, u], equations, locals()).build_solver(scheme)
    solver.stop_iteration = 40
    solver.evolve(1e-3)
    assert largest(u) < 1e-12 and not warnings(caplog)


@STEPPERS
def test_a_cascade_is_reported_as_it_reaches_the_grid(scheme, caplog):
    """A shear winds the stripes up to the wavenumber 6."""
    domain = dm.Domain(dm.shapes.rectangle(2 * np.pi, 2 * np.pi, (2, 2), periodic="xy"), 8)
    X, Y, _ = domain.embedding
    c, shear = domain.Field("c"), dm.from_cartesian(domain, (np.sin(Y), 0))
    c["g"] = np.sin(X)
    stepped([c], "dt(c) = -12*shear@grad(c)", locals(), scheme, 0.005, 100)
    (message,) = warnings(caplog)
    assert re.match(r"At t = 0\.\d+, c is not resolved by N = 8: .* in region \d, near", message)


@pytest.mark.parametrize("pulse", ["(t < 0.5)", "exp(-100*(t - 0.5)**2)"])
def test_a_run_that_recovers_from_a_rough_pulse_has_still_warned(pulse, caplog):
    domain = ball(8)
    u, Z = domain.Field("u"), domain.embedding[2]
    u["g"] = Z
    stepped([u], f"dt(u) + 10*u = 10*Z + 30*{pulse}*sin(30*Z)", locals(), d3.RK222, 0.01, 200)
    assert u.truncation_error() < 1e-2
    assert "u is not resolved" in caplog.text and "Raise N" in caplog.text


@pytest.mark.parametrize("heating", ["30*(t > 0.39)", "30*exp(-100*(t - 0.5)**2)"])
def test_a_layer_that_a_boundary_value_drives_is_no_instability(heating, caplog):
    domain = dm.Domain(dm.shapes.rectangle(), 8)
    u = domain.Field("u")
    u["g"] = 1
    stepped([u], ["dt(u) - 1e-3*lap(u) = 0", f"u(boundary='all') = 1 + {heating}"], {}, d3.RK222, 0.005, 150)
    (message,) = warnings(caplog)
    assert re.match(r"At t = 0\.[234]\d*, u is not resolved", message)


def test_rough_data_may_smooth_out_but_not_stay(caplog):
    domain = ball(8)
    u, Z = domain.Field("u"), domain.embedding[2]
    u["g"] = Z + np.sin(30 * Z)
    stepped([u], "dt(u) - lap(u) = 0", {}, d3.RK222, 1e-3, 200)
    assert not warnings(caplog)
    u["g"] = Z + np.sin(30 * Z)
    stepped([u], "dt(u) = -Z", locals(), d3.RK222, 1e-3, 200)
    assert "u is not resolved" in caplog.text


@pytest.mark.parametrize(
    ("equation", "scheme", "dt", "fix"),
    [
        ("dt(u) = lap(u)", d3.RK222, 0.02, "shorter time step"),
        ("dt(u) = -wind@grad(u)", d3.RK222, 0.15, "shorter time step"),
        ("dt(u) = -wind@grad(u) - u**3", d3.SBDF2, 0.5, "shorter time step"),
        ("dt(u) = -0.01*lap(u)", dm.BDF, 0.002, "signs of the highest derivatives"),
    ],
)
def test_growth_at_the_scale_of_the_grid_is_an_instability(equation, scheme, dt, fix, caplog):
    domain = channel(8)
    u, wind = domain.Field("u"), dm.from_cartesian(domain, (1, 0))
    u["g"] = np.sin(domain.embedding[0])
    solver = posed(dm.IVP, [u], equation, {"wind": wind}).build_solver(scheme)
    with contextlib.suppress(dm.SolverError):
        while solver.warn_if_unresolved and solver.iteration < 1000:
            solver.step(dt)
    message = warnings(caplog)[-1]
    assert "instability" in message and "in region" in message and fix in message
    assert "raise n" not in message.lower()


def test_a_second_run_of_a_solver_is_not_judged_by_the_sizes_of_the_first(caplog):
    domain = channel(8)
    u = domain.Field("u")
    solver = posed(dm.IVP, [u], "dt(u) = -u").build_solver(d3.RK222)
    for start in 1e6, np.sin(40 * domain.embedding[0]):
        assert not warnings(caplog)
        u["g"], solver.sim_time, solver.stop_sim_time = start, 0, 0.02
        solver.evolve(0.01)
    assert "u is not resolved" in caplog.text


def test_a_shock_is_no_instability(caplog):
    domain = channel(8, regions=3)
    u, ex = domain.Field("u"), dm.from_cartesian(domain, (1, 0))
    u["g"] = np.sin(domain.embedding[0])
    stepped([u], "dt(u) = -div(ex*u**2/2)", locals(), d3.RK222, 0.005, 400)
    (message,) = warnings(caplog)
    assert "u is not resolved" in message and "dissipation" in message
    assert float(re.search(r"near \((.*?),", message)[1]) == pytest.approx(np.pi, abs=0.3)


def test_a_front_that_blows_up_on_a_coarse_grid_asks_for_more_points_first(caplog):
    """The Fisher–KPP front stays between 0 and 1, but an undershoot grows without bound."""
    domain = dm.Domain(dm.shapes.rectangle(20, 5, (4, 1), periodic="y"), 8)
    u = domain.Field("u")
    u["g"] = (1 - np.tanh(domain.embedding[0] - 5)) / 2
    equations = ["dt(u) - 0.1*lap(u) = 10*u*(1 - u)", "(normal@grad(u))(boundary='all') = 0"]
    with contextlib.suppress(dm.SolverError):
        stepped([u], equations, {}, d3.RK222, 0.02, 100)
    (message,) = warnings(caplog)
    assert re.search("u is not resolved .* Raise N.* shorter time step", message) and "not cure" not in message


@pytest.mark.parametrize(("scheme", "mean"), [(dm.BDF, 0), (d3.RK222, 300)])
def test_a_viscous_shock_is_unresolved_whatever_its_mean(scheme, mean, caplog):
    domain = dm.Domain(dm.shapes.rectangle(2 * np.pi, 1, (4, 1), periodic="xy"), 8, dealias=1.5)
    u, ex = domain.Field("u"), dm.from_cartesian(domain, (1, 0))
    u["g"] = mean + np.sin(domain.embedding[0] - 0.5)
    stepped([u], "dt(u) - 0.02*lap(u) = -div(ex*(u - mean)**2/2)", locals(), scheme, 0.05, 50)
    (message,) = warnings(caplog)
    assert "u is not resolved" in message and "Raise N" in message


def test_a_pressure_has_time_while_initial_noise_smooths_out(caplog):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1), periodic="x"), 8)
    (u, p, tau), b, Y = fluid(domain), domain.Field("b"), domain.embedding[1]
    b.fill_random(seed=42)
    b["g"] = 1e-3 * Y * (1 - Y) * b
    equations = ["dt(u) - lap(u) + raise_index(grad(p)) = 2500*b*up", "div(u) + tau = 0", "dt(b) - lap(b) = u@up"]
    conditions = ["integ(p) = 0", "u(boundary='all') = 0", "b(boundary='all') = 0"]
    problem = posed(dm.IVP, [u, p, b, tau], equations + conditions, {"up": dm.from_cartesian(domain, (0, 1))})
    solver = problem.build_solver(dm.BDF)
    solver.stop_sim_time = 0.1
    while solver.sim_time < 0.02:
        solver.step()
    assert p.truncation_error() < 0.1 and not warnings(caplog)


@pytest.mark.parametrize(("scheme", "heating"), [(dm.BDF, "switch"), (dm.ESDIRK, "switch"), (dm.ESDIRK, "(t > 0.05)")])
def test_a_sudden_heating_has_time_to_spread(scheme, heating, caplog):
    domain = dm.Domain(dm.shapes.rectangle(1, 1, (2, 1), periodic="y"), 8)
    u, switch = domain.Field("u"), domain.Constant("switch")
    u["g"] = domain.embedding[0]
    equations = ["dt(u) - lap(u) = 0", f"u(boundary='left') = 5*{heating}", "u(boundary='right') = 1"]
    solver = stepped([u], equations, locals(), scheme, 0.01, 4)
    switch["g"] = 1
    while solver.sim_time < 0.08:
        solver.step(0.01)
    assert not warnings(caplog)


@pytest.mark.parametrize("period", [10, 17])
def test_a_wall_value_that_is_switched_on_and_off_is_no_instability(period, caplog):
    domain = dm.Domain(dm.shapes.rectangle(1, 1, (2, 1), periodic="y"), 10)
    u, wall = domain.Field("u"), domain.Constant("wall")
    solver = posed(dm.IVP, [u], ["dt(u) - lap(u) = 0", "u(boundary='all') = wall"], locals()).build_solver(d3.RK222)
    for step in range(150):
        wall["g"] = step // period % 2
        solver.step(0.002)
    assert not warnings(caplog)


@pytest.mark.parametrize("period", [1, 5])
@pytest.mark.parametrize(
    ("terms", "warning"),
    [("-0.0005*lap(u)", "instability, which more"), ("20*(1.5 - t)*exp(-10*(t - 1.5)**2)*sin(40*X)", "not resolved")],
)
def test_small_switches_excuse_neither_an_instability_nor_a_passing_loss(period, terms, warning, caplog):
    domain = channel(8)
    u, small, X = domain.Field("u"), domain.Constant("small"), domain.embedding[0]
    u.fill_random(seed=0)
    u["g"] = np.sin(X) + 1e-6 * u
    solver = posed(dm.IVP, [u], f"dt(u) = small + {terms}", locals()).build_solver(d3.RK222)
    while solver.warn_if_unresolved and solver.iteration < 300:
        small["g"] = 1e-12 * (solver.iteration // period)
        solver.step(0.01)
    assert warning in caplog.text


def test_a_front_that_steepens_between_two_looks_is_no_instability(caplog):
    domain = channel(12, regions=3)
    u, ex = domain.Field("u"), dm.from_cartesian(domain, (1, 0))
    u["g"] = np.sin(domain.embedding[0])
    stepped([u], "dt(u) - 0.01*lap(u) = -u*ex@grad(u)", locals(), d3.RK222, 0.005, 220)
    assert "Raise N" in caplog.text and "not cure" not in caplog.text


@pytest.mark.parametrize("period", [1, 20, 1000])
def test_switches_do_not_excuse_what_stays_rough(period, caplog):
    domain = channel(8)
    u, switch, rough = domain.Field("u"), domain.Constant("switch"), np.sin(40 * domain.embedding[0])
    u["g"] = 1
    solver = stepped([u], "dt(u) = switch*rough", locals(), d3.RK443, 0.01, 4)
    for step in range(200):
        switch["g"] = 1 + step // period
        solver.step(0.01)
    assert "u is not resolved" in caplog.text


def test_a_switch_onto_a_resonance_is_told_at_once(caplog):
    domain = dm.Domain(dm.shapes.rectangle(), 8)
    u, w, k = domain.Field("u"), domain.Field("w"), domain.Constant("k")
    solver = stepped([u, w], ["lap(u) + k*u = 1", "dt(w) = u", "u(boundary='all') = 0"], locals(), d3.RK222, 0.01, 10)
    assert not warnings(caplog)
    k["g"] = 2 * np.pi**2
    solver.step(0.01)
    assert "singular as far as N = 8 can tell" in caplog.text


def test_a_script_that_switches_at_every_step_pays_for_no_more_looks(monkeypatch):
    looks, method = [], Signs.of_equations
    monkeypatch.setattr(Signs, "of_equations", lambda *both: looks.append(1) or method(*both))
    domain = ball(6)
    u, k = domain.Field("u"), domain.Constant("k")
    u["g"] = domain.embedding[2]
    solver = posed(dm.IVP, [u], "dt(u) - lap(u) = k", locals()).build_solver(d3.RK443)
    for step in range(600):
        k["g"] = step % 2
        solver.step(1e-3)
    assert 2 <= len(looks) <= 2 + solver.operator_applications / 2048


def test_watching_costs_little_and_can_be_turned_off(monkeypatch, caplog):
    """A look at the unknowns costs about one application of the equations, and one at the fluxes about thirty."""
    cost = []
    for name, applications in ("of_unknowns", 1), ("of_equations", 30):
        method = getattr(Signs, name)
        monkeypatch.setattr(Signs, name, lambda *both, f=method, n=applications: cost.append(n) or f(*both))
    domain = ball(6)
    u, Z = domain.Field("u"), domain.embedding[2]
    u["g"] = Z
    solver = stepped([u], "dt(u) - lap(u) = u", {}, d3.RK443, 1e-3, 400)
    assert 30 in cost and sum(cost) < 0.03 * solver.operator_applications

    solver.warn_if_unresolved, solver.stop_iteration = False, 402
    u["g"] = np.sin(30 * Z)
    solver.evolve(1e-6)
    assert not warnings(caplog)


# The same checks in every solver


@pytest.mark.parametrize("kind", ["NLBVP", "by hand", d3.RK222, dm.BDF])
@pytest.mark.parametrize(
    ("equations", "good", "bad", "warning"),
    [
        (["lap(w) + k*w + 0*tau = Z", "tau = 0"], 2.1, 2, "singular as far as N = 7 can tell"),
        (["lap(w) + tau = Z + k", "integ(w) = 0"], 0, 0.25, "only after a shift by tau = 0.25"),
    ],
    ids=["resonance", "mean"],
)
def test_equations_without_a_solution(kind, equations, good, bad, warning, caplog):
    domain = ball(7)
    for k in good, bad:
        assert not warnings(caplog)
        u, w, tau, names = domain.Field("u"), domain.Field("w"), domain.Constant("tau"), {"Z": domain.embedding[2]}
        if kind == "NLBVP":
            solve([w, tau], equations, names | {"k": k}, dm.NLBVP)
        elif kind == "by hand":
            solver = posed(dm.NLBVP, [w, tau], equations, names | {"k": k}).build_solver()
            for _ in range(3):
                solver.newton_iteration()
        else:
            stepped([u, w, tau], ["dt(u) = w", *equations], names | {"k": k}, kind, 0.01, 2)
    assert caplog.text.count(warning) == 1


@pytest.mark.parametrize("unit", [1, 1e-7])
@pytest.mark.parametrize("mean", [0, 0.05])
def test_a_gauge_within_a_condition(caplog, mean, unit):
    """The flux through the rim of a disc of radius R must be R/2 times the source's mean."""
    domain = dm.Domain(dm.shapes.disk(unit), 6)
    u, tau, (X, Y, _) = domain.Field("u"), domain.Constant("tau"), domain.embedding
    source = (mean + np.cos(2 * X / unit) - np.cos(2 * Y / unit) + X / unit) / unit**2
    solve([u, tau], ["lap(u) = source", "(normal@grad(u) + tau)(boundary='all') = 0", "ave(u) = 30"], locals())
    assert float(tau) * unit == pytest.approx(-mean / 2, abs=1e-6)
    assert [text.startswith('In "(normal@grad(u) + tau)') for text in warnings(caplog)] == [True] * bool(mean)


@pytest.mark.parametrize("pull", [1, 1.5])
def test_the_gauges_of_a_free_body_absorb_a_net_force(caplog, pull):
    domain = dm.Domain(dm.shapes.rectangle(2, 1), 4)
    v, (a, b, c), (X, Y, _) = domain.VectorField("v"), map(domain.Constant, "abc"), domain.embedding
    ex, ey, turn = (dm.from_cartesian(domain, each) for each in ((1, 0), (0, 1), (0.5 - Y, X - 1)))
    stress = dm.sym(dm.raise_index(dm.grad(v)))
    loads = {"'left'": "-ex", "'right'": "pull*ex", ("top", "bottom"): "0"}
    equations = ["div(stress) + a*ex + b*ey + c*turn = 0", "integ(v@ex) = 0", "integ(v@ey) = 0", "integ(v@turn) = 0"]
    equations += [f"(normal@stress)(boundary={side}) = {load}" for side, load in loads.items()]
    solve([v, a, b, c], equations, locals())
    assert ["shift by a = -0.25" in text for text in warnings(caplog)] == [True] * (pull != 1)


def test_the_force_that_drives_a_flow_through_a_thin_slot_is_no_gauge(caplog):
    domain = dm.Domain(dm.shapes.rectangle(1, 1e-3, (8, 1), periodic="y"), 24)
    u, force = domain.Field("u"), domain.Constant("force")
    solve([u, force], ["lap(u) + force = 0", "u(boundary='all') = 0", "ave(u) = 1"])
    assert float(force) == pytest.approx(12) and not warnings(caplog)


def test_the_current_for_a_given_voltage_is_no_gauge(caplog):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, periodic="y"), 4)
    u, current, tau = domain.Field("u"), domain.Constant("current"), domain.Constant("tau")
    ends = ["(normal@grad(u))(boundary='left') - current = 0", "(normal@grad(u))(boundary='right') + current = 0"]
    voltage = "ave(u(boundary='left')) - ave(u(boundary='right')) = 1"
    solve([u, current, tau], ["lap(u) + tau = 0", *ends, voltage, "integ(u) = 0"])
    assert float(current) == pytest.approx(0.5) and not warnings(caplog)


def test_grading_silences_the_modes_of_a_plate_and_of_a_cavity(caplog):
    """The buckling load is the first eigenvalue of Stokes flow on the L-shape. Maxwell's is Dauge's."""
    domain = dm.Domain(dm.shapes.polygon(L_SHAPE).graded(5, points=[(0, 0)]), 8)
    u, E, lam = domain.Field("u"), domain.TensorField("E", "d"), domain.Constant("lam")
    plate = ["lap(lap(u)) + lam*lap(u) = 0", "u(boundary='all') = 0", "(normal@grad(u))(boundary='all') = 0"]
    cavity = ["-skew(grad(curl(E))) = lam*E", "(tangent@E)(boundary='all') = 0"]
    for unknown, equations, exact in (u, plate, 32.13269), (E, cavity, 1.475622):
        solver = posed(dm.EVP, [unknown], equations, eigenvalue=lam).build_solver()
        solver.solve_sparse(1, target=1.01 * exact)
        assert solver.eigenvalues == pytest.approx([exact], rel=1e-5) and not warnings(caplog)


def test_an_electrode_is_no_gauge(caplog):
    domain = dm.Domain(dm.shapes.rectangle(periodic="y"), 4)
    u, V = domain.Field("u"), domain.Constant("V")
    conditions = ["u(boundary='left') = 0", "u(boundary='right') - V = 0", "integ(u) = 1"]
    solve([u, V], ["lap(u) = 0", *conditions])
    assert float(V) == pytest.approx(2) and not warnings(caplog)


@pytest.mark.parametrize(("diffusivity", "is_resolved"), [(1e-8, False), (1, True)])
def test_a_layer_between_the_points_of_a_mode(caplog, diffusivity, is_resolved):
    """v follows the smooth u, but for a layer at the wall that is as thick as the root of its diffusivity."""
    domain = dm.Domain(dm.shapes.rectangle(periodic="y"), 8)
    u, v = domain.Field("u"), domain.Field("v")
    equations = ["lap(u) + lam*u = 0", "v - k*lap(v) - u = 0", "(normal@grad(u))(boundary='all') = 0"]
    problem = posed(
        dm.EVP, [u, v], [*equations, "v(boundary='all') = 0"], {"k": diffusivity}, eigenvalue=domain.Constant("lam")
    )
    solver = problem.build_solver()
    solver.solve_sparse(2)
    assert solver.truncation_errors.max() < 0.02
    assert ["v is not resolved" in text for text in warnings(caplog)] == [True] * (not is_resolved)


def test_a_multiplier_is_no_gauge(caplog):
    """The force that drives a given flux through a pipe is 8/π, and the one that holds a mean against a source is 1."""
    pipe, sphere = dm.Domain(dm.shapes.disk(), 8), ball(6)
    w, force = pipe.Field("w"), pipe.Constant("force")
    solve([w, force], ["lap(w) + force = 0", "w(boundary='all') = 0", "integ(w) = 1"], kind=dm.NLBVP)
    assert float(force) == pytest.approx(8 / np.pi, rel=1e-4)
    u, sink = sphere.Field("u"), sphere.Constant("sink")
    stepped([u, sink], ["dt(u) - lap(u) + sink = 1", "integ(u) = 0"], {}, d3.RK222, 0.01, 2)
    assert float(sink) == pytest.approx(1) and not warnings(caplog)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_jacobian_that_is_singular_only_at_the_guess(unit):
    domain = ball(6)
    u, Z = domain.Field("u"), domain.embedding[2]
    with pytest.raises(dm.EquationError, match="singular at the guess") as error:
        solve([u], "lap(u) - u**3/unit**2 = -8*unit", locals(), dm.NLBVP)
    assert "gauge" not in str(error.value)
    u["g"] = unit
    solve([u], "lap(u) - u**3/unit**2 = -8*unit", locals(), dm.NLBVP)
    assert largest(u / unit - 2) < 1e-9
    with pytest.raises(dm.EquationError, match="Add a gauge"):
        solve([u], "div((1 + grad(u)@grad(u)/unit**2)*grad(u)) = unit*Z", locals(), dm.NLBVP)


ON_TWO_RANKS = """
import dedalus.public as d3, numpy as np, dedalus_multicube as dm
for regions in (2, 1), (1, 1):  # The second leaves a rank without a region.
    domain = dm.Domain(dm.shapes.rectangle(2, 1, regions, periodic="xy"), 8)
    X, u, tau = domain.embedding[0], domain.Field(name="u"), domain.Constant(name="tau")
    rough = ((X > 1)*np.sin(40*X)).evaluate()
    problem = dm.NLBVP([u, tau], namespace=locals())
    problem.add_equation("lap(u) + tau = 1 + lap(rough)")
    problem.add_equation("integ(u) = 0")
    problem.build_solver().solve()
    u["g"] = 2 + np.sin(np.pi*X)
    problem = dm.IVP([u])
    problem.add_equation("dt(u) = lap(u)")
    solver = problem.build_solver(d3.RK222)
    for _ in range(30):
        solver.step(1e-3)
"""


def test_ranks_agree_on_warnings_that_only_one_has_cause_for():
    result = run_python(ON_TWO_RANKS, ranks=2)
    assert result.returncode == 0, result.stdout + result.stderr
    for warning in "incompatible", "u is not resolved", "instability":
        assert result.stdout.count(warning) == 2 * 2, result.stdout
    assert re.search(r"not resolved .* in region 1, near \(1\.", result.stdout)
