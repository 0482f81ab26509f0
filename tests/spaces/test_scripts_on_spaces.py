"""The run scripts and the commands on three-manifolds, at the least N."""

import json
import runpy
import sys
from functools import partial

import numpy as np
import pytest
from common import assert_picture
from launch import ROOT
from matplotlib.figure import Figure

import dedalus_multicube as dm
from benchmarks import spaces_accuracy as known
from dedalus_multicube.cli import main, options
from dedalus_multicube.regions.discretisation import N_RANGES
from dedalus_multicube.topology.cell import CUBE


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def logged(tmp_path, monkeypatch, caplog):
    """Runs a script, checks its picture, and returns the numbers that it logged. It may warn of its small N alone."""
    caplog.set_level("INFO")
    small = Figure(figsize=(2.6, 2.6), dpi=100).add_axes(
        (0.1, 0.3, 0.4, 0.4)
    )  # A full picture costs more than a solve.
    monkeypatch.setattr(dm.plot, "cover", partial(dm.plot.cover, ax=small))

    def start(name, arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments.split()])
        runpy.run_path(str(ROOT / "run_scripts" / f"{name}.py"), run_name="__main__")
        assert all("not resolved" in record.message for record in caplog.records if record.levelname != "INFO")
        assert_picture(tmp_path / f"{name}.png")
        return [float(record.message.split(": ")[1]) for record in caplog.records if record.name == "__main__"]

    return start


@pytest.fixture
def cli(capsys):
    def call(line, code=0):
        returned = main([*line.split(), "--json"])
        out, err = capsys.readouterr()
        assert returned == code, err
        return err if code else json.loads(out)

    return call


def test_weeks_spectrum(logged):
    expected = [*known.listed(known.OF_FUNCTIONS["weeks"]), *known.listed(known.OF_COEXACT_FORMS["weeks"])]
    assert logged("weeks_spectrum", "-N 4") == pytest.approx(expected, rel=5e-3, abs=1e-8)


def test_space_flow(logged):
    start, end, first = logged("space_flow", "-N 4 --space poincare --stop 0.1")
    assert start > 1 and end < 1e-3
    assert first == pytest.approx(168 * (np.pi**2 / 60) ** (2 / 3), rel=2e-3)


def test_hamiltonian_constraint(logged):
    violation, volume = logged("hamiltonian_constraint", "-N 5")
    assert violation < 0.01
    assert volume > 1  # By the maximum principle, matter makes ψ greater than 1.


def test_info(cli, tmp_path):
    (tmp_path / "antipodes.json").write_text(json.dumps({"curvature": 1, "generators": [(-np.eye(4)).tolist()]}))
    assert cli("info antipodes.json")["volume"] == pytest.approx(np.pi**2, rel=1e-9)
    result = cli("info torus3")
    assert [result[key] for key in ("dimension", "regions", "orientable", "first_betti_number")] == [3, 8, True, 3]


def test_spectrum_with_its_error(cli):
    result = cli("spectrum lens:5,2 -N 4 -k 2")
    assert result["metric"] == "reference"
    assert abs(result["eigenvalues"][1] - 8) < result["error_estimate"] < 0.2


def test_spectrum_of_forms(cli):
    result = cli("spectrum sphere -N 8 -k 3 --forms")
    assert result["forms"] and result["eigenvalues"] == pytest.approx([2, 2, 2], rel=1e-5)


def test_an_einstein_metric_has_settled_already(cli):
    result = cli("flow poincare -N 4")
    assert result["settled"] and result["steps"] == 0 and "E_GB" not in result


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("spectrum torus3 -N 33", "from 4 to 32"),
        ("spectrum torus3 -N 4 --metric uniform", "Leave it out"),
        ("spectrum torus3 --reference smooth", "no metric for the three-manifold"),
        ("spectrum disk -N 4 --forms", "needs a closed manifold"),
        ("flow torus3 -N 4 --picture flow.png", "--output"),
        ("periods torus3 -N 4", "surfaces only"),
    ],
)
def test_refusals(cli, line, message):
    assert message in cli(line, 2)


def test_the_help_has_the_true_range_of_N():
    assert N_RANGES[CUBE] == options.N_RANGE_ON_CUBES
