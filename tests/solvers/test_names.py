"""Two fields of one name are told apart or refused."""

import pytest
from common import largest, posed

import dedalus_multicube as dm


@pytest.fixture
def u():
    u = dm.Domain("torus_1", 4).Field("u")
    u["g"] = 4
    return u


def test_a_copy_is_told_from_its_original(u):
    w = u.copy()
    posed(dm.LBVP, [w], "2*w - u = 2", locals()).build_solver().solve()
    assert largest(w - 3) < 1e-12


def test_an_unknown_hides_an_earlier_field_of_its_name(u):
    later, tau = u.domain.Field("u"), u.domain.Constant("tau")
    posed(dm.LBVP, [later, tau], ["lap(u) + tau = 0", "integ(u) = 7"], locals()).build_solver().solve()
    assert largest(later - 7) < 1e-9 and largest(u - 4) == 0


def test_what_could_mean_either_is_refused(u):
    w, v, t = u.copy(), u.domain.Field("v"), u.domain.Field("t")
    with pytest.raises(dm.EquationError, match="u could mean two things"):
        posed(dm.LBVP, [w, v], "v - u = 0", locals())
    with pytest.raises(dm.EquationError, match="t could mean two things"):
        posed(dm.IVP, [v], "dt(v) = t", locals())
    with pytest.raises(dm.EquationError, match="2 fields are named u"):
        posed(dm.LBVP, [u, w], "u = 1")


def test_unknowns_of_one_name_go_by_the_names_of_the_script(u):
    w = u.copy()
    posed(dm.LBVP, [u, w], ["u = 1", "w - u = 1"], locals()).build_solver().solve()
    assert largest(u - 1) + largest(w - 2) < 1e-12


def test_a_variable_that_hides_an_operator_is_named(u):
    with pytest.raises(dm.EquationError, match="your variable dt hides an operator"):
        dm.IVP([u], namespace={"dt": 0.1}).add_equation("dt(u) = lap(u)")
