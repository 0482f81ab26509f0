"""Coefficients that vanish, on the boundary or on one side of a face, and coefficients of the wrong sign."""

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, posed
from scipy.special import j0, jn_zeros

import dedalus_multicube as dm

WALL = "(normal@v)(boundary='{}') = 0"


def strip(N=8):
    """Two regions in a row, from X = 0 to X = 2, and the usual names on them."""
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1), periodic="y"), N)
    X, ex = domain.embedding[0], dm.from_cartesian(domain, (1, 0))
    return domain.Field("u"), domain.TensorField("v", "d"), {"X": X, "ex": ex, "k": np.where(X > 1, 1, 0)}


def run(problem, step, steps):
    solver = problem.build_solver(d3.RK443)
    for _ in range(steps):
        solver.step(step)


@pytest.mark.parametrize(
    ("equation", "wall"),
    [("dt(u) = -div(X*v)/X", "all"), ("X*dt(u) + div(X*v) = 0", "right"), ("X*dt(u) = -div(X*v)", "all")],
)
def test_sound_reaches_an_axis_with_or_without_a_condition_there(equation, wall):
    u, v, names = strip()
    wavenumber = jn_zeros(1, 1)[0] / 2
    u["g"] = start = j0(wavenumber * names["X"]["g"])
    run(posed(dm.IVP, [u, v], [equation, "dt(v) = -grad(u)", WALL.format(wall)], names), 0.01, 30)
    assert np.abs(u["g"] - start * np.cos(0.3 * wavenumber)).max() < 1e-6


@pytest.mark.parametrize("conditions", [[], [WALL.format("all")]])
def test_water_sloshes_in_a_parabolic_bowl(conditions):
    """Its plane surface rocks with the frequency √2 (Lamb, Hydrodynamics, article 193)."""
    domain = dm.Domain(dm.shapes.disk(), 8)
    (X, Y, _), h, v = domain.embedding, domain.Field("h"), domain.TensorField("v", "d")
    h["g"] = X
    equations = ["dt(h) = -div((1 - X*X - Y*Y)*v)", "dt(v) = -grad(h)", *conditions]
    run(posed(dm.IVP, [h, v], equations, locals()), 0.01, 20)
    assert largest(h - X * np.cos(0.2 * 2**0.5)) < 1e-5


@pytest.mark.parametrize("least", [0, 1e-12])
def test_an_insulator_is_a_wall_in_mixed_form_too(least, caplog):
    u, v, names = strip()
    X, k = names["X"], names["k"] + least
    u["g"] = np.where(X > 1, np.cos(np.pi * X), 5)
    wall = WALL.format("all" if least else "right")  # Where k is 0, the equations take no condition.
    run(posed(dm.IVP, [u, v], ["dt(u) + div(v) = 0", "v + k*grad(u) = 0", wall], {"k": k}), 0.002, 10)
    assert largest(u - np.where(X > 1, np.cos(np.pi * X) * np.exp(-0.02 * np.pi**2), 5)) < 1e-4 and not caplog.text


@pytest.mark.parametrize("equation", ["v - div(k*grad(v)) = grad(k)", "v - grad(div(v)) - div(k*sym(grad(v))) = 0"])
def test_a_viscosity_that_ends_at_a_face_warns(equation, caplog):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1), periodic="xy"), 4)
    for least in 1e-3, 0:
        k = np.where(domain.embedding[0] > 1, 1, least)
        posed(dm.LBVP, [domain.TensorField("v", "d")], equation, {"k": k}).build_solver().solve()
        assert ("0 on one side of a face" in caplog.text) == (least == 0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("equations", [["dt(u) = s*lap(u)", "w = 0"], ["dt(u) = w", "dt(w) = s*lap(u)"]])
def test_second_derivatives_of_the_wrong_sign_warn(equations, sign, caplog):
    domain = dm.Domain(dm.shapes.sphere(), 4)
    run(posed(dm.IVP, [domain.Field("u"), domain.Field("w")], equations, {"s": sign}), 1e-4, 1)
    assert ("ill-posed" in caplog.text) == (sign < 0)


def test_a_lorentzian_laplacian_is_not_called_elliptic(caplog):
    domain = dm.Domain(dm.shapes.rectangle(2, 1), 4)
    dX, dY = (dm.grad(each) for each in domain.embedding[:2])
    equations = ["lap(u, metric=eta) = 0", "u(boundary='all') = 0"]
    solver = posed(dm.LBVP, [domain.Field("u")], equations, {"eta": dX * dX - dY * dY}).build_solver()
    assert "not elliptic" in caplog.text and "elliptic" not in solver.explain()


@pytest.mark.parametrize("third", ["ex@grad(lap(u))", "ex@grad(ex@grad(ex@grad(u)))"])
def test_the_airy_equation_takes_a_slope_at_one_end(third):
    u, _, names = strip()
    u["g"] = np.sin(names["X"])
    equations = [f"dt(u) + {third} = 0", "u(boundary='all') = sin(X + t)"]
    run(posed(dm.IVP, [u], [*equations, "(ex@grad(u))(boundary='right') = cos(X + t)"], names), 0.005, 10)
    assert largest(u - np.sin(names["X"] + 0.05)) < 1e-6
    with pytest.raises(dm.EquationError):
        run(posed(dm.IVP, [u], [*equations, "(ex@grad(u))(boundary='left') = cos(X + t)"], names), 0.005, 1)


def test_conditions_that_only_the_scheme_cannot_impose_are_not_blamed():
    u, _, names = strip(4)
    equations = ["dt(u) + lap(ex@grad(u)) = 0", "u(boundary='all') = 0", "(ex@grad(u))(boundary='right') = 0"]
    with pytest.raises(dm.EquationError, match=r"suit the equations(.|\n)*v@grad\(lap\(u\)\)"):
        run(posed(dm.IVP, [u], equations, names), 0.005, 1)


def test_an_inflow_without_diffusion_is_refused_in_mixed_form_and_the_advice_works():
    u, v, names = strip()
    names["east"] = dm.from_cartesian(u.domain, (1, 0))
    ends = ["u(boundary='left') = 0", "u(boundary='right') = 2"]
    with pytest.raises(dm.EquationError, match=r"Eliminate v, and write the diffusion as div\(K\*grad\(u\)\)"):
        posed(dm.LBVP, [u, v], ["div(east*u) + div(v) = 1", "v + k*grad(u) = 0", *ends], names).build_solver().solve()
    # With a slope of 0 at X = 1, this u has the same flux on both sides there.
    ends[1] = "u(boundary='right') = 1"
    equation = "div(east*u) - div(k*grad(u)) = where(X < 1, 2 - 2*X, 0)"
    posed(dm.LBVP, [u], [equation, *ends], {**names, "where": np.where}).build_solver().solve()
    assert largest(u - np.where(names["X"] < 1, 1 - (1 - names["X"]) ** 2, 1)) < 1e-11


def test_stokes_stream_function_on_an_axis_is_refused_with_the_form_that_works():
    domain = dm.Domain(dm.shapes.rectangle(1, 0.3, (2, 1), periodic="y"), 8)
    u, w, r = domain.Field("u"), domain.Field("w"), domain.embedding[0]
    conditions = ["u(boundary='left') = 0", "u(boundary='right') = 1", "(normal@grad(u))(boundary='all') = 0"]
    with pytest.raises(dm.EquationError, match="an unknown of its own"):
        posed(dm.LBVP, [u], ["r*div(grad(r*div(grad(u)/r))/r) = 0", *conditions], {"r": r}).build_solver().solve()
    pair = ["div(grad(w)/r) = 0", "w - r*div(grad(u)/r) = 0"]
    posed(dm.LBVP, [u, w], pair + conditions, {"r": r}).build_solver().solve()
    assert largest(u - 2 * r**2 + r**4) < 1e-11  # Poiseuille's flow
