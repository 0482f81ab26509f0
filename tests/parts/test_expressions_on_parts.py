"""Where expressions live, and what is said if they live nowhere."""

import json
import re

import numpy as np
import pytest
from common import norm, posed

import dedalus_multicube as dm
from dedalus_multicube.symbolic.points import regions_read


@pytest.fixture(scope="module")
def names():
    """The part a has 0 < X < 1, b has 1 < X < 3, and low has Y < 1. The height is 2."""
    tests = {"a": lambda X, Y, Z: X < 1, "b": lambda X, Y, Z: X > 1, "low": lambda X, Y, Z: Y < 1}
    domain = dm.Domain(dm.shapes.grid([0, 1, 3], [0, 1, 2]).with_parts(**tests), 5)
    (X, Y, _), a, b = domain.embedding, domain.part("a"), domain.part("b")
    S, T, k, whole = a.Field("S"), b.Field("T"), domain.part("low").Field("k"), domain.Field("whole")
    S["g"], T["g"], k["g"] = X**2 + Y, 5 * X["g"], 3
    return locals() | {"normal": domain.normal, "grad": dm.grad, "integ": dm.integ, "ave": dm.ave, "dm": dm}


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("a.volume + 10*b.volume", 42),
        ("ave(T)", 10),
        ("integ(1 + 0*T)", 4),
        ("integ(dm.lap(X**2 + 0*S))", 4),
        ("integ(dm.cartesian(grad(X) + 0*grad(S))[0])", 2),
        ("integ(k*T)", 60),
        ("integ(dm.lap(S))", 4),
        ("ave(S + ave(T))", 1 / 3 + 1 + 10),
        ("integ((1 + 0*S)(boundary='all'))", 6),
        ("integ((normal@grad(S))(boundary='b'))", 4),
        ("integ((b.normal@grad(X))(boundary='a'))", -2),
        ("integ(S(boundary='b')*T(boundary='a'))", 20),
        ("ave(b.tangent@(grad(S)(boundary='b') + grad(T)(boundary='a')))", -1),
        ("ave(grad(S)(boundary='b')@grad(T))", 10),
        ("ave((S(boundary='b') - T(boundary='a'))*(1 + 2*(X > 0))*Y)", 3 * (4 / 3 - 4)),
        ("S(point=(1, 1)) + T(point=(1, 1))", 7),
        ("T.at_point(1, 0.5)", 5),
        ("integ(dm.delta(domain, point=(1, 1))*T)", 5),
        ("integ(dm.delta(domain, point=(1, 1))*T*(X > 1)(point=(1, 1)))", 5 / 2),
    ],
)
def test_values(names, expression, value):
    assert float(eval(expression, names)) == pytest.approx(value, abs=1e-10)


def test_a_field_on_a_part_takes_all_of_a_source_on_its_edge(names):
    domain, f = names["domain"], names["b"].Field("f")
    f["g"] = dm.delta(domain, point=(1, 0.5))
    assert float(dm.integ(f * names["T"])) == pytest.approx(5)
    with pytest.raises(dm.EquationError, match="source lies outside the part 'b'"):
        f["g"] = dm.delta(domain, point=(0.5, 0.5))


def test_error_bars_can_tell_a_probe_on_a_part_from_an_integral(names):
    S = names["S"]
    assert regions_read(S(region=0, x=0, y=0).all_nodes) == {0} and regions_read(dm.integ(S).all_nodes) is None


def test_a_parts_members(names):
    a, S = names["a"], names["S"]
    assert set(a.boundaries) == {"left", "top", "bottom", "b"}
    is_outside = names["X"]["g"] > 1
    for field in S, np.exp(S).evaluate(), (1 / S).evaluate(), S.copy():
        assert not field["g"][is_outside].any() and field["g"][~is_outside].all()
    assert norm(dm.lap(S) - 2) < 1e-10


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("domain.part('lo')", "no part 'lo'.*'low'"),
        ("S + T", "S lives on the part 'a' and T on the part 'b', which share no region"),
        ("S(boundary='right')", "S lives on the part 'a'.*Choose from"),
        ("whole(boundary='a')", "whole lives on the whole surface.*A part's name"),
        ("S(boundary='low')", "The part 'low' overlaps the part 'a'. To join"),
        ("S(boundary='left') - T(boundary='right')", "not on the same edges"),
        ("S(boundary=['b', 'top']) - T(boundary='a')", "not on the same edges"),
        ("normal@(grad(S)(boundary='b') - grad(T)(boundary='a'))", "could point out of either.*\n.*part.normal"),
        ("integ(X, a)", r"place of a metric.*\n.*domain.indicator\(name\)"),
        ("ave(X, 'a')", r"place of a metric.*\n.*domain.part\(name\)"),
        ("S(point=(2, 1))", "outside the part 'a', on which S lives"),
        ("S.at_point(2, 1)", "outside the part 'a'"),
        ("S.at(3, 0, 0)", "not in the part 'a'"),
        ("integ(dm.delta(domain, point=(2, 1))*S)", "source lies outside the part 'a'"),
        ("whole.__setitem__('g', S)", "lives only on the part 'a'"),
    ],
)
def test_refusals(names, expression, message):
    with pytest.raises(dm.InputError, match=message):
        eval(expression, names)


OUTER = [
    "lap(S) = 0",
    "lap(T) = 0",
    "S(boundary=['left', 'top', 'bottom']) = 0",
    "T(boundary=['right', 'top', 'bottom']) = 0",
]
VALUES = "S(boundary='b') - T(boundary='a') = 0"
FLUXES = "(normal@grad(S))(boundary='b') {} (normal@grad(T))(boundary='a') = 0"


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([], "Between the part 'a' and the part 'b', the conditions are too few. There S and T take 2.*has none"),
        ([VALUES], r"too few(.|\n)*fluxes that balance add up to 0"),
        ([VALUES, FLUXES.format("+"), "S(boundary='b') = 1"], r"too many(.|\n)*drop"),
        ([VALUES, FLUXES.format("-")], "not independent"),
    ],
)
def test_wrong_conditions_between_parts(names, conditions, message):
    with pytest.raises(dm.EquationError, match=message):
        posed(dm.LBVP, [names["S"], names["T"]], OUTER + conditions).build_solver()


def test_the_advice_between_parts_can_be_followed(names):
    unknowns = [names["a"].Field("S"), names["b"].Field("T")]
    with pytest.raises(dm.EquationError) as refusal:
        posed(dm.LBVP, unknowns, OUTER).build_solver()
    lines, example = str(refusal.value).split("A condition may read both sides")
    for advice in lines, example:
        conditions = re.findall(r'"(.*?= 0)"', advice)
        assert len(conditions) == 2
        posed(dm.LBVP, unknowns, OUTER + conditions).build_solver().solve()


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (["k*lap(whole) = 0"], "whole lives on the whole surface, but .* holds only on the part 'low', since k"),
        (["lap(whole) = 0", "whole(boundary='all') = 0", "(k*whole)(boundary='all') = 1"], "no unknown ends at"),
    ],
)
def test_an_equation_must_live_where_its_unknown_does(names, equations, message):
    with pytest.raises(dm.EquationError, match=message):
        posed(dm.LBVP, [names["whole"]], equations, names).build_solver()


def test_a_name_that_a_part_shares_with_a_boundary_is_refused_where_it_could_mean_either():
    """Gmsh numbers its groups of curves and of surfaces apart, so both may have a 2."""
    boundaries = {"2": [(0, "-x")], "3": [(1, "+x")]}
    gluings = [(0, "+x", 1, "-x"), (0, "+y", 0, "-y"), (1, "+y", 1, "-y")]
    fields = {"gluings": gluings, "boundaries": boundaries, "parts": {"1": [0], "2": [1]}}
    domain = dm.Domain(dm.Manifold.from_json(json.dumps(fields)), 4)
    with pytest.raises(dm.EquationError, match="'2' is the name of a group of edges and also of a neighbouring part"):
        domain.part("1").Field("S")(boundary="2")
    for f, boundary, length in (domain.Field("u"), "2", 1), (domain.part("1").Field("S"), "all", 2):
        assert float(dm.integ((f + 1)(boundary=boundary))) == pytest.approx(length)
