"""File handlers and the reader. On the unit sphere Z is an eigenfunction, so heat flow gives exp(−2t) Z."""

import os
import shutil
from pathlib import Path

import dedalus.public as d3
import h5py
import numpy as np
import pytest
from dedalus.tools.post import load_tasks_to_xarray, visit_writes
from numpy.testing import assert_allclose, assert_array_equal

import dedalus_multicube as dm
from dedalus_multicube import open_output

VERSION_1 = Path(__file__).parents[1] / "data" / "version1_s1.h5"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def heat(N=10, timestepper=dm.BDF, **options):
    domain = dm.Domain("sphere_6", N, reference="round")
    u, Z = domain.Field("u"), domain.embedding[2]
    u["g"] = Z
    problem = dm.IVP([u], namespace={"Z": Z})
    problem.add_equation("dt(u) - lap(u) = 0")
    return problem.build_solver(timestepper, **options), u


def checkpoints(solver, path="out", **options):
    handler = solver.evaluator.add_file_handler(path, **options)
    handler.add_tasks(solver.state)
    return handler


def run(solver, dt=None, **stops):
    for rule, value in stops.items():
        setattr(solver, f"stop_{rule}", value)
    while solver.proceed:
        solver.step(dt)


def scale(name, folder="out"):
    values = []
    for number in range(1, len(os.listdir(folder)) + 1):
        with h5py.File(f"{folder}/{folder}_s{number}.h5") as file:
            values += file["scales"][name][:].tolist()
    return values


def test_adaptive_steps_write_at_the_requested_times():
    solver, u = heat(tolerance=1e-8)
    handler = checkpoints(solver, sim_dt=0.01, max_writes=10)
    handler.add_task("integ(u*Z)", name="overlap")
    handler.add_task("t")
    handler.attributes.update(V0=np.float64(1.5), seed=3, note="naïve")
    run(solver, sim_time=0.255)
    output = open_output("out")
    times = [*(0.01 * np.arange(26)), 0.255]
    assert output.sim_time.tolist() == output.series("t").tolist() == times
    assert_allclose(output.series("overlap"), 4 * np.pi / 3 * np.exp(-2 * output.sim_time), rtol=1e-6)
    assert_allclose(output.field("u", 13)["g"], np.exp(-0.26) * output.domain.embedding[2]["g"], atol=1e-5)
    assert_array_equal(output.field("u")["g"], u["g"])
    assert output.attributes == {"V0": 1.5, "seed": 3, "note": "naïve"}
    assert (output.tasks, output.N, output.reference.name) == (["u", "overlap", "t"], 10, "round")
    assert sorted(os.listdir("out")) == ["out_s1.h5", "out_s2.h5", "out_s3.h5"]
    assert scale("write_number") == list(range(1, 28))


def test_a_step_that_ends_on_a_multiple_is_written_once_as_it_is():
    solver, u = heat(4, d3.SBDF2)
    checkpoints(solver, sim_dt=0.1, iter=10)
    run(solver, 0.01, sim_time=0.3)
    solver.evaluate_handlers()
    assert not solver.proceed
    assert scale("iteration") == [0, 10, 20, 30]
    assert scale("sim_time") == [0.1 * k for k in range(4)]
    assert_array_equal(open_output("out").field("u")["g"], u["g"])


@pytest.mark.parametrize(
    ("schedule", "iterations"),
    [
        ({}, [0, 7]),
        ({"iter": 3}, [0, 3, 6, 7]),
        ({"wall_dt": 1e-9}, list(range(8))),
        ({"wall_dt": 1e9}, [0, 7]),
        ({"custom_schedule": lambda iteration, wall_time, sim_time, timestep: iteration == 5}, [0, 5, 7]),
    ],
)
def test_schedules(schedule, iterations):
    solver, _ = heat(4, d3.SBDF1)
    checkpoints(solver, **schedule)
    run(solver, 0.01, iteration=7)
    assert scale("iteration") == iterations


def test_a_run_can_go_on_with_more_tasks():
    solver, _ = heat(4, d3.SBDF1)
    handler = checkpoints(solver, iter=1)
    run(solver, 0.01, iteration=1)
    run(solver, 0.01, iteration=2)
    handler.add_task(7, name="seven")
    run(solver, 0.01, iteration=3)
    assert scale("iteration") == [0, 1, 2, 3]
    assert_array_equal(open_output("out").series("seven"), [np.nan, np.nan, np.nan, 7])


def test_dedalus_reads_the_files():
    solver, u = heat(6, d3.SBDF1)
    handler = checkpoints(solver, iter=1, max_writes=3)
    handler.add_task("grad(grad(Z))", name="hessian", scales=1.5)
    handler.add_task(u, layout="c", name="series")
    handler.add_task("integ(1 + 0*u)", name="area")
    run(solver, 0.5, iteration=4)
    arrays = load_tasks_to_xarray("out/out_s2.h5")
    assert arrays["u"].dims == ("t", "region", "x", "y")
    assert arrays["hessian"].shape == (2, 2, 2, 6, 9, 9)
    assert_allclose(arrays["hessian"].x, np.polynomial.legendre.leggauss(9)[0] / 2, atol=1e-14)
    assert arrays["u"].t.values.tolist() == [1.5, 2.0]
    assert_allclose(arrays["area"], 4 * np.pi, rtol=1e-4)
    assert_allclose(arrays["series"][-1, 4], u.region(4)["c"], atol=1e-14)
    visits = []
    visit_writes(Path("out").glob("*.h5"), lambda path, start, count: visits.append((path, start, count)))
    assert visits == [("out/out_s1.h5", 0, 3), ("out/out_s2.h5", 0, 2)]


def test_fields_come_back_with_their_kind():
    solver, _ = heat(6)
    domain = solver.domain
    fields = [
        domain.MetricField("g"),
        domain.TensorField("T", "udd"),
        domain.TensorField("S", "uu", symmetric=True),
        domain.Constant("c"),
    ]
    for seed, field in enumerate(fields):
        field.fill_random(seed=seed)
    handler = solver.evaluator.add_file_handler("out")
    handler.add_tasks(fields)
    handler.add_tasks(fields, name="series_", layout="c")
    handler.add_tasks(fields, name="fine_", scales=2)
    solver.evaluate_handlers()
    output = open_output("out/out_s1.h5")
    for field in fields:
        for prefix in "", "series_", "fine_":
            copy = output.field(prefix + field.name)
            assert (type(copy), copy.indices, copy.symmetric) == (type(field), field.indices, field.symmetric)
            assert_allclose(copy["g"], field["g"], atol=1e-12)


def test_boundary_value_solvers_write():
    domain = dm.Domain("sphere_6", 10, reference="round")
    u, Z, c = domain.Field("u"), domain.embedding[2], domain.Constant("c")
    problem = dm.LBVP([u], namespace=locals())
    problem.add_equation("u - lap(u) = c*Z")
    solver = problem.build_solver()
    for path, schedule in ("out", {"iter": 1}), ("odd", {"custom_schedule": lambda iteration: iteration % 2}):
        solver.evaluator.add_file_handler(path, **schedule).add_task("3*ave(u*Z)", name="amplitude")
    for c["g"] in 3, 6:
        solver.solve()
    assert_allclose(open_output("odd").series("amplitude"), [1], rtol=1e-6)
    solver.evaluate_handlers()
    u["g"] = 0
    solver.evaluate_handlers()
    assert_allclose(open_output("out").series("amplitude"), [1, 2, 0], rtol=1e-6)


@pytest.mark.parametrize("folder", ["run.1", "a/b/Fluß [ü] 流", "x_s1"])
def test_awkward_names(folder):
    solver, u = heat(4)
    handler = solver.evaluator.add_file_handler(folder)
    for task in (
        "u/2",
        u,
        u,
        solver.domain.Field(
            ".",
        ),
    ):
        handler.add_task(task)
    handler.add_task(u, name="φ.1")
    solver.evaluate_handlers()
    path = Path(folder) / f"{Path(folder).name}_s1.h5"
    assert list(load_tasks_to_xarray(path)) == ["u÷2", "u", "u_2", "unnamed", "φ.1"]
    Path(folder).rename("moved")
    assert_array_equal(open_output("moved").field("u/2")["g"], u["g"] / 2)


def test_modes():
    for mode, numbers in [(None, [1, 2]), ("append", [1, 2, 3, 4]), ("overwrite", [1, 2])]:
        solver, _ = heat(4, d3.SBDF1)
        checkpoints(solver, mode=mode, max_writes=1)
        run(solver, 0.1, iteration=1)
        assert scale("write_number") == numbers


def test_overwriting_deletes_only_sets():
    Path("out").mkdir()
    for name in "out_summary.h5", "out_s1.png", "out_s7.h5":
        Path("out", name).touch()
    solver, _ = heat(4)
    checkpoints(solver)
    solver.evaluate_handlers()
    assert sorted(os.listdir("out")) == ["out_s1.h5", "out_s1.png", "out_summary.h5"]


def test_bad_arguments():
    solver, u = heat(4)
    handler, add = checkpoints(solver), solver.evaluator.add_file_handler
    Path("file").touch()
    for call, message in [
        (lambda: add("a", sim_dt=0), "sim_dt = 0 must be a positive"),
        (lambda: add("a", iter=1.5), "whole number"),
        (lambda: add("a", max_writes=-1), "max_writes"),
        (lambda: add("a", custom_schedule=3), "must be a function"),
        (lambda: add("a", mode="w"), '"overwrite" or "append"'),
        (lambda: add("out"), "its own folder"),
        (lambda: add("file"), "Cannot make the output folder"),
        (lambda: add(None), "not a path"),
        (lambda: handler.add_task(u, name="a/b"), 'name="a÷b"'),
        (lambda: handler.add_task(u, name="u"), 'name="u_2"'),
        (lambda: handler.add_task(u, layout="x"), "not a layout"),
        (lambda: handler.add_task(u, scales=(1, 2)), "one number"),
        (lambda: handler.add_task("v"), 'in the task "v", the name v is not known'),
        (lambda: handler.add_task("dt(u)"), "right side"),
        (lambda: handler.add_task(heat(4)[1]), "another domain"),
        (lambda: handler.attributes.update(a=[1]) or solver.evaluate_handlers(), "a number or a string"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            call()


def test_version_1_stays_readable():
    """The file holds u = exp(−t) (region + x y²), its integral and the flat metric, on torus_8 at N = 4."""
    output = open_output(VERSION_1)
    x, y = output.domain.local_grids()
    assert output.sim_time.tolist() == [0, 0.5]
    assert output.attributes == {"V0": 8.0}
    assert_allclose(output.field("u")["g"], np.exp(-0.5) * (np.arange(8)[:, None, None] + x * y**2), atol=1e-14)
    assert_allclose(output.series("total"), 28 * np.exp(-output.sim_time))
    assert_allclose(dm.Domain("torus_8", 5, reference=VERSION_1).volume, 8)


def test_bad_files_and_requests():
    for name in "newer.h5", "cut.h5":
        shutil.copy(VERSION_1, name)
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 99
    os.truncate("cut.h5", 5000)
    h5py.File("foreign.h5", "w").close()
    output = open_output(VERSION_1)
    for call, message in [
        (lambda: open_output("newer.h5"), "format version 99.*Upgrade"),
        (lambda: open_output("cut.h5"), "damaged"),
        (lambda: open_output("foreign.h5"), "not written by dedalus_multicube"),
        (lambda: open_output("absent.h5"), "does not exist"),
        (lambda: open_output("."), "no output sets"),
        (lambda: output.field("totl"), "Did you mean total"),
        (lambda: output.series("totl"), "Did you mean total"),
        (lambda: output.field("u", 2), "no write 2"),
        (lambda: output.series("u"), "not a single number"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            call()


def test_a_reader_notices_that_its_file_was_overwritten():
    outputs = []
    for _ in range(2):
        solver, _ = heat(4)
        checkpoints(solver)
        solver.evaluate_handlers()
        outputs.append(open_output("out"))
    with pytest.raises(dm.InputError, match="overwritten"):
        outputs[0].field("u")
