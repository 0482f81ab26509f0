"""One run at a time writes to a folder, and a write has no limit on its size. In these runs u = t."""

import os
import signal

import h5py
import numpy as np
import pytest
from launch import run_python
from numpy.testing import assert_allclose
from test_output import in_empty_folder  # noqa: F401
from test_output_safety import ENVIRONMENT, PRELUDE, ramp, whole_writes

import dedalus_multicube as dm
from dedalus_multicube.output import folder


def elsewhere(script, ranks=1):
    return run_python(PRELUDE + script, ranks, env=ENVIRONMENT)


def run_to(solver, iteration):
    solver.stop_iteration = iteration
    solver.evolve(1)


def test_a_folder_that_a_live_process_writes_to_is_refused_on_every_rank():
    solver = ramp()
    solver.step(1)
    result = elsewhere("with pytest.raises(dm.InputError, match='Another process'):\n    ramp().step(1)", ranks=2)
    assert result.returncode == 0, result.stderr
    solver.step(1)
    assert whole_writes("out/out_s1.h5") == 3


def test_the_folder_of_a_killed_run_is_free():
    assert elsewhere("s = ramp()\ns.step(1)\nos.kill(os.getpid(), signal.SIGKILL)").returncode == -signal.SIGKILL
    run_to(ramp(), 3)
    assert os.listdir("out") == ["out_s1.h5"] and whole_writes("out/out_s1.h5") == 4


def test_a_run_that_has_ended_goes_on_only_if_no_other_has_had_its_folder():
    solver = ramp()
    run_to(solver, 1)
    run_to(solver, 2)
    assert whole_writes("out/out_s1.h5") == 3
    assert elsewhere("ramp().step(1)").returncode == 0
    with pytest.raises(dm.InputError, match="Another run has written"):
        run_to(solver, 3)
    assert whole_writes("out/out_s1.h5") == 2


def test_in_one_process_the_newer_handler_takes_over():
    old, new = ramp(), ramp()
    old.step(1)
    new.step(1)
    with pytest.raises(dm.InputError, match="newer handler"):
        old.step(1)
    new.step(1)
    assert_allclose(dm.open_output("out").series("ave(u)"), [0, 1, 2], atol=1e-12)


def test_a_new_set_does_not_list_those_before(monkeypatch):
    solver, listings, sets_in = ramp(None), [], folder.sets_in
    solver.evaluator.add_file_handler("out", iter=1, max_writes=1).add_task("ave(u)")
    solver.step(1)
    monkeypatch.setattr(folder, "sets_in", lambda path: listings.append(path) or sets_in(path))
    for _ in range(5):
        solver.step(1)
    assert not listings and sorted(sets_in(solver.evaluator.handlers[0].base_path)["out"]) == [*range(1, 8)]


def test_a_rank_can_send_more_than_2_gib():
    script = """
import numpy as np
from dedalus_multicube.output.handler import _through_rank_0
comm = MPI.COMM_WORLD
values = np.zeros(2**31 + 1 if comm.rank else 1, np.uint8)  # untouched pages take no memory
values[-1] = 7
with _through_rank_0(comm, writer.Share(np.arange(1), {"u": values}, {}, {})) as parts:
    received = [(len(part.values["u"]), part.values["u"][-1]) for part in parts]
assert received == ([] if comm.rank else [(1, 7), (2**31 + 1, 7)])
"""
    result = elsewhere(script, ranks=2)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
def test_a_field_loads_from_a_file_that_is_open_with_any_locking(locking):
    run_to(ramp(), 2)
    (u,) = ramp(None).state
    with h5py.File("out/out_s1.h5", locking=locking) as file:
        u.load_from_hdf5(file, 2)
    assert_allclose(u["g"], 2)


def test_the_name_of_a_mesh_file_need_not_be_utf_8():
    name = os.fsdecode(b"caf\xe9.off")
    with open(name, "w") as file:
        file.write("OFF\n4 1 0\n0 0 0\n2 0 0\n2 1 0\n0 1 0\n4 0 1 2 3\n")
    u = dm.Domain(dm.shapes.from_mesh(name), 4).Field("u")
    problem = dm.LBVP([u])
    problem.add_equation("u = 3")
    solver = problem.build_solver()
    solver.evaluator.add_file_handler("out", iter=1).add_task(u)
    solver.solve()
    assert np.isclose(float(dm.integ(dm.open_output("out").field("u"))), 6)


def test_a_single_write_leaves_the_folder_free():
    solver = ramp()
    solver.evaluate_handlers()
    assert elsewhere("s = ramp()\ns.load_state('out')\ns.step(1)").returncode == 0
    with pytest.raises(dm.InputError, match="Another run has written"):
        solver.step(1)
