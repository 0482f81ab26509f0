"""The parts of the direct solver, and the choice between the solvers."""

from collections import Counter

import numpy as np
import pytest
from common import norm, posed
from surfaces import relabelled

import dedalus_multicube as dm
from dedalus_multicube.linear import methods
from dedalus_multicube.linear.direct import batches, condensation
from dedalus_multicube.linear.direct.joining import joins
from dedalus_multicube.linear.preconditioner import edge_system

GAUGE = "integ(u) = 0"


def applications_in_a_solve(solver):
    """Count them in a second solve, which makes no trial. Exact factors need one, to check the solution."""
    solver.solve()
    operator = solver.system.pencil.operator
    before = operator.calls
    solver.solve()
    return operator.calls - before


@pytest.fixture
def factorised(monkeypatch):
    """Count the matrices of regions by the kind of their factors, and edge systems by whether they are symmetric."""
    counts = Counter()

    def counting(name, factorise):
        def interiors(Z, *arguments):
            factors = factorise(Z, *arguments)
            counts.update({name: len(Z), "regions": len(Z)})
            return factors

        return interiors

    def edges(assembly, matrices, symmetric):
        counts["symmetric edges" if symmetric else "unsymmetric edges"] += 1
        return condensation.by_dissection(assembly, matrices, symmetric)

    monkeypatch.setattr(condensation, "Cholesky", counting("Cholesky", condensation.Cholesky))
    monkeypatch.setattr(condensation, "Inverted", counting("inverted", condensation.Inverted))
    monkeypatch.setattr(methods, "by_dissection", edges)
    return counts


@pytest.mark.parametrize("alpha", [2, 2 + 3j])
def test_the_matrices_are_those_of_the_operator(alpha, monkeypatch):
    """Every primitive is in these equations. The factors alone, without refinement, must invert them."""
    monkeypatch.setattr(batches, "BATCH_ENTRIES", 2**17)  # several batches
    domain = dm.Domain(dm.shapes.disk().refine(), 4)
    X, Y, _ = domain.embedding
    u, v = domain.Field("u"), domain.VectorField("v")
    equations = [
        "dt(u) - trace(grad(grad(u))) - X*grad(X)@grad(grad(u))@grad(Y)/4 + div(v) + Y*ave(X*u) = 0",
        "dt(v) - div((2 + X)*grad(v)) + raise_index(grad(u)) = 0",
        "(u + normal@grad(u))(boundary='all') = 0",
        "v(boundary='all') = 0",
    ]
    solver = posed(dm.IVP, [u, v], equations, locals()).build_solver(dm.BDF, "direct")
    inverse, x = solver.system.invert(alpha, 1), solver.space.random(1, 2)
    assert inverse.approximate(inverse.apply(x)) == pytest.approx(x, abs=1e-8)


@pytest.mark.parametrize(
    ("equations", "definite_interiors", "symmetric_edges"),
    [
        (["lap(u) + tau = f", GAUGE], True, True),
        (["-(2 + Z)*div(exp(Z)*grad(u)) + tau*(1 + f**2) + ave(u) = f", "integ((3 + Z)*u) = 1"], True, True),
        (["lap(u) + 45*u + tau = f", GAUGE], False, True),
        (["lap(u) + grad(Z)@grad(u) + tau = f", GAUGE], False, False),
    ],
)
def test_symmetric_problems_get_symmetric_factors(equations, definite_interiors, symmetric_edges, factorised):
    domain = dm.Domain("sphere_6", 8, "round")
    X, _, Z = domain.embedding
    u, tau, f = domain.Field("u"), domain.Constant("tau"), (X * Z).evaluate()
    solver = posed(dm.LBVP, [u, tau], equations, locals()).build_solver("direct")
    inverse = solver.system.invert(0, 1)
    assert solver.system.factorisations == 1
    assert inverse.error_of_factors < (1e-12 if definite_interiors else 1e-10)  # pivots stay within a region
    assert factorised["Cholesky" if definite_interiors else "inverted"] == factorised["regions"] > 0
    assert factorised["symmetric edges" if symmetric_edges else "unsymmetric edges"] == 1


def test_a_complex_shift_leaves_the_edges_symmetric(factorised):
    domain = dm.Domain("sphere_6", 6, "round")
    u, tau = domain.Field("u"), domain.Constant("tau")
    problem = posed(dm.EVP, [u, tau], ["lap(u) + lam*u + tau = 0", GAUGE], eigenvalue=domain.Constant("lam"))
    inverse = problem.build_solver().system.invert(2 + 1j, 1)
    assert factorised["symmetric edges"] == 1 and inverse.error_of_factors < 1e-13


@pytest.mark.parametrize("alpha", [2, 2 + 3j])
@pytest.mark.parametrize(("size", "unit"), [(1, 1), (1e-9, 1e20)])
def test_the_six_faces_of_a_cubed_sphere_share_their_factors(alpha, size, unit, factorised):
    """Their edges count a vector's components with different signs. The factors alone must invert the operator."""
    domain = dm.Domain(dm.shapes.sphere(size).refine(), 5)
    u, h = domain.VectorField("u"), domain.Field("h")
    equations = ["dt(u) - size**2*lap(u) + size/unit*raise_index(grad(h)) = 0", "dt(h) + size*unit*div(u) = 0"]
    method = posed(dm.IVP, [u, h], equations, locals()).build_solver(dm.BDF, "direct").system
    inverse = method.invert(alpha, 1)
    assert factorised["regions"] == 4
    assert inverse.error_of_factors < 1e-12 and method.factorisations == 1


@pytest.mark.parametrize(("k", "count"), [("1", 9), ("1 + X", 15), ("1 + 1e-7*X*Y", 25)])
def test_regions_are_alike_only_with_the_same_coefficients_and_conditions(k, count, factorised):
    """In 5 × 5 regions there are the corners, the sides and the middle."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(5, 5)), 5)
    X, Y, _ = domain.embedding
    u, exact = domain.Field("u"), X * X - Y * Y
    equations = [f"1e3*({k})*u - lap(u) = 1e3*({k})*exact", "u(boundary='all') = exact"]
    assert applications_in_a_solve(posed(dm.LBVP, [u], equations, locals()).build_solver("direct")) == 1
    assert factorised["regions"] == count
    assert norm(u - exact) < 1e-13


@pytest.mark.parametrize("width", [1, 6, 30])
def test_a_few_functions_on_each_edge_precondition_as_well_as_all(width, monkeypatch):
    def applications():
        domain = dm.Domain(dm.shapes.rectangle(width, 1, regions=(3, 3)), 28)
        u, f = domain.Field("u"), domain.Field("f")
        f.fill_random("g", seed=1)
        problem = posed(dm.LBVP, [u], ["lap(u) = f", "u(boundary='all') = 0"], locals())
        return applications_in_a_solve(problem.build_solver("iterative"))

    with monkeypatch.context() as patch:
        patch.setattr(edge_system, "LEAST_POLYNOMIALS", 28)
        with_all = applications()
    assert applications() <= 1.7 * with_all


def test_round_off_does_not_add_up_over_many_regions():
    domain = dm.Domain(dm.shapes.torus_of_revolution(regions=(12, 8)), 13)
    u, tau, Z = domain.Field("u"), domain.Constant("tau"), domain.embedding[2]
    solver = posed(dm.LBVP, [u, tau], ["lap(u) + tau = f", GAUGE], {"f": dm.lap(Z).evaluate()}).build_solver("direct")
    assert applications_in_a_solve(solver) == 1
    assert norm(u - Z) < 1e-12 * norm(Z)


def test_conditions_leave_the_edges_symmetric(factorised):
    domain = dm.Domain(dm.shapes.rectangle(regions=(3, 3)), 8)
    X, Y, _ = domain.embedding
    u, exact = domain.Field("u"), X * X - Y * Y
    equations = ["lap(u) = 0", "u(boundary='all') = exact"]
    posed(dm.LBVP, [u], equations, locals()).build_solver("direct").solve()
    assert factorised["symmetric edges"] == 1
    assert norm(u - exact) < 1e-12


@pytest.mark.parametrize("size", [1, 2, 3, 75, 160])
def test_any_set_of_regions_is_joined_into_one_piece(size):
    regions = np.sort(np.random.default_rng(size).permutation(160)[:size])
    pairs = joins(dm.manifolds.genus(5).refine(), regions)
    assert sorted(piece for pair in pairs for piece in pair) == list(range(2 * size - 2))
    assert all(max(pair) < size + number for number, pair in enumerate(pairs))


def test_the_fronts_of_a_shuffled_torus_are_near_the_least():
    """Halving a torus of 16 × 16 regions cuts 32 edges, and halving its halves has a front of 48 or more."""
    torus = relabelled(dm.manifolds.load("torus_1").refine().refine().refine().refine(), np.random.default_rng(0))
    edges = np.minimum(np.arange(4 * 256).reshape(-1, 4), 4 * torus.neighbour + torus.neighbour_face)
    rims, fronts = [set(row) for row in edges.tolist()], []
    for a, b in joins(torus, np.arange(256)):
        rims.append(rims[a] ^ rims[b])
        fronts.append(len(rims[a] | rims[b]))
    assert max(fronts) <= 1.5 * 48


def test_auto_turns_to_factors_once_they_will_pay():
    domain = dm.Domain(dm.shapes.sphere().refine(), 20)
    u, f, Z = domain.Field("u"), domain.Field("f"), domain.embedding[2]
    c = (1 + 0 * Z).evaluate()  # a field, so that `auto` does not count on regions being alike
    solver, direct = posed(dm.LBVP, [u], "c*u - lap(u) = f", locals()).build_solver(), []
    for size in range(1, 81):
        f["g"] = 3 * size * Z["g"]
        solver.solve()
        direct.append("Direct:" in solver.explain())
        assert norm(u / size - Z) < 1e-10
    assert not direct[0] and direct[-1] and solver.system.factorisations == 2
    solver.solve(rebuild_matrices=True)
    assert "Iterative:" in solver.explain()


def test_auto_keeps_to_factors_once_the_preconditioner_has_failed(monkeypatch):
    monkeypatch.setattr(methods.costs.Costs, "favour_factors", lambda *arguments: False)
    monkeypatch.setattr(methods.PrincipalPreconditioner, "factorise", lambda *arguments: np.zeros_like)
    domain = dm.Domain("sphere_6", 8, "round")
    u, Z = domain.Field("u"), domain.embedding[2]
    solver = posed(dm.LBVP, [u], "u - lap(u) = 3*Z", locals()).build_solver()
    solver.solve()
    assert solver.system.factorisations == 2 and norm(u - Z) < 1e-4
    solver.solve(rebuild_matrices=True)
    assert solver.system.factorisations == 3 and "Direct:" in solver.explain()


@pytest.mark.parametrize(("errors", "applications"), [([0], 1), ([1e-8, 0], 2), ([1e-4, 1e-4, 0, 0], 4)])
def test_refinement_computes_each_residual_once(errors, applications):
    """Factors that seemed exact make these errors. Each residual takes an application, and so does a step of GMRES."""
    solver = posed(dm.LBVP, [dm.Domain("torus_1", 4).Field("u")], "u - lap(u) = 1").build_solver("direct")
    inverse, operator = solver.system.invert(0, 1), solver.system.pencil.operator
    x = solver.space.random(1, 1)[:, 0]
    b, factors, remaining = inverse.apply(x), inverse.approximate, iter(errors)
    inverse.approximate = lambda r: (1 + next(remaining)) * factors(r)
    before = operator.calls
    assert inverse.solve(b).x == pytest.approx(x, abs=1e-12)
    assert operator.calls - before == applications
