"""A faulty problem on a three-manifold gets advice that can be followed there."""

import numpy as np
import pytest
from common import posed

import dedalus_multicube as dm


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_poissons_equation_without_a_gauge_is_told_to_add_one(matsolver):
    domain = dm.Domain("torus3", 4)
    problem = posed(dm.LBVP, [domain.Field("u")], "lap(u) = 1")
    with pytest.raises(dm.EquationError, match="singular.*\nAdd a gauge"):
        problem.build_solver(matsolver).solve()


def test_an_insulator_is_named_and_no_part_is_offered():
    domain = dm.Domain("torus3", 4)
    k = np.where(domain.embedding[0] > 0.5, 1, 0)
    problem = posed(dm.LBVP, [domain.Field("u")], "div(k*grad(u)) = 1", {"k": k})
    with pytest.raises(dm.EquationError, match="is 0 in all of region 0.*keep that coefficient above 0"):
        problem.build_solver().solve()


def test_the_curl_of_a_scalar_is_not_sent_to_skew():
    with pytest.raises(dm.EquationError, match="vector potential"):
        dm.curl(dm.Domain("torus3", 4).Field("u"))


@pytest.mark.parametrize("has_multiplier", [False, True])
def test_a_first_order_problem_for_a_curl_is_sent_to_a_potential(has_multiplier):
    domain = dm.Domain(dm.spaces.product("torus_1", 1), 4)
    unknowns, equations = [domain.VectorField("B")], ["curl(B) = 0"]
    if has_multiplier:
        unknowns += [domain.Field("p"), domain.Constant("tau")]
        equations = ["curl(B) + raise_index(grad(p)) = 0", "div(B) + tau = 0", "integ(p) = 0"]
    with pytest.raises(dm.EquationError, match=r"A field with the curl J is curl\(A\)"):
        posed(dm.LBVP, unknowns, equations).build_solver().solve()
