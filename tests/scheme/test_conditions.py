"""Conditions are judged by what they determine. Wrong ones are refused, and following the advice mends them."""

import re

import dedalus.public as d3
import numpy as np
import pytest
from common import largest, norm, posed
from launch import run_python
from scipy.optimize import brentq
from scipy.special import i0, i1, j0, j1

import dedalus_multicube as dm

STOKES = ["raise_index(grad(p)) - lap(v) = east", "div(v) = 0"]
SOUND = ["dt(u) + div(v) = 0", "dt(v) + raise_index(grad(u)) = 0"]


def on_flow(speed):
    return [f"dt(u) + {speed}*east@grad(u) + div(v) = 0", f"dt(v) + {speed}*east@grad(v) + raise_index(grad(u)) = 0"]


# The unknowns, the equations with their wrong conditions, and a part of the message
WRONG = [
    ("u", ["lap(u) = 1"], "u has no condition"),
    ("u", ["lap(u) = 1", "(tangent@grad(u))(boundary='all') = 0"], "leave u free"),
    ("u", ["lap(u) = 1", "lap(u)(boundary='all') = 0"], "leave u free"),
    ("u", ["lap(lap(u)) = 1", "u(boundary='all') = 0"], "u has too few"),
    ("u", ["lap(lap(u)) = 1", "lap(u)(boundary='all') = 0", "(normal@grad(lap(u)))(boundary='all') = 0"], "u has no"),
    ("u", ["lap(lap(lap(u))) = 1", "u(boundary='all') = 0"], "take 3 conditions"),
    (
        "u p",
        ["lap(u) - p = 0", "lap(p) = 1", "(u - p)(boundary='all') = 0", "(p - u)(boundary='all') = 1"],
        "independent",
    ),
    ("v p", [*STOKES, "v(boundary=['top', 'bottom']) = 0", "p(boundary=['left', 'right']) = 0"], "tangent@v"),
    ("v p", [*STOKES, "v(boundary=['top', 'left']) = 0", "p(boundary='all') = 0"], "too"),
    ("u v", ["div(v) = 1", "v + raise_index(grad(u)) = 0", "u(boundary='left') = 0"], "no condition"),
    ("u v", ["u + div(v) = 1", "v + raise_index(grad(u)) = 0", "(tangent@v)(boundary='all') = 0"], "free"),
    ("v", ["v - raise_index(skew(grad(curl(v)))) = east", "(normal@v)(boundary='all') = 0"], "free"),
    ("u", ["east@grad(u) + u = 1", "u(boundary='left') = 0", "u(boundary='right') = 0"], "too many"),
    ("u v", SOUND, "1 wave enters"),
    ("u v", [*SOUND, "(u + normal@v)(boundary='all') = 0"], "what leaves cannot be chosen"),
    ("u v", [*SOUND, "v(boundary='all') = 0"], "take 1 condition"),
    ("u v", [*SOUND, "(normal@grad(u))(boundary='all') = 0"], "rate of change of normal@v"),
    ("u v", [*SOUND, "(u + 0.5*normal@v)(boundary='all') = 0"], "grow without bound"),
    ("u", ["dt(u) - lap(u) = 0", "(dt(u) - normal@grad(u))(boundary='all') = 0"], "grow without bound"),
    ("u p", ["dt(u) + east@grad(p) + 1e-13*(dt(p) + east@grad(u)) = 0", "dt(p) + east@grad(u) = 0"], "1 wave enters"),
    ("u v", on_flow(0.5), "enter"),
    ("u v", [*on_flow(0.5), "u(boundary='all') = 0", "v(boundary='all') = 0"], "cannot be chosen"),
    ("u v", [*on_flow(2), "u(boundary='all') = 0"], "3 waves enter"),
    (
        "u v",
        [*on_flow(2), "u(boundary=['left', 'top', 'bottom']) = 0", "v(boundary='left') = 0", "u(boundary='right') = 0"],
        "no wave enters",
    ),
    ("u p", ["dt(u) - p = 0", "dt(p) - lap(u) = 0", "(p - normal@grad(u))(boundary='all') = 0"], "cannot be chosen"),
]


def followed(message, equations, everywhere):
    """The equations after the advice, which drops conditions only from the boundaries that it names."""
    advice = message.splitlines()[1]
    named = re.findall(r"'(\w+)'", re.search(r"the boundar(?:y|ies) ((?:'\w+'(?:, )?)+)", message)[1])
    added = re.findall(r'add_equation\("(.*?)"\)', advice)
    dropped = [
        each for each in equations if f'"{each}"' in advice.partition("add")[0] or message.startswith(f'in "{each}"')
    ]
    kept = [each for each in equations if each not in dropped]
    for each in dropped:
        argument = re.search(r"boundary=(\[.*?\]|'\w+')", each)[1]
        others = [name for name in everywhere if name not in named and (argument == "'all'" or repr(name) in argument)]
        kept += [each.replace(argument, repr(others))] if others else []
    return kept + added


@pytest.mark.parametrize(("unknowns", "equations", "reason"), WRONG)
def test_following_the_advice_mends_wrong_conditions(unknowns, equations, reason):
    domain = dm.Domain(dm.shapes.rectangle(), 6)
    fields = [domain.VectorField(name) if name == "v" else domain.Field(name) for name in unknowns.split()]
    kind, messages = dm.IVP if "dt(" in equations[0] else dm.LBVP, []
    for _ in range(5):  # one for each boundary, and the last try
        try:
            problem = posed(kind, fields, equations, {"east": dm.from_cartesian(domain, (1, 0))})
            solver = problem.build_solver(*[d3.RK443] * (kind is dm.IVP))
            break
        except dm.EquationError as error:
            messages.append(str(error))
            equations = followed(str(error), equations, domain.boundaries)
    else:
        pytest.fail("\n".join(messages))
    assert reason in "\n".join(messages)
    if kind is dm.IVP:
        fields[0]["g"] = domain.embedding[0] * domain.embedding[1]
        for _ in range(100):
            solver.step(0.005)
    else:
        solver.solve()
    assert max(map(largest, fields)) < 100


def test_following_the_advice_for_a_free_edge_gives_the_cantilever():
    """A strip of length 1 bends by 1/8 under a unit load, whatever Poisson's ratio is."""
    domain = dm.Domain(dm.shapes.rectangle(periodic="y"), 6)
    u, clamped = domain.Field("u"), ["u(boundary='left') = 0", "(normal@grad(u))(boundary='left') = 0"]
    as_for_a_beam = ["lap(u)(boundary='right') = 0", "(normal@grad(lap(u)))(boundary='right') = 0"]
    with pytest.raises(dm.EquationError, match="free edge") as error:
        posed(dm.LBVP, [u], ["lap(lap(u)) = 1", *clamped, *as_for_a_beam]).build_solver()
    free = re.findall(r'add_equation\("(.*?)"\)', str(error.value).splitlines()[-1])
    posed(dm.LBVP, [u], ["lap(lap(u)) = 1", *clamped, *free], {"nu": 0.3}).build_solver().solve()
    assert u.at_point(1, 0.5) == pytest.approx(1 / 8)


def plate_frequency(domain, conditions):
    u, lam = domain.Field("u"), domain.Constant("lam")
    names = {"H": dm.grad(dm.grad(u)), "n": domain.normal, "nu": 0.3}
    solver = posed(dm.EVP, [u], ["lap(lap(u)) = lam*u", *conditions], names, eigenvalue=lam).build_solver()
    solver.solve_sparse(1)
    return solver.eigenvalues[0] ** 0.25


@pytest.mark.parametrize(
    "moment", ["nu*lap(u) + (1 - nu)*n@H@n", "n@H@n + nu*tangent@H@tangent", "trace(H) - (1 - nu)*div(n)*n@grad(u)"]
)
def test_a_hinged_disc(moment):
    """Leissa, Vibration of Plates, 2.1.3"""
    exact = brentq(lambda k: j1(k) / j0(k) + i1(k) / i0(k) - 2 * k / 0.7, 2, 2.4)
    conditions = ["u(boundary='all') = 0", f"({moment})(boundary='all') = 0"]
    assert plate_frequency(dm.Domain(dm.shapes.disk(), 12), conditions) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("shape", [dm.shapes.disk(), dm.shapes.rectangle(regions=(2, 2))])
def test_a_clamped_problem_of_the_sixth_order(shape):
    domain = dm.Domain(shape, 12)
    X, Y, _ = domain.embedding
    u, exact = domain.Field("u"), (1 - X * X - Y * Y) ** 3
    conditions = [f"({f}(u - exact))(boundary='all') = 0" for f in ("", "normal@grad", "lap")]
    posed(dm.LBVP, [u], ["lap(lap(lap(u))) = -2304", *conditions], locals()).build_solver().solve()
    assert largest(u - exact) < 1e-4


def test_a_condition_may_be_on_either_side_of_a_constitutive_law():
    """Barenblatt's similarity solution is linear for a porous medium: u = t + X + 1 solves ∂ₜu = Δ(u²)/2."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 5)
    u, a, X = domain.Field("u"), domain.Field("a"), domain.embedding[0]
    for condition in "u(boundary='all') = t + X + 1", "a(boundary='all') = (t + X + 1)**2/2":
        u["g"], a["g"] = X + 1, (X + 1) ** 2 / 2
        solver = posed(dm.IVP, [u, a], ["dt(u) = lap(a)", "a = u*u/2", condition], locals()).build_solver(dm.BDF)
        solver.stop_sim_time = 0.5
        solver.evolve()
        assert largest(u - X - 1.5) < 1e-6


def gas(domain, conditions, names):
    rho, m, E = domain.Field("rho"), domain.VectorField("m"), domain.Field("E")
    p = 0.4 * (E - m @ m / rho / 2)
    equations = ["dt(rho) = -div(m)", "dt(m) = -div(m*m/rho + p*inverse(g))", "dt(E) = -div((E + p)*m/rho)"]
    return rho, m, E, posed(dm.IVP, [rho, m, E], equations + conditions, {"p": p, "g": domain.metric, **names})


def test_a_gas_turns_in_a_round_vessel_and_keeps_its_mass_and_energy():
    """A rigid rotation at one temperature is steady."""
    domain = dm.Domain(dm.shapes.disk(), 10)
    X, Y, _ = domain.embedding
    rho, m, E, problem = gas(domain, ["(normal@m)(boundary='all') = 0"], {})
    start = np.exp((X * X + Y * Y) / 8)
    rho["g"], m["g"], E["g"] = (
        start,
        start * dm.from_cartesian(domain, (-Y / 2, X / 2)),
        start * (2.5 + (X * X + Y * Y) / 8),
    )
    solver = problem.build_solver(d3.RK443)
    solver.step(0.002)
    totals = [float(dm.integ(f)) for f in (rho, E)]
    for _ in range(50):
        solver.step(0.002)
    assert largest(rho - start) < 1e-4
    assert [float(dm.integ(f)) for f in (rho, E)] == pytest.approx(totals, rel=1e-13)


@pytest.mark.parametrize(
    ("speed", "conditions"),
    [
        (0.5, ["rho(boundary='left') = wave", "m(boundary='left') = wave*v", "(E - 0.5*v@m)(boundary='right') = 2.5"]),
        (2, ["rho(boundary='left') = wave", "m(boundary='left') = wave*v", "(E - 0.5*v@m)(boundary='left') = 2.5"]),
    ],
)
def test_an_entropy_wave_passes_through_a_channel(speed, conditions):
    domain = dm.Domain(dm.shapes.rectangle(1, 0.5, (2, 1), periodic="y"), 10)
    t, v = domain.Constant("t"), dm.from_cartesian(domain, (speed, 0))
    wave = 1 + 0.2 * np.sin(3 * (domain.embedding[0] - speed * t))
    rho, m, E, problem = gas(domain, conditions, locals())
    rho["g"], m["g"], E["g"] = wave, wave * v, 2.5 + wave * speed**2 / 2
    solver = problem.build_solver(d3.RK443)
    solver.stop_iteration = 100
    solver.evolve(0.001)
    assert largest(rho - wave) < 1e-7


def test_conditions_are_judged_again_when_a_flow_turns_supersonic():
    domain = dm.Domain(dm.shapes.rectangle(periodic="y"), 5)
    u, v, east = domain.Field("u"), domain.VectorField("v"), dm.from_cartesian(domain, (1, 0))
    equations = ["dt(u) + div(v) = -(0.5 + t)*east@grad(u)", "dt(v) + raise_index(grad(u)) = -(0.5 + t)*east@grad(v)"]
    conditions = ["v(boundary='left') = 0", "u(boundary='right') = 0"]
    solver = posed(dm.IVP, [u, v], equations + conditions, locals()).build_solver(d3.RK443)
    solver.stop_sim_time = 1
    message = "changed its kind.*('left'.* 3 waves enter|'right'.* no wave enters)"
    with pytest.raises(dm.EquationError, match=message) as refusal:
        solver.evolve(0.01)
    assert "If they have blown up instead" in str(refusal.value)
    assert solver.sim_time == pytest.approx(0.5, abs=0.04)


def test_a_slow_inflow_keeps_its_condition_beside_a_fast_and_rough_one():
    domain = dm.Domain(dm.shapes.rectangle(1, 1, (1, 2)), 6)
    X, Y, _ = domain.embedding
    u, v = domain.Field("u"), dm.from_cartesian(domain, (np.where(Y > 0.5, 1 + abs(Y - 0.7), 1e-4), 0))
    posed(dm.LBVP, [u], ["v@grad(u) = 0", "u(boundary='left') = 1 + Y"], locals()).build_solver().solve()
    assert norm(u - 1 - Y) < 1e-10


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stated_direction_settles_a_steady_flow(sign):
    """The value that is given where the flow leaves is wrong, and must not matter."""
    domain = dm.Domain(dm.shapes.rectangle(), 5)
    u, X, east = domain.Field("u"), domain.embedding[0], dm.from_cartesian(domain, (1, 0))
    problem = posed(dm.LBVP, [u], ["east@grad(u) = 1", "u(boundary=['left', 'right']) = 0"], locals())
    with pytest.raises(dm.EquationError, match=re.escape("build_solver(directions={u: v})")):
        problem.build_solver()
    problem.build_solver(directions={u: sign * east}).solve()
    assert largest(u - X + (sign < 0)) < 1e-12


@pytest.mark.parametrize(
    ("flux", "source"), [("grad(psi)/r", "8*r + 2*r"), ("r*grad(psi)", "16*r**3 + 4*r*z*z + 2*r**3")]
)
def test_an_axis_of_symmetry(flux, source):
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 2)), 7)
    r, z, _ = domain.embedding
    psi, exact = domain.Field("psi"), r**4 + r * r * z * z
    posed(dm.LBVP, [psi], [f"div({flux}) = {source}", "psi(boundary='all') = exact"], locals()).build_solver().solve()
    assert largest(psi - exact) < 1e-10


@pytest.mark.parametrize("momentum", ["dt(u) + east@grad(u*u/2 + h)", "dt(h*u) + div(east*(h*u*u + h*h/2))"])
def test_a_piston_sends_a_wave_into_water_at_rest(momentum):
    """To first order in its speed, u = f(t − X)."""
    domain = dm.Domain(dm.shapes.rectangle(2, 1, (4, 1), periodic="y"), 8)
    h, u, east = domain.Field("h"), domain.Field("u"), dm.from_cartesian(domain, (1, 0))
    h["g"] = 1
    conditions = ["u(boundary='left') = 1e-5*sin(t)**4", "u(boundary='right') = 0"]
    problem = posed(dm.IVP, [h, u], ["dt(h) + div(east*h*u) = 0", f"{momentum} = 0", *conditions], locals())
    solver = problem.build_solver(dm.BDF, scales={u: 1e-5})
    solver.stop_sim_time = 1
    solver.evolve()
    assert u.at_point(0.3, 0.5) == pytest.approx(1e-5 * np.sin(0.7) ** 4, rel=1e-3)


def test_a_slow_flow_turns_beside_a_fast_one():
    domain = dm.Domain(dm.shapes.rectangle(1, 1, (2, 1), periodic="y"), 5)
    u, X = domain.Field("u"), domain.embedding[0]
    east, north = dm.from_cartesian(domain, (1, 0)), dm.from_cartesian(domain, (0, 1))
    equation = "dt(u) + 200*(2 + X)*north@grad(u) = -2*cos(t)*east@grad(u)"
    problem = posed(dm.IVP, [u], [equation, "u(boundary='left') = 0", "u(boundary='right') = 1"], locals())
    solver = problem.build_solver(d3.RK222)
    solver.stop_sim_time = 3.5
    solver.evolve(0.005)
    assert u.at_point(0.9, 0.5) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("equations", [("A", "B"), ("A + B", "A - B"), ("0.3*A - 2*B", "-B")])
def test_steady_streams_may_be_combined(equations, stated):
    """The values that are given where a stream leaves are wrong, and must not matter."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 10)
    a, b, X, east = domain.Field("a"), domain.Field("b"), domain.embedding[0], dm.from_cartesian(domain, (1, 0))
    A, B = east @ dm.grad(a) + a, -2 * east @ dm.grad(b) + b
    conditions = ["a(boundary='all') = 1", "b(boundary='all') = 1"]
    problem = posed(dm.LBVP, [a, b], [f"{each} = 0" for each in equations] + conditions, locals())
    problem.build_solver(directions={a: east, b: -east} if stated else None).solve()
    assert largest(a - np.exp(-X)) + largest(b - np.exp((X - 1) / 2)) < 1e-11


def test_a_direction_for_what_no_flow_carries_is_refused():
    domain = dm.Domain(dm.shapes.rectangle(), 4)
    u, east = domain.Field("u"), dm.from_cartesian(domain, (1, 0))
    with pytest.raises(dm.InputError, match="u is in directions"):
        posed(dm.LBVP, [u], ["lap(u) = 0", "u(boundary='all') = 0"]).build_solver(directions={u: east})


def test_a_condition_on_an_unknown_that_is_not_differentiated():
    domain = dm.Domain(dm.shapes.rectangle(periodic="y"), 10)
    h, v, X = domain.Field("h"), domain.TensorField("v", "d"), domain.embedding[0]
    equations = ["lap(h) = 0", "v + grad(h) = 0", "h(boundary='left') = 0", "(normal@v)(boundary='right') = 1"]
    posed(dm.LBVP, [h, v], equations).build_solver().solve()
    assert largest(h + X) < 1e-11

    w = domain.Field("w")
    h["g"], w["g"] = np.sin(X), -np.cos(X)
    equations = ["dt(h) - w = 0", "dt(w) - lap(h) = 0", "w(boundary='all') = -cos(X - t)"]
    solver = posed(dm.IVP, [h, w], equations, locals()).build_solver(d3.RK443)
    for _ in range(50):
        solver.step(0.002)
    assert largest(h - np.sin(X - 0.1)) < 1e-6


def test_a_plate_with_free_corners_warns(caplog):
    moment = "(0.3*lap(u) + 0.7*n@H@n)(boundary='all') = 0"
    shear = "(n@grad(lap(u)) + 0.7*(s@(n@grad(H))@s + div(n)*(s@H@s - n@H@n)))(boundary='all') = 0"
    for shape, has_corners in (dm.shapes.disk(), False), (dm.shapes.rectangle(), True):
        domain = dm.Domain(shape, 6)
        u = domain.Field("u")
        names = {"H": dm.grad(dm.grad(u)), "n": domain.normal, "s": domain.tangent}
        posed(dm.LBVP, [u], ["lap(lap(u)) + u = 1", moment, shear], names).build_solver()
        assert ("free edges" in caplog.text) == has_corners


REFUSED_ON_RANKS = """
import dedalus.public as d3
import dedalus_multicube as dm

domain = dm.Domain(dm.shapes.rectangle(2, 1, (2, 1)), 5)
u, v = domain.Field("u"), domain.VectorField("v")
for value in "u + normal@v", "normal@grad(u)", "u":
    problem = dm.IVP([u, v])
    problem.add_equation("dt(u) + div(v) = 0")
    problem.add_equation("dt(v) + raise_index(grad(u)) = 0")
    problem.add_equation("u(boundary=['left', 'top', 'bottom']) = 0")
    problem.add_equation(f"({value})(boundary='right') = 1")
    try:
        solver = problem.build_solver(d3.RK222)
        solver.step(0.01)
        text = solver.explain()
    except dm.EquationError as error:
        text = str(error)
    assert "'right'" in text and ("Sizes" in text) == (value == "u")
    assert len(set(domain.comm.allgather(text))) == 1
"""


def test_every_rank_has_the_same_verdict():
    """Of three ranks, one has no region, and one none of the faces in question."""
    result = run_python(REFUSED_ON_RANKS, 3)
    assert result.returncode == 0, result.stderr
