"""Derivatives past the second, written as they are."""

import dedalus.public as d3
import numpy as np
import pytest
from common import eigenvalues, norm, posed, repeated

import dedalus_multicube as dm


@pytest.fixture(scope="module")
def sphere():
    return dm.Domain("sphere_6", N=12, reference="round")


@pytest.fixture(scope="module")
def square():
    return dm.Domain(dm.shapes.rectangle(regions=(2, 2)), N=12)


@pytest.mark.parametrize(
    ("operator", "of_laplacian"),
    [
        ("lap(lap(u))", lambda k: k**2),
        ("(u + lap(u) + lap(u + lap(u)))", lambda k: (1 - k) ** 2),
        ("-lap(lap(lap(u)))", lambda k: k**3),
    ],
)
def test_powers_of_the_laplacian(sphere, operator, of_laplacian):
    expected = np.sort(of_laplacian(repeated([(0, 1), (2, 3), (6, 5)])))
    assert eigenvalues(sphere.Field("u"), operator, 9) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("stepper", "step"), [(d3.RK443, 0.01), (dm.BDF, None)])
def test_hyperviscosity_on_a_vector(stepper, step, tmp_path):
    """The Laplacian of such a vector of degree 2 is −5 times itself."""
    domain = dm.Domain("sphere_6", N=9, reference="round")
    X, Y, _ = domain.embedding
    u, mode = domain.VectorField("u"), dm.skew(dm.raise_index(dm.grad(X * Y)))
    u["g"] = mode
    solver = posed(dm.IVP, [u], "dt(u) + 0.1*lap(lap(u)) = 0").build_solver(stepper)
    solver.stop_sim_time = 0.2
    solver.evolve(step)
    assert solver.state == [u]
    assert norm(u - np.exp(-0.5) * mode) < 1e-4


def test_an_explicit_term_needs_no_further_unknown(sphere):
    u, Z = sphere.Field("u"), sphere.embedding[2]
    u["g"] = Z
    solver = posed(dm.IVP, [u], "dt(u) = -lap(lap(u))").build_solver(d3.RK222)
    solver.step(1e-12)
    assert solver.space.rows == 1
    assert float(dm.integ((Z - u) * Z) / dm.integ(Z * Z)) == pytest.approx(4e-12, rel=1e-3)


def test_newtons_method_on_a_thin_film(sphere):
    Z = sphere.embedding[2]
    h, exact = sphere.Field("h"), 2 + Z / 2
    h["g"] = 2
    source = exact - dm.div(exact**3 * dm.grad(Z))
    solver = posed(dm.NLBVP, [h], "h + div(h**3*grad(lap(h))) = source", locals()).build_solver()
    solver.solve()
    assert len(solver.perturbations) == 1
    assert norm(h - exact) < 1e-7


@pytest.mark.parametrize(
    ("second", "expected"),
    [("(normal@grad(u))(boundary='all') = 0", 1294.93397959), ("lap(u)(boundary='all') = 0", 4 * np.pi**4)],
)
def test_clamped_and_hinged_plates(square, second, expected):
    equations = ["lap(lap(u)) = lam*u", "u(boundary='all') = 0", second]
    solver = posed(dm.EVP, [square.Field("u")], equations, eigenvalue=square.Constant("lam")).build_solver()
    solver.solve_sparse(1)
    assert solver.eigenvalues == pytest.approx([expected], rel=1e-7)


def test_cahn_hilliard_between_walls_keeps_its_mass(square):
    X, Y, _ = square.embedding
    c = square.Field("c")
    c["g"] = 0.2 + 1e-6 * np.cos(np.pi * X)
    equations = [
        "dt(c) = lap(c**3 - c - 0.01*lap(c))",
        "(normal@grad(c))(boundary='all') = 0",
        "(normal@grad(c**3 - c - 0.01*lap(c)))(boundary='all') = 0",
    ]
    solver = posed(dm.IVP, [c], equations).build_solver(dm.BDF, tolerance=1e-10)
    solver.stop_sim_time = 0.1
    solver.evolve()
    rate = np.pi**2 * (1 - 3 * 0.2**2 - 0.01 * np.pi**2)
    assert float(dm.ave(c)) == pytest.approx(0.2, abs=1e-12)
    assert float(dm.ave(2 * c * np.cos(np.pi * X))) == pytest.approx(1e-6 * np.exp(0.1 * rate), rel=1e-3)


@pytest.mark.parametrize("given", [[], ["u(boundary='all') = 0"]])
def test_a_fourth_order_equation_asks_for_both_conditions(square, given):
    with pytest.raises(dm.EquationError, match=r"take 2 conditions there.\nAdd .*normal@grad\(u\)"):
        posed(dm.LBVP, [square.Field("u")], ["lap(lap(u)) = 1", *given]).build_solver()


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ("lap(lap(lap(lap(lap(u))))) = 0", "differentiated 10 times, and 8 is the most"),
        ("div(div(grad(grad(u)))) = 0", r"4 derivatives of u follow one another.*\n.*lap\(lap\(u\)\)"),
    ],
)
def test_nesting_has_limits(sphere, equation, message):
    with pytest.raises(dm.EquationError, match=message):
        posed(dm.LBVP, [sphere.Field("u")], equation)


@pytest.mark.parametrize("inner", ["u**3", "sin(t)*u"])
def test_imex_schemes_point_to_bdf_for_a_nested_term_that_they_cannot_take(square, inner):
    equations = [f"dt(u) = -lap(lap({inner}))", "u(boundary='all') = 0", "(normal@grad(u))(boundary='all') = 0"]
    with pytest.raises(dm.EquationError, match=r"lap\(.*u.*\) is implicit on either side.*Use dm.BDF"):
        posed(dm.IVP, [square.Field("u")], equations).build_solver(d3.RK222)


@pytest.mark.parametrize("shape", [dm.shapes.disk(), dm.shapes.rectangle()])
def test_a_clamped_plate_has_no_mode_that_would_grow(shape):
    domain = dm.Domain(shape, N=6)
    equations = ["lap(lap(u)) = lam*u", "u(boundary='all') = 0", "(normal@grad(u))(boundary='all') = 0"]
    solver = posed(dm.EVP, [domain.Field("u")], equations, eigenvalue=domain.Constant("lam")).build_solver()
    solver.solve_dense()
    assert solver.eigenvalues.real.min() > 100


def test_a_free_plate_needs_the_product_rule_written_out():
    """The first mode that bends is (J₂(kr) + c I₂(kr)) cos 2θ, where the two conditions have a root at k² = 5.262."""
    domain = dm.Domain("disk", N=8)
    u, lam, n, s = domain.Field("u"), domain.Constant("lam"), domain.normal, domain.tangent
    H = dm.grad(dm.grad(u))
    with pytest.raises(dm.EquationError, match="Use the product rule"):
        s @ dm.grad(n @ H @ s)
    equations = [
        "lap(lap(u)) = lam*u",
        "(0.33*lap(u) + 0.67*n@H@n)(boundary='all') = 0",
        "(n@grad(lap(u)) + 0.67*(s@(n@grad(H))@s + div(n)*(s@H@s - n@H@n)))(boundary='all') = 0",
    ]
    solver = posed(dm.EVP, [u], equations, locals(), eigenvalue=lam).build_solver()
    solver.solve_sparse(5, target=-1)
    assert solver.eigenvalues == pytest.approx([0, 0, 0, 5.262**2, 5.262**2], abs=0.02)


def test_bdf_does_not_follow_the_round_off_of_a_hidden_unknown():
    domain = dm.Domain(dm.shapes.rectangle(np.pi, np.pi), N=10, dtype=complex)
    X, Y, _ = domain.embedding
    u, mode = domain.Field("u"), np.sin(X) * np.sin(Y)
    u["g"] = mode
    equations = ["dt(u) + 1j*lap(lap(u)) = 0", "u(boundary='all') = 0", "lap(u)(boundary='all') = 0"]
    solver = posed(dm.IVP, [u], equations).build_solver(dm.BDF)
    solver.stop_sim_time, solver.stop_iteration = 0.5, 100
    solver.evolve()
    assert norm(abs(u - np.exp(-2j) * mode)) < 1e-4
