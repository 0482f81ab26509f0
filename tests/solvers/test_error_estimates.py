"""`estimate_error` against true errors, its advice, and its refusals."""

import json
import logging
import re

import numpy as np
import pytest
from common import largest, posed
from launch import run_python

import dedalus_multicube as dm
from benchmarks.known_answers import CASES, ELL, ELL_DIRICHLET, TORSION

FIXED = "u(boundary='all') = 0"


def solved(shape, N, equation, names=lambda domain: {}, kind=dm.LBVP, condition=FIXED):
    domain = dm.Domain(shape, N)
    u, (X, Y, _) = domain.Field("u"), domain.embedding
    solver = posed(kind, [u], [equation, condition], {"X": X, "Y": Y, **names(domain)}).build_solver()
    solver.solve()
    return solver, u


def drum(shape, N, dtype=float):
    domain = dm.Domain(shape, N, dtype=dtype)
    u, lam = domain.Field("u"), domain.Constant("lam")
    return posed(dm.EVP, [u], ["lap(u) + lam*u = 0", FIXED], eigenvalue=lam).build_solver(), u, lam


def warnings_in(caplog):
    return [record.message for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_estimate_is_near_the_true_error(case):
    solve, names = case.prepare(8)
    solver = solve()
    assert 0.5 < case.estimate(solver, names) / case.true_error(solver, names) < 20


@pytest.mark.parametrize("N", [4, 5])
def test_the_least_resolutions_look_upwards_only(N):
    solver, u = solved(dm.shapes.rectangle(), N, "-lap(u) = 1")
    assert 0.5 < solver.estimate_error(dm.integ(u)) / abs(float(dm.integ(u)) - TORSION) < 20


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_an_exact_solution_and_its_gauge_have_only_round_off_in_any_units(size, caplog):
    caplog.set_level(logging.INFO)
    domain = dm.Domain(dm.shapes.rectangle(size, size, (2, 1)), 6)
    u, p, tau = domain.VectorField("u"), domain.Field("p"), domain.Constant("tau")
    equations = ["grad(p) - lap(lower_index(u)) = grad(Y*Y)", "div(u) + tau = 0", "integ(p) = 0", FIXED]
    solver = posed(dm.LBVP, [u, p, tau], equations, {"Y": domain.embedding[1]}).build_solver()
    solver.solve()
    errors = solver.estimate_error()
    assert list(errors) == [u, p, tau] and max(errors.values()) < 1e-11
    assert solver.estimate_error(tau) < 1e-11 * size**2
    assert "round-off" in caplog.text and not warnings_in(caplog)


@pytest.mark.parametrize("kind", [dm.LBVP, dm.NLBVP])
def test_it_changes_nothing_and_writes_nothing(kind):
    def names(domain):
        k = domain.Field("k")
        k["g"] = np.exp(domain.embedding[0]["g"])
        return {"k": k}

    solver, u = solved(dm.shapes.disk(), 6, "-div(k*grad(u)) = 1", names, kind)
    k, flux = solver.problem.namespace["k"], dm.integ((u.domain.normal @ dm.grad(u))(boundary="all"))
    handler = solver.evaluator.add_dictionary_handler(iter=1)
    handler.add_task(u)
    before = u["g"].copy(), k["g"].copy(), float(flux), solver.iteration
    assert solver.estimate_error() == solver.estimate_error() and solver.estimate_error(flux) > 0
    assert all(map(np.array_equal, before, (u["g"], k["g"], float(flux), solver.iteration))) and not handler.fields


def test_it_judges_what_the_unknowns_hold_now(caplog):
    caplog.set_level(logging.INFO)
    solver, u = solved(dm.shapes.disk(), 10, "-lap(u) = 4")
    u["g"] *= 1.01
    assert 0.01 < solver.estimate_error()[u] < 0.02 and "solve again" in caplog.text


def test_a_source_that_was_changed_after_its_formula_counts_as_it_is():
    def names(domain):
        f = domain.Field("f")
        f["g"] = 1 + domain.embedding[0]
        f["g"] = 1 + 0 * f["g"]
        return {"f": f}

    solver, u = solved(dm.shapes.rectangle(), 8, "-lap(u) = f", names)
    assert 0.5 < solver.estimate_error(dm.integ(u)) / abs(float(dm.integ(u)) - TORSION) < 20


def test_a_coordinate_that_the_script_has_shifted_counts_as_it_is():
    """The part of this source that is odd about the centre adds nothing to the integral."""

    def names(domain):
        domain.embedding[0]["g"] += 0.5
        return {}

    solver, u = solved(dm.shapes.rectangle(), 8, "-lap(u) = X", names)
    assert 0.5 < solver.estimate_error(dm.integ(u)) / abs(float(dm.integ(u)) - TORSION) < 20


def test_grading_the_corner_that_it_names_helps(caplog):
    caplog.set_level(logging.INFO)
    solver, _, _ = drum(ELL, 8)
    solver.solve_sparse(1)
    (error,) = solver.estimate_error()
    assert "power of N" in caplog.text
    solver, _, _ = drum(eval(re.search(r"shape\.graded\(.*\)", caplog.text)[0], {"shape": ELL}), 8)
    solver.solve_sparse(1)
    assert abs(solver.eigenvalues[0] - ELL_DIRICHLET) < error / 100


def test_a_larger_N_is_advised_for_a_smooth_solution_and_gains_what_is_said(caplog):
    caplog.set_level(logging.INFO)
    errors = []
    for N in 10, 12:
        solver, u = solved(dm.shapes.disk(), N, "-lap(u) = 4")
        errors.append(largest(u - 1 + u.domain.embedding[0] ** 2 + u.domain.embedding[1] ** 2))
        solver.estimate_error()
    gain = float(re.search(r"exponentially.* N = 12 divides it by about (\d+)", caplog.text)[1])
    assert gain / 5 < errors[0] / errors[1] < gain * 5


def test_a_finer_mesh_is_advised_for_a_kink_inside_a_region(caplog):
    caplog.set_level(logging.INFO)
    solver, _ = solved(dm.shapes.rectangle(periodic="y"), 12, "-lap(u) = abs(X - 0.5)")
    solver.estimate_error()
    assert "least resolved in region 0" in caplog.text and "refine()" in caplog.text
    solver, u = solved(dm.shapes.rectangle(periodic="y").refine(), 12, "-lap(u) = abs(X - 0.5)")
    assert solver.estimate_error()[u] < 1e-11


@pytest.mark.parametrize("N", [8, 9, 12])
def test_a_jump_that_all_even_grids_miss_alike_is_seen(N):
    solver, u = solved(dm.shapes.rectangle(periodic="y"), N, "-lap(u) = X > 0.45")
    exact = 1 / 12 - 0.45**2 / 4 + 0.45**3 / 6  # the integral of X (1 − X)/2 over the source
    assert solver.estimate_error(dm.integ(u)) > abs(float(dm.integ(u)) - exact) / 2


def test_an_array_that_is_not_resolved_gets_a_warning(caplog):
    def names(domain):
        f, (X, Y, _) = domain.Field("f"), domain.embedding
        f["g"] = np.exp(-100 * ((X["g"] - 0.5) ** 2 + (Y["g"] - 0.5) ** 2))
        return {"f": f}

    solved(dm.shapes.rectangle(), 8, "-lap(u) = f", names)[0].estimate_error()
    assert any("known field f is not resolved" in each for each in warnings_in(caplog))


def test_the_vertices_of_a_sphere_are_not_called_singular(caplog):
    caplog.set_level(logging.INFO)
    dm.problems.laplace_spectrum(dm.Domain(dm.shapes.sphere(), 8), 12, "reference", return_error=True)
    assert "a larger N helps" in caplog.text


def test_an_infinite_energy_gets_no_small_number(caplog):
    condition = "u(boundary='top') = 1"
    domain = dm.Domain(dm.shapes.rectangle(), 8)
    u = domain.Field("u")
    solver = posed(
        dm.LBVP, [u], ["lap(u) = 0", condition, "u(boundary=['left', 'right', 'bottom']) = 0"]
    ).build_solver()
    solver.solve()
    assert solver.estimate_error(dm.integ(dm.grad(u) @ dm.grad(u))) == np.inf  # It grows as log N.
    assert "does not converge" in warnings_in(caplog)[-1]
    assert solver.estimate_error(dm.integ(u)) < 1e-10  # By symmetry it is 1/4.


def test_each_of_a_whole_spectrum_is_covered_and_spurious_ones_are_not_trusted():
    solver, _, _ = drum(dm.shapes.rectangle(1, 2**-0.25), 8)
    solver.solve_dense()
    m, n = np.meshgrid(*[np.arange(1, 60)] * 2)
    exact = np.pi**2 * (m**2 + 2**0.5 * n**2).ravel()
    errors, true = solver.estimate_error(), np.abs(solver.eigenvalues[:, None] - exact).min(axis=1)
    assert errors.shape == true.shape and np.all(errors > true / 2) and errors[0] < 20 * true[0]
    assert np.all(errors[-10:] > 0.1 * solver.eigenvalues[-10:])


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_number_of_a_multiple_mode_and_the_state_is_kept(dtype):
    solver, u, lam = drum(dm.shapes.rectangle(), 8, dtype)
    solver.solve_sparse(3)
    with pytest.raises(dm.InputError, match="set_state"):
        solver.estimate_error(dm.integ(u))
    solver.set_state(1)
    before, X = (u["g"].copy(), complex(lam)), u.domain.embedding[0]
    number = dm.integ(abs(u) ** 2 * (X * X + u.domain.embedding[1] ** 2)) / dm.integ(abs(u) ** 2)
    exact = 2 / 3 - 5 / (8 * np.pi**2)  # for any mixture of the modes (1, 2) and (2, 1)
    assert 0.5 < solver.estimate_error(number) / abs(float(number) - exact) < 20
    assert 0.5 < solver.estimate_error(lam) / abs(complex(lam) - 5 * np.pi**2) < 20
    assert np.array_equal(u["g"], before[0]) and complex(lam) == before[1]


def test_the_growth_rates_about_a_background():
    domain = dm.Domain(dm.shapes.rectangle(8, 1, (4, 1), periodic="y"), 8)
    u, X = domain.Field("u"), domain.embedding[0]
    u["g"] = 2**0.5 / np.cosh(3 * (X - 4)) * 3
    problem = posed(dm.IVP, [u], ["dt(u) - lap(u) + 9*u = u**3", FIXED]).build_EVP()
    solver = problem.build_solver()
    solver.solve_sparse(1, 30)
    # A soliton's potential is that of Pöschl and Teller, whose ground state has the rate 3 × 9.
    assert 0.5 < solver.estimate_error()[0] / abs(solver.eigenvalues[0] - 27) < 20


def test_bad_requests_name_the_fix():
    domain = dm.Domain(dm.shapes.rectangle(), 5)
    u = domain.Field("u")
    solver = posed(dm.LBVP, [u], ["-lap(u) = 1", FIXED]).build_solver()
    with pytest.raises(dm.InputError, match=r"Call solve\(\) first"):
        solver.estimate_error()
    with pytest.raises(dm.InputError, match="Call solve_sparse first"):
        drum(dm.shapes.rectangle(), 5)[0].estimate_error()
    solver.solve()
    elsewhere = dm.integ(dm.Domain(dm.shapes.rectangle(), 5).Field("v"))
    for number, fix in [
        (u, "Reduce it"),
        (1.5, "no float"),
        ("integ(u)", "an expression"),
        (elsewhere, "another"),
        (dm.integ(u).evaluate(), "none of the unknowns"),
        (dm.integ(u.copy()), "none of the unknowns"),
        (np.log(-dm.integ(u)), "not finite"),
    ]:
        with pytest.raises(dm.InputError, match=fix):
            solver.estimate_error(number)
    domain.memory = domain.bytes_per_rank(50)
    with pytest.raises(dm.InputError, match="again at N = [67].*GB.*Lower N"):
        solver.estimate_error()


def test_the_largest_N_is_refused():
    domain = dm.Domain(dm.shapes.rectangle(periodic="xy"), 127)
    u = domain.Field("u")
    solver = posed(dm.LBVP, [u], "u - lap(u) = 1").build_solver()
    solver.solve()
    with pytest.raises(dm.InputError, match="at most 128.*refine"):
        solver.estimate_error()


ON_RANKS = """
import json, numpy as np, dedalus_multicube as dm
errors = []
for regions in (2, 1), (1, 1):
    domain = dm.Domain(dm.shapes.rectangle(2, 1, regions), 6)
    X, Y, _ = domain.embedding
    u, f, k = domain.Field("u"), domain.Field("f"), domain.Field("k")
    k["g"], f["g"] = np.exp(X), np.sin(X["g"])
    problem = dm.LBVP([u], namespace=locals())
    problem.add_equation("k*lap(u) = f")
    problem.add_equation("u(boundary='all') = 0")
    solver = problem.build_solver()
    solver.solve()
    errors += [solver.estimate_error()[u], solver.estimate_error(dm.integ(u * f))]
    errors += dm.problems.laplace_spectrum(domain, 1, boundary="dirichlet", return_error=True)[1].tolist()
if domain.comm.rank == 0:
    print(json.dumps(errors))
"""


def test_two_ranks_give_the_same_estimates_even_if_one_has_no_region(capsys):
    run = run_python(ON_RANKS, ranks=2)
    assert run.returncode == 0, run.stderr
    exec(ON_RANKS, {})
    alone, shared = (json.loads(output.splitlines()[-1]) for output in (capsys.readouterr().out, run.stdout))
    assert shared == pytest.approx(alone, rel=1e-3)


@pytest.mark.parametrize("regions", [1, 2])
def test_the_advice_names_a_corner_where_the_boundary_values_jump(regions, caplog):
    caplog.set_level("INFO")
    u = dm.Domain(dm.shapes.rectangle(1, 1, (regions, regions)), 10).Field("u")
    equations = ["lap(u) = 0", "u(boundary='top') = 1", "u(boundary=['left', 'right', 'bottom']) = 0"]
    solver = posed(dm.LBVP, [u], equations).build_solver()
    solver.solve()
    solver.estimate_error()
    assert "points=[(0, 1)]" in caplog.text or "points=[(1, 1)]" in caplog.text
