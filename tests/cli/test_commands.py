import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from expected import BOLZA, BOLZA_PANTS, VOLUMES
from launch import run
from regression import FLOORS
from surfaces import cube_mesh, write_mesh

import dedalus_multicube as dm
from dedalus_multicube.cli import main, options
from dedalus_multicube.regions.discretisation import N_RANGES


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(line, code=0):
        try:
            returned = main(line.split())
        except SystemExit as stop:
            returned = stop.code
        out, err = capsys.readouterr()
        assert returned == code, err
        return err if code else json.loads(out) if "--json" in line else out

    return call


def test_info(cli):
    result = cli("info genus5 --json")
    assert [result[key] for key in ("regions", "euler_characteristic", "orientable", "genus")] == [
        40,
        -8,
        True,
        5,
    ]
    assert result["valences"] == {"4": 16, "6": 16}
    assert "16 of valence 6" in cli("info genus5")


def test_info_lists_curves_and_parts(cli):
    fields = {"gluings": [[0, "+x", 0, "-x"], [0, "+y", 0, "-y"]], "curves": {"cut": [[0, "+x"]]}, "parts": {"a": [0]}}
    Path("torus.json").write_text(json.dumps(fields))
    result, table = cli("info torus.json --json"), cli("info torus.json")
    assert (result["curves"], result["parts"]) == ({"cut": 1}, {"a": 1})
    assert "cut: 1 edge" in table and "a: 1 region" in table


def test_flow_under_mpiexec_prints_one_object(tmp_path):
    process = run(["-m", "dedalus_multicube", "flow", "genus2_10", "-N", 16, "--json"], 2, tmp_path)
    assert process.returncode == 0, process.stderr
    result = json.loads(process.stdout)
    assert result["E_R"] < 1.1 * FLOORS["smooth"]["genus2_10"][16]
    assert result["volume"] == pytest.approx(VOLUMES["genus2_10"][0], rel=1e-4)
    assert {"E_V", "E_H", "E_GB", "sim_time", "steps", "seconds"} < set(result)
    assert not list(tmp_path.iterdir())


def test_two_ranks_draw_a_flow_on_one_region(tmp_path):
    line = "flow torus_1 -N 6 --noise 0.05 --tolerance 1e-3 --stop-time 0.01 --picture flow.png"
    process = run(["-m", "dedalus_multicube", *line.split()], 2, tmp_path)
    assert process.returncode == 0, process.stderr
    assert (tmp_path / "flow.png").read_bytes().startswith(b"\x89PNG")


def test_bad_input_under_mpiexec_is_one_message():
    process = run(["-m", "dedalus_multicube", "flow", "sphere_66"], 2)
    assert process.returncode == 2 and not process.stdout
    assert process.stderr.count("Did you mean") == 1 and "Traceback" not in process.stderr


def test_a_stalled_flow_suggests_a_larger_n(cli, tmp_path):
    out = cli("flow bolza -N 8 --picture before_and_after.png")
    assert "N = 8 is too small" in out and "-N 12" in out and "E_GB" in out
    assert out.rstrip().endswith("before_and_after.png") and (tmp_path / "before_and_after.png").exists()
    assert "has not settled" in cli("flow bolza -N 8 --stop-time 0.001")


@pytest.fixture
def drawn(monkeypatch):
    """The arguments of each picture of a flow, which is drawn all the same."""
    calls, draw = [], dm.plot.evolution

    def spy(moments, path, **arguments):
        calls.append({"moments": moments, **arguments})
        return draw(moments, path, **arguments)

    monkeypatch.setattr(dm.plot, "evolution", spy)
    return calls


def test_the_picture_shows_the_curvature_evening_out_and_changes_no_step(cli, drawn):
    flow = "flow genus2 -N 10 --tolerance 1e-4 --json"
    plain, pictured = cli(flow), cli(f"{flow} --picture flow.png")
    for key in "E_R", "sim_time", "steps", "operator_applications":
        assert pictured[key] == plain[key]
    (picture,) = drawn
    times, (errors,) = sorted(picture["moments"]), picture["curves"].values()
    assert len(times) == 5 and times[0] == 0 and times[-1] == plain["sim_time"]
    assert errors[times[-1]] == plain["E_R"] and np.all(np.diff([errors[t] for t in times]) < 0)
    spreads = np.array([np.std(picture["moments"][t]["g"]) for t in times]) / (picture["vmax"] - picture["vmin"])
    assert np.all(np.diff(spreads) < 0) and spreads[3] > 0.02  # all but the last have something to show


def test_the_picture_of_a_restart_starts_there(cli, drawn):
    cli("flow bolza -N 6 --tolerance 1e-4 --stop-time 0.001 --output run")
    cli("flow --restart run --tolerance 1e-4 --stop-time 0.01 --picture rest.png")
    times = sorted(drawn[0]["moments"])
    assert times[0] == 0.001 and times[-1] == 0.01 and len(times) > 2


@pytest.mark.parametrize("radius", [1e-12, 1e12])
def test_the_colours_of_a_steady_start_follow_the_size(cli, drawn, radius):
    flow = dm.problems.RicciFlow(dm.Domain(dm.shapes.ellipsoid(radius, radius, radius), 20))
    solver = flow.problem.build_solver(dm.BDF)
    solver.evaluator.add_file_handler("sphere").add_tasks(solver.state)
    solver.evaluate_handlers()
    cli("flow --restart sphere --stop-time 0 --picture steady.png")
    (picture,) = drawn
    limits = np.array([picture["vmin"], picture["vmax"]]) * radius**2
    assert limits == pytest.approx([2 - 1e-3 / (4 * np.pi), 2 + 1e-3 / (4 * np.pi)], abs=1e-9)
    assert list(picture["moments"]) == [0] and picture["curves"] is None


def test_advice_on_n_keeps_to_what_a_domain_takes():
    assert N_RANGES[dm.Manifold.cell] == options.N_RANGE


def test_a_restart_continues_the_run_and_nothing_is_overwritten(cli, tmp_path):
    flow = "flow genus2 -N 10 --reference paper --tolerance 1e-7 --json"
    whole = cli(f"{flow} --stop-time 0.1")
    cli(f"{flow} --stop-time 0.05 --output run")
    first = (tmp_path / "run/run_s1.h5").read_bytes()
    assert "--overwrite" in cli(f"{flow} --output run", code=2)
    assert "genus2" in cli("flow torus_10 --restart run", code=2)
    assert "paper" in cli("flow genus2 --reference smooth --restart run", code=2)
    assert "later --stop-time" in cli("flow --restart run --stop-time 0.01", code=2)
    rest = cli("flow --restart run --output run --stop-time 0.1 --tolerance 1e-7 --json")
    assert rest["sim_time"] == 0.1 and rest["E_R"] == pytest.approx(whole["E_R"], rel=1e-4)
    assert (tmp_path / "run/run_s1.h5").read_bytes() == first
    with h5py.File(tmp_path / "run/run_s2.h5") as file:
        assert file["tasks/E_R"][-1].item() == pytest.approx(rest["E_R"])
    assert cli("flow --restart run -N 14 --stop-time 0.11 --json")["E_V"] < 1e-2
    assert any(name.endswith("measures.png") for name in cli("plot run --json")["files"])


def test_a_flowed_metric_serves_as_a_reference(cli):
    flow = cli("flow bolza -N 24 --output run --json")
    result = cli("spectrum bolza -N 24 -k 2 --reference run --metric reference --json")
    assert result["eigenvalues"][1] * flow["volume"] / (4 * np.pi) == pytest.approx(BOLZA[1][0], abs=1e-6)


def test_the_error_estimate_of_a_spectrum_covers_its_error(cli):
    for N, resolved in ((6, False), (16, True)):
        result = cli(f"spectrum bolza -N {N} -k 4 --json")
        error = np.abs(np.array(result["eigenvalues"]) - [0, *[BOLZA[1][0]] * 3]).max()
        assert error < result["error_estimate"] < 1000 * error and result["resolved"] == resolved


def test_a_mesh_says_which_geometry_it_means(cli, tmp_path):
    write_mesh(tmp_path / "cube.obj", *cube_mesh())
    for command in (
        "info cube.obj",
        "flow cube.obj -N 6 --stop-time 1e-6",
        "spectrum cube.obj -N 6 --metric reference",
    ):
        assert "topology only" in cli(command)
    assert "topology only" not in cli("spectrum cube.obj -N 6 --reference mesh --metric reference")
    assert "--metric reference" in cli("spectrum cube.obj --reference mesh", code=2)
    assert "edges and corners" in cli("flow cube.obj --reference mesh", code=2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("flow", "needs a SURFACE"),
        ("flow genus2 -N 200", "from 4 to 128"),
        ("flow genus2000 -N 128", "GB a rank"),
        ("flow genus2 -N 6 --noise 3", "less noise"),
        ("flow genus2 --noise nan", "finite number"),
        ("flow genus2 -N 6 --tolerance 5", "from 1e-12"),
        ("flow genus2 -N 6 --picture a.txt", ".png"),
        ("flow --restart nowhere", "nowhere"),
        ("spectrum genus2 -k 0", "at least 1"),
        ("spectrum torus_1 -N 4 -k 100", "cannot be found"),
        ("info missing.obj", "missing.obj"),
    ],
)
def test_bad_input_exits_with_2(cli, line, message):
    assert message in cli(line, code=2)


def test_periods(cli):
    result = cli("periods torus_of_revolution -N 12 --json")
    assert abs(result["real"][0][0] + 1j * result["imag"][0][0] - 3**0.5 * 1j) < result["error_estimate"] < 1e-10
    assert "2.000000000000" in cli("periods torus_10 --reference uniform -N 16")
    assert "--reference uniform" in cli("periods bolza -N 8")
    assert "gluing only" in cli("periods torus_of_revolution -N 4 --reference uniform")
    assert cli("periods sphere_6 -N 4 --json")["imag"] == []
    assert "not orientable" in cli("periods klein_bottle", code=2)


def test_a_hyperbolic_file_in_every_command(cli, tmp_path):
    lengths, twists = BOLZA_PANTS[0]
    (tmp_path / "b.json").write_text(json.dumps({"lengths": lengths, "twists": twists}))
    (tmp_path / "c.json").write_text(json.dumps({"lengths": lengths, "twists": [0.500001, 0, 0]}))
    assert cli("info b.json --json")["genus"] == 2
    assert cli("spectrum b.json -N 8 -k 2 --reference uniform --json")["eigenvalues"][1] == pytest.approx(BOLZA[1][0])
    assert cli("flow b.json -N 6 --stop-time 1e-3 --output run --json")["volume"] == pytest.approx(4 * np.pi)
    assert cli("flow --restart run --reference uniform --stop-time 2e-3 --json")["sim_time"] == pytest.approx(2e-3)
    assert "dm.open_output" in cli("flow c.json --restart run", code=2)


def test_spectrum_does_not_warn_of_the_smaller_N_of_its_estimate():
    line = "spectrum rectangle -N 6 -k 1 --boundary dirichlet --json"
    process = run(["-m", "dedalus_multicube", *line.split()])
    assert json.loads(process.stdout)["eigenvalues"] == pytest.approx([2 * np.pi**2], rel=1e-4)
    assert "by N = 4" not in process.stderr
