"""What a script drops is freed, and oversized input is refused in few words."""

import gc
import weakref

import dedalus.public as d3
import pytest
from common import posed

import dedalus_multicube as dm

COLLECTIONS = 8  # an array of nodes lets go of them only in the pass that frees it, so a chain takes several


def plate(domain):
    equations = ["lap(lap(u)) = 1", "u(boundary='all') = 0", "lap(u)(boundary='all') = 0"]
    posed(dm.LBVP, [domain.Field("u")], equations).build_solver().solve()


def newton(domain):
    equations = ["div((1 + u*u)*grad(u)) = 1", "u(boundary='all') = 0"]
    posed(dm.NLBVP, [domain.Field("u")], equations).build_solver().solve()


def modes(domain):
    u, lam = domain.Field("u", dtype=complex), domain.Constant("lam")
    equations = ["lap(u) + lam*u = 0", "u(boundary='all') = 0"]
    posed(dm.EVP, [u], equations, eigenvalue=lam).build_solver().solve_sparse(1)


def flow(domain):
    u, p, c = domain.VectorField("u"), domain.Field("p"), domain.Constant("c")
    equations = ["dt(u) - lap(u) + raise_index(grad(p)) = -u@grad(u)", "div(u) + c = 0", "integ(p) = 0"]
    posed(dm.IVP, [u, p, c], [*equations, "u(boundary='all') = 0"]).build_solver(d3.RK222).step(0.1)


def heat(domain):
    equations = ["dt(u) - lap(u) = 1", "u(boundary='all') = 0"]
    posed(dm.IVP, [domain.Field("u")], equations).build_solver(dm.BDF).step(0.1)


@pytest.mark.parametrize("solve", [plate, newton, modes, flow, heat])
def test_a_dropped_domain_is_freed(solve):
    domain = dm.Domain(dm.shapes.rectangle(), 8)
    solve(domain)
    domain = weakref.ref(domain)
    for _ in range(COLLECTIONS):
        if domain() is not None:
            gc.collect()
    assert domain() is None


@pytest.mark.parametrize("options", [{"order": 10**12}, {"order": -1}, {"order": 1.5}, {"indices": "d" * 10**5}])
def test_an_impossible_tensor_is_refused_in_few_words(options):
    with pytest.raises(dm.InputError, match="order|indices") as refusal:
        dm.Domain("torus_1", 4).TensorField(**options)
    assert len(str(refusal.value)) < 200


def test_a_sum_too_long_for_python_is_refused():
    with pytest.raises(dm.EquationError, match="too long"):
        posed(dm.LBVP, [dm.Domain("torus_1", 4).Field("u")], "u = 1" + " + u" * 50_000)
