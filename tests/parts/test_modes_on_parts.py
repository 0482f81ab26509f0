"""Eigenvalue problems for unknowns on parts, against exact spectra."""

import numpy as np
import pytest
from common import norm, posed
from scipy.optimize import brentq
from test_curves import with_a_wall
from test_joined_parts import layers

import dedalus_multicube as dm
from dedalus_multicube.solvers import slices

# In a thin strip between Y = ±1, the first modes that vanish at both ends are sin(n π (Y + 1)/2).
OF_STRIP = (np.pi / 2 * np.arange(1, 4)) ** 2
WALLS = ["S(boundary='bottom') = 0", "T(boundary='top') = 0"]
JOINED = [
    "S(boundary='above') - T(boundary='below') = 0",
    "(normal@grad(S))(boundary='above') + (normal@grad(T))(boundary='below') = 0",
]


def strip(N=6, **options):
    domain, below, above = layers(N, width=0.3, columns=1, **options)
    return domain, below.Field("S"), above.Field("T"), domain.Constant("lam")


def assert_dual(solver):
    products = solver.modified_left_eigenvectors.conj().T @ solver.eigenvectors
    assert products == pytest.approx(np.eye(len(products)), abs=1e-8)


def test_joined_parts_have_the_modes_of_the_whole():
    """The coefficient 1/k is infinite outside its part."""
    domain, S, T, lam = strip()
    k = S.copy()
    k["g"] = 1
    equations = ["-div(grad(S)/k) = lam*S", "-lap(T) = lam*T", *WALLS, *JOINED]
    solver = posed(dm.EVP, [S, T], equations, locals(), eigenvalue=lam).build_solver()
    solver.solve_dense(left=True)
    assert len(solver.eigenvalues) == 2 * 6**2 and len(solver.eigenvectors) == 2 * 6**2 + 4 * 6
    assert solver.eigenvalues[:3] == pytest.approx(OF_STRIP, rel=1e-3)
    assert solver.truncation_errors[0] < 0.01 < solver.truncation_errors[-1]
    assert_dual(solver)

    for target in 1 + 2j, 0:
        solver.solve_sparse(3, target, left=True)
        assert solver.eigenvalues == pytest.approx(OF_STRIP, rel=1e-3)
        assert_dual(solver)
    solver.set_state(0)
    first = S.copy(), T.copy()
    assert norm(abs(S) - np.cos(np.pi / 2 * domain.embedding[1]) / 0.3**0.5) < 1e-4 and not (S["g"] * T["g"]).any()
    solver.set_state(2)
    assert abs(float(dm.integ(S * first[0]) + dm.integ(T * first[1]))) < 1e-10


def test_complex_fields_that_are_joined_with_a_phase():
    """The multiplier i only turns the phase of T. With a mass between the parts, even modes have ω tan ω = 2."""
    _, S, T, lam = strip(dtype=complex)
    equations = [
        "-lap(S) = lam*S",
        "-lap(T) = lam*T",
        *WALLS,
        "S(boundary='above') - 1j*T(boundary='below') = 0",
        "(normal@grad(S) - lam*S)(boundary='above') + 1j*(normal@grad(T))(boundary='below') = 0",
    ]
    solver = posed(dm.EVP, [S, T], equations, eigenvalue=lam).build_solver()
    solver.solve_sparse(2, left=True)
    even = brentq(lambda omega: omega * np.tan(omega) - 2, 0, 1.5)
    assert solver.eigenvalues == pytest.approx([even**2, np.pi**2], rel=1e-3)
    assert_dual(solver)
    solver.set_state(0)
    assert complex(dm.integ(S)) == pytest.approx(1j * complex(dm.integ(T)))


@pytest.mark.parametrize("squares", [1, 2])
def test_slices_are_counted_on_a_part_and_beside_a_curve(squares, monkeypatch):
    """Each unit square between walls has the eigenvalues π² (m² + n²)."""
    monkeypatch.setattr(slices, "LONGEST_UNSLICED", 2)
    shape = dm.shapes.grid([0, 1, 2], [0, 1]).with_parts(a=lambda X, Y, Z: X < 1)
    domain = dm.Domain(shape, 6) if squares == 1 else with_a_wall(6)
    u, walls = (domain.part("a").Field("u"), "all") if squares == 1 else (domain.Field("u"), ["all", "wall"])
    equations = ["-lap(u) = lam*u", f"u(boundary={walls!r}) = 0"]
    solver = posed(dm.EVP, [u], equations, eigenvalue=domain.Constant("lam")).build_solver()
    solver.solve_sparse(4 * squares)
    assert solver.eigenvalues == pytest.approx(np.pi**2 * np.repeat([2, 5, 5, 8], squares), rel=1e-2)
    assert "A count by inertia shows that none was missed" in " ".join(solver.explain().split())
    with pytest.raises(dm.InputError, match=f"among {squares * (36 + 24)} unknowns"):
        solver.solve_sparse(31 * squares)


def test_the_stability_of_a_run_on_parts():
    domain, S, T, _ = strip()
    problem = posed(dm.IVP, [S, T], ["dt(S) - lap(S) = S*S", "dt(T) - lap(T) = 2*T*T", *WALLS, *JOINED])
    one, half = domain.Field("one"), T.copy()
    one["g"], half["g"] = 1, 0.5
    solver = problem.build_EVP(backgrounds=[one, half]).build_solver()
    solver.solve_sparse(2, 1)
    assert solver.eigenvalues == pytest.approx(2 - OF_STRIP[1::-1], rel=1e-3)
    solver.set_state(1)
    assert [norm(field) for field in solver.state] == pytest.approx([0.5**0.5] * 2)
    with pytest.raises(dm.InputError, match="lives on the part 'above', and S on the part 'below'"):
        problem.build_EVP(backgrounds=[half, half])
    with pytest.raises(dm.InputError, match="a new field like S"):
        problem.build_EVP(perturbations=[one, half])
