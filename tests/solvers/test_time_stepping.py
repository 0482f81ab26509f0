import dedalus.public as d3
import numpy as np
import pytest
from common import largest, norm, posed
from dedalus.core.timesteppers import schemes

import dedalus_multicube as dm

ORDERS = {
    **{"CNAB1": 1, "SBDF1": 1, "CNAB2": 2, "MCNAB2": 2, "SBDF2": 2, "CNLF2": 2, "SBDF3": 3, "SBDF4": 4},
    **{"RK111": 1, "RK222": 2, "RK443": 3, "RKSMR": 2, "RKGFY": 2},
}


def evolved(unknowns, equations, names, scheme, stop, dt=None, **options):
    solver = posed(dm.IVP, unknowns, equations, names).build_solver(scheme, **options)
    solver.stop_sim_time = stop
    solver.evolve(dt, log_cadence=10**6)
    return solver


@pytest.mark.parametrize("name", schemes)
def test_each_imex_scheme_shows_its_order(name):
    """The solution starts flat in time, or the first-order start of a multistep scheme would hide its order."""
    domain = dm.Domain("torus_1", 18)
    u, mode = domain.Field("u"), domain.Field("mode")
    mode["g"] = np.cos(2 * np.pi * domain.local_grids()[0])
    equation = "dt(u) - lap(u)/(4*pi**2) = (5*t**4 + t**5)*mode + (t**5*mode)**2/4 - u**2/4"
    errors = []
    for steps in (640, 1280) if name == "RKSMR" else (80, 160):  # its second-order error is tiny
        u["g"] = 0
        assert evolved([u], equation, locals(), schemes[name], 1, 1 / steps).iteration == steps
        errors.append(norm(u - mode))
    order = np.log2(errors[0] / errors[1])
    assert ORDERS[name] - 0.15 < order < ORDERS[name] + 0.3


@pytest.mark.parametrize(("scheme", "factorisations"), [(d3.SBDF2, 2), (d3.RK443, 1), (d3.RKSMR, 3)])
def test_heat_keeps_its_integral_and_its_factors(scheme, factorisations):
    u = dm.Domain("genus2", 12).Field("u")
    u.fill_random(seed=1, distribution="uniform")
    before = float(dm.integ(u))
    solver = evolved([u], "dt(u) - lap(u) = 0", {}, scheme, 2, 0.01)
    assert abs(float(dm.integ(u)) - before) < 1e-12
    assert solver.timestepper.system.factorisations == factorisations


@pytest.mark.parametrize("equation", ["dt(u) = -v@grad(u)", "dt(u) + div(v*u) = 0"])
def test_a_bump_goes_round_the_sphere_ten_times(equation):
    domain = dm.Domain("sphere_6", 12, "round")
    u, (X, Y, Z) = domain.Field("u"), domain.embedding
    v = dm.raise_index(dm.skew(dm.grad((X + Y + Z) / np.sqrt(3)))).evaluate()  # over the corners of the cube
    u["g"] = np.exp(3 * (X - 1))
    start = u.copy()
    evolved([u], equation, locals(), d3.RK443, 20 * np.pi, 2 * np.pi / 400)
    assert abs(norm(u) ** 2 / norm(start) ** 2 - 1) < 1e-4
    assert norm(u - start) < 1e-3


@pytest.mark.parametrize("form", ["first order", "second order"])
def test_a_wave_keeps_its_energy_for_a_hundred_crossings(form):
    domain = dm.Domain("sphere_6", 8, "round")
    u, (X, Y, Z) = domain.Field("u"), domain.embedding
    u["g"] = X * Y + Z
    if form == "first order":
        v = domain.TensorField("v", "d")
        equations, energy = ["dt(u) + div(v) = 0", "dt(v) + grad(u) = 0"], dm.integ(u * u + v @ v)
    else:
        v = domain.Field("v")
        equations, energy = ["dt(u) - v = 0", "dt(v) - lap(u) = 0"], dm.integ(v * v - u * dm.lap(u))
    before = float(energy)
    evolved([u, v], equations, {}, d3.CNAB1, 100 * np.pi, np.pi / 40)  # Crank-Nicolson loses nothing itself
    assert abs(float(energy) / before - 1) < 1e-4


def test_jumps_are_damped_at_the_wave_speed_on_either_side():
    def loss(equations):
        domain = dm.Domain("torus_8", 4)
        u, v = domain.Field("u"), domain.TensorField("v", "d")
        u["g"][0] = 1
        evolved([u, v], equations, {}, d3.RK443, 1e-7, 1e-7)
        return (1 - float(dm.integ(u * u + 9 * v @ v))) / 1e-7

    # The upwind flux takes c [u]² from ∫ u² on each of four unit faces, and c = 3.
    assert loss(["dt(u) = -9*div(v)", "dt(v) = -grad(u)"]) == pytest.approx(12, rel=1e-3)
    assert loss(["dt(u) + 9*div(v) = 0", "dt(v) + grad(u) = 0"]) == pytest.approx(12, rel=1e-3)
    assert loss(["dt(u) + 9*div(v) = 0", "dt(v) = -grad(u)"]) == pytest.approx(12, rel=1e-3)


@pytest.mark.parametrize(("scheme", "dealias"), [(d3.RK443, 1), (d3.RK443, 1.5), (dm.BDF, 1.5)])
def test_a_nonlinear_problem_agrees_with_the_sphere_basis(scheme, dealias):
    equation = "dt(u) - 0.1*lap(u) = u - u**3 + 0.2*grad(u)@grad(u)"
    coords = d3.S2Coordinates("phi", "theta")
    dist = d3.Distributor(coords, dtype=np.float64)
    basis = d3.SphereBasis(coords, (64, 32), radius=1, dealias=1.5, dtype=np.float64)
    theirs, (phi, theta) = dist.Field(name="u", bases=basis), dist.local_grids(basis)
    theirs["g"] = np.sin(theta) * np.cos(phi) * np.cos(theta) + 0.5 * np.sin(theta) * np.sin(phi)
    problem = d3.IVP([theirs], namespace={"u": theirs})
    problem.add_equation(equation)
    reference = problem.build_solver(d3.RK443)
    for _ in range(100):
        reference.step(0.003)

    domain = dm.Domain("sphere_6", 20, "round", dealias=dealias)
    u, (X, Y, Z) = domain.Field("u"), domain.embedding
    u["g"] = X * Z + 0.5 * Y
    options = {"tolerance": 1e-10} if scheme is dm.BDF else {"dt": 0.003}
    evolved([u], equation, {}, scheme, 0.3, **options)
    for point in [(0, 0.1, 0.2), (1, 0.5, -0.5), (4, -0.3, 0.45), (5, 0.2, 0.1)]:
        x, y, z = (float(coordinate.at(*point)) for coordinate in (X, Y, Z))
        there = theirs(theta=np.arccos(z))(phi=np.arctan2(y, x) % (2 * np.pi)).evaluate()["g"]
        assert abs(u.at(*point) - there.item()) < 1e-7


def test_dealiasing_truncates_a_product_exactly():
    domain = dm.Domain("torus_1", 6, dealias=1.5)
    u, f = domain.Field("u"), domain.Field("f")
    f["c"][0, 5, 0] = 1
    evolved([u], "dt(u) = f*f", locals(), d3.SBDF1, 1, 1)
    legendre = np.polynomial.legendre
    square = legendre.Legendre(legendre.legmul(np.eye(6)[5], np.eye(6)[5])[:6]) * 5.5 / 2
    assert np.allclose(u["g"], square(2 * domain.local_grids()[0]), rtol=0, atol=1e-13)


@pytest.mark.parametrize("scheme", [d3.RK443, d3.SBDF3, dm.BDF])
def test_fourth_order_constraints_and_constants(scheme):
    domain = dm.Domain("sphere_6", 12, "round")
    u, w, c, Z = domain.Field("u"), domain.Field("w"), domain.Constant("c"), domain.embedding[2]
    u["g"] = Z  # w is left inconsistent
    equations = ["w - lap(u) = 0", "dt(c) - integ(Z*u) = 0", "dt(u) + lap(w) = 0"]
    evolved([u, w, c], equations, locals(), scheme, 0.2, None if scheme is dm.BDF else 0.001)
    assert norm(u - np.exp(-0.8) * Z) < 2e-5 and norm(w + 2 * u) < 1e-6
    assert float(c) == pytest.approx(np.pi / 3 * (1 - np.exp(-0.8)), abs=2e-5)


@pytest.mark.parametrize("scheme", [d3.RK222, dm.BDF])
def test_incompressible_flow_with_a_pressure(scheme):
    domain = dm.Domain("sphere_6", 10, "round")
    v, p, tau, (X, Y, Z) = (
        domain.TensorField("v", "d"),
        domain.Field("p"),
        domain.Constant("tau"),
        domain.embedding,
    )
    swirl = dm.skew(dm.grad(X * Y))
    v["g"] = swirl
    equations = ["dt(v) + grad(p) - 0.1*lap(v) = grad(Z)", "div(v) + tau = 0", "integ(p) = 0"]
    evolved([v, p, tau], equations, locals(), scheme, 0.2, None if scheme is dm.BDF else 0.01)
    assert norm(v - np.exp(-0.1) * swirl) < 1e-4 and norm(p - Z) < 1e-3


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_bdf_meets_its_tolerance_from_rest(sphere, tolerance):
    u, Z = sphere.Field("u"), sphere.embedding[2]
    solver = evolved([u], "dt(u) = lap(u) + (cos(t) + 2*sin(t))*Z", locals(), dm.BDF, 2, tolerance=tolerance)
    assert solver.sim_time == 2 and solver.iteration < 300
    assert norm(u - np.sin(2) * Z) < 50 * tolerance  # the sum of each step's error


def test_bdf_follows_what_the_script_changes(sphere):
    u, rate = sphere.Field("u"), sphere.Constant("rate")
    u["g"] = rate["g"] = 1
    solver = evolved([u], "dt(u) = lap(u) - rate*u", locals(), dm.BDF, 1, tolerance=1e-8)
    u["g"] *= 2
    rate["g"], solver.stop_sim_time = 3, 2
    solver.evolve(0.05)
    assert solver.dt <= 0.05 * (1 + 1e-9) and largest(u - 2 * np.exp(-4)) < 1e-7


def test_cfl_keeps_explicit_waves_and_transport_stable():
    domain = dm.Domain("sphere_6", 8, "round")
    u, w, s = domain.Field("u"), domain.Field("w"), domain.Field("s")
    v = 30 * dm.skew(dm.grad(domain.embedding[2])).evaluate()

    def growth(unknowns, equations, add, safety):
        for field in unknowns:
            field.fill_random(seed=1)
        solver = posed(dm.IVP, unknowns, equations, {"v": v}).build_solver(d3.RK443)
        cfl, flow = dm.CFL(solver, initial_dt=1e-6, safety=safety), dm.GlobalFlowProperty(solver)
        add(cfl)
        flow.add_property(abs(unknowns[0]), name="size")
        solver.stop_iteration = 40
        solver.evolve(cfl.compute_timestep)
        return flow.max("size")

    for case in [
        ([u, w], ["dt(u) = w", "dt(w) = 25*lap(u)"], lambda cfl: cfl.add_speed(5)),
        ([s], "dt(s) = -v@grad(s)", lambda cfl: cfl.add_velocity(v)),
    ]:
        assert growth(*case, safety=1) < 10 and growth(*case, safety=3) > 1e6


def test_global_flow_properties(sphere):
    u = sphere.Field("u")
    u["g"] = sphere.embedding[2] ** 2
    flow = dm.GlobalFlowProperty(posed(dm.IVP, [u], "dt(u) = 0").build_solver(d3.SBDF1), cadence=10)
    flow.add_property("3*u", name="f")
    assert [flow.volume_integral("f"), flow.volume_average("f")] == pytest.approx([4 * np.pi, 1])
    assert [flow.min("f"), flow.max("f"), flow.grid_average("f")] == pytest.approx([0, 3, 1], abs=0.04)


def test_a_blow_up_is_named_and_leaves_the_last_good_state():
    u = dm.Domain("bolza", 8).Field("u")
    u.fill_random(seed=1)
    with pytest.raises(dm.SolverError, match=r"u is not finite .* in region \d at t = .*shorter time step"):
        evolved([u], "dt(u) = lap(u)", {}, d3.RK222, 1000, 1)
    assert np.isfinite(u["g"]).all()


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ("dt(u) + u*u = 0", "(?s)nonlinear.*move it to the right"),
        ("dt(u) - t*lap(u) = 0", "depends on time"),
        ("lap(u) = dt(u)", "on the right side"),
        ("lap(u) - u = 1", "dm.LBVP"),
    ],
)
def test_what_imex_cannot_take(sphere, equation, message):
    with pytest.raises(dm.EquationError, match=message) as error:
        posed(dm.IVP, [sphere.Field("u")], equation).build_solver(d3.RK222)
    assert equation in str(error.value)


def test_bad_calls(sphere):
    problem = posed(dm.IVP, [sphere.Field("u")], "dt(u) = 0")
    for call, message in [
        (lambda: problem.build_solver("RK9"), "not a time stepper"),
        (lambda: problem.build_solver(dm.BDF, tolerance=0), "from 1e-12"),
        (lambda: problem.build_solver(d3.RK222).step(), r"solver.step\(dt\)"),
        (lambda: problem.build_solver(dm.BDF).evolve(), "stop_sim_time"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            call()
