"""The run scripts that take a resolution, at a low one: against Dedalus on its own bases, and against theory."""

import runpy
import sys
from types import SimpleNamespace

import dedalus.public as d3
import numpy as np
import pytest
from common import assert_picture, largest, posed
from launch import ROOT

import dedalus_multicube as dm


@pytest.fixture
def script(tmp_path, monkeypatch, caplog):
    """Runs a script in this process, checks its picture, and returns its variables, with `logged` numbers by label."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO")

    def start(name, arguments=""):
        caplog.clear()
        monkeypatch.setattr(sys, "argv", [name, *arguments.split()])
        variables = runpy.run_path(str(ROOT / "run_scripts" / f"{name}.py"), run_name="__main__")
        assert [record.message for record in caplog.records if record.levelname != "INFO"] == []
        assert_picture(tmp_path / f"{name}.png")
        lines = [record.message.split(": ") for record in caplog.records if record.name == "__main__"]
        return SimpleNamespace(**variables, logged={label: float(value) for label, value in lines})

    return start


def on_grid(expression):
    field = expression.evaluate()
    field.change_scales(1)
    return field["g"]


def difference(ours, points, theirs):
    """The largest, relative to Dedalus's largest value."""
    return np.abs(ours.evaluate().at_point(*points) - theirs).max() / np.abs(theirs).max()


def advance(problem, step, steps):
    solver = problem.build_solver(d3.RK222)
    for _ in range(steps):
        solver.step(step)


def strip(width, height, shape):
    """Fourier × Chebyshev, and what a first-order tau formulation needs."""
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    along = d3.RealFourier(coords["x"], shape[0], bounds=(0, width), dealias=3 / 2)
    across = d3.ChebyshevT(coords["y"], shape[1], bounds=(0, height), dealias=3 / 2)
    return coords, dist, (along, across), lambda tau: d3.Lift(tau, across.derivative_basis(1), -1)


class Earth:
    """Shallow water on Dedalus's sphere, with the radius as the unit of length and the constants of Galewsky et al."""

    RADIUS = 6.37122e6

    def __init__(self, shape):
        coords = d3.S2Coordinates("phi", "theta")
        dist = d3.Distributor(coords, dtype=np.float64)
        sphere = d3.SphereBasis(coords, shape, radius=1, dealias=3 / 2, dtype=np.float64)
        self.u, self.h, self.c = dist.VectorField(coords, bases=sphere), dist.Field(bases=sphere), dist.Field()
        self.g, self.H = 9.80616 / self.RADIUS, 1e4 / self.RADIUS
        self.coriolis = 2 * 7.292e-5 * d3.MulCosine(d3.skew(self.u))
        phi, theta = dist.local_grids(sphere)
        self.lat, self.lon = lat, lon = np.broadcast_arrays(np.pi / 2 - theta, (phi + np.pi) % (2 * np.pi) - np.pi)
        self.up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        east = np.array([-np.sin(lon), np.cos(lon), 0 * lon])
        self.frame = np.array([east, np.cross(east, self.up, axis=0)])  # east and south

    def advance(self, nu, steps):
        equations = ["dt(u) + nu*lap(lap(u)) + g*grad(h) = -u@grad(u) - coriolis", "dt(h) + H*div(u) = -div(h*u)"]
        advance(posed(d3.IVP, [self.u, self.h], equations, {**vars(self), "nu": nu / self.RADIUS**4}), 900, steps)

    def differences(self, u, h):
        """Of the height, and of the wind along X."""
        points, wind = self.RADIUS * self.up, (self.frame[:, 0] * on_grid(self.u)).sum(axis=0)
        of_height = difference(h, points, self.RADIUS * on_grid(self.h))
        return of_height, difference(dm.cartesian(u)[0], points, self.RADIUS * wind)


def test_jet(script):
    ours = script("jet", "-N 8 --stop 0.125")
    assert ours.logged["Mean height"] == pytest.approx(1 / 3, abs=1e-3)  # of the hill

    earth, a = Earth((48, 64)), Earth.RADIUS
    lat, lon = earth.lat, earth.lon
    band = np.maximum((lat - np.pi / 7) * (np.pi / 2 - np.pi / 7 - lat), 1e-3)
    earth.u["g"][0] = 80 / a * np.exp(4 / (3 * np.pi / 14) ** 2 - 1 / band)
    balance = ["g*lap(h) + c = -div(u@grad(u) + coriolis)", "ave(h) = 0"]
    posed(d3.LBVP, [earth.h, earth.c], balance, vars(earth)).build_solver().solve()
    earth.h.change_scales(1)
    earth.h["g"] += 120 / a * np.cos(lat) * np.exp(-9 * lon**2 - 225 * (lat - np.pi / 4) ** 2)
    earth.advance(nu=4e15, steps=12)
    of_height, of_wind = earth.differences(ours.u, ours.h)
    assert of_height < 0.01
    assert of_wind < 0.02

    # This N hardly resolves the jet. So the script's equations also get a broad storm, in which every term counts.
    def storm(x, y, z):
        return 900 * (x * z + y), (50 * y * z, 60 * x, 40 * x * y)

    domain, earth, nu = dm.Domain(dm.shapes.sphere(a), 12), Earth((32, 16)), 1e20
    u, h = domain.VectorField("u"), domain.Field("h")
    height, wind = storm(*(X / a for X in domain.embedding))
    h["g"], u["g"] = height, dm.from_cartesian(domain, wind)
    names = {"nu": nu, "g": ours.g, "H": ours.H, "f": 2 * ours.Omega * np.sin(domain.latitude)}
    advance(posed(dm.IVP, [u, h], [equation.text for equation in ours.problem.equations], names), 900, 12)
    height, wind = storm(*earth.up)
    earth.h["g"], earth.u["g"] = height / a, (earth.frame * wind).sum(axis=1) / a
    earth.advance(nu, steps=12)
    assert max(earth.differences(u, h)) < 3e-5


def test_convection(script):
    ours = script("convection", "-N 10 --stop 2")

    coords, dist, bases, lift = strip(3, 1, (64, 40))
    u, p, T, c = dist.VectorField(coords, bases=bases), dist.Field(bases=bases), dist.Field(bases=bases), dist.Field()
    tau_u = [dist.VectorField(coords, bases=bases[0]) for _ in range(2)]
    tau_T = [dist.Field(bases=bases[0]) for _ in range(2)]
    x, y = dist.local_grids(*bases)
    T["g"] = 1 - y + 0.03 * np.sin(np.pi * y) * (np.cos(2 * np.pi * x) + np.sin(4 * np.pi * x / 3 + 1) / 2)
    up, nu = coords.unit_vector_fields(dist)[1], 1e5**-0.5
    Du, DT = d3.grad(u) + up * lift(tau_u[0]), d3.grad(T) + up * lift(tau_T[0])
    equations = [
        "dt(u) - nu*div(Du) + grad(p) - T*up + lift(tau_u[1]) = -u@grad(u)",
        "dt(T) - nu*div(DT) + lift(tau_T[1]) = -u@grad(T)",
        *["trace(Du) + c = 0", "integ(p) = 0", "u(y=0) = 0", "u(y=1) = 0", "T(y=0) = 1", "T(y=1) = 0"],
    ]
    advance(posed(d3.IVP, [u, p, T, c, *tau_u, *tau_T], equations, locals()), 0.025, 80)

    assert difference(ours.T - 1 + ours.Y, (x, y), on_grid(T) - 1 + y) < 1e-4
    for component, theirs in zip(dm.cartesian(ours.u), on_grid(u)):
        assert difference(component, (x, y), theirs) < 3e-4
    assert ours.logged["Nusselt number"] == pytest.approx(1 + on_grid(d3.integ(T * u @ up)).item() / (3 * nu), rel=1e-4)


def test_mixed_conditions(script):
    ours = script("mixed_conditions", "-N 16")

    _, dist, bases, lift = strip(2 * np.pi, 2, (64, 48))
    T, q = dist.Field(bases=bases), dist.Field(bases=bases)
    below, above, tau_1, tau_2 = (dist.Field(bases=bases[0]) for _ in range(4))
    x, y = dist.local_grids(*bases)
    for strength, x0, y0 in (12, 2, 1.2), (-9, 5, 0.9):
        q["g"] += strength * np.exp(8 * np.cos(x - x0) - 8 - 4 * (y - y0) ** 2)
    below["g"], above["g"] = np.sin(4 * x) / 2, np.cos(3 * x)
    slope = d3.Differentiate(T, bases[1].coord) + lift(tau_1)
    curvature = d3.lap(T) + d3.Differentiate(lift(tau_1), bases[1].coord) + lift(tau_2)
    equations = ["curvature = -q", "T(y=0) = below", "slope(y=2) = above"]
    posed(d3.LBVP, [T, tau_1, tau_2], equations, locals()).build_solver().solve()

    assert difference(ours.T, (x, y), on_grid(T)) < 1e-8
    assert ours.logged["Heat out over heat in"] == pytest.approx(1, abs=1e-8)


def test_nematic(script):
    ours = script("nematic", "-N 9 --stop 12")
    assert ours.logged["Ellipsoid, total charge"] == 2
    assert ours.logged["Genus 2, total charge"] == -2
    for name, Q in ours.films.items():
        assert np.abs(dm.plot.defects(Q)[3]) == pytest.approx(0.5)  # a whole charge costs more than two halves
        assert 0.8 < float(dm.ave(ours.orders[name])) < 1  # ordered, but for the cores


def test_mean_curvature_flow(script):
    ours = script("mean_curvature_flow", "-N 8 --stop 0.2 --bumps 0")
    assert largest(ours.distance - np.sqrt(1 - 4 * 0.2)) < 5e-5
    assert ours.logged["Radius of a sphere of that area"] == pytest.approx(np.sqrt(1 - 4 * 0.2), abs=5e-5)


def test_mean_curvature_flow_has_the_normal_velocity_of_its_name(script):
    """DeTurck's term only slides points along the surface, so the area falls at the rate ∫ H²."""
    ours = script("mean_curvature_flow", "-N 10 --stop 0.02 --bumps 0.2")
    area = dm.integ(1, metric=ours.g)
    willmore = dm.integ(sum(dm.lap(X, metric=ours.g) ** 2 for X in ours.position), metric=ours.g)
    area_before, rate_before = float(area), float(willmore)
    ours.solver.stop_sim_time += 1e-4
    ours.solver.evolve()
    assert (area_before - float(area)) / 1e-4 == pytest.approx((rate_before + float(willmore)) / 2, rel=1e-3)


def test_superfluid(script):
    ours = script("superfluid", "-N 9 --stop 0.5")
    assert ours.logged["Vortices"] > 0
    assert ours.logged["Total charge"] == 0
    assert abs(ours.logged["Relative change of norm"]) < 1e-5

    # RK443 is of third order, on data that this N resolves.
    X, Y, Z = ours.domain.embedding
    drifts = []
    for step in 0.05, 0.025:
        ours.psi["g"] = (X + 1j * Z) / 3
        before = np.array([float(ours.norm), float(ours.energy)])
        solver = ours.problem.build_solver(d3.RK443)
        solver.sim_time, solver.stop_sim_time = 0, 1
        solver.evolve(step)
        drifts.append(np.array([float(ours.norm), float(ours.energy)]) / before - 1)
    assert np.log2(drifts[0] / drifts[1]) == pytest.approx(3, abs=0.2)


def test_bloch_bands(script):
    """The first level is Strohmaier and Uski's. A flat torus has |k − A|², over its dual lattice."""
    ours = script("bloch_bands", "-N 16 --points 3")
    assert ours.logged["First level above 0 without a phase"] == pytest.approx(3.8388872588422, abs=1e-9)
    assert ours.logged["Change over a whole turn"] < 1e-6
    assert ours.energies[1, 0] > 0.1  # half a turn is no gauge

    a1, a2, b1, b2 = dm.problems.harmonic_forms(ours.domain)
    A = 0.7 * a1 - 1.9 * a2 + 0.4 * b1 + 2.3 * b2
    levels = ours.bands(A, count=5)
    assert np.isrealobj(levels)
    assert ours.bands(A - 2 * np.pi * b2, count=5) == pytest.approx(levels, abs=1e-8)

    torus = dm.Domain("torus_1", 20)  # the unit square
    A = torus.TensorField(indices="d")
    A["g"][0], A["g"][1] = 0.9, -2.1
    k = 2 * np.pi * np.arange(-3, 4)
    exact = np.sort(np.add.outer((k - 0.9) ** 2, (k + 2.1) ** 2), axis=None)
    assert ours.bands(A) == pytest.approx(exact[:10], abs=1e-10)


def test_elasticity(script):
    """Kirsch (1898)"""
    assert script("elasticity", "-N 16").logged["Stress concentration"] == pytest.approx(3, abs=1e-5)


def test_excision(script):
    """The energy inside and that which has left add up to a constant."""
    logged = script("excision", "-N 10 --stop 1.5").logged
    assert logged["Share of the energy that has left"] > 0.1
    assert abs(logged["Error of the energy balance"]) < 2e-3
