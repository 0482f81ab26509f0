import numpy as np
import pytest
from common import eigenvalues, largest, posed, repeated

import dedalus_multicube as dm


@pytest.fixture(scope="module")
def sphere():
    return dm.Domain("sphere_6", N=8, reference="round")


def tracefree_field(domain, indices="dd"):
    return domain.TensorField("Q", indices, symmetric=True, tracefree=True)


def test_the_spectrum_of_the_laplacian_on_the_sphere():
    Q = tracefree_field(dm.Domain("sphere_6", N=16, reference="round"))
    assert eigenvalues(Q, "-lap(Q)", 24) == pytest.approx(repeated([(2, 10), (8, 14)]), abs=1e-9)


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
@pytest.mark.parametrize("indices", ["dd", "uu"])
def test_a_condition_counts_twice(indices, matsolver):
    domain = dm.Domain(dm.shapes.disk(), N=12)
    X, Y, _ = domain.embedding
    Q, exact = tracefree_field(domain, indices), X * Y * dm.sym(dm.grad(X) * dm.grad(Y))
    if indices == "uu":
        exact = dm.raise_index(dm.raise_index(exact), 1)
    posed(dm.LBVP, [Q], ["100*Q - lap(Q) = 100*exact", "Q(boundary='all') = exact"], locals()).build_solver(
        matsolver
    ).solve()
    assert Q["g"] == pytest.approx(exact["g"], abs=1e-4)
    assert largest(dm.trace(Q)) < 1e-14


@pytest.mark.parametrize(
    "term",
    ["trace(Q@Q)*Q", "v@grad(Q)", "tracefree(Q@Q + v_*v_)", "skew(Q)", "lap(lap(Q))", "sym(grad(Z)*skew(grad(Z)))"],
)
def test_terms_without_a_trace_are_taken(sphere, term):
    Q, Z = tracefree_field(sphere), sphere.embedding[2]
    v_, v = dm.grad(Z), dm.raise_index(dm.grad(Z))
    assert posed(dm.IVP, [Q], f"dt(Q) - lap(Q) = {term}", locals()).build_solver(dm.BDF).state == [Q]


@pytest.mark.parametrize("term", ["Q@Q", "1e-30*grad(Z)*grad(Z)", "trace(Q@Q)*g"])
def test_a_term_with_a_trace_is_refused(sphere, term):
    Q, Z, g = tracefree_field(sphere), sphere.embedding[2], sphere.metric
    with pytest.raises(dm.EquationError, match=r"a term has a trace.*\n.*tracefree\(\.\.\.\)"):
        posed(dm.IVP, [Q], f"dt(Q) - lap(Q) = {term}", locals()).build_solver(dm.BDF)


def test_data_with_a_trace_are_refused(sphere):
    Q = tracefree_field(sphere)
    solver = posed(dm.IVP, [Q], "dt(Q) = lap(Q)").build_solver(dm.BDF)
    Q["g"] = sphere.metric
    with pytest.raises(dm.InputError, match="its data are not"):
        solver.step()
    Q.fill_random(seed=0)
    solver.step()
    assert np.abs(np.einsum("ij...,ij...->...", dm.inverse(sphere.metric)["g"], Q["g"])).max() < 1e-13


@pytest.mark.parametrize("radius", [1e-9, 1e9])
def test_a_condition_with_a_trace_is_refused(radius):
    domain = dm.Domain(dm.shapes.disk(radius), N=6)
    Q, n, g = tracefree_field(domain), dm.lower_index(domain.normal), domain.metric
    posed(dm.LBVP, [Q], ["lap(Q) = 0", "Q(boundary='all') = n*n - g/2"], locals()).build_solver()
    with pytest.raises(dm.EquationError, match=r'= n\*n", Q is trace-free, and a term has a trace'):
        posed(dm.LBVP, [Q], ["lap(Q) = 0", "Q(boundary='all') = n*n"], locals()).build_solver()
