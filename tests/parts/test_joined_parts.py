"""Different equations in different parts, against exact solutions."""

import dedalus.public as d3
import numpy as np
import pytest
from common import norm, posed
from scipy.optimize import brentq

import dedalus_multicube as dm


def layers(N, width=2 * np.pi, columns=2, **options):
    """Return a periodic strip with the parts `below`, for −1 < Y < 0, and `above`, for 0 < Y < 1."""
    shape = dm.shapes.grid(np.linspace(0, width, columns + 1), [-1, 0, 1], periodic="x")
    domain = dm.Domain(shape.with_parts(below=lambda X, Y, Z: Y < 0, above=lambda X, Y, Z: Y > 0), N, **options)
    return domain, domain.part("below"), domain.part("above")


def falls_exponentially(errors, last):
    return all(after < before / 30 for before, after in zip(errors, errors[1:])) and errors[-1] < last


def test_a_flow_cools_a_heated_slab():
    """The heat of the slab crosses the water by conduction, so S = 1 + (1 − (1 + Y)²)/10."""
    domain, slab, water = layers(6)
    S, T, u, p, tau = (
        slab.Field("S"),
        water.Field("T"),
        water.VectorField("u"),
        water.Field("p"),
        domain.Constant("tau"),
    )
    push, Y = dm.from_cartesian(domain, (1, 0)), domain.embedding[1]
    equations = [
        "-5*lap(S) = 1",
        "u@grad(T) = lap(T)",
        "u@grad(u) + raise_index(grad(p)) = lap(u) + push",
        "div(u) + tau = 0",
        "p(point=(1, 0.5)) = 0",
        "u(boundary=['top', 'below']) = 0",
        "T(boundary='top') = 0",
        "(normal@grad(S))(boundary='bottom') = 0",
        "S(boundary='above') = T(boundary='below')",
        "(5*normal@grad(S))(boundary='above') + (normal@grad(T))(boundary='below') = 0",
    ]
    solver = posed(dm.NLBVP, [S, T, u, p, tau], equations, locals()).build_solver()
    solver.solve()
    assert float(dm.ave(S)) == pytest.approx(16 / 15, abs=1e-12) and norm(u - Y * (1 - Y) / 2 * push) < 1e-12
    assert solver.estimate_error(dm.ave(S)) < 1e-10
    assert "S, on the part 'below': elliptic" in solver.explain()


def contact_error(N, conditions):
    """The layers have the conductivities 3 and 1, and the resistance ½ between them."""
    domain, below, above = layers(N)
    (X, Y, _), S, T = domain.embedding, below.Field("S"), above.Field("T")
    exact_S, exact_T = np.cos(X) * np.exp(Y), np.cos(X) * (2.5 * np.cosh(Y) + 3 * np.sinh(Y))
    equations = ["3*lap(S) = 0", "lap(T) = 0", "S(boundary='bottom') = exact_S", "T(boundary='top') = exact_T"]
    posed(dm.LBVP, [S, T], equations + conditions, locals()).build_solver().solve()
    leaving = dm.integ((3 * np.cos(X) * below.normal @ dm.grad(S))(boundary="above"))
    arriving = dm.integ((np.cos(X) * above.normal @ dm.grad(T))(boundary="below"))
    assert abs(float(leaving + arriving)) < 1e-11 * float(leaving)
    return max(norm(S - exact_S), norm(T - exact_T))


BALANCE = "(3*normal@grad(S))(boundary='above') + (normal@grad(T))(boundary='below') = 0"
RESISTANCE = "(1.5*normal@grad(S) + S)(boundary='above') - T(boundary='below') = 0"


def test_heat_with_a_contact_resistance():
    assert falls_exponentially([contact_error(N, [BALANCE, RESISTANCE]) for N in (6, 9, 12)], 1e-8)


@pytest.mark.parametrize(
    "conditions",
    [
        [RESISTANCE, "3*normal@grad(S)(boundary='above') + normal@grad(T)(boundary='below') = 0"],
        [RESISTANCE, "below.normal@(3*grad(S)(boundary='above') - grad(T)(boundary='below')) = 0"],
        [BALANCE, "(S(boundary='above') - T)*(2 + cos(X)) - (2 + cos(X))*above.normal@grad(T)/2 = 0"],
        [RESISTANCE, "1e9*(S(boundary='above') - (T + normal@grad(T)/2)(boundary='below')) = 0"],
    ],
)
def test_every_spelling_of_the_conditions_gives_one_answer(conditions):
    assert contact_error(6, conditions) == pytest.approx(contact_error(6, [BALANCE, RESISTANCE]), rel=1e-8)


def stokes_darcy_error(N):
    """The permeability, the viscosity and the coefficient of Beavers and Joseph are 1, and the slip is Saffman's."""
    domain, porous, fluid = layers(N)
    (X, Y, _), u, p, h = domain.embedding, fluid.VectorField("u"), fluid.Field("p"), porous.Field("h")
    # The stream function is sin X (1 + Y + Y²), whose shear at Y = 0 is 3 times its slip, as the last condition asks.
    exact_u = dm.from_cartesian(domain, (np.sin(X) * (1 + 2 * Y), -np.cos(X) * (1 + Y + Y**2)))
    exact_p, exact_h = -np.cos(X) + 0 * Y, np.cos(X) * np.exp(Y)
    force = dm.from_cartesian(domain, (np.sin(X) * (2 + 2 * Y), np.cos(X) * (1 - Y - Y**2)))
    stress = 2 * dm.sym(dm.raise_index(dm.grad(u))) - p * dm.inverse(domain.metric)
    equations = [
        "-div(stress) = force",
        "div(u) = 0",
        "lap(h) = 0",
        "u(boundary='top') = exact_u",
        "h(boundary='bottom') = exact_h",
        "(normal@u)(boundary='below') - (normal@grad(h))(boundary='above') = 0",
        "(normal@stress@normal)(boundary='below') + h(boundary='above') = 0",
        "(normal@stress@tangent + 3*tangent@u)(boundary='below') = 0",
    ]
    posed(dm.LBVP, [u, p, h], equations, locals()).build_solver().solve()
    return max(norm(u - exact_u), norm(p - exact_p), norm(h - exact_h))


def test_stokes_flow_over_a_darcy_layer():
    assert falls_exponentially([stokes_darcy_error(N) for N in (5, 9, 13)], 1e-8)


def inclusion_error(N, k=7):
    domain = dm.Domain(dm.shapes.polar([0, 1, 2]), N)
    (X, Y, _), S, T = domain.embedding, domain.part("ring_0").Field("S"), domain.part("ring_1").Field("T")
    outside = X * (1 + (1 - k) / (1 + k) / (X**2 + Y**2))
    equations = [
        "lap(S) = 0",
        "lap(T) = 0",
        "T(boundary='outer') = outside",
        "S(boundary='ring_1') - T(boundary='ring_0') = 0",
        "(k*normal@grad(S))(boundary='ring_1') + (normal@grad(T))(boundary='ring_0') = 0",
    ]
    posed(dm.LBVP, [S, T], equations, locals()).build_solver().solve()
    return max(norm(S - 2 * X / (1 + k)), norm(T - outside))


def test_a_round_inclusion():
    assert falls_exponentially([inclusion_error(N) for N in (5, 9, 13)], 1e-9)


def test_modes_of_sound_beside_an_elastic_solid():
    """Modes that do not vary along the layers have tan(ω/c) tan ω = ρ c, where c is the solid's speed of sound."""
    density, mu, lame = 2, 3, 2
    c = np.sqrt((lame + 2 * mu) / density)
    # The solid is clamped below, so w = sin(ω (Y + 1)/c). The fluid is open above, so p = A sin(ω (1 − Y)).
    exact = brentq(lambda w: density * c * np.cos(w / c) * np.cos(w) - np.sin(w / c) * np.sin(w), 1, 1.5) ** 2
    errors = []
    for N in 4, 6, 8:
        domain, solid, fluid = layers(N, width=1)
        w, p, lam = solid.VectorField("w"), fluid.Field("p"), domain.Constant("lam")
        stress = 2 * mu * dm.sym(dm.raise_index(dm.grad(w))) + lame * dm.div(w) * dm.inverse(domain.metric)
        equations = [
            "-div(stress) = lam*density*w",
            "-lap(p) = lam*p",
            "w(boundary='bottom') = 0",
            "p(boundary='top') = 0",
            "(normal@stress)(boundary='above') + p(boundary='below')*solid.normal = 0",
            "(normal@grad(p))(boundary='below') + lam*(normal@w)(boundary='above') = 0",
        ]
        solver = posed(dm.EVP, [w, p], equations, locals(), eigenvalue=lam).build_solver()
        solver.solve_sparse(1, exact * 1.01)
        errors.append(abs(solver.eigenvalues[0] - exact))
    assert falls_exponentially(errors, 1e-10)


@pytest.mark.parametrize("stepper", [d3.RK222, d3.SBDF2, dm.BDF, dm.ESDIRK])
def test_heat_is_conserved_across_an_interface(stepper):
    domain, below, above = layers(5, dealias=1.5)
    (X, Y, _), S, T, k = domain.embedding, below.Field("S"), above.Field("T"), domain.Constant("k")
    S["g"], k["g"] = 1 + np.cos(X) * Y, 3
    equations = [
        "2*dt(S) - k*lap(S) = 0",
        "dt(T) - lap(T) = 0",
        "(normal@grad(S))(boundary='bottom') = 0",
        "(normal@grad(T))(boundary='top') = 0",
        "(normal@grad(T))(boundary='below') = -(k*normal@grad(S))(boundary='above')",
        "(normal@grad(T))(boundary='below') = S(boundary='above') - T(boundary='below')",
    ]
    # An iterative solve would conserve only as far as it has converged, with or without parts.
    solver = posed(dm.IVP, [S, T], equations, locals()).build_solver(stepper, matsolver="direct")
    heat = 2 * dm.integ(S) + dm.integ(T)
    solver.stop_sim_time = 0.2
    while solver.proceed:
        solver.step(0.02)
    assert float(heat) == pytest.approx(4 * np.pi, abs=1e-11) and float(dm.ave(T)) > 0.05


def test_a_wave_is_partly_reflected_where_the_impedance_changes():
    """Sound in first-order form passes from the impedance 1 to 3. The standing wave has one frequency in both."""
    domain, below, above = layers(10, width=1)
    Y, up = domain.embedding[1], dm.from_cartesian(domain, (0, 1))
    p, v, q, w = below.Field("p"), below.VectorField("v"), above.Field("q"), above.VectorField("w")
    p["g"], q["g"] = np.cos(np.pi / 2 * (Y + 1)), -3 * np.sin(np.pi / 2 * Y)
    equations = [
        "dt(p) = -div(v)",
        "dt(v) = -raise_index(grad(p))",
        "dt(q) = -3*div(w)",
        "3*dt(w) = -raise_index(grad(q))",
        "(normal@v)(boundary='bottom') = 0",
        "(normal@w)(boundary='top') = 0",
        "p(boundary='above') = q(boundary='below')",
        "(normal@v)(boundary='above') + (normal@w)(boundary='below') = 0",
    ]
    solver = posed(dm.IVP, [p, v, q, w], equations).build_solver(d3.RK443)
    for _ in range(100):
        solver.step(0.002)
    phase = np.pi / 2 * solver.sim_time
    assert norm(q + 3 * np.sin(np.pi / 2 * Y) * np.cos(phase)) < 1e-7
    assert norm(v - up * np.cos(np.pi / 2 * Y) * np.sin(phase)) < 1e-7


def test_a_steady_flow_carries_a_tracer_from_part_to_part():
    domain, below, above = layers(10)
    (X, Y, _), a, b, up = domain.embedding, below.Field("a"), above.Field("b"), dm.from_cartesian(domain, (0, 1))
    equations = ["up@grad(a) = 0", "up@grad(b) + b = 0", "a(boundary='bottom') = 1", "2*a - b(boundary='below') = 0"]
    posed(dm.LBVP, [a, b], equations, locals()).build_solver().solve()
    assert norm(b - 2 * np.exp(-Y)) < 1e-9


def test_an_unknown_of_the_whole_surface_drives_one_on_a_part():
    domain, _, above = layers(8)
    Y, T, u = domain.embedding[1], domain.Field("T"), above.Field("u")
    equations = ["lap(T) = 0", "T(boundary='all') = Y", "lap(u) - 6*T = 0", "u(boundary='all') - T = 0"]
    posed(dm.LBVP, [T, u], equations, locals()).build_solver().solve()
    assert norm(T - Y) < 1e-12 and norm(u - Y**3) < 1e-12


def test_a_cap_of_a_closed_surface():
    """On the unit sphere, the part of the cubed sphere above Z = 0 is a hemisphere, with the modes l (l + 1)."""
    domain = dm.Domain(dm.shapes.sphere().refine().with_parts(north=lambda X, Y, Z: Z > 0), 7)
    u, lam = domain.part("north").Field("u"), domain.Constant("lam")
    solver = posed(dm.EVP, [u], ["-lap(u) = lam*u", "u(boundary='rest') = 0"], eigenvalue=lam).build_solver()
    solver.solve_sparse(3)
    assert solver.eigenvalues == pytest.approx([2, 6, 6], abs=1e-7)


def test_a_clamped_plate_on_a_part():
    domain, _, above = layers(6)
    Y, u = domain.embedding[1], above.Field("u")
    equations = ["lap(lap(u)) = 24", "u(boundary='all') = 0", "(normal@grad(u))(boundary='all') = 0"]
    posed(dm.LBVP, [u], equations).build_solver().solve()
    assert norm(u - Y**2 * (1 - Y) ** 2) < 1e-11


def test_complex_unknowns():
    """A plane wave passes from the wavenumber 1 to 2, with the amplitudes −1/3 reflected and 2/3 transmitted."""
    domain, below, above = layers(12, width=1, columns=1, dtype=complex)
    Y, a, b = domain.embedding[1], below.Field("a"), above.Field("b")
    equations = [
        "lap(a) + a = 0",
        "lap(b) + 4*b = 0",
        "(normal@grad(a) - 1j*a)(boundary='bottom') = -2j*exp(-1j)",
        "(normal@grad(b) - 2j*b)(boundary='top') = 0",
        "a(boundary='above') - b(boundary='below') = 0",
        "(normal@grad(a))(boundary='above') + (normal@grad(b))(boundary='below') = 0",
    ]
    posed(dm.LBVP, [a, b], equations).build_solver().solve()
    assert float(dm.ave(abs(b - 2 / 3 * np.exp(2j * Y)) ** 2)) < 1e-20


def test_parts_of_one_region_each_with_only_fluxes_given():
    shape = dm.shapes.grid([0, 1, 2], [0, 1]).with_parts(a=lambda X, Y, Z: X < 1, b=lambda X, Y, Z: X > 1)
    domain = dm.Domain(shape, 5)
    X, S, T, tau = domain.embedding[0], domain.part("a").Field("S"), domain.part("b").Field("T"), domain.Constant("tau")
    equations = [
        "-lap(S) + tau = 2",
        "-lap(T) = -2",
        "(normal@grad(S))(boundary=['left', 'top', 'bottom']) = 0",
        "(normal@grad(T))(boundary=['right', 'top', 'bottom']) = 0",
        "(normal@grad(S))(boundary='b') + (normal@grad(T))(boundary='a') = 0",
        "S(boundary='b') - T(boundary='a') = 0",
        "S(point=(1, 0.3)) = 0",
    ]
    posed(dm.LBVP, [S, T, tau], equations).build_solver().solve()
    assert norm(S - 1 + X**2) < 1e-12 and norm(T + 1 - (X - 2) ** 2) < 1e-12
