"""Green's functions, probes and gauges at points, against closed forms."""

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, posed
from launch import run_python

import dedalus_multicube as dm
from dedalus_multicube.regions.locating import touching

NO_FLUX = "(normal@grad(u))(boundary='all') = 0"
INSIDE, ON_EDGE, AT_VERTEX = (0.1, 0.2), (0.5, 0.2), (0.5, 0.5)


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


def green_solver(source, **options):
    """The solver for −ΔG = source, with mean 0 on a closed surface and with G = 0 on a boundary."""
    domain = source.domain
    G, tau = domain.Field("G"), domain.Constant("tau")
    if domain.boundaries:
        problem = posed(dm.LBVP, [G], ["-lap(G) = source", "G(boundary='all') = 0"], locals())
    else:
        problem = posed(dm.LBVP, [G, tau], ["-lap(G) + tau = source", "integ(G) = 0"], locals())
    return problem.build_solver(**options), G


def on_sphere(p, X, Y, Z):
    return -(1 + np.log((1 - p[0] * X - p[1] * Y - p[2] * Z) / 2)) / (4 * np.pi)


def on_disc(p, X, Y, Z):
    z, z0 = X + 1j * Y, complex(p[0], p[1])
    return -np.log(abs((z - z0) / (1 - z0.conjugate() * z))) / (2 * np.pi)


@pytest.mark.parametrize(("shape", "exact"), [(dm.shapes.sphere, on_sphere), (dm.shapes.disk, on_disc)])
def test_greens_functions(shape, exact, caplog):
    domain = dm.Domain(shape().refine().refine(), N=16)
    source = domain.Field("source")
    solver, G = green_solver(source)
    for x, y in INSIDE, ON_EDGE, AT_VERTEX:
        point = [float(X.at(0, x, y)) for X in domain.embedding]
        source["g"] = dm.delta(domain, point=point)
        solver.solve()
        layer, reached = np.zeros(domain.manifold.regions), source["g"].any(axis=(1, 2))
        while not reached.all():  # A source's own regions are layer 0, and those that touch them are layer 1.
            layer += ~reached
            reached = touching(domain.manifold, np.flatnonzero(reached))
        error = G - exact(point, *domain.embedding)
        at_centres = abs(error.at(domain.regions, 0, 0))
        assert at_centres[layer >= (2 if (x, y) == INSIDE else 3)].max() < 1e-9
        assert abs(error["g"][layer >= (3 if (x, y) == INSIDE else 4)]).max() < 1e-9
    assert warnings(caplog) == []


@pytest.mark.parametrize(("matsolver", "dealias"), [("iterative", 1), ("direct", 1.5)])
def test_other_solvers_and_dealiasing(matsolver, dealias, caplog):
    domain, p, q = dm.Domain(dm.shapes.sphere().refine(), N=12, dealias=dealias), (0.36, 0.48, 0.8), (0, -0.6, -0.8)
    solver, G = green_solver(dm.delta(domain, point=p), matsolver=matsolver)
    solver.solve()
    assert float(G(point=q)) == pytest.approx(on_sphere(p, *q), abs=1e-8)
    assert warnings(caplog) == []


@pytest.mark.parametrize("dipole", ["-div(a*delta)", "-a@grad(delta)"])
def test_dipole(dipole, caplog):
    domain = dm.Domain(dm.shapes.disk().refine().refine(), N=10)
    u, a, delta = domain.Field("u"), dm.from_cartesian(domain, (1, 0, 0)), dm.delta(domain, point=(0, 0))
    posed(dm.LBVP, [u], [f"-lap(u) = {dipole}", "u(boundary='all') = 0"], locals()).build_solver().solve()
    assert float(u(point=(0.8, 0.1))) == pytest.approx(0.8 * (1 / 0.65 - 1) / (2 * np.pi), abs=1e-5)
    assert warnings(caplog) == []


def test_source_on_an_insulated_boundary(caplog):
    """A current enters a disc at one point of its rim, and leaves at the opposite one."""
    domain = dm.Domain(dm.shapes.disk().refine().refine(), N=10)
    u, tau = domain.Field("u"), domain.Constant("tau")
    poisson = "-lap(u) + tau = delta(domain, point=(0.6, 0.8)) - delta(domain, point=(-0.6, -0.8))"
    posed(dm.LBVP, [u, tau], [poisson, NO_FLUX, "u(point=(0, 0)) = 0"]).build_solver().solve()
    z, z0 = 0.3 - 0.1j, 0.6 + 0.8j
    assert float(u(point=(0.3, -0.1))) == pytest.approx(np.log(abs((z + z0) / (z - z0))) / np.pi, abs=1e-7)
    assert warnings(caplog) == []


def test_plate_on_a_spring_under_a_point_load(caplog):
    """The centre of a clamped unit disc sinks by 1/16π times the force on it."""
    domain = dm.Domain(dm.shapes.disk(), N=16)
    u, delta = domain.Field("u"), dm.delta(domain, point=(0, 0))
    equations = ["lap(lap(u)) + 16*pi*delta*u = delta", "u(boundary='all') = 0", NO_FLUX]
    posed(dm.LBVP, [u], equations, locals()).build_solver().solve()
    assert float(u(point=(0, 0))) == pytest.approx(1 / (32 * np.pi), rel=1e-2)
    assert warnings(caplog) == []


@pytest.mark.parametrize(
    ("kind", "matsolver", "dealias"),
    [(dm.LBVP, "direct", 1), (dm.LBVP, "iterative", 1.5), (dm.NLBVP, "direct", 1.5), (dm.NLBVP, "iterative", 1)],
)
def test_gauge_at_a_point(kind, matsolver, dealias, caplog):
    domain = dm.Domain(dm.shapes.rectangle().refine(), N=10, dealias=dealias)
    u, tau, f = domain.Field("u"), domain.Constant("tau"), np.cos(np.pi * domain.embedding[0])
    equations = ["-lap(u) + tau = pi**2*f", NO_FLUX, "u(point=(1, 0.5)) = 2"]
    posed(kind, [u, tau], equations, locals()).build_solver(matsolver).solve()
    assert largest(u - f - 3) < 1e-8
    assert warnings(caplog) == []


def test_gauge_at_a_point_in_an_eigenvalue_problem():
    domain = dm.Domain(dm.shapes.rectangle(), N=14)
    u, w, tau, lam = domain.Field("u"), domain.Field("w"), domain.Constant("tau"), domain.Constant("lam")
    # The potential u of each mode w is fixed at a point. The eigenvalues are those of w alone.
    modes = ["lap(w) + lam*w = 0", "w(boundary='all') = 0"]
    potential = ["lap(u) + tau - w = 0", NO_FLUX, "u(point=(0.3, 0.2)) = 0"]
    solver = posed(dm.EVP, [w, u, tau], modes + potential, eigenvalue=lam).build_solver()
    solver.solve_sparse(1)
    solver.set_state(0)
    assert solver.eigenvalues[0] == pytest.approx(2 * np.pi**2)
    assert abs(u.at_point(0.3, 0.2)) < 1e-10 * largest(u)


@pytest.mark.parametrize("stepper", [d3.RK443, dm.BDF])
def test_probes_in_a_run(stepper, tmp_path, caplog):
    """The heat u = exp(−t) stays uniform. Its loss, a condition and the potential's gauge are all taken at points."""
    domain = dm.Domain(dm.shapes.rectangle(), N=6)
    u, p, tau, (X, Y, _) = domain.Field("u"), domain.Field("p"), domain.Constant("tau"), domain.embedding
    u["g"] = 1
    heat = ["dt(u) - lap(u) = -u(point=(0.3, 0.4))", "u(boundary='left') - u(point=(1, 1)) = 0"]
    heat.append("(normal@grad(u))(boundary=['right', 'top', 'bottom']) = 0")
    potential = ["lap(p) + tau = 0", "(normal@grad(p - X))(boundary='all') = 0", "p(point=(0, 0)) - ave(u) = 0"]
    solver = posed(dm.IVP, [u, p, tau], heat + potential, locals()).build_solver(stepper)
    solver.evaluator.add_file_handler(tmp_path / "probe", sim_dt=0.1).add_task("u(point=(0.5, 0.5))", name="probe")
    flow = dm.GlobalFlowProperty(solver)
    flow.add_property("p(point=(1, 0))", "potential")
    solver.stop_sim_time = 0.3
    solver.evolve(0.02)
    assert dm.open_output(tmp_path / "probe").series("probe") == pytest.approx(np.exp(-0.1 * np.arange(4)), abs=1e-4)
    assert flow.max("potential") == pytest.approx(1 + np.exp(-0.3), abs=1e-4)
    assert warnings(caplog) == []


@pytest.mark.parametrize(("strength", "stop"), [("1", 1e-4), ("1", 2), ("exp(3*t)", 3), ("300*ave(u)", 0.5)])
def test_a_heater_is_no_instability(strength, stop, caplog):
    domain = dm.Domain(dm.shapes.sphere(), N=8)
    u, delta = domain.Field("u"), dm.delta(domain, region=0, x=0.4, y=0.2)
    u["g"] = 1e-3
    solver = posed(dm.IVP, [u], f"dt(u) - 0.1*lap(u) = {strength}*delta", locals()).build_solver(d3.RK222)
    solver.stop_sim_time = stop
    solver.evolve(stop / 200)
    if strength == "1":
        assert float(dm.integ(u - 1e-3)) == pytest.approx(stop)
    assert warnings(caplog) == []


def test_an_instability_beside_a_source_is_found(caplog):
    domain = dm.Domain(dm.shapes.rectangle(periodic="xy"), N=8)
    u = domain.Field("u")
    solver = posed(dm.IVP, [u], "dt(u) = lap(u) + delta(domain, point=(0.3, 0.4))").build_solver(d3.RK222)
    solver.stop_iteration = 40
    solver.evolve(1e-3)
    assert "instability" in warnings(caplog)[0]


def test_a_source_hides_no_other_fault(caplog):
    domain = dm.Domain(dm.shapes.sphere().refine(), N=6)
    Z, delta = domain.embedding[2], dm.delta(domain, point=(0, 0, 1))
    green_solver(delta + 0.01)[0].solve()
    assert len(warnings(caplog)) == 1 and "incompatible" in warnings(caplog)[0]
    u = domain.Field("u")
    posed(dm.LBVP, [u], "u - 1e-4*lap(u) = 1e-4*delta + (Z < -0.9)", locals()).build_solver().solve()
    assert len(warnings(caplog)) == 2 and "not resolved" in warnings(caplog)[1]


@pytest.mark.parametrize(
    "equations",
    [["-lap(u) + delta*u = 1", "tau - ave(u) = 0"], ["-lap(u) + tau = delta", "u(point=(0, 0, 1)) = 0"]],
)
def test_an_infinite_value_in_an_equation_gets_a_warning(equations, sphere, caplog):
    u, tau, delta = sphere.Field("u"), sphere.Constant("tau"), dm.delta(sphere, point=(0, 0, 1))
    posed(dm.LBVP, [u, tau], equations, locals()).build_solver()
    assert len(warnings(caplog)) == 1 and "where it is infinite" in warnings(caplog)[0]


@pytest.mark.parametrize("in_a_field", [False, True])
def test_error_estimates(in_a_field, caplog):
    caplog.set_level("INFO")
    domain, p, q = dm.Domain(dm.shapes.sphere().refine(), N=9), (0.36, 0.48, 0.8), (0.6, 0, -0.8)
    source = dm.delta(domain, point=p)
    solver, G = green_solver(source.evaluate() if in_a_field else source)
    solver.solve()
    error = abs(float(G(point=q)) - on_sphere(p, *q))
    assert error < solver.estimate_error(G(point=q)) < 10 * error
    assert 0.03 < solver.estimate_error()[G] < 0.3  # The logarithm's Legendre series falls short by about 0.4/N.
    assert caplog.text.count("singular at the point source") == 2 and warnings(caplog) == []
    assert solver.estimate_error(G(point=p)) == np.inf


def test_two_ranks():
    script = """
import numpy as np, dedalus_multicube as dm
domain = dm.Domain(dm.shapes.sphere().refine(), N=10)
G, tau, one = domain.Field("G"), domain.Constant("tau"), domain.Field("one")
one["g"] = 1
for region in range(24):  # Some of these vertices are shared between the ranks.
    assert abs(float(one(region=region, x=0.5, y=-0.5)) - 1) < 1e-13
problem = dm.LBVP([G, tau], namespace=locals())
problem.add_equation("-lap(G) + tau = delta(domain, point=(0, 0, 1))")
problem.add_equation("G(point=(0, 0, -1)) = 0")
for matsolver in "direct", "iterative":
    solver = problem.build_solver(matsolver)
    solver.solve()
    probe = G(point=(0.6, 0, -0.8))
    assert abs(float(probe) + np.log(0.9) / (4 * np.pi)) < 1e-6
assert solver.estimate_error(probe) < 1e-5
"""
    result = run_python(script, ranks=2)
    assert result.returncode == 0 and "WARNING" not in result.stdout, result.stdout + result.stderr
