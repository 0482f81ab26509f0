"""The edge system in MUMPS."""

import ctypes
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from common import posed
from launch import run
from mpi4py import MPI

import dedalus_multicube as dm
from dedalus_multicube.linear import costs
from dedalus_multicube.linear.direct import mumps
from dedalus_multicube.regions.partition import partition

needs_mumps = pytest.mark.skipif(mumps.library() is None, reason="pymumps is not installed")


@needs_mumps
def test_answers_and_errors_on_one_two_and_three_ranks():
    result = run([Path(__file__).with_name("mumps_on_ranks.py")], ranks=3)
    assert result.returncode == 0, result.stderr


@needs_mumps
@pytest.mark.parametrize(
    ("ranks", "regions", "timestepper", "taken"),
    [(2, 6, "SBDF1", False), (8, 4, "SBDF1", False), (8, 6, "SBDF1", True), (8, 4, "BDF", False), (8, 6, "BDF", True)],
)
def test_auto_takes_it_for_a_long_cut_between_many_ranks(ranks, regions, timestepper, taken, monkeypatch):
    """Two cuts of 6 edges with 4 points halve the larger torus."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(regions, regions), periodic="xy"), 4)
    cluster = SimpleNamespace(size=ranks)
    grid = SimpleNamespace(manifold=domain.manifold, owner=partition(domain.manifold, ranks), comm=cluster)
    favour_mumps = costs.favour_mumps
    monkeypatch.setattr(costs, "MUMPS_FRONT", 2 * 6 * 4)
    monkeypatch.setattr(costs, "favour_mumps", lambda _, unknowns_on_edge: favour_mumps(grid, unknowns_on_edge))
    solver = posed(dm.IVP, [domain.Field("u")], "dt(u) - lap(u) = 1").build_solver(timestepper)
    solver.step(0.1)
    assert ("Iterative:" if timestepper == "BDF" else "Direct:") in solver.explain()
    assert ("MUMPS" in solver.explain()) == taken


def test_without_it_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "mumps", None)
    u = dm.Domain("sphere_6", 4).Field("u")
    problem = posed(dm.LBVP, [u], "u - lap(u) = 1")
    for matsolver, built_in in ("mumps", "direct"), ("iterative-mumps", "iterative"):
        with pytest.raises(dm.InputError, match=f'CC=mpicc pip install pymumps\nOr use matsolver="{built_in}"'):
            problem.build_solver(matsolver=matsolver)
    problem.build_solver().solve()
    assert u["g"] == pytest.approx(1)


def helmholtz(comm=MPI.COMM_SELF):
    """Solve u − Δu = 1, and return the mean of u."""
    u = dm.Domain("sphere_6", 4, comm=comm).Field("u")
    posed(dm.LBVP, [u], "u - lap(u) = 1").build_solver(matsolver="mumps").solve()
    return float(dm.ave(u))


@needs_mumps
def test_instances_end_with_their_communicator(monkeypatch):
    comm, ended = MPI.COMM_SELF.Dup(), []

    class Recorded(mumps.library().DMumpsContext):
        def destroy(self):
            ended.append(self)
            super().destroy()

    monkeypatch.setattr(mumps.library(), "DMumpsContext", Recorded)
    helmholtz(comm)
    assert not ended
    comm.Free()
    assert len(ended) == 1


@needs_mumps
def test_a_solve_that_lacks_workspace_gets_more(monkeypatch):
    spare_in_solves, right_sides, real = [], [], mumps.library().DMumpsContext

    class Cramped(real):
        def run(self, job):
            if job == mumps.SOLVE:
                right_sides.append(ctypes.string_at(self.id.rhs, 8 * self.id.lrhs * self.id.nrhs))
            super().run(job)  # which overwrites the right sides
            if job == mumps.SOLVE:
                spare_in_solves.append(self.get_icntl(mumps.SPARE_PERCENT))
                if len(spare_in_solves) == 1:
                    raise RuntimeError

        def get_infog(self, place):
            return -14 if place == mumps.STATUS and len(spare_in_solves) == 1 else super().get_infog(place)

    monkeypatch.setattr(mumps.library(), "DMumpsContext", Cramped)
    assert helmholtz() == pytest.approx(1, abs=1e-12)
    assert spare_in_solves[1] == 2 * spare_in_solves[0]
    assert any(right_sides[0]) and right_sides[1] == right_sides[0]


@needs_mumps
def test_more_entries_than_mumps_can_count_are_refused(monkeypatch):
    monkeypatch.setattr(mumps, "MOST_ENTRIES", 100)
    with pytest.raises(dm.InputError, match="more ranks"):
        helmholtz()
