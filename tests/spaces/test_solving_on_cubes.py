"""Every kind of problem on three-manifolds, against exact solutions."""

import dedalus.public as d3
import numpy as np
import pytest
from common import eigenvalues, largest, norm, posed, repeated
from launch import run_python

import dedalus_multicube as dm
from dedalus_multicube.kernels import graph
from dedalus_multicube.kernels.graph import Level, Place
from dedalus_multicube.kernels.interpreter import interpret
from dedalus_multicube.kernels.program import Program, stored
from dedalus_multicube.kernels.separable import SeparableSolver
from dedalus_multicube.linear.methods import Auto


def hopf(domain):
    """Return σ = W dX − X dW + Y dZ − Z dY on the three-sphere, as a vector. It has the length 1 and the curl ±2σ."""
    W, X, Y, Z = domain.embedding
    return dm.from_cartesian(domain, (-X, W, -Z, Y))


def wavy_torus(N):
    """Return a torus of 2π along each axis, and the flow of Arnold, Beltrami and Childress, which is its own curl."""
    domain = dm.Domain(dm.spaces.torus(*[2 * np.pi] * 3), N)
    X, Y, Z = domain.embedding
    return domain, dm.from_cartesian(domain, (np.sin(Z) + np.cos(Y), np.sin(X) + np.cos(Z), np.sin(Y) + np.cos(X)))


@pytest.mark.parametrize("N", [4, 7, 18])
def test_compiled_primitives_are_those_of_numpy(N):
    grid, random = dm.Domain("hantzsche_wendt", N).grid, np.random.default_rng(0)
    u, *faces = (stored(random.random(grid.shapes[at]), at, Level.STATE) for at in [Place.VOLUME] + 3 * [Place.FACE])
    nodes = [graph.on_faces(u), graph.derivative_across(u), graph.average_near_faces(u), graph.integ(u)]
    nodes += [graph.lift(*faces), *(graph.derivative_along(faces[0], tangent) for tangent in range(2))]
    nodes += [each for a in range(3) for each in (graph.diff(u, faces[0], a), graph.lift_on_faces(faces[0], a))]
    program = Program(nodes, grid)
    while program._compiled is None:
        program.run()
    for compiled, expected in zip(program.outputs, interpret(nodes, grid)):
        assert np.abs(compiled - expected).max() < 1e-13 * np.abs(expected).max()


def test_the_separable_solver_is_its_formula():
    random = np.random.default_rng(0)
    C = random.random((2, 2, 3, 5, 5, 5)) * np.tri(2).reshape(2, 2, 1, 1, 1, 1)
    modes, diagonal, values = random.random((5, 5)), random.random(C.shape[2:]), random.random(C.shape[1:])
    Phi = np.kron(modes, np.kron(modes, modes))
    amplitudes = np.einsum("ij...,j...->i...", C, values).reshape(2, 3, -1) @ Phi * diagonal.reshape(3, -1)
    expected = np.einsum("ji...,j...->i...", C, (amplitudes @ Phi.T).reshape(values.shape))
    assert SeparableSolver(C, modes, diagonal)(values) == pytest.approx(expected, rel=1e-12)


def test_a_field_has_three_axes_and_is_a_dedalus_field_in_each_cube():
    domain = dm.Domain("torus3", 5)
    x, y, z = domain.local_grids()
    u = domain.Field("u")
    u["g"] = x * y**2 * z**3
    assert domain.dimension == len(domain.bases) == 3 and u["c"].shape == (domain.manifold.regions, 5, 5, 5)
    slope = d3.Differentiate(u.region(0), domain.coords["z"]).evaluate()
    assert slope["g"] == pytest.approx((3 * x * y**2 * z**2)[0], abs=1e-14)
    assert u.at(0, 0.1, [0.2, 0.3], -0.4) == pytest.approx(-0.0064 * np.array([0.04, 0.09]))


def test_derivatives_cross_turned_faces():
    """A linear function on the sphere has the Hessian −X g."""
    errors = []
    for N in 6, 12:
        domain = dm.Domain(dm.spaces.sphere().refine(), N)
        X, sigma = domain.embedding[1], hopf(domain).evaluate()
        curl = dm.curl(sigma)
        defects = dm.grad(dm.grad(X)) + X * domain.metric, dm.lap(sigma) + 2 * sigma, curl @ curl - 4, dm.div(sigma)
        errors.append(list(map(largest, defects)))
    assert np.all(np.array(errors[1]) < 0.01 * np.array(errors[0])) and max(errors[1]) < 0.01


def test_the_curvature_of_bergers_sphere():
    """Its fibres are √A long. Along them the Ricci curvature is 2A, and across them 4 − 2A."""
    domain, A = dm.Domain(dm.spaces.sphere().refine(), 10), 0.5
    sigma = dm.lower_index(hopf(domain))
    g = domain.metric + (A - 1) * sigma * sigma
    assert largest(dm.ricci(g) - (4 - 2 * A) * g - (4 * A - 4) * A * sigma * sigma) < 1e-3
    assert float(dm.ave(dm.scalar_curvature(g))) == pytest.approx(8 - 2 * A, rel=1e-6)
    assert largest(dm.trace(dm.tracefree(g))) < 1e-13 and largest(dm.trace(dm.inverse(g) @ g) - 3) < 1e-13


def test_poissons_equation_has_ten_digits_and_an_error_bar():
    domain, _ = wavy_torus(18)
    X, Y, Z = domain.embedding
    u, tau, k, exact = domain.Field("u"), domain.Constant("tau"), 2 + np.cos(Y), np.sin(X + Z)
    solver = posed(dm.LBVP, [u, tau], ["tau - div(k*grad(u)) = 2*k*exact", "integ(u) = 0"], locals()).build_solver()
    solver.solve()
    error = norm(u - exact) / norm(exact)
    assert error < 1e-10 and error < solver.estimate_error()[u] < 1e-9
    assert "p-multigrid" in solver.explain() and "18 x 18 x 18" in solver.explain()


@pytest.mark.parametrize("indices, options", [("", {}), ("u", {}), ("dd", {"symmetric": True, "tracefree": True})])
def test_the_direct_and_the_iterative_solver_agree(indices, options):
    """The faces of this space are glued with half-turns."""
    domain = dm.Domain("hantzsche_wendt", 4)
    u, f = (domain.TensorField(name, indices, **options) for name in "uf")
    f.fill_random(seed=1)
    solutions = []
    for matsolver in "direct", "iterative":
        solver = posed(dm.LBVP, [u], "u - 1e-4*lap(u) = f", locals()).build_solver(matsolver)
        solver.warn_if_unresolved = False
        solver.solve()
        solutions.append(u["g"].copy())
    assert np.abs(solutions[0] - solutions[1]).max() < 1e-10 and np.abs(solutions[0] - f["g"]).max() > 0.1


def test_multigrid_needs_few_more_cycles_for_a_larger_n_or_more_cubes():
    counts = []
    for space, N in ("seifert_weber", 5), ("seifert_weber", 12), (dm.spaces.seifert_weber().refine(), 5):
        u = dm.Domain(space, N).Field("u")
        f = u.copy()
        f.fill_random(seed=1)
        solver = posed(dm.LBVP, [u], "u - lap(u) = f", locals()).build_solver("iterative")
        solver.warn_if_unresolved = False
        solver.solve()
        before = solver._inverse.iterations
        solver.solve()
        counts.append(solver._inverse.iterations - before)
    assert max(counts) < 2 * min(counts) < 60


def test_stokes_flow():
    domain, flow = wavy_torus(8)
    u, p, tau = domain.VectorField("u"), domain.Field("p"), domain.Constant("tau")
    pressure = np.cos(domain.embedding[0])
    force = 2 * flow + dm.from_cartesian(domain, (-np.sin(domain.embedding[0]), 0, 0))
    equations = ["u - lap(u) + raise_index(grad(p)) = force", "div(u) + tau = 0", "integ(p) = 0"]
    posed(dm.LBVP, [u, p, tau], equations, locals()).build_solver().solve()
    assert norm(u - flow) < 2e-3 * norm(flow) and norm(p - pressure) < 0.01 * norm(pressure)


def test_newtons_method():
    domain, _ = wavy_torus(12)
    u, exact = domain.Field("u"), np.sin(domain.embedding[2])
    posed(dm.NLBVP, [u], "u**3 + u - lap(u) = exact**3 + 2*exact", locals()).build_solver().solve()
    assert largest(u - exact) < 1e-5


@pytest.mark.parametrize("stepper", [d3.RK443, dm.BDF])
def test_a_complex_wave_decays_and_drifts(stepper):
    domain, _ = wavy_torus(12)
    X, _, Z = domain.embedding
    u, wave, wind = domain.Field("u", complex), np.exp(1j * (X + Z)), dm.from_cartesian(domain, (0, 0, 1))
    u["g"] = wave
    solver = posed(dm.IVP, [u], "dt(u) - lap(u) = -wind@grad(u)", locals()).build_solver(stepper)
    solver.stop_sim_time = 0.1
    while solver.proceed:
        solver.step(0.01)
    assert largest(u - np.exp(-0.2 - 0.1j) * wave) < 1e-4


def test_maxwells_equations_keep_a_modes_frequency_and_energy():
    domain = dm.Domain("sphere3", 8)
    E, B, sigma = domain.VectorField("E"), domain.VectorField("B"), hopf(domain)
    E["g"] = sigma
    energy = dm.integ(E @ E + B @ B)
    at_first = float(energy)
    solver = posed(dm.IVP, [E, B], ["dt(E) = curl(B)", "dt(B) = -curl(E)"], locals()).build_solver(d3.RK443)
    for _ in range(60):
        solver.step(0.01)
    assert float(dm.ave(E @ sigma)) == pytest.approx(np.cos(1.2), abs=1e-4)
    assert float(energy) == pytest.approx(at_first, rel=1e-4) and "hyperbolic" in solver.explain()


@pytest.mark.parametrize(
    "operator, expected, is_lobpcg",
    [
        ("-lap(u)", [(0, 1), (1, 6)], True),
        ("lap(u) - u", [(-2, 6), (-1, 1)], True),
        ("-lap(u) - 1.1*u", [(-0.1, 6)], False),  # The lowest, −1.1, is not among the nearest.
        ("-lap(u) + u + 0.1*wind@grad(u)", [(1, 1)], False),
    ],
)
def test_lobpcg_serves_just_where_it_is_right(operator, expected, is_lobpcg, monkeypatch):
    monkeypatch.setattr(Auto, "would_iterate", lambda *arguments: True)  # At this size factors are cheaper.
    domain, _ = wavy_torus(7)
    u, lam, wind = domain.Field("u"), domain.Constant("lam"), dm.from_cartesian(domain, (1, 0, 0))
    solver = posed(dm.EVP, [u], f"{operator} = lam*u", locals(), eigenvalue=lam).build_solver()
    solver.solve_sparse(len(repeated(expected)), tolerance=1e-5)
    assert solver.eigenvalues == pytest.approx(repeated(expected), abs=1e-5)
    assert ("LOBPCG" in solver.explain()) == is_lobpcg
    solver.set_state(0)
    assert norm(u) == pytest.approx(1)


def test_the_lowest_vectors_of_the_sphere():
    """The gradients of W, X, Y and Z have −Δ = 1, and the six rotations have 2."""
    values = eigenvalues(dm.Domain("sphere3", 6).VectorField("v"), "-lap(v)", 10)
    assert values == pytest.approx(repeated([(1, 4), (2, 6)]), abs=0.02)


ON_RANKS = """
import logging, numpy as np, dedalus_multicube as dm
from mpi4py import MPI
logging.disable()
def solved(comm, matsolver):
    domain = dm.Domain("sphere3", 4, comm=comm)
    u, f = domain.Field("u"), domain.Field("f")
    f.fill_random(seed=1)
    problem = dm.LBVP([u], namespace=locals())
    problem.add_equation("u - lap(u) = f")
    problem.build_solver(matsolver).solve()
    return u.allgather_data("g")
def lowest(comm):
    domain = dm.Domain("sphere3", 4, comm=comm)
    u, lam = domain.Field("u"), domain.Constant("lam")
    problem = dm.EVP([u], eigenvalue=lam, namespace=locals())
    problem.add_equation("u - lap(u) = lam*u")
    solver = problem.build_solver("iterative")
    solver.solve_sparse(1, tolerance=1e-3)
    return solver.eigenvalues[0]
alone, three = solved(MPI.COMM_SELF, "direct"), MPI.COMM_WORLD
for comm, matsolver in (three, "direct"), (three, "iterative-mumps"), (three.Split(three.rank // 2), "iterative"):
    assert np.abs(solved(comm, matsolver) - alone).max() < 1e-11
assert abs(lowest(three) - 1) < 1e-5
"""


def test_one_two_and_three_ranks_agree():
    result = run_python(ON_RANKS, ranks=3)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda domain, u: u(boundary="all"), "three-manifolds have none"),
        (lambda domain, u: domain.normal, "three-manifolds have none"),
        (lambda domain, u: dm.skew(dm.grad(u)), "Write curl"),
        (lambda domain, u: domain.latitude, "needs a surface"),
        (lambda domain, u: u.at(0, 0.1, 0.2), "has 3 coordinates"),
        (lambda domain, u: dm.from_cartesian(domain, (1, 0, 0)), "along W, X, Y and Z"),
        (lambda domain, u: dm.Domain("sphere3", 33), "from 4 to 32"),
        (lambda domain, u: dm.Domain("sphere3", 4, reference="smooth"), "has its own metric"),
    ],
)
def test_what_only_surfaces_have_is_refused(call, message):
    domain = dm.Domain("sphere3", 4)
    with pytest.raises((dm.InputError, dm.EquationError), match=message):
        call(domain, domain.Field("u"))


def test_a_resonance_of_the_three_sphere_gets_a_warning(caplog):
    domain = dm.Domain("sphere3", 6)
    for k, is_resonant in (3.1, False), (3, True):
        u = domain.Field("u")
        problem = dm.LBVP([u])
        problem.add_equation((dm.lap(u) + k * u, domain.embedding[1]))
        problem.build_solver().solve()
        assert ("singular as far as N = 6" in caplog.text) == is_resonant


def test_an_iterative_solve_that_would_not_fit_is_refused(monkeypatch):
    domain = dm.Domain("torus3", 6)
    u = domain.Field("u")
    problem = dm.LBVP([u])
    problem.add_equation((u - dm.lap(u), 1))
    monkeypatch.setattr(domain, "memory", domain.bytes_per_rank(100))
    with pytest.raises(dm.InputError, match="The iterative solver needs about"):
        problem.build_solver("iterative").solve()


def test_a_product_takes_its_surface_s_metric_from_a_field():
    surface = dm.Domain("sphere_6", 8, "round")
    g = surface.MetricField("g")
    g["g"] *= 4
    space = dm.spaces.product("sphere_6", length=3, reference=g)
    assert dm.Domain(space, 8).volume == pytest.approx(3 * 16 * np.pi, rel=1e-5)
