"""Factors that pass their checks are checked less often, and those that stop passing are checked again."""

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, posed

import dedalus_multicube as dm
from dedalus_multicube.solvers.steppers.trust import MOST_UNCHECKED, TrustingSolver


@pytest.fixture
def solve():
    domain = dm.Domain(dm.shapes.sphere(), 6)
    u = domain.Field("u")
    solver = posed(dm.LBVP, [u], "u - lap(u) = 1").build_solver("direct")
    solve = TrustingSolver(solver.discrete, solver.system, 0, 1)
    for _ in range(400):
        solve(np.ones(solver.space.size))
    return solve


def test_good_factors_are_seldom_checked(solve):
    assert solve.inverse.solves < 50
    assert solve(np.ones(solve.inverse.space.size)) == pytest.approx(1, abs=1e-12)


def test_factors_that_turn_bad_are_refined_again(solve):
    factors, b = solve.inverse.approximate, np.ones(solve.inverse.space.size)
    solve.inverse.approximate = lambda source: (1 + 1e-7) * factors(source)
    errors = [np.abs(solve(b) - 1).max() for _ in range(4 * MOST_UNCHECKED)]
    assert max(errors[MOST_UNCHECKED:]) < 1e-12


def test_a_multiplier_that_vanishes_causes_no_refinement():
    """A magnetic field that is free of divergence stays so by itself, and decays as exp(−2ηt)."""
    domain = dm.Domain(dm.shapes.rectangle(2 * np.pi, 2 * np.pi, (4, 4), periodic="xy"), 12)
    B, phi, tau, (X, Y, _) = domain.VectorField("B"), domain.Field("phi"), domain.Constant("tau"), domain.embedding
    B["g"] = start = dm.from_cartesian(domain, (np.sin(X) * np.cos(Y), -np.cos(X) * np.sin(Y)))
    equations = ["dt(B) - 0.01*lap(B) + raise_index(grad(phi)) = 0", "div(B) + tau = 0", "integ(phi) = 0"]
    solver = posed(dm.IVP, [B, phi, tau], equations).build_solver(d3.RK222, "direct")
    applications = []
    for _ in range(60):
        solver.step(0.005)
        applications.append(solver.system.pencil.operator.calls)
    assert applications[-1] - applications[-21] < 20  # Checking each of these 40 solves would take at least 40.
    assert largest(B - np.exp(-0.02 * solver.sim_time) * start) < 1e-9
