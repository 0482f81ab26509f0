"""The iterative solver, and the estimates that choose it, for unknowns on parts."""

import numpy as np
import pytest
from common import norm, posed
from test_joined_parts import layers

import dedalus_multicube as dm

FEW = 30  # A Laplacian on the whole of a disc takes about 20 iterations to reach round-off.


def iterations(solver):
    """Return the iterations of one solve for a right side of noise."""
    inverse = solver.system.invert(0, 1)
    assert not inverse.from_factors and inverse.solve(solver.space.noise(solver.space.unit)).converged
    return inverse.iterations


def test_conjugate_heat_transfer_takes_few_iterations_for_any_materials():
    """A disc of conductivity k makes the heat 4 k, which leaves through a contact resistance R. T has other units."""
    domain = dm.Domain(dm.shapes.polar([0, 1, 2]), 6)
    (X, Y, _), S, T = domain.embedding, domain.part("ring_0").Field("S"), domain.part("ring_1").Field("T")
    k, R, unit = map(domain.Constant, ["k", "R", "unit"])
    k["g"] = unit["g"] = 1
    equations = [
        "-lap(S) = 4",
        "lap(T) = 0",
        "T(boundary='outer') = 0",
        "(S + R*k*normal@grad(S))(boundary='ring_1') - unit*T(boundary='ring_0') = 0",
        "(k*normal@grad(S))(boundary='ring_1') + unit*(normal@grad(T))(boundary='ring_0') = 0",
    ]
    exact = 1 - X**2 - Y**2 + 2 * k * (R + np.log(2))
    for k["g"], R["g"], unit["g"] in [(1e4, 0, 1), (1e-4, 0, 1), (1, 0.1, 1e9)]:
        solver = posed(dm.LBVP, [S, T], equations, locals()).build_solver(matsolver="iterative")
        solver.solve()
        assert norm(S - exact) < 1e-4 * norm(S) and iterations(solver) < FEW
        assert not (S["g"] * T["g"]).any()


def test_a_gauge_constant_in_the_poor_conductor_alone():
    """The constant 2 takes up the heat that the good conductor makes."""
    domain, below, above = layers(4, width=1)
    Y, S, T, tau = domain.embedding[1], below.Field("S"), above.Field("T"), domain.Constant("tau")
    equations = [
        "-lap(S) + tau = 0",
        "-1e4*lap(T) = 2",
        "(normal@grad(S))(boundary='bottom') = 0",
        "(normal@grad(T))(boundary='top') = 0",
        "S(boundary='above') - T(boundary='below') = 0",
        "(normal@grad(S))(boundary='above') + (1e4*normal@grad(T))(boundary='below') = 0",
        "integ(S) = 0",
    ]
    solver = posed(dm.LBVP, [S, T, tau], equations).build_solver(matsolver="iterative")
    solver.solve()
    assert norm(S - (1 + Y) ** 2 + 1 / 3) < 1e-9 and iterations(solver) < FEW


def test_newton_with_a_vector_on_a_part_that_overlaps_a_scalar():
    domain, _, above = layers(5, width=1)
    Y, along = domain.embedding[1], dm.from_cartesian(domain, (1, 0))
    T, v, w = domain.Field("T"), above.VectorField("v"), above.Field("w")
    equations = ["lap(T) = 0", "T(boundary='all') = Y", "w = T*T", "lap(v) = 12*w*along", "v(boundary='all') = Y*along"]
    posed(dm.NLBVP, [T, v, w], equations, locals()).build_solver(matsolver="iterative").solve()
    assert norm(v - Y**4 * along) < 1e-10 and not (v["g"] * (Y["g"] < 0)).any()


def test_bdf_iterates_on_joined_parts():
    """The mode cos(π (Y + 1)/2) vanishes between the layers, and their fluxes balance if T is 3 times S."""
    domain, below, above = layers(6, width=1, columns=1)
    Y, S, T = domain.embedding[1], below.Field("S"), above.Field("T")
    S["g"], T["g"] = np.cos(np.pi / 2 * (Y + 1)), 3 * np.cos(np.pi / 2 * (Y + 1))
    equations = [
        "dt(S) = lap(S)",
        "dt(T) = lap(T)",
        "(normal@grad(S))(boundary='bottom') = 0",
        "(normal@grad(T))(boundary='top') = 0",
        "(3*normal@grad(S))(boundary='above') + (normal@grad(T))(boundary='below') = 0",
        "S(boundary='above') = T(boundary='below')",
    ]
    solver = posed(dm.IVP, [S, T], equations).build_solver(dm.BDF, matsolver="iterative")
    solver.stop_sim_time = 0.2
    solver.evolve()
    assert norm(T - 3 * np.exp(-0.05 * np.pi**2) * np.cos(np.pi / 2 * (Y + 1))) < 1e-4


def test_auto_does_not_iterate_on_vectors_that_are_joined():
    domain, below, above = layers(4, columns=1)
    v, w = below.VectorField("v"), above.VectorField("w")
    equations = ["lap(v) = 0", "lap(w) = 0", "v(boundary='bottom') = 0", "w(boundary='top') = 0"]
    apart = ["v(boundary='above') = 0", "w(boundary='below') = 0"]
    joined = [
        "v(boundary='above') - w(boundary='below') = 0",
        "(normal@grad(v))(boundary='above') + (normal@grad(w))(boundary='below') = 0",
    ]
    for conditions in apart, joined:
        method = posed(dm.LBVP, [v, w], equations + conditions).build_solver(matsolver="iterative").system
        assert method.preconditioner.describes_operator() == (conditions is apart)


def test_costs_count_only_the_regions_of_a_part():
    def costs(place):
        u = place.Field("u")
        method = posed(dm.LBVP, [u], ["lap(u) = 0", "u(boundary='all') = 0"]).build_solver(matsolver="direct").system
        return method.costs.factorisation, method.costs.substitution

    alone = dm.Domain(dm.shapes.grid([0, 1, 2], [0, 1], periodic="x"), 4)
    assert costs(layers(4)[2]) == pytest.approx(costs(alone))
