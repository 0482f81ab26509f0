"""Ricci flows at small N. All are those of `RicciFlow`, so that they share its kernels.

They are the exact unnormalised flows of benchmarks/spaces_accuracy.py, rescaled to a constant volume.
"""

import re

import numpy as np
import pytest

import dedalus_multicube as dm
from benchmarks import spaces_accuracy as known
from dedalus_multicube.geometry.spaces.product import Product
from dedalus_multicube.problems import RicciFlow


@pytest.fixture(autouse=True)
def one_set_of_kernels(monkeypatch):
    """Differentiate g less the reference on a product too, as on the other spaces. That saves a long compilation."""
    monkeypatch.setattr(Product, "is_uniform", lambda self, manifold: True)


def solver_of(flow, stop=np.inf):
    solver = flow.problem.build_solver(dm.BDF, tolerance=1e-2)
    solver.stop_sim_time = stop
    return solver


def test_bergers_sphere_follows_its_equations():
    flow = RicciFlow(domain := dm.Domain("sphere3", 6), volume=np.sqrt(0.8) * domain.volume)
    flow.g["g"] = known.berger_metric(domain, 0.8)
    assert not flow.run(solver_of(flow, 0.1))
    exact = known.berger_metric(domain, *known.berger_flow(0.8, 0.1, normalised=True))
    assert known.distance(flow.g, exact) < known.distance(known.berger_metric(domain, 0.8), exact) / 10


def test_a_hyperbolic_surface_times_a_circle_collapses():
    """With the curvature K, the surface's metric is multiplied by B = 1 − 2Kt/3, and the circle's by 1/B²."""
    flow = RicciFlow(dm.Domain(dm.spaces.product("genus2", 1, reference="uniform"), 4))
    solver, errors = solver_of(flow), []

    def compare(E_R):
        B = 1 + 2 * solver.sim_time / 3
        errors.append(known.distance(flow.g, known.product_metric(flow.domain, B, 1 / B**2)))

    with pytest.raises(dm.SolverError, match="collapses.*give a stop time"):
        flow.run(solver, compare)
    assert solver.sim_time > 5 and max(errors) < 0.05  # The circle's metric has shrunk 50 times by then.


def test_a_sphere_times_a_circle_stops_at_its_singularity():
    """B reaches 0 at t = 3/2. The circle is so short that E_R hardly changes in the time that a settled flow waits."""
    flow = RicciFlow(dm.Domain(dm.spaces.product(dm.shapes.sphere(), 0.1), 5))
    # Ric has the eigenvalues 1, 1 and 0. On the round sphere of the same volume, all three are 2 (2π²/V)^(2/3).
    assert flow.errors()["E_R"] == pytest.approx(
        np.std([1, 1, 0]) / (2 * (2 * np.pi**2 / flow.volume) ** (2 / 3)), rel=0.1
    )
    solver = solver_of(flow)
    with pytest.raises(dm.SolverError, match=r"singularity at .* in region \d near") as stop:
        flow.run(solver)
    assert float(re.search(r"t = ([\d.]+)", str(stop.value))[1]) == pytest.approx(1.5, rel=0.05)
    assert solver.iteration < 100


def test_measures_and_rates_have_no_units():
    flows = [RicciFlow(dm.Domain(dm.spaces.sphere(radius), 4)) for radius in (1, 1e-3)]
    assert [flow.mu for flow in flows] == pytest.approx([10, 1e7], rel=0.01)
    assert flows[0].errors() == pytest.approx({"E_R": 0, "E_V": 0, "E_H": 0}, abs=1e-13)
    for flow in flows:
        flow.add_noise(0.05)
    assert flows[1].errors() == pytest.approx(flows[0].errors(), rel=1e-9)


def test_noise_is_relative_to_the_metric():
    flow = RicciFlow(dm.Domain("weeks", 4))
    flow.add_noise(0.05)
    assert 0.1 < known.distance(flow.g, flow.domain.metric) <= 3 * 0.05  # Each of nine components is within ±0.05.
    before = flow.g["g"].copy()
    with pytest.raises(dm.InputError, match="less noise"):
        flow.add_noise(2)
    assert np.array_equal(flow.g["g"], before)
