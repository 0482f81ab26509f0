"""Conditions on curves inside a surface."""

import json

import dedalus.public as d3
import numpy as np
import pytest
from common import norm, posed

import dedalus_multicube as dm


def with_a_wall(N, **options):
    """Return two unit squares in a row, whose common edge X = 1 is the curve "wall"."""
    shape = dm.shapes.rectangle(2, 1, (2, 1))
    fields = json.loads(shape.manifold.to_json()) | {"curves": {"wall": [[0, "+x"]]}}
    manifold = dm.Manifold.from_json(json.dumps(fields))
    return dm.Domain(dm.shapes.from_map(manifold, lambda a, x, y: (a + x + 0.5, y + 0.5, 0 * x)), N, **options)


INSULATED = "(normal@grad(u))(boundary=['top', 'bottom']) = 0"


def test_a_curve_needs_no_condition_and_all_leaves_it_out():
    domain = with_a_wall(5)
    X, u = domain.embedding[0], domain.Field("u")
    posed(dm.LBVP, [u], ["-lap(u) = 2", "u(boundary='all') = X*(2 - X)"], locals()).build_solver().solve()
    assert domain.curves == ("wall",) and norm(u - X * (2 - X)) < 1e-12
    assert float(dm.integ(u(boundary="wall"))) == pytest.approx(1)


def test_a_value_on_a_curve_makes_a_kink():
    domain = with_a_wall(4)
    X, u = domain.embedding[0], domain.Field("u")
    equations = ["lap(u) = 0", "u(boundary='wall') = 1", "u(boundary=['left', 'right']) = 0", INSULATED]
    posed(dm.LBVP, [u], equations).build_solver().solve()
    assert norm(u - 1 + abs(X - 1)) < 1e-12
    flux = domain.normal @ dm.grad(u)
    integrals = [float(dm.integ(f(boundary="wall"))) for f in (u, flux, u + flux, flux**2)]
    assert integrals == pytest.approx([1, 2, 3, 1])


def test_a_refusal_calls_a_curve_between_parts_by_its_own_name():
    fields = json.loads(with_a_wall(4).manifold.to_json()) | {"parts": {"a": [0], "b": [1]}}
    u = dm.Domain(dm.Manifold.from_json(json.dumps(fields)), 4).Field("u")
    equations = ["lap(u) = 0", "u(boundary=['all', 'wall']) = 0", "(normal@grad(u))(boundary='wall') = 0"]
    with pytest.raises(dm.EquationError, match="too many conditions on the boundary 'wall':"):
        posed(dm.LBVP, [u], equations).build_solver().solve()


def test_a_crack_passes_no_flux():
    domain = with_a_wall(4)
    X, u = domain.embedding[0], domain.Field("u")
    equations = ["lap(u) = 0", "(normal@grad(u))(boundary='wall') = 0", "u(boundary=['left', 'right']) = X", INSULATED]
    posed(dm.LBVP, [u], equations, locals()).build_solver().solve()
    assert norm(u - 2 * (X > 1)) < 1e-12
    slope = dm.grad(u)  # Each side has its own, in which the jump has no part.
    assert np.abs(slope["g"]).max() < 1e-11 and np.abs(dm.lap(u)["g"]).max() < 1e-10
    assert float(dm.integ(slope @ slope)) < 1e-22 and float(dm.integ((slope @ slope)(boundary="top"))) < 1e-20
    assert float((slope @ slope)(point=(0.9, 0.5))) < 1e-22


def test_only_the_unknowns_that_are_coupled_to_a_condition_are_cut():
    """A screen forces the velocity 1 on a flow, whose pressure jumps there. The heat passes through."""
    domain = with_a_wall(4)
    X, along = domain.embedding[0], dm.from_cartesian(domain, (1, 0))
    v, p, u = domain.VectorField("v"), domain.Field("p"), domain.Field("u")
    equations = [
        "-lap(v) + raise_index(grad(p)) = 0",
        "div(v) = 0",
        "v(boundary=['wall', 'top', 'bottom']) = along",
        "(normal@grad(v) - p*normal)(boundary=['left', 'right']) = -X*normal",
        "lap(u) = 0",
        "u(boundary='all') = X",
    ]
    posed(dm.LBVP, [v, p, u], equations, locals()).build_solver().solve()
    assert norm(v - along) < 1e-11 and norm(p - 2 * (X > 1)) < 1e-10 and norm(u - X) < 1e-12


def test_a_curve_on_a_closed_surface():
    """A ring of length 2 that is held along one line has the modes of an interval."""
    gluings = [(0, "+x", 1, "-x"), (1, "+x", 0, "-x"), (0, "+y", 0, "-y"), (1, "+y", 1, "-y")]
    domain = dm.Domain(dm.Manifold(gluings, curves={"wall": [(0, "+x")]}), 10)
    u, lam = domain.Field("u"), domain.Constant("lam")
    solver = posed(dm.EVP, [u], ["-lap(u) = lam*u", "u(boundary='wall') = 0"], eigenvalue=lam).build_solver()
    solver.solve_sparse(2)
    assert solver.eigenvalues == pytest.approx([np.pi**2 / 4, np.pi**2])


def test_an_explicit_term_holds_the_line_source_of_an_unknown_that_jumps():
    """The crack keeps w at 0 on its left and 2 on its right. So ∂w/∂X is the line source that keeps the kink in u."""
    domain = with_a_wall(4)
    X, along = domain.embedding[0], dm.from_cartesian(domain, (1, 0))
    u, w, roof = domain.Field("u"), domain.Field("w"), 1 - abs(X - 1)
    u["g"], w["g"] = roof, 2 * (X > 1)
    equations = ["dt(u) - lap(u) = along@grad(w)", "u(boundary='all') = roof"]
    equations += ["dt(w) - lap(w) = 0", "(normal@grad(w))(boundary=['all', 'wall']) = 0"]
    posed(dm.IVP, [u, w], equations, locals()).build_solver(d3.SBDF1).step(10)
    assert norm(u - roof) < 1e-12


def test_a_condition_holds_on_all_of_a_group_that_is_partly_inside():
    fields = json.loads(with_a_wall(4).manifold.to_json())
    fields["boundaries"]["wall"] = fields["boundaries"].pop("left")
    manifold = dm.Manifold.from_json(json.dumps(fields))
    domain = dm.Domain(dm.shapes.from_map(manifold, lambda a, x, y: (a + x + 0.5, y + 0.5, 0 * x)), 4)
    X, u = domain.embedding[0], domain.Field("u")
    equations = ["lap(u) = 0", "u(boundary='wall') = 1", "u(boundary='right') = 0", INSULATED]
    posed(dm.LBVP, [u], equations).build_solver().solve()
    assert norm(u - np.minimum(1, 2 - X)) < 1e-12
