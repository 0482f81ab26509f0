"""The estimate of the factors' memory, which counts the regions that share them once."""

import tracemalloc

import pytest
from common import norm, posed

import dedalus_multicube as dm
from dedalus_multicube.linear import costs

REGIONS, N = 8, 16
# A region's matrix has N² + 4 N rows, so one for each region would take this many bytes.
ALL_MATRICES = 8 * REGIONS**2 * (N**2 + 4 * N) ** 2


def tight_problem(coefficient):
    """Return a problem with the solution 1, on a machine that cannot hold a matrix for each region."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(REGIONS, REGIONS), periodic="xy"), N)
    domain.memory = ALL_MATRICES
    X, Y, _ = domain.embedding
    u, slope, c = domain.Field("u"), domain.Constant("slope"), (1 + 0 * X).evaluate()
    problem = posed(dm.LBVP, [u], f"({coefficient})*u - lap(u) = {coefficient}", locals())
    return problem, u, slope, c


def test_equal_regions_fit_until_a_constant_sets_them_apart():
    problem, u, slope, _ = tight_problem("1 + slope*X*Y")
    solver = problem.build_solver("direct")
    solver.solve()
    assert norm(u - 1) < 1e-10
    slope["g"] = 1
    with pytest.raises(dm.InputError, match="The direct solver needs about"):
        solver.solve(rebuild_matrices=True)
    assert solver.system.factorisations == 1


def test_a_direct_run_starts_with_a_warning_if_a_field_could_make_it_too_large(caplog):
    problem, u, *_ = tight_problem("c")
    problem.build_solver("direct").solve()
    assert norm(u - 1) < 1e-10 and "leaves enough regions alike" in caplog.text


def test_auto_takes_shared_factors_while_they_fit(monkeypatch):
    monkeypatch.setattr(costs.Costs, "favour_factors", lambda *arguments: True)
    problem, u, _, c = tight_problem("c")
    solver, (X, Y, _) = problem.build_solver(), u.domain.embedding
    solver.solve()
    assert "Direct:" in solver.explain()
    c["g"] = 1 + X["g"] * Y["g"]
    solver.solve(rebuild_matrices=True)
    assert "Iterative:" in solver.explain() and norm(u - 1) < 1e-10


@pytest.mark.parametrize("coefficient", ["1", "1 + X*Y"])
def test_the_estimate_is_a_little_above_the_measured_peak(coefficient):
    domain = dm.Domain(dm.shapes.rectangle(regions=(6, 6), periodic="xy"), 20)
    (X, Y, _), u = domain.embedding, domain.Field("u")
    equation = f"({coefficient})*u + grad(X)@grad(u) - lap(u) = 1"
    method = posed(dm.LBVP, [u], equation, locals()).build_solver("direct").system
    tracemalloc.start()
    try:
        method.invert(0, 1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < domain.bytes_per_rank(method.footprint.latest_arrays) < 1.5 * peak
