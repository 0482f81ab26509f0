"""Files that other programs must be able to read."""

from xml.etree import ElementTree

import dedalus.public as d3
import pytest
from common import posed

import dedalus_multicube as dm


def times_in(collection):
    return [float(entry.get("timestep")) for entry in ElementTree.parse(collection).iter("DataSet")]


def test_paraview_sees_each_write_of_a_steady_solver(tmp_path):
    u = dm.Domain("sphere_6", 4, "round").Field("u")
    solver = posed(dm.LBVP, [u], "u = 1").build_solver()
    solver.evaluator.add_file_handler(tmp_path / "out", iter=1).add_task(u)
    solver.solve()
    solver.solve()
    assert times_in(dm.plot.paraview(tmp_path / "out", tmp_path)) == [0, 1]


def test_paraview_sees_two_writes_of_one_moment(tmp_path):
    u = dm.Domain("sphere_6", 4, "round").Field("u")
    solver = posed(dm.IVP, [u], "dt(u) = 1").build_solver(d3.SBDF1)
    solver.evaluator.add_file_handler(tmp_path / "out", iter=1).add_task(u)
    solver.step(0.5)
    u["g"] = 2
    solver.evaluate_handlers()
    times = times_in(dm.plot.paraview(tmp_path / "out", tmp_path))
    assert times == pytest.approx([0, 0.5, 0.5]) and times[1] < times[2]


def test_an_svg_is_valid_whatever_a_name_holds(tmp_path):
    dm.plot.flat(dm.Domain("torus_1", 4).Field("a\x02b"), tmp_path / "a.svg")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
