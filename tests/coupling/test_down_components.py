"""A tensor is a polynomial in its down components, whichever kind of index it is stored with."""

import dedalus.public as d3
import h5py
import numpy as np
import pytest
from common import largest, posed

import dedalus_multicube as dm


@pytest.fixture(scope="module")
def graded():
    return dm.Domain(dm.shapes.rectangle().graded(2), 6, dealias=1.5)


def linear_field(domain):
    X, Y, _ = domain.embedding
    return dm.from_cartesian(domain, (1 + X - 2 * Y, 3 * X + Y))


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_vectors_pass_the_patch_test(graded, matsolver):
    u, exact = graded.VectorField("u"), linear_field(graded)
    posed(dm.LBVP, [u], ["lap(u) = 0", "u(boundary='all') = exact"], locals()).build_solver(matsolver).solve()
    assert max(map(largest, dm.cartesian(u - exact))) < 1e-9
    assert u.truncation_error() < 1e-9


def test_values_between_the_points_and_at_another_resolution(graded, tmp_path):
    u, points = linear_field(graded).evaluate(), (np.arange(graded.manifold.regions), 0.5, -0.2)
    finer = dm.Domain(dm.shapes.rectangle().graded(2), 9)
    assert u.at(*points) == pytest.approx(linear_field(finer).at(*points), rel=1e-11)
    solver = posed(dm.LBVP, [graded.Field("f")], "f = 0").build_solver()
    solver.evaluator.add_file_handler(tmp_path / "out", iter=1).add_task(u, name="u", scales=1.5)
    solver.solve()
    loaded = finer.VectorField("u")
    with h5py.File(tmp_path / "out" / "out_s1.h5") as file:
        loaded.load_from_hdf5(file, 0)
    assert loaded["g"] == pytest.approx(linear_field(finer)["g"])


def test_up_and_down_indices_give_one_discrete_solution(graded):
    results = []
    for indices, lowered in ("u", dm.lower_index), ("d", lambda v: v):
        v = graded.TensorField("v", indices)
        v["g"] = linear_field(graded) if indices == "u" else dm.lower_index(linear_field(graded))
        solver = posed(dm.IVP, [v], ["dt(v) - lap(v) = -v@grad(v)", "v(boundary='all') = 0"]).build_solver(d3.RK222)
        for _ in range(3):
            solver.step(1e-3)
        results.append(lowered(v)["g"])
    assert results[0] == pytest.approx(results[1], abs=1e-9)


def test_a_slender_beam_does_not_lock():
    """Pure bending has the displacement (−X y, (X² + ν y²)/2), where y counts from the middle."""
    domain = dm.Domain(dm.shapes.rectangle(10, 1, (5, 1)).graded(2), 7)
    X, y = domain.embedding[0], domain.embedding[1] - 0.5
    u, exact = domain.VectorField("u"), dm.from_cartesian(domain, (-X * y, (X * X + 0.3 * y * y) / 2))
    S = (dm.sym(dm.raise_index(dm.grad(u))) + 0.3 / 0.7 * dm.div(u) * dm.inverse(domain.metric)) / 1.3
    equations = ["div(S) = 0", "u(boundary='left') = exact", "(normal@S)(boundary='right') = -y*normal"]
    posed(dm.LBVP, [u], [*equations, "(normal@S)(boundary=['top', 'bottom']) = 0"], locals()).build_solver().solve()
    assert max(map(largest, dm.cartesian(u - exact))) < 1e-5


def test_the_wave_operator_of_a_lorentzian_metric():
    domain = dm.Domain(dm.shapes.rectangle(1, 1, (2, 2), periodic="xy"), 16)
    X, Y, _ = domain.embedding
    g, f = dm.grad(Y) * dm.grad(Y) - 4 * dm.grad(X) * dm.grad(X), np.sin(2 * np.pi * (X + Y)).evaluate()
    assert largest(dm.lap(f, metric=g) + 3 * np.pi**2 * f) < 1e-7
    assert float(dm.integ(1, metric=g)) == pytest.approx(2)


def test_a_density_that_varies_in_time_and_space_keeps_the_total():
    domain = dm.Domain(dm.shapes.sphere(), 8)
    u, t, shape = domain.Field("u"), domain.Constant("t"), (2 + domain.embedding[2]).evaluate()
    u["g"], J = 1, 1 + t * shape
    solver = posed(dm.IVP, [u], "dt(J*u) = lap(u)", locals(), time=t).build_solver(dm.BDF, tolerance=1e-9)
    solver.stop_sim_time = 0.3
    solver.evolve()
    assert float(dm.integ(J * u)) == pytest.approx(domain.volume, rel=1e-6)
