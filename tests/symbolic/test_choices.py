"""Comparisons, np.where and their kin. What a branch does where it is not chosen must never show."""

import numpy as np
import pytest
from common import largest, posed
from scipy.special import erf, erfc

import dedalus_multicube as dm


@pytest.fixture(scope="module")
def square():
    """X = 1/2 is a face, so a switch there leaves each region smooth."""
    return dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 12)


def test_values_are_numpys_in_the_interpreter_and_in_kernels(square):
    def formula(x, y):
        tests = 1 * (x < y) + 2 * (x <= 0.3) + 4 * (np.float64(0.6) > y) + 8 * (x >= x) + 16 * (x > x)
        logic = 32 * ((x < y) & (y < 0.7)) + 64 * ((x > 0.8) | ~(y > 0.2)) + (np.True_ & (x > y))
        steps = np.heaviside(x - y, 0.5) + np.heaviside(0 * x, y) + np.clip(x, 0.2, y + 0.2) + np.clip(y, None, 0.4)
        return tests + logic + steps + erf(x) * erfc(y) + np.where(x > 0.5, np.log(x - 0.5), np.clip(y, 0.3, np.inf))

    X, Y, _ = square.embedding
    expression = formula(X, Y)
    with np.errstate(all="ignore"):
        expected = formula(X["g"], Y["g"])
    for _ in range(5):
        assert expression["g"] == pytest.approx(expected, rel=1e-14)


def test_the_other_branch_stays_out_of_derivatives(square):
    X, Y, _ = square.embedding
    u = (np.sign(X - 0.5) * (2 + X * Y)).evaluate()
    smooth = (2 + X * Y).evaluate()
    middle = np.s_[..., 5:7, :]
    for function in (np.sqrt, np.log):
        # It joins 0 smoothly, since a jump on a face would count.
        inner = (X - 0.5) ** 2 * function(smooth)
        chosen = np.where(X > 0.5, (X - 0.5) ** 2 * function(np.sign(X - 0.5) * smooth), 0)
        for operator in (dm.grad, lambda f: dm.grad(dm.grad(f))):
            assert largest(operator(chosen) - (X > 0.5) * operator(inner)) < 1e-8
        f = np.where(u > 0, function(u), 0)
        for expression in (dm.lap(f), dm.lap(f * f + u), dm.div(np.where(u > 0, function(u) * dm.grad(u), 0))):
            assert all(np.isfinite(expression["g"][middle]).all() for _ in range(5))
    assert largest(dm.grad(erf(X) - erfc(X)) - 4 / np.pi**0.5 * np.exp(-X * X) * dm.grad(X)) < 1e-11


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_newton_is_not_poisoned(square, matsolver):
    X, Y, _ = square.embedding
    u, exact = square.Field("u"), (X * X - Y + 0.01).evaluate()

    def left(u):
        k = 1 + np.where(u > 0, np.sqrt(u) ** 7, 0)
        return -dm.div(k * dm.grad(u)) + u * u * np.where(u > 0, u * np.log(u), 0) * 0.1

    problem = posed(dm.NLBVP, [u], [(left(u), left(exact).evaluate()), (u(boundary="all"), exact)])
    u["g"] = exact + 0.1 * X
    solver = problem.build_solver(matsolver)
    solver.solve()
    assert largest(u - exact) < 1e-6 and solver.iteration < 8


@pytest.mark.parametrize(
    "source, integral",
    [("(t > 1)", 2), ("where(t >= 1, sqrt(t - 1)**2, 0)", 2), ("((t > 2) & (t < 2.05))", 0.05)],
)
def test_bdf_lands_on_switches(source, integral):
    u = dm.Domain("torus_1", 4).Field("u")
    solver = posed(dm.IVP, [u], f"dt(u) = {source}").build_solver(dm.BDF)
    solver.stop_sim_time = 3
    solver.evolve()
    assert u["g"] == pytest.approx(integral, rel=1e-5)


def test_what_makes_no_sense_is_explained(square):
    u, v = square.Field("u"), square.VectorField("v")
    for call, fix in [
        (lambda: v > 0, "needs a scalar"),
        (lambda: np.where(v, u, u), "needs a scalar"),
        (lambda: np.where(u > 0, v, u), "Contract it"),
        (lambda: 0 < u < 1, r"\(a < b\) & \(b < c\)"),
        (lambda: posed(dm.LBVP, [u], "lap(u) + (u > 0) = 1"), "nonlinear"),
        (lambda: posed(dm.LBVP, [u], "lap(u) + where(u > 0, u, 0) = 1"), "nonlinear"),
    ]:
        with pytest.raises(dm.EquationError, match=fix):
            call()
