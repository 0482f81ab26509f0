"""Files with the uniform and hyperbolic references stand alone."""

from pathlib import Path

import numpy as np
import pytest
from launch import run_python

import dedalus_multicube as dm

VERSION_2 = Path(__file__).parents[1] / "data" / "version2_s1.h5"


def heat(surface, N=6):
    domain = dm.Domain(surface, N, "uniform")
    u = domain.Field("u")
    problem = dm.IVP([u])
    problem.add_equation("dt(u) = lap(u)")
    return problem.build_solver(dm.BDF), u


def hyperbolic(twist):
    return dm.shapes.hyperbolic([1, 2, 3], [twist, 0.2, 0.3])


@pytest.mark.parametrize("surface", ["sphere_10", "klein_bottle", "bolza", hyperbolic(0.1)], ids=str)
def test_a_run_reopens_and_restarts(surface, tmp_path):
    solver, u = heat(surface)
    u.fill_random(seed=1)
    solver.evaluator.add_file_handler(tmp_path / "run", iter=1).add_task(u)
    solver.evaluate_handlers()
    saved = dm.open_output(tmp_path / "run")
    assert saved.reference.name == u.domain.reference.name
    assert np.array_equal(saved.domain.metric["g"], u.domain.metric["g"])
    again, v = heat(surface)
    again.load_state(tmp_path / "run")
    assert np.array_equal(v["g"], u["g"])


def test_another_twist_on_the_same_gluing_is_refused(tmp_path):
    solver, u = heat(hyperbolic(0.1))
    solver.evaluator.add_file_handler(tmp_path / "run", iter=1).add_task(u)
    solver.evaluate_handlers()
    with pytest.raises(dm.InputError, match="another of the same name"):
        heat(hyperbolic(0.100001))[0].load_state(tmp_path / "run")


def test_version_2_stays_readable():
    """It holds u = x + region on Bolza's gluing, with the uniform metric."""
    saved = dm.open_output(VERSION_2)
    assert saved.field("u").at(3, 0.25, 0) == pytest.approx(3.25)
    assert dm.scalar_curvature(saved.domain.metric)["g"] == pytest.approx(-2)


ON_MANY_RANKS = """
import numpy as np, dedalus_multicube as dm
from matplotlib.figure import Figure

for surface in "torus_1", dm.shapes.hyperbolic([1, 2, 3], [0.1, 0.2, 0.3]):
    domain = dm.Domain(surface, 8, "uniform")
    flow = dm.problems.RicciFlow(domain)
    solver = flow.problem.build_solver(dm.BDF)
    solver.evaluator.add_file_handler("run", iter=1).add_task(flow.g)
    solver.evaluate_handlers()
    flowed = dm.Domain(domain.manifold, 8, "run")
    tau = dm.problems.period_matrix(flowed)
    dm.plot.cover(flowed.metric, ax=Figure(figsize=(1, 1)).add_subplot())
    if domain.comm.rank == 0:
        np.save(f"genus{len(tau)}", tau)
"""


def test_three_ranks_agree_with_one(tmp_path):
    process = run_python(ON_MANY_RANKS, ranks=3, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert np.load(tmp_path / "genus1.npy").item() == pytest.approx(1j)
    alone = dm.problems.period_matrix(dm.Domain(hyperbolic(0.1), 8))
    assert np.load(tmp_path / "genus2.npy") == pytest.approx(alone, abs=1e-10)
