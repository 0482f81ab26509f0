"""Warnings, error bars and the helpers of a run, for unknowns on parts and for conditions on curves."""

import logging
import re

import dedalus.public as d3
import numpy as np
import pytest
from common import norm, posed
from test_curves import INSULATED, with_a_wall

import dedalus_multicube as dm
from dedalus_multicube.solvers.resolutions import has_formula, with_copies
from dedalus_multicube.solvers.steady.coarse import is_same_guess
from dedalus_multicube.solvers.unknowns import Unknowns

JOINED = [
    "S(boundary='b') - T(boundary='a') = 0",
    "(normal@grad(S))(boundary='b') + (normal@grad(T))(boundary='a') = 0",
]
ENDS = ["(normal@grad(S))(boundary='bottom') = 0", "(normal@grad(T))(boundary='top') = 0"]
HELD = ["S(boundary='bottom') = 0", "T(boundary='top') = 0"]


def layers(N=5, lines=(-1, 0, 1), width=1):
    """Return the names of a periodic strip, with S on the part `a` below Y = 0, and T on the part `b` above."""
    shape = dm.shapes.grid([0, width], lines, periodic="x")
    domain = dm.Domain(shape.with_parts(a=lambda X, Y, Z: Y < 0, b=lambda X, Y, Z: Y > 0), N)
    (X, Y, _), a, b = domain.embedding, domain.part("a"), domain.part("b")
    return {"domain": domain, "a": a, "b": b, "X": X, "Y": Y, "S": a.Field("S"), "T": b.Field("T")}


def solved(names, unknowns, equations, kind=dm.LBVP):
    solver = posed(kind, [names[name] for name in unknowns.split()], equations, names).build_solver()
    solver.solve()
    return solver


def warned(caplog):
    """Return the warnings since the last call."""
    text = " ".join(record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)
    caplog.clear()
    return text


# Steady problems


@pytest.mark.filterwarnings("error")
def test_only_what_is_rough_within_its_part_is_unresolved(caplog):
    """The coefficient 1/rho is infinite outside its part, and both unknowns jump to 0 at Y = 0."""
    names = layers()
    rho, f = names["rho"], names["f"] = names["b"].Field("rho"), names["b"].Field("f")
    rho["g"], f["g"] = 1, 1
    equations = ["-lap(S) = 1", "-div(grad(T)/rho) = f/rho", *HELD, *JOINED]
    solved(names, "S T", equations)
    assert not warned(caplog)
    f["g"] = 1e3 * np.sin(6 * np.pi * names["X"])
    solved(names, "S T", equations)
    assert re.match("T is not resolved by N = 5.* in region 1", warned(caplog))


def test_a_small_part_counts_in_full(caplog):
    """The part's one region is a thousandth of the surface's largest, which is not in it."""
    shape = dm.shapes.grid([0, 1e-3, 1], [0, 1e-3, 1])
    domain = dm.Domain(shape.with_parts(speck=lambda X, Y, Z: (X < 1e-3) & (Y < 1e-3)), 5)
    T, X = domain.part("speck").Field("T"), domain.embedding[0]
    solved(locals(), "T", ["T - 1e-12*lap(T) = cos(2e4*X)", "T(boundary='all') = 0"])
    assert "T is not resolved" in warned(caplog)


def test_a_jump_across_a_curve_is_no_fault(caplog):
    domain = with_a_wall(5)
    X, u = domain.embedding[0], domain.Field("u")
    equations = ["lap(u) = 0", "(normal@grad(u))(boundary='wall') = 0", "u(boundary=['left', 'right']) = X", INSULATED]
    solved(locals(), "u", equations)
    assert not warned(caplog) and norm(u - 2 * (X > 1)) < 1e-12


def test_a_corner_of_a_part_inside_the_surface_is_named_for_grading(caplog):
    shape = dm.shapes.grid([-1, 0, 1], [-1, 0, 1]).with_parts(ell=lambda X, Y, Z: (X < 0) | (Y < 0))
    u = dm.Domain(shape, 6).part("ell").Field("u")
    solver = solved(locals(), "u", ["-lap(u) = 1", "u(boundary='all') = 0"])
    with caplog.at_level(logging.INFO):
        error = solver.estimate_error(dm.integ(u))
    assert "shape.graded(8, points=[(0, 0)])" in caplog.text
    assert 1 < error / abs(float(dm.integ(u)) - 0.2140758036140825) < 10


@pytest.mark.parametrize(("k", "in_T", "on_edge"), [(1e8, "tau", "0"), (1e-4, "0", "tau")])
def test_a_gauge_takes_the_heat_of_both_parts(k, in_T, on_edge, caplog):
    names = layers()
    names["tau"], names["f"] = names["domain"].Constant("tau"), names["domain"].Constant("f")
    balance = f"({k}*normal@grad(S))(boundary='b') + (normal@grad(T))(boundary='a') + {on_edge} = 0"
    equations = [f"-{k}*lap(S) = 1", f"-lap(T) + {in_T} = f", *ENDS, JOINED[0], balance, "integ(S) = 0"]
    names["f"]["g"] = -1 - 1e-6
    solver = solved(names, "S T tau", equations)
    assert not warned(caplog)
    names["f"]["g"] = -0.99
    solver.solve()
    assert "shift by tau = 0.01" in warned(caplog)


def test_a_gauge_on_a_part_of_a_closed_surface(caplog):
    """The fluxes through the edge are all the data, and they balance only to a millionth."""
    shape = dm.shapes.grid([0, 1], [0, 1, 2], periodic="xy").with_parts(a=lambda X, Y, Z: Y < 1)
    domain = dm.Domain(shape, 4)
    u, tau, excess, Y = domain.part("a").Field("u"), domain.Constant("tau"), domain.Constant("e"), domain.embedding[1]
    equations = ["lap(u) + tau = 0", "(normal@grad(u))(boundary='all') = 2*Y - 1 + excess", "integ(u) = 0"]
    for excess["g"] in 1e-6, 1e-2:
        solved(locals(), "u tau", equations)
        assert ("incompatible" in warned(caplog)) == (float(excess) > 1e-4)
    with pytest.raises(dm.EquationError, match="(?s)u is not determined.*Add a gauge"):
        solved(locals(), "u", ["lap(u) = 0", equations[1]])


def test_a_resonance_of_two_parts_together(caplog):
    for k, is_resonant in (1, False), (np.pi / 2, True):
        solved(layers(6) | {"k": k}, "S T", ["lap(S) + k**2*S = 1", "lap(T) + k**2*T = 1", *HELD, *JOINED])
        assert ("singular as far as N = 6" in warned(caplog)) == is_resonant


def test_a_point_source_on_the_edge_of_a_part_excuses_both_sides(caplog):
    names = layers()
    names["source"] = dm.delta(names["domain"], point=(0.4, 0))
    solved(names, "S T", ["-lap(S) = source", "lap(T) = 0", *HELD, *JOINED])
    assert not warned(caplog)


@pytest.mark.parametrize(
    ("equation", "points_to_parts"),
    [("u - k*lap(u) = k", True), ("u - div(k*grad(u)) = k", False), ("u - k*div(k*grad(u)) = k", False)],
)
def test_a_masked_diffusion_points_to_parts_and_an_insulator_does_not(equation, points_to_parts, caplog):
    domain = dm.Domain(dm.shapes.grid([0, 1], [0, 1, 2], periodic="xy"), 4)
    u, k = domain.Field("u"), (domain.embedding[1] > 1).evaluate()
    solved(locals(), "u", [equation])
    assert ("domain.part" in warned(caplog)) == points_to_parts


def test_a_steady_insulator_points_to_parts():
    domain = dm.Domain(dm.shapes.grid([0, 1], [0, 1, 2], periodic="x"), 4)
    u, k = domain.Field("u"), (domain.embedding[1] > 1).evaluate()
    with pytest.raises(dm.EquationError, match=r"is 0 in all of region 0.*domain\.part"):
        solved(locals(), "u", ["div(k*grad(u)) = k", "u(boundary='top') = 0"])


# Other resolutions


def test_error_bars_of_fields_and_numbers():
    """Both are cos(πY/2). The source of T is an array on its part."""
    names = layers(6)
    S, T, exact = names["S"], names["T"], np.cos(np.pi * names["Y"] / 2)
    f = names["f"] = names["b"].Field("f")
    f["g"] = exact["g"]
    solver = solved(names, "S T", ["-lap(S) = pi**2/4*cos(pi*Y/2)", "-lap(T) = pi**2/4*f", *HELD, *JOINED])
    errors, number = solver.estimate_error(), dm.integ((T * T)(boundary="a"))
    assert all(1 < errors[u] * norm(u) / norm(u - exact) < 10 for u in (S, T))
    assert abs(float(number) - 1) < solver.estimate_error(number) < 1e-4


def test_error_bars_of_eigenvalues(caplog):
    names = layers(6, width=0.5)
    lam, equations = names["domain"].Constant("lam"), ["-lap(S) = lam*S", "-lap(T) = lam*T", *HELD, *JOINED]
    solver = posed(dm.EVP, [names["S"], names["T"]], equations, names, eigenvalue=lam).build_solver()
    solver.solve_sparse(1)
    assert 1 < solver.estimate_error()[0] / abs(solver.eigenvalues[0] - np.pi**2 / 4) < 10 and not warned(caplog)


def test_a_field_on_a_part_keeps_its_formula():
    names = layers(4)
    domain, T = names["domain"], names["T"]
    T["g"] = np.sqrt(names["Y"])  # It is NaN outside.
    finer = with_copies(domain, 6, [T]).grid
    assert has_formula(T) and finer.stand_ins[T]["g"] ** 2 == pytest.approx(np.maximum(finer.positions()[1], 0))


def test_the_detail_of_a_guess_is_measured_within_its_part():
    """A smaller N loses the ripple, which is all the variation that T has."""
    names = layers(6)
    domain, T = names["domain"], names["T"]
    for ripple, is_kept in (names["X"], True), (np.cos(20 * names["X"]), False):
        T["g"] = 300 + ripple
        smaller = with_copies(domain, 4, [T])
        fine, coarse = (Unknowns(each, [T], {T: T.part}, None, [], []) for each in (domain, smaller))
        coarse.targets = {T: smaller.grid.stand_ins[T]}
        assert is_same_guess(fine, fine.get(), coarse, coarse.get()) == is_kept


# Runs


def run(names, equations, stepper, stop, dt=None):
    solver = posed(dm.IVP, [names["S"], names["T"]], equations, names).build_solver(stepper)
    solver.stop_sim_time = stop
    solver.evolve(dt, log_cadence=10**6)
    return solver


def test_a_large_mean_on_a_part_hides_no_roughness(caplog):
    names = layers()
    for ripple, is_rough in (names["Y"], False), (np.cos(40 * names["Y"]), True):
        names["S"]["g"], names["T"]["g"] = 300, 300 + ripple
        run(names, ["dt(S) = 0", "dt(T) = 0"], d3.RK222, 1, 0.5)
        text = warned(caplog)
        assert ("T is not resolved" in text and "in region 1" in text) if is_rough else not text


def test_an_instability_is_found_in_its_part(caplog):
    """The diffusion of T is explicit, and the step is too long for it."""
    names = layers()
    for u in names["S"], names["T"]:
        u["g"] = names["Y"] + 1e-8 * np.cos(2 * np.pi * names["X"])
    equations = [
        "dt(S) - lap(S) = 0",
        "dt(T) - lap(T) = k*lap(T)",
        "S(boundary='bottom') = -1",
        "T(boundary='top') = 1",
    ]
    run(names | {"k": 3}, [*equations, *JOINED], d3.SBDF1, 1, 0.02)
    assert "T grows exponentially at the scale of the grid, in region 1" in warned(caplog)


def test_a_part_that_the_heat_has_yet_to_reach_is_given_time(caplog):
    """At first S holds nothing but the error of the thin layer in T."""
    heat = ["dt(S) - lap(S) = 0", "dt(T) - lap(T) = 0", ENDS[0], "T(boundary='top') = t", *JOINED]
    run(layers(6), heat, dm.BDF, 0.25)
    assert not warned(caplog)


def test_a_part_far_from_a_hot_spot_neither_slows_the_run_nor_counts_as_unstable(caplog):
    """S holds nothing but the growing errors of T."""
    names = layers(8, lines=(-1, 0, 1, 2))
    names["T"]["g"] = np.exp(-6 * (names["Y"] - 2) ** 2)
    equations = ["dt(S) = lap(S)", "dt(T) = lap(T)", *ENDS, *JOINED]
    solver = posed(dm.IVP, [names["S"], names["T"]], equations, names).build_solver(dm.BDF, "direct", 1e-4)
    solver.stop_sim_time, solver.stop_iteration = 0.01, 60
    solver.evolve()
    assert solver.sim_time == 0.01 and not warned(caplog)
    assert names["T"].at_point(0.5, 2) == pytest.approx(1 / np.sqrt(1 + 24 * 0.01), rel=1e-2)


def test_two_rough_parts_do_not_give_each_other_time_for_ever(caplog):
    names = layers()
    names["S"]["g"] = names["T"]["g"] = np.cos(40 * names["Y"])
    solver = posed(dm.IVP, [names["S"], names["T"]], ["dt(S) = 0", "dt(T) = 0"]).build_solver(d3.RK222)
    for _ in range(400):
        solver.step(1)
    assert "is not resolved" in warned(caplog)


def test_a_short_pulse_between_parts_is_not_missed():
    """It heats the edge, where Y = 0, for a hundredth of the run. The other signal is NaN outside its part."""
    names = layers(4)
    rho = names["rho"] = names["b"].Field("rho")
    rho["g"] = 1
    pulse = "(normal@grad(S))(boundary='b') + (normal@grad(T))(boundary='a') = (t > 0.5 + Y)*(t < 0.51 + Y)"
    run(names, ["dt(S) = lap(S)", "dt(T) = lap(T) + 1e-30*sin(t/rho)", *ENDS, JOINED[0], pulse], dm.BDF, 1)
    assert float(dm.integ(names["S"]) + dm.integ(names["T"])) == pytest.approx(0.01, rel=1e-4)


def test_reductions_and_the_cfl_step_see_the_part_alone():
    names = layers(4)
    S, T = names["S"], names["T"]
    S["g"], T["g"] = -2, 4
    solver = posed(dm.IVP, [S, T], ["dt(S) = 0", "dt(T) = 0"]).build_solver(d3.RK222)
    flow, cfl = dm.GlobalFlowProperty(solver), dm.CFL(solver, 1)
    for name, expression, value in ("S", S, -2), ("1/T", 1 / T, 0.25), ("edge", T(boundary="a"), 4):
        flow.add_property(expression, name)
        for reduction in flow.min, flow.max, flow.grid_average, flow.volume_average, flow.volume_integral:
            assert reduction(name) == pytest.approx(value)
    cfl.add_frequency(1 / S)
    cfl.add_frequency(1 / T)
    solver.step(cfl.compute_timestep())
    assert cfl.compute_timestep() == pytest.approx(2)
