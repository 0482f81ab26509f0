"""Every spelling of a problem has its one right answer.

Each system has an exact solution, and is rewritten at random: the order of its unknowns, equations and conditions,
their scales and combinations, its indices, and the side of a derivative on which a smooth coefficient stands.
"""

import dedalus.public as d3
import numpy as np
import pytest
from common import norm

import dedalus_multicube as dm

PARALLELOGRAM = [(0, 0), (1, 0), (1.3, 0.9), (0.3, 0.9)]


class Speller:
    """Seed 0 leaves everything as it is written."""

    def __init__(self, seed, shape=None, N=9):
        self.rng, self.rewrites = np.random.default_rng(seed), seed > 0
        self.domain = domain = dm.Domain(shape or dm.shapes.polygon(PARALLELOGRAM).refine(), N)
        self.X, self.Y, _ = domain.embedding
        self.t, self.n = domain.Constant("t"), domain.normal
        self.k = 2 + np.sin(self.X + self.Y)
        self.unknowns, self.exact = [], []

    def toss(self):
        return self.rewrites and self.rng.random() < 0.5

    def vector_of(self, a, b):
        return dm.from_cartesian(self.domain, (a, b))

    def scalar(self, exact, part=None):
        home = self.domain.part(part) if part else self.domain
        self.unknowns.append(home.Field(f"s{len(self.unknowns)}"))
        self.exact.append(exact)
        return self.unknowns[-1]

    def vector(self, exact):
        """An expression with an up index, whose unknown may have a down one."""
        is_down = self.toss()
        self.unknowns.append(self.domain.TensorField(f"v{len(self.unknowns)}", "d" if is_down else "u"))
        self.exact.append(dm.lower_index(exact) if is_down else exact)
        return dm.raise_index(self.unknowns[-1]) if is_down else self.unknowns[-1]

    def grad(self, f):
        return dm.raise_index(dm.grad(f))

    def div_k(self, flux):
        if self.toss():
            return self.k * dm.div(flux) + dm.grad(self.k) @ flux
        return dm.trace(dm.grad(self.k * flux)) if self.toss() else dm.div(self.k * flux)

    def k_grad(self, f):
        return self.grad(self.k * f) - f * self.grad(self.k) if self.toss() else self.k * self.grad(f)

    def mixed(self, expressions):
        """Scaled, combined with others of their kind, and shuffled."""
        if not self.rewrites:
            return expressions
        result = list(expressions)
        for i, j in self.rng.integers(len(result), size=(3, 2)):
            if i != j and result[i].indices == result[j].indices:
                result[i] = result[i] + self.rng.uniform(-2, 2) * result[j]
        result = [each * self.rng.choice([-1, 1]) * 10 ** self.rng.uniform(-6, 6) for each in result]
        result = [each * (2 + np.cos(self.X)) if self.toss() else each for each in result]
        result = [dm.lower_index(each) if each.indices == "u" and self.toss() else each for each in result]
        return [result[i] for i in self.rng.permutation(len(result))]

    def error(self, equations, conditions, stop=None):
        """All expressions vanish for the exact solution. Time goes from 0 to `stop`, if that is given."""
        return self.error_of(self.mixed(equations) + [each(boundary="all") for each in self.mixed(conditions)], stop)

    def error_of(self, expressions, stop):
        order = self.rng.permutation(len(self.unknowns)) if self.rewrites else range(len(self.unknowns))
        unknowns = [self.unknowns[i] for i in order]
        problem = dm.LBVP(unknowns) if stop is None else dm.IVP(unknowns, time=self.t)
        for expression in expressions:
            problem.add_equation((expression, 0))
        if stop is None:
            problem.build_solver().solve()
        else:
            for field, exact in zip(self.unknowns, self.exact):
                field["g"] = exact
            solver = problem.build_solver(d3.RK443)
            for _ in range(20):
                solver.step(stop / 20)
            self.t["g"] = stop
        return max(norm(field - exact) / norm(exact + 0 * field) for field, exact in zip(self.unknowns, self.exact))


def coupled_diffusions(s):
    A, B = np.exp(s.X) * np.sin(s.Y), np.cos(s.X - 2 * s.Y)
    a, b = s.scalar(A), s.scalar(B)

    def operators(a, b, div_k):
        return [a - b - div_k(s.grad(a)), 2 * b - dm.lap(b) + s.vector_of(1, 2) @ dm.grad(a)]

    sources = operators(A, B, lambda flux: s.k * dm.trace(dm.grad(flux)) + dm.grad(s.k) @ flux)
    equations = [left - right for left, right in zip(operators(a, b, s.div_k), sources)]
    return s.error(equations, [a - A, s.n @ dm.grad(b - B) + b - B])


def plate(s):
    U = np.exp(s.X) * np.sin(s.Y) * s.X
    u, w = s.scalar(U), s.scalar(2 * np.exp(s.X) * np.sin(s.Y))
    return s.error([w - dm.lap(u), dm.lap(w)], [u - U, s.n @ dm.grad(u - U)]) / 1e3  # w has two derivatives more


def heat(s):
    A, B = np.exp(-5 * s.t) * np.sin(s.X + 2 * s.Y), np.exp(-s.t) * np.cos(s.Y)
    a, b = s.scalar(A), s.scalar(B)
    return s.error([dm.dt(a) - dm.lap(a), s.k * (dm.dt(b) - dm.lap(b))], [a - A, s.n @ dm.grad(b - B)], stop=1e-3)


def sound(s):
    H = np.sin(0.6 * s.X + 0.8 * s.Y - s.t)
    V = s.vector_of(0.6 * H, 0.8 * H)
    h, v = s.scalar(H), s.vector(V)
    equations = [s.k * dm.dt(h) + s.div_k(v) - dm.grad(s.k) @ v, s.k * dm.dt(v) + s.k_grad(h)]
    return s.error(equations, [h - H - 0.5 * s.n @ (v - V)], stop=0.05)


def sound_in_components(s):
    H = np.sin(0.6 * s.X + 0.8 * s.Y - s.t)
    h, a, b = s.scalar(H), s.scalar(0.6 * H), s.scalar(0.8 * H)
    east, north = s.vector_of(1, 0), s.vector_of(0, 1)
    equations = [dm.dt(h) + dm.div(a * east + b * north), dm.dt(a) + east @ dm.grad(h), dm.dt(b) + north @ dm.grad(h)]
    return s.error(equations, [s.n @ ((a - 0.6 * H) * east + (b - 0.8 * H) * north)], stop=0.05)


def two_streams(s):
    A, B = np.sin(s.X - s.t + s.Y), np.cos(s.X + 2 * s.t)
    a, b, east = s.scalar(A), s.scalar(B), s.vector_of(1, 0)
    return s.error([dm.dt(a) + east @ dm.grad(a), dm.dt(b) - 2 * east @ dm.grad(b)], [a - A, b - B], stop=0.02)


def darcy(s):
    H = np.exp(s.X) * np.sin(s.Y) + 2
    V = -s.k * s.grad(H)
    h, v = s.scalar(H), s.vector(V)
    return s.error([dm.div(v) + dm.grad(s.k) @ dm.grad(H), v + s.k_grad(h)], [h - H - s.n @ (v - V)]) / 10


def stokes(s):
    V, P = s.vector_of(np.sin(s.X) * np.cos(s.Y), -np.cos(s.X) * np.sin(s.Y)), np.cos(s.X + s.Y)
    v, p = s.vector(V), s.scalar(P)
    momentum = s.k * (v - dm.lap(v) - 3 * V - s.grad(P)) + s.k_grad(p)
    traction = s.n @ dm.grad(v - V) - (p - P) * s.n
    return s.error([momentum, s.div_k(v) - dm.grad(s.k) @ v], [traction]) / 1e2  # p has one derivative more


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "system", [coupled_diffusions, plate, heat, sound, sound_in_components, two_streams, darcy, stokes]
)
def test_all_spellings_agree(system, seed):
    assert system(Speller(seed)) < 1e-8


def test_a_plate_whose_laplacians_are_mixed_one_way_only():
    s = Speller(0)
    U = np.exp(s.X) * np.sin(s.Y) * s.X
    u, w = s.scalar(U), s.scalar(2 * np.exp(s.X) * np.sin(s.Y))
    assert s.error([w - dm.lap(u) + 2 * dm.lap(w), dm.lap(w)], [u - U, s.n @ dm.grad(u - U)]) < 1e-8


def joined_conductors(s, contrast, stop):
    """The part below Y = 0 conducts `contrast` times as well. Each unknown is in a unit of its own."""
    X, Y, growth = s.X, s.Y, 1 if stop is None else 1 + s.t
    A, B = growth * (2 + X * X - Y * Y + X * Y / contrast), growth * (2 + X * X - Y * Y + X * Y)
    units = 10 ** s.rng.uniform(-6, 6, 2) if s.rewrites else (1, 1)
    a, b = s.scalar(A * units[0], "below") / units[0], s.scalar(B * units[1], "above") / units[1]
    groups = [
        [(a - A)(boundary=["left", "right", "bottom"])],
        [(s.n @ dm.grad(b - B) + b - B)(boundary=["left", "right", "top"])],
    ]
    for u, exact, k in (a, A, contrast), (b, B, 1):
        groups.append([k * ((0 if stop is None else dm.dt(u) - exact / growth) - dm.lap(u))])
    balance = (contrast * s.n @ dm.grad(a))(boundary="above") + (s.n @ dm.grad(b))(boundary="below")
    groups.append([a(boundary="above") - b(boundary="below"), balance / max(contrast, 1)])
    expressions = [each for group in groups for each in s.mixed(group)]
    return s.error_of([expressions[i] for i in s.rng.permutation(len(expressions))], stop)


@pytest.mark.parametrize(("seed", "contrast", "stop"), [(1, 1e8, None), (2, 1e-8, None), (4, 1e8, 0.1)])
def test_all_spellings_of_joined_parts_agree(seed, contrast, stop):
    shape = dm.shapes.grid([0, 1], [-1, 0, 1]).with_parts(below=lambda X, Y, Z: Y < 0, above=lambda X, Y, Z: Y > 0)
    assert joined_conductors(Speller(seed, shape, 4), contrast, stop) < 1e-10
