"""Kills, signals, readers and full disks. In these runs u = t, so that any write can be checked."""

import errno
import os
import signal
import subprocess
import threading
from pathlib import Path

import dedalus.public as d3
import h5py
import pytest
from launch import ROOT, command, run_python
from mpi4py import MPI
from numpy.testing import assert_allclose
from test_output import in_empty_folder, run  # noqa: F401

import dedalus_multicube as dm
from dedalus_multicube.output import shadow, signals, writer

ENVIRONMENT = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests"), str(ROOT / "tests" / "output")])}
PRELUDE = "import os, resource, signal\nfrom test_output_safety import *\n"


def ramp(path="out", N=4):
    u = dm.Domain("torus_8", N).Field("u")
    problem = dm.IVP([u])
    problem.add_equation("dt(u) = 1")
    solver = problem.build_solver(d3.SBDF1)
    if path:
        solver.evaluator.add_file_handler(path, iter=1).add_tasks([u, "ave(u)"])
    return solver


def whole_writes(file):
    """The number of writes, once all of them have been checked."""
    if not isinstance(file, h5py.File):
        with h5py.File(file) as opened:
            return whole_writes(opened)
    count = file.attrs["writes"]
    assert {len(data) for data in [*file["tasks"].values(), file["scales/iteration"]]} == {count}
    for data in *file["tasks"].values(), file["scales/sim_time"]:
        assert_allclose(data[:].T - range(count), 0, atol=1e-9)
    return count


def die_at(call):
    """Make this process kill itself at one of its operations on the disk, with half of a write done."""
    calls = iter(range(call, -1, -1))

    def fatal(function):
        def wrapper(*arguments):
            if not next(calls):
                if isinstance(arguments[0], shadow._Disk):
                    data = bytes(arguments[1])
                    function(arguments[0], data[: len(data) // 2])
                os.kill(os.getpid(), signal.SIGKILL)
            return function(*arguments)

        return wrapper

    shadow._Disk.write, os.link, Path.replace = map(fatal, (shadow._Disk.write, os.link, Path.replace))


KILLED_EVERYWHERE = """
for call in range(1000):
    solver = ramp(f"run{call}/out")
    if not os.fork():
        run(solver, 1.0, iteration=1)
        solver.step(1.0)
        die_at(call)
        solver.step(1.0)
        os._exit(0)
    if os.wait()[1] != signal.SIGKILL:
        break
"""


def test_sigkill_at_every_operation_of_a_write():
    result = run_python(PRELUDE + KILLED_EVERYWHERE, cwd=".", env=ENVIRONMENT)
    assert result.returncode == 0, result.stderr
    counts = [whole_writes(f"run{call}/out/out_s1.h5") for call in range(len(list(Path().glob("run*"))))]
    assert len(counts) > 10 and counts == sorted(counts) and set(counts) == {3, 4}

    solver = ramp("run5/out")
    solver.load_state("run5/out")
    run(solver, 1.0, iteration=4)
    assert sorted(os.listdir("run5/out")) == ["out_s1.h5", "out_s2.h5"]


def test_readers_beside_a_run_that_is_then_killed():
    script = PRELUDE + "solver = ramp()\nsolver.step(1.0)\nprint('ready', flush=True)\nrun(solver, 1.0, wall_time=100)"
    environment = {**os.environ, **ENVIRONMENT}
    with subprocess.Popen([*command(), "-c", script], env=environment, stdout=subprocess.PIPE) as process:
        try:
            assert b"ready\n" in iter(process.stdout.readline, b"")
            with h5py.File("out/out_s1.h5") as held:
                seen = first = held.attrs["writes"]
                while seen < first + 60:
                    assert process.poll() is None
                    seen = whole_writes("out/out_s1.h5")
                assert whole_writes(held) == first
        finally:
            process.kill()
    assert whole_writes("out/out_s1.h5") >= seen


@pytest.mark.parametrize("locking", [True, False])
def test_an_open_file_never_changes(locking):
    if not (locking or os.uname().sysname == "Linux"):
        pytest.skip("only Linux tells of readers that take no lock")
    solver = ramp()
    solver.step(1.0)
    with h5py.File("out/out_s1.h5", locking=locking) as held:
        run(solver, 1.0, iteration=5)
        assert whole_writes(held) == 2
    assert whole_writes("out/out_s1.h5") == 6


def test_a_write_does_not_cost_more_in_a_long_set(monkeypatch):
    monkeypatch.setattr(writer, "_CHUNK_BYTES", 6000)  # several chunks a write, the last one partial
    solver, written, write = ramp(N=16), [], shadow._Disk.write
    solver.step(1.0)
    monkeypatch.setattr(shadow._Disk, "write", lambda disk, data: written.append(len(data)) or write(disk, data))
    monkeypatch.setattr(shadow.shutil, "copy", None)
    for _ in range(40):
        written.clear()
        solver.step(1.0)
    assert 0 < sum(written) < 5 * solver.state[0].data.nbytes
    assert whole_writes("out/out_s1.h5") == 42


def test_a_set_that_is_moved_away_is_followed_by_a_new_one():
    solver = ramp()
    solver.step(1.0)
    os.rename("out", "moved")
    run(solver, 1.0, iteration=3)
    assert whole_writes("moved/out_s1.h5") == 2
    assert dm.open_output("out").sim_time.tolist() == [2, 3]


def report(*values):
    Path(f"rank{MPI.COMM_WORLD.rank}").write_text(" ".join(map(str, values)))


FULL_DISK = """
solver = ramp(N=16)
solver.step(1.0)
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
try:
    run(solver, 1.0, iteration=100)
except OSError as error:
    report(solver.iteration, error.errno, error)
"""


def test_a_full_disk_is_an_error_on_every_rank():
    result = run_python(PRELUDE + FULL_DISK, 2, cwd=".", env=ENVIRONMENT)
    assert result.returncode == 0, result.stderr
    assert Path("rank0").read_text() == Path("rank1").read_text()
    failed, number, message = Path("rank0").read_text().split(" ", 2)
    assert int(number) == errno.EFBIG and "Free some space" in message
    assert os.listdir("out") == ["out_s1.h5"]
    assert whole_writes("out/out_s1.h5") == int(failed) > 2


ONE_RANK_SIGNALLED = """
solver = ramp(None)
solver.evaluator.add_file_handler("out").add_task("u")
while solver.proceed:
    solver.step(1.0)
    if solver.iteration == 3 and solver.domain.comm.rank == 1:
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
report(solver.interrupted, signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)
"""


def test_sigterm_on_one_rank_ends_the_loop_on_all():
    result = run_python(PRELUDE + ONE_RANK_SIGNALLED, 2, cwd=".", env=ENVIRONMENT)
    assert result.returncode == 0, result.stderr
    assert Path("rank0").read_text() == Path("rank1").read_text() == "15 True"
    assert "Stopped by SIGTERM" in result.stdout
    assert dm.open_output("out").sim_time.tolist() == [0, 3]


@pytest.fixture
def ctrl_c():
    """A background job starts with Ctrl-C ignored."""
    signals.guard.release()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_ends_the_loop_and_is_then_normal_again(ctrl_c, caplog):
    solver = ramp()
    while solver.proceed:
        ctrl_c()
        solver.step(1.0)
    assert (solver.interrupted, solver.iteration, solver.proceed) == (signal.SIGINT, 1, False)
    assert ("dedalus_multicube.solvers.initial", 30, "Stopped by SIGINT at t = 1.") in caplog.record_tuples
    with pytest.raises(KeyboardInterrupt):
        ctrl_c()


def test_a_second_ctrl_c_acts_at_once(ctrl_c):
    assert ramp().proceed
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        ctrl_c()


def test_ctrl_c_is_normal_without_handlers_and_after_an_error(ctrl_c):
    assert ramp(None).proceed
    with pytest.raises(KeyboardInterrupt):
        ctrl_c()
    with pytest.raises(dm.InputError):
        run(ramp(), -1.0)
    with pytest.raises(KeyboardInterrupt):
        ctrl_c()


def test_ctrl_c_is_not_swallowed_after_a_break(ctrl_c, monkeypatch):
    monkeypatch.setattr(signals, "PATIENCE", 0.01)
    assert ramp().proceed
    with pytest.raises(KeyboardInterrupt):
        ctrl_c()
        threading.Event().wait(30)


def test_the_wall_time_limit_writes_the_last_state(caplog):
    solver = ramp(None)
    solver.evaluator.add_file_handler("out").add_task("u")
    solver.step(1.0)
    run(solver, 1.0, wall_time=0)
    assert dm.open_output("out").sim_time.tolist() == [0, 1]
    assert solver.interrupted is None
    assert [record.levelname for record in caplog.records if "Wall stop" in record.message] == ["WARNING"]
