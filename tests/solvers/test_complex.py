"""Complex fields and coefficients."""

import warnings

import dedalus.public as d3
import numpy as np
import pytest
from common import norm, posed, repeated
from scipy.special import jn_zeros

import dedalus_multicube as dm


@pytest.fixture(scope="module")
def sphere():
    return dm.Domain("sphere_6", N=12, reference="round", dtype=complex)


def size(z):
    return norm(abs(z))


FORMULAS = ["z*w", "z/w", "2j/z", "z**3", "z**-2", "z**0.3", "z**w", "2**z", "abs(z)", "abs(z)**2", "z - 1j"]
FUNCTIONS = "exp log sqrt sin cos tan sinh cosh tanh conj real imag angle square"
FORMULAS += [f"np.{name}(z)" for name in FUNCTIONS.split()]
FORMULAS += ["np.where(z.real > 0, z, 1j)", "z.conjugate()*z"]


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_have_numpys_values(sphere, formula):
    z, w = sphere.Field("z"), sphere.Field("w")
    z.fill_random(seed=1)
    w.fill_random(seed=2)
    expected = eval(formula, {"np": np, "z": z["g"].copy(), "w": w["g"].copy()})
    z.change_layout("c")
    assert eval(formula, {"np": np, "z": z, "w": w})["g"] == pytest.approx(expected, rel=1e-9)


def test_operators_are_linear_and_single_numbers_complex(sphere):
    X, Y, Z = sphere.embedding
    mode = ((X + 1j * Y) ** 2).evaluate()
    assert X.dtype == float and mode["g"].dtype == complex
    assert size(dm.lap(mode) + 6 * mode) < 1e-2
    rotation = dm.from_cartesian(sphere, (-Y, X, 0))
    assert size(rotation @ dm.grad(mode) - 2j * mode) < 1e-4
    assert float(dm.integ(mode * np.conj(mode))) == pytest.approx(32 * np.pi / 15)
    assert complex(dm.ave(1j * Z**2 + 2)) == pytest.approx(2 + 1j / 3)
    assert mode.at_point(0.6, 0.8) == pytest.approx((0.6 + 0.8j) ** 2, abs=1e-6)
    assert mode.region(0)["g"] == pytest.approx(mode["g"][0])


def test_mistakes_are_explained(sphere):
    z, u = sphere.Field("z"), sphere.Field("u", dtype=float)
    for values in 1j, z, np.ones(u["g"].shape, complex):
        with pytest.raises(dm.InputError, match="u is real, and these values are complex.*dtype=complex"):
            u["g"] = values
    with pytest.raises(dm.EquationError, match=r"(?s)unknowns \[u\] are real.*dtype=complex"):
        posed(dm.LBVP, [u], "lap(u) + 1j*u = 1")
    with pytest.raises(dm.EquationError, match=r"is complex. Take complex\("):
        float(dm.integ(z))
    for refused in lambda: z > 0, lambda: np.maximum(z, 0), lambda: dm.lap(u, metric=z * sphere.metric):
        with pytest.raises(dm.EquationError, match="is complex, and must be real here"):
            refused()
    with pytest.raises(dm.InputError, match="Use float or complex"):
        sphere.Field(dtype=np.float32)


def test_helmholtz_with_an_absorbing_boundary():
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 2)), N=12, dtype=np.complex128)
    X, Y, _ = domain.embedding
    u, wave = domain.Field("u"), np.exp(5j * (0.6 * X + 0.8 * Y))
    equations = ["lap(u) + 25*u = 0", "(normal@grad(u) - 5j*u)(boundary='all') = normal@grad(wave) - 5j*wave"]
    posed(dm.LBVP, [u], equations, locals()).build_solver().solve()
    assert size(u - wave) < 1e-11


def test_newtons_method_converges_fast_with_conj_and_abs(sphere):
    X, Y, Z = sphere.embedding
    u, tau, exact = sphere.Field("u"), sphere.Constant("tau"), 2 + X + 1j * Y
    source = 2 * (exact - 2) + abs(exact) * exact + 0.5j * np.conj(exact) + 1j
    u["g"] = 1
    equations = ["-lap(u) + abs(u)*u + 0.5j*conj(u) + tau = source", "ave(u) = 2"]
    solver = posed(dm.NLBVP, [u, tau], equations, locals()).build_solver(scales={u: 1})
    solver.solve()
    assert solver.iteration <= 7
    assert size(u - exact) < 1e-7
    assert complex(tau) == pytest.approx(1j, abs=1e-8)
    assert solver.perturbations[0].dtype == complex


@pytest.mark.parametrize(("stepper", "step"), [(d3.RK443, 0.005), (dm.BDF, None)])
def test_schroedingers_equation_is_written_and_restarted(stepper, step, tmp_path):
    def start():
        domain = dm.Domain("sphere_6", N=8, reference="round")
        psi = domain.Field("psi", dtype=complex)
        psi["g"] = domain.embedding[2]
        return psi, posed(dm.IVP, [psi], "1j*dt(psi) + lap(psi) = cos(t)*psi").build_solver(stepper)

    psi, solver = start()
    handler = solver.evaluator.add_file_handler(tmp_path / "run", sim_dt=0.1)
    handler.add_tasks(solver.state)
    handler.add_task("ave(psi**2)", name="square")
    solver.stop_sim_time = 0.1
    solver.evolve(step)
    run = dm.open_output(tmp_path / "run")
    assert run.field("psi")["g"] == pytest.approx(psi["g"])
    assert run.series("square")[-1] == pytest.approx(np.exp(-2j * (0.2 + np.sin(0.1))) / 3, abs=1e-5)
    if step:
        with warnings.catch_warnings():
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            dm.plot.overview(tmp_path / "run")
            dm.plot.paraview(tmp_path / "run", tmp_path / "vtk")

    psi, solver = start()
    solver.load_state(tmp_path / "run")
    solver.stop_sim_time = 0.2
    solver.evolve(step)
    assert size(psi - np.exp(-1j * (0.4 + np.sin(0.2))) * psi.domain.embedding[2]) < 1e-4


def eigenvalue_solver(psi, equations, names=None):
    return posed(dm.EVP, [psi], equations, names, eigenvalue=psi.domain.Constant("lam")).build_solver()


@pytest.mark.parametrize("dense", [False, True])
def test_a_hermitian_problem_has_real_eigenvalues_once_each(dense):
    domain = dm.Domain(dm.shapes.rectangle(periodic="xy", regions=(1, 1)), N=12 if dense else 20, dtype=complex)
    psi, A = domain.Field("psi"), dm.lower_index(dm.from_cartesian(domain, (0.7, -1.9)))
    D = dm.grad(psi) - 1j * A * psi
    solver = eigenvalue_solver(psi, "-div(D) + 1j*A@D = lam*psi", locals())
    solver.solve_dense(left=True) if dense else solver.solve_sparse(5, left=True)
    k = 2 * np.pi * np.arange(-2, 3)
    expected = np.sort(np.add.outer((k - 0.7) ** 2, (k + 1.9) ** 2).ravel())[:5]
    assert np.isrealobj(solver.eigenvalues)
    assert solver.eigenvalues[:5] == pytest.approx(expected, abs=1e-5 if dense else 1e-10)
    assert len(solver.eigenvalues) == (144 if dense else 5)
    products = solver.modified_left_eigenvectors.conj().T @ solver.eigenvectors
    assert products == pytest.approx(np.eye(len(products)), abs=1e-7)
    solver.set_state(1)
    assert size(psi) == pytest.approx(1)
    assert size(dm.div(D) - 1j * A @ D + expected[1] * psi) < (1 if dense else 1e-7)


def test_a_complex_potential_has_no_conjugate_eigenvalues(sphere):
    solver = eigenvalue_solver(sphere.Field("psi"), "-lap(psi) + 0.3j*psi = lam*psi")
    for target in 0, 1 + 1j:
        solver.solve_sparse(4, target)
        assert solver.eigenvalues == pytest.approx(repeated([(0, 1), (2, 3)]) + 0.3j, abs=1e-9)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (["lap(psi) = 0", "(normal@grad(psi))(boundary='all') = 1j*lam*psi"], [-1j, -1j, 0]),
        (
            ["1j*lap(lap(psi)) = -lam*lap(psi)", "psi(boundary='all') = 0", "(normal@grad(psi))(boundary='all') = 0"],
            [1j * jn_zeros(1, 1)[0] ** 2],
        ),
    ],
)
def test_complex_modes_with_conditions(equations, expected):
    solver = eigenvalue_solver(dm.Domain(dm.shapes.disk(), N=9, dtype=complex).Field("psi"), equations)
    solver.solve_sparse(len(expected))
    assert sorted(solver.eigenvalues, key=np.imag) == pytest.approx(expected, abs=1e-4)


def test_a_condensate_has_bogoliubovs_frequencies(sphere):
    """ω² = k²(k² + 2) about ψ = 1. The linearised equation has conj(ψ), so both signs count."""
    psi = sphere.Field("psi")
    psi["g"] = 1
    problem = posed(dm.IVP, [psi], "1j*dt(psi) + lap(psi) = (abs(psi)**2 - 1)*psi")
    solver = problem.build_EVP().build_solver()
    for sign in 1, -1:
        solver.solve_sparse(3, sign * 2.8j)
        assert solver.eigenvalues == pytest.approx([sign * 1j * np.sqrt(8)] * 3, abs=1e-8)


def test_ready_made_problems_stay_real(sphere):
    assert dm.problems.laplace_spectrum(sphere, 4, "reference") == pytest.approx([0, 2, 2, 2], abs=1e-9)
    assert dm.random_field(sphere, 1).dtype == dm.problems.uniformise(sphere).dtype == float


NO_FLUX = "(normal@grad(z))(boundary='all') = 0"


@pytest.mark.parametrize(
    ("equations", "advice"),
    [
        (["lap(z) = 0", NO_FLUX], r'Constant\(name="tau", dtype=complex\)'),
        (["lap(z) + k = 1j", NO_FLUX, "integ(z) = 0"], "Make k with dtype=complex"),
        (["real(lap(z)) = 0", NO_FLUX], r"Too few equations for the unknowns \[z\].* take 2, and the problem has 1"),
        (["lap(z) = 0", "real(z)(boundary='all') = 1"], r"imag\(z\)\(boundary='all'\) = 0"),
        (["lap(z) + 1j*lap(z) = 0"], "take 2 conditions there, of which a complex one gives two"),
    ],
)
def test_advice_knows_that_a_field_is_complex(equations, advice):
    domain = dm.Domain("rectangle", N=4)
    unknowns = [domain.Field("z", dtype=complex)] + [domain.Constant("k")] * ("+ k" in equations[0])
    with pytest.raises(dm.EquationError, match=advice):
        posed(dm.LBVP, unknowns, equations).build_solver().solve()


@pytest.mark.parametrize("term", ["conj(lam)*z", "real(lam)*z", "conj(lam*z)"])
def test_a_part_of_the_eigenvalue_is_refused(term):
    domain = dm.Domain("rectangle", N=4, dtype=complex)
    z, lam = domain.Field("z"), domain.Constant("lam")
    posed(dm.EVP, [z], ["lap(lam*z) = z", "z = (2 + 1j)*lam*conj(z)/3"], eigenvalue=lam)
    with pytest.raises(dm.EquationError, match="lam stands in conj, real or imag"):
        posed(dm.EVP, [z], f"1j*z - lap(z) = {term}", eigenvalue=lam)
