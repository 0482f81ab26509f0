"""Coefficients that jump on a face. Each solution is a polynomial on either side, and so must be exact."""

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, posed

import dedalus_multicube as dm

RATIO = 30.0


@pytest.fixture(params=["field", "test"])
def layers(request):
    """k is 1 for X < 0, and RATIO beyond. x is the coordinate whose slope is 1/k."""
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 2)), 6)
    X, Y = domain.embedding[0] - 1, domain.embedding[1]
    k = np.where(X > 0, RATIO, 1)
    k = k.evaluate() if request.param == "field" else k
    ex, ey = (dm.from_cartesian(domain, unit) for unit in [(1, 0), (0, 1)])
    u, p, tau, v = domain.Field("u"), domain.Field("p"), domain.Constant("tau"), domain.VectorField("v")
    return {
        "domain": domain,
        "X": X,
        "Y": Y,
        "x": X / k,
        "k": k,
        "ex": ex,
        "ey": ey,
        "u": u,
        "p": p,
        "tau": tau,
        "v": v,
    }


def error_of(names, unknowns, equations, **exact):
    posed(dm.LBVP, [names[name] for name in unknowns.split()], equations, names).build_solver().solve()
    return max(largest(names[name] - eval(value, dict(names))) for name, value in exact.items())


@pytest.mark.parametrize(
    "equation", ["div(k*grad(u))", "trace(grad(k*grad(u)))", "ex@grad(k*ex@grad(u)) + k*ey@grad(ey@grad(u))"]
)
def test_diffusion(layers, equation):
    assert error_of(layers, "u", [f"{equation} = 0", "u(boundary='all') = x + Y"], u="x + Y") < 1e-11


@pytest.mark.parametrize("equation", ["lap(u/k)", "div(grad(u/k))", "trace(grad(grad(u/k)))"])
def test_an_enthalpy_that_jumps(layers, equation):
    assert error_of(layers, "u", [f"{equation} = 2", "u(boundary='all') = k*(1 + X*X)"], u="k*(1 + X*X)") < 1e-10


def test_a_beam_of_two_stiffnesses(layers):
    """Its moment is 6 (1 + X)."""
    exact, slope = "(3*X*X + X**3)/k", "(6*X + 3*X*X)/k"
    equations = [
        "lap(k*lap(u)) = 0",
        f"u(boundary='all') = {exact}",
        f"(normal@(grad(u) - lower_index({slope}*ex)))(boundary='all') = 0",
    ]
    assert error_of(layers, "u", equations, u=exact) < 1e-10


@pytest.mark.parametrize(
    ("equation", "exact"),
    [("div(k*ex*u) = 1", "(X + 2)/k"), ("ex@grad(k*u) = 1", "(X + 2)/k"), ("k*ex@grad(u) = 1", "x + 2")],
)
def test_steady_transport(layers, equation, exact):
    assert error_of(layers, "u", [equation, "u(boundary='left') = 1"], u=exact) < 1e-12


def test_a_line_source_in_transport(layers):
    assert error_of(layers, "u", ["div(ex*u) = div(k*ex)", "u(boundary='left') = 1"], u="k") < 1e-11


def test_stokes_flow_with_two_viscosities(layers):
    """Pure strain and a shear. The pressure jumps by the viscous normal stress."""
    flow = "X*ex - Y*ey + x*ey"
    equations = [
        "grad(p) - div(2*k*sym(grad(lower_index(v)))) = 0",
        "div(v) + tau = 0",
        f"v(boundary='all') = {flow}",
        "integ(p) = integ(2*k)",
    ]
    assert error_of(layers, "v p tau", equations, v=flow, p="2*k") < 1e-9


def test_magnetostatics_leaves_the_normal_part_free(layers):
    """curl(curl(v)/k) + k v = f, where k v has no divergence."""
    field = "ex/k + k*X*ey"
    equations = [
        f"k*v - raise_index(skew(grad(curl(v)/k))) = k*({field})",
        f"(tangent@(v - ({field})))(boundary='all') = 0",
    ]
    assert error_of(layers, "v", equations, v=field) < 1e-9


@pytest.mark.parametrize("stepper", [d3.RK222, dm.BDF])
def test_darcy_flow_stays_steady(layers, stepper):
    u, v, ex, ey, k = (layers[name] for name in ("u", "v", "ex", "ey", "k"))
    u["g"] = layers["x"] + layers["Y"]
    equations = ["dt(u) + div(v) = 0", "v + k*raise_index(grad(u)) = 0", "u(boundary='all') = x + Y"]
    solver = posed(dm.IVP, [u, v], equations, layers).build_solver(stepper)
    for _ in range(3):
        solver.step(0.1)
    assert largest(v + ex + k * ey) < 1e-8


@pytest.mark.parametrize(
    "force", ["raise_index(grad(u + k))", "raise_index(grad(u) + grad(k))", "u*raise_index(grad(u + k))/40"]
)
def test_a_lake_over_a_step_stays_at_rest_and_keeps_a_slip(layers, force):
    u, v, k, ey = (layers[name] for name in ("u", "v", "k", "ey"))
    u["g"], v["g"] = 40 - k, k * ey
    equations = ["dt(u) = -div(v)", f"dt(v) = -{force}", "(normal@(v - k*ey))(boundary='all') = 0"]
    solver = posed(dm.IVP, [u, v], equations, layers).build_solver(d3.RK443)
    for _ in range(20):
        solver.step(0.002)
    assert largest(u + k - 40) < 1e-10 and largest(v - k * ey) < 1e-10


def test_a_stream_over_a_step_keeps_its_head(layers):
    """Bernoulli's h + v²/2 + b and the discharge h v are continuous, and none of their parts is."""
    u, v, ex = (layers[name] for name in ("u", "v", "ex"))
    depth = 2 - layers["k"] / 60
    u["g"], v["g"] = depth, ex / depth
    names = {**layers, "bed": 3 - depth - 0.5 / depth**2, "depth": depth}
    equations = ["dt(u) = -div(u*v)", "dt(v) = -raise_index(grad(u + bed + v@v/2))"]
    solver = posed(dm.IVP, [u, v], [*equations, "(normal@(v - ex/depth))(boundary='all') = 0"], names).build_solver(
        d3.RK443
    )
    for _ in range(20):
        solver.step(0.002)
    assert largest(u - depth) < 1e-11


def test_sound_is_reflected_by_the_impedance():
    """A step in the impedance from 1 to 3, at one speed, reflects half of the pressure."""
    domain = dm.Domain(dm.shapes.rectangle(4, 1, (8, 1), periodic="y"), 14)
    X, east = domain.embedding[0], dm.from_cartesian(domain, (1, 0))
    p, v, Z = domain.Field("p"), domain.VectorField("v"), np.where(X > 2, 3, 1)

    def pulse(x):
        return np.exp(-20 * (x - 1) ** 2)

    p["g"], v["g"] = pulse(X), pulse(X) * east
    equations = ["dt(p) = -Z*div(v)", "dt(v) = -raise_index(grad(p))/Z", "(p - Z*normal@v)(boundary='all') = 0"]
    solver = posed(dm.IVP, [p, v], equations, locals()).build_solver(d3.RK443)
    for _ in range(800):
        solver.step(0.002)
    assert largest(p - np.where(X > 2, 1.5 * pulse(X - 1.6), pulse(X - 1.6) + 0.5 * pulse(2.4 - X))) < 1e-5


def test_a_seam_is_no_jump():
    domain = dm.Domain(dm.shapes.rectangle(2 * np.pi, 1, (2, 1), periodic="xy"), 16)
    X = domain.embedding[0]
    k, u = (2 + np.cos(X)).evaluate(), np.sin(X).evaluate()
    assert largest(dm.grad(k * (u + X)) - k * dm.grad(u + X) - (u + X) * dm.grad(k)) < 1e-9
