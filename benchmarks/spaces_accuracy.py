"""Spectra and Ricci flows of three-manifolds against known answers, with the N that each needs.

The spectra of the two hyperbolic spaces come from this project's own prototype, a separate program in plain numpy, and
are converged in N to the last digit but one. All other values are exact.
"""

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import dedalus_multicube as dm

from .measure import Row, require

SPECTRA_TO, FLOWS_TO = 1e-9, 1e-6
UNNORMALISED = "dt(g) = -2*ricci(g) + 2*sym(grad(einsum('ij,kl,jkl->i', g, inverse(g), connection(g)), metric=g))"
SEIFERT_WEBER_VOLUME = 11.199064740815
HYPERBOLIC = "seifert_weber", "weeks"

# Each eigenvalue, with its multiplicity
OF_FUNCTIONS = {
    "sphere3": {k * (k + 2): (k + 1) ** 2 for k in range(4)},
    "lens:5,1": {0: 1, 8: 3, 24: 5, 35: 12, 48: 7},
    "lens:5,2": {0: 1, 8: 1, 15: 4, 24: 5, 35: 8},
    "poincare": {0: 1, 168: 13, 440: 21, 624: 25},
    "hantzsche_wendt": {4 * np.pi**2 * square: copies for square, copies in {0: 1, 2: 3, 3: 2, 4: 3, 5: 6}.items()},
    "seifert_weber": {0: 1, 9.57013325490: 6, 15.36373308598: 6, 19.32797318387: 6, 19.49288886869: 4},
    "weeks": {0: 1, 27.69612990660: 1, 32.89532565540: 2, 42.97368810155: 1, 59.47725708971: 1},
}
OF_COEXACT_FORMS = {
    "sphere3": {(k + 1) ** 2: 2 * k * (k + 2) for k in (1, 2)},
    "poincare": {4: 3, 144: 11},
    "seifert_weber": {2.03926780625: 6, 5.48916795080: 5},
    "weeks": {9.0780147017: 2, 9.5195245131: 1},
}


def listed(multiplicities):
    return np.repeat(list(multiplicities), list(multiplicities.values())).astype(float)


def sphere_times_circle(length, count):
    """Return the lowest eigenvalues of the unit sphere times a circle: the sums of those of the two factors."""
    of_sphere = listed({l * (l + 1): 2 * l + 1 for l in range(count)})
    return np.sort(np.add.outer(of_sphere, (2 * np.pi * np.arange(-count, count) / length) ** 2).ravel())[:count]


def berger_metric(domain, A, B=1):
    """Return A σ ⊗ σ + B (g̃ − σ ⊗ σ) on the unit sphere, where σ is the unit one-form along Hopf's circles."""
    W, X, Y, Z = domain.embedding
    sigma = W * dm.grad(X) - X * dm.grad(W) + Y * dm.grad(Z) - Z * dm.grad(Y)
    g = domain.MetricField(name="g")
    g["g"] = B * domain.metric + (A - B) * sigma * sigma
    return g


def berger_spectrum(A, count):
    values = [[k * (k + 2) + m**2 * (1 / A - 1)] * (k + 1) for k in range(count) for m in range(-k, k + 1, 2)]
    return np.sort(np.concatenate(values))[:count]


def berger_flow(A, t, normalised=False):
    """Return A and B at the time t, from B = 1, by their ordinary differential equations."""

    def rates(_, state):
        A, B = state
        R = 8 / B - 2 * A / B**2
        return np.array([-4 * A**2 / B**2, -8 + 4 * A / B]) + normalised * 2 / 3 * R * state

    return solve_ivp(rates, (0, t), [A, 1], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


def product_metric(domain, on_surface, on_circle):
    """Return the metric of a surface times a circle, with each factor multiplied by a number. The circle is along z."""
    g = domain.MetricField(name="g")
    g["g"][:2, :2] *= on_surface
    g["g"][2, 2] *= on_circle
    return g


def distance(g, exact):
    """Return the largest norm of g − exact, in the exact metric."""
    squares = dm.trace(dm.dot(g - exact, g - exact, metric=exact), metric=exact)
    return float(np.sqrt(squares.evaluate().allreduce_data_max("g")))


def _least_N(work, error_at, accuracy, resolutions=range(8, 25, 2)):
    errors = {}
    for N in resolutions:
        errors[N] = float(error_at(N))
        if errors[N] < accuracy:
            break
    require(errors[N] < accuracy, f"{work} reaches {accuracy:g}, but has the errors {errors}")
    return Row(f"N for {accuracy:g}: {work}", N, {"errors": errors})


def _spectrum_row(work, space, spectrum, expected, is_relative=True):
    # The eigenvalue 0 is measured against the next.
    scale = np.maximum(expected, expected[expected > 0][0]) if is_relative else 1

    def error_at(N):
        return np.max(np.abs(spectrum(dm.Domain(space, N), len(expected)) - expected) / scale)

    return _least_N(f"{work}, {len(expected)} eigenvalues", error_at, SPECTRA_TO)


def _tabulated(table, spectrum, kind):
    for name, multiplicities in table.items():
        space, expected = dm.shapes.load(name), listed(multiplicities)
        yield _spectrum_row(f"{kind} on {name}", space, spectrum, expected, is_relative=name not in HYPERBOLIC)


def space_spectra():
    spectrum = dm.problems.laplace_spectrum
    yield from _tabulated(OF_FUNCTIONS, spectrum, "functions")
    product = dm.spaces.product(dm.shapes.sphere(), 4, layers=2)
    yield _spectrum_row("functions on S² × S¹", product, spectrum, sphere_times_circle(4, 17))

    def of_berger(domain, k):
        return spectrum(domain, k, berger_metric(domain, 2))

    yield _spectrum_row("functions on Berger's sphere", "sphere3", of_berger, berger_spectrum(2, 14))


def coexact_spectra():
    yield from _tabulated(OF_COEXACT_FORMS, dm.problems.coexact_spectrum, "coexact forms")


def two_cuttings():
    """L(7, 2) is L(7, 4), since 2 × 4 = 1 modulo 7. Two different Dehn fillings of m003 are the Weeks manifold."""

    def difference(spaces, N):
        first, second = (dm.problems.laplace_spectrum(dm.Domain(space, N), 6) for space in spaces)
        return np.abs(first - second).max()

    for names in ("lens:7,2", "lens:7,4"), ("weeks", "snappy:m003(2,1)"):
        spaces = [dm.shapes.load(name) for name in names]
        require(difference(spaces, 4) > 1e3 * SPECTRA_TO, f"{names} are cut differently")
        yield _least_N(f"{names[0]} against {names[1]}", partial(difference, spaces), SPECTRA_TO)


def _flowed(g, t):
    problem = dm.IVP([g], namespace={"g": g})
    problem.add_equation(UNNORMALISED)
    solver = problem.build_solver(dm.BDF, tolerance=FLOWS_TO / 100)
    solver.stop_sim_time = t
    while solver.proceed:
        solver.step()
    return g


def exact_flows():
    def of_product(N, t=0.5):
        domain = dm.Domain(dm.spaces.product("genus2", 1, reference="uniform"), N)
        return distance(_flowed(domain.MetricField(name="g"), t), product_metric(domain, 1 + 2 * t, 1))

    def of_berger(N, A=0.5, t=0.05):
        domain = dm.Domain("sphere3", N)
        return distance(_flowed(berger_metric(domain, A), t), berger_metric(domain, *berger_flow(A, t)))

    yield _least_N("the flow of genus 2 × S¹", of_product, FLOWS_TO, range(8, 25, 4))
    yield _least_N("the flow of Berger's sphere", of_berger, FLOWS_TO, range(20, 29, 4))


def return_to_einstein(N=10):
    domain = dm.Domain("seifert_weber", N)
    flow = dm.problems.RicciFlow(domain)
    flow.add_noise(0.05)
    solver = flow.problem.build_solver(dm.BDF, tolerance=1e-3)
    settled, E_R = flow.run(solver), flow.errors()["E_R"]
    first = dm.problems.laplace_spectrum(domain, 2, flow.g)[1] * float(flow.V) ** (2 / 3)
    error = abs(first - listed(OF_FUNCTIONS["seifert_weber"])[1] * SEIFERT_WEBER_VOLUME ** (2 / 3))
    require(settled and max(E_R, error) < FLOWS_TO, "Seifert–Weber returns to its hyperbolic metric")
    details = {"error of λ₁ V^(2/3)": error, "steps": solver.iteration}
    yield Row(f"E_R of Seifert–Weber after noise of 5%, at N = {N}", E_R, details)
