"""Eigenvalues that are close together compared with their distance from the target.

Most cases are on a strip of length ℓ and width 1 with u = 0 on its boundary, where −Δ has the eigenvalues
π² (1 + m²/ℓ²) at the bottom of its spectrum.
"""

import numpy as np
import pytest
from common import posed, repeated

import dedalus_multicube as dm
from dedalus_multicube.problems import laplace_spectrum

LENGTH = 300
BAND = np.pi**2 * (1 + (np.arange(1, 30) / LENGTH) ** 2)


@pytest.fixture(scope="module")
def strip():
    return dm.Domain(dm.shapes.rectangle(LENGTH, 1, (12, 1)), 10)


def solver_for(unknowns, equations, **names):
    lam = unknowns[0].domain.Constant("lam")
    return posed(dm.EVP, unknowns, equations, names, eigenvalue=lam).build_solver()


def on_strip(unknowns, equations, **names):
    walls = [f"{field.name}(boundary='all') = 0" for field in unknowns if field.name != "rate"]
    return solver_for(unknowns, [*equations, *walls], **names)


def assert_biorthonormal(solver):
    products = solver.modified_left_eigenvectors.conj().T @ solver.eigenvectors
    assert products == pytest.approx(np.eye(len(products)), abs=1e-7)


def test_a_long_strip(strip):
    assert laplace_spectrum(strip, 5, boundary="dirichlet") == pytest.approx(BAND[:5], abs=1e-7)


@pytest.mark.parametrize(("potential", "target"), [(1e7, 0), (0, -1e5), (0, -1e4 + 3e3j)])
def test_a_distant_spectrum_keeps_its_multiplicities(potential, target):
    solver = solver_for([dm.Domain("sphere_6", 10, "round").Field("u")], "V*u - lap(u) = lam*u", V=potential)
    solver.solve_sparse(16, target)
    assert solver.eigenvalues - potential == pytest.approx(repeated([(0, 1), (2, 3), (6, 5), (12, 7)]), abs=1e-5)


def test_a_target_far_to_the_side_of_the_spectrum():
    solver = solver_for([dm.Domain("sphere_6", 10, "round").Field("u")], "-lap(u) = lam*u")
    solver.solve_sparse(8, 5 + 1000j)
    assert solver.eigenvalues == pytest.approx(repeated([(2, 3), (6, 5)]), abs=1e-5)


def test_a_drift_across_the_strip(strip):
    """A drift c adds c²/4 to every eigenvalue, and makes the left modes differ from the right ones."""
    wind = dm.from_cartesian(strip, (0, 2, 0))
    solver = on_strip([strip.Field("u")], ["lam*u + lap(u) - wind@grad(u) = 0"], wind=wind)
    solver.solve_sparse(4, left=True)
    assert solver.eigenvalues == pytest.approx(1 + BAND[:4], abs=1e-6)
    assert_biorthonormal(solver)


def test_a_complex_field(strip):
    solver = on_strip([strip.Field("u", dtype=complex)], ["lam*u + (1 + 1j)*lap(u) = 0"])
    solver.solve_sparse(3)
    assert solver.eigenvalues == pytest.approx((1 + 1j) * BAND[:3], abs=1e-7)


def test_waves_have_a_cluster_on_either_side(strip):
    solver = on_strip([strip.Field("u"), strip.Field("rate")], ["lam*u - rate = 0", "lam*rate - lap(u) = 0"])
    solver.solve_sparse(6)
    assert solver.eigenvalues == pytest.approx(1j * np.sqrt(BAND[[2, 1, 0, 0, 1, 2]]) * np.repeat([-1, 1], 3), abs=1e-7)


@pytest.mark.parametrize("target", [2e-4, -0.01])
def test_a_target_between_two_bands(strip, target):
    solver = on_strip([strip.Field("u"), strip.Field("v")], ["lam*u + lap(u) = 0", "lam*v - lap(v) = 0"])
    solver.solve_sparse(5, target)
    both = np.r_[BAND, -BAND]
    assert solver.eigenvalues == pytest.approx(np.sort(both[np.argsort(abs(both - target))[:5]]), abs=1e-7)


@pytest.mark.parametrize("isolated", [3, -9.87])
def test_an_isolated_eigenvalue_and_a_cluster(strip, isolated):
    equations = ["lam*u + lap(u) = 0", "lam*a = isolated*a", "u(boundary='all') = 0"]
    solver = solver_for([strip.Field("u"), strip.Constant("a")], equations, isolated=isolated)
    solver.solve_sparse(4, left=True)
    assert solver.eigenvalues == pytest.approx([isolated, *BAND[:3]], abs=1e-7)
    assert_biorthonormal(solver)


def test_a_target_inside_the_cluster_of_a_thin_annulus():
    """For a width w ≪ 1 the eigenvalues are π²/w² + m² − 1/4, up to a relative w in the last two terms."""
    solver = on_strip([dm.Domain(dm.shapes.annulus(0.999, 1), 12).Field("u")], ["lam*u + lap(u) = 0"])
    across = np.pi**2 * 1e6 - 1 / 4
    solver.solve_sparse(4, across + 20)
    assert solver.eigenvalues - across == pytest.approx([16, 16, 25, 25], rel=2e-3)


def test_a_preconditioner_is_not_taken_near_a_cluster():
    """It would need hundreds of iterations there. Without the move, a few restarts do not suffice."""
    sphere = dm.Domain("sphere_6", 8, "round")
    problem = posed(dm.EVP, [sphere.Field("u")], "lam*u + lap(u) = 1e5*u", eigenvalue=sphere.Constant("lam"))
    solver = problem.build_solver(matsolver="iterative")
    with pytest.raises(dm.SolverError, match="did not converge"):
        solver.solve_sparse(2, max_restarts=4, left=True)  # Left modes need the search by shift and invert.
    assert solver.system.factorisations == 1
