"""Systems with known solutions on a sphere or a square, in any units.

Each takes `Units` and returns its error against theory, the work that it took, and its results without units.
"""

from dataclasses import dataclass
from typing import NamedTuple

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm


@dataclass(frozen=True)
class Units:
    length: float = 1
    time: float = 1
    unknowns: tuple = (1, 1, 1, 1)
    equations: tuple = (1,) * 8

    @classmethod
    def drawn(cls, seed):
        length, time, *rest = 10 ** np.random.default_rng(seed).uniform(-12, 12, 14)
        return cls(length, time, tuple(rest[:4]), tuple(rest[4:]))


class Outcome(NamedTuple):
    error: float
    work: int
    values: np.ndarray


class Setting:
    """The unknowns have the units given. The equations see them, and every operator, with the units taken out."""

    def __init__(self, units, N, square=False, parts=None, **kinds):
        """`parts` says of each unknown that has one whether it lives "below" or "above" the middle of the square."""
        self.units, a, T = units, units.length, units.time
        shape = dm.shapes.rectangle(a, a, regions=(2, 2)) if square else dm.shapes.ellipsoid(a, a, a)
        if parts:
            shape = shape.with_parts(below=lambda X, Y, Z: Y / a < 0.5, above=lambda X, Y, Z: Y / a > 0.5)
        self.domain = domain = dm.Domain(shape, N)
        homes = {name: domain.part(part) for name, part in (parts or {}).items()}
        make = {"scalar": "Field", "vector": "VectorField", "constant": "Constant"}
        self.fields = [getattr(homes.get(name, domain), make[kind])(f"{name}_") for name, kind in kinds.items()]
        self.time, self.eigenvalue = domain.Constant("clock"), domain.Constant("rate")
        self.names = {
            **{name: field / size for name, field, size in zip(kinds, self.fields, units.unknowns)},
            **{name: coordinate / a for name, coordinate in zip("XYZ", domain.embedding)},
            "t": self.time / T,
            "lam": self.eigenvalue * T,
            "dt": lambda f: T * dm.dt(f),
            "lap": lambda f: a**2 * dm.lap(f),
            "div": lambda f: a * dm.div(f),
            "grad": lambda f: a * dm.raise_index(dm.grad(f)),
            "integ": lambda f: dm.integ(f) / a**2,
            "skew": dm.skew,
            **{name: getattr(np, name) for name in ("exp", "sin", "cos", "pi")},
        }
        if square:
            self.names |= {"n": domain.normal, "s": domain.tangent, "on": lambda names, f: f(boundary=names.split())}

    def __call__(self, text):
        return eval(text, self.names)

    def pose(self, kind, equations, **options):
        problem = kind(self.fields, **options)
        for equation, size in zip(equations, self.units.equations[: len(equations)], strict=True):
            problem.add_equation(tuple(size * self(side) for side in equation.split("=")))
        return problem

    def start(self, **values):
        for field, size in zip(self.fields, self.units.unknowns):
            if field.name[:-1] in values:
                field["g"] = size * self(values[field.name[:-1]])

    def outcome(self, work, *differences):
        errors = [self(difference) for difference in differences]
        errors = np.array([float(dm.ave(e @ e if e.indices else e * e)) ** 0.5 for e in errors])
        return Outcome(errors.max(), work, errors)


def stokes(units, matsolver="direct"):
    s = Setting(units, 10, v="vector", p="scalar", c="scalar", tau="constant")
    equations = [
        "grad(p) - lap(v) - grad(c) = 5*skew(grad(X*Y))",
        "div(v) + tau = 0",
        "c - lap(c) + p = 4*Z",
        "integ(p) = 0",
    ]
    solver = s.pose(dm.LBVP, equations).build_solver(matsolver)
    solver.solve()
    return s.outcome(solver.system.factorisations, "v - skew(grad(X*Y))", "p - Z", "c - Z", "tau")


def diffusions(units, matsolver):
    s = Setting(units, 10, v="vector", u="scalar", w="scalar", tau="constant")
    equations = ["v - lap(v) - grad(u) = grad(Z)", "lap(u) + w + tau = -Z", "w - lap(w) + u = 4*Z", "integ(u) = 0"]
    solver = s.pose(dm.LBVP, equations).build_solver(matsolver)
    solver.solve()
    return s.outcome(solver.system.pencil.operator.calls, "v - grad(Z)", "u - Z", "w - Z", "tau")


def newton(units, matsolver):
    """w is woken only by u², and tau stays zero."""
    s = Setting(units, 10, u="scalar", w="scalar", psi="scalar", tau="constant")
    equations = [
        "u - lap(u) + u**3 = 3*Z + (2 + Z)**3 + 2",
        "w - lap(w) + w**3 = u**2 - (2 + Z)**2 + 3*X + X**3 + (u - 2 - Z)**2",
        "lap(psi) + tau = w",
        "integ(psi) = 0",
    ]
    solver = s.pose(dm.NLBVP, equations).build_solver(matsolver)
    solver.solve()
    return s.outcome(solver.iteration, "u - 2 - Z", "w - X", "psi + X/2", "tau")


def _spectrum(s, equations, target, expected, matsolver):
    solver = s.pose(dm.EVP, equations, eigenvalue=s.eigenvalue).build_solver(matsolver.replace("dense", "direct"))
    if matsolver == "dense":
        solver.solve_dense()
    else:
        solver.solve_sparse(len(expected), target / s.units.time)
    values = solver.eigenvalues * s.units.time
    assert solver.residuals.max() < 1e-9
    errors = np.array([np.abs(values - value).min() for value in expected])
    return Outcome(errors.max(), solver.system.factorisations, np.append(errors, len(values)))


def waves(units, matsolver="direct"):
    s = Setting(units, 9, v="vector", h="scalar")
    return _spectrum(s, ["lam*v + grad(h) = 0", "lam*h + div(v) = 0"], 1.4j, [2**0.5 * 1j] * 3, matsolver)


def rossby(units, matsolver):
    """With viscosity 0.1, the harmonic (l, m) has the rate −l (l + 1)/10 + 2 i m / l (l + 1)."""
    s = Setting(units, 6 if matsolver == "dense" else 9, w="scalar", psi="scalar", tau="constant")
    equations = ["lam*w - 0.1*lap(w) + 2*skew(grad(psi))@grad(Z) = 0", "lap(psi) - w + tau = 0", "integ(psi) = 0"]
    return _spectrum(s, equations, 0.2, [0, -0.2, -0.6, -0.6 + 1j / 3, -0.6 - 1j / 3], matsolver)


def _evolve(s, equations, scheme, matsolver):
    options = {"tolerance": 1e-7} if scheme is dm.BDF else {}
    solver = s.pose(dm.IVP, equations, time=s.time).build_solver(scheme, matsolver, **options)
    solver.stop_sim_time = 0.5 * s.units.time
    solver.evolve(None if scheme is dm.BDF else 0.02 * s.units.time, log_cadence=10**6)
    return solver.iteration


def vortex(units, matsolver, scheme=d3.RK443):
    """The tracer starts from rest, and the streamfunction from a value that does not fit."""
    s = Setting(units, 10, w="scalar", psi="scalar", c="scalar", tau="constant")
    s.start(w="-6*X*Y")
    equations = [
        "dt(w) - 0.1*lap(w) = -skew(grad(psi))@grad(w)",
        "lap(psi) - w + tau = 0",
        "dt(c) - 0.1*lap(c) = psi",
        "integ(psi) = 0",
    ]
    steps = _evolve(s, equations, scheme, matsolver)
    return s.outcome(steps, "psi - X*Y*exp(-0.6*t)", "c - t*X*Y*exp(-0.6*t)", "tau")


def vortex_by_bdf(units, matsolver):
    return vortex(units, matsolver, dm.BDF)


def euler(units, matsolver="direct", scheme=d3.SBDF3):
    """A fluid without viscosity is set in motion, against a pressure."""
    s = Setting(units, 8, v="vector", p="scalar", tau="constant")
    equations = ["dt(v) + grad(p) = t**2*skew(grad(Z)) + cos(t)*grad(X)", "div(v) + tau = 0", "integ(p) = 0"]
    steps = _evolve(s, equations, scheme, matsolver)
    return s.outcome(steps, "v - t**3/3*skew(grad(Z))", "p - cos(t)*X")


def euler_by_bdf(units, matsolver="direct"):
    outcome = euler(units, matsolver, dm.BDF)
    assert outcome.work < 60, "The first steps must not follow the relaxation of the pressure's penalty."
    return outcome


def walls(units, matsolver):
    """u and w meet in their conditions alone, one of which is nonlinear."""
    s = Setting(units, 9, square=True, u="scalar", w="scalar")
    s.names["f"] = s("exp(X)*sin(Y)")
    equations = [
        "lap(u) = 0",
        "lap(w) = 2",
        "on('left top', u) = f",
        "on('right bottom', n@grad(u) + u + u**3 - w) = n@grad(f) + f + f**3 - X*X",
        "on('all', n@grad(w) + w + u) = 2*X*n@grad(X) + X*X + f",
    ]
    solver = s.pose(dm.NLBVP, equations).build_solver(matsolver)
    solver.solve()
    return s.outcome(solver.iteration, "u - f", "w - X*X")


def channel(units, matsolver="direct"):
    """Half of Poiseuille's flow, with free slip along its middle."""
    s = Setting(units, 6, square=True, v="vector", p="scalar")
    equations = [
        "grad(p) - lap(v) = 0",
        "div(v) = 0",
        "on('left top', v) = (1 - Y*Y)*grad(X)",
        "on('bottom', n@v) = 0",
        "on('bottom', n@grad(v)@s) = 0",
        "on('right', n@grad(v) - p*n) = 0",
    ]
    solver = s.pose(dm.LBVP, equations).build_solver(matsolver)
    solver.solve()
    return s.outcome(solver.system.factorisations, "v - (1 - Y*Y)*grad(X)", "p - 2 + 2*X")


def plate(units, matsolver="direct"):
    s = Setting(units, 9, square=True, u="scalar", w="scalar")
    equations = ["w - lap(u) = 0", "lap(w) = 1294.93397959*lam*u", "on('all', u) = 0", "on('all', n@grad(u)) = 0"]
    return _spectrum(s, equations, 0, [1], matsolver)


def sloshing(units, matsolver):
    s = Setting(units, 9, square=True, u="scalar")
    equations = ["lap(u) = 0", "on('top', n@grad(u)) = lam*u", "on('left right bottom', n@grad(u)) = 0"]
    return _spectrum(s, equations, 0, [0, np.pi * np.tanh(np.pi)], matsolver)


def heated(units, matsolver, scheme=d3.RK443):
    """Both start from rest. u is driven through a wall, and c is carried in."""
    s = Setting(units, 6, square=True, u="scalar", c="scalar")
    equations = [
        "dt(u) - lap(u) = X*X - 2*t",
        "dt(c) + grad(X)@grad(c) = 1 + Y",
        "on('left top bottom', u) = t*X*X",
        "on('right', dt(u) + n@grad(u)) = 1 + 2*t",
        "on('left', c) = t*(1 + Y)",
    ]
    steps = _evolve(s, equations, scheme, matsolver)
    return s.outcome(steps, "u - t*X*X", "c - t*(1 + Y)")


def heated_by_bdf(units, matsolver):
    return heated(units, matsolver, dm.BDF)


CONTRAST = 1e8  # between the conductivities of two parts


def two_conductors(units, matsolver="direct"):
    """A very good conductor lies below a poor one, with a contact resistance."""
    s = Setting(units, 4, square=True, parts={"u": "below", "w": "above"}, u="scalar", w="scalar")
    s.names |= {"k": CONTRAST, "U": s("1 + X*Y") / CONTRAST, "W": s("X*(Y + 0.5)") + s("1 + X/2") / CONTRAST}
    equations = [
        "k*lap(u) = 0",
        "lap(w) = 0",
        "on('left right bottom', u) = U",
        "on('left right top', w) = W",
        "on('above', k*n@grad(u)) + on('below', n@grad(w)) = 0",
        "on('above', u + k*n@grad(u)) - on('below', w) = 0",
    ]
    solver = s.pose(dm.LBVP, equations).build_solver(matsolver)
    solver.solve()
    return s.outcome(solver.system.factorisations, "k*(u - U)", "w - W")


def two_heated_layers(units, matsolver="direct"):
    """Both start from rest, and the heat that enters through the top crosses into a far better conductor."""
    s = Setting(units, 4, square=True, parts={"u": "below", "w": "above"}, u="scalar", w="scalar")
    s.names |= {"k": CONTRAST, "y": s("Y - 0.5")}
    equations = [
        "k*dt(u) - k*lap(u) = y + 1",
        "dt(w) - lap(w) = y + 1/k",
        "on('left right bottom', k*u) = t*(y + 1)",
        "on('left right top', n@grad(w)) = t*n@grad(Y)",
        "on('above', u) - on('below', w) = 0",
        "on('above', k*n@grad(u)) + on('below', n@grad(w)) = 0",
    ]
    steps = _evolve(s, equations, dm.BDF, matsolver)
    return s.outcome(steps, "k*u - t*(y + 1)", "w - t*(y + 1/k)")


# (system, matsolver, the error that its N and its steps allow)
CASES = [
    (stokes, "direct", 1e-4),
    (diffusions, "direct", 1e-5),
    (diffusions, "iterative", 1e-5),
    (newton, "direct", 1e-5),
    (newton, "iterative", 1e-5),
    (waves, "direct", 1e-7),
    (rossby, "direct", 1e-6),
    (rossby, "iterative", 1e-6),
    (rossby, "dense", 1e-3),
    (vortex, "direct", 1e-5),
    (vortex, "iterative", 1e-5),
    (vortex_by_bdf, "direct", 1e-5),
    (vortex_by_bdf, "iterative", 1e-5),
    (euler, "direct", 1e-3),
    (euler_by_bdf, "direct", 1e-3),
    (walls, "direct", 1e-9),
    (walls, "iterative", 1e-9),
    (channel, "direct", 1e-10),
    (plate, "direct", 1e-5),
    (sloshing, "direct", 1e-9),
    (sloshing, "iterative", 1e-9),
    (sloshing, "dense", 1e-8),
    (heated, "direct", 1e-3),
    (heated_by_bdf, "direct", 1e-5),
    (two_conductors, "direct", 1e-10),
    (two_heated_layers, "direct", 1e-9),
]
