"""Newton's method saves factorisations by old factors and by a smaller N, and neither changes what it finds."""

import numpy as np
import pytest
from common import largest, posed
from launch import run_python
from scipy.optimize import brentq

import dedalus_multicube as dm
from dedalus_multicube.linear import costs


@pytest.fixture
def any_size_starts_coarse(monkeypatch):
    monkeypatch.setattr(costs, "PYTHON_FOR_PROBLEM", 0)


def kovasznay(N=11, **options):
    """Return a solver for Kovasznay's flow (1948), a call that sets its Reynolds number, and the velocity's error."""
    domain = dm.Domain(dm.shapes.rectangle(1, 0.5, regions=(2, 1)), N, **options)
    u, p, (tau, nu, k) = domain.VectorField("u"), domain.Field("p"), map(domain.Constant, ["tau", "nu", "k"])
    X, Y, _ = domain.embedding
    wake = np.exp(k * X)
    exact = dm.from_cartesian(
        domain, (1 - wake * np.cos(2 * np.pi * Y), k / (2 * np.pi) * wake * np.sin(2 * np.pi * Y))
    )
    equations = ["u@grad(u) + raise_index(grad(p)) = nu*lap(u)", "div(u) + tau = 0", "integ(p) = 0"]
    solver = posed(dm.NLBVP, [u, p, tau], [*equations, "u(boundary='all') = exact"], locals()).build_solver()

    def set_reynolds(Re):
        nu["g"], k["g"] = 1 / Re, Re / 2 - np.hypot(Re / 2, 2 * np.pi)

    set_reynolds(20)
    return solver, set_reynolds, u - exact


def strip(N, equation, regions=1, **names):
    """Return a solver, u and X for an equation on 0 < X < 1, with u = 0 at both ends."""
    domain = dm.Domain(dm.shapes.rectangle(1, 0.1, regions=(regions, 1), periodic="y"), N)
    u = domain.Field("u")
    problem = posed(dm.NLBVP, [u], [equation, "u(boundary='all') = 0"], names)
    return problem.build_solver(matsolver="direct"), u, domain.embedding[0]


@pytest.mark.parametrize("dealias", [1, 1.5])
def test_old_factors_give_the_digits_of_exact_steps_in_as_many(dealias):
    solver, _, error = kovasznay(dealias=dealias)
    solver.solve()
    exact, *_ = kovasznay(dealias=dealias)
    for _ in range(solver.iteration):
        exact.newton_iteration()
    assert largest(error) < 1e-6
    assert np.abs(solver.state[0]["g"] - exact.state[0]["g"]).max() < 1e-11
    assert solver.system.factorisations <= 3 and exact.system.factorisations == exact.iteration > 4
    assert largest(exact.perturbations[0]) < 1e-9


def test_factors_serve_a_whole_continuation():
    solver, set_reynolds, error = kovasznay()
    solver.solve()
    before = solver.system.factorisations
    for Re in 21, 22, 23, 24:
        set_reynolds(Re)
        solver.solve(max_iterations=5)
        assert largest(error) < 1e-6
    assert solver.system.factorisations <= before + 2


def test_old_factors_do_not_hide_a_singular_jacobian():
    """Without k, any constant may be added to u. GMRES would find one of those solutions."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 28)
    u, k, wave = domain.Field("u"), domain.Constant("k"), np.cos(np.pi * domain.embedding[0])
    equations = ["k*(u + u**3) - lap(u) = wave", "(normal@grad(u))(boundary='all') = 0"]
    solver = posed(dm.NLBVP, [u], equations, locals()).build_solver(matsolver="direct")
    k["g"] = 1
    solver.solve()
    assert solver.system.factorisations < solver.iteration
    k["g"], guess = 0, u["g"].copy()
    with pytest.raises(dm.EquationError, match="singular"):
        solver.solve()
    assert np.all(u["g"] == guess)


def test_a_smaller_N_leaves_one_factorisation_and_few_steps(any_size_starts_coarse, caplog):
    solver, _, error = kovasznay(12)
    seen = solver.evaluator.add_dictionary_handler(iter=1)
    seen.add_task(solver.state[0], name="u")
    solver.solve()
    assert largest(error) < 1e-7 and not caplog.text
    assert solver.system.factorisations == 1 and solver.iteration <= 3
    assert largest(solver.perturbations[0]) < 1e-9 and np.all(seen["u"]["g"] == solver.state[0]["g"])


@pytest.mark.parametrize(("height", "bracket"), [(0, (0, 4)), (3, (5, 20))])
def test_a_smaller_N_keeps_the_branch_of_bratus_problem(any_size_starts_coarse, height, bracket):
    """The solutions of u″ + 2 eᵘ = 0 rise to 2 log cosh(θ/4), with θ = 2 cosh(θ/4)."""
    solver, u, X = strip(16, "lap(u) + 2*exp(u) = 0", regions=2)
    u["g"] = height * np.sin(np.pi * X)
    solver.solve()
    theta = brentq(lambda theta: theta - 2 * np.cosh(theta / 4), *bracket)
    assert u.at_point(0.5, 0.05) == pytest.approx(2 * np.log(np.cosh(theta / 4)), abs=1e-8)
    assert solver.iteration <= 3


@pytest.mark.parametrize(("waves", "excess"), [(2, 1e-3), (4, 1)])
def test_a_branch_that_the_smaller_N_misplaces_is_kept(any_size_starts_coarse, waves, excess):
    """Just above λ = (nπ)², the equation u″ + λ u = u³ has the solution a sin(nπX), with ¾ a² = λ − (nπ)²."""
    solver, u, X = strip(7 + 3 * waves, "lap(u) + lam*u = u**3", lam=(waves * np.pi) ** 2 + excess)
    amplitude = np.sqrt(excess / 0.75)
    u["g"] = 0.8 * amplitude * np.sin(waves * np.pi * X)
    solver.solve()
    assert u.at_point(0.5 / waves, 0.05) == pytest.approx(amplitude, rel=0.01)


def test_a_guess_that_the_smaller_N_cannot_hold_is_kept(any_size_starts_coarse):
    """Every point goes to the root on its own side, and only a narrow dip of the guess is negative."""
    domain = dm.Domain(dm.shapes.rectangle(periodic="xy"), 12)
    u = domain.Field("u")
    u["g"] = 1.2
    u["g"][0, 1, 1] = -1.2
    signs = np.sign(u["g"])
    solver = posed(dm.NLBVP, [u], "u**2 - 1e-9*lap(u) = 1").build_solver()
    solver.solve()
    assert u["g"] == pytest.approx(signs, abs=1e-2)


def test_a_smaller_N_serves_hidden_and_complex_unknowns(any_size_starts_coarse):
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 12)
    u, (X, Y, _) = domain.Field("u", dtype=complex), domain.embedding
    exact = (3 + 4j) * np.sin(np.pi * X) * np.sin(np.pi * Y)
    equation = "lap(lap(u)) + 20*u*u*conj(u) = 4*pi**4*exact + 500*exact*mode**2"
    names = {"exact": exact, "mode": exact / (3 + 4j), "pi": np.pi}
    problem = posed(dm.NLBVP, [u], [equation, "u(boundary='all') = 0", "lap(u)(boundary='all') = 0"], names)
    solver = problem.build_solver()
    solver.solve()
    assert largest(u - exact) < 1e-6 and solver.iteration <= 3


def test_a_failure_at_the_smaller_N_changes_no_message(monkeypatch):
    outcomes = []
    for overhead in 0, np.inf:
        monkeypatch.setattr(costs, "PYTHON_FOR_PROBLEM", overhead)
        solver, u, _ = strip(10, "lap(u) + 4*exp(u) = 0")  # Bratu's problem has no solution above 3.52.
        u["g"] = 0.3
        with pytest.raises(dm.SolverError, match="did not converge") as error:
            solver.solve()
        assert np.all(u["g"] == 0.3)
        outcomes.append((str(error.value), solver.iteration))
    assert outcomes[0] == outcomes[1]


COUNTED_WORK = """
import dedalus_multicube as dm
from dedalus_multicube.linear import costs

costs.PYTHON_FOR_PROBLEM *= 0
u = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 28).Field("u")
problem = dm.NLBVP([u])
problem.add_equation("lap(u) + 6*exp(u) = 0")
problem.add_equation("u(boundary='all') = 0")
solver = problem.build_solver(matsolver="direct")
solver.solve()
work = solver.iteration, solver.system.factorisations, solver.system.pencil.operator.calls
print(f"{work}\\n", end="")
"""


def test_two_ranks_count_the_same_work(any_size_starts_coarse):
    alone = {}
    exec(COUNTED_WORK, alone)
    result = run_python(COUNTED_WORK, ranks=2)
    assert alone["work"][1] == 1 and result.stdout.count(str(alone["work"])) == 2, result.stdout + result.stderr
