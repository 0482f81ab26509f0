import numpy as np
import pytest
from common import eigenvalues, largest, posed, repeated
from expected import BOLZA, GENUS2

import dedalus_multicube as dm
from dedalus_multicube.linear import inverse
from dedalus_multicube.linear.direct.condensation import Condensed
from dedalus_multicube.problems import laplace_spectrum


def solver_for(fields, equations, names=None, **options):
    return posed(dm.EVP, fields, equations, names, eigenvalue=fields[0].domain.Constant("lam")).build_solver(**options)


def test_waves_are_sorted_by_frequency():
    """Their real parts are round-off. The frequencies of a square are ±π √(m² + n²), for whole m and n from 1."""
    domain = dm.Domain(dm.shapes.rectangle(), 10)
    equations = ["lam*u - w = 0", "lam*w - lap(u) = 0", "u(boundary='all') = 0"]
    solver = solver_for([domain.Field("u"), domain.Field("w")], equations)
    solver.solve_sparse(8)
    frequencies = np.pi * np.sqrt([2, 5, 5, 8])
    assert solver.eigenvalues == pytest.approx(1j * np.r_[-frequencies[::-1], frequencies], abs=1e-4)


def test_bolza():
    assert laplace_spectrum(dm.Domain("bolza", 32), 24) == pytest.approx(repeated(BOLZA), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "reference", "N", "expected"),
    [
        ("genus2_10", "smooth", 20, GENUS2["smooth"]),
        ("genus2_10", "paper", 24, GENUS2["paper"]),
        ("torus_10", "smooth", 24, repeated([(0, 1), (2 * np.pi**2, 2), (8 * np.pi**2, 4)])),
        ("projective_plane", "smooth", 24, repeated([(0, 1), (6, 5), (20, 9)])),
    ],
)
def test_uniform_spectra(name, reference, N, expected):
    assert laplace_spectrum(dm.Domain(name, N, reference), len(expected)) == pytest.approx(expected, abs=1e-8)


def test_scalars_on_the_sphere(sphere):
    expected = repeated([(l * (l + 1), 2 * l + 1) for l in range(7)])
    assert laplace_spectrum(sphere, 49, "reference") == pytest.approx(expected, abs=1e-10)


def test_vectors_on_the_sphere(sphere):
    expected = repeated([(l * (l + 1) - 1, 2 * (2 * l + 1)) for l in (1, 2, 3, 4)])
    assert eigenvalues(sphere.VectorField("v"), "-lap(v)", 48) == pytest.approx(expected, abs=1e-8)


def test_trace_free_tensors_on_the_sphere(sphere):
    expected = repeated([(l * (l + 1) - 4, 2 * (2 * l + 1)) for l in (2, 3)])
    T = sphere.TensorField("T", symmetric=True)
    found = eigenvalues(T, "-lap(T) + 50*trace(T)*g", 24, {"g": sphere.metric})  # the trace is moved aside
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("genus", [0, 1, 2, 3])
def test_harmonic_forms_count_the_genus(genus):
    domain = dm.Domain(dm.manifolds.genus(genus), 16)
    found = eigenvalues(domain.TensorField("w", "d"), "-lap(w) + ricci(g)@w", 2 * genus + 2, {"g": domain.metric})
    assert np.sum(np.abs(found) < 1e-3) == 2 * genus and found[2 * genus] > 0.3


def test_the_hodge_laplacian_in_its_own_form(sphere):
    hodge = "-grad(div(w)) + skew(grad(div(skew(w))))"
    found = eigenvalues(sphere.TensorField("w", "d"), hodge, 16)
    assert found == pytest.approx(repeated([(2, 6), (6, 10)]), abs=1e-7)


@pytest.mark.parametrize("equation", ["lap(u, metric=g) + lam*u = 0", "lap(u) + lam*exp(Z)*u = 0"])
def test_eigenfunctions_are_orthonormal_in_the_weight_of_the_problem(equation):
    domain = dm.Domain("sphere_6", 8, "round")
    u, Z = domain.Field("u"), domain.embedding[2]
    g = np.exp(Z) * domain.metric
    solver, modes = solver_for([u], equation, locals()), []
    solver.solve_sparse(solver.subproblems[0], N=9, target=0)
    for i, value in enumerate(solver.eigenvalues):
        solver.set_state(i)
        modes.append(u.copy())
        assert largest(dm.lap(u, metric=g) + value * u) < 1e-6
    gram = [[float(dm.integ(a * b, metric=g)) for a in modes] for b in modes]
    assert np.allclose(gram, np.eye(9), rtol=0, atol=1e-10)


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_an_interior_target(matsolver):
    solver = solver_for([dm.Domain("sphere_6", 10, "round").Field("u")], "lap(u) = lam*u", matsolver=matsolver)
    solver.solve_sparse(5, target=-6)
    assert solver.eigenvalues == pytest.approx([-6] * 5, abs=1e-7)


def test_complex_eigenvalues():
    """Diffusion on a turning sphere has the rates −l(l+1) + i m."""
    domain = dm.Domain("sphere_6", 12, "round")
    u, v = domain.Field("u"), dm.skew(dm.grad(domain.embedding[2]))
    solver = solver_for([u], "lam*u = lap(u) + v@grad(u)", locals())
    solver.solve_sparse(4)
    assert sorted(solver.eigenvalues, key=lambda z: round(z.imag) + z.real / 9) == pytest.approx(
        [-2 - 1j, -2, 0, -2 + 1j], abs=1e-8
    )
    solver.solve_sparse(1, target=-6 + 2j)
    assert solver.eigenvalues == pytest.approx([-6 + 2j], abs=1e-8)
    solver.set_state(0)
    real = u.copy()
    solver.set_state(0, imaginary=True)
    assert largest(v @ dm.grad(real) + 2 * u) < 1e-4 < largest(u)


def test_dense_solves_and_constraints():
    domain = dm.Domain("torus_1", 14)
    u, w = domain.Field("u"), domain.Field("w")
    expected = repeated([(0, 1), (4 * np.pi**2, 4), (8 * np.pi**2, 4)])
    solver = solver_for([u], "lap(u) + lam*u = 0")
    solver.solve_dense()
    assert len(solver.eigenvalues) == 14**2 and solver.eigenvalues[:9] == pytest.approx(expected, abs=1e-8)
    plate = solver_for([u, w], ["lap(w) = lam*u", "w = lap(u)"])
    for solve in (plate.solve_dense, lambda: plate.solve_sparse(9)):
        solve()
        assert np.sort(np.abs(plate.eigenvalues))[:9] == pytest.approx(expected**2, abs=1e-5)


def test_failures_are_reported(sphere):
    u = sphere.Field("u")
    solver = solver_for([u], "lap(u) + lam*u = 0")
    with pytest.raises(dm.SolverError, match=r'"lap\(u\) \+ lam\*u = 0" nearest -100000.0 did not converge'):
        solver.solve_sparse(5, target=-1e5, max_restarts=2)
    with pytest.raises(dm.InputError, match="cannot be found"):
        solver.solve_sparse(10**6)
    with pytest.raises(dm.InputError, match="no mode 0"):
        solver.set_state(0)
    for equation, message in [
        ("lap(u) + lam**2*u = 0", "eigenvalue appears nonlinearly"),
        ("lap(u) + lam*u*u = 0", "nonlinear"),
        ("lap(u) + lam*u = 1", "homogeneous"),
        ("lap(u) = 0", "appears in none"),
    ]:
        with pytest.raises(dm.EquationError, match=message):
            solver_for([u], equation)


@pytest.mark.parametrize(("rate", "dense"), [(1e-4, False), (1e-8, False), (1e-6, True)])
def test_a_slow_rotation_keeps_its_frequencies(rate, dense):
    domain = dm.Domain("sphere_6", 8, "round")
    v = rate * dm.skew(dm.grad(domain.embedding[2]))
    solver = solver_for([domain.Field("u")], "lam*u + lap(u) + v@grad(u) = 0", locals())
    solver.solve_dense() if dense else solver.solve_sparse(4)
    assert np.sort(solver.eigenvalues[:4].imag) / rate == pytest.approx([-1, 0, 0, 1], abs=1e-3)


def test_unresolved_modes_are_flagged(caplog):
    u = dm.Domain("sphere_6", 8, "round").Field("u")
    solver = solver_for([u], "lap(u) + lam*u = 0")
    solver.solve_sparse(9)
    assert "not resolved" not in caplog.text and solver.residuals.max() < 1e-12
    solver.solve_sparse(121)
    assert "modes are not resolved by N = 8" in caplog.text
    exact = repeated([(l * (l + 1), 2 * l + 1) for l in range(11)])
    trusted = solver.truncation_errors < 0.02
    assert trusted.sum() >= 9 and solver.eigenvalues[trusted] == pytest.approx(exact[trusted], rel=1e-4, abs=1e-9)
    solver.set_state(60)
    assert solver.truncation_errors[60] == pytest.approx(u.truncation_error())


def test_the_infinite_eigenvalues_of_constraints_are_left_out(caplog):
    domain = dm.Domain("torus_1", 8)
    u, tau = domain.Field("u"), domain.Constant("tau")
    solver = solver_for([u, tau], ["lap(u) + lam*u + tau = 0", "integ(u) = 0"])
    solver.solve_dense()
    assert len(solver.eigenvalues) == 8**2 - 1 and solver.eigenvalues[0] == pytest.approx(4 * np.pi**2, rel=1e-4)
    solver = solver_for([u], "u - lap(u) = lam*ave(u)")
    solver.solve_sparse(3)
    assert solver.eigenvalues == pytest.approx([1]) and "only 1 finite eigenvalues" in caplog.text


def test_stokes_modes_are_real_and_finite():
    """They are the rotational harmonics, with l (l + 1) − 1."""
    domain = dm.Domain("sphere_6", 6, "round")
    v, p, tau = domain.TensorField("v", "d"), domain.Field("p"), domain.Constant("tau")
    solver = solver_for([v, p, tau], ["lam*v + lap(v) - grad(p) = 0", "div(v) + tau = 0", "integ(p) = 0"])
    for solve in (lambda: solver.solve_sparse(8), solver.solve_dense):
        solve()
        assert solver.eigenvalues[:8] == pytest.approx(repeated([(1, 3), (5, 5)]), rel=1e-3)
        assert np.abs(solver.eigenvalues).max() < 1e6 and solver.residuals.max() < 1e-10


@pytest.mark.parametrize("target", [1e-9, 1e-5, 2])
def test_a_target_at_an_eigenvalue_costs_the_others_no_digits(sphere, target):
    found = eigenvalues(sphere.Field("u"), "-lap(u)", 9, target=target)
    assert np.isrealobj(found) and found == pytest.approx(repeated([(0, 1), (2, 3), (6, 5)]), abs=1e-10)


def test_bad_factors_are_caught(sphere, monkeypatch):
    """Arnoldi's own residuals say nothing if the factors break down after their trial."""
    solve = Condensed.__call__
    monkeypatch.setattr(Condensed, "__call__", lambda self, b: solve(self, b) if b.ndim == 1 else 1e3 * b)
    with pytest.raises(dm.SolverError, match="did not converge"):
        eigenvalues(sphere.Field("u"), "-lap(u)", 2, target=1)


def test_a_term_may_vanish_inside_a_divergence():
    domain = dm.Domain("torus_1", 14)
    still = 0 * domain.VectorField()
    values = eigenvalues(domain.Field("u"), "u - lap(u) + div(still*u)", 1, {"still": still})
    assert values == pytest.approx([1])


def test_stable_factors_need_no_refinement_of_each_solve(sphere, monkeypatch):
    """At a large N, round-off decides whether factors count as exact. That must not change the work."""
    applications = []
    for threshold in (inverse.EXACT_FACTORS, 0):
        monkeypatch.setattr(inverse, "EXACT_FACTORS", threshold)
        solver = solver_for([sphere.Field("u")], "lap(u) + lam*u = 0", matsolver="direct")
        solver.solve_sparse(9)
        assert solver.eigenvalues == pytest.approx(repeated([(0, 1), (2, 3), (6, 5)]), abs=1e-10)
        applications.append(solver.system.pencil.operator.calls)
    assert applications[1] < 1.5 * applications[0]


def test_inexact_factors_are_refined_if_the_modes_fail_their_check(sphere, monkeypatch):
    """The fault spares single right sides, and so the trial and the refined solves."""
    solve = Condensed.__call__
    monkeypatch.setattr(inverse, "EXACT_FACTORS", 0)
    monkeypatch.setattr(Condensed, "__call__", lambda self, b: solve(self, b) * (1 if b.ndim == 1 else 1.01))
    assert eigenvalues(sphere.Field("u"), "-lap(u)", 4) == pytest.approx([0, 2, 2, 2], abs=1e-10)


def test_at_a_large_N_few_modes_are_iterated_and_many_make_factors_pay():
    domain = dm.Domain("sphere_6", 36, "round")
    density = domain.Field("density")
    density["g"] = 2
    few, solver = (solver_for([domain.Field("u")], "lap(u) + lam*density*u = 0", {"density": density}) for _ in "ab")
    few.solve_sparse(4)
    assert few.eigenvalues == pytest.approx([0, 1, 1, 1], abs=1e-10) and "LOBPCG" in few.explain()
    solver.solve_sparse(25)
    assert solver.eigenvalues == pytest.approx([n * (n + 1) / 2 for n in range(5) for _ in range(2 * n + 1)], abs=1e-10)
    assert solver.system.factorisations == 1 and solver.system.pencil.operator.calls < 4 * 25
