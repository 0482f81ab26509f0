"""The line of progress is for a terminal alone."""

import io
import sys

import pytest
from common import eigenvalues
from mpi4py import MPI

import dedalus_multicube as dm
from dedalus_multicube.regions import progress


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


@pytest.mark.parametrize("is_terminal, delay, is_shown", [(True, 0, True), (False, 0, False), (True, 600, False)])
def test_only_a_terminal_sees_a_long_search(monkeypatch, is_terminal, delay, is_shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal))
    monkeypatch.setattr(progress, "DELAY", delay)
    eigenvalues(dm.Domain("torus_1", 6).Field("u"), "-lap(u)", 1)
    assert "Finding eigenvalues" in stream.getvalue() if is_shown else stream.getvalue() == ""


def test_a_failure_gives_the_terminal_back(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal=True))
    with pytest.raises(KeyboardInterrupt), progress.shown(MPI.COMM_SELF, "Working", at_once=True):
        progress.report("region", 3, 7)
        raise KeyboardInterrupt
    assert "Working: region 3 of 7" in stream.getvalue() and sys.stderr is stream
    assert progress.counted("region", items := [1, 2]) is items
