"""Large problems and many ranks. The cases run in processes of their own: `python -m benchmarks.large CASE`."""

import json
import logging
import sys
from collections import Counter

import numpy as np
from mpi4py import MPI

import dedalus_multicube as dm

from . import ours
from .measure import Row, python, require


class Counting(MPI.Intracomm):
    """A communicator that counts what this rank sends."""

    counts: Counter = Counter()

    def _sent(self, kind, buffer):
        self.counts.update({f"{kind}_messages": 1, f"{kind}_bytes": buffer.nbytes})

    def Isend(self, buffer, *arguments):
        self._sent("face", buffer)
        return super().Isend(buffer, *arguments)

    def Send(self, buffer, *arguments):
        self._sent("tree", buffer)
        return super().Send(buffer, *arguments)

    def Allreduce(self, *arguments):
        self.counts["reductions"] += 1
        return super().Allreduce(*arguments)

    def allreduce(self, *arguments):
        self.counts["reductions"] += 1
        return super().allreduce(*arguments)


def _traffic():
    """The flow's first half on a torus of 8 × 8 regions, whose cuts are those of a large mesh."""
    comm = Counting(MPI.COMM_WORLD)
    flow = dm.problems.RicciFlow(dm.Domain(dm.shapes.torus_of_revolution(regions=(8, 8)), 12, comm=comm))
    solver = flow.problem.build_solver(dm.BDF)
    solver.stop_sim_time = 2
    solver.evolve()
    every = MPI.COMM_WORLD.allgather(comm.counts)
    busiest = {key: round(max(counts[key] for counts in every) / solver.iteration, 1) for key in sorted(every[0])}
    result = {"steps": solver.iteration, "applications": solver.operator_applications, "each_step": busiest}
    return {**result, "E_R": flow.errors()["E_R"]}


def _million():
    first, error, further = ours.torus_poisson((96, 62), 13, "direct")
    return {"unknowns": 96 * 62 * 13**2, "first_seconds": first, "further_seconds": further, "error": error}


def ranks():
    runs = {count: python(["-m", __name__, "traffic"], ranks=count) for count in (1, 2, 4, 8)}
    require(np.allclose([run["E_R"] for run in runs.values()], runs[1]["E_R"], rtol=1e-3), "all rank counts agree")
    most = max(run["applications"] for run in runs.values()) / runs[1]["applications"]
    shown = {count: {key: run[key] for key in ("steps", "applications", "each_step")} for count, run in runs.items()}
    yield Row("Operator applications on 2, 4 or 8 ranks over 1 rank's", most, shown)


def million():
    result = python(["-m", __name__, "million"])
    require(result["error"] < 1e-9, "the large Poisson problem is solved")
    yield Row("Poisson with a million unknowns: seconds to the first solution", result["first_seconds"], result)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    answer = {"traffic": _traffic, "million": _million}[sys.argv[1]]()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(answer))
