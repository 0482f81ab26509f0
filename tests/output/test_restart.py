"""Restarts, and saved metrics as reference metrics."""

import os
from pathlib import Path

import dedalus.public as d3
import numpy as np
import pytest
from launch import run_python
from numpy.testing import assert_allclose, assert_array_equal
from surfaces import cube_mesh
from test_output import checkpoints, heat, in_empty_folder, run, scale  # noqa: F401

import dedalus_multicube as dm
from dedalus_multicube import open_output, shapes


def resting(*fields):
    problem = dm.IVP(fields)
    for field in fields:
        problem.add_equation((dm.dt(field), 0))
    return problem.build_solver(d3.SBDF1)


def save(path, *fields, **options):
    solver = resting(*fields)
    solver.evaluator.add_file_handler(path).add_tasks(fields, **options)
    solver.evaluate_handlers()


def cubic(domain):
    x, y = domain.local_grids()
    return domain.regions[:, None, None] + x**3 - 2 * x * y**2


@pytest.mark.parametrize(("before", "after"), [(29, 7), (7, 29), (4, 5), (25, 14)])
@pytest.mark.parametrize("options", [{}, {"layout": "c"}, {"scales": 1.5}])
def test_any_resolution_and_layout(before, after, options):
    old, new = (dm.Domain("torus_8", N).VectorField("a/b") for N in (before, after))
    old["g"][1] = cubic(old.domain)
    save("out", old, **options)
    resting(new).load_state("out")
    assert_allclose(new["g"], [0 * cubic(new.domain), cubic(new.domain)], atol=1e-11)


def test_a_rough_metric_stays_positive_on_a_coarse_grid():
    fine, coarse = (dm.Domain("sphere_6", N, "paper").MetricField("g") for N in (29, 4))
    save("out", fine)
    resting(coarse).load_state("out")
    assert_allclose(coarse["g"], coarse.domain.metric.evaluate()["g"], atol=0.05)


def test_a_restart_continues_the_solution():
    solver, _ = heat(12, tolerance=1e-8)
    checkpoints(solver, sim_dt=0.1, max_writes=2)
    run(solver, sim_time=0.3)
    solver, u = heat(10, tolerance=1e-8)
    write, dt = solver.load_state("out/out_s2.h5", 0)
    assert (write, dt, solver.sim_time) == (3, scale("timestep")[2], 0.2)
    assert solver.iteration == scale("iteration")[2]
    run(solver, sim_time=0.5)
    assert_allclose(u["g"], np.exp(-1) * u.domain.embedding[2]["g"], atol=1e-5)


@pytest.mark.parametrize("load_first", [True, False])
def test_a_restart_keeps_the_file_it_loaded(load_first):
    solver, _ = heat(4, d3.SBDF1)
    checkpoints(solver, sim_dt=0.5)
    run(solver, 0.25, sim_time=1)
    original = Path("out/out_s1.h5").read_bytes()
    solver, _ = heat(5, d3.SBDF1)
    calls = [lambda: checkpoints(solver, sim_dt=0.5, mode="overwrite"), lambda: solver.load_state("out")]
    for call in calls[::-1] if load_first else calls:
        call()
    run(solver, 0.25, sim_time=2)
    assert Path("out/out_s1.h5").read_bytes() == original
    assert scale("sim_time") == [0, 0.5, 1, 1.5, 2]
    assert scale("write_number") == [1, 2, 3, 4, 5]
    assert open_output("out").field("u", 0)["g"].shape == (6, 5, 5)


def test_constants_and_unnamed_fields_are_restored():
    domain = dm.Domain("torus_8", 4)
    old, new = ([domain.Field(), domain.Field(), domain.Constant()] for _ in range(2))
    for value, field in enumerate(old, 1):
        field["g"] = value
    save("out", *old)
    resting(*new).load_state("out")
    assert [np.unique(field["g"]).tolist() for field in new] == [[1], [2], [3]]


def test_files_that_do_not_fit_are_refused():
    domain = dm.Domain("sphere_6", 4)
    u, v = domain.Field("u"), domain.Field("v")
    u["g"] = 1
    save("out", u)
    u["g"], v["g"] = 2, 3
    for fields, message in [
        ([dm.Domain("torus_8", 4).Field("u")], "sphere_6.*torus_8"),
        ([dm.Domain("sphere_6", 4, "paper").Field("u")], '"smooth".*"paper"'),
        ([domain.VectorField("u")], "unlike the unknown u"),
        ([u, v], "no task v.*allow_missing"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            resting(*fields).load_state("out")
    assert_array_equal(u["g"], 2)
    resting(u, v).load_state("out", allow_missing=True)
    assert np.all(u["g"] == 1) and np.all(v["g"] == 3)


def box(side):
    vertices, faces = cube_mesh()
    return dm.Domain(dm.Manifold.from_faces(faces, side * np.array(vertices)), 4, "mesh")


@pytest.mark.parametrize("make", [box, lambda R: dm.Domain(shapes.torus_of_revolution(R, 1, (3, 3)), 6)])
def test_shapes_are_stored_and_told_apart(make):
    domain = make(2)
    save("out", domain.Field("u"))
    for ours, theirs in zip(domain.embedding, open_output("out").domain.embedding):
        assert_allclose(ours["g"], theirs["g"], atol=1e-13)
    assert resting(make(2).Field("u")).load_state("out") == (1, 0)
    with pytest.raises(dm.InputError, match="reference metric"):
        resting(make(3).Field("u")).load_state("out")


def conformal_sphere(N, strength):
    """exp(2 strength Z) times the unit sphere."""
    domain = dm.Domain("sphere_6", N, "round")
    g = domain.MetricField("g")
    g["g"] = np.exp(2 * strength * domain.embedding[2]) * domain.metric
    return g


@pytest.mark.parametrize("layout", "gc")
def test_a_saved_metric_is_a_reference_metric(layout):
    save("out", conformal_sphere(24, 0.3), layout=layout)
    domain = dm.Domain("sphere_6", 14, reference="out/out_s1.h5")
    Z = dm.Domain("sphere_6", 14, "round").embedding[2]["g"]
    assert_allclose(domain.volume, 4 * np.pi * np.sinh(0.6) / 0.6, rtol=1e-10)
    # R = exp(−2f) (2 − 2Δf), and ΔZ = −2Z.
    R = dm.scalar_curvature(domain.metric).evaluate()["g"]
    assert_allclose(R, np.exp(-0.6 * Z) * (2 + 1.2 * Z), atol=1e-7)


def test_a_saved_metric_keeps_its_jacobians_down_the_chain():
    first = dm.Domain("genus2_10", 8)
    domain = first
    for folder in "a", "b", "c":
        g = domain.MetricField("g")
        g["g"][0, 0] *= 1.5  # this turns the normals of g
        save(folder, g)
        domain = dm.Domain("genus2_10", 8, reference=folder)
    save("d", domain.Field("u"))
    for folder in "abc":
        os.remove(f"{folder}/{folder}_s1.h5")
    last = open_output("d").domain
    assert_array_equal(last.grid.frames, first.grid.frames)
    assert_allclose(last.MetricField()["g"][0, 0], 1.5**3 * first.MetricField()["g"][0, 0], rtol=1e-11)


def test_saved_metrics_that_do_not_fit_are_refused():
    for folder, strength in ("a", 0.1), ("b", 0.2):
        save(folder, conformal_sphere(6, strength))
    negative = conformal_sphere(6, 0)
    negative["g"][:, :, 4] *= -1
    save("negative", negative)
    save("scalar", dm.Domain("sphere_6", 4, "a").Field("u"))
    assert resting(dm.Domain("sphere_6", 5, "a").Field("u")).load_state("scalar") == (1, 0)
    for call, message in [
        (lambda: dm.Domain("torus_8", 4, "a"), "sphere_6.*torus_8"),
        (lambda: dm.Domain("sphere_6", 4, "scalar"), "exactly one MetricField"),
        (lambda: dm.Domain("sphere_6", 4, "negative"), "not positive definite in region 4"),
        (lambda: dm.Domain("sphere_6", 4, "absent.h5"), "does not exist"),
        (lambda: resting(dm.Domain("sphere_6", 4, "b").Field("u")).load_state("scalar"), "a_s1.h5.*b_s1.h5"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            call()


ACROSS_RANKS = """
import dedalus.public as d3, dedalus_multicube as dm, numpy as np
from dedalus_multicube import open_output
from dedalus_multicube.output import sets

read, asked = sets.consecutive, set()
sets.consecutive = lambda regions: asked.update(regions.tolist()) or read(regions)

domain = dm.Domain(open_output("metric").manifold, 5, reference="metric")
v = domain.TensorField("v", "d")
problem = dm.IVP([v])
problem.add_equation("dt(v) = 0")
solver = problem.build_solver(d3.SBDF1)
solver.evaluator.add_file_handler("out", iter=1).add_tasks([v, "t"])
solver.load_state("out")
v["g"] += domain.regions[:, None, None]
solver.stop_iteration = solver.iteration + 3
solver.evolve(1.0)
assert asked == set(domain.regions.tolist())
"""


def test_restarts_on_other_numbers_of_ranks():
    """Three ranks for two regions leave one rank empty."""
    g = dm.Domain(shapes.torus_of_revolution(2, 1, (2, 1)), 8).MetricField("g")
    save("metric", g)
    domain = dm.Domain(g.domain.manifold, 7, reference="metric")
    v = domain.TensorField("v", "d")
    v["g"] = cubic(domain)
    save("out", v)
    for ranks in 3, 2:
        result = run_python(ACROSS_RANKS, ranks, cwd=".", env={"PYTHONPATH": str(Path(dm.__file__).parents[1])})
        assert result.returncode == 0, result.stderr
    output = open_output("out")
    assert_allclose(output.series("t"), [np.nan, *range(7)], atol=1e-12)  # the first set lacks this task
    expected = cubic(output.domain) + 2 * np.arange(2)[:, None, None]
    assert_allclose(output.field("v")["g"], [expected, expected], atol=1e-11)
    assert_allclose(dm.Domain(output.manifold, 8, output.reference).MetricField()["g"], g["g"], atol=1e-10)
