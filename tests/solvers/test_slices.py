"""Long spectra in slices, and their count by inertia. The slices are made short here, so that small grids have many."""

import json

import numpy as np
import pytest
from common import posed, repeated
from launch import run_python

import dedalus_multicube as dm
from dedalus_multicube.linear import inverse
from dedalus_multicube.linear.direct.condensation import Condensed
from dedalus_multicube.solvers import slices
from dedalus_multicube.solvers.counting import EigenvalueCounter
from dedalus_multicube.solvers.sparse_modes import sparse_modes

LAPLACE = "lap(u) + lam*u = 0"
SPHERE = repeated([(l * (l + 1), 2 * l + 1) for l in range(12)])
COMPLETE, UNCOUNTED = "none was missed", "not counted"


@pytest.fixture(autouse=True)
def short_slices(monkeypatch):
    monkeypatch.setattr(slices, "MODES_PER_SLICE", 20)
    monkeypatch.setattr(slices, "LONGEST_UNSLICED", 30)


@pytest.fixture(scope="module")
def ball():
    return dm.Domain("sphere_6", 14, "round")


def solver_for(fields, equations=LAPLACE, names=None, **options):
    return posed(dm.EVP, fields, equations, names, eigenvalue=fields[0].domain.Constant("lam")).build_solver(**options)


def report(solver):
    return " ".join(solver.explain().split())


def lattice(a, b, numbers):
    """Return the ascending values of a m² + b n², for m and n among the numbers."""
    return np.sort(np.add.outer(a * numbers**2, b * numbers**2).ravel())


def test_the_sphere_keeps_every_copy_and_orthonormal_modes(ball):
    u = ball.Field("u")
    solver, modes = solver_for([u]), []
    solver.solve_sparse(64, tolerance=1e-5, left=True)
    assert solver.eigenvalues == pytest.approx(SPHERE[:64], abs=1e-6)
    assert COMPLETE in report(solver) and solver.system.factorisations > 3
    for i in range(64):
        solver.set_state(i)
        modes.append(u["g"].flatten())
    area = (ball.grid.density * ball.grid.weights).ravel()
    assert np.abs((modes * area) @ np.transpose(modes) - np.eye(64)).max() < 1e-12
    assert np.abs(solver.modified_left_eigenvectors.T @ solver.eigenvectors - np.eye(64)).max() < 1e-12


@pytest.mark.parametrize(("sign", "target"), [(1, 175), (-1, -175 + 50j), (1, -750)])
def test_slices_spread_to_both_sides_of_the_target(sign, target):
    solver = solver_for(
        [dm.Domain(dm.manifolds.load("torus_1").refine(), 16).Field("u")], "lap(u) + sign*lam*u = 0", {"sign": sign}
    )
    solver.solve_sparse(75, target)
    exact = sign * lattice(np.pi**2, np.pi**2, np.arange(-9, 10))
    assert solver.eigenvalues == pytest.approx(np.sort(exact[np.argsort(abs(exact - target))[:75]]), abs=1e-3)
    assert COMPLETE in report(solver)


@pytest.mark.parametrize(("condition", "first"), [("u", 1), ("normal@grad(u)", 0)])
def test_a_rectangle(condition, first):
    domain = dm.Domain(dm.shapes.rectangle(3, 1, (4, 2)), 16)
    solver = solver_for([domain.Field("u")], [LAPLACE, f"({condition})(boundary='all') = 0"])
    solver.solve_sparse(60)
    assert solver.eigenvalues == pytest.approx(lattice(np.pi**2 / 9, np.pi**2, np.arange(first, 30))[:60], abs=1e-5)
    assert COMPLETE in report(solver)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_wide_gap_is_crossed_in_any_units(unit):
    """The constants' eigenvalues are 1 to 7, and those of the field begin at 1000."""
    domain = dm.Domain("torus_1", 18)
    constants = [domain.Constant(f"a{k}") for k in range(1, 8)]
    equations = ["unit*(lap(u) - 1000*u) + lam*u = 0", *(f"lam*a{k} = {k}*unit*a{k}" for k in range(1, 8))]
    solver = solver_for([domain.Field("u"), *constants], equations, {"unit": unit})
    solver.solve_sparse(44)
    band = 1000 + lattice(4 * np.pi**2, 4 * np.pi**2, np.arange(-5, 6))[:37]
    assert solver.eigenvalues / unit == pytest.approx([*range(1, 8), *band], rel=1e-6) and "slices" in report(solver)


def test_a_complex_field_is_counted_once():
    solver = solver_for([dm.Domain("sphere_6", 9, "round").Field("u", dtype=complex)])
    solver.solve_sparse(36)
    assert solver.eigenvalues == pytest.approx(SPHERE[:36], abs=1e-3) and COMPLETE in report(solver)


def test_vectors_are_sliced_but_not_counted():
    solver = solver_for([dm.Domain("sphere_6", 9, "round").VectorField("u")])
    solver.solve_sparse(48)
    assert solver.eigenvalues == pytest.approx(np.repeat(SPHERE[1:25] - 1, 2), abs=1e-3)
    assert "slices" in report(solver) and UNCOUNTED in report(solver) and COMPLETE not in report(solver)


def test_an_eigenvalue_off_the_real_axis_forbids_slices():
    """The pair ±25i is beyond the first slice, and no window on the real axis would meet it."""
    domain = dm.Domain("sphere_6", 9, "round")
    unknowns = [domain.Field("u"), domain.Constant("a"), domain.Constant("b")]
    solver = solver_for(unknowns, [LAPLACE, "lam*a = 25*b", "lam*b = -25*a"])
    solver.solve_sparse(38)
    assert np.sort(solver.eigenvalues.imag)[[0, -1]] == pytest.approx([-25, 25])
    assert "One search" in report(solver) and UNCOUNTED in report(solver)


def test_too_few_finite_eigenvalues_are_reported(caplog):
    """A boundary of 32 points has as many Steklov eigenvalues, which on the disc begin with 0, 1, 1."""
    equations = ["lap(u) = 0", "(normal@grad(u) - lam*u)(boundary='all') = 0"]
    solver = solver_for([dm.Domain(dm.shapes.disk(), 8).Field("u")], equations)
    solver.solve_sparse(40)
    assert solver.eigenvalues[:3] == pytest.approx([0, 1, 1], abs=1e-4) and "only 32 finite" in caplog.text


def test_an_eigenvalue_with_more_copies_than_a_slice_holds():
    solver = solver_for([dm.Domain("torus_1", 10).Field("u")], "lam*u = 2*u")
    solver.solve_sparse(35)
    assert solver.eigenvalues == pytest.approx([2] * 35)


@pytest.mark.parametrize("faults", [1, np.inf])
def test_a_missed_copy_is_found_again_or_reported(ball, monkeypatch, caplog, faults):
    search_window, dropped = slices.search_window, []

    def forgetful(*arguments, **options):
        modes = search_window(*arguments, **options)
        copies = np.flatnonzero(np.abs(modes.pairs.values - 30) < 1e-3)
        if not copies.size or len(dropped) >= faults:
            return modes
        dropped.append(copies[0])
        return modes.only(np.arange(len(modes.residuals)) != copies[0])

    monkeypatch.setattr(slices, "search_window", forgetful)
    solver = solver_for([ball.Field("u")])
    solver.solve_sparse(36)
    assert dropped
    if faults == 1:
        assert solver.eigenvalues == pytest.approx(SPHERE[:36], abs=1e-6)
    assert (COMPLETE in report(solver)) == ("may not be complete" not in caplog.text) == (faults == 1)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        (LAPLACE, [1, 16, 20]),
        ("exp(Z)*lap(u) + lam*u = 0", [None] * 3),
        ("lap(u) + grad(Z)@grad(u) + lam*u = 0", [None] * 3),
    ],
)
def test_only_a_symmetric_problem_has_a_count(ball, equation, expected):
    """The sphere has (l + 1)² eigenvalues up to l (l + 1)."""
    problem = solver_for([ball.Field("u")], equation, {"Z": ball.embedding[2]})._begin_solve()
    counter = EigenvalueCounter(problem, sparse_modes(problem, 1, 0, 1e-6, 40, False))
    assert [counter.between(*ends) for ends in [(-1, 1.9999), (-1, 12.0001), (12.0001, 31)]] == expected


def test_unstable_factors_are_refined_by_blocks(ball, monkeypatch):
    """Inside the spectrum, round-off decides whether factors count as stable. That must not part the columns."""
    solve, initialise, calls = Condensed.__call__, inverse.FactorisedInverse.__init__, []

    def unstable(self, *arguments):
        initialise(self, *arguments)
        self.exact = self.stable = False

    monkeypatch.setattr(inverse.FactorisedInverse, "__init__", unstable)
    monkeypatch.setattr(Condensed, "__call__", lambda self, b: calls.append(b.ndim) or solve(self, b))
    solver = solver_for([ball.Field("u")], matsolver="direct")
    solver.solve_sparse(9, target=20)
    assert solver.eigenvalues == pytest.approx([20] * 9, abs=1e-8) and calls.count(1) < 10


ON_RANKS = """
import json, dedalus_multicube as dm
from dedalus_multicube.solvers import slices
slices.MODES_PER_SLICE, slices.LONGEST_UNSLICED = 20, 30
domain = dm.Domain(dm.shapes.rectangle(3, 1, (2, 1)), 18)
u, lam = domain.Field("u"), domain.Constant("lam")
problem = dm.EVP([u], eigenvalue=lam)
problem.add_equation("lap(u) + lam*u = 0")
problem.add_equation("u(boundary='all') = 0")
solver = problem.build_solver()
solver.solve_sparse(40)
text = solver.explain()
if domain.comm.rank == domain.comm.size - 1:
    print(json.dumps([solver.eigenvalues.tolist(), " ".join(text.split())]))
"""


def test_slices_and_their_count_on_three_ranks():
    """Two ranks share an edge, and the third has no region."""
    run = run_python(ON_RANKS, ranks=3)
    assert run.returncode == 0, run.stderr
    values, text = json.loads(run.stdout.splitlines()[-1])
    assert values == pytest.approx(lattice(np.pi**2 / 9, np.pi**2, np.arange(1, 30))[:40], abs=1e-3)
    assert COMPLETE in text
