"""What the discrete problem depends on, what a script can state about it, and what it is told."""

import logging

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, norm, posed

import dedalus_multicube as dm

ELL = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]


def stepped(problem, steps, **stated):
    solver = problem.build_solver(d3.RK443, **stated)
    for step in steps:
        solver.step(step)
    return solver


def words(solver):
    return " ".join(solver.explain().split())


def test_explain_names_every_decision():
    domain = dm.Domain(dm.shapes.disk(), 6)
    u, k = domain.Field("u"), domain.Field("k")
    k["g"] = 1
    clamped = ["lap(k*lap(u)) = 1", "u(boundary='all') = 0", "(normal@grad(u))(boundary='all') = 0"]
    solver = posed(dm.LBVP, [u], clamped, locals()).build_solver("direct")
    for part in (
        "u: elliptic",
        "k*lap(u) is an unknown of its own",
        "hybridised",
        "value of u",
        "Direct",
        "408 unknowns",
    ):
        assert part in words(solver)

    v, p, tau = domain.VectorField("v"), domain.Field("p"), domain.Constant("tau")
    flow = ["dt(v) - lap(v) + raise_index(grad(p)) = -v@grad(v)", "div(v) + tau = 0", "integ(p) = 0"]
    solver = stepped(posed(dm.IVP, [v, p, tau], [*flow, "v(boundary='all') = 0"]), [0.1])
    for part in "v and p: parabolic", "Riemann problem", "time scale is the viscous one":
        assert part in words(solver)


@pytest.mark.parametrize("shape", [dm.shapes.sphere(), dm.shapes.annulus(1, 2)])
def test_a_viscosity_of_zero_is_none_however_it_is_written(shape):
    domain = dm.Domain(shape, 6)
    X, Y, _ = domain.embedding
    wind, results = dm.from_cartesian(domain, (-Y, X, 0)), []
    for nu in 0, domain.Constant("nu"):
        v = domain.VectorField("v")
        v.fill_random(seed=1)
        stepped(posed(dm.IVP, [v], "dt(v) - nu*lap(v) = -wind@grad(v)", {"nu": nu, "wind": wind}), [0.005] * 5)
        results.append(v["g"])
    assert results[0] == pytest.approx(results[1], abs=1e-11)


FLUIDS = [("- 0.01*lap(v)", {}), ("- 1e-30*lap(v)", {}), ("+ 2*Z*skew(v)", {}), ("", {"time_scale": 1}), ("", {})]


@pytest.mark.parametrize(("terms", "stated"), FLUIDS)
def test_the_first_step_does_not_shape_the_problem(terms, stated):
    """Both solvers go on from one state, which is rough, so that the penalty on the pressure matters."""
    domain = dm.Domain(dm.shapes.sphere(), 5)
    v, p, tau, Z = domain.VectorField("v"), domain.Field("p"), domain.Constant("tau"), domain.embedding[2]
    equations = [f"dt(v) + raise_index(grad(p)) {terms} = 0", "div(v) + tau = 0", "integ(p) = 0"]
    results = []
    for first in 1e-9, 0.3:
        v["g"] = 0
        solver = stepped(posed(dm.IVP, [v, p, tau], equations, locals()), [first], **stated)
        v.fill_random(seed=1)
        p["g"] = 0
        for _ in range(3):
            solver.step(0.1)
        results.append(v["g"].copy())
    assert results[0] == pytest.approx(results[1], abs=1e-9)


def test_a_fluid_without_a_time_of_its_own_forgets_its_first_step():
    """Under a steady, rough force its velocity is linear in time, so the steps themselves leave no error."""
    domain = dm.Domain(dm.shapes.sphere(), 5)
    f, results = domain.VectorField("f"), []
    f.fill_random(seed=1)
    for first_steps in [1e-7, 0.3 - 1e-7], [0.3]:
        v, p, tau = domain.VectorField("v"), domain.Field("p"), domain.Constant("tau")
        equations = ["dt(v) + raise_index(grad(p)) = f", "div(v) + tau = 0", "integ(p) = 0"]
        solver = stepped(posed(dm.IVP, [v, p, tau], equations, {"f": f}), first_steps + [0.05] * 6)
        assert "that of the present steps" in words(solver)
        results.append(v["g"])
    assert results[0] == pytest.approx(results[1], abs=1e-10)


@pytest.mark.parametrize("terms", ["- 0.01*lap(v)", "+ v@grad(v)", "- sin(t)*push"])
def test_the_stop_time_does_not_shape_the_problem(terms):
    domain = dm.Domain(dm.shapes.sphere(), 4)
    explanations = []
    for stop in 1e-3, 1e3:
        v, p, tau = domain.VectorField("v"), domain.Field("p"), domain.Constant("tau")
        v["g"] = push = dm.raise_index(dm.skew(dm.grad(domain.embedding[2])))
        equations = [f"dt(v) + raise_index(grad(p)) {terms} = 0", "div(v) + tau = 0", "integ(p) = 0"]
        solver = posed(dm.IVP, [v, p, tau], equations, {"push": push}).build_solver(dm.BDF, "direct")
        solver.stop_sim_time = stop
        solver.step()
        explanations.append(words(solver))
    assert explanations[0] == explanations[1] and "present steps" not in explanations[0]


@pytest.mark.parametrize(("force", "inflow"), [(1, 0), (0, 1)])
def test_nor_does_it_for_an_inviscid_fluid_at_rest(force, inflow):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1), periodic="x" * force), 4)
    explanations, along = [], dm.from_cartesian(domain, (1, 0))
    for stop in 1e-3, 1e3:
        v, p, tau = domain.VectorField("v"), domain.Field("p"), domain.Constant("tau")
        equations = [f"dt(v) + v@grad(v) + raise_index(grad(p)) = {force}*along", "div(v) + tau = 0", "integ(p) = 0"]
        equations += ["(normal@v)(boundary=['top', 'bottom']) = 0"]
        equations += ["v(boundary='left') = along", "(normal@v)(boundary='right') = 1"] * inflow
        solver = posed(dm.IVP, [v, p, tau], equations, {"along": along}).build_solver(dm.BDF, "direct")
        solver.stop_sim_time = stop
        solver.step()
        explanations.append(words(solver))
        assert norm(v - (inflow + force * solver.sim_time) * along) < 1e-8 * norm(v)
    assert explanations[0] == explanations[1] and "present steps" not in explanations[0]


def test_an_inviscid_fluid_in_a_tilted_tank_stays_at_rest():
    """The pressure balances the force, so the flow that it drives is round-off, and has no time to offer."""
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1)), 6)
    v, p, tau, g = (
        domain.VectorField("v"),
        domain.Field("p"),
        domain.Constant("tau"),
        dm.from_cartesian(domain, (1, -10)),
    )
    equations = ["dt(v) + v@grad(v) + raise_index(grad(p)) = g", "div(v) + tau = 0", "integ(p) = 0"]
    problem = posed(dm.IVP, [v, p, tau], [*equations, "(normal@v)(boundary='all') = 0"], {"g": g})
    solver = problem.build_solver(dm.ESDIRK, "direct")
    solver.stop_sim_time = 1
    solver.step()
    assert solver.sim_time > 1e-6 and norm(v) < 1e-15 and norm(dm.raise_index(dm.grad(p)) - g) < 1e-10


def test_rusanovs_flux_damps_the_slip_that_riemanns_keeps():
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1), periodic="xy"), 6)
    slip, changes = np.sign(domain.embedding[0] - 1) * dm.from_cartesian(domain, (0, 1)), {}
    for flux in "riemann", "rusanov":
        h, v = domain.Field("h"), domain.VectorField("v")
        v["g"] = slip
        problem = posed(dm.IVP, [h, v], ["dt(h) = -div(v)", "dt(v) = -raise_index(grad(h))"])
        assert f'flux="{flux}"' in words(stepped(problem, [0.005] * 10, flux=flux))
        changes[flux] = norm(v - slip)
        assert norm(v) <= norm(slip) + 1e-12
    assert changes["riemann"] < 1e-12 and changes["rusanov"] > 0.05


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"flux": "roe"}, '"riemann", or "rusanov"'),
        ({"time_scale": -1}, "positive time"),
        ({"time_scale": "1"}, "time"),
    ],
)
def test_bad_statements_in_time(sphere, stated, message):
    with pytest.raises(dm.InputError, match=message):
        posed(dm.IVP, [sphere.Field("u")], "dt(u) = 0").build_solver(dm.BDF, **stated)


@pytest.mark.parametrize(("directions", "message"), [(1, "must give"), ({"w": 1}, "not one of"), ({"u": 1}, "vector")])
def test_bad_directions(sphere, directions, message):
    with pytest.raises(dm.InputError, match=message):
        posed(dm.LBVP, [sphere.Field("u")], "u = 0").build_solver(directions=directions)


def test_a_shift_faster_than_light_needs_the_first_order_form():
    """The harmonic X cos(√2 t), seen from a frame that turns."""
    domain = dm.Domain(dm.shapes.sphere(), 10)
    X, Y, _ = domain.embedding
    psi, Pi, w, b = (
        domain.Field("psi"),
        domain.Field("Pi"),
        domain.TensorField("w", "d"),
        dm.from_cartesian(domain, (-2 * Y, 2 * X, 0)),
    )
    with pytest.raises(dm.EquationError, match="first-order form"):
        stepped(
            posed(dm.IVP, [psi, Pi], ["dt(psi) = b@grad(psi) - Pi", "dt(Pi) = b@grad(Pi) - lap(psi)"], locals()), [1e-3]
        )
    psi["g"], w["g"] = X, dm.grad(X)
    equations = ["dt(psi) = b@w - Pi", "dt(w) = grad(b@w - Pi)", "dt(Pi) = b@grad(Pi) - div(w)"]
    stepped(posed(dm.IVP, [psi, Pi, w], equations, locals()), [0.002] * 250)
    assert largest(psi - np.cos(0.5**0.5) * (X * np.cos(1) - Y * np.sin(1))) < 1e-4


@pytest.mark.parametrize("second", ["c*east@grad(a)", "c*north@grad(a)"])
def test_waves_with_imaginary_speeds_are_refused_at_every_try(second):
    """In the second system they are so only along a diagonal."""
    domain = dm.Domain(dm.shapes.rectangle(periodic="xy"), 4)
    a, b, c = domain.Field("a"), domain.Field("b"), domain.Constant("c")
    east, north = dm.from_cartesian(domain, (1, 0)), dm.from_cartesian(domain, (0, 1))
    solver = posed(dm.IVP, [a, b], ["dt(a) = -east@grad(b)", f"dt(b) = {second}"], locals()).build_solver(d3.RK443)
    c["g"] = 1
    for _ in range(2):
        with pytest.raises(dm.EquationError, match="not real"):
            solver.step(1e-3)


def test_second_order_waves_on_a_flow_through_the_boundary_warn(caplog):
    domain = dm.Domain(dm.shapes.rectangle(), 4)
    u, v, b = domain.Field("u"), domain.Field("v"), dm.from_cartesian(domain, (0.5, 0))
    equations = ["dt(u) - b@grad(u) - v = 0", "dt(v) - b@grad(v) - lap(u) = 0", "u(boundary='all') = 0"]
    stepped(posed(dm.IVP, [u, v], equations, locals()), [1e-3])
    assert "first-order form" in caplog.text


def test_a_multiplier_beside_explicit_waves():
    domain = dm.Domain(dm.shapes.rectangle(np.pi, 1, (2, 1), periodic="y"), 8)
    E, H, f, X = domain.TensorField("E", "d"), domain.Field("H"), domain.Field("f"), domain.embedding[0]
    H["g"] = np.cos(X)
    equations = ["dt(E) + grad(f) = -skew(grad(H))", "dt(H) = -curl(E)", "div(E) = 0"]
    conditions = ["(tangent@E)(boundary='all') = 0", "f(boundary='all') = 0"]
    stepped(posed(dm.IVP, [E, H, f], equations + conditions), [0.01] * 50)
    assert largest(H - np.cos(X) * np.cos(0.5)) < 1e-6


def test_a_tensor_equation_for_scalars_is_refused(sphere):
    with pytest.raises(dm.EquationError, match="no unknown is one"):
        posed(dm.NLBVP, [sphere.Field("u")], "grad(u) = 0").build_solver()


MAXWELL = "-skew(grad(curl(E))) {} = lam*E"
CONDUCTOR = "(tangent@E)(boundary='all') = 0"


def cavity(shape, unknowns, equations):
    domain = dm.Domain(shape, 8)
    fields = {"E": domain.TensorField("E", "d"), "p": domain.Field("p")}
    return posed(
        dm.EVP, [fields[name] for name in unknowns], equations, eigenvalue=domain.Constant("lam")
    ).build_solver()


def test_maxwells_singular_mode(caplog):
    """Dauge's benchmark for the L-shape"""
    solver = cavity(dm.shapes.polygon(ELL).graded(5, points=[(0, 0)]), "E", [MAXWELL.format(""), CONDUCTOR])
    solver.solve_sparse(2, target=2.5)
    assert solver.eigenvalues == pytest.approx([1.47562182408, 3.53403136678], rel=1e-7)
    assert "reflex" not in caplog.text


@pytest.mark.parametrize(
    ("unknowns", "equations"),
    [
        ("Ep", [MAXWELL.format("+ grad(p)"), "div(E) = 0", CONDUCTOR, "p(boundary='all') = 0"]),
        ("E", ["-lap(E) = lam*E", CONDUCTOR, "div(E)(boundary='all') = 0"]),
        ("E", ["-lap(E) = lam*E", "(normal@E)(boundary='all') = 0", "curl(E)(boundary='all') = 0"]),
    ],
)
def test_forms_that_miss_it_say_so_only_at_a_reflex_corner(unknowns, equations, caplog):
    caplog.set_level(logging.WARNING)
    solver = cavity(dm.shapes.rectangle(regions=(2, 2)), unknowns, equations)
    solver.solve_sparse(2, target=8)
    assert solver.eigenvalues == pytest.approx(np.pi**2) and not caplog.text
    cavity(dm.shapes.polygon(ELL), unknowns, equations)
    assert "reflex corner" in caplog.text
