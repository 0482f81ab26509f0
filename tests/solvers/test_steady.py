import numpy as np
import pytest
from common import largest, norm, posed

import dedalus_multicube as dm
from dedalus_multicube.linear.methods import Direct

POISSON = ["lap(u) + tau = f", "integ(u) = 0"]


def solved(kind, unknowns, equations, names, **options):
    solver = posed(kind, unknowns, equations, names).build_solver(**options)
    solver.solve()
    return solver


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_poisson_reuses_its_factors(sphere, matsolver):
    u, tau, f, (X, Y, Z) = sphere.Field("u"), sphere.Constant("tau"), sphere.Field("f"), sphere.embedding
    solver = posed(dm.LBVP, [u, tau], POISSON, locals()).build_solver(matsolver=matsolver)
    for degree, harmonic in enumerate([Z, X * Y, X * Y * Z], 1):
        f["g"] = -degree * (degree + 1) * harmonic
        solver.solve()
        assert norm(u - harmonic) < 1e-9
    assert solver.system.factorisations == 1


@pytest.mark.parametrize("name", ["torus_1", "klein_bottle", "projective_plane", "bolza", "genus3"])
def test_the_direct_solver_inverts_the_operator(name):
    domain = dm.Domain(name, 5)
    u, v, tau, f = domain.Field("u"), domain.VectorField("v"), domain.Constant("tau"), domain.Field("f")
    f.fill_random(seed=1)
    equations = [
        "integ(u) + tau = 2",
        "lap(v) - v + raise_index(grad(u)) = 0",
        "lap(u) + tau + ave(f*u) + div(v) = f",
    ]
    solved(dm.LBVP, [tau, u, v], equations, locals(), matsolver="direct")
    assert largest(dm.lap(u) + tau + dm.ave(f * u) + dm.div(v) - f) < 1e-8
    assert largest(dm.lap(v) - v + dm.raise_index(dm.grad(u))) < 1e-8
    assert float(dm.integ(u) + tau) == pytest.approx(2)


def test_unknowns_that_follow_one_from_another_are_factorised_apart(sphere):
    u, w, s, tau, Z = *map(sphere.Field, "uws"), sphere.Constant("tau"), sphere.embedding[2]
    equations = ["lap(u) + tau - w = 0", "integ(u) = 0", "2*s - lap(u) - w = 0", "w - lap(w) = 3*Z"]
    solver = solved(dm.LBVP, [s, u, tau, w], equations, locals())
    assert Direct(solver.system.pencil).elimination.largest == 16**2
    assert max(norm(w - Z), norm(u + Z / 2), norm(s - Z)) < 1e-8


def test_a_large_problem_turns_to_the_iterative_solver():
    domain = dm.Domain("sphere_6", 50, "round")
    u, tau, Z = domain.Field("u"), domain.Constant("tau"), domain.embedding[2]
    assert solved(dm.LBVP, [u, tau], POISSON, {"f": -2 * Z}).explain().count("Iterative: GMRES") == 1
    assert norm(u - Z) < 1e-10


def test_a_changed_coefficient_is_noticed(sphere):
    u, k, Z = sphere.Field("u"), sphere.Constant("k"), sphere.embedding[2]
    solver = posed(dm.LBVP, [u], "k*u - lap(u) - Z = 0", locals()).build_solver()
    for k["g"] in (1, 5):
        solver.solve()
        assert norm(u - Z / (k + 2)) < 1e-9


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_variable_coefficients_and_tensors(sphere, matsolver):
    u, T, (X, Y, Z) = sphere.Field("u"), sphere.TensorField("T", symmetric=True), sphere.embedding
    S = dm.grad(X) * dm.grad(Y) + dm.grad(Y) * dm.grad(X) + X * Y * sphere.metric  # trace-free, of degree 2
    solved(dm.LBVP, [u], "u - div((2 + Z)*grad(u)) = 5*Z + 3*Z**2 - 1", locals(), matsolver=matsolver)
    solved(dm.LBVP, [T], "T - lap(T) = 3*S", locals(), matsolver=matsolver)
    assert norm(u - Z) < 1e-9 and largest(T - S) < 1e-6


def test_first_order_form_and_stokes_flow(sphere):
    u, q, tau, (X, Y, Z) = (
        sphere.Field("u"),
        sphere.TensorField("q", "d"),
        sphere.Constant("tau"),
        sphere.embedding,
    )
    solved(dm.LBVP, [u, q, tau], ["div(q) + tau = -6*X*Y", "q - grad(u) = 0", "integ(u) = 0"], locals())
    assert norm(u - X * Y) < 1e-8
    swirl = dm.skew(dm.grad(X * Y))
    equations = ["-lap(q) + grad(u) = 5*swirl + grad(Z)", "div(q) + tau = 0", "integ(u) = 0"]
    solved(dm.LBVP, [q, u, tau], equations, locals())
    assert norm(q - swirl) < 1e-7 and norm(u - Z) < 1e-6


def test_a_resonant_hemisphere_does_not_break_elimination():
    """Half of this surface, held at its rim, has the eigenvalue 2 that Newton's method meets."""
    spectrum = dm.problems.laplace_spectrum(dm.Domain("sphere_10", 20), 4)
    assert spectrum == pytest.approx([0, 2, 2, 2], abs=1e-8)


@pytest.mark.parametrize(
    ("term", "indices"),
    [
        ("lap(u)", ""),
        ("lap(u, metric=g)", ""),
        ("div(f*grad(u))", ""),
        ("v@grad(u) + div(v*u)", ""),
        ("trace(grad(grad(f*u)))", ""),
        ("skew(grad(f))@grad(u) + f*ave(u) + integ(f*u, metric=g)", ""),
        ("lap(u) + skew(u) + ricci(g)@u", "d"),
        ("grad(div(u)) + div(sym(grad(u)))", "d"),
        ("lap(u, metric=g) + transpose(u) + trace(u)*g", "dd"),
    ],
)
def test_a_term_is_the_same_on_either_side(term, indices):
    domain = dm.Domain("bolza", 5)
    u, w, v = domain.TensorField("u", indices), domain.TensorField("w", indices), domain.VectorField("v")
    f, g = domain.Field("f"), domain.MetricField("g")
    for seed, field in enumerate((w, v, f)):
        field.fill_random(seed=seed, distribution="uniform", low=1, high=1.2)
    g["g"] *= f["g"]
    on_right = term.replace("(u", "(w").replace("*u", "*w").replace("@u", "@w")
    solved(dm.LBVP, [u], f"40*u - ({term}) = 40*w - ({on_right})", locals())
    assert largest(u - w) < 1e-8


def test_newton_converges_quadratically(sphere):
    u, Z = sphere.Field("u"), sphere.embedding[2]
    solver = posed(dm.NLBVP, [u], "lap(u) - exp(u) = -2*Z - exp(Z)", locals()).build_solver()
    updates = []
    for _ in range(5):
        solver.newton_iteration()
        updates.append(largest(solver.perturbations[0]))
    assert updates[3] < updates[2] ** 2 < updates[1] ** 4 and norm(u - Z) < 1e-9


def test_damping_reaches_a_solution_that_plain_newton_overshoots():
    domain = dm.Domain("sphere_6", 8, "round")
    u = domain.Field("u")
    u["g"] = 6
    solved(dm.NLBVP, [u], "arctan(u - 1) - lap(u) = 0", {})
    assert largest(u - 1) < 1e-9


def test_newton_reports_failure_and_restores_the_guess():
    u = dm.Domain("bolza", 6).Field("u")
    u["g"] = 0.3
    with pytest.raises(dm.SolverError, match=r'did not converge on "u\*u - lap\(u\) = -1"'):
        solved(dm.NLBVP, [u], "u*u - lap(u) = -1", {})
    assert np.all(u["g"] == 0.3)


@pytest.mark.parametrize("matsolver", ["auto", "direct", "iterative"])
@pytest.mark.parametrize("source", ["Z", "1"])
def test_a_singular_problem_says_which_gauge_to_add(sphere, source, matsolver):
    with pytest.raises(dm.EquationError, match=r'(?s)in "lap\(u\) = .*singular.*"integ\(u\) = 0"'):
        solved(
            dm.LBVP,
            [sphere.Field("u")],
            f"lap(u) = {source}",
            {"Z": sphere.embedding[2]},
            matsolver=matsolver,
        )


def test_an_incompatible_right_side_is_reported(sphere, caplog):
    unknowns, Z = [sphere.Field("u"), sphere.Constant("tau")], sphere.embedding[2]
    solved(dm.LBVP, unknowns, POISSON, {"f": Z})
    solved(dm.LBVP, unknowns, POISSON, {"f": dm.scalar_curvature(sphere.metric) - 2})
    assert "incompatible" not in caplog.text
    solved(dm.LBVP, unknowns, POISSON, {"f": Z + 0.25})
    assert 'In "lap(u) + tau = f", the right side is incompatible' in caplog.text and "tau = 0.25" in caplog.text


@pytest.mark.parametrize(
    ("unknowns", "equations", "message"),
    [
        ("u", ["u*lap(u) = 1"], "nonlinear"),
        ("u", ["lap(u) = u"], "right side has an unknown"),
        ("u", ["dt(u) = 1"], "dm.IVP"),
        ("uw", ["lap(u) + w = 1"], "Too few equations"),
        ("uc", ["lap(u) + c = 1"], r"integ\(u\) = 0"),
        ("u", ["lap(u) = 1", "integ(u) = 0"], "(?s)Too many equations.*no unknown is a single.*Constant"),
        ("uw", ["lap(u) = 1", "u = 0"], "w appears in none"),
    ],
)
def test_bad_problems(sphere, unknowns, equations, message):
    fields = [sphere.Constant(name) if name == "c" else sphere.Field(name) for name in unknowns]
    with pytest.raises(dm.EquationError, match=message) as error:
        solved(dm.LBVP, fields, equations, {})
    assert equations[-1] in str(error.value)


def test_a_nan_in_the_source_is_named(sphere):
    with pytest.raises(dm.SolverError, match="not finite .* in region"):
        solved(dm.LBVP, [sphere.Field("u")], "u - lap(u) = log(Z)", {"Z": sphere.embedding[2]})


def test_perturbations_are_ordinary_fields(sphere):
    u, tau = sphere.Field("u"), sphere.Constant("tau")
    solver = posed(dm.NLBVP, [tau, u], ["u + u**3 + tau = 5", "tau = 3"]).build_solver()
    solver.newton_iteration()
    d_tau, du = solver.perturbations
    assert float(dm.ave(du**2) + d_tau) == pytest.approx(7) and du.name == "δu"


def test_newton_reaches_a_solution_that_is_zero(sphere):
    u = sphere.Field("u")
    u["g"] = 1e-9 * sphere.embedding[2]
    solved(dm.NLBVP, [u], "u - lap(u) + 1e18*u**3 = 0", {})
    assert largest(u) < 1e-30


def test_an_equation_may_have_other_indices_than_its_unknown(sphere):
    T, Z = sphere.TensorField("T", symmetric=True), sphere.embedding[2]
    S = dm.grad(Z) * dm.grad(Z)
    solved(dm.LBVP, [T], "raise_index(T) = raise_index(S)", locals())
    assert largest(T - S) < 1e-12


def test_a_resonance_within_the_truncation_error_is_named(caplog):
    domain = dm.Domain("sphere_6", 7, "round")
    u, Z = domain.Field("u"), domain.embedding[2]
    solved(dm.LBVP, [u], "lap(u) + 2.01*u = Z", locals())
    assert "singular" not in caplog.text
    solved(dm.LBVP, [u], "lap(u) + 2*u = Z", locals())
    assert "singular as far as N = 7 can tell" in caplog.text


def test_an_unresolved_solution_says_so(caplog):
    domain = dm.Domain("sphere_6", 8, "round")
    u, Z, g = domain.Field("u"), domain.embedding[2], domain.metric
    for source in "Z", "scalar_curvature(g) - 2":  # smooth, and nothing but round-off
        solved(dm.LBVP, [u], f"u - lap(u) = {source}", locals())
    assert "not resolved" not in caplog.text
    solved(dm.LBVP, [u], "u - 1e-4*lap(u) = sin(30*Z)", locals())
    assert "u is not resolved by N = 8" in caplog.text
